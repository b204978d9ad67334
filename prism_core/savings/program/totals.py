"""Savings of a group of participants: totals, means and medians, gross and net, with intervals.

Two things keep meters' errors from being independent. Meters of one building move together, so every variance
is clustered by building. All meters share the year's weather and drift, so that part never averages out: the
comparison group removes it from net savings, and it is added to the uncertainty of gross savings.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from prism_core.arrays import Floats, Ints, ratio
from prism_core.columns import Columns, sum_by
from prism_core.savings.meter.avoided import Measured
from prism_core.savings.uncertainty.allowance import SHARED_DRIFT, allowance
from prism_core.savings.uncertainty.formulas import t_value
from prism_core.savings.uncertainty.variance import Outcomes as Outcomes
from prism_core.savings.uncertainty.variance import Variance, clustered, scatter

MIN_COMPARISON_BUILDINGS = 2
MIN_MATCHED_SHARE = 0.5
"""Plain matching needs comparison meters for at least this share of the participants' predicted use."""

_DOMINANT_POINTS, _DOMINANT_FACTOR = 1.0, 5.0
"""A comparison meter dominates if it moves net savings by a point, and five times as far as most do."""

_MEDIAN_BUILDINGS = 6


@dataclass(frozen=True)
class OwnErrors(Columns):
    """What each participant's own analysis says of its error.

    Attributes:
        half_width: Half of its headline interval.
        variance: The sampling variance of its avoided energy, which leaves out drift.
        degrees: That variance's degrees of freedom.
    """

    half_width: Floats
    variance: Floats
    degrees: Floats


@dataclass(frozen=True)
class Placebos(Columns):
    """Analyses of meters with no project, each tied to the participant that it stands in for.

    Attributes:
        participant: The participant's index.
        meter: The index of the meter analysed.
        years_back: Zero for a comparison meter; else how far back the participant itself was analysed.
        outcome: What the analysis found.
    """

    participant: Ints
    meter: Ints
    years_back: Ints
    outcome: Outcomes

    def of(self, participants: Ints, n_participants: int) -> "Placebos":
        """Those of the given participants, numbered as in that list."""
        renumbered = np.full(n_participants, -1)
        renumbered[participants] = np.arange(len(participants))
        kept = self[renumbered[self.participant] >= 0]
        return replace(kept, participant=renumbered[kept.participant])

    def fraction(self, n_participants: int) -> Floats:
        """Per participant, the fraction of their use that its placebos seemed to save; NaN with none."""
        avoided, size = (
            sum_by(self.participant, x, n_participants) for x in (self.outcome.avoided, self.outcome.size)
        )
        return ratio(avoided, size)


class Estimate(NamedTuple):
    """A value and its interval. NaN is unknown."""

    value: float
    low: float
    high: float

    @classmethod
    def around(cls, value: float, half_width: float) -> "Estimate":
        """With an interval that reaches as far to either side."""
        return cls(float(value), float(value - half_width), float(value + half_width))

    def widened(self, down: float, up: float, half_width: float) -> "Estimate":
        """With one more independent error, and then reaching further to either side. ``down`` is negative."""
        below, above = (
            float(np.hypot(side, half_width)) for side in (self.value - self.low, self.high - self.value)
        )
        return Estimate(self.value, self.value - below + float(down), self.value + above + float(up))

    def times(self, factor: float) -> "Estimate":
        """In another unit, or as a share of something."""
        low, high = sorted((factor * self.low, factor * self.high))
        return Estimate(float(factor * self.value), float(low), float(high))


@dataclass(frozen=True)
class Statistics:
    """Savings of a group, in its unit or in percent of predicted use."""

    total: Estimate
    mean: Estimate
    median: Estimate
    percent: Estimate
    median_percent: Estimate


@dataclass(frozen=True)
class GroupSavings:
    """Savings of participants that share a fuel and a unit.

    Attributes:
        gross: Avoided energy.
        net: Gross savings less what the comparison group seemed to save; None without one.
        n_gross: The meters that ``gross`` is of.
        n_net: Those of them that ``net`` is of.
        comparison_percent: What the comparison group seemed to save.
        gross_interval_method: What measured the shared drift: ``comparison``, ``earlier_years``, or the
            shipped ``allowance``.
        dominant_comparisons: By index, the comparison meters that weigh far more than the rest, with the
            percentage points that each adds to net savings.
    """

    gross: Statistics
    net: Statistics | None
    n_gross: int
    n_net: int
    comparison_percent: float
    gross_interval_method: str
    dominant_comparisons: dict[int, float]


