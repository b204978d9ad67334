"""GHCN-Daily in its own layouts: `.dly`, long CSV, and the station list."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from pipelines.readers.cells.date_arrays import Moments, as_dates
from pipelines.readers.cells.dates import day_number
from pipelines.readers.files.text import Text
from pipelines.readers.schemas import Issue, Reading, issue_table, tidy_table
from pipelines.readers.table import InputTable
from pipelines.readers.weather.units import COLDEST_F, HOTTEST_F, daily_mean, to_fahrenheit

ELEMENTS = ("TMAX", "TMIN", "TAVG")

_MISSING = -9999
# A .dly line is a station, a month and an element, then 31 times a value and three flags.
_DLY_START = re.compile(r"([\w-]{11})(\d{4})(\d\d)([A-Z][\w*]{3})", re.ASCII)
_DLY_VALUES = range(21, 269, 8)
_LINES_LISTED = 5


def flagged_message(element: str, lines: Sequence[int] | np.ndarray) -> str:
    """One message for all the values of an element that failed NOAA's checks."""
    distinct = list(dict.fromkeys(lines))
    listed = ", ".join(map(str, distinct[:_LINES_LISTED])) + (
        ", ..." if len(distinct) > _LINES_LISTED else ""
    )
    if len(lines) == 1:
        return f"a value of {element} failed NOAA's quality checks and was dropped"
    return (
        f"{len(lines):,} values of {element} failed NOAA's quality checks and were dropped (lines {listed})"
    )


def observed_hours(table: InputTable, column: str) -> np.ndarray:
    """The hour in cells that end with a time of observation, such as 0700 or ",,7,0700"; else NaN."""
    if column not in table:
        return np.full(table.n_rows, np.nan)
    cells = table.column(column).distinct()
    times = (
        re.fullmatch(r"(?:(?:[^,]*,){3})?([01]?\d|2[0-4])[0-5]\d(?:\.0)?", text)
        for text in cells.texts().to_pylist()
    )
    return cells.per_row(np.array([float(time[1]) if time else np.nan for time in times]))


def read_dly(text: Text) -> Reading:
    issues: list[Issue] = []
    records: list[tuple[int, str, int, int]] = []
    values: list[list[int]] = []
    flags: list[str] = []
    other_lines = []
    n_rows = 0
    for line, raw in text.lines():
        if not raw.strip():
            continue
        n_rows += 1
        start = _DLY_START.match(raw)
        if start and start[4] not in ELEMENTS:
            other_lines.append(line)
        elif (
            start
            and (first := day_number(int(start[2]), int(start[3]), 1)) is not None
            and (month := _month(raw))
        ):
            records.append((line, start[1], first, ELEMENTS.index(start[4])))
            values.append(month)
            flags.append(raw.rstrip("\n").ljust(269)[27:269:8])
        else:
            issues.append(
                (line, None, "bad_row", "set_aside", "this is not a whole .dly line; row set aside")
            )
    if other_lines:
        message = f"{len(other_lines):,} rows, from this one on, are not temperatures; skipped"
        issues.append((other_lines[0], None, "not_temperature", "skipped", message))

    lines, firsts, elements = (np.array([record[at] for record in records], np.int32) for at in (0, 2, 3))
    tenths = np.array(values, float).reshape(-1, 31)
    days = firsts[:, None] + np.arange(31)
    months = days.astype("datetime64[D]").astype("datetime64[M]")
    record, day = np.nonzero((tenths != _MISSING) & (months == months[:, :1]))
    is_flagged = np.array([list(month) for month in flags], str).reshape(-1, 31)[record, day] != " "
    stations = pa.array([record[1] for record in records], pa.string()).take(record)
    rows, dropped = _days(
        lines[record], stations, days[record, day], elements[record], tenths[record, day], is_flagged
    )
    return Reading(
        rows,
        issue_table(issues + dropped),
        (*text.notes, "This is GHCN-Daily, in tenths of a degree C."),
        n_rows,
    )


def _month(raw: str) -> list[int] | None:
    if not _DLY_VALUES[-1] + 5 <= len(raw.rstrip()) <= _DLY_VALUES.stop:
        return None
    try:
        return [int(raw[at : at + 5]) for at in _DLY_VALUES]
    except ValueError:
        return None


