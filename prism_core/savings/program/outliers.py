"""Participants whose savings count, but may rest on a dead meter, an empty house or a wrong multiplier."""

from collections.abc import Iterator

import numpy as np

from prism_core.arrays import DAYS_PER_YEAR, MAD_TO_SD, Bools, Floats, ratio
from prism_core.columns import codes, sum_by
from prism_core.faults.stops import CLAIMED_SHARE, MIN_PROGRAM_METERS
from prism_core.savings.meter.findings import BaselineReads, ReadSavings
from prism_core.savings.results import Evaluation

OUTLYING_SHARE, OUTLYING_WIDTHS, OUTLYING_DEVIATIONS = 0.15, 2.0, 3.0
"""Savings are outlying when they differ from the median participant's by this share of predicted use, by this
many halves of their own interval, and by this many robust standard deviations of the participants."""

MIN_PARTICIPANTS = 5

ZEROS_SHARE = 0.03
"""Zeros matter when the share of predicted use that falls on them changes by this much between periods."""

_NEXT_TO_NOTHING, _ALL_BUT_GONE = 0.02, 0.8


def outlying_share(evaluation: Evaluation) -> Floats:
    """Per participant, the share of its use that it saved beyond its fuel's median, if outlying; else 0.

    Savings that lie nearer to the meter's claim than to the median are what the works set out to do.
    """
    savings = evaluation.savings
    size, (beyond, spread) = savings.measured.size, np.zeros((2, len(savings)))
    share = ratio(savings.avoided, size)
    for is_own in _kinds(evaluation):
        if is_own.sum() >= MIN_PARTICIPANTS:
            beyond[is_own] = share[is_own] - np.median(share[is_own])
            spread[is_own] = MAD_TO_SD * np.median(np.abs(beyond[is_own]))
    least = np.maximum(
        OUTLYING_DEVIATIONS * spread, OUTLYING_WIDTHS * ratio(savings.interval.half_width, size, 0.0)
    )
    is_claimed = np.abs(share - _claimed_share(evaluation)) < np.abs(beyond) / 2
    return np.where((np.abs(beyond) > np.maximum(least, OUTLYING_SHARE)) & ~is_claimed, beyond, 0.0)


def zeros_share(evaluation: Evaluation) -> Floats:
    """Per participant, the share of predicted use on reads of next to nothing, less that in its baseline.

    It is 0 unless it matters, and where the works were meant to end that use.
    """
    change = _on_zeros(evaluation, evaluation.reads) - _on_zeros(evaluation, evaluation.baselines)
    return np.where((np.abs(change) > ZEROS_SHARE) & ~is_replaced(evaluation), change, 0.0)


def is_replaced(evaluation: Evaluation) -> Bools:
    """Per participant, whether it reads zero as the works intended.

    A deep claim shows that or, if it has no claim, the zeros of most participants.
    """
    is_gone, claimed = _on_zeros(evaluation, evaluation.reads) > _ALL_BUT_GONE, _claimed_share(evaluation)
    is_meant = claimed >= CLAIMED_SHARE
    for is_own in _kinds(evaluation):
        if is_gone[is_own].sum() >= max(MIN_PROGRAM_METERS, is_own.sum() // 2 + 1):
            is_meant |= is_own & ~(claimed > 0)
    return is_gone & is_meant


def is_doubtful(evaluation: Evaluation) -> Bools:
    """Per participant, whether its savings are outlying or rest on zeros."""
    found: Bools = (outlying_share(evaluation) != 0) | (zeros_share(evaluation) != 0)
    return found


def _kinds(evaluation: Evaluation) -> Iterator[Bools]:
    """For each fuel and unit, which participants have it, and some predicted use."""
    savings, meters = evaluation.savings, evaluation.meters[evaluation.savings.meter]
    kind = codes(meters.fuel, meters.unit)
    return ((kind == each) & (savings.measured.size > 0) for each in np.unique(kind))


def _claimed_share(evaluation: Evaluation) -> Floats:
    """Per participant, its claim as a share of a year's baseline use; NaN with none."""
    savings, reads = evaluation.savings, evaluation.baselines
    used = sum_by(reads.participant, np.abs(reads.usage), len(savings))
    return ratio(savings.claimed * savings.findings.baseline_days, DAYS_PER_YEAR * used)


def _on_zeros(evaluation: Evaluation, reads: ReadSavings | BaselineReads) -> Floats:
    """Per participant, the share of these reads' predicted use that falls on reads of next to nothing."""
    predicted, n = np.maximum(np.nan_to_num(reads.predicted), 0.0), len(evaluation.savings)
    is_zero = np.abs(reads.usage) <= _NEXT_TO_NOTHING * predicted
    return ratio(
        sum_by(reads.participant, predicted * is_zero, n), sum_by(reads.participant, predicted, n), 0.0
    )
