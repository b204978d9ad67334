"""Cutting a weather file of a known layout down to the columns that we use, under our names."""

import csv
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from pipelines.base.errors import InputError
from pipelines.readers.files.sheet import HEAD_ROWS, Grid, Row, gather_rows, is_blank
from pipelines.readers.files.text import Text
from pipelines.readers.layout.headers import Header
from pipelines.readers.options import ReadOptions
from pipelines.readers.table import Table
from pipelines.readers.weather.rows import LAYOUT


@dataclass(frozen=True)
class _Rows:
    """A sheet whose rows are already split."""

    rows: list[Row]
    faults: dict[int, str]
    title: None = None
    delimiter: str = ","

    def head(self) -> list[Row]:
        return self.rows[:HEAD_ROWS]

    def load(self, header_line: int, width: int, wanted: Sequence[int]) -> Grid:
        return Grid(*gather_rows(self.rows, wanted), self.faults)


def table_of(
    text: Text, options: ReadOptions, rows: Iterable[Row], positions: Mapping[str, int], unit: str
) -> Table:
    """The columns at `positions`. A row that ends sooner than the first may end in half a number."""
    kept, faults, width = [], {}, 0
    for line, cells in rows:
        if not is_blank(cells):
            width = width or min(len(cells), max(positions.values()) + 2)
            if len(cells) < width:
                faults[line] = "the row is cut short"
            kept.append((line, [cells[at] if at < len(cells) else "" for at in positions.values()]))
    units = dict.fromkeys(("temp", "tmax", "tmin"), unit)
    header = Header(0, list(positions), {name: at for at, name in enumerate(positions)}, units, {})
    table = Table(text.source.name, _Rows(kept, faults), header, LAYOUT, {}, options)
    table.notes.extend(text.notes)
    return table


def split_rows(text: Text, delimiter: str = ",") -> Iterator[Row]:
    for line, raw in text.lines():
        try:
            cells = next(csv.reader([raw], delimiter=delimiter)) if '"' in raw else raw.split(delimiter)
        except csv.Error:
            cells = [raw]
        yield line, [*cells[:-1], cells[-1].rstrip("\n")]


def find_columns(header: Sequence[str], **names: str) -> dict[str, int]:
    """Where our columns are, given a pattern for the header of each."""
    found = {
        ours: next((at for at, cell in enumerate(header) if re.fullmatch(theirs, cell.strip(), re.I)), None)
        for ours, theirs in names.items()
    }
    return {ours: at for ours, at in found.items() if at is not None}


def site_numbers(text: Text, cells: Sequence[str], *positions: int) -> list[float]:
    """A title row's latitude, longitude and distance from UTC."""
    try:
        return [float(cells[at]) for at in positions]
    except (ValueError, IndexError):
        raise InputError(
            f"{text.source.name}: the station's latitude, longitude and time zone at the top of the file "
            "cannot be read; download the file again"
        ) from None
