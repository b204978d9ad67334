"""The tables of evaluations."""

from pipelines.tables.declare import Table

TABLES: tuple[Table, ...] = ()
