"""Net savings on the Cambridge meters when a 10% saving is planted in a random half of the buildings.

    python -m benchmarks.savings_planted [FOLDER]

Reads are summed to months. Each halving gives two splits, one with either half as the participants. The truth
is the energy that was taken out of the participants' reads. Like net savings it is shown in percent of
predicted use, so it is under 10 in a year when use fell for other reasons.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import savings_cambridge
from prism_core.rules import FULL_YEAR_DAYS
from prism_core.savings import Projects, SavingsOptions, evaluate_program

SAVING = 0.10


def split(data, is_participant, year):
    """One row for each fuel that has net savings."""
    reads, day = data.reads, savings_cambridge.day_numbers(f"{year}-01-01")
    is_saving = is_participant[reads.series] & (reads.start_day >= day)
    meters = np.flatnonzero(is_participant)
    evaluation = evaluate_program(
        replace(reads, usage=reads.usage * (1 - SAVING * is_saving)),
        data.weather,
        data.meters,
        Projects(meters, np.full(len(meters), day), np.full(len(meters), day)),
        options=SavingsOptions(min_reporting_days=FULL_YEAR_DAYS),
    )
    fuels = data.meters.fuel[evaluation.savings.meter]
    for fuel in np.unique(fuels):
        rows = np.flatnonzero(fuels == fuel)
        if net := evaluation.group(rows).net:
            truth = evaluation.savings.measured.observed[rows].sum() * SAVING / (1 - SAVING)
            yield {
                "fuel": fuel,
                "year": year,
                "true": 100 * truth / evaluation.savings.measured.size[rows].sum(),
                "net": net.percent.value,
                "half_width": net.percent.high - net.percent.value,
                "covers": 100 * (net.total.low <= truth <= net.total.high),
                "median_meter": net.median_percent.value,
                "median_covers": 100 * (net.median_percent.low <= 100 * SAVING <= net.median_percent.high),
            }


def summary(rows):
    means = rows[["true", "net", "covers", "median_meter", "median_covers"]].mean()
    return pd.concat(
        [means, pd.Series({"scatter": rows["net"].std(), "half_width": rows["half_width"].median()})]
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, default=savings_cambridge.FOLDER)
    parser.add_argument("--splits", type=int, default=200, help="for each pair of years")
    parser.add_argument(
        "--years", type=int, nargs="+", default=savings_cambridge.YEARS, help="reporting years"
    )
    arguments = parser.parse_args()
    data, found = savings_cambridge.load(arguments.folder, is_monthly=True), []
    for year in arguments.years:
        rng, building = np.random.default_rng(year), data.meters.building
        for _ in range(arguments.splits // 2):
            half = rng.permutation(building.max() + 1)[building] % 2 == 0
            found += [*split(data, half, year), *split(data, ~half, year)]
    for keys in (["fuel", "year"], ["fuel"]):
        print(pd.DataFrame(found).groupby(keys).apply(summary).round(1).to_string(), end="\n\n")
