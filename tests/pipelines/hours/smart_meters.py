"""Workspaces of synthetic smart meters."""

import numpy as np
import pandas as pd

from tests.prism_core.hourly.timelines import ZONE
from tests.support import write_workspace


def write_smart_workspace(folder, times, timeline, usage, settings, kinds=None, **inputs):
    """``usage`` has each meter's hours, and ``kinds`` the fuel and unit of those that are not electric."""
    ids = list(usage)
    fuel, unit = zip(*((kinds or {}).get(name, ("electricity", "kWh")) for name in ids), strict=True)
    meters = pd.DataFrame({"meter_id": ids, "fuel": fuel, "unit": unit, "station_id": "A", "timezone": ZONE})
    weather = pd.DataFrame({"station_id": "A", "timestamp": times, "temp_f": timeline.temp_f.round(1)})
    workspace = write_workspace(folder, settings, meters=meters, weather=weather, **inputs)
    write_hours(folder, times, usage)
    return workspace


def write_hours(folder, times, usage):
    rows = {
        "meter_id": np.repeat(list(usage), len(times)),
        "timestamp": times.tz_convert("UTC").take(np.tile(np.arange(len(times)), len(usage))),
        "usage": np.concatenate(list(usage.values())),
    }
    (folder / "reads").mkdir(exist_ok=True)
    pd.DataFrame(rows).dropna().to_parquet(folder / "reads" / "hours.parquet")


def projects(**dates_by_program):
    rows = [
        f"{program},{meter_id},{date},{date}\n"
        for program, dates in dates_by_program.items()
        for meter_id, date in dates.items()
    ]
    return "program,meter_id,start,end\n" + "".join(rows)
