"""Every table and view, each declared once. ``catalogue`` lists them all."""

__all__: list[str] = []
