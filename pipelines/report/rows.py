"""Query results in the shapes that pages use."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from pipelines.tables.rows import Row
from pipelines.warehouse.connect import Connection
from pipelines.warehouse.fetch import fetch_table
from prism_core.arrays import Floats


def fetch_rows(db: Connection, sql: str, *parameters: object) -> list[Row]:
    rows: list[Row] = fetch_table(db, sql, *parameters).to_pylist()
    return rows


def grouped(rows: Sequence[Row], *keys: str) -> defaultdict[Any, list[Row]]:
    """Rows by their value of one column, or by the tuple of several, in order of appearance."""
    groups = defaultdict(list)
    for row in rows:
        groups[row[keys[0]] if len(keys) == 1 else tuple(row[key] for key in keys)].append(row)
    return groups


def column(rows: Sequence[Row], name: str) -> Floats:
    """A null becomes NaN."""
    return np.array([row[name] for row in rows], dtype=float)
