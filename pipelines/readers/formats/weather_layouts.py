"""Weather files whose layout is known by name: EPW, TMY3, ISD, GHCN-hourly, Open-Meteo and Meteostat.

Each is cut down to the columns that we use, given our names for them, and read as any other weather table.
"""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, groupby, islice

import pyarrow as pa

from pipelines.base.errors import InputError
from pipelines.readers.columns.headers import Header
from pipelines.readers.columns.table import Table
from pipelines.readers.containers.sheet import HEAD_ROWS, Grid, Row, gather_rows, is_blank
from pipelines.readers.containers.text import Text
from pipelines.readers.files import stem
from pipelines.readers.formats.weather import LAYOUT, Known, read_weather
from pipelines.readers.formats.weather_times import UTC, Clock
from pipelines.readers.options import ReadOptions
from pipelines.readers.schemas import Reading

__all__ = ["named_layout"]

Reader = Callable[[Text, ReadOptions], Reading]

_SPLIT_DATE = {"year": 0, "month": 1, "date": 2, "time": 3}
_EPW_HEADER_LINES = 8
_TYPICAL_SOURCES = re.compile(
    r"tmy|iwec|cwec|rmy|try|typical|swera|cswd|ishrae|^mn\d|meteonorm|^cz|ctz", re.I
)
_ACTUAL_YEAR = re.compile(r"(?<![a-z])amy(?![a-z])|actual", re.I)
_ISD_DOUBTS = frozenset("2367")
# GHCN-hourly marks a value that failed one of its own checks with a letter. In the reports that it took
# over from ISD's US sources, some of the same letters mean that a person accepted or corrected the value.
_GHCNH_DOUBTS = _ISD_DOUBTS | frozenset("LoFUDdWKCTShVwNEpH")
_ISD_SOURCES = re.compile(r"3(1[3-9]|[23]\d|4[0-8])")


def named_layout(head: bytes) -> Reader | None:
    """The reader for a file that begins with these bytes, if it has one of the layouts."""
    text = head.removeprefix(b"\xef\xbb\xbf").decode("latin-1").replace('"', "").replace("\r", "\n")
    return next((read for pattern, read in _LAYOUTS if re.match(pattern, text)), None)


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


