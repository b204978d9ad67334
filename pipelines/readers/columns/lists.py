"""The plain tables: meters, stations, projects, comparisons, events, and transformers' loads and counts."""

import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipelines.readers.cells.units import KILOWATTS, canonical_fuel, canonical_unit, known_unit
from pipelines.readers.columns.headers import Layout
from pipelines.readers.columns.ledger import quoted
from pipelines.readers.columns.table import Table
from pipelines.readers.files import stem
from pipelines.readers.options import is_timezone
from pipelines.readers.schemas import Reading

_PLACE = ("latitude", "longitude")
_SITE = ("meter_id", "building_id")

METERS = Layout(
    (("meter_id", "account"),),
    ("building_id", "fuel", "unit", "station_id", *_PLACE, "timezone", "is_aggregate"),
)
STATIONS = Layout((("station_id", "id"), ("latitude",), ("longitude",)))
PROJECTS = Layout((("program",), _SITE, ("start",), ("end",)))
COMPARISONS = Layout((("program",), _SITE))
EVENTS = Layout((_SITE, ("start",)), ("end", "adjustment", "note"))
TRANSFORMER_LOADS = Layout((("date", "start", "end", "time"), ("load_kw",)), ("transformer_id", "id"))
TRANSFORMER_COUNTS = Layout((("transformer_id", "id"), ("class",), ("reported_count",)))


def read_meters(table: Table) -> Reading:
    has_own_id = "meter_id" in table
    columns: dict[str, Any] = {
        "meter_id": table.text("meter_id" if has_own_id else "account", required=True),
        "building_id": table.text("building_id"),
        "fuel": table.mapped("fuel", canonical_fuel),
        "unit": table.mapped("unit", canonical_unit),
        "station_id": station_ids(table, "station_id"),
        "timezone": table.mapped("timezone", lambda name: name if is_timezone(name) else None),
        "is_aggregate": table.flags("is_aggregate"),
        **coordinates(table),
    }
    # A bad optional cell must not cost the meter its building, and so its place in a program.
    is_unknown = table.test("timezone", lambda text: text and not is_timezone(text))
    table.ignore(is_unknown, "bad_timezone", "timezone", 'is not a time zone such as "America/Chicago"')
    columns |= {name: table.attribute(name) for name in table.positions if name.startswith("attribute:")}
    return table.finish("meters", columns)


def read_stations(table: Table) -> Reading:
    station_id = station_ids(table, "station_id" if "station_id" in table else "id", required=True)
    return table.finish("stations", {"station_id": station_id, **coordinates(table, required=True)})


def read_projects(table: Table) -> Reading:
    program = table.text("program", required=True)
    return table.finish("projects", {"program": program, **_sites(table), **_dates(table, may_be_open=False)})


def read_comparisons(table: Table) -> Reading:
    return table.finish("comparisons", {"program": table.text("program", required=True), **_sites(table)})


def read_events(table: Table) -> Reading:
    columns = _sites(table) | _dates(table, may_be_open=True)
    return table.finish(
        "events", columns | {"adjustment": table.numbers("adjustment"), "note": table.text("note")}
    )


def read_transformer_loads(table: Table) -> Reading:
    id_column = next((column for column in ("transformer_id", "id") if column in table), None)
    name = stem(table.name)
    transformer_id = table.text(id_column, required=True) if id_column else name
    if id_column is None:
        if name.lower() == "transformer_loads":
            raise table.refuse('there is no transformer_id column; name yours under [inputs], in "columns"')
        table.notes.append(f"There is no transformer column; the transformer is {quoted(name)}.")
    found = table.moments("date", "start", "end", "time")
    stamp = next((moments for moments in found.values() if moments.has_days), next(iter(found.values())))
    if clock := next((moments for moments in found.values() if not moments.has_days), None):
        stamp = stamp.at(clock)
    table.require(stamp)
    if "end" in stamp.columns and table.options.interval_stamps is None and table.n_rows:
        message = f'if {quoted(table.label("end"))} marks the ends of intervals, set interval_stamps = "end"'
        table.ledger.remark(0, "end_stamps", "flagged", f"{message} under [inputs]")
    stated = table.qualifier("load_kw")
    unit = known_unit(stated) if stated else "kW"
    if unit not in KILOWATTS:
        raise table.refuse(f"{quoted(table.label('load_kw'))} is not in W, kW or MW; give the load as power")
    if unit != "kW":
        table.notes.append(f"Loads were converted from {unit} to kW.")
    load_kw = table.numbers("load_kw", required=True) * KILOWATTS[unit]
    return table.finish(
        "transformer_loads", {"transformer_id": transformer_id, **stamp.clock_columns(), "load_kw": load_kw}
    )


def read_transformer_counts(table: Table) -> Reading:
    columns = {
        "transformer_id": table.text("transformer_id" if "transformer_id" in table else "id", required=True),
        "class": table.text("class", required=True),
    }
    counts = table.numbers("reported_count", required=True)
    is_count = (counts >= 0) & (counts < 1e9) & (counts == np.round(counts))
    table.reject(~is_count, "bad_number", "reported_count", "is not a count")
    table.reject(
        table.test("class", re.compile("(?i)(sub)?total$").match), "total_row", "class", "is a total"
    )
    return table.finish("transformer_counts", columns | {"reported_count": np.where(is_count, counts, 0)})


def station_ids(table: Table, column: str, *, required: bool = False) -> pa.Array | None:
    """Station ids without the "GHCND:" that NOAA's web services put before them."""
    ids = table.text(column, required=required)
    return None if ids is None else pc.replace_substring_regex(ids, "^GHCND:", "")


def coordinates(table: Table, *, required: bool = False) -> dict[str, np.ndarray]:
    """Latitude and longitude in decimal degrees."""
    degrees = {}
    for column, limit in zip(_PLACE, (90, 180), strict=True):
        values = (table.numbers if required else table.lenient_numbers)(column, is_small=True)
        is_bad = ~(np.abs(values) <= limit)
        (table.reject if required else table.ignore)(is_bad, "bad_number", column, f"is not a {column}")
        degrees[column] = np.where(is_bad, np.nan, values)
    return degrees


def _sites(table: Table) -> dict[str, Any]:
    sites = {column: table.text(column) for column in _SITE if column in table}
    is_unnamed = np.logical_and.reduce(
        [np.asarray(ids.is_null()) for ids in sites.values() if ids is not None]
    )
    table.reject(is_unnamed, "missing_value", next(iter(sites)), "is empty")
    return sites


def _dates(table: Table, *, may_be_open: bool) -> dict[str, Any]:
    found = table.moments("start", "end")
    start, end = found["start"], found.get("end")
    table.require(start)
    if end is None:
        return {"start_date": start.dates()}
    table.require(end, ~table.is_missing("end", ~end.is_valid) if may_be_open else True)
    table.reject(end.is_valid & (end.days < start.days), "bad_date", "end", "is before the start")
    return {"start_date": start.dates(), "end_date": end.dates()}
