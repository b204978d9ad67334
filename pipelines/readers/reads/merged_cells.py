"""Dates and ids that are written only on the first of their rows, as merged cells leave them."""

import numpy as np
import pyarrow.compute as pc

from pipelines.readers.cells.texts import SUMMARY, quoted
from pipelines.readers.files.sheet import Cells
from pipelines.readers.table import InputTable


def fill_down(table: InputTable, has_amount: np.ndarray) -> None:
    """Give rows the date or the meter above them, if at least half of the rows lack their own."""
    has_clock = "date" in table and any(role in table for role in ("time", "end_time", "period"))
    dates = (
        ["date"] if has_clock else [role for role in ("start", "end", "date", "read_date") if role in table]
    )
    if (has_clock or table.numbered("label")) and "delivery_date" not in table:
        _fill(table, dates, has_amount)
    ids = [role for role in ("meter_id", "account") if role in table]
    # A name that is written more than once is not a heading, and its blanks are faults.
    if len(ids) == 1 and (blank := _blank(table, ids[0])).any():
        is_named = ~blank & has_amount
        if len(np.unique(np.asarray(table.column(ids[0]).distinct().codes)[is_named])) == is_named.sum():
            _fill(table, ids, has_amount)
    if "year" in table:
        _fill(table, ["year"], has_amount)


def _blank(table: InputTable, role: str) -> np.ndarray:
    cells = table.column(role)
    is_blank = np.asarray(pc.equal(cells.texts(), ""))
    return cells.per_row(is_blank) if is_blank.any() else np.zeros(table.n_rows, bool)


def _fill(table: InputTable, roles: list[str], has_amount: np.ndarray) -> None:
    if not roles or not has_amount.any():
        return
    is_blank = np.logical_and.reduce([_blank(table, role) for role in roles])
    if 2 * (is_blank & has_amount).sum() < has_amount.sum() or is_blank[has_amount][0]:
        return
    first = table.grid.columns[0].distinct()
    is_total = first.per_row(np.array([bool(SUMMARY.fullmatch(text)) for text in first.texts().to_pylist()]))
    rows = np.arange(table.n_rows)
    above = np.where(is_blank & ~is_total, np.maximum.accumulate(np.where(is_blank, 0, rows)), rows)
    for role in roles:
        cells = table.column(role).distinct()
        table.add(role, role, Cells(cells.values, np.asarray(cells.codes)[above]))
        table.notes.append(f"Where {quoted(table.header(role))} is blank, it is the same as above.")
