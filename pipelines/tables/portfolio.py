"""The tables of alerts."""

from pipelines.tables.declare import Table

__all__ = ["TABLES"]

TABLES: tuple[Table, ...] = ()
