"""Finds a lasting step in use within one period, which is the mark of a non-routine event."""

from dataclasses import dataclass, replace

import numpy as np

from prism_core.arrays import DAYS_PER_YEAR, Floats, Ints, ratio
from prism_core.batch import Batch
from prism_core.columns import Columns, sum_by, total
from prism_core.faults.expected import REPEATED_SHARE, ExpectedUse

MIN_T_STATISTIC = 5.0
"""Well above the usual 2, because it is the largest over every date, on few degrees of freedom."""

MIN_FRACTION = 0.10
"""A smaller step is not worth a visit, however clear it is."""

MIN_DEVIATIONS = 1.5
"""Nor is one that is small beside the scatter of single reads, as the habits of a home are."""

_MIN_SIDE_DAYS, _SIDE_DAYS = 50, 180
_MIN_SIDE_READS = 2
_MIN_READS = 8
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Steps(Columns):
    """Per series, its likely step change, or NaN.

    Attributes:
        day: The number of the first day at the new level.
        per_day: The change in use per day.
    """

    day: Floats
    per_day: Floats


def find_steps(reads: Batch, predicted: Floats) -> Steps:
    """Tests every read date for a shift in use per day.

    Use is first regressed on a constant and the prediction. Savings of a fixed amount, or of a share of the
    heating, are therefore not mistaken for a step when the season turns.

    Args:
        reads: One period of each meter.
        predicted: Per read, what the baseline model predicts.
    """
    series, days = reads.series, reads.days.astype(np.float64)
    all_days, n = total(reads, days), np.diff(reads.offsets)

    def centred(amount: Floats) -> Floats:
        return amount / days - ratio(total(reads, amount), all_days)[series]

    shape, residual = centred(predicted), centred(reads.usage)
    shape_squares = total(reads, days * shape**2)
    shape_squares[shape_squares < _ROUNDING * total(reads, predicted**2 / days)] = 0.0
    residual -= ratio(total(reads, days * shape * residual), shape_squares, 0.0)[series] * shape

    # The step's own column, with the constant and the shape projected out (Frisch-Waugh), for every date.
    days_after, shape_after, residual_after = (_sums_from(reads, days * x) for x in (1.0, shape, residual))
    shape_slope = ratio(shape_after, shape_squares[series], 0.0)
    step_squares = days_after * (1 - days_after / all_days[series]) - shape_slope * shape_after
    place = np.arange(len(days)) - reads.offsets[series]
    is_allowed = (
        (np.minimum(days_after, all_days[series] - days_after) >= _MIN_SIDE_DAYS)
        & (np.minimum(place, n[series] - place) >= _MIN_SIDE_READS)
        & (n[series] >= _MIN_READS)
        & (step_squares > _ROUNDING * days_after)
    )
    step = ratio(residual_after, step_squares * is_allowed, 0.0)
    explained = step * residual_after
    best = _best_of_each(reads, explained)

    is_after = np.arange(len(days)) >= best
    column = is_after - days_after[best] / all_days[series] - shape_slope[best] * shape
    left = (residual - step[best] * column) * np.sqrt(days)
    rho = lag_one_correlation(reads, left)
    noise = ratio(total(reads, left**2), n - 3.0) * (1 + rho) / (1 - rho)
    # Weighted by use, because a few percent of a winter's heating is a large share of the year's mean.
    mean_use = ratio(total(reads, reads.usage**2 / days), total(reads, np.abs(reads.usage)))
    is_step = (
        (np.arange(len(days)) == best)
        & (explained > MIN_T_STATISTIC**2 * noise[series])
        & (np.abs(step) > MIN_FRACTION * mean_use[series])
        & (step**2 > MIN_DEVIATIONS**2 * ratio(total(reads, left**2), all_days)[series])
    )
    found = Steps(np.full(len(reads), np.nan), np.full(len(reads), np.nan))
    found.day[series[is_step]], found.per_day[series[is_step]] = reads.start_day[is_step], step[is_step]
    return found


def unrepeated(
    steps: Steps, reads: Batch, predicted: Floats, others: Batch, their_predicted: Floats
) -> Steps:
    """Those steps that the other period does not show on the same date.

    One that comes every year is the season's doing, as when spring is sunnier than an autumn of like weather.
    """
    series = np.flatnonzero(np.isfinite(steps.day) & (np.diff(others.offsets) > 0))
    day, opening = steps.day[series].astype(np.int64), others.start_day[others.offsets[series]]
    anniversary = opening + np.rint((day - opening) % DAYS_PER_YEAR).astype(np.int64)

    def rise(period: Batch, expected: Floats, on: Ints) -> Floats:
        miss = ExpectedUse(replace(period, usage=period.usage - expected))
        return miss.rate(series, on, on + _SIDE_DAYS, 0.0) - miss.rate(series, on - _SIDE_DAYS, on, 0.0)

    own, theirs = rise(reads, predicted, day), rise(others, their_predicted, anniversary)
    is_repeated = np.isin(np.arange(len(steps)), series[theirs * np.sign(own) > REPEATED_SHARE * np.abs(own)])
    return Steps(*np.where(is_repeated, np.nan, [steps.day, steps.per_day]))


def lag_one_correlation(reads: Batch, residual: Floats) -> Floats:
    """Per series, the correlation of each residual with the one before, or zero where that is negative.

    It stops where one independent read is left, so that n' is never below one.
    """
    series = reads.series
    has_previous = series[1:] == series[:-1]
    pair, earlier, later = series[1:][has_previous], residual[:-1][has_previous], residual[1:][has_previous]
    n_pairs = sum_by(pair, np.ones(len(pair)), len(reads))
    earlier, later = (x - ratio(sum_by(pair, x, len(reads)), n_pairs)[pair] for x in (earlier, later))
    spread = np.sqrt(sum_by(pair, earlier**2, len(reads)) * sum_by(pair, later**2, len(reads)))
    return np.clip(ratio(sum_by(pair, earlier * later, len(reads)), spread, 0.0), 0, n_pairs / (n_pairs + 2))


def _sums_from(reads: Batch, values: Floats) -> Floats:
    """Per read, the sum from it to its series' end, with no rounding carried over from another series."""
    series = reads.series
    place_from_end = reads.offsets[series + 1] - 1 - np.arange(len(series))
    padded = np.zeros((len(reads), place_from_end.max(initial=0) + 1))
    padded[series, place_from_end] = values
    sums: Floats = padded.cumsum(axis=1)[series, place_from_end]
    return sums


def _best_of_each(reads: Batch, score: Floats) -> Ints:
    """Per read, the index of the first read of its series with the highest score."""
    series = reads.series
    highest = np.full(len(reads), -np.inf)
    np.maximum.at(highest, series, score)
    winners = np.flatnonzero(score == highest[series])
    best = reads.offsets[1:] - 1
    np.minimum.at(best, series[winners], winners)
    return best[series]
