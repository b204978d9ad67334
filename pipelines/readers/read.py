"""From a file to its tidy table: tell the format, find the header, and call the reader of its kind."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from pipelines.base.errors import InputError
from pipelines.readers.columns import lists, reads
from pipelines.readers.columns.headers import Header, Layout, find_header, squeeze
from pipelines.readers.columns.ledger import quoted
from pipelines.readers.columns.table import Table
from pipelines.readers.containers.delimited import DELIMITERS, DelimitedSheet
from pipelines.readers.containers.sheet import Sheet
from pipelines.readers.containers.source import Source
from pipelines.readers.containers.text import Text
from pipelines.readers.files import stem
from pipelines.readers.formats import ghcn, weather
from pipelines.readers.formats.green_button import read_green_button
from pipelines.readers.formats.weather_layouts import named_layout
from pipelines.readers.options import ReadOptions
from pipelines.readers.schemas import Reading

__all__ = ["detect_kind", "read_file"]

# In the order in which a file of unknown kind is tried: the more a layout needs, the earlier.
_TABLES: dict[str, tuple[Layout, Callable[[Table], Reading]]] = {
    "transformer_counts": (lists.TRANSFORMER_COUNTS, lists.read_transformer_counts),
    "projects": (lists.PROJECTS, lists.read_projects),
    "reads": (reads.LAYOUT, reads.read_reads),
    "transformer_loads": (lists.TRANSFORMER_LOADS, lists.read_transformer_loads),
    "weather": (weather.LAYOUT, weather.read_weather),
    "events": (lists.EVENTS, lists.read_events),
    "comparisons": (lists.COMPARISONS, lists.read_comparisons),
    "meters": (lists.METERS, lists.read_meters),
    "stations": (lists.STATIONS, lists.read_stations),
    "dispatches": (lists.DISPATCHES, lists.read_dispatches),
    "rates": (lists.RATES, lists.read_rates),
    "transformer_details": (lists.TRANSFORMER_DETAILS, lists.read_transformer_details),
}
_KIND_OF_FORMAT = {"xml": "reads", "dly": "weather", "station_list": "stations"}
_COLUMNS_LISTED = 12


@dataclass(frozen=True)
class _Found:
    sheet: Sheet
    header: Header


def read_file(
    path: Path, kind: str, options: ReadOptions, *, name: str, drivers: Sequence[str] = ()
) -> Reading:
    """Read one file of an input. The result depends only on the file's bytes and the other arguments.

    Args:
        kind: One of `KINDS`.
        name: The path as messages show it. `options.files` is matched against it, and a file that names no
            meter or station takes the id from it.
        drivers: Columns of reads to keep as numbers.

    Raises:
        InputError: The file cannot be read, or not without guessing.
    """
    options = options.for_file(name)
    source = Source.at(path, name)
    file_format = source.format()
    if _KIND_OF_FORMAT.get(file_format, kind) != kind:
        belongs = _KIND_OF_FORMAT[file_format]
        what = {"xml": "XML", "dly": "GHCN-Daily weather", "station_list": "NOAA's station list"}[file_format]
        raise InputError(f"{name}: this is {what}, which is read only as {belongs}; move it out of {kind}")
    if file_format == "xml":
        return read_green_button(source, options, tuple(drivers))
    if file_format != "text" and file_format in _KIND_OF_FORMAT:
        read = ghcn.read_dly if file_format == "dly" else ghcn.read_station_list
        return read(Text.of(source, options.encoding))
    if kind == "weather" and (read_layout := named_layout(source.head())):
        return read_layout(Text.of(source, options.encoding), options)
    with open_sheets(source, options) as (sheets, text):
        return read_sheets(name, sheets, text, kind, options, drivers)


def read_sheets(
    name: str,
    sheets: Sequence[Sheet],
    text: Text | None,
    kind: str,
    options: ReadOptions,
    drivers: Sequence[str],
) -> Reading:
    """The tables of `kind` among what `open_sheets` gave."""
    notes, doubt = (list(text.notes), text.doubt) if text else ([], None)
    tables = find_tables(name, sheets, kind, options, doubt)
    readings = [
        _read_table(name, found, kind, options, drivers, is_alone=len(tables) == 1) for found in tables
    ]
    if unread := [
        quoted(sheet.title)
        for sheet in sheets
        if sheet.title and all(sheet is not found.sheet for found in tables)
    ]:
        notes.append(f"Sheets not read: {', '.join(unread)} (setting: sheet).")
    if doubt and not all(_is_ascii(reading.rows) for reading in readings):
        raise doubt
    return Reading(
        pa.concat_tables([reading.rows for reading in readings], promote_options="default"),
        pa.concat_tables([reading.issues for reading in readings]),
        tuple(dict.fromkeys([*notes, *(note for reading in readings for note in reading.notes)])),
        sum(reading.n_rows for reading in readings),
    )


def detect_kind(path: Path, options: ReadOptions, *, name: str) -> str:
    """Which input a file is: by its format, else by its own or its folder's name, else by its header."""
    options = options.for_file(name)
    source = Source.at(path, name)
    if kind := _KIND_OF_FORMAT.get(source.format()):
        return kind
    for label in (stem(path.name), path.absolute().parent.name):
        if label.lower() in _TABLES:
            return label.lower()
    if named_layout(source.head()):
        return "weather"
    with open_sheets(source, options) as (sheets, _):
        found = {
            kind: header
            for kind, (layout, _) in _TABLES.items()
            for sheet in sheets
            if (header := find_header(sheet.head(), layout, options)) and not header.missing
        }
    if "transformer_loads" in found and "transformer_id" in found["transformer_loads"].positions:
        return "transformer_loads"
    details = found.pop("transformer_details", None)
    if details and "transformer_id" in details.positions and "transformer_counts" not in found:
        return "transformer_details"
    if "rates" in found and not found["rates"].positions.keys() & {"price", "kg_co2e"}:
        del found["rates"]
    if "weather" in found and {"element", "station_id"} & found["weather"].positions.keys():
        return "reads" if "reads" in found and "meter_id" in found["reads"].positions else "weather"
    if "stations" in found and "meters" in found and "meter_id" not in found["meters"].positions:
        return "stations"
    # A table of bills whose use we cannot find would pass for events, or for a list of meters.
    if "events" in found and not found["events"].positions.keys() & {"adjustment", "note"}:
        found = {kind: header for kind, header in found.items() if kind not in ("events", "meters")}
    if "meters" in found and len(found["meters"].positions) == 1 and len(found["meters"].cells) > 1:
        del found["meters"]
    return next(iter(found), "reads")


