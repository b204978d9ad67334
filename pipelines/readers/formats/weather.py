"""Weather with a row for each day: the plain table, Climate Data Online, wide GHCN-Daily, GSOD, LCD."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipelines.readers.cells.date_arrays import Moments
from pipelines.readers.columns.headers import Header, Layout, squeeze, temperature_unit
from pipelines.readers.columns.ledger import quoted
from pipelines.readers.columns.lists import station_ids
from pipelines.readers.columns.table import Table
from pipelines.readers.files import stem
from pipelines.readers.formats import ghcn
from pipelines.readers.formats.temperatures import (
    COLDEST_F,
    HOTTEST_F,
    Evidence,
    daily_mean,
    describe,
    plausible_units,
    possible_units,
    to_fahrenheit,
)
from pipelines.readers.schemas import Reading

LAYOUT = Layout(
    needs=(("date",), ("temp", "tmax", "element")),
    optional=("tmin", "station_id", "id", "latitude", "longitude", "data_value", "quality_flag"),
    implied_header=ghcn.implied_header,
)

_ELEMENTS = ("tmax", "tmin", "temp")
_MISSING_CODES = (-9999, 9999, 9999.9, -999.9, 999.9, -999, -99.9)
_MONTHLY_HEADERS = frozenset({"dt32", "dx32", "dx90", "emnt", "emxt", "htdd", "cldd"})
_ADVICE = 'set weather_unit under [inputs] to "F", "C" or "tenths_C"'


def noaa_columns(header: Header) -> dict[str, int]:
    """Where NOAA's own columns are: the quality flags, and what shows the layout."""
    wanted = {"report_type": "REPORT_TYPE", "precipitation": "PRCP"}
    for element in header.positions.keys() & _ELEMENTS:
        wanted[f"{element}_attributes"] = header.cells[header.positions[element]] + "_ATTRIBUTES"
    found = {name: at for name, cell in wanted.items() if (at := header.position_of(cell)) is not None}
    for element in header.positions.keys() & _ELEMENTS:
        # Older web exports follow each value with columns that are all called the same.
        following = [squeeze(cell) for cell in header.cells[header.positions[element] + 1 :][:2]]
        if following == ["measurementflag", "qualityflag"]:
            found[f"{element}_flag"] = header.positions[element] + 2
    return found


def read_weather(table: Table) -> Reading:
    """Daily mean temperatures from a table with the columns of `LAYOUT`."""
    headers = [squeeze(cell) for cell in table.header.cells]
    is_lcd = "report_type" in table
    if is_lcd:
        is_hourly = table.test(
            "report_type", lambda text: text and squeeze(text) not in ("sod", "reporttype")
        )
        table.ledger.pass_over(is_hourly, "not_daily", "are not daily summaries")
    station_id = _stations(table)
    date = table.moments("date")["date"]
    _refuse_other_steps(
        table, date, station_id, looks_monthly=not is_lcd and bool(_MONTHLY_HEADERS & {*headers})
    )
    table.require(date)
    if "element" in table:
        return ghcn.read_long(table, station_id, date)
    if "temp" not in table and "tmin" not in table:
        raise table.refuse("there are daily highs but no lows or means; download TMAX and TMIN together")

    is_gsod = "frshtt" in headers or {"temp", "tempattributes"} <= {*headers}
    written = {element: _temperatures(table, element, has_flags=not is_gsod) for element in _ELEMENTS}
    evidence = _evidence(table, headers, written, date)
    unit = "F" if is_gsod else _unit(table, evidence, station_id if is_lcd else None)
    table.notes.append(f"Temperatures are in {describe(unit)}.")
    tmax, tmin, tavg = (to_fahrenheit(written[element], unit) for element in _ELEMENTS)
    for element, temp_f in zip(_ELEMENTS, (tmax, tmin, tavg), strict=True):
        if element in table:
            is_absurd = (temp_f <= COLDEST_F) | (temp_f > HOTTEST_F)
            table.reject(is_absurd, "bad_temperature", element, f"is not a temperature in {describe(unit)}")
    temp_f = daily_mean(tmax, tmin, tavg)
    table.ledger.pass_over(np.isnan(temp_f), "no_temperature", "have no mean temperature")
    place = {name: table.lenient_numbers(name, is_small=True) for name in ("latitude", "longitude")}
    is_on_earth = (np.abs(place["latitude"]) <= 90) & (np.abs(place["longitude"]) <= 180)
    place = {name: np.where(is_on_earth, degrees, np.nan) for name, degrees in place.items()}
    return table.finish(
        "weather", {"station_id": station_id, "date": date.dates(), "temp_f": temp_f, **place}
    )


def _stations(table: Table) -> pa.Array:
    if "station_id" in table or ("id" in table and "element" in table):
        return station_ids(table, "station_id" if "station_id" in table else "id", required=True)
    table.notes.append(f"There is no station column; the station is {quoted(stem(table.name))}.")
    return pa.repeat(stem(table.name), table.n_rows)


