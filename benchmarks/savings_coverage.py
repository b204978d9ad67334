"""How often each method's 90% interval holds the truth, in simulation and on real buildings.

    python -m benchmarks.savings_coverage simulated
    python -m benchmarks.savings_coverage cambridge [FOLDER]
    python -m benchmarks.savings_coverage london [FOLDER]

Every project is empty, so the true saving is zero. The simulated data are of the four kinds in SBW
Consulting's report, and are fitted as there. Real meters get the default settings. Their buildings are
halved at random, and each half is calibrated on the other, so no meter or neighbour has a say in its own
interval. London's homes are those on the flat tariff. For real meters, each flag's rate is given too.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from benchmarks import savings_cambridge
from prism_core.models import FitOptions
from prism_core.rules import FULL_YEAR_DAYS
from prism_core.savings import Meters, Projects, SavingsOptions, evaluate_program
from prism_core.savings.flags import flags
from prism_core.savings.options import BOOTSTRAP_METHODS, FORMULA_METHODS
from prism_core.savings.reads.portfolio import mean_temperatures
from prism_core.simulate.buildings import synthetic_meters, synthetic_weather

METHODS = ["calibrated", "calibrated_history", *FORMULA_METHODS, *BOOTSTRAP_METHODS]
DRAWS = 300
SIMULATED_METERS = 500
DAILY_BOOTSTRAP_SHARE = 0.25
LONDON_WORKS = "2013-03-01"


def empty_projects(meters, date):
    day = np.full(len(meters), savings_cambridge.day_numbers(date))
    return Projects(meters, day, day)


def outcomes(evaluation, methods=METHODS):
    """Per meter and method, the error and the half width, as shares of predicted use."""
    savings, intervals = evaluation.savings, evaluation.intervals.every
    codes = [[] for _ in range(len(savings))]
    for flag in flags(evaluation, np.zeros(len(savings))):
        codes[flag.participant].append(flag.code)
    rows = pd.DataFrame(
        {
            "flags": [codes[row] for row in intervals.participant],
            "method": intervals.method,
            "error": np.abs(savings.avoided[intervals.participant]),
            "half_width": intervals.half_width,
            "size": savings.measured.size[intervals.participant],
        }
    )
    rows = rows[rows["method"].isin(methods) & (rows["size"] > 0)]
    return rows.assign(error=rows["error"] / rows["size"], half_width=rows["half_width"] / rows["size"])


def simulated(kind, seed):
    scatter, rho, is_daily = kind
    weather, rng = synthetic_weather(), np.random.default_rng(seed)
    count, n_reads = 2 * SIMULATED_METERS, 730 if is_daily else 52
    first_date = "2021-01-01" if is_daily else "2019-11-01"
    reads = synthetic_meters(weather, count, first_date=first_date, n_reads=n_reads, is_daily=is_daily).batch
    temp_f = mean_temperatures(reads, weather)
    noise = lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.standard_normal((count, 50 + n_reads)))[
        :, 50:
    ].ravel()
    if is_daily:
        per_day = 50 + 2 * temp_f + scatter * noise
    else:
        per_day = (100 + 0.5 * temp_f + 3 * np.maximum(temp_f - 58, 0)) * (1 + scatter * noise)
    same, months = np.full(count, "", dtype=object), 12 if is_daily else 24
    evaluation = evaluate_program(
        replace(reads, usage=per_day * reads.days),
        weather,
        Meters(np.arange(count).astype(str).astype(object), same, same, np.arange(count)),
        empty_projects(np.arange(SIMULATED_METERS), "2022-01-01"),
        fit_options=FitOptions(model="2p" if is_daily else "4p", robust="off"),
        options=SavingsOptions(months, months, bootstrap=BOOTSTRAP_METHODS, bootstrap_draws=DRAWS),
    )
    return outcomes(evaluation)


def real(name, folder, is_monthly):
    """London's reads hold one pair of years, with no earlier ones to calibrate on."""
    is_london, rng = name == "london", np.random.default_rng(0)
    data = savings_cambridge.load(
        folder, is_monthly=is_monthly, where="tariff == 'flat'" if is_london else None
    )
    plain = SavingsOptions(min_reporting_days=FULL_YEAR_DAYS)
    resampling = replace(plain, bootstrap=BOOTSTRAP_METHODS, bootstrap_draws=DRAWS)

    def run(is_participant, date, options, methods):
        projects = empty_projects(np.flatnonzero(is_participant), date)
        found = evaluate_program(data.reads, data.weather, data.meters, projects, options=options)
        return outcomes(found, methods).assign(year=date)

    found, building = [], data.meters.building
    for date in [LONDON_WORKS] if is_london else [f"{year}-01-01" for year in savings_cambridge.YEARS]:
        is_first_half = rng.permutation(building.max() + 1)[building] % 2 == 0
        found += [
            run(half, date, plain, ["calibrated", *FORMULA_METHODS])
            for half in (is_first_half, ~is_first_half)
        ]
        if not is_london:
            found.append(run(building >= 0, date, plain, ["calibrated_history"]))
        is_sampled = rng.random(len(building)) < (1.0 if is_monthly else DAILY_BOOTSTRAP_SHARE)
        found.append(run(is_sampled, date, resampling, BOOTSTRAP_METHODS))
    return pd.concat(found)


def print_table(cases):
    """Each cell is the coverage, and the median half width."""
    print(f"| method | {' | '.join(cases)} |\n|---|{'---|' * len(cases)}")
    for method in METHODS:
        parts = [rows[rows["method"] == method] for rows in cases.values()]
        if all(map(len, parts)):
            cells = [
                f"{(rows.error <= rows.half_width).mean():.0%}, ±{rows.half_width.median():.1%}"
                for rows in parts
            ]
            print(f"| `{method}` | {' | '.join(cells)} |")


def print_calibration(name, rows):
    rows = rows[rows["method"] == "calibrated"]
    is_covered = rows.error <= rows.half_width
    by_year = is_covered.groupby(rows["year"]).mean()
    print(
        f"{name}: {is_covered.mean():.1%} of {len(rows)} meter-years ({by_year.min():.0%} to "
        f"{by_year.max():.0%} by year), median ±{rows.half_width.median():.1%}; a flat band with that "
        f"coverage needs ±{rows.error.quantile(is_covered.mean()):.1%}"
    )
    rates = rows["flags"].explode().value_counts() / len(rows)
    listed = ", ".join(f"{code} {rate:.1%}" for code, rate in rates.items())
    print(f"  flagged: {(rows['flags'].map(len) > 0).mean():.1%}; {listed}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", choices=["simulated", "cambridge", "london"])
    parser.add_argument("folder", nargs="?", type=Path)
    arguments = parser.parse_args()
    if arguments.data == "simulated":
        kinds = {
            "independent": (5.1, 0.0, True),
            "rho 0.54": (5.4, 0.537, True),
            "rho 0.70, more scatter": (37.0, 0.695, True),
            "4P, 24 bills": (0.06, 0.0, False),
        }
        print_table({name: simulated(kind, seed) for seed, (name, kind) in enumerate(kinds.items())})
    else:
        default = savings_cambridge.FOLDER.with_name(
            "london_homes" if arguments.data == "london" else "cambridge"
        )
        found = {
            name: real(arguments.data, arguments.folder or default, name == "monthly")
            for name in ("daily", "monthly")
        }
        print_table(found)
        for name, rows in found.items():
            print_calibration(name, rows)