class Comparison(NamedTuple):
    """What a comparison group says that some participants would have seemed to save with no works.

    Attributes:
        by_meter: Per participant, that energy.
        by_cohort: The same before any is moved among the participants of a cohort.
        outcomes: The comparison meters, each scaled to the use that it stands for.
        error: The standard error of the total that their scatter does not show.
        least: The most by which another estimator would lower net savings, as a negative number.
        most: The most by which one would raise them.
        half_width: Half of the interval, if the estimator gives its own.
    """

    by_meter: Floats
    by_cohort: Floats
    outcomes: Outcomes
    error: float = 0.0
    least: float = 0.0
    most: float = 0.0
    half_width: float | None = None

    @classmethod
    def of_matches(cls, size: Floats, matches: Placebos) -> "Comparison | None":
        """By plain matching of totals, where there is no ledger; None if too few have matches."""
        outcome = matches.outcome
        their_size = sum_by(matches.participant, outcome.size, len(size))
        matched_size = size[their_size > 0].sum()
        n_buildings = len(np.unique(outcome.building))
        if n_buildings < MIN_COMPARISON_BUILDINGS or matched_size <= MIN_MATCHED_SHARE * size.sum():
            return None
        weight = ratio(size, their_size, 0.0)[matches.participant] * size.sum() / matched_size
        scaled = Outcomes(weight * outcome.avoided, weight * outcome.size, outcome.building)
        by_meter = size * np.nan_to_num(matches.fraction(len(size)), nan=scaled.avoided.sum() / size.sum())
        return cls(by_meter, by_meter, scaled)


def own_errors(measured: Measured, half_width: Floats) -> OwnErrors:
    """What each analysis says of its own error."""
    terms = measured.terms
    return OwnErrors(half_width, terms.sampling_variance, terms.n_baseline - terms.n_parameters)


def net_total(
    participants: Outcomes, own: OwnErrors, comparison: Comparison, confidence: float
) -> tuple[Estimate, Variance]:
    """The difference in differences, and the variance that the participants bring to it.

    Its variance is the sum of the two groups', each from how its buildings scatter, with Satterthwaite's
    degrees of freedom. The interval then reaches on to hold the other estimators that it must.
    """
    size, others = participants.size, comparison.outcomes
    left = float(ratio(abs(size.sum() - participants.avoided.sum()), size.sum() - others.avoided.sum(), 1.0))
    matched = replace(participants, avoided=participants.avoided - comparison.by_cohort)
    own_variance = scatter(matched, others, left, own.half_width / t_value(np.inf, confidence))
    drift_variance = clustered(others)
    # What the participants borrowed is the comparison group's evidence, and must not count twice.
    all_degrees = clustered(participants).degrees + drift_variance.degrees
    drift_variance = drift_variance.plus(Variance(comparison.error**2, max(drift_variance.degrees, 1.0)))
    both = own_variance.plus(drift_variance)
    variances = Variance(both.value, min(both.degrees, all_degrees)), _sampling(own).plus(drift_variance)
    reach = comparison.half_width or max(variance.half_width(confidence) for variance in variances)
    value = float(participants.avoided.sum() - comparison.by_meter.sum())
    return Estimate(value, value + comparison.least - reach, value + comparison.most + reach), own_variance


def group_savings(
    participants: Outcomes,
    own: OwnErrors,
    placebos: Placebos,
    confidence: float,
    comparison: Comparison | None = None,
    doubts: Floats | tuple[float, float, float] = (0.0, 0.0, 0.0),
) -> GroupSavings:
    """Gross and net savings, with their totals, means and medians.

    Args:
        participants: One or more meters of one fuel and unit.
        own: Their own errors. A few meters may agree by chance, so no interval is narrower than these allow.
        placebos: Their matched comparison meters and their earlier years, either of which may be lacking.
        confidence: The level of the intervals.
        comparison: What the comparison group showed. By default it is taken from the matches alone.
        doubts: How much further down and up the totals' intervals must reach, and half of the interval of an
            error that is independent of all the rest.
    """
    matches, size, gross = placebos[placebos.years_back == 0], participants.size, participants.avoided.sum()
    if (comparison := comparison or Comparison.of_matches(size, matches)) is None:
        reach, method = _reach_without_comparison(
            participants, own, placebos[placebos.years_back > 0], confidence
        )
        total = Estimate.around(gross, reach).widened(*doubts)
        statistics = _statistics(participants, total, float(ratio(reach, size.sum(), 0.0)), confidence)
        return GroupSavings(statistics, None, len(size), 0, np.nan, method, {})
    net, own_variance = net_total(participants, own, comparison, confidence)
    drift, whole = gross - net.value, float(ratio(1.0, size.sum(), 0.0))
    shared = Variance(max(drift**2, clustered(comparison.outcomes).value), np.inf)
    reach = max(part.plus(shared).half_width(confidence) for part in (own_variance, _sampling(own)))

    typical, typical_half_width = _comparison_median(matches, confidence)
    weight = ratio(size, sum_by(matches.participant, matches.outcome.size, len(size)), 0.0)[
        matches.participant
    ]
    points = 100 * whole * weight * (typical * matches.outcome.size - matches.outcome.avoided)
    dominant = _dominant(matches.meter, points)
    without = net.value - sum(dominant.values()) / 100 * size.sum()
    net = Estimate(net.value, min(net.low, without), max(net.high, without))
    shift = whole * (drift - comparison.outcomes.avoided.sum())
    disagreement = whole * max(comparison.most, -comparison.least)
    return GroupSavings(
        gross=_statistics(
            participants,
            Estimate.around(gross, reach).widened(*doubts),
            float(np.hypot(typical * t_value(np.inf, confidence), typical_half_width)),
            confidence,
        ),
        net=_statistics(
            Outcomes(participants.avoided - (typical + shift) * size, size, participants.building),
            net.widened(*doubts),
            typical_half_width + disagreement,
            confidence,
        ),
        n_gross=len(size),
        n_net=len(size),
        comparison_percent=100 * whole * drift,
        gross_interval_method="comparison",
        dominant_comparisons=dominant,
    )


