"""Each fit's expected error against what happened the next year, on real meters.

    python -m benchmarks.expected_error

Needs the public data in ../shared/data.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.blended import balanced_prediction
from benchmarks.next_year import CAMPUS_YEARS, Case, campus, homes, london
from prism_core.models import FitOptions, fit_batch


def outcomes(case: Case) -> pd.DataFrame:
    fits = fit_batch(case.baseline, case.weather, FitOptions(holidays=case.holidays))
    predicted = balanced_prediction(case, fits)
    happened = {"next_cv_rmse": case.cv_rmse(predicted), "annual_error": np.abs(case.annual_error(predicted))}
    return pd.DataFrame(fits.summary.columns() | happened).dropna(subset="expected_cv_rmse")


def last_months(case: Case, n_months: int) -> Case:
    return replace(
        case, baseline=case.baseline.where(np.arange(len(case.baseline.usage)) % 12 >= 12 - n_months)
    )


def print_row(name: str, rows: pd.DataFrame) -> None:
    ranks = rows[["expected_cv_rmse", "is_reliable", "next_cv_rmse"]].rank().corr()["next_cv_rmse"]
    quarters = rows.groupby(pd.qcut(rows["expected_cv_rmse"], 4))[
        ["expected_cv_rmse", "next_cv_rmse"]
    ].median()
    cells = [
        f"{(rows['next_cv_rmse'] <= rows['expected_cv_rmse']).mean():.0%}",
        f"{ranks['expected_cv_rmse']:.2f}",
        "" if np.isnan(ranks["is_reliable"]) else f"{-ranks['is_reliable']:.2f}",
        *("{:.2f}, {:.2f}".format(*quarters.iloc[place]) for place in (0, -1)),
        f"{rows['expected_annual_error'].median():.0%}",
        f"{(rows['annual_error'] <= rows['expected_annual_error']).mean():.0%}",
    ]
    print(f"| {name} | {len(rows)} | {' | '.join(cells)} |", flush=True)


def main() -> None:
    print(
        "| reads | fits | under `expected_cv_rmse` | rank correlation | that of `is_reliable` "
        "| best quarter: expected, real | worst quarter | median `expected_annual_error` | totals within it |"
        f"\n|---|{'--:|' * 8}"
    )
    for reads, is_daily in (("monthly", False), ("daily", True)):
        years = [outcomes(campus(year, is_daily=is_daily)) for year in CAMPUS_YEARS]
        print_row(f"cambridge, {reads}", pd.concat(years, ignore_index=True))
        print_row(f"london_homes, {reads}", outcomes(london(is_daily=is_daily)))
    print_row("london_homes, six months", outcomes(last_months(london(is_daily=False), 6)))
    print_row("nrel_homes, bills", outcomes(homes()))


if __name__ == "__main__":
    main()
