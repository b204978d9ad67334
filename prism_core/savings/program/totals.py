"""Savings of a group of participants: totals, means and medians, gross and net, with intervals.

Two things keep meters' errors from being independent. Meters of one building move together, so every variance
is clustered by building. All meters share the year's weather and drift, so that part never averages out: the
comparison group removes it from net savings, and it is added to the uncertainty of gross savings.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from prism_core.arrays import Floats, Ints, ratio
from prism_core.columns import Columns, sum_by
from prism_core.savings.uncertainty.formulas import t_value
from prism_core.savings.uncertainty.variance import Outcomes as Outcomes
from prism_core.savings.uncertainty.variance import Variance, clustered, scatter

MIN_COMPARISON_BUILDINGS = 2
MIN_MATCHED_SHARE = 0.5
"""Net savings need comparison meters for at least this share of the participants' predicted use."""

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
        net_by_meter: Each participant's part of the net total.
        comparison_percent: What the comparison group seemed to save.
        gross_interval_method: What measured the shared drift: ``comparison``, ``earlier_years``, or nothing,
            in which case the meters' own intervals are ``summed`` as if they all erred together.
        dominant_comparisons: By index, the comparison meters that weigh far more than the rest, with the
            percentage points that each adds to net savings.
    """

    gross: Statistics
    net: Statistics | None
    net_by_meter: Floats
    comparison_percent: float
    gross_interval_method: str
    dominant_comparisons: dict[int, float]


@dataclass(frozen=True)
class Corrections(Columns):
    """Per participant, a share of its use that it would have seemed to save, beyond what its matches did.

    Attributes:
        value: The share that the headline takes.
        least: The least that an estimator gives, which moves the interval's upper end.
        most: The most, which moves its lower end.
        error: The standard error of the regression behind them, which all participants share.
    """

    value: Floats
    least: Floats
    most: Floats
    error: Floats

    @classmethod
    def none(cls, count: int) -> Self:
        """That many participants, each exactly like its matches."""
        return cls(np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count))

    def put(self, rows: Ints, part: Self) -> None:
        """Overwrites the given participants' corrections."""
        for name, values in vars(part).items():
            getattr(self, name)[rows] = values


@dataclass(frozen=True)
class ScaledGroup:
    """Comparison meters, each scaled to the use that it stands for. Together they are a copy of the program.

    Attributes:
        outcomes: The scaled meters.
        weight: The factor of each.
        fraction: Per participant, the share of their use that its own seemed to save, or else the average.
    """

    outcomes: Outcomes
    weight: Floats
    fraction: Floats

    @property
    def drift(self) -> float:
        """What the copy seemed to save."""
        return float(self.outcomes.avoided.sum())

    @property
    def influence(self) -> Floats:
        """Each meter's part in the error of that."""
        return self.outcomes.avoided - self.outcomes.size * self.drift / float(self.outcomes.size.sum())


class NetSavings(NamedTuple):
    """A net total, each participant's part of it, and the variance that the participants bring to it."""

    total: Estimate
    by_meter: Floats
    scatter: Variance


def scaled_group(size: Floats, matches: Placebos, block: Ints | None = None) -> ScaledGroup | None:
    """None if too few participants have comparison meters. Those with the same ``block`` pool theirs."""
    block = np.arange(len(size)) if block is None else np.unique(block, return_inverse=True)[1]
    theirs, outcome = block[matches.participant], matches.outcome
    their_size = sum_by(theirs, outcome.size, len(size))
    matched_size = size[their_size[block] > 0].sum()
    if (
        len(np.unique(outcome.building)) < MIN_COMPARISON_BUILDINGS
        or matched_size <= MIN_MATCHED_SHARE * size.sum()
    ):
        return None
    weight = ratio(sum_by(block, size, len(size)), their_size, 0.0)[theirs] * size.sum() / matched_size
    scaled = Outcomes(weight * outcome.avoided, weight * outcome.size, outcome.building)
    fraction = ratio(
        sum_by(theirs, outcome.avoided, len(size)), their_size, scaled.avoided.sum() / size.sum()
    )
    return ScaledGroup(scaled, weight, fraction[block])


