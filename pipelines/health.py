"""What an operator should hear about though the run succeeded: stale weather, silent meters, failed fits."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Any

from pipelines.settings.refresh import RefreshSettings
from pipelines.warehouse.connect import Connection

__all__ = ["WATCHES", "check_health"]

WATCHES = {
    "weather_is_fresh": "Each station's temperatures reach nearly as far as its meters' reads.",
    "meters_are_reporting": "No meter's next read is long overdue.",
    "fits_are_steady": "The share of meters with no fit has not jumped since the last run.",
}

LIVE_WITHIN = timedelta(days=45)
"""A workspace whose reads were once this recent is a live one, and not a study of the past."""

# A date after today is a mistype, and must not stand for the newest.
_STALE_STATIONS = """
    select station_id, last_date, max(end_date) - last_date - 1 as behind
    from (select meter_id, max(end_date) as end_date from reads where end_date <= $2::date + 1 group by 1)
    join meter_stations using (meter_id)
    join (select station_id, max(date) as last_date from weather where date <= $2 group by station_id)
        using (station_id)
    group by station_id, last_date
    having behind > $1
    order by behind desc, station_id
"""

_SILENT_METERS = """
    select count(*), min(meter_id)
    from (select meter_id, max(end_date) as last_end, avg(days) as usual_days from reads group by meter_id)
    where $2::date - last_end > 2 * usual_days + $1
"""

Row = Mapping[str, Any]


def check_health(
    db: Connection, limits: RefreshSettings, now: Row, before: Row | None
) -> dict[str, str | None]:
    """Each watch's finding, or None. ``now`` and ``before`` are rows of ``runs``."""
    return {
        "weather_is_fresh": _stale_weather(db, limits.stale_weather_days, now),
        "meters_are_reporting": _silent_meters(db, limits.silent_meter_days, now),
        "fits_are_steady": _failed_fit_jump(limits.failed_fit_jump, now, before),
    }


def _stale_weather(db: Connection, max_days: int, now: Row) -> str | None:
    stale = db.execute(_STALE_STATIONS, [max_days, now["started_at"].date()]).fetchall()
    if not stale:
        return None
    station, last_date, behind = stale[0]
    others = f"; {len(stale) - 1} more are stale too" if len(stale) > 1 else ""
    return f"stale weather: station {station} ends on {last_date}, {behind} days behind the reads{others}"


def _silent_meters(db: Connection, max_days: int, now: Row) -> str | None:
    live_runs = db.execute("from runs where started_at::date - ? <= last_read_date limit 1", [LIVE_WITHIN])
    as_of = now["started_at"].date() if live_runs.fetchall() else now["last_read_date"]
    [(n_silent, example)] = db.execute(_SILENT_METERS, [max_days, as_of]).fetchall()
    if not n_silent:
        return None
    return f"{n_silent:,} of {now['n_meters']:,} meters had stopped reporting by {as_of}, such as {example}"


def _failed_fit_jump(max_jump: float, now: Row, before: Row | None) -> str | None:
    if before is None or not (now["n_meters"] and before["n_meters"]):
        return None
    was, share = (1 - run["n_fitted"] / run["n_meters"] for run in (before, now))
    if share - was <= max_jump:
        return None
    return f"failed fits jumped from {was:.0%} of meters to {share:.0%}; see the reason column of fits"
