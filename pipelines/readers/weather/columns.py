"""Cutting a weather file of a known layout down to the columns that we use, under our names."""

import re
from collections.abc import Iterable, Mapping, Sequence

from pipelines.base.errors import InputError
from pipelines.readers.files.sheet import CellFacts, Row, RowSheet, is_blank
from pipelines.readers.files.text import Text
from pipelines.readers.layout import Layout
from pipelines.readers.layout.headings import TEMPERATURES, Heading
from pipelines.readers.layout.kinds import TABLE_KINDS
from pipelines.readers.options import ReadOptions
from pipelines.readers.table import InputTable


def table_of(
    text: Text, options: ReadOptions, rows: Iterable[Row], positions: Mapping[str, int], unit: str
) -> InputTable:
    """The columns at `positions`. A row that ends sooner than the first may end in half a number."""
    kept, faults, width = [], {}, 0
    for line, cells in rows:
        if not is_blank(cells):
            width = width or min(len(cells), max(positions.values()) + 2)
            if len(cells) < width:
                faults[line] = "the row is cut short"
            kept.append((line, [cells[at] if at < len(cells) else "" for at in positions.values()]))

    def with_faults(facts: CellFacts) -> list[Row]:
        facts.faults |= faults
        return kept

    headings = [Heading(at, role, unit * (role in TEMPERATURES)) for at, role in enumerate(positions)]
    layout = Layout(0, headings, {role: at for at, role in enumerate(positions)})
    sheet = RowSheet(with_faults, delimiter=",")
    table = InputTable(text.source.name, sheet, layout, TABLE_KINDS["weather"], options)
    table.notes.extend(text.notes)
    return table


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
