"""Finding the tables among a file's sheets, and telling which input they are."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import zip_longest

from pipelines.base.errors import InputError
from pipelines.readers import lists
from pipelines.readers.cells.contents import Content, content_of, content_of_cell
from pipelines.readers.cells.labels import label_of
from pipelines.readers.cells.vocabulary import Word
from pipelines.readers.doubts import DoubtError, each
from pipelines.readers.files.sheet import Sheet
from pipelines.readers.layout.header_row import find_header
from pipelines.readers.layout.headers import Header, Layout, squeeze
from pipelines.readers.layout.headless import header_for_data
from pipelines.readers.layout.wide import LongSheet, lengthened
from pipelines.readers.options import ReadOptions
from pipelines.readers.reads.rows import LAYOUT, read_reads
from pipelines.readers.row_account import quoted
from pipelines.readers.schemas import Reading
from pipelines.readers.table import Table
from pipelines.readers.weather import rows as weather

# In the order in which a file of unknown kind is tried: the more a layout needs, the earlier.
TABLES: dict[str, tuple[Layout, Callable[[Table], Reading]]] = {
    "transformer_counts": (lists.TRANSFORMER_COUNTS, lists.read_transformer_counts),
    "projects": (lists.PROJECTS, lists.read_projects),
    "reads": (LAYOUT, read_reads),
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
COLUMNS_LISTED = 12
_FEWEST_INTERVALS = 23


@dataclass(frozen=True)
class Found:
    sheet: Sheet
    header: Header


def find_tables(name: str, sheets: Sequence[Sheet], kind: str, options: ReadOptions) -> list[Found]:
    """Each sheet of a workbook that has the columns of `kind`, or the best way to split a text file."""
    is_workbook = any(sheet.title for sheet in sheets)
    if is_workbook:
        sheets = _choose_sheets(name, sheets, kind, options.sheet)
    found = _headers(sheets, kind, options)
    if not found:
        raise InputError(f"{name}: the file is empty; export it again, or remove it")
    best = min(
        found, key=lambda one: (len(one.header.missing), -len(one.header.positions), -len(one.header.cells))
    )
    if best.header.missing:
        raise _lacking(
            name,
            max(found, key=lambda one: len(one.header.cells)) if not best.header.positions else best,
            kind,
        )
    whole = [one for one in found if not one.header.missing]
    if not is_workbook:
        return [best]
    # Beside a sheet with the usual headers, another is a summary or a chart's data, unless it holds export.
    if any(one.header.is_usual for one in whole):
        return [one for one in whole if one.header.is_usual or _has_flow(one)]
    return whole


def kind_of(sheets: Sequence[Sheet], options: ReadOptions) -> str:
    """Which input the sheets' headers are most like."""
    found = {
        kind: header
        for kind, (layout, _) in TABLES.items()
        for sheet in sheets
        if (header := find_header(sheet.head(), layout, options)) and not header.missing
    }
    if "reads" not in found and any(
        isinstance(one.sheet, LongSheet) and not one.header.missing
        for one in _headers(sheets, "reads", options)
    ):
        return "reads"
    if "reads" in found and "weather" in found and not _names_use(found["reads"]):
        del found["reads"]
    if "reads" in found and not found["reads"].is_usual:
        # Reads are recognised from less than the others are, so the others' usual headers come first.
        others = found.keys() & {"transformer_counts", "projects", "dispatches", "rates"}
        if others or ("events" in found and "adjustment" in found["events"].positions):
            del found["reads"]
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


def _headers(sheets: Sequence[Sheet], kind: str, options: ReadOptions) -> list[Found]:
    layout, _ = TABLES[kind]
    found = []
    # A delimiter that splits no row need not be tried, unless the file has a single column.
    split = [sheet for sheet in sheets if sheet.title or any(len(cells) > 1 for _, cells in sheet.head())]
    for sheet in split if split and kind == "reads" else sheets:
        if (header := find_header(sheet.head(), layout, options)) is None:
            continue
        found.append(Found(sheet, header))
        # Beside a column for each interval, a usual header is that of the row's total.
        is_settled = header.is_usual and not header.missing
        if kind != "reads" or (is_settled and len(header.cells) < _FEWEST_INTERVALS):
            continue
        long = lengthened(sheet)
        if long and is_settled and (len(long.slots) < _FEWEST_INTERVALS or "usage" in options.columns):
            continue
        if long and (melted := find_header(long.head(), layout, options)):
            found[-1] = Found(long, melted)
        elif header.missing and (implied := header_for_data(sheet.head(), options)):
            found[-1] = Found(sheet, implied)
    return found


