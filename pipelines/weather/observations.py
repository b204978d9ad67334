"""One temperature for each station and day, and where each station is."""

from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from pipelines.engine.issues import Issues
from pipelines.readers.options import ReadOptions
from pipelines.warehouse.connect import Connection, connect
from pipelines.warehouse.fetch import fetch_table, lent
from pipelines.weather.hours import settle_hours
from pipelines.weather.zones import Zones

SAME_WITHIN_F = 1.0
"""Two downloads of one day, in whole F and in tenths of C, differ by less than this."""

ODD_MONTH_F = 25.0
"""Even the harshest real months are seldom 20 F from the usual."""

_ODD_MONTHS = """
    select station_id, date_trunc('month', date) as first_day, avg(temp_f) as mean_f,
        median(mean_f) over (partition by station_id, month(first_day)) as usual_f
    from weather
    group by station_id, first_day
    having count(*) >= 15
    qualify abs(mean_f - usual_f) > $1
    order by station_id, first_day
"""

_LAST_GIVEN = """
    select max(position) as position from rows group by station_id, date order by station_id, date
"""

_RANKED = """
    select *, row_number() over newest as rank, first(temp_f) over newest as kept_f,
        first(file) over newest as kept_file
    from rows
    where timestamp is null
    window newest as (partition by station_id, date order by position desc)
"""

_REPEATS = f"""
    select file, min(line) as line, is_same, station_id, kept_file, count(*) as n_days, min(date) as first
    from (select *, abs(temp_f - kept_f) <= $1 as is_same from ({_RANKED}) where rank > 1)
    group by all
    order by all
"""

_PLACES = """
    select station_id, unnest(arg_max({latitude: latitude, longitude: longitude}, (precedence, position)))
    from (
        select station_id, latitude, longitude, 0 as precedence, position from rows
        union all
        select station_id, latitude, longitude, 1, position from listed
    )
    where latitude is not null and longitude is not null
    group by station_id
"""

_STATIONS = """
    select station_id, latitude, longitude, min(date) as first_date, max(date) as last_date,
        count(*) as n_days
    from weather left join internal.station_places using (station_id)
    group by all
    order by station_id
"""

Places = dict[str, tuple[float, float]]
"""The latitude and longitude of each station whose place is known."""


@dataclass(frozen=True)
class Observations:
    """What the weather files give.

    Attributes:
        days: Rows of the ``weather`` input, one for each station and day, in that order.
        hours: Rows of ``weather_hours``.
        doubts: Messages about stations whose hours may be on another clock than they seem.
    """

    days: pa.Table
    hours: list[pa.Table]
    doubts: list[str]


def observe(db: Connection, rows: pa.Table, places: Places, zones: Zones, issues: Issues) -> Observations:
    """A day that a daily file gives stands. Other days are made from their hours."""
    is_reading = pc.field("timestamp").is_valid()
    longitudes = {station_id: longitude for station_id, (_, longitude) in places.items()}
    hourly = settle_hours(rows.filter(is_reading), longitudes, zones, issues)
    days = _last_given(db, pa.concat_tables([*hourly.days, rows.filter(~is_reading)]), issues)
    return Observations(days, hourly.hours, hourly.doubts)


def days_of_file(rows: pa.Table, options: ReadOptions, issues: Issues, notes: list[str]) -> pa.Table:
    """One file's days, for ``prism inspect``."""
    # With no temporary folder, it writes nothing beside the user's files.
    with connect(Path(":memory:"), temp_directory="") as db:
        _, places = station_places(db, rows, rows[:0])
        observed = observe(db, rows, places, Zones.of(None, options.timezone), issues)
    if n_hours := sum(map(len, observed.hours)):
        notes.append(f"There are {n_hours:,} hours. The days are shown, each from local midnight.")
    notes.extend(f"The {doubt}." for doubt in observed.doubts)
    return observed.days.select(["line", "station_id", "date", "temp_f", "latitude", "longitude"])


def _last_given(db: Connection, rows: pa.Table, issues: Issues) -> pa.Table:
    """Where files give a day twice, the one whose name sorts last stands."""
    with lent(db, rows=_numbered(rows)):
        days = rows.take(fetch_table(db, _LAST_GIVEN)["position"])
        repeats = db.execute(_REPEATS, [SAME_WITHIN_F]).fetchall() if len(days) < len(rows) else []
    for file, line, is_same, station, kept_file, n_days, first in repeats:
        which = f"{n_days:,} day{'s' * (n_days != 1)} of station {station}, from {first},"
        if is_same:
            verdict = "duplicate", "merged", f"{which} also in {kept_file}; counted once"
        else:
            verdict = "conflict", "set_aside", f"{which} given otherwise in {kept_file}, which is used"
        issues.add(*verdict, file=file, line=line)
    return days


def station_places(db: Connection, rows: pa.Table, listed: pa.Table) -> tuple[pa.Table, Places]:
    """The place of every station, and of those in ``rows``. A station list overrules the weather files."""
    with lent(db, rows=_numbered(rows), listed=_numbered(listed)):
        every = fetch_table(db, _PLACES)
    used = every.filter(pc.is_in(every["station_id"], rows["station_id"].unique()))
    return every, {row["station_id"]: (row["latitude"], row["longitude"]) for row in used.to_pylist()}


def station_rows(db: Connection, is_read_in_morning: dict[str, bool]) -> pa.Table:
    """The stations of the ``weather`` table."""
    rows = fetch_table(db, _STATIONS)
    flags = [is_read_in_morning.get(station_id) for station_id in rows["station_id"].to_pylist()]
    return rows.append_column("is_read_in_morning", pa.array(flags, pa.bool_()))


def _numbered(rows: pa.Table) -> pa.Table:
    return rows.append_column("position", pa.arange(0, len(rows)))


def odd_months(db: Connection) -> list[str]:
    """Months of the ``weather`` table far from their station's usual, as when Celsius is given for F."""
    return [
        f"station {station} averages {mean_f:.0f} F in {month:%Y-%m}, where {usual_f:.0f} F is usual; "
        "check the file's unit"
        for station, month, mean_f, usual_f in db.execute(_ODD_MONTHS, [ODD_MONTH_F]).fetchall()
    ]
