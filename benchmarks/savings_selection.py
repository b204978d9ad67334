"""Whether net savings' intervals hold when participants are not typical, or their savings are deep.

    python -m benchmarks.savings_selection simulated [--earlier-year]
    python -m benchmarks.savings_selection london [FOLDER]

Each trial draws some homes, enrols a fifth of them in one of four ways, and takes a known saving out of their
reads. Synthetic homes differ lastingly in size, and their use also moves by 10% from year to year and by 8%
from quarter to quarter. London's homes are those on the flat tariff, summed to months.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.savings_cambridge import FOLDER, day_numbers, load
from prism_core.savings import Meters, Projects, evaluate_program
from prism_core.simulate.buildings import synthetic_meters, synthetic_weather

N_HOMES, ENROLLED_SHARE = 400, 0.2
WAYS = ("random", "larger", "top-using", "recently high")
CASES = [*((way, 0.1) for way in WAYS), ("random", 0.5), ("random", 1.0)]
LONDON_WORKS = ("2013-03-01", "2013-06-01", "2013-08-01")
"""The reads end in February 2014, so these leave twelve, nine and seven months of reporting."""

WEATHER = synthetic_weather(1, 2010, 2024)


def use_per_day(reads, start, end):
    inside = (reads.start_day >= start - 10) & (reads.end_day <= end + 10)
    usage, days = (np.bincount(reads.series, x * inside, len(reads)) for x in (reads.usage, reads.days))
    return usage / np.maximum(days, 1), days


def simulated_homes(rng, has_earlier_year, count=N_HOMES):
    """Reads, the day of the works, and the logarithm of each home's lasting size."""
    first, n_reads = ("2020-01-01", 36) if has_earlier_year else ("2021-01-01", 24)
    reads = synthetic_meters(
        WEATHER, count, first_date=first, n_reads=n_reads, seed=int(rng.integers(2**31))
    ).batch
    edges = day_numbers(np.datetime64(first, "M") + np.arange(n_reads + 1))
    month, series = np.tile(np.arange(n_reads), count), reads.series
    rate = reads.usage / reads.days
    size = rng.normal(0, 0.3, count)
    level = size[series] + rng.normal(0, 0.1, (count, 3))[series, month // 12]
    level += rng.normal(0, 0.08, (count, 12))[series, month // 3]
    shape = rate / (np.bincount(series, rate) / n_reads)[series]
    usage = 25 * shape * np.exp(level) * np.diff(edges)[month]
    reads = replace(reads, start_day=edges[month], end_day=edges[month + 1], usage=usage)
    return reads, edges[-13], size


def london_homes(rng, data, works):
    """Lasting size is judged from both years together."""
    day, reads = day_numbers(works), data.reads
    before, n_before = use_per_day(reads, day - 365, day)
    after, n_after = use_per_day(reads, day, day + 365)
    whole = np.flatnonzero((n_before >= 365) & (n_after >= n_after.max() - 31) & (before * after > 0))
    homes = np.sort(rng.choice(whole, min(N_HOMES, len(whole) * 4 // 5), replace=False))
    return reads.take(homes), day, np.log(before[homes] * after[homes]) / 2


def enrolled(rng, way, reads, day, size):
    baseline = np.log(use_per_day(reads, day - 365, day)[0])
    scores = {
        "random": rng.random(len(reads)),
        "larger": size + rng.normal(0, size.std() / 2, len(reads)),
        "top-using": baseline,
        "recently high": np.log(use_per_day(reads, day - 91, day)[0] + 1e-3) - baseline,
    }
    year_before, n_days = use_per_day(reads, day - 730, day - 365)
    if n_days.min() > 300:
        scores["recently high"] = baseline - np.log(year_before)
    return np.sort(np.argsort(-scores[way])[: round(ENROLLED_SHARE * len(reads))])


def trial(rng, weather, reads, day, size, cases=CASES):
    """Each estimator's error and half width in percent of predicted use, and whether it holds the truth.

    Every case gets its own copy of the homes, as a fuel of its own, so that one evaluation serves them all.
    """
    count = len(reads)
    own = np.concatenate(
        [count * case + enrolled(rng, way, reads, day, size) for case, (way, _) in enumerate(cases)]
    )
    reads, case = reads.take(np.tile(np.arange(count), len(cases))), np.repeat(np.arange(len(cases)), count)
    depth = np.array([saving for _, saving in cases])[case] * np.isin(np.arange(len(case)), own)
    saved = depth[reads.series] * reads.usage * (reads.start_day >= day)
    names, fuels = (labels.astype(str).astype(object) for labels in (np.arange(len(case)), case))
    meters = Meters(names, fuels, np.full(len(case), "kWh", dtype=object), np.arange(len(case)))
    works = Projects(own, np.full(len(own), day), np.full(len(own), day))
    found = evaluate_program(replace(reads, usage=reads.usage - saved), weather, meters, works)
    closing = np.zeros(len(case))
    closing[found.savings.meter] = found.savings.reporting_end_day
    truths = np.bincount(case[reads.series], saved * (reads.end_day <= closing[reads.series]))
    wholes = np.bincount(case[found.savings.meter], found.savings.measured.size) / 100
    for number, ((way, saving), truth, whole) in enumerate(zip(cases, truths, wholes, strict=True)):
        for name, (value, low, high), *_ in found.estimators((str(number), "kWh")):
            target = 0.0 if name == "placebo" else truth
            about = {"participants": way, "saving": saving, "estimator": name}
            width = {"error": (value - target) / whole, "half_width": (high - low) / 2 / whole}
            yield about | {"covers": 100.0 * (low <= target <= high)} | width


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("homes", choices=["simulated", "london"])
    parser.add_argument("folder", nargs="?", type=Path, default=FOLDER.with_name("london_homes"))
    parser.add_argument("--earlier-year", action="store_true", help="simulate a year before the baseline too")
    parser.add_argument("--trials", type=int, default=90, help="for each case")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--saving", type=float, help="enrol in each way with this saving, such as 0.5")
    arguments, rows = parser.parse_args(), []
    cases = CASES if arguments.saving is None else [(way, arguments.saving) for way in WAYS]
    london = (
        load(arguments.folder, is_monthly=True, where="tariff == 'flat'")
        if arguments.homes == "london"
        else None
    )
    for number in range(arguments.trials):
        rng = np.random.default_rng([arguments.seed, number])
        if london:
            homes = london.weather, *london_homes(rng, london, LONDON_WORKS[number % len(LONDON_WORKS)])
        else:
            homes = WEATHER, *simulated_homes(rng, arguments.earlier_year)
        rows += trial(rng, *homes, cases)
    table = pd.DataFrame(rows).groupby(["participants", "saving", "estimator"], sort=False).mean()
    print(table.round(2).to_string())
