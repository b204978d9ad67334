"""Excel workbooks. A cell is taken as the value that Excel last showed; no formula is run."""

import datetime as dt
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import openpyxl

from pipelines.base.errors import InputError
from pipelines.readers.files import limits
from pipelines.readers.files.sheet import CellFacts, Row, RowSheet
from pipelines.readers.files.source import RawFile
from pipelines.readers.files.xml_guard import parse_xml

# openpyxl has no error of its own for a damaged workbook.
DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    LookupError,
    ValueError,
    TypeError,
    RuntimeError,
    SyntaxError,
)
_MAX_ROWS = 1 << 20


def _rows(worksheet: Any, facts: CellFacts) -> Iterator[Row]:
    for line, row in enumerate(worksheet.iter_rows(), start=1):
        if line > _MAX_ROWS:
            raise ValueError(f"a sheet has over {_MAX_ROWS:,} rows")
        yield line, [cell_text(cell.value, facts.typed_numbers, cell) for cell in row]


@contextmanager
def open_workbook(source: RawFile) -> Iterator[list[RowSheet]]:
    """The sheets of a workbook that keeps within the limits."""
    with source.open() as stream, warnings.catch_warnings():
        # These are about styles and extensions that hold no data.
        warnings.filterwarnings("ignore", module="openpyxl")
        try:
            check_archive(source, stream)
            workbook = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
            worksheets: list[Any] = list(workbook.worksheets)
            for worksheet in worksheets:
                # Programs other than Excel often state a sheet's size wrongly.
                worksheet.reset_dimensions()
            yield [
                RowSheet(partial(_rows, sheet), sheet.title, is_hidden=sheet.sheet_state != "visible")
                for sheet in worksheets
            ]
        except DAMAGE as error:
            raise InputError(f"{source.name}: the workbook is cut off or damaged ({error})") from error


def check_archive(source: RawFile, stream: Any) -> None:
    """Refuse a zipped workbook that would expand too far, or whose XML is unsafe."""
    with zipfile.ZipFile(stream) as archive:
        members = archive.infolist()
        limits.check_expansion(source.name, source.n_bytes, sum(member.file_size for member in members))
        for member in members:
            if member.filename.endswith((".xml", ".rels")) and member.file_size:
                with archive.open(member) as part:
                    blocks = iter(partial(part.read, limits.MAX_LINE_BYTES), b"")
                    parse_xml(blocks, f"{source.name}, part {member.filename}")


def cell_text(value: Any, numbers: set[str], cell: Any = None) -> str:
    """A cell's value as text. `numbers` gains that of a number; `cell` has its format, if that is known."""
    if value is None:
        return ""
    if isinstance(value, dt.datetime | dt.time):
        # A spreadsheet's times are fractions of a day, which fall just short of the second.
        moment = value if isinstance(value, dt.datetime) else dt.datetime.combine(dt.date(2000, 1, 1), value)
        text = (moment + dt.timedelta(milliseconds=500)).isoformat(" ", "seconds")
        return text.removesuffix(" 00:00:00") if isinstance(value, dt.datetime) else text[11:]
    if isinstance(value, dt.timedelta):
        return "{}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    if float(value).is_integer():
        # The format 000 is how a sheet shows the id 007.
        shown = "" if cell is None else cell.number_format or ""
        text = str(int(value)).zfill(0 if shown.strip("0") else len(shown))
    else:
        text = repr(value)
    numbers.add(text)
    return text
