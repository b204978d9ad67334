"""Reference pages, generated from the declarations. ``python -m pipelines.reference docs`` writes them."""

__all__: list[str] = []
