"""CPU time of the bootstraps, the sensitivity table and a large program's evaluation, on synthetic meters.

    python -m benchmarks.savings_speed

A bootstrap's time is all that it adds to an evaluation: drawing, refitting and taking the percentiles.
"""

import argparse
import resource
import time

import numpy as np

from prism_core.models import compile_kernels
from prism_core.savings import Meters, Projects, SavingsOptions, evaluate_program
from prism_core.savings.options import BOOTSTRAP_METHODS
from prism_core.simulate.buildings import synthetic_meters, synthetic_weather

WEATHER = synthetic_weather(10)
FIRST_WORKS_DAY = np.datetime64("2021-01-01").astype(np.int64)


def program(n_participants, n_others, spread_days=0, **synthetic):
    count, rng = n_participants + n_others, np.random.default_rng(0)
    reads = synthetic_meters(WEATHER, count, first_date="2019-11-01", **synthetic).batch
    same = np.full(count, "", dtype=object)
    meters = Meters(np.arange(count).astype(str).astype(object), same, same, np.arange(count))
    start = FIRST_WORKS_DAY + rng.integers(spread_days + 1, size=n_participants)
    end = start + rng.integers(min(spread_days, 60) + 1, size=n_participants)
    return reads, WEATHER, meters, Projects(np.arange(n_participants), start, end)


def cpu_seconds(inputs, **options):
    began = time.process_time()
    evaluation = evaluate_program(*inputs, options=SavingsOptions(**options))
    evaluation.group()
    return time.process_time() - began


def bootstraps():
    cases = {
        "12 bills, heating": (100, {"kinds": ("heating",), "is_electric": False, "n_reads": 28}),
        "12 bills, heating and cooling": (20, {"kinds": ("both",), "n_reads": 28}),
        "365 days, heating": (
            4,
            {"kinds": ("heating",), "is_electric": False, "is_daily": True, "n_reads": 800},
        ),
    }
    print(f"| ms for 1,000 draws | {' | '.join(BOOTSTRAP_METHODS)} |\n|---|---|---|---|---|")
    for name, (count, synthetic) in cases.items():
        inputs = program(count, 0, **synthetic)
        plain = min(cpu_seconds(inputs) for _ in range(2))
        extra = [cpu_seconds(inputs, bootstrap=(method,)) - plain for method in BOOTSTRAP_METHODS]
        print(f"| {name} | {' | '.join(f'{1000 * seconds / count:.0f}' for seconds in extra)} |", flush=True)


def sensitivity():
    print(
        "\n| participants | other meters | CPU seconds | added by `program_sensitivity` |\n|--:|--:|--:|--:|"
    )
    for n_participants, n_others in ((60, 300), (500, 2_500), (3_000, 15_000)):
        inputs, began = program(n_participants, n_others, spread_days=60, n_reads=56), time.process_time()
        evaluation = evaluate_program(*inputs)
        evaluation.group(), evaluation.annual()
        seconds = time.process_time() - began
        assert evaluation.choices
        added = (time.process_time() - began) / seconds - 1
        print(f"| {n_participants:,} | {n_others:,} | {seconds:.1f} | {added:.0%} |", flush=True)


def large_program(n_participants, n_others):
    inputs = program(n_participants, n_others, spread_days=730, n_reads=56)
    n_dates = len(set(zip(inputs[3].start_day, inputs[3].end_day, strict=True)))
    seconds = cpu_seconds(inputs)
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(
        f"\n{n_participants:,} participants with {n_dates:,} different dates, {n_others:,} other "
        f"billed meters: {seconds:.0f} CPU seconds, peak memory {peak_gb:.1f} GB"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--participants", type=int, default=10_000)
    parser.add_argument("--others", type=int, default=100_000)
    arguments = parser.parse_args()
    compile_kernels()
    bootstraps()
    sensitivity()
    large_program(arguments.participants, arguments.others)