@contextmanager
def open_sheets(source: Source, options: ReadOptions) -> Iterator[tuple[Sequence[Sheet], Text | None]]:
    """A workbook's sheets, or a text file split at each delimiter in turn, with its text."""
    file_format = source.format()
    # These two are imported here because they take longer to load than a small file takes to read.
    if file_format == "xlsx":
        from pipelines.readers.containers.workbook import open_workbook

        with open_workbook(source) as sheets:
            yield sheets, None
    elif file_format == "parquet":
        from pipelines.readers.containers.parquet import ParquetSheet

        yield [ParquetSheet(source)], None
    else:
        text = Text.of(source, options.encoding)
        yield [DelimitedSheet(text, delimiter) for delimiter in DELIMITERS], text


def find_tables(
    name: str, sheets: Sequence[Sheet], kind: str, options: ReadOptions, doubt: InputError | None
) -> list[_Found]:
    layout, _ = _TABLES[kind]
    is_workbook = any(sheet.title for sheet in sheets)
    if is_workbook:
        sheets = _choose_sheets(name, sheets, kind, options.sheet)
    found = [
        _Found(sheet, header) for sheet in sheets if (header := find_header(sheet.head(), layout, options))
    ]
    if not found:
        raise InputError(f"{name}: the file is empty; export it again, or remove it")
    best = min(
        found, key=lambda one: (len(one.header.missing), -len(one.header.positions), -len(one.header.cells))
    )
    if best.header.missing and doubt:
        raise doubt
    if best.header.missing:
        missing = best.header.missing[0]
        cells = [quoted(cell) for cell in best.header.cells if cell]
        listed = ", ".join(cells[:_COLUMNS_LISTED]) + (", ..." if len(cells) > _COLUMNS_LISTED else "")
        raise InputError(
            f"{name} line {best.header.line}: there is no {' and no '.join(best.header.missing)} "
            "column among "
            f'{listed}; rename yours, or name it under [inputs]: columns = {{ {missing} = "your header" }}'
        )
    return [one for one in found if not one.header.missing] if is_workbook else [best]


