"""How far the intervals must reach, so that they hold each reading that the reads leave open.

A meter that reads zero from the works on may have been removed, or may have died that month. The comparison
pool shows how often such things happen by themselves, and so how many participants' savings are in doubt.
"""

from dataclasses import dataclass, replace

import numpy as np

from prism_core.arrays import DAYS_PER_YEAR, MAD_TO_SD, Bools, Floats, Ints, ratio
from prism_core.columns import Columns, sum_by
from prism_core.faults.remedies import Fault
from prism_core.faults.timing import WORKS_DAYS, Verdict
from prism_core.savings.comparison.traits import LOG_USE
from prism_core.savings.eligibility import Eligible
from prism_core.savings.meter.avoided import Analysed
from prism_core.savings.program.net import FuelNet, Net
from prism_core.savings.reads.portfolio import Portfolio

PRIOR_METERS = 50
"""Before the pool is looked at, a fault is taken to befall one meter in this many."""

OUTLYING_SHARE, OUTLYING_DEVIATIONS = 0.15, 3.0
"""Savings are outlying when they differ from the median meter's by this share of predicted use, by this many
robust standard deviations of the participants, and by as many of the meter's own standard errors."""

LEAST_PARTICIPANTS = 5

PLACEBO_POINTS, PLACEBO_WIDTHS = 1.0, 1.5
"""A placebo is clearly not zero beyond a percentage point, and this many halves of its interval."""

OPENING_SHARE = 1 / 3
"""Outlying savings came with the works if the first weeks already show this share of them."""


@dataclass(frozen=True)
class Doubts(Columns):
    """Per participant, in its unit. A lower reach is zero or negative.

    Attributes:
        low: How much less it saved if the zeros or the change of scale that count are a fault.
        high: How much more if the reads that were left out are the works' doing.
        fault: The ``Fault`` behind the larger of those.
        outlying: What it saved beyond the median participant's share, if that is outlying.
        is_outlying_open: Whether those did not come with the works, and are too common to be chance.
        total_low: Its part in how much further down the interval of a total must reach.
        total_high: The same upwards.
    """

    low: Floats
    high: Floats
    fault: Ints
    outlying: Floats
    is_outlying_open: Bools
    total_low: Floats
    total_high: Floats


def weigh_doubts(portfolio: Portfolio, eligible: Eligible, own: Analysed, net: Net) -> Doubts:
    """Weighs each open question against the pool's meters of the same fuel and unit."""
    study, meter, group = portfolio.study, eligible.works.meter, net.group
    first = np.unique(group.tried_meter, return_index=True)[1]
    first = first[group.tried.measured.is_fitted[first]]
    claimed = ratio(study.claims[meter], DAYS_PER_YEAR * np.exp(own.measured.traits[:, LOG_USE]))
    rows, parts = [], []
    for kind in np.unique(portfolio.kind[meter]) if len(meter) else [0]:
        rows.append(np.flatnonzero(portfolio.kind[meter] == kind))
        ours, pool = (
            own.take(rows[-1]),
            group.tried.take(first[portfolio.kind[group.tried_meter[first]] == kind]),
        )
        parts.append(
            _with_outliers(_of_faults(ours, pool, study.options.confidence), ours, pool, claimed[rows[-1]])
        )
    doubts = Doubts.concatenate(parts)[np.argsort(np.concatenate(rows))]
    # Participants who were already drifting from their matches may have gone on doing so.
    for fuel in net.fuels.values():
        drift = placebo_drift(fuel) * fuel.own.outcomes.size
        doubts.total_low[fuel.ledger.participant] -= np.maximum(drift, 0.0)
        doubts.total_high[fuel.ledger.participant] -= np.minimum(drift, 0.0)
    return doubts


def placebo_drift(net: FuelNet) -> float:
    """The share that participants seemed to save in the year before, if that is clearly not zero."""
    placebos = (each.percent for each in net.estimators if each.name == "placebo")
    value, low, high = next(placebos, (0.0, 0.0, 0.0))
    return value / 100 if abs(value) > max(PLACEBO_POINTS, PLACEBO_WIDTHS * (high - low) / 2) else 0.0


def _most_by_chance(n_participants: int, is_marked: Bools) -> float:
    """The most participants that would be marked, by two Poisson deviations, were they like these meters."""
    expected = n_participants * (is_marked.sum() + 1) / (len(is_marked) + PRIOR_METERS)
    return float(expected + 2 * np.sqrt(expected))


