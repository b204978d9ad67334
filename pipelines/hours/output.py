"""Where one run of an evaluation's hours puts its rows and its warnings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from pipelines.engine.step import Step
from pipelines.tables.declare import Table
from pipelines.tables.hours import HISTORY

NO_KW = (
    "the meters' unit cannot be turned into kW; state it in meters, or give its heat content in prism.toml"
)
ON_UTC = (
    "some meters' times are in UTC and they have no time zone, so periods and events are placed on the UTC "
    "clock; give their timezone in meters"
)


@dataclass
class Output:
    """Rows go to their table, and to its history if it has one.

    Attributes:
        labels: The evaluation's name and the numbers of its runs, which every row is given.
        keeps_history: False when the history has these very rows already.
    """

    step: Step
    labels: Mapping[str, Any]
    keeps_history: bool = True
    warnings: list[str] = field(default_factory=list)

    def write(self, table: Table, columns: Mapping[str, Any]) -> None:
        """A column may be one value, which every row then has. One that is left out is empty."""
        given = {**self.labels, **columns}
        n_rows = next(len(values) for values in given.values() if _is_array(values))
        for target in filter(None, (table, HISTORY.get(table) if self.keeps_history else None)):
            rows = {
                column.name: _column(given.get(column.name), column.type.arrow, n_rows)
                for column in target.columns
            }
            self.step.append(target, pa.table(rows))

    def write_rows(self, table: Table, rows: Sequence[Mapping[str, Any]]) -> None:
        if rows:
            names = dict.fromkeys(name for row in rows for name in row)
            self.write(table, {name: [row.get(name) for row in rows] for name in names})

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)


def with_limits(name: str, value: Any, half_width: Any) -> dict[str, Any]:
    return {name: value, f"{name}_low": value - half_width, f"{name}_high": value + half_width}


def _is_array(values: object) -> bool:
    return isinstance(values, list | np.ndarray | pa.Array | pa.ChunkedArray)


def _column(values: Any, kind: pa.DataType, n_rows: int) -> pa.Array:
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values
    if _is_array(values):
        return pa.array(values, from_pandas=True)
    return pa.repeat(pa.scalar(values, kind, from_pandas=True), n_rows)
