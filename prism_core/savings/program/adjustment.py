"""Corrects matched net savings for the differences that matching leaves, and brackets what remains unknown.

A meter that had a high year tends to fall back. If participants are those who had one, only like meters show
by how much, and a regression on the comparison meters' traits reaches where there are none. If participants
are lastingly larger, their matches are the ones who had a high year, and unmatched meters are the better
guide. The two err in opposite directions, so the truth lies between them.
"""

from typing import NamedTuple

import numpy as np

from prism_core.arrays import Floats, Ints, ratio
from prism_core.columns import sum_by
from prism_core.savings.comparison.traits import RISE
from prism_core.savings.program.ledger import Ledger
from prism_core.savings.program.totals import Outcomes

MIN_BUILDINGS = 30
"""With fewer comparison buildings, the regression adds more noise than it removes bias."""

_RIDGE_METERS = 5.0
"""Each coefficient is held towards zero as if by this many meters that show no effect."""

_FARTHEST_ERROR, _FARTHEST_DEVIATIONS, _HEAVIEST_QUANTILE = 0.75, 4.0, 0.95


class Compared(NamedTuple):
    """Meters of one group: what they seemed to save, and a row of traits for each."""

    outcomes: Outcomes
    traits: Floats


class Adjustment(NamedTuple):
    """What the participants would have seemed to save, beyond their matches, for being unlike them.

    Attributes:
        weight: Per month of the ledger, the weight that gives that in all.
        fraction: Per participant, its part, as a share of its predicted use.
        influence: Per row of the comparison group, its part in the error of the total.
        spread: The standard deviation, among meters, of the share that their traits explain.
    """

    weight: Floats
    fraction: Floats
    influence: Floats
    spread: float


class Bracket(NamedTuple):
    """Places on the way from adjusted matching, at zero, to the unmatched controls, at one.

    Attributes:
        headline: Where the headline lies.
        reach: How far the interval must hold.
    """

    headline: float
    reach: float


def adjust(ledger: Ledger, own: Compared, others: Compared) -> Adjustment:
    """Regresses the comparison meters' errors on their traits within cohorts, weighted by use, with a ridge.

    This is the bias correction of Abadie and Imbens (2011). With ``x`` the traits, ``y`` the errors and
    ``gap`` the participants' traits less their matches', it is ``size @ gap @ inv(x'Wx + ridge) @ x'W y``.
    That is linear in ``y``, and so is one more weight on each comparison meter.
    """
    size, outcome, group = own.outcomes.size, others.outcomes, ledger.group
    rows, (total, influence) = np.flatnonzero(outcome.size > 0), np.zeros((2, len(outcome)))
    if (n_buildings := len(np.unique(outcome.building[rows]))) < MIN_BUILDINGS:
        return Adjustment(total[ledger.months.row], np.zeros(len(size)), influence, 0.0)
    is_known = (np.isfinite(own.traits).mean(axis=0) >= 0.5) & (
        np.isfinite(others.traits[rows]).mean(axis=0) >= 0.5
    )
    ours, theirs, meter, cohort = (
        own.traits[:, is_known],
        others.traits[:, is_known],
        group.analyses.meter[rows],
        group.cohort[rows],
    )

    # A meter that serves several cohorts is one piece of evidence.
    weight = np.minimum(outcome.size[rows], np.quantile(outcome.size[rows], _HEAVIEST_QUANTILE))
    weight *= group.credit[rows] / np.bincount(meter)[meter]
    weight /= weight.sum()
    error = outcome.avoided[rows] / outcome.size[rows]
    clipped = np.clip(error, np.median(error) - _FARTHEST_ERROR, np.median(error) + _FARTHEST_ERROR)
    values = np.column_stack([clipped, theirs[rows]])
    centred = np.nan_to_num(values - _means(values, weight, cohort, cohort.max() + 1)[cohort])
    spread = np.sqrt(weight @ centred[:, 1:] ** 2)
    scale = ratio(np.ones(len(spread)), spread * (spread > 1e-3), 0.0)
    y, x = centred[:, 0], centred[:, 1:] * scale
    inverse = np.linalg.inv((x.T * weight) @ x + _RIDGE_METERS / n_buildings * np.eye(len(spread)))
    slopes = inverse @ (x.T @ (weight * y))

    pairs = ledger.pairs[ledger.pairs.is_match]
    matched = _means(theirs[pairs.row], outcome.size[pairs.row], pairs.participant, len(size))
    gap = np.clip(np.nan_to_num((ours - matched) * scale), -_FARTHEST_DEVIATIONS, _FARTHEST_DEVIATIONS)
    leverage = (x @ (inverse @ (size @ gap))) * weight
    influence[rows] = leverage * (y - x @ slopes)
    total[rows] = leverage * ratio(clipped * error, error**2, 1.0) / outcome.size[rows]
    return Adjustment(
        total[ledger.months.row], gap @ slopes, influence, float(np.sqrt(weight @ (x @ slopes) ** 2))
    )


def bracket(
    ledger: Ledger, own: Compared, others: Compared, matched: Floats, unmatched: Floats, found: Adjustment
) -> Bracket:
    """Where the headline lies between the two estimators, given each one's weights.

    Their disagreement is shrunk by ``1 - (standard error / disagreement) ** 2``, so only so much counts as
    chance does not explain. The headline lies midway across what is left, unless the year before the baseline
    tells whether the participants' baseline was an unusual year.
    """
    size = own.outcomes.size
    disagreement = (unmatched - matched - found.weight) @ ledger.months.avoided
    influence = ledger.influence(unmatched) - ledger.influence(matched) - found.influence
    # Even participants drawn by lot differ a little from the pool, and that is no sign of selection.
    by_lot = found.spread * clustered_error(size, own.outcomes.building)
    chance = ratio(
        np.array(clustered_error(influence, others.outcomes.building) ** 2 + by_lot**2), disagreement**2, 1.0
    )
    reach, weight = max(1 - float(chance), 0.0), ledger.by_row(unmatched * ledger.months.size)
    rises = (own.traits[:, RISE], size), (others.traits[weight > 0, RISE], weight[weight > 0])
    if not reach or min(np.isfinite(rise).mean() for rise, _ in rises) < 0.5:
        return Bracket(reach / 2, reach)
    ours, theirs = (
        _means(rise[:, np.newaxis], use, np.zeros(len(use), dtype=np.int64), 1)[0, 0] for rise, use in rises
    )
    # An unusual baseline falls back by as much as it rose, and that is all the error of unmatched controls.
    return Bracket(reach * float(np.clip(1 + (ours - theirs) * size.sum() / disagreement, 0.0, 1.0)), reach)


def clustered_error(influence: Floats, building: Ints) -> float:
    """The standard error of a total, given each meter's part in its error: a building's parts add."""
    return float(np.linalg.norm(sum_by(building, influence, 0)))


def _means(values: Floats, weight: Floats, group: Ints, n_groups: int) -> Floats:
    """Per group and column, the weighted mean of the values that are known."""
    return np.column_stack(
        [
            ratio(
                sum_by(group, weight * np.nan_to_num(x), n_groups),
                sum_by(group, weight * np.isfinite(x), n_groups),
            )
            for x in values.T
        ]
    )