def _of_faults(own: Analysed, pool: Analysed, confidence: float) -> Doubts:
    """Counted zeros are in doubt as far as chance could explain them, and left-out reads where it cannot."""
    n, spans = len(own), own.faults
    (low, high, total_low, total_high), largest = np.zeros((4, n)), np.zeros(n, dtype=np.int64)
    for verdict, sign in ((Verdict.likely_works, -1), (Verdict.likely_fault, 1)):
        for fault in np.unique(spans.fault[spans.verdict == verdict]):
            is_own = (spans.fault == fault) & (spans.verdict == verdict)
            amount = sum_by(spans.participant[is_own], sign * np.nan_to_num(spans.avoided[is_own]), n)
            count = spans.marks(is_own, n).sum()
            by_pool = pool.faults.marks(
                (pool.faults.fault == fault) & (pool.faults.verdict == verdict), len(pool)
            )
            by_baseline = spans.marks((spans.fault == fault) & ~spans.is_reporting & spans.is_left_out, n)
            most = max(_most_by_chance(n, by_pool), _most_by_chance(n, by_baseline))
            share = (
                min(max(most, 1.0) / count, 1.0) if verdict == Verdict.likely_works else float(count > most)
            )
            # A steady factor is itself a sign of a new unit, however many meters show it.
            share = 1.0 if fault == Fault.changed_scale else share
            total_low += share * np.minimum(amount, 0.0)
            total_high += share * np.maximum(amount, 0.0)
            if share > 1 - confidence:
                largest[np.abs(amount) > high - low] = fault
                low, high = low + np.minimum(amount, 0.0), high + np.maximum(amount, 0.0)
    return Doubts(low, high, largest, np.zeros(n), np.zeros(n, dtype=bool), total_low, total_high)


def _with_outliers(doubts: Doubts, own: Analysed, pool: Analysed, claimed_share: Floats) -> Doubts:
    """An empty house or a new multiplier counts as works. Many more than in the pool is a doubt.

    Savings that lie much nearer to the meter's claim than to the median are what the works set out to do.
    """
    measured = own.measured
    if np.count_nonzero(measured.size) < LEAST_PARTICIPANTS:
        return doubts
    beyond = _beyond_median(measured.avoided, measured.size)
    spread = MAD_TO_SD * float(np.median(np.abs(beyond[measured.size > 0])))
    (is_outlying, is_late), (_, theirs) = _outlying(own, spread), _outlying(pool, spread)
    is_outlying &= ~(np.abs(ratio(measured.avoided, measured.size) - claimed_share) < np.abs(beyond) / 2)
    is_open, outlying = np.zeros(len(own), dtype=bool), is_outlying * beyond * measured.size
    for side in (-1, 1):
        is_marked = is_outlying & (is_late == side)
        is_open |= is_marked & (is_marked.sum() > _most_by_chance(len(own), theirs == side))
    low, high = (
        np.minimum(doubts.total_low, -outlying * is_open),
        np.maximum(doubts.total_high, -outlying * is_open),
    )
    return replace(doubts, outlying=outlying, is_outlying_open=is_open, total_low=low, total_high=high)


def _outlying(found: Analysed, spread: float) -> tuple[Bools, Floats]:
    """Per analysis, whether its savings are outlying; and their sign, if they did not come with the works."""
    measured, own = found.measured, found.stretches
    beyond = _beyond_median(measured.avoided, measured.size)
    error = ratio(np.sqrt(measured.terms.sampling_variance), measured.size, 0.0)
    is_far = np.abs(beyond) > np.maximum(OUTLYING_SHARE, OUTLYING_DEVIATIONS * np.maximum(spread, error))
    is_early = own.start_day < own.start_day[np.searchsorted(own.participant, own.participant)] + WORKS_DAYS
    at_first = _beyond_median(
        *(sum_by(own.participant, x * is_early, len(found)) for x in (own.avoided, own.size))
    )
    is_late = (at_first * beyond < OPENING_SHARE * beyond**2) & ~found.counts_a_fault
    return is_far, np.sign(beyond) * (is_far & is_late)


def _beyond_median(avoided: Floats, size: Floats) -> Floats:
    share = ratio(avoided, size)
    return np.nan_to_num(share - np.median(share[size > 0])) if (size > 0).any() else np.zeros(len(size))