def _table(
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


def _split(text: Text, delimiter: str = ",") -> Iterator[Row]:
    for line, raw in text.lines():
        try:
            cells = next(csv.reader([raw], delimiter=delimiter)) if '"' in raw else raw.split(delimiter)
        except csv.Error:
            cells = [raw]
        yield line, [*cells[:-1], cells[-1].rstrip("\n")]


def _positions(header: Sequence[str], **names: str) -> dict[str, int]:
    """Where our columns are, given a pattern for the header of each."""
    found = {
        ours: next((at for at, cell in enumerate(header) if re.fullmatch(theirs, cell.strip(), re.I)), None)
        for ours, theirs in names.items()
    }
    return {ours: at for ours, at in found.items() if at is not None}


def _site(text: Text, cells: Sequence[str], *positions: int) -> list[float]:
    """A title row's latitude, longitude and distance from UTC."""
    try:
        return [float(cells[at]) for at in positions]
    except (ValueError, IndexError):
        raise InputError(
            f"{text.source.name}: the station's latitude, longitude and time zone at the top of the file "
            "cannot be read; download the file again"
        ) from None


def _design_year(text: Text, station_id: str, site: Sequence[float], name: str) -> Known:
    latitude, longitude, hours_ahead = site
    if not abs(hours_ahead) <= 14:
        raise InputError(f"{text.source.name} line 1: {hours_ahead:g} hours from UTC is not a time zone")
    return Known(
        name,
        station_id=station_id.strip() if station_id.strip(" 09-?") not in ("", "unknown", "n/a") else None,
        place=(latitude, longitude),
        clock=Clock(round(60 * hours_ahead), is_standard=True, is_hour_ending=True),
        missing=(99.9, -9900.0),
    )


def _read_epw(text: Text, options: ReadOptions) -> Reading:
    rows = _split(text)
    location, *others = (cells for _, cells in islice(rows, _EPW_HEADER_LINES))
    site = _site(text, location, 6, 7, 8)
    table = _table(text, options, rows, _SPLIT_DATE | {"temp": 6}, "C")
    # A file of one real year often keeps the top line of the typical year that it was made from.
    comments = [",".join(cells) for cells in others if cells[0].upper().startswith("COMMENTS")]
    says_actual = _ACTUAL_YEAR.search(" ".join([stem(text.source.name), location[4], *comments]))
    says_typical = bool(_TYPICAL_SOURCES.search(location[4])) and not says_actual
    return read_weather(
        table, replace(_design_year(text, location[5], site, "EPW"), says_typical=says_typical)
    )


def _read_tmy3(text: Text, options: ReadOptions) -> Reading:
    rows = _split(text)
    (_, station), (_, header) = islice(rows, 2)
    positions = {"date": 0, "time": 1} | _positions(header, temp=r"dry-bulb \(c\)")
    table = _table(text, options.model_copy(update={"date_order": "month_first"}), rows, positions, "C")
    known = _design_year(text, station[0], _site(text, station, 4, 5, 3), "TMY3")
    return read_weather(table, replace(known, says_typical=True))


def _read_isd_lite(text: Text, options: ReadOptions) -> Reading:
    rows = ((line, raw.split()) for line, raw in text.lines())
    table = _table(text, options, rows, _SPLIT_DATE | {"temp": 4}, "")
    # The two halves of the id are joined, as they are in NOAA's other layouts.
    named = re.match(r"(\w{6})-(\d{5})-\d{4}", stem(text.source.name))
    known = Known("ISD-Lite", station_id=named and named[1] + named[2], clock=UTC, unit="tenths_C")
    return read_weather(table, known)


def _read_isd(text: Text, options: ReadOptions) -> Reading:
    rows = _split(text)
    names = {"station_id": "station", "date": "date", "temp": "tmp"}
    positions = _positions(next(rows)[1], latitude="latitude", longitude="longitude", **names)
    table = _table(text, options, rows, positions, "")
    table.derive("temp_flag", "temp", lambda cell: "x" * (cell.partition(",")[2] in _ISD_DOUBTS))
    table.derive("temp", "temp", lambda cell: cell.partition(",")[0].removeprefix("+"))
    return read_weather(table, Known("NOAA's Integrated Surface Database", clock=UTC, unit="tenths_C"))


def _read_ghcnh(text: Text, options: ReadOptions) -> Reading:
    rows = ((line, raw.rstrip("\n").split("|")) for line, raw in text.lines())
    header = next(rows)[1]
    when = _positions(header, date="date") or _positions(
        header, year="year", month="month", date="day", time="hour"
    )
    names = {"temp": "temperature", "code": "temperature_quality_code", "source": "temperature_source_code"}
    positions = _positions(
        header, station_id="station(_id)?", latitude="lat(itude)?", longitude="lon(gitude)?", **names
    )
    if "date" not in when:
        raise InputError(f"{text.source.name} line 1: this GHCN-hourly file has no dates; download it again")
    table = _table(text, options, rows, when | positions, "C")
    if "code" in table and "source" in table:
        table.derive("code", "code", lambda cell: f"code={cell}")
        table.derive("source", "source", lambda cell: f"source={cell}")
        table.join("code", "source")
        table.derive("temp_flag", "code", _ghcnh_doubt)
    return read_weather(table, Known("GHCN-hourly", clock=UTC))


def _ghcnh_doubt(cells: str) -> str:
    code, _, source = cells.removeprefix("code=").partition(" source=")
    doubts = _GHCNH_DOUBTS - {"U", "C"} if _ISD_SOURCES.fullmatch(source) else _GHCNH_DOUBTS
    return "".join(doubts & set(code))


def _read_open_meteo(text: Text, options: ReadOptions) -> Reading:
    """Blocks between blank lines: the places, then any of current, hourly and daily values."""
    blocks = [list(rows) for blank, rows in groupby(_split(text), lambda row: is_blank(row[1])) if not blank]
    (_, about), *places = blocks[0]
    at = _positions(about, latitude="latitude", longitude="longitude", offset="utc_offset_seconds")
    readings = []
    for (_, header), *rows in blocks[1:]:
        unit = r" ?\(.{0,2}([CF])\)"
        names = {"temp": f"temperature_2m(_mean)?{unit}", "tmax": f"temperature_2m_max{unit}"}
        positions = _positions(header, date="time", tmin=f"temperature_2m_min{unit}", **names)
        if (
            "date" not in positions
            or not positions.keys() & {"temp", "tmax"}
            or len(rows) == len(places) < len(blocks) - 1
        ):
            continue
        for _, place in places:
            latitude, longitude, offset = _site(text, place, *at.values())
            own = [row for row in rows if row[1][0] == place[0]] if len(places) > 1 else rows
            known = Known(
                "Open-Meteo",
                station_id=f"{stem(text.source.name)}-{place[0]}" if len(places) > 1 else None,
                place=(latitude, longitude),
                clock=Clock(round(offset / 60)),
                is_hourly=False,
            )
            table = _table(text, options, own, positions, header[max(positions.values())].strip()[-2])
            readings.append(read_weather(table, known))
    if not readings:
        raise InputError(
            f"{text.source.name}: this Open-Meteo file has no air temperatures; download temperature_2m "
            "by the hour, or its daily maximum and minimum, from one model"
        )
    return Reading(
        pa.concat_tables([reading.rows for reading in readings]),
        pa.concat_tables([reading.issues for reading in readings]),
        tuple(dict.fromkeys(note for reading in readings for note in reading.notes)),
        sum(reading.n_rows for reading in readings),
    )


def _read_meteostat(text: Text, options: ReadOptions) -> Reading:
    """Its bulk files are in UTC and Celsius. Its web site and library export in any zone and unit."""
    rows = _split(text)
    line, first = next(rows)
    is_export = first[0] in ("date", "time")
    if first[0][:1].isdigit():
        rows = chain([(line, first)], rows)
        is_hourly = len(first) == 13
        positions = (
            {"date": 0, "time": 1, "temp": 2} if is_hourly else {"date": 0, "temp": 1, "tmin": 2, "tmax": 3}
        )
    else:
        when = (
            {"date": 0}
            if is_export
            else _positions(first, year="year", month="month", date="day", time="hour")
        )
        positions = when | _positions(first, temp="temp|tavg", tmin="tmin", tmax="tmax")
    known = (
        Known("Meteostat", usual_unit="C")
        if is_export
        else Known("Meteostat", unit="C", clock=UTC, is_hourly=False)
    )
    return read_weather(_table(text, options, rows, positions, ""), known)


_NUMBER_CELL = r",(-?[\d.]+)?"
_LAYOUTS: list[tuple[str, Reader]] = [
    (r"LOCATION,.*\n+DESIGN CONDITIONS", _read_epw),
    (r".+\n+Date \(MM/DD/YYYY\),Time \(HH:MM\),.*Dry-bulb \(C\),", _read_tmy3),
    (r"(19|20)\d\d( [ \d]\d){3}( +-?\d+){8} *\n", _read_isd_lite),
    (r"STATION,DATE,.*REPORT_TYPE,(.*,)?TMP[,\n]", _read_isd),
    (r"(?i)station(_id)?\|.*\|temperature\|temperature_", _read_ghcnh),
    (r"(location_id,)?latitude,longitude,elevation,utc_offset_seconds,", _read_open_meteo),
    (r"(date|time),(tavg,tmin,tmax,prcp,snow,wdir|temp,dwpt,rhum,prcp,snow,wdir),", _read_meteostat),
    (r"year,month,day,(hour,)?temp,temp_source", _read_meteostat),
    (rf"\d{{4}}-\d\d-\d\d(,\d\d?({_NUMBER_CELL}){{11}}|({_NUMBER_CELL}){{10}})\n", _read_meteostat),
]
