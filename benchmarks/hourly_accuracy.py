"""Next year's hourly error on Cambridge's electric meters, through the whole pipeline.

Every meter has an empty project on January 1. The figure is the median over meters of the CV(RMSE) of
savings_hours, in the hours that have a reading other than zero. A meter with no hours counts as the worst.

    python -m benchmarks.hourly_accuracy FOLDER [--year 2017] [--cases auto caltrack]
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.hourly_cambridge import HOLIDAYS, ZONE, Campus

_ERRORS = """
    select meter_id, sqrt(avg(avoided ** 2)) / avg(usage) as cv_rmse
    from savings_hours where is_metered and usage <> 0 group by meter_id
"""
_MISMATCH = """
    select max(abs(hours.avoided - savings.avoided) / predicted)
    from (select meter_id, sum(avoided) as avoided from savings_hours group by all) as hours
    join savings using (meter_id)
"""


def cases(campus: Campus) -> dict[str, tuple[str, dict[str, pd.DataFrame]]]:
    """Each case's settings, and the files that it replaces."""
    temp_f = campus.weather["temp_c"] * 1.8 + 32
    days = temp_f.groupby(campus.weather["timestamp"].dt.tz_convert(ZONE).dt.date.rename("date"))
    daily = days.agg(tmax_f="max", tmin_f="min", temp_f="mean").reset_index().assign(station_id="BEDFORD")
    return {
        "auto": (HOLIDAYS, {}),
        "no_holidays": ("", {}),
        "caltrack": ('[hourly]\nmodel = "caltrack"', {}),
        "highs_and_lows": (HOLIDAYS, {"weather": daily.drop(columns="temp_f")}),
        "daily_means": (HOLIDAYS, {"weather": daily.drop(columns=["tmax_f", "tmin_f"])}),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--year", type=int, default=2017, help="the year to fit")
    parser.add_argument("--cases", nargs="+")
    arguments = parser.parse_args()
    campus = Campus.load(arguments.folder, arguments.year)
    ids = campus.meters["meter_id"]
    for name, (settings, inputs) in cases(campus).items():
        if name not in (arguments.cases or [name]):
            continue
        with campus.run(ids, f"{arguments.year + 1}-01-01", settings, **inputs) as db:
            errors = db.sql(_ERRORS).df().set_index("meter_id")["cv_rmse"].reindex(ids)
            [(mismatch,)] = db.sql(_MISMATCH).fetchall()
            failures = db.sql("select meter_id, reason from hourly_fits where status <> 'ok'").fetchall()
        print(
            f"{name}: median CV(RMSE) {errors.fillna(np.inf).median():.4f} on {len(ids)} meters, "
            f"{errors.isna().sum()} failed; hours miss avoided by at most {mismatch:.1e} of predicted use",
            *failures,
            sep="\n  ",
        )


if __name__ == "__main__":
    main()
