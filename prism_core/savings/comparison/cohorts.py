"""Cohorts: participants whose dates are alike, so that the same other meters can size their intervals.

Savings by the day and by the hour are grouped and calibrated by these same two functions.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from prism_core.arrays import Floats, Ints
from prism_core.columns import Columns
from prism_core.savings.options import SavingsOptions
from prism_core.savings.uncertainty.calibration import Calibration, meters_needed

_MAX_DATES = 60
"""Each cohort's meters are fitted anew, so dates are binned until there are at most this many."""


class Tier(IntEnum):
    """Who may calibrate an interval. A tier is drawn on only when those before it are too few."""

    comparison = 0
    same_fuel = 1
    other_fuels = 2


@dataclass(frozen=True)
class CohortErrors(Columns):
    """One row for each analysis of a meter with no project over a cohort's dates.

    Attributes:
        cohort: The cohort's number.
        meter: A number for the meter.
        tier: Its ``Tier``.
        score: The size of its error over its error scale, with no unit; NaN if it has none.
    """

    cohort: Ints
    meter: Ints
    tier: Ints
    score: Floats


def number_cohorts(
    start_day: Ints,
    end_day: Ints,
    months: Ints | Floats | int = 0,
    kind: Ints | int = 0,
    bins_days: Sequence[int] = (1, 7, 30),
) -> Ints:
    """Per participant, the number of its cohort, from zero up in order of date.

    Args:
        start_day: The first day of each one's works.
        end_day: The day after their last.
        months: The length of its reporting period, which a cohort shares.
        kind: A number for what else a cohort must share, such as fuel and unit.
        bins_days: Dates are alike within the first of these widths that leaves few enough, or else the last.

    >>> number_cohorts(np.array([40, 3, 20]), np.array([45, 9, 25]), bins_days=[30]).tolist()
    [1, 0, 0]
    """
    for width in bins_days:
        dates = np.column_stack(np.broadcast_arrays(start_day // width, end_day // width, months))
        if len(np.unique(dates, axis=0)) <= _MAX_DATES:
            break
    keys = np.column_stack([dates, np.broadcast_to(kind, len(dates))])
    return np.unique(keys, axis=0, return_inverse=True)[1].ravel()


def calibrate(cohort: Ints, errors: CohortErrors, options: SavingsOptions) -> Calibration:
    """Per participant, the multiplier of its interval, from the most alike meters that are enough.

    Those are its own cohort's, from as few tiers as will do. Where each cohort has few but all together have
    enough, each meter gives one error. A participant for which even that fails is left uncalibrated.
    """
    calibration, needed = Calibration.none(len(cohort)), meters_needed(options)
    errors = errors[np.isfinite(errors.score)]
    for each in np.unique(cohort):
        own = errors[errors.cohort == each]
        for tier in Tier:
            if len(found := own.score[own.tier <= tier]) >= needed:
                source = "all_fuels" if tier == Tier.other_fuels else "same_fuel"
                calibration.fill(cohort == each, source, found, options)
                break
    _, first = np.unique(errors.meter, return_index=True)
    if len(first) >= needed:
        calibration.fill(~calibration.is_calibrated, "all_dates", errors.score[first], options)
    return calibration
