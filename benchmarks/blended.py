"""The blended baseline against the fitted form alone, as next year's error on real meters.

    python -m benchmarks.blended

Needs the public data in ../shared/data. Both are balanced to the baseline's total, as savings are.
"""

from dataclasses import replace

import numpy as np

from benchmarks.next_year import CAMPUS_YEARS, Case, campus, homes, london
from prism_core.arrays import Floats, ratio
from prism_core.baseline import predict_baseline
from prism_core.models import FitOptions, Fits, fit_batch


def balanced_prediction(case: Case, fits: Fits) -> Floats:
    """The following reads, raised by the share of the baseline's total that the fits missed."""
    before, is_kept, fitted = (
        case.baseline,
        fits.residuals.weight > 0,
        np.nan_to_num(fits.residuals.predicted),
    )
    missed, size = (np.bincount(before.series, is_kept * x) for x in (before.usage - fitted, np.abs(fitted)))
    predicted = predict_baseline(fits, before, case.following, case.weather)
    return predicted + ratio(missed, size, 0.0)[case.following.series] * np.abs(predicted)


def scores_of(case: Case) -> Floats:
    """Per meter, CV(RMSE) by the form and blended, and then the error of the year's total by each."""
    fits = fit_batch(case.baseline, case.weather, FitOptions(holidays=case.holidays))
    plain = replace(fits, options=replace(fits.options, baseline="model"))
    predictions = [balanced_prediction(case, each) for each in (plain, fits)]
    return np.array([*map(case.cv_rmse, predictions), *(np.abs(case.annual_error(p)) for p in predictions)])


def print_row(name: str, scores: Floats) -> None:
    plain, blended, plain_total, blended_total = np.median(scores, axis=1)
    print(
        f"| {name} | {scores.shape[1]} | {plain:.4f} | {blended:.4f} | {blended / plain - 1:+.1%} "
        f"| {np.mean(scores[1] < scores[0]):.0%} | {plain_total:.1%}, {blended_total:.1%} |",
        flush=True,
    )


def main() -> None:
    print("| reads | meter-years | `model` | `blended` | change | better | error of the total |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for reads, is_daily in (("monthly", False), ("daily", True)):
        years = [scores_of(campus(year, is_daily=is_daily)) for year in CAMPUS_YEARS]
        for name, chosen in (
            ("all years", years),
            ("even years (tuned on)", years[::2]),
            ("odd years", years[1::2]),
        ):
            print_row(f"cambridge, {reads}, {name}", np.hstack(chosen))
        print_row(f"london_homes, {reads}", scores_of(london(is_daily=is_daily)))
    print_row("nrel_homes, bills", scores_of(homes()))


if __name__ == "__main__":
    main()
