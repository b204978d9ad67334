"""Predicted peaks against the peaks of days that were not fitted, on real homes and on synthetic ones.

    python -m benchmarks.transformers_peaks ../shared/data/swiss_households

Real: Swiss homes are summed into transformers, fitted on the weekdays before 8 December 2018, and judged on
the daily peaks of 12 to 14 December. Synthetic: homes are simulated appliance by appliance, fitted on usual
weather, and judged on three days at a design temperature. The error is the predicted peak over the real one,
less one. Every network also has 40 unmetered transformers, whose loads the fit never sees.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.transformers_swiss import CLASSES, MISREPORTING, POINTS
from prism_core.loads import LoadsError, fit_class_curves, fit_peak_model, predict_peaks
from prism_core.simulate.households import AIR_CONDITIONED, GAS_HEATED, HEAT_PUMP, simulate_households
from prism_core.simulate.transformers import misreport

UNMETERED = 40
LIGHT, HEAVY = MISREPORTING.values()

SWISS_CASES = {
    "25 to 60 homes": {},
    "heavy misreporting": {"matrix": HEAVY},
    "12 metered": {"metered": 12},
    "unmetered homes kept apart": {"is_apart": True},
    "5 to 10 homes": {"sizes": (5, 10)},
    "no temperatures": {"has_weather": False},
}
SYNTHETIC_CASES = {
    "summer, 25 to 60 homes": (AIR_CONDITIONED, (74, 6), 92, (25, 60), (25, 60)),
    "summer, 5 to 10 homes": (AIR_CONDITIONED, (74, 6), 92, (5, 10), (5, 10)),
    "winter, 5 to 10 homes": (HEAT_PUMP, (40, 8), 10, (5, 10), (5, 10)),
    "winter, only the unmetered are small": (HEAT_PUMP, (40, 8), 10, (25, 60), (5, 10)),
}
"""The second class; the mean and deviation of 30 days' temperatures; the design day's; and the sizes of the
metered and of the unmetered transformers."""


def draw_counts(sizes, transformers, rng):
    homes = rng.integers(sizes[0], sizes[1] + 1, transformers)
    first = rng.binomial(homes, rng.uniform(0.15, 0.85, transformers))
    return np.column_stack([first, homes - first])


def judge(loads, reported, matrix, temp_f, metered, has_weather=True):
    """A row for each transformer and each of the last three days, which are left out of the fit."""
    days = loads.shape[1] - 3
    fitted = loads[:metered, :days].reshape(-1, loads.shape[2])
    owner, day = np.repeat(np.arange(metered), days), np.tile(np.arange(days), metered)
    shared = {"misreporting": matrix, "temp_f": temp_f[day] if has_weather else None}
    fit = fit_class_curves(fitted, owner, reported[:metered], day=day, **shared)
    model = fit_peak_model(fit, fitted, owner, day, unmetered=reported[metered:], **shared)
    for judged in range(days, days + 3):
        peaks, real = predict_peaks(model, temp_f[judged]), loads[:, judged].max(axis=1)
        scores = {"error": peaks.peak_kw / real - 1, "above": real > peaks.high, "below": real < peaks.low}
        yield pd.DataFrame(
            scores | {"width": (peaks.high - peaks.low) / peaks.peak_kw, "metered": model.is_metered}
        )


def read_swiss(folder):
    """Per class, homes by days by quarter hours; and each day's temperature, NaN where there is none."""
    loads = pd.read_parquet(folder / "customer_loads.parquet")
    date = loads.timestamp.dt.normalize()
    is_kept = (date.dt.day_of_week < 5) & ((date < "2018-12-08") | date.between("2018-12-12", "2018-12-14"))
    wide = loads[is_kept].pivot(index="customer_id", columns="timestamp", values="load_kw")
    kind = pd.read_csv(folder / "customers.csv", index_col="customer_id")["class"].reindex(wide.index)
    weather = pd.read_csv(folder / "weather.csv", index_col="date", parse_dates=True)["temp_f"]
    temp_f = weather.reindex(wide.columns[::POINTS]).to_numpy()
    return [wide[kind == name].to_numpy().reshape(-1, len(temp_f), POINTS) for name in CLASSES], temp_f


def swiss_trial(swiss, seed, metered=50, sizes=(25, 60), matrix=LIGHT, is_apart=False, has_weather=True):
    """With ``is_apart``, half of the homes serve the metered transformers and the others the unmetered."""
    (homes, temp_f), rng = swiss, np.random.default_rng(seed)
    counts = draw_counts(sizes, metered + UNMETERED, rng)
    pools = [np.array_split(rng.permutation(pool), 2) if is_apart else [pool, pool] for pool in homes]
    loads = [
        sum(rng.choice(pool[i >= metered], n).sum(axis=0) for pool, n in zip(pools, row, strict=True))
        for i, row in enumerate(counts)
    ]
    return judge(np.array(loads), misreport(counts, matrix, rng), matrix, temp_f, metered, has_weather)


def synthetic_trial(seed, second_class, climate_f, design_f, metered_sizes, unmetered_sizes, metered=30):
    rng = np.random.default_rng(seed)
    counts = np.vstack(
        [draw_counts(metered_sizes, metered, rng), draw_counts(unmetered_sizes, UNMETERED, rng)]
    )
    temp_f = np.append(rng.normal(*climate_f, 30), [design_f] * 3)
    loads = simulate_households([GAS_HEATED, second_class], counts, temp_f, seed=seed)
    return judge(loads, misreport(counts, LIGHT, rng), LIGHT, temp_f, metered)


def report(name, trials):
    frames, refused = [], 0
    for trial in trials:
        try:
            frames += trial
        except LoadsError:
            refused += 1
    for is_metered, rows in reversed(list(pd.concat(frames).groupby("metered"))):
        print(
            f"{name:38} {'metered' if is_metered else 'unmetered':10} {rows.error.median():+12.1%} "
            f"{rows.error.abs().median():9.1%} {1 - rows.above.mean() - rows.below.mean():8.1%} "
            f"{rows.above.mean():6.1%} {rows.width.median():6.0%} {refused:7}",
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, nargs="?", help="without it, only the synthetic cases run")
    parser.add_argument("--repeats", type=int, default=20)
    arguments = parser.parse_args()
    seeds = range(arguments.repeats)
    print(f"{'':49} median error  absolute coverage  above  width refused")
    if arguments.folder:
        swiss = read_swiss(arguments.folder)
        for name, case in SWISS_CASES.items():
            report(f"Swiss, {name}", (swiss_trial(swiss, seed, **case) for seed in seeds))
    for name, case in SYNTHETIC_CASES.items():
        report(name, (synthetic_trial(seed, *case) for seed in seeds))


if __name__ == "__main__":
    main()
