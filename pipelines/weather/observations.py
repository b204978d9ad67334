"""One temperature for each station and day, and where each station is."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipelines.base.clocks import DAY
from pipelines.engine.issues import Issues
from pipelines.readers.options import ReadOptions
from pipelines.sourced import precedence
from pipelines.sourced.keys import sorted_codes
from pipelines.sourced.rows import SourcedRows, sourced
from pipelines.warehouse.connect import Connection
from pipelines.warehouse.fetch import fetch_table
from pipelines.weather.hours import settle_hours
from pipelines.weather.mending import mend_days, mend_hours
from pipelines.weather.notices import weather_notices
from pipelines.weather.zones import Zones
from prism_core.arrays import Bools, Ints

SAME_WITHIN_F = 1.0
"""Two downloads of one day, in whole F and in tenths of C, differ by less than this."""

_STATIONS = """
    select station_id, latitude, longitude, min(date) as first_date, max(date) as last_date,
        count(*) as n_days
    from weather left join internal.station_places using (station_id)
    group by all
    order by station_id
"""

Places = dict[str, tuple[float, float]]
"""The latitude and longitude of each station whose place is known."""


class Observations(NamedTuple):
    """What the weather files give.

    Attributes:
        days: Rows of the ``weather`` input, one for each station and day, in that order.
        hours: Rows of ``weather_hours``.
    """

    days: pa.Table
    hours: list[pa.Table]


def observe(rows: pa.Table, places: Places, zones: Zones, issues: Issues) -> Observations:
    """A day that a daily file gives stands. Other days are made from their hours."""
    is_reading = pc.field("timestamp").is_valid()
    longitudes = {station_id: longitude for station_id, (_, longitude) in places.items()}
    hourly = settle_hours(_ranked(rows.filter(is_reading), "timestamp"), longitudes, zones, issues)
    given = _current_days(_ranked(rows.filter(~is_reading), "date"), issues)
    days = mend_days(_last_of_each_day([*hourly.days, given]), issues)
    # A daily file may be right where the hours are wrong, so the hours are judged by their own days.
    hours = mend_hours(hourly.hours, _last_of_each_day([given, *hourly.days])) if hourly.hours else []
    return Observations(days, hours)


def _last_of_each_day(tables: list[pa.Table]) -> pa.Table:
    days = pa.concat_tables(tables)
    keys: precedence.Keys = [sorted_codes(days["station_id"])[1], _times(days, "date")]
    return days.take(precedence.choose(keys, []).winners).drop_columns("file_rank")


def days_of_file(rows: pa.Table, options: ReadOptions, issues: Issues, notes: list[str]) -> pa.Table:
    """One file's days, for ``prism inspect``."""
    observed = observe(rows, station_places(rows, rows[:0])[1], Zones.of(None, options.timezone), issues)
    if n_hours := sum(map(len, observed.hours)):
        notes.append(f"There are {n_hours:,} hours. The days are shown, each from local midnight.")
    notes.extend(f"The {each.message}." for each in weather_notices(issues) if each.code == "odd_clock")
    return observed.days.select(["line", "station_id", "date", "temp_f", "latitude", "longitude"])


def _times(rows: pa.Table, column: str) -> Ints:
    return np.asarray(rows[column].cast(pa.timestamp("s")).cast(pa.int64()).to_numpy())


def _is_own(rows: SourcedRows) -> Bools:
    return np.asarray(~np.asarray(pc.starts_with(rows.files, "(download) "), bool)[rows.file])


def _ranked(rows: pa.Table, column: str) -> pa.Table:
    """The rows with a ``file_rank``, by the times in a column. The user's own files overrule downloads."""
    origin = sourced(rows, "station_id")
    rank = precedence.file_rank(origin, [_times(rows, column)], rows["temp_f"].to_numpy())
    return rows.append_column("file_rank", [rank + _is_own(origin) * (rank.max(initial=0) + 1)])


def _current_days(rows: pa.Table, issues: Issues) -> pa.Table:
    """One row for each station and day. The others are listed once for each station and pair of files."""
    origin, time, file_rank = sourced(rows, "station_id"), _times(rows, "date"), rows["file_rank"].to_numpy()
    line_rank = precedence.line_rank(file_rank, np.arange(len(rows)), time)
    choice = precedence.choose([origin.meter, time // DAY], [file_rank, line_rank])
    temp_f = rows["temp_f"].to_numpy()
    repeats = {
        "file": origin.files.take(origin.file[choice.losers]),
        "kept_file": origin.files.take(origin.file[choice.beaten_by]),
        "is_same": np.abs(temp_f[choice.losers] - temp_f[choice.beaten_by]) <= SAME_WITHIN_F,
        **{name: rows[name].take(choice.losers) for name in ("station_id", "line", "date")},
    }
    groups = pa.table(repeats).group_by(["file", "kept_file", "is_same", "station_id"], use_threads=False)
    for group in groups.aggregate([("line", "min"), ("date", "min"), ("date", "count")]).to_pylist():
        n_days, kept_file = group["date_count"], group["kept_file"]
        which = (
            f"{n_days:,} day{'s' * (n_days != 1)} of station {group['station_id']}, from {group['date_min']},"
        )
        if group["is_same"]:
            verdict = "duplicate", "merged", f"{which} also in {kept_file}; counted once"
        else:
            verdict = "conflict", "set_aside", f"{which} given otherwise in {kept_file}, which is used"
        issues.add(*verdict, file=group["file"], line=group["line_min"])
    return rows.take(choice.winners)


def station_places(rows: pa.Table, listed: pa.Table) -> tuple[pa.Table, Places]:
    """The place of every station, and of those in ``rows``. A station list overrules the weather files."""
    columns = ["station_id", "latitude", "longitude"]
    tiers = []
    for table in (rows, listed):
        placed = table.select([*columns, "file", "line"]).drop_null()
        origin = sourced(placed, "station_id")
        choice = precedence.choose([origin.meter], [_is_own(origin), precedence.name_rank(origin)])
        tiers.append(placed.select(columns).take(choice.winners))
    of_files, of_list = tiers
    is_listed = pc.is_in(of_files["station_id"], of_list["station_id"])
    every = pa.concat_tables([of_list, of_files.filter(pc.invert(is_listed))])
    used = every.filter(pc.is_in(every["station_id"], rows["station_id"].unique()))
    return every, {row["station_id"]: (row["latitude"], row["longitude"]) for row in used.to_pylist()}


def station_rows(db: Connection, is_read_in_morning: dict[str, bool]) -> pa.Table:
    """The stations of the ``weather`` table."""
    rows = fetch_table(db, _STATIONS)
    flags = [is_read_in_morning.get(station_id) for station_id in rows["station_id"].to_pylist()]
    return rows.append_column("is_read_in_morning", pa.array(flags, pa.bool_()))