def _names_use(header: Header) -> bool:
    """Whether a table of reads has a meter, a unit or a word for use, which a table of weather does not."""
    labels = [
        label_of(header.full_text(at)) for role, at in header.positions.items() if role.startswith("amount:")
    ]
    return bool(header.positions.keys() & {"meter_id", "unit", "register"}) or any(
        (label.unit or label.fuel or label.has(Word.USE | Word.IMPORT)) and label.flow is not Word.GENERATION
        for label in labels
    )


def _has_flow(found: Found) -> bool:
    amounts = [
        found.header.cells[at] for role, at in found.header.positions.items() if role.startswith("amount:")
    ]
    return any(label_of(text).flow for text in (found.sheet.title or "", *amounts))


def _lacking(name: str, found: Found, kind: str) -> InputError:
    header, head = found.header, found.sheet.head()
    line, widest = max(head, key=lambda row: sum(map(bool, row[1])))
    is_data = any(content_of_cell(cell.strip()) in (Content.DATE, Content.NUMBER) for cell in widest)
    if is_data and (line == header.line or sum(map(bool, header.cells)) < 2) and len(widest) < COLUMNS_LISTED:
        example = "date,usage" if kind == "reads" else ",".join(group[0] for group in TABLES[kind][0].needs)
        return InputError(
            f"{name}: the file has no header row; add one that names its columns, such as {example}"
        )
    missing = header.missing[0]
    cells = [quoted(cell) for cell in header.cells if cell]
    listed = ", ".join(cells[:COLUMNS_LISTED]) + (", ..." if len(cells) > COLUMNS_LISTED else "")
    cause = f"{name} line {header.line}: there is no {' and no '.join(header.missing)} column among {listed}"
    below = [cells for line, cells in head if line > header.line]
    wanted = (Content.NUMBER,) if missing == "usage" else (Content.DATE,)
    fitting = [
        cell
        for at, cell in enumerate(header.cells)
        if kind == "reads"
        and cell
        and at not in header.positions.values()
        and content_of(row[at] for row in below if at < len(row)) in wanted
        and not label_of(cell).has(Word.MONEY | Word.PER | Word.ASIDE | Word.AVERAGE | Word.DAYS)
    ]
    if missing == "usage" and len(below) > 2:
        # A number that never changes is an id or a code.
        columns = zip_longest(*below, fillvalue="")
        varying = [cell for cell, values in zip(header.cells, columns, strict=False) if len({*values}) > 1]
        fitting = [cell for cell in fitting if cell in varying] or fitting
    choices = each("columns", *({"usage" if missing == "usage" else "date": cell} for cell in fitting))
    if len(fitting) > 1 and missing == "usage":
        choices += each("amounts", dict.fromkeys(fitting, "separate"), dict.fromkeys(fitting, "add"))
    if kind == "reads" and any(label_of(cell).has(Word.WEATHER) or "°" in cell for cell in header.cells):
        cause += " (if this is weather, put it under weather, or inspect it with --kind weather)"
    return DoubtError(
        cause, choices, f'rename yours, or name it under [inputs]: columns = {{ {missing} = "your header" }}'
    )


def _choose_sheets(name: str, sheets: Sequence[Sheet], kind: str, setting: str | None) -> list[Sheet]:
    titles = (setting,) if setting else (kind, "Meter Entries") if kind == "reads" else (kind,)
    named = [sheet for sheet in sheets if squeeze(sheet.title or "") in map(squeeze, titles)]
    if setting and not named:
        listed = ", ".join(quoted(sheet.title or "") for sheet in sheets)
        raise InputError(
            f"{name}: there is no sheet {quoted(setting)}; set sheet under [inputs] to one of {listed}"
        )
    return named or [sheet for sheet in sheets if not getattr(sheet, "is_hidden", False)]