def _dominant(meter: Ints, points: Floats) -> dict[int, float]:
    """Given what each match adds to the net percentage by differing from the median one."""
    meters, place = np.unique(meter, return_inverse=True)
    points = sum_by(place, points, 0)
    is_dominant = np.abs(points) > max(_DOMINANT_POINTS, _DOMINANT_FACTOR * float(np.median(np.abs(points))))
    return dict(zip(meters[is_dominant].tolist(), points[is_dominant].tolist(), strict=True))


def _sampling(own: OwnErrors) -> Variance:
    """The variance of the total if meters erred independently and did not drift."""
    value = own.variance.sum()
    return Variance(value, float(ratio(value**2, ratio(own.variance**2, own.degrees, 0.0).sum(), 1.0)))


def _reach_without_comparison(
    participants: Outcomes, own: OwnErrors, earlier: Placebos, confidence: float
) -> tuple[float, str]:
    """Half of the interval for a gross total, and what measured the drift that its buildings share.

    Buildings' own intervals add in quadrature, and the shared drift is added to that. Each earlier year is
    one draw of the whole program's error, and moves the allowance for that drift.
    """
    size, (_, building) = participants.size.sum(), np.unique(participants.building, return_inverse=True)
    _, year = np.unique(earlier.years_back, return_inverse=True)
    avoided, covered = (sum_by(year, x, 0) for x in (earlier.outcome.avoided, earlier.outcome.size))
    errors = ratio(avoided, covered)[covered > MIN_MATCHED_SHARE * size] * size
    apart = max(
        float(np.linalg.norm(sum_by(building, own.half_width, 0))),
        Variance(clustered(participants).value, np.inf).half_width(confidence),
    )
    # One building's own interval already holds the drift that it shares.
    shared = SHARED_DRIFT * np.sqrt(max(size**2 - (sum_by(building, participants.size, 0) ** 2).sum(), 0.0))
    scores = ratio(errors, np.hypot(shared, apart / allowance(np.zeros(0), confidence)), 0.0)
    method = "earlier_years" if len(errors) and building.any() else "allowance"
    return float(np.hypot(apart, shared * allowance(scores, confidence))), method


def _median(values: Floats, weights: Floats, building: Ints, confidence: float) -> Estimate:
    """A weighted median, with Woodruff's interval: that of the share below it, read off the distribution."""
    order = np.argsort(values, kind="stable")
    rank = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
    median = float(np.interp(0.5, rank, values[order]))
    below = clustered(Outcomes(weights * (1 - np.sign(values - median)) / 2, weights, building))
    reach = below.half_width(confidence) / weights.sum()
    low, high = np.interp([0.5 - reach, 0.5 + reach], rank, values[order])
    return Estimate(median, low, high)


def _comparison_median(matches: Placebos, confidence: float) -> tuple[float, float]:
    """The fraction that the median comparison meter seemed to save, and half of its interval."""
    matches = matches[matches.outcome.size > 0]
    if len(matches) == 0:
        return 0.0, 0.0
    weights = 1 / np.bincount(matches.participant)[matches.participant]
    fractions = matches.outcome.avoided / matches.outcome.size
    median = _median(fractions, weights, matches.outcome.building, confidence)
    return median.value, (median.high - median.low) / 2


def _statistics(meters: Outcomes, total: Estimate, shared_fraction: float, confidence: float) -> Statistics:
    """``shared_fraction`` is the error that all meters share, as a fraction of their use."""
    half_width = (total.high - total.low) / 2

    def median(values: Floats, building: Ints, shared: float, factor: float) -> Estimate:
        if len(values) == 0:
            return Estimate(np.nan, np.nan, np.nan)
        value, low, high = _median(values, np.ones(len(values)), building, confidence)
        # With a handful of meters their range can be narrow by chance; a median is never surer than the mean.
        least = half_width * factor if len(np.unique(building)) < _MEDIAN_BUILDINGS else 0.0
        below, above = (max(float(np.hypot(side, shared)), least) for side in (value - low, high - value))
        return Estimate(value, value - below, value + above)

    per_meter, to_percent = 1 / len(meters), float(ratio(100.0, meters.size.sum()))
    used = meters[meters.size > 0]
    return Statistics(
        total=total,
        mean=total.times(per_meter),
        median=median(meters.avoided, meters.building, shared_fraction * np.median(meters.size), per_meter),
        percent=total.times(to_percent),
        median_percent=median(
            100 * used.avoided / used.size, used.building, 100 * shared_fraction, to_percent
        ),
    )
