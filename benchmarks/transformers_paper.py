"""The four simulation cases of Lenzi and others (section 6), with and without replicates, for both models.

    python -m benchmarks.transformers_paper

The counts are those of its Table 4. Its curves are given only as figures, so these are synthetic ones of the
kind it describes: a residential evening peak, and a commercial load about four times as large.
"""

import argparse
from collections import Counter

import numpy as np
import pandas as pd

from prism_core.loads import fit_class_curves
from prism_core.loads.splines import spline_basis
from prism_core.simulate.transformers import example_curves, simulate_transformers

CUSTOMERS = 75
MISREPORTING = [[0.98, 0.02], [0.05, 0.95]]
BALANCED = {"true": [45, 29, 61, 24, 12], "reported": [45, 32, 60, 28, 16]}
UNBALANCED = {"true": [66, 65, 69, 62, 72], "reported": [65, 66, 68, 63, 71]}
CASES = {1: (True, BALANCED), 2: (True, UNBALANCED), 3: (False, BALANCED), 4: (False, UNBALANCED)}


def both_classes(residential):
    return np.column_stack([residential, CUSTOMERS - np.array(residential)])


def class_curves(is_same_scale):
    """The two curves and their perturbations' variances, rescaled as in Eq. 13 or left alone."""
    curves = np.array([example_curves()[name] for name in ("residential", "commercial")])
    coefficients = np.linalg.lstsq(spline_basis(96, 9), curves.T)[0]
    least, extent = coefficients.min(axis=0)[:, np.newaxis], np.ptp(coefficients, axis=0)
    variances = np.array([0.03, 0.06])
    if is_same_scale:
        return (curves - least) / extent[:, np.newaxis] + 2, variances
    return curves, variances * extent**2


def study(case, days, model, repeats):
    is_same_scale, table_4 = CASES[case]
    curves, variances = class_curves(is_same_scale)
    true, reported = both_classes(table_4["true"]), both_classes(table_4["reported"])
    fits = []
    for seed in range(repeats):
        data = simulate_transformers(curves, true, days=days, daily_variance=variances, seed=seed)
        fits.append(
            fit_class_curves(data.load_kw, data.transformer, reported, misreporting=MISREPORTING, model=model)
        )
    second = Counter(int(fit.counts.estimated[1, 0]) for fit in fits)
    return {
        "case": case,
        "days": days,
        "model": model,
        "reported error": np.abs(reported - true).mean(),
        "count error": np.mean([np.abs(fit.counts.estimated - true) for fit in fits]),
        "count coverage": np.mean([(fit.counts.low <= true) & (true <= fit.counts.high) for fit in fits]),
        "curve RMSE, kW": np.sqrt(np.mean([(fit.curves.load_kw - curves) ** 2 for fit in fits])),
        "band coverage": np.mean([(fit.curves.low <= curves) & (curves <= fit.curves.high) for fit in fits]),
        "noise variance": np.mean([fit.variances.noise_kw2 for fit in fits]),
        "converged": np.mean([fit.has_converged for fit in fits]),
        "transformer 2 (Table 5)": " ".join(f"{count}:{times}" for count, times in sorted(second.items())),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=200)
    repeats = parser.parse_args().repeats
    rows = [
        study(case, days, model, repeats)
        for case in CASES
        for days in (1, 5)
        for model in ("published", "lasting")
    ]
    print(pd.DataFrame(rows).round(3).to_string(index=False))


if __name__ == "__main__":
    main()
