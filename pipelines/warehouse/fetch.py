"""Moving rows between DuckDB and Arrow or NumPy."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import duckdb
import pyarrow as pa
from numpy.typing import NDArray

from pipelines.warehouse.connect import Connection


def fetch_table(db: Connection, sql: str, *parameters: object) -> pa.Table:
    return db.sql(sql, params=parameters or None).to_arrow_table()


def fetch_arrays(db: Connection, sql: str, *parameters: object) -> dict[str, NDArray[Any]]:
    """Columns of numbers. A null becomes NaN."""
    rows = fetch_table(db, sql, *parameters)
    return {name: rows[name].to_numpy() for name in rows.column_names}


@contextmanager
def lent(db: Connection, **tables: object) -> Iterator[None]:
    """Let queries read Arrow tables under the given names, for the length of the block."""
    for name, table in tables.items():
        db.register(name, table)
    try:
        yield
    finally:
        # A failed statement leaves the transaction unable to run anything, this included.
        with suppress(duckdb.Error):
            for name in tables:
                db.unregister(name)
