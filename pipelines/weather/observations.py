"""One temperature for each station and day, and where each station is."""

import pyarrow as pa

from pipelines.engine.issues import Issues
from pipelines.warehouse.connect import Connection
from pipelines.warehouse.fetch import fetch_table, lent

__all__ = ["observed_days", "odd_months", "station_rows"]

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
    select station_id, date, arg_max(temp_f, position) as temp_f from rows group by all order by all
"""

_RANKED = """
    select *, row_number() over newest as rank, first(temp_f) over newest as kept_f,
        first(file) over newest as kept_file
    from rows
    window newest as (partition by station_id, date order by position desc)
"""

_REPEATS = f"""
    select file, min(line) as line, is_same, station_id, kept_file, count(*) as n_days, min(date) as first
    from (select *, abs(temp_f - kept_f) <= $1 as is_same from ({_RANKED}) where rank > 1)
    group by all
    order by all
"""

_STATIONS = """
    with places as (
        select station_id, latitude, longitude, 0 as precedence, position from rows
        union all
        select station_id, latitude, longitude, 1, position from listed
    ), place as (
        select station_id, unnest(arg_max({latitude: latitude, longitude: longitude}, (precedence, position)))
        from places
        where latitude is not null and longitude is not null
        group by station_id
    )
    select station_id, place.latitude, place.longitude, min(date) as first_date, max(date) as last_date,
        count(distinct date) as n_days
    from rows left join place using (station_id)
    group by all
    order by station_id
"""


def observed_days(db: Connection, rows: pa.Table, issues: Issues) -> pa.Table:
    """Where files give a day twice, the one whose name sorts last stands."""
    with lent(db, rows=_numbered(rows)):
        days = fetch_table(
            db,
            _LAST_GIVEN,
        )
        repeats = db.execute(_REPEATS, [SAME_WITHIN_F]).fetchall() if len(days) < len(rows) else []
    for file, line, is_same, station, kept_file, n_days, first in repeats:
        which = f"{n_days:,} day{'s' * (n_days != 1)} of station {station}, from {first},"
        if is_same:
            verdict = "duplicate", "merged", f"{which} also in {kept_file}; counted once"
        else:
            verdict = "conflict", "set_aside", f"{which} given otherwise in {kept_file}, which is used"
        issues.add(*verdict, file=file, line=line)
    return days


def station_rows(db: Connection, rows: pa.Table, listed: pa.Table) -> pa.Table:
    """The stations that have temperatures. A station list overrules the places in weather files."""
    with lent(db, rows=_numbered(rows), listed=_numbered(listed)):
        return fetch_table(db, _STATIONS)


def _numbered(rows: pa.Table) -> pa.Table:
    return rows.append_column("position", pa.arange(0, len(rows)))


def odd_months(db: Connection) -> list[str]:
    """Months of the ``weather`` table far from their station's usual, as when Celsius is given for F."""
    return [
        f"station {station} averages {mean_f:.0f} F in {month:%Y-%m}, where {usual_f:.0f} F is usual; "
        "check the file's unit"
        for station, month, mean_f, usual_f in db.execute(_ODD_MONTHS, [ODD_MONTH_F]).fetchall()
    ]
