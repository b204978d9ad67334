"""Tables as the sheets of one workbook. Whatever a sheet cannot hold is said, in it and on the terminal."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter
from openpyxl.writer.excel import ExcelWriter

from pipelines.base.whole_file import whole_file
from pipelines.export.sources import Source

SHEET_ROWS = 1_048_576
CELL_CHARACTERS = 32_767
"""Excel's limits."""
CUT_MARK = " [cut: too long for a cell]"

ON_REQUEST = (
    "reads",
    "weather",
    "temperatures",
    "degree_days",
    "ordinary_fits",
    "fit_candidates",
    "fit_intervals",
    "fit_residuals",
    "comparison_matches",
    "weather_hours",
    "typical_years",
    "savings_baselines",
    "savings_hours",
)
"""The bulky tables, which would make a workbook slow to write and to open."""

# Characters that XML cannot hold or does not keep, and text that already looks like Excel's escape for them.
_NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_COLUMN_WIDTH = 14


def write_workbook(sources: Sequence[Source], path: Path) -> Iterator[str]:
    """A sheet of contents, the tables, and a sheet that describes their columns. Yields lines of progress."""
    omitted = {source.name: reason for source in sources if (reason := _why_omitted(source))}
    included = [source for source in sources if source.name not in omitted]
    yield f"Writing {path}"
    with whole_file(path) as draft, _workbook(draft) as book:
        contents = _Sheet(book, "contents", ["table", "rows", "note", "description"], [26, 10, 50, 110])
        for source in included:
            note = _write_table(book, source)
            contents.extend([(source.name, source.n_rows, note or None, source.description)])
            yield f"  {source.name:<26}{source.n_rows:>12,} rows  {note}".rstrip()
        contents.extend(
            (source.name, source.n_rows, omitted[source.name], source.description)
            for source in sources
            if source.name in omitted
        )
        _Sheet(book, "columns", ["table", "column", "description"], [26, 26, 130]).extend(
            (source.name, *column) for source in included for column in source.columns()
        )
    if bulky := [source.name for source in sources if source.name in omitted and source.n_rows]:
        yield f"  Left out unless named with --table: {', '.join(bulky)}"


@contextmanager
def _workbook(path: Path) -> Iterator[Workbook]:
    """Saved when the block ends. What a failure leaves open would print a traceback when it is collected."""
    book = Workbook(write_only=True)
    try:
        yield book
        with path.open("wb") as file, ZipFile(file, "w", ZIP_DEFLATED, allowZip64=True) as archive:
            ExcelWriter(book, archive).save()
    except BaseException:
        for sheet in book.worksheets:
            with suppress(Exception):
                sheet.close()
        raise


def _why_omitted(source: Source) -> str | None:
    if source.is_named:
        return None
    if not source.n_rows:
        return "left out: it has no rows"
    return f"left out: ask for it with --table {source.name}" if source.name in ON_REQUEST else None


def _write_table(book: Workbook, source: Source) -> str:
    """Add as many sheets as the rows need, and return what the reader should know about them."""
    n_sheets, n_cut = max(math.ceil(source.n_rows / (SHEET_ROWS - 1)), 1), 0
    batches = source.batches()
    header = batches.schema.names
    widths = [max(len(name) + 4, _COLUMN_WIDTH) * (1.5 if name == "meter_id" else 1) for name in header]
    rows = (row for batch in batches for row in zip(*batch.to_pydict().values(), strict=True))
    for number in range(1, n_sheets + 1):
        sheet = _Sheet(book, source.name if number == 1 else f"{source.name} {number}", header, widths)
        sheet.extend(rows if number == n_sheets else islice(rows, SHEET_ROWS - 1))
        n_cut += sheet.n_cut
    notes = [f"too long for one sheet: split over {n_sheets} sheets"] if n_sheets > 1 else []
    if n_cut:
        notes.append(
            f"cells cut at {CELL_CHARACTERS:,} characters: {n_cut:,}; CSV and Parquet keep them whole"
        )
    return "; ".join(notes)


class _Sheet:
    """A sheet with a frozen header, on which text is always text."""

    def __init__(self, book: Workbook, title: str, header: Sequence[str], widths: Sequence[float]) -> None:
        self.n_cut = 0
        self._sheet = book.create_sheet(title)
        self._sheet.freeze_panes = "A2"
        for number, width in enumerate(widths, 1):
            self._sheet.column_dimensions[get_column_letter(number)].width = width
        cells = [self._text(name) for name in header]
        for cell in cells:
            cell.font = Font(name="Calibri", size=11, bold=True)
        self._sheet.append(cells)

    def extend(self, rows: Iterable[Sequence[object]]) -> None:
        for row in rows:
            self._sheet.append([self._cell(value) for value in row])

    def _cell(self, value: object) -> object:
        if isinstance(value, float) and not math.isfinite(value):
            value = str(value)  # A sheet has no infinite number, and a blank would mean something else.
        return self._text(value) if isinstance(value, str) else value

    def _text(self, text: str) -> Any:
        text = _NEEDS_ESCAPE.sub(lambda found: f"_x{ord(found[0]):04X}_", text)
        if len(text) > CELL_CHARACTERS:
            text = text[: CELL_CHARACTERS - len(CUT_MARK)] + CUT_MARK
            self.n_cut += 1
        cell = WriteOnlyCell(self._sheet, text)
        cell.data_type = "s"
        if text.startswith(("=", "+", "-", "@")):
            cell.quotePrefix = True  # So that it stays text if someone edits it.
        return cell
