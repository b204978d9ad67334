"""Errors of the event baseline on Cambridge's electric meters, in events that were never called.

The events are from 14:00 to 18:00 on a year's ten hottest, or ten coldest, workday afternoons. The figure is
the median over meters of the CV(RMSE) of the events' forty hours. Coverage is measured through the pipeline,
with each half of the buildings compared with the other.

    python -m benchmarks.hourly_events FOLDER [--year 2018]
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.hourly_cambridge import HOLIDAYS, ZONE, Campus
from prism_core.hourly.day_matching import HOURS_AFTER, Dispatch, MatchingOptions, match_days
from prism_core.hourly.meters import MeterHours
from prism_core.hourly.timeline import Timeline

FIRST_HOUR, STOP_HOUR, N_EVENTS = 14, 18, 10
RULES = {"default": {}, "cap of 20%": {"adjustment_cap": 0.2}, "no adjustment": {"adjustment_hours": 0}}

_HOLDS = "select '{0}' as interval, {1}_kw_low <= 0 and {1}_kw_high >= 0 as holds from {2}"
_COVERAGE = " union all ".join(
    _HOLDS.format(*each)
    for each in (
        ("meter", "gross", "meter_dispatch_savings"),
        ("event, gross", "gross", "dispatch_savings"),
        ("event, net", "net", "dispatch_savings"),
        ("season, gross", "gross", "dispatch_seasons"),
        ("season, net", "net", "dispatch_seasons"),
    )
)


def median_error(timeline: Timeline, usage: np.ndarray, days: np.ndarray, options: MatchingOptions) -> float:
    is_dispatched = np.tile(np.isin(timeline.days, days), (len(usage), 1))
    hours = MeterHours(timeline, usage, True, np.zeros(is_dispatched.shape), is_dispatched)
    first, no_days = 24 * days + FIRST_HOUR, np.zeros(0, dtype=int)
    events = [Dispatch(hour, hour + STOP_HOUR - FIRST_HOUR, hour, no_days) for hour in first]
    during = slice(options.lead_hours, -HOURS_AFTER)
    baseline, used = np.dstack([found.curves[:, :, during] for found in match_days(hours, events, options)])
    errors = pd.DataFrame((baseline - used) ** 2).mean(axis=1) ** 0.5 / pd.DataFrame(used).mean(axis=1)
    return errors.fillna(np.inf).median()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--year", type=int, default=2018, help="the year of the events")
    arguments = parser.parse_args()
    campus = Campus.load(arguments.folder, arguments.year - 1)
    usage = campus.reads.pivot(index="timestamp", columns="meter_id", values="usage").asfreq("h")
    local = usage.index.tz_convert(ZONE).tz_localize(None).to_numpy().astype("datetime64[h]").astype(int)
    temp_c = campus.weather.set_index("timestamp")["temp_c"].reindex(usage.index).to_numpy()
    timeline = Timeline(local, 1.8 * temp_c + 32, "GB-ENG")
    afternoon = timeline.grid(timeline.temp_f)[FIRST_HOUR:STOP_HOUR].mean(axis=0)
    in_year = pd.DatetimeIndex(timeline.days.astype("datetime64[D]")).year == arguments.year
    workdays = np.flatnonzero(in_year & ~timeline.day_types["day_off"])
    ranked = timeline.days[workdays[np.argsort(afternoon[workdays])]]
    for name, days in (("hottest", ranked[-N_EVENTS:]), ("coldest", ranked[:N_EVENTS])):
        for rule, changes in RULES.items():
            error = median_error(timeline, usage.to_numpy().T, days, MatchingOptions(**changes))
            print(f"{name}, {rule}: median CV(RMSE) {error:.4f} on {usage.shape[1]} meters")

    start = (24 * np.r_[ranked[:N_EVENTS], ranked[-N_EVENTS:]] + FIRST_HOUR).astype("datetime64[h]")
    events = pd.DataFrame({"program": "p", "start": start, "end": start + STOP_HOUR - FIRST_HOUR})
    holds = []
    for half in campus.halves():
        with campus.run(half, f"{arguments.year}-01-01", HOLIDAYS, dispatches=events) as db:
            holds.append(db.sql(_COVERAGE).df())
    print("90% intervals that hold zero:")
    print(pd.concat(holds).groupby("interval")["holds"].agg(["size", "count", "mean"]).round(2).to_string())


if __name__ == "__main__":
    main()
