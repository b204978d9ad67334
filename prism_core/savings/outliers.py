"""Participants whose savings count, but may rest on a dead meter, an empty house or a wrong multiplier."""

import numpy as np

from prism_core.arrays import Bools, Floats, ratio
from prism_core.savings.columns import codes, sum_by
from prism_core.savings.results import Evaluation

OUTLYING_SHARE, OUTLYING_WIDTHS = 0.4, 1.5
"""Savings are outlying when they differ from the median participant's by this share of predicted use, and by
this many halves of their own interval."""

MIN_PARTICIPANTS = 5

ZEROS_SHARE = 0.03
"""Zeros matter when the share of predicted use that falls on them changes by this much between periods."""

_NEXT_TO_NOTHING = 0.02


def outlying_share(evaluation: Evaluation) -> Floats:
    """Per participant, the share of its use that it saved beyond its fuel's median, if outlying; else 0."""
    savings, meters = evaluation.savings, evaluation.meters[evaluation.savings.meter]
    size, kind = savings.measured.size, codes(meters.fuel, meters.unit)
    share, beyond = ratio(savings.avoided, size), np.zeros(len(savings))
    for each in np.unique(kind):
        if (is_own := (kind == each) & (size > 0)).sum() >= MIN_PARTICIPANTS:
            beyond[is_own] = share[is_own] - np.median(share[is_own])
    least = np.maximum(OUTLYING_SHARE, OUTLYING_WIDTHS * ratio(savings.interval.half_width, size, 0.0))
    return np.where(np.abs(beyond) > least, beyond, 0.0)


def zeros_share(evaluation: Evaluation) -> Floats:
    """Per participant, the share of predicted use on reads of next to nothing, less that in its baseline.

    It is 0 unless it matters.
    """
    shares, n = [], len(evaluation.savings)
    for reads in (evaluation.reads, evaluation.baselines):
        predicted = np.maximum(np.nan_to_num(reads.predicted), 0.0)
        is_zero = np.abs(reads.usage) <= _NEXT_TO_NOTHING * predicted
        on_zeros, whole = (sum_by(reads.participant, x, n) for x in (predicted * is_zero, predicted))
        shares.append(ratio(on_zeros, whole, 0.0))
    change = shares[0] - shares[1]
    return np.where(np.abs(change) > ZEROS_SHARE, change, 0.0)


def is_doubtful(evaluation: Evaluation) -> Bools:
    """Per participant, whether its savings are outlying or rest on zeros."""
    found: Bools = (outlying_share(evaluation) != 0) | (zeros_share(evaluation) != 0)
    return found
