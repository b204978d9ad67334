"""Turning an evaluation's numbers into the rows of a declared table."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa

from pipelines.tables.declare import Table
from prism_core.savings import Estimate

Row: TypeAlias = dict[str, Any]


def from_rows(table: Table, rows: list[Row]) -> pa.Table:
    """The table's own columns, empty where a row lacks one or has NaN. A date is a day number."""
    return pa.table(
        {
            field.name: pa.array([row.get(field.name) for row in rows], field.type, from_pandas=True)
            for field in table.arrow_schema
            if field.name != "evaluation"
        }
    )


def from_columns(columns: Mapping[str, Any]) -> pa.Table:
    """With NaN as null."""
    return pa.table({name: pa.array(values, from_pandas=True) for name, values in columns.items()})


def rows_of(columns: Mapping[str, np.ndarray[Any, Any]]) -> Iterator[Row]:
    for values in zip(*(column.tolist() for column in columns.values()), strict=True):
        yield dict(zip(columns, values, strict=True))


def with_limits(name: str, estimate: Estimate) -> Row:
    """The column of that name, and its ``_low`` and ``_high``."""
    return dict(zip((name, f"{name}_low", f"{name}_high"), estimate, strict=True))