def net_savings(
    participants: Outcomes,
    own: OwnErrors,
    copy: ScaledGroup,
    confidence: float,
    corrections: Corrections | None = None,
) -> NetSavings:
    """The difference in differences, in percent of predicted use."""
    size, corrections = (
        participants.size,
        Corrections.none(len(participants)) if corrections is None else corrections,
    )
    matched = participants.avoided - copy.fraction * size
    left = float(ratio(abs(size.sum() - participants.avoided.sum()), size.sum() - copy.drift, 1.0))
    own_error = own.half_width / t_value(np.inf, confidence)
    own_variance = scatter(Outcomes(matched, size, participants.building), copy.outcomes, left, own_error)
    drift_variance = clustered(copy.outcomes)
    # What the participants borrowed is the comparison group's evidence, and must not count twice.
    all_degrees = clustered(participants).degrees + drift_variance.degrees
    drift_variance = drift_variance.plus(
        Variance(float(size @ corrections.error) ** 2, drift_variance.degrees)
    )
    both = own_variance.plus(drift_variance)
    variances = Variance(both.value, min(both.degrees, all_degrees)), _sampling(own).plus(drift_variance)
    reach = max(variance.half_width(confidence) for variance in variances)
    value, low, high = (
        float(matched.sum() - size @ x) for x in (corrections.value, corrections.most, corrections.least)
    )
    return NetSavings(
        Estimate(value, low - reach, high + reach), matched - corrections.value * size, own_variance
    )


def group_savings(
    participants: Outcomes,
    own: OwnErrors,
    placebos: Placebos,
    confidence: float,
    corrections: Corrections | None = None,
    block: Ints | None = None,
) -> GroupSavings:
    """Gross and net savings, with their totals, means and medians.

    Args:
        participants: One or more meters of one fuel and unit.
        own: Their own errors. A few meters may agree by chance, so no interval is narrower than these allow.
        placebos: Their matched comparison meters and their earlier years, either of which may be lacking.
        confidence: The level of the intervals.
        corrections: How other estimators move net savings from those of plain matching.
        block: Per participant, a number shared by those that pool their comparison meters.
    """
    matches, size = placebos[placebos.years_back == 0], participants.size
    if (copy := scaled_group(size, matches, block)) is None:
        return _without_comparison(participants, own, placebos[placebos.years_back > 0], confidence)
    corrections = Corrections.none(len(size)) if corrections is None else corrections
    net = net_savings(participants, own, copy, confidence, corrections)
    drift = participants.avoided.sum() - net.total.value
    shared = Variance(max(drift**2, clustered(copy.outcomes).value), np.inf)
    reach = max(part.plus(shared).half_width(confidence) for part in (net.scatter, _sampling(own)))

    typical, typical_half_width = _comparison_median(matches, confidence)
    points = 100 * (typical * copy.outcomes.size - copy.outcomes.avoided) / size.sum()
    shift = float(size @ corrections.value / size.sum())
    disagreement = float(
        np.maximum(corrections.most - corrections.value, corrections.value - corrections.least).mean()
    )
    return GroupSavings(
        gross=_statistics(
            participants,
            Estimate.around(participants.avoided.sum(), reach),
            float(np.hypot(typical * t_value(np.inf, confidence), typical_half_width)),
            confidence,
        ),
        net=_statistics(
            Outcomes(participants.avoided - (typical + shift) * size, size, participants.building),
            net.total,
            typical_half_width + disagreement,
            confidence,
        ),
        net_by_meter=net.by_meter,
        comparison_percent=100 * drift / size.sum(),
        gross_interval_method="comparison",
        dominant_comparisons=_dominant(matches.meter, points),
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


def _without_comparison(
    participants: Outcomes, own: OwnErrors, earlier: Placebos, confidence: float
) -> GroupSavings:
    size, total_half_width, method = participants.size.sum(), own.half_width.sum(), "summed"
    _, year = np.unique(earlier.years_back, return_inverse=True)
    avoided, covered = (sum_by(year, x, 0) for x in (earlier.outcome.avoided, earlier.outcome.size))
    errors = ratio(avoided, covered)[covered > MIN_MATCHED_SHARE * size] * size
    if len(errors) and len(np.unique(participants.building)) > 1:
        # Each earlier year is one draw of the whole program's error, shared drift and all.
        from_years = Variance(np.mean(errors**2), len(errors)).plus(clustered(participants))
        # On a year or two Student's t is huge. No total is less sure than meters that all err together.
        ceiling = max(total_half_width, Variance(from_years.value, np.inf).half_width(confidence))
        total_half_width, method = min(from_years.half_width(confidence), ceiling), "earlier_years"
        total_half_width = max(total_half_width, _sampling(own).half_width(confidence))
    shared = float(ratio(total_half_width, size, 0.0))
    gross = _statistics(
        participants, Estimate.around(participants.avoided.sum(), total_half_width), shared, confidence
    )
    return GroupSavings(gross, None, np.full(len(participants), np.nan), np.nan, method, {})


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

    per_meter, to_percent = 1 / len(meters), float(ratio(np.array(100.0), meters.size.sum()))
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
