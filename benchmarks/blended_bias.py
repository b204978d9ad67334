"""Whether the blended baseline invents savings, in programs that saved nothing.

    python -m benchmarks.blended_bias

Participants enrol at random, or just after an unusual quarter. Each program is evaluated with both baselines.
Needs the public data in ../shared/data.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.next_year import CAMPUS_YEARS, Case, campus, london
from prism_core.arrays import Floats, Ints
from prism_core.batch import Batch
from prism_core.models import FitOptions, fit_batch
from prism_core.savings import Meters, Projects, evaluate_program
from prism_core.savings.results import Evaluation
from prism_core.simulate.buildings import synthetic_meters, synthetic_weather

N_DRAWS = 4
PLANTED = {"15% more": 1.15, "15% less": 0.85, "30% more": 1.3, "30% less": 0.7}
"""What is done to the last quarter of random participants' baselines."""


def synthetic(noise: float, draw: int) -> Case:
    """Homes that heat, cool, do both or neither, whose baselines start in each season in turn."""
    weather, first_date = (
        synthetic_weather(4, 2012, 2024, seed=100 + draw),
        f"2021-{1 + 3 * (draw % 4):02}-01",
    )
    batch = synthetic_meters(weather, 600, first_date=first_date, n_reads=24, noise=noise, seed=draw).batch
    is_before = np.arange(len(batch.usage)) % 24 < 12
    return Case(batch.where(is_before), batch.where(~is_before), weather)


def is_last_quarter(reads: Batch) -> np.ndarray:
    return reads.end_day > reads.end_day[reads.offsets[1:] - 1][reads.series] - 85


def enrolments(case: Case, rng: np.random.Generator) -> Iterator[tuple[str, Case, Ints]]:
    """Ways for a sixth of the meters to join: by lot, from the top or bottom third, or after a change."""
    before, n = case.baseline, len(case.baseline)
    residual = before.usage - fit_batch(before, case.weather, FitOptions()).residuals.predicted
    order = np.argsort(
        np.bincount(before.series, residual * is_last_quarter(before))
        / np.bincount(before.series, before.usage)
    )
    pools = {
        "as it was": order,
        "in the top third": order[-(n // 3) :],
        "in the bottom third": order[: n // 3],
    }
    for name, pool in pools.items():
        yield name, case, np.sort(rng.choice(pool, n // 6, replace=False))
    joined = np.sort(rng.choice(n, n // 6, replace=False))
    is_changed = is_last_quarter(before) & np.isin(before.series, joined)
    for name, factor in PLANTED.items():
        yield (
            name,
            replace(case, baseline=replace(before, usage=before.usage * np.where(is_changed, factor, 1))),
            joined,
        )


def evaluated(case: Case, joined: Ints, baseline: str) -> Evaluation:
    """A program whose works fall between the two years, and do nothing."""
    before, after = case.baseline, case.following
    order = np.argsort(np.append(before.series, after.series), kind="stable")
    per_read = ("start_day", "end_day", "usage", "drivers")
    columns = {
        name: np.concatenate([getattr(before, name), getattr(after, name)])[order] for name in per_read
    }
    reads, number = replace(before, offsets=before.offsets + after.offsets, **columns), np.arange(len(before))
    fuel = np.where(before.can_cool, "electricity", "natural_gas").astype(object)
    meters = Meters(
        number.astype(str).astype(object), fuel, np.full(len(number), "kWh", dtype=object), number
    )
    day, options = (
        after.start_day[after.offsets[joined]],
        FitOptions(holidays=case.holidays, baseline=baseline),
    )
    return evaluate_program(reads, case.weather, meters, Projects(joined, day, day), fit_options=options)


def percents(evaluation: Evaluation) -> tuple[float, float]:
    group = evaluation.group()
    return group.gross.percent.value, group.net.percent.value


def print_bias(data: str, cases: list[Case]) -> None:
    found: dict[str, list[list[tuple[float, float]]]] = {}
    for draw, case in enumerate(cases):
        for name, changed, joined in enrolments(case, np.random.default_rng(draw)):
            found.setdefault(name, []).append(
                [percents(evaluated(changed, joined, each)) for each in ("model", "blended")]
            )
    for name, draws in found.items():
        cells = (
            f"{plain:+.1f} | {blended:+.1f} | {abs(blended) - abs(plain):+.1f}"
            for plain, blended in np.mean(draws, axis=0).T
        )
        print(f"| {data} | {name} | {' | '.join(cells)} |", flush=True)


def meter_errors(case: Case, seed: int) -> Floats:
    """Per meter, its gross and net savings over its use, and whether its interval holds zero."""
    parts = []
    for joined in np.array_split(np.random.default_rng(seed).permutation(len(case.baseline)), 3):
        found = evaluated(case, np.sort(joined), "blended")
        savings = found.savings
        size, is_held = savings.measured.size, np.abs(savings.avoided) <= savings.interval.half_width
        parts.append(np.array([savings.avoided / size, found.net.by_meter / size, is_held])[:, size > 0])
    return np.hstack(parts)


def print_meters(data: str, cases: list[Case]) -> None:
    errors = np.hstack([meter_errors(case, seed) for seed, case in enumerate(cases)])
    gross, net = np.minimum(np.abs(errors[:2, np.isfinite(errors[1])]), 1.0)
    cells = [
        *(f"{np.median(x):.1%}" for x in (gross, net)),
        *(f"{np.sqrt(np.mean(x**2)):.1%}" for x in (gross, net)),
    ]
    print(f"| {data} | {errors.shape[1]} | {errors[2].mean():.1%} | {' | '.join(cells)} |", flush=True)


def main() -> None:
    homes = london(is_daily=False)
    print("| homes | last quarter | gross: `model` | `blended` | added | net: `model` | `blended` | added |")
    print(f"|---|---|{'--:|' * 6}")
    print_bias("london_homes", [homes] * N_DRAWS)
    for noise in (0.05, 0.1):
        print_bias(f"synthetic, noise {noise:.0%}", [synthetic(noise, draw) for draw in range(N_DRAWS)])
    print("\n| reads | meters | interval holds | median error: gross | net | RMS error: gross | net |")
    print(f"|---|{'--:|' * 6}")
    print_meters("london_homes, monthly", [homes] * 3)
    print_meters("london_homes, daily", [london(is_daily=True)])
    print_meters("cambridge, monthly", [campus(year, is_daily=False) for year in CAMPUS_YEARS])
    print_meters("cambridge, daily", [campus(year, is_daily=True) for year in CAMPUS_YEARS[::2]])


if __name__ == "__main__":
    main()
