"""The demo's synthetic shops, which have smart meters, an evening saving and demand-response events."""

from pathlib import Path

import numpy as np
import pandas as pd

from prism_core.hourly.timeline import HOURS_PER_DAY, weekday_of
from prism_core.simulate.hours import synthetic_hours
from prism_core.temperature_curves import hourly_curve

SMART_PROGRAM = "smart_shops"
EVENING_SAVING, EVENT_SAVING = 0.15, 0.25
N_SHOPS, N_PARTICIPANTS, N_EVENTS = 9, 3, 4
STATION, ZONE, WORKS = "SYNTH_NORTH", "America/New_York", "2024-12-01"
EVENING, EVENT_HOURS = range(17, 21), range(14, 17)

_SETTINGS = f"""\
[periods.evening]
hours = "{EVENING.start}:00-{EVENING.stop}:00"

[periods.summer_afternoon]
months = [6, 7, 8, 9]
days = "workdays"
hours = "12:00-17:00"
"""


def write_smart_meters(folder: Path, seed: int) -> str:
    """Add the shops to the buildings' files, and return their part of prism.toml."""
    times = pd.date_range("2023-12-01", "2025-12-01", freq="h", tz=ZONE, inclusive="left")
    local_hour = times.tz_localize(None).to_numpy().astype("datetime64[h]").astype(np.int64)
    day, hour = np.divmod(local_hour, HOURS_PER_DAY)
    weather = pd.read_csv(folder / "weather.csv", parse_dates=["date"]).query(f"station_id == '{STATION}'")
    mean_f = weather.set_index("date")["temp_f"].asfreq("D").interpolate()
    first_day, unknown = (mean_f.index[0] - pd.Timestamp(0)).days, np.full(len(mean_f), np.nan)
    temp_f = hourly_curve(local_hour, first_day, mean_f.to_numpy(), unknown, unknown)

    usage = synthetic_hours(local_hour, temp_f, N_SHOPS, seed=seed)
    is_after = np.asarray(times >= pd.Timestamp(WORKS, tz=ZONE))
    may_start = np.flatnonzero(is_after & (hour == EVENT_HOURS.start) & (weekday_of(day) < 4))
    starts = np.sort(may_start[np.argsort(temp_f[may_start])[-N_EVENTS:]])
    usage[:N_PARTICIPANTS, is_after & np.isin(hour, EVENING)] *= 1 - EVENING_SAVING
    usage[:N_PARTICIPANTS, np.isin(day, day[starts]) & np.isin(hour, EVENT_HOURS)] *= 1 - EVENT_SAVING

    shops = [f"shop{number:03}" for number in range(1, N_SHOPS + 1)]
    ids = [f"{shop}-electricity" for shop in shops]
    reads = {
        "meter_id": pd.Categorical(ids).repeat(len(times)),
        "timestamp": times.tz_convert("UTC").take(np.tile(np.arange(len(times)), N_SHOPS)),
        "usage": usage.ravel().round(2),
    }
    (folder / "reads").mkdir(exist_ok=True)
    pd.DataFrame(reads).to_parquet(folder / "reads" / "smart_meters.parquet")
    about = {
        "fuel": "electricity",
        "unit": "kWh",
        "station_id": STATION,
        "use_type": "shop",
        "timezone": ZONE,
    }
    _add_rows(folder / "meters.csv", {"meter_id": ids, "building_id": shops, **about})
    enrolled = {"program": SMART_PROGRAM, "building_id": shops[:N_PARTICIPANTS]}
    _add_rows(folder / "projects.csv", enrolled | {"start": WORKS, "end": WORKS})
    compared = {"program": SMART_PROGRAM, "building_id": shops[N_PARTICIPANTS:]}
    pd.DataFrame(compared).to_csv(folder / "comparisons.csv", index=False)
    start = times[starts].tz_localize(None)
    events = {"program": SMART_PROGRAM, "start": start, "end": start + pd.Timedelta(hours=len(EVENT_HOURS))}
    pd.DataFrame(events).to_csv(folder / "dispatches.csv", index=False)
    return _SETTINGS


def _add_rows(path: Path, columns: dict[str, object]) -> None:
    pd.concat([pd.read_csv(path, dtype=str), pd.DataFrame(columns)]).to_csv(path, index=False)
