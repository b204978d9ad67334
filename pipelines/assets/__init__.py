"""The Dagster assets. Each stage is thin: read tables, call the logic, write tables."""

__all__: list[str] = []
