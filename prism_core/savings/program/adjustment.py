"""Corrects matched net savings for the differences that matching leaves, and brackets what remains unknown.

A meter that had a high year tends to fall back. If participants are those who had one, only like meters show
by how much, and a regression on the comparison meters' traits reaches where there are none. If participants
are lastingly larger, their matches are the ones who had a high year, and unmatched meters are the better
guide. The two err in opposite directions, so the truth lies between them.
"""

from dataclasses import dataclass

import numpy as np

from prism_core.arrays import Floats, Ints, ratio
from prism_core.columns import sum_by
from prism_core.savings.comparison.pairs import MeasuredPairs
from prism_core.savings.comparison.traits import RISE
from prism_core.savings.program.totals import Corrections, Outcomes, ScaledGroup

MIN_BUILDINGS = 30
"""With fewer comparison buildings, the regression adds more noise than it removes bias."""

_RIDGE_METERS = 5.0
"""Each coefficient is held towards zero as if by this many meters that show no effect."""

_FARTHEST_ERROR, _FARTHEST_DEVIATIONS, _HEAVIEST_QUANTILE = 0.75, 4.0, 0.95


@dataclass(frozen=True)
class Adjustment:
    """What the participants would have seemed to save, beyond their matches, for being unlike them.

    Attributes:
        fraction: Per participant, as a share of its predicted use.
        influence: Per row of the stand-ins, its part in the error of the participants' total.
        spread: The standard deviation, among meters, of the share that their traits explain.
    """

    fraction: Floats
    influence: Floats
    spread: float


def adjust(size: Floats, traits: Floats, cohort: Ints, compared: MeasuredPairs) -> Adjustment:
    """Regresses the stand-ins' errors on their traits within cohorts, weighted by use, with a ridge.

    This is Abadie and Imbens's bias correction. ``size``, ``traits`` and ``cohort`` are the participants'.
    """
    pair, outcome = compared.placebos.participant, compared.placebos.outcome
    influence = np.zeros(len(compared))
    usable = np.flatnonzero(outcome.size > 0)
    keys = cohort[pair] * (compared.placebos.meter.max(initial=0) + 1) + compared.placebos.meter
    rows = usable[np.unique(keys[usable], return_index=True)[1]]
    if len(np.unique(outcome.building[rows])) < MIN_BUILDINGS:
        return Adjustment(np.zeros(len(size)), influence, 0.0)
    is_known = (np.isfinite(traits).mean(axis=0) >= 0.5) & (
        np.isfinite(compared.traits[rows]).mean(axis=0) >= 0.5
    )
    own, theirs = traits[:, is_known], compared.traits[:, is_known]

    # A meter that serves several cohorts is one piece of evidence.
    weight = np.minimum(outcome.size[rows], np.quantile(outcome.size[rows], _HEAVIEST_QUANTILE))
    weight /= np.bincount(compared.placebos.meter[rows])[compared.placebos.meter[rows]]
    weight /= weight.sum()
    error = outcome.avoided[rows] / outcome.size[rows]
    error = np.clip(error - np.median(error), -_FARTHEST_ERROR, _FARTHEST_ERROR)
    values, group = np.column_stack([error, theirs[rows]]), cohort[pair[rows]]
    centred = np.nan_to_num(values - _means(values, weight, group, cohort.max() + 1)[group])
    spread = np.sqrt(weight @ centred[:, 1:] ** 2)
    scale = ratio(np.ones(len(spread)), spread * (spread > 1e-3), 0.0)
    y, x = centred[:, 0], centred[:, 1:] * scale
    ridge = _RIDGE_METERS / len(np.unique(outcome.building[rows]))
    inverse = np.linalg.inv((x.T * weight) @ x + ridge * np.eye(len(spread)))
    slopes = inverse @ (x.T @ (weight * y))

    is_match = compared.is_match
    matched = _means(theirs[is_match], outcome.size[is_match], pair[is_match], len(size))
    gap = np.clip(np.nan_to_num((own - matched) * scale), -_FARTHEST_DEVIATIONS, _FARTHEST_DEVIATIONS)
    influence[rows] = (x @ (inverse @ (size @ gap))) * weight * (y - x @ slopes)
    return Adjustment(gap @ slopes, influence, float(np.sqrt(weight @ (x @ slopes) ** 2)))


def bracket(
    participants: Outcomes,
    traits: Floats,
    compared: MeasuredPairs,
    matched: ScaledGroup,
    unmatched: ScaledGroup | None,
    found: Adjustment,
) -> Corrections:
    """Where the headline and its interval lie, given the adjusted matches and the unmatched controls.

    Only so much of their disagreement counts as chance does not explain. The headline lies midway, unless the
    year before the baseline tells whether the participants' baseline was an unusual year.
    """
    size, building, is_match = participants.size, compared.placebos.outcome.building, compared.is_match
    # The few matches at the edge of the pool also steer the regression, so the two errors go together.
    plain = np.zeros(len(compared))
    plain[is_match] = matched.influence
    alone, before, together = (
        _clustered_error(x, building) ** 2 for x in (found.influence, plain, plain + found.influence)
    )
    error = np.full(len(size), np.sqrt(max(alone, together - before)) / size.sum())
    if unmatched is None:
        return Corrections(found.fraction, found.fraction, found.fraction, error)
    disagreement = unmatched.drift - matched.drift - size @ found.fraction
    influence = -found.influence - plain
    influence[~is_match] += unmatched.influence
    # Even participants drawn by lot differ a little from the pool, and that is no sign of selection.
    by_lot = found.spread * _clustered_error(size, participants.building)
    chance = float(
        ratio(np.array(_clustered_error(influence, building) ** 2 + by_lot**2), disagreement**2, 1.0)
    )
    gap = disagreement * max(1 - chance, 0.0) / size.sum()

    controls = compared.traits[~is_match, RISE]
    own, theirs = (
        float(_means(values[:, np.newaxis], weight, np.zeros(len(weight), dtype=np.int64), 1)[0, 0])
        for values, weight in ((traits[:, RISE], size), (controls, unmatched.outcomes.size))
    )
    has_earlier_year = min(np.isfinite(traits[:, RISE]).mean(), np.isfinite(controls).mean()) >= 0.5
    # An unusual baseline falls back by as much as it rose, and that is all the error of unmatched controls.
    towards_unmatched = 0.5
    if has_earlier_year and gap:
        towards_unmatched = float(np.clip(1 + (own - theirs) * size.sum() / disagreement, 0.0, 1.0))
    value, least, most = (found.fraction + x for x in (towards_unmatched * gap, min(gap, 0.0), max(gap, 0.0)))
    return Corrections(value, least, most, error)


def _clustered_error(influence: Floats, building: Ints) -> float:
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