def _choose_sheets(name: str, sheets: Sequence[Sheet], kind: str, setting: str | None) -> list[Sheet]:
    titles = (setting,) if setting else (kind, "Meter Entries") if kind == "reads" else (kind,)
    named = [sheet for sheet in sheets if squeeze(sheet.title or "") in map(squeeze, titles)]
    if setting and not named:
        listed = ", ".join(quoted(sheet.title or "") for sheet in sheets)
        raise InputError(
            f"{name}: there is no sheet {quoted(setting)}; set sheet under [inputs] to one of {listed}"
        )
    return named or [sheet for sheet in sheets if not getattr(sheet, "is_hidden", False)]


def _read_table(
    name: str, found: _Found, kind: str, options: ReadOptions, drivers: Sequence[str], *, is_alone: bool
) -> Reading:
    layout, read = _TABLES[kind]
    sheet, header = found.sheet, found.header
    header.check_ties(name)
    header.check_above(name, sheet.head())
    names_itself = header.positions.keys() & {
        "meter_id",
        "building_id",
        "station_id",
        "transformer_id",
        "account",
    }
    if not is_alone and not names_itself and options.meter_id is None:
        raise InputError(
            f"{name}: several sheets hold {kind} and none says whose they are; add an id column, or "
            "under [inputs] "
            "set sheet to one of them, or meter_id if they are all one meter"
        )
    table = Table(name, sheet, header, layout, _extra_columns(header, kind, drivers), options)
    table.notes.extend(_describe(sheet, header, table.positions, kind))
    reading = read(table)
    if kind == "reads":
        rows = reading.rows
        for driver in dict.fromkeys(f"driver:{driver}" for driver in drivers):
            column = rows[driver] if driver in table else pa.nulls(rows.num_rows, pa.float64())
            rows = rows.drop_columns([driver] if driver in table else []).append_column(driver, column)
        reading = replace(reading, rows=rows)
    if is_alone:
        return reading
    issues = reading.issues
    messages = pc.binary_join_element_wise(f"sheet {quoted(sheet.title or '')}", issues["message"], ": ")
    return replace(reading, issues=issues.drop_columns("message").append_column("message", messages))


def _extra_columns(header: Header, kind: str, drivers: Sequence[str]) -> dict[str, int]:
    if kind == "weather":
        return weather.noaa_columns(header)
    if kind == "reads":
        return {f"driver:{name}": at for name in drivers if (at := header.position_of(name)) is not None}
    if kind != "meters":
        return {}
    known = {
        at
        for column, at in header.positions.items()
        if column != "account" or "meter_id" not in header.positions
    }
    attributes: dict[str, int] = {}
    for at, cell in enumerate(header.cells):
        if cell and at not in known:
            is_repeat = f"attribute:{cell}".casefold() in map(str.casefold, attributes)
            attributes[f"attribute:{cell} ({at + 1})" if is_repeat else f"attribute:{cell}"] = at
    return attributes


def _is_ascii(rows: pa.Table) -> bool:
    texts = [column for column in rows.columns if pa.types.is_string(column.type)]
    is_ascii = (pc.all(pc.string_is_ascii(column), min_count=0).as_py() for column in texts)
    return "".join(rows.column_names).isascii() and all(is_ascii)


def _describe(sheet: Sheet, header: Header, positions: dict[str, int], kind: str) -> Iterator[str]:
    if sheet.title:
        yield f"The table is on sheet {quoted(sheet.title)}."
    if sheet.delimiter not in (None, ","):
        yield f"Cells are separated by {DELIMITERS[sheet.delimiter]}."
    if header.line > 1:
        yield f"The header ends on line {header.line}."
    renamed = [
        f"{quoted(header.cells[at])} is {column}"
        for column, at in header.positions.items()
        if not re.fullmatch(f"{squeeze(column)}(date)?", squeeze(header.cells[at]))
    ]
    if renamed and header.line:
        yield f"Columns: {', '.join(renamed)}."
    unused = [quoted(cell) for at, cell in enumerate(header.cells) if cell and at not in positions.values()]
    if unused and kind != "weather":
        more = f" and {len(unused) - _COLUMNS_LISTED} more" if len(unused) > _COLUMNS_LISTED else ""
        yield f"Columns not used: {', '.join(unused[:_COLUMNS_LISTED])}{more}."
