"""How often the intervals of peak savings hold, and where a planted saving is found, on Cambridge's meters.

Half of the buildings have a project on January 1, and the others are their comparison group; then the halves
change places. The projects are empty, or else save 15% of electricity from 17:00 to 21:00. Last, every
building has an empty project, so that none is left to calibrate on.

    python -m benchmarks.hourly_peaks FOLDER [--year 2017]
"""

import argparse
from pathlib import Path

import pandas as pd

from benchmarks.hourly_cambridge import HOLIDAYS, Campus

SAVING = 0.15
SETTINGS = f"""{HOLIDAYS}
[periods]
night = {{ hours = "00:00-07:00" }}
day = {{ hours = "07:00-17:00" }}
evening = {{ hours = "17:00-21:00" }}
late = {{ hours = "21:00-24:00" }}
winter_peak = {{ months = [11, 12, 1, 2], days = "workdays", hours = "16:00-19:00" }}
summer_peak = {{ months = [6, 7, 8], days = "workdays", hours = "12:00-18:00" }}
"""

_METERS = """
    select fuel, period, interval_method, gross_kw_low <= 0 and gross_kw_high >= 0 as covers,
        50 * (gross_kw_high - gross_kw_low) / predicted_kw as half_width_percent
    from meter_peak_savings join meters using (meter_id)
"""
_PROGRAM = """
    select fuel, period, gross_percent, net_percent,
        50 * (net_kw_high - net_kw_low) / predicted_kw as half_width,
        gross_kw_low <= 0 and gross_kw_high >= 0 as gross_holds_zero,
        net_kw_low <= 0 and net_kw_high >= 0 as net_holds_zero
    from peak_savings
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--year", type=int, default=2017, help="the year to fit")
    arguments = parser.parse_args()
    campus = Campus.load(arguments.folder, arguments.year, ("electricity", "natural_gas"))
    day, reads = f"{arguments.year + 1}-01-01", campus.reads
    electric = campus.meters.query("fuel == 'electricity'")
    is_evening = (reads["local"] >= day) & reads["local"].dt.hour.between(17, 20)
    meters, empty, planted = [], [], []
    for half in campus.halves():
        with campus.run(half, day, SETTINGS) as db:
            meters.append(db.sql(_METERS).df().assign(enrolled="half"))
            empty.append(db.sql(_PROGRAM).df())
        saved = reads.assign(
            usage=reads["usage"] * (1 - SAVING * (is_evening & reads["meter_id"].isin(half)))
        )
        inputs = {"meters": electric, "reads": saved[saved["meter_id"].isin(electric["meter_id"])]}
        with campus.run(half[half.isin(electric["meter_id"])], day, SETTINGS, **inputs) as db:
            planted.append(db.sql(_PROGRAM).df())
    with campus.run(campus.meters["meter_id"], day, SETTINGS) as db:
        meters.append(db.sql(_METERS).df().assign(enrolled="all"))
    found = pd.concat(meters)
    summary = {"covers": ["size", "mean"], "half_width_percent": "median"}
    print("Empty projects, single meters:")
    for keys in (["enrolled", "fuel", "period"], ["enrolled", "fuel", "interval_method"]):
        print(found.groupby(keys).agg(summary).round(3).to_string())
    for title, rows in (("Empty projects", empty), ("Planted savings", planted)):
        print(f"{title}, the mean of the two programs:")
        print(pd.concat(rows).groupby(["fuel", "period"]).mean().round(2).to_string())


if __name__ == "__main__":
    main()
