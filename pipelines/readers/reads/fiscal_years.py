"""Months listed under a year that does not begin in January, such as April to March of 2023/24."""

import re

import numpy as np
import pyarrow as pa

from pipelines.readers.cells.dates import MONTHS
from pipelines.readers.cells.texts import quoted
from pipelines.readers.files.sheet import Cells
from pipelines.readers.table import InputTable
from prism_core.arrays import first_of_runs

_TWO_YEARS = re.compile(r"(?:fy ?)?((?:19|20)?\d\d) ?[/\u2013-] ?(?:19|20)?(\d\d)", re.I)
_FISCAL = re.compile(r"fiscal|financial|(?<![a-z])fy", re.I)


def to_calendar_years(table: InputTable) -> None:
    """Make each cell under `year` the calendar year of its row's month, or refuse if that is in doubt."""
    years, months = (table.column(role).distinct() for role in ("year", "month"))
    texts = years.texts().to_pylist()
    month = months.per_row(np.array([_month_number(text) for text in months.texts().to_pylist()], int))
    earlier = years.per_row(np.array([_earlier_year(text) for text in texts], int))
    first = _first_month(table, np.asarray(years.codes), month)
    is_named = any(map(_FISCAL.search, (table.header("year"), *texts))) and month.any()
    if not (first or earlier.any() or is_named):
        return
    if not first or not earlier[month > 0].all():
        raise table.refuse(
            f"{quoted(table.header('year'))} seems to be a fiscal year, so the calendar year of each month "
            "is in doubt; write it like 2023/24 with its months in order, or each month with its own year"
        )
    table.notes.append(f"{quoted(table.header('year'))} is a fiscal year that begins in month {first}.")
    table.add("year", "year", Cells(pa.array(earlier + (month < first)).cast(pa.string())))


def _month_number(text: str) -> int:
    is_number = re.fullmatch(r"0?[1-9]|1[012]", text)
    return int(text) if is_number else MONTHS.get(text.casefold().rstrip("."), 0)


def _earlier_year(text: str) -> int:
    """2023 for "2023/24"; 0 for a text that is not two years in a row."""
    found = _TWO_YEARS.fullmatch(text)
    if not found or (int(found[1]) + 1) % 100 != int(found[2]):
        return 0
    return int(found[1]) + 2000 * (len(found[1]) == 2)


def _first_month(table: InputTable, year: np.ndarray, month: np.ndarray) -> int | None:
    """The earliest month, other than January, at which a meter's year begins and then runs past December."""
    whose = next((table.column(role) for role in ("meter_id", "account") if role in table), None)
    meter = np.zeros(table.n_rows, int) if whose is None else np.asarray(whose.distinct().codes)
    rows = np.flatnonzero(month)
    rows = rows[np.lexsort((year[rows], meter[rows]))]
    if not len(rows):
        return None
    is_first, month = first_of_runs(meter[rows], year[rows]), month[rows]
    begins = month[is_first][np.cumsum(is_first) - 1]
    wraps = (month == 1) & (np.roll(month, 1) == 12) & ~is_first & (begins > 1)
    return int(begins[wraps].min()) if wraps.any() else None
