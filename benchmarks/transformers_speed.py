"""CPU time and peak memory of fitting class curves to synthetic transformers.

    python -m benchmarks.transformers_speed

Each case runs in a process of its own, so that its peak memory is its own. Times leave out the imports.
"""

import os
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

from prism_core.loads import fit_class_curves
from prism_core.simulate.transformers import example_curves, simulate_transformers

MISREPORTING = [[0.96, 0.02, 0.02], [0.0, 0.98, 0.02], [0.05, 0.05, 0.90]]
"""The paper's Eq. 11."""

CASES = [(12, 61, 144, 24), (500, 20, 96, 9), (1000, 20, 96, 9), (2000, 20, 96, 9), (4000, 20, 96, 9)]
"""Transformers, days, points and splines. Each transformer has 80 customers in three classes."""


def measure(model, transformers, days, points, splines):
    rng = np.random.default_rng(0)
    data = simulate_transformers(
        list(example_curves(points).values()),
        rng.multinomial(80, rng.dirichlet([3, 1, 2], transformers)),
        misreporting=MISREPORTING,
        days=days,
        lasting_variance=0.05,
        size_variation=0.3,
    )
    start = time.process_time()
    fit = fit_class_curves(
        data.load_kw,
        data.transformer,
        data.reported,
        day=data.day,
        misreporting=MISREPORTING,
        model=model,
        splines=splines,
    )
    seconds = time.process_time() - start
    peak_bytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    return seconds, peak_bytes / 1e6, len(fit.log_likelihood)


def main():
    os.environ["OMP_NUM_THREADS"] = "1"
    print("model      transformers  days  points  splines  CPU s  ms each  peak MB  iterations")
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for model in ("lasting", "published"):
            for transformers, days, points, splines in CASES:
                seconds, megabytes, iterations = pool.submit(
                    measure, model, transformers, days, points, splines
                ).result()
                print(
                    f"{model:10} {transformers:12} {days:5} {points:7} {splines:8} {seconds:6.2f} "
                    f"{1000 * seconds / transformers:8.1f} {megabytes:8.0f} {iterations:11}"
                )


if __name__ == "__main__":
    main()