def _refuse_other_steps(table: Table, date: Moments, station_id: pa.Array, *, looks_monthly: bool) -> None:
    rows = date.is_valid & table.ledger.keep
    days = np.unique(date.days[rows]).astype("datetime64[D]")
    has_only_firsts = len(days) > 2 and (days == days.astype("datetime64[M]")).all()
    names_months = date.month_days is not None and np.mean(date.month_days[rows] > 0) > 0.5
    if has_only_firsts or names_months or (looks_monthly and len(days) <= 2):
        raise table.refuse(
            "this is a monthly summary, and degree days need daily temperatures; download Daily Summaries "
            "(GHCN-Daily) instead"
        )
    if "element" in table or "report_type" in table:
        return
    keys = pa.table({"station": station_id, "day": date.days}).filter(rows)
    if keys.num_rows > 2.5 * keys.group_by(["station", "day"]).aggregate([]).num_rows:
        if date.seconds is not None:
            raise table.refuse(
                "there are several temperatures a day; give each day's mean, or its high and low"
            )
        if "station_id" not in table:
            raise table.refuse(
                "each date has several temperatures and there is no station column; name yours under "
                "[inputs], "
                'as in columns = { station_id = "Site" }'
            )


def _temperatures(table: Table, element: str, *, has_flags: bool) -> np.ndarray:
    """One element as written, without NOAA's codes for missing and the values that it doubts."""
    if element not in table:
        return np.full(table.n_rows, np.nan)
    is_flagged = table.test(f"{element}_flag", str.strip)
    if has_flags:
        is_flagged |= table.test(f"{element}_attributes", lambda text: "".join(text.split(",")[1:2]).strip())
    if "report_type" in table:
        # LCD marks a suspect value with s, and one that failed a check with *.
        is_flagged |= table.test(element, re.compile(r"[s*]$").search)
        values = table.lenient_numbers(element, is_small=True)
    else:
        values = table.numbers(element, is_small=True)
    if len(flagged := np.flatnonzero(is_flagged & table.ledger.keep)):
        message = ghcn.flagged_message(table.label(element), table.grid.lines[flagged])
        table.ledger.remark(flagged[0], "quality_flag", "flagged", message)
    return np.where(is_flagged | np.isin(values, _MISSING_CODES), np.nan, values)


def _evidence(table: Table, headers: list[str], written: dict[str, np.ndarray], date: Moments) -> Evidence:
    layout = None
    if "station" in headers and {"tmax", "tavg", "reporttype"} & {*headers}:
        is_web = "name" in headers and "date" in headers and headers.index("name") < headers.index("date")
        layout = "web" if is_web else "archive"
    keep = table.ledger.keep
    rain = (
        set(table.column("precipitation").distinct().texts().to_pylist())
        if "precipitation" in table
        else set()
    )
    precipitation = None
    if any(re.fullmatch(r"\d+[.,]\d\d", text) for text in rain):
        precipitation = "F"  # Inches come with Fahrenheit.
    elif sum(text.isdigit() for text in rain) > 3 and not any(re.search("[.,]", text) for text in rain):
        precipitation = "tenths_C"
    tmax, tmin, tavg = (written[element][keep] for element in _ELEMENTS)
    days = date.days[keep][np.isfinite(tmax) | np.isfinite(tavg)]
    return Evidence(tmax, tmin, tavg, len(np.unique(days % 365)), layout, precipitation)


def _unit(table: Table, evidence: Evidence, lcd_station: pa.Array | None) -> str:
    stated = {temperature_unit(table.qualifier(element)) for element in _ELEMENTS} - {None}
    if len(stated) > 1:
        raise table.refuse("the temperature columns are in different units; give them all in F or all in C")
    if stated:
        unit = str(stated.pop())
        if unit not in plausible_units(evidence, allow_a_slip=True):
            raise table.refuse(
                f"the header says {describe(unit)}, but the values cannot be; correct the header"
            )
        return unit
    units = possible_units(evidence)
    if lcd_station is not None and len(units) != 1:
        # Version 1 is in F and numbers its stations; version 2 is in C and uses GHCN ids.
        is_version_1 = pc.all(pc.utf8_is_digit(lcd_station.filter(table.ledger.keep))).as_py()
        units = ["F"] if is_version_1 and "F" in units else units
    if (setting := table.options.weather_unit) and setting in plausible_units(evidence):
        if len(units) == 1 and units != [setting] and evidence.layout:
            table.notes.append(
                f"The setting weather_unit does not apply: the file shows {describe(units[0])}."
            )
            return units[0]
        return setting
    if len(units) != 1:
        doubt = "could be in " + " or ".join(map(describe, units)) if units else "fit no unit"
        raise table.refuse(f"the file states no unit, and its temperatures {doubt}; {_ADVICE}")
    return units[0]
