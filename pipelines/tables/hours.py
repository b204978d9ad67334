"""The tables of hourly savings."""

from pipelines.tables.declare import Table

__all__ = ["TABLES"]

TABLES: tuple[Table, ...] = ()
