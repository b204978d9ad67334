"""Serving the Dagster UI for one workspace."""

__all__: list[str] = []
