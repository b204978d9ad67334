"""Class curves and counts on real Swiss homes, summed into transformers whose truth is known.

    python -m benchmarks.transformers_swiss ../shared/data/swiss_households

Each transformer has 40 homes, drawn with replacement from those with heat pumps and those with electric
heating, in a mix of its own. A class's true curve is the mean of all its homes over the same 20 weekdays.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.linalg import orth

from prism_core.loads import LoadsError, fit_class_curves
from prism_core.loads.splines import spline_basis
from prism_core.simulate.transformers import misreport

CLASSES = ("heat_pump", "electric_heating")
MISREPORTING = {"2%, 5%": [[0.98, 0.02], [0.05, 0.95]], "5%, 25%": [[0.95, 0.05], [0.25, 0.75]]}
HOMES, POINTS, SPLINES = 40, 96, 9


def read_homes(folder, first_weekday=0, weekdays=20):
    """Per class, an array of homes by weekdays by quarter hours, in kW."""
    loads = pd.read_parquet(folder / "customer_loads.parquet")
    wide = loads[loads.timestamp.dt.day_of_week < 5].pivot(
        index="customer_id", columns="timestamp", values="load_kw"
    )
    wide = wide.iloc[:, first_weekday * POINTS : (first_weekday + weekdays) * POINTS]
    kind = pd.read_csv(folder / "customers.csv", index_col="customer_id")["class"].reindex(wide.index)
    return [wide[kind == name].to_numpy().reshape(-1, weekdays, POINTS) for name in CLASSES]


def draw_transformers(homes, transformers, rng):
    """True counts, and loads by transformer, day and interval."""
    heat_pumps = rng.binomial(HOMES, rng.uniform(0.15, 0.85, transformers))
    counts = np.column_stack([heat_pumps, HOMES - heat_pumps])
    loads = [
        sum(rng.choice(pool, n).sum(axis=0) for pool, n in zip(homes, row, strict=True)) for row in counts
    ]
    return counts, np.array(loads)


def trial(homes, transformers, matrix, seed):
    """One network's scores under each way of fitting it."""
    rng = np.random.default_rng(seed)
    counts, loads = draw_transformers(homes, transformers, rng)
    reported = misreport(counts, matrix, rng)
    basis = orth(spline_basis(POINTS, SPLINES))
    truth = np.array([pool.mean(axis=(0, 1)) for pool in homes]) @ basis @ basis.T
    owner = np.repeat(np.arange(transformers), loads.shape[1])
    ways = {
        "as reported": {"model": "published"},
        "published": {"model": "published", "misreporting": matrix},
        "lasting": {"misreporting": matrix},
    }
    for name, settings in ways.items():
        fit = fit_class_curves(loads.reshape(-1, POINTS), owner, reported, splines=SPLINES, **settings)
        yield {
            "fit": name,
            "count error": np.abs(fit.counts.estimated - counts).mean(),
            "count coverage": np.mean((fit.counts.low <= counts) & (counts <= fit.counts.high)),
            "curve RMSE, kW": np.sqrt(np.mean((fit.curves.load_kw - truth) ** 2)),
            "band coverage": np.mean((fit.curves.low <= truth) & (truth <= fit.curves.high)),
            "called unexplained": np.mean(fit.suspects.verdict == "unexplained"),
            "converged": fit.has_converged,
        }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--repeats", type=int, default=100)
    parser.add_argument("--first-weekday", type=int, default=0, help="0 to 15: where the 20 weekdays start")
    arguments = parser.parse_args()
    homes = read_homes(arguments.folder, arguments.first_weekday)
    rows, refused = [], 0
    for transformers in (50, 12, 5):
        for label, matrix in MISREPORTING.items():
            for seed in range(arguments.repeats):
                try:
                    scores = list(trial(homes, transformers, matrix, seed))
                except LoadsError:
                    refused += 1
                    continue
                rows += [{"transformers": transformers, "misreporting": label} | score for score in scores]
    print(
        pd.DataFrame(rows)
        .groupby(["transformers", "misreporting", "fit"], sort=False)
        .mean()
        .round(3)
        .to_string()
    )
    print(f"Networks refused because their mixes were too alike: {refused}")


if __name__ == "__main__":
    main()
