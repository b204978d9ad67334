"""The tables of transformers."""

from pipelines.tables.declare import Table

TABLES: tuple[Table, ...] = ()
