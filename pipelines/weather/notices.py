"""Which of the weather's issues the user is told of, and what to do about each."""

from collections.abc import Iterator

import pyarrow.compute as pc

from pipelines.engine.issues import Issues
from prism_core.notices import Notice, check, note

_TOLD = {
    "few_readings": (note, None),
    "partial_day": (note, None),
    "weather_unit": (note, None),
    "utc_hours": (note, None),
    "placeholder": (note, None),
    "placeholder_run": (check, "supply those days, or a nearby station from which to fill them"),
    "odd_month": (check, "correct those days, or supply a nearby station from which to fill them"),
    "odd_clock": (
        check,
        'set timezone under [inputs] and, if the times are in UTC and do not say so, weather_clock = "utc"',
    ),
    "typical_year_unused": (
        check,
        'give a whole year and pair it under [weather], as in typical_years = { "your station" = "its id" }',
    ),
    "no_normals": (check, "add a whole calendar year of its weather, or a typical year"),
    "short_normals": (note, None),
    "station_replaced": (note, None),
    "unknown_observation_time": (
        note,
        "use NOAA's by_station file for it, which gives the hour, or add a nearby airport's weather",
    ),
}


def weather_notices(issues: Issues) -> Iterator[Notice]:
    """One notice for each kind of issue that is worth one. It gives the first, and counts the others."""
    found = issues.table()
    for code, (notice, advice) in _TOLD.items():
        listed = found.filter(pc.field("code") == code)
        for first in listed[:1].to_pylist():
            file, meter_id, n_more = first["file"], first["meter_id"], len(listed) - 1
            where = f"{file} line {first['line']}: " if file else f"meter {meter_id}: " if meter_id else ""
            more, see = (f" (and {n_more:,} more)", f"see {code} in data_issues") if n_more else ("", None)
            steps = "; ".join(filter(None, [advice, see]))
            yield notice(code, where + first["message"] + more, advice=steps or None, meter_id=meter_id)