def read_long(table: InputTable, station_id: pa.Array, date: Moments) -> Reading:
    """A table with one row for each station, day and element."""
    if "data_value" not in table:
        raise table.refuse("there is an ELEMENT column but no DATA_VALUE; download the file again")
    is_element = [table.test("element", re.compile(element, re.I).fullmatch) for element in ELEMENTS]
    table.row_log.pass_over(~np.logical_or.reduce(is_element), "not_temperature", "are not temperatures")
    tenths = table.numbers("data_value", required=True)
    if (tenths != np.round(tenths))[table.row_log.keep].any():
        raise table.refuse(
            "GHCN-Daily holds whole tenths of a degree C, but these values have decimals; use NOAA's file"
        )
    table.notes.append("This is GHCN-Daily, in tenths of a degree C.")
    keep = table.row_log.keep & (tenths != _MISSING)
    rows, dropped = _days(
        table.grid.lines[keep],
        station_id.filter(keep),
        date.days[keep],
        np.argmax(is_element, axis=0)[keep],
        tenths[keep],
        table.test("quality_flag", str.strip)[keep],
        observed_hours(table, "observed_at")[keep],
    )
    issues, n_rows = table.row_log.close(None)
    return Reading(
        rows, pa.concat_tables([issues, issue_table(dropped)]).sort_by("line"), tuple(table.notes), n_rows
    )


def _days(
    lines: np.ndarray,
    stations: pa.Array,
    days: np.ndarray,
    elements: np.ndarray,
    tenths: np.ndarray,
    is_flagged: np.ndarray,
    hours: np.ndarray | None = None,
) -> tuple[pa.Table, list[Issue]]:
    """Daily means from single values, and the issues of those that were dropped."""
    temp_f = to_fahrenheit(tenths, "tenths_C")
    is_flagged = is_flagged | (temp_f < COLDEST_F) | (temp_f > HOTTEST_F)
    issues: list[Issue] = []
    for number, element in enumerate(ELEMENTS):
        if len(flagged := lines[is_flagged & (elements == number)]):
            issues.append(
                (int(flagged[0]), None, "quality_flag", "flagged", flagged_message(element, flagged))
            )
    keys = (np.asarray(stations.dictionary_encode().indices).astype(np.int64) << 32) + days
    _, firsts, places = np.unique(keys, return_index=True, return_inverse=True)
    by_element = np.full((len(ELEMENTS), len(firsts)), np.nan)
    by_element[elements[~is_flagged], places[~is_flagged]] = temp_f[~is_flagged]
    means = daily_mean(*by_element)
    observed_hour = np.full(len(firsts), np.nan)
    if hours is not None:
        observed_hour[places[elements == 0]] = hours[elements == 0]
    columns = {
        "line": lines[firsts],
        "station_id": stations.take(firsts),
        "date": as_dates(days[firsts]),
        "temp_f": means,
        "high_f": by_element[0].round(6),
        "low_f": by_element[1].round(6),
        "observed_hour": observed_hour,
    }
    return tidy_table("weather", columns, np.isfinite(means)), issues


def read_station_list(text: Text) -> Reading:
    """ghcnd-stations.txt."""
    stations: list[tuple[int, str, float, float]] = []
    issues: list[Issue] = []
    for line, raw in text.lines():
        match = re.match(r"\s*(\S{11})\s+(-?\d+\.\d+)\s+(-?\d+\.\d+)\s", raw)
        if match and abs(float(match[2])) <= 90 and abs(float(match[3])) <= 180:
            stations.append((line, match[1], float(match[2]), float(match[3])))
        elif raw.strip():
            issues.append(
                (line, None, "bad_row", "set_aside", "this is not a station and its place; row set aside")
            )
    names = ("line", "station_id", "latitude", "longitude")
    rows = tidy_table(
        "stations", {name: [station[at] for station in stations] for at, name in enumerate(names)}
    )
    return Reading(
        rows, issue_table(issues), (*text.notes, "This is NOAA's station list."), len(stations) + len(issues)
    )
