"""Savings of a group of participants: totals, means and medians, gross and net, with intervals.

Two things keep meters' errors from being independent. Meters of one building move together, so every variance
is clustered by building. All meters share the year's weather and drift, so that part never averages out: the
comparison group removes it from net savings, and it is added to the uncertainty of gross savings.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from prism_core.arrays import Floats, Ints, ratio
from prism_core.savings.columns import Columns, sum_by
from prism_core.savings.formulas import t_value

MIN_COMPARISON_BUILDINGS = 2
MIN_MATCHED_SHARE = 0.5
"""Net savings need comparison meters for at least this share of the participants' predicted use."""

_DOMINANT_POINTS, _DOMINANT_FACTOR = 1.0, 5.0
"""A comparison meter dominates if it moves net savings by a point, and five times as far as most do."""

_MEDIAN_BUILDINGS = 6
_BORROWED_DEGREES = 4.0
"""How much the comparison group's scatter counts towards the participants', in degrees of freedom."""


@dataclass(frozen=True)
class Outcomes(Columns):
    """What some meters saved, or seemed to.

    Attributes:
        avoided: Predicted minus observed.
        size: The predicted use, with exported energy counted as positive. Percentages are shares of it.
        building: A number that the meters of one building share.
    """

    avoided: Floats
    size: Floats
    building: Ints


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


class _Variance(NamedTuple):
    value: float
    degrees: float

    def plus(self, other: "_Variance") -> "_Variance":
        """The sum of independent parts, with Satterthwaite's degrees of freedom."""
        value = self.value + other.value
        spread = sum(part.value**2 / part.degrees for part in (self, other) if part.value > 0)
        return _Variance(value, value**2 / spread if spread > 0 else 1.0)

    def half_width(self, confidence: float) -> float:
        return float(t_value(max(self.degrees, 1.0), confidence) * np.sqrt(self.value))


def group_savings(
    participants: Outcomes, own: OwnErrors, placebos: Placebos, confidence: float
) -> GroupSavings:
    """Gross and net savings, by difference in differences in percent.

    Args:
        participants: One or more meters of one fuel and unit.
        own: Their own errors. A few meters may agree by chance, so no interval is narrower than these allow.
        placebos: Their matched comparison meters and their earlier years, either of which may be lacking.
        confidence: The level of the intervals.
    """
    matches = placebos[placebos.years_back == 0]
    fraction = matches.fraction(len(participants))
    is_matched, size = ~np.isnan(fraction), participants.size
    n_buildings = len(np.unique(matches.outcome.building))
    if n_buildings < MIN_COMPARISON_BUILDINGS or size[is_matched].sum() <= MIN_MATCHED_SHARE * size.sum():
        return _without_comparison(participants, own, placebos[placebos.years_back > 0], confidence)

    # Each comparison meter is scaled to the use that it stands for. Together they are a copy of the program.
    stands_for = ratio(size, sum_by(matches.participant, matches.outcome.size, len(size)), 0.0)
    weight = stands_for[matches.participant] * size.sum() / size[is_matched].sum()
    copy = Outcomes(weight * matches.outcome.avoided, weight * matches.outcome.size, matches.outcome.building)
    drift, drift_variance = copy.avoided.sum(), _clustered(copy)
    net = participants.avoided - np.where(is_matched, fraction, drift / size.sum()) * size
    scatter = _scatter(Outcomes(net, size, participants.building), copy)
    net_variance = scatter.plus(drift_variance)
    # What the participants borrowed is the comparison group's evidence, and must not count twice.
    all_degrees = _clustered(participants).degrees + drift_variance.degrees
    net_variance = _Variance(net_variance.value, min(net_variance.degrees, all_degrees))
    shared, sampling = _Variance(max(drift**2, drift_variance.value), np.inf), _sampling(own)

    typical, typical_half_width = _comparison_median(matches, confidence)
    return GroupSavings(
        gross=_statistics(
            participants,
            participants.avoided.sum(),
            max(part.plus(shared).half_width(confidence) for part in (scatter, sampling)),
            float(np.hypot(typical * t_value(np.inf, confidence), typical_half_width)),
            confidence,
        ),
        net=_statistics(
            Outcomes(participants.avoided - typical * size, size, participants.building),
            net.sum(),
            max(part.half_width(confidence) for part in (net_variance, sampling.plus(drift_variance))),
            typical_half_width,
            confidence,
        ),
        net_by_meter=net,
        comparison_percent=100 * drift / size.sum(),
        gross_interval_method="comparison",
        dominant_comparisons=_dominant(
            matches.meter, 100 * (typical * copy.size - copy.avoided) / size.sum()
        ),
    )


def _dominant(meter: Ints, points: Floats) -> dict[int, float]:
    """Given what each match adds to the net percentage by differing from the median one."""
    meters, place = np.unique(meter, return_inverse=True)
    points = sum_by(place, points, 0)
    is_dominant = np.abs(points) > max(_DOMINANT_POINTS, _DOMINANT_FACTOR * float(np.median(np.abs(points))))
    return dict(zip(meters[is_dominant].tolist(), points[is_dominant].tolist(), strict=True))


def _sampling(own: OwnErrors) -> _Variance:
    """The variance of the total if meters erred independently and did not drift."""
    value = own.variance.sum()
    return _Variance(value, float(ratio(value**2, ratio(own.variance**2, own.degrees, 0.0).sum(), 1.0)))


def _without_comparison(
    participants: Outcomes, own: OwnErrors, earlier: Placebos, confidence: float
) -> GroupSavings:
    size, total_half_width, method = participants.size.sum(), own.half_width.sum(), "summed"
    _, year = np.unique(earlier.years_back, return_inverse=True)
    avoided, covered = (sum_by(year, x, 0) for x in (earlier.outcome.avoided, earlier.outcome.size))
    errors = ratio(avoided, covered)[covered > MIN_MATCHED_SHARE * size] * size
    if len(errors) and len(np.unique(participants.building)) > 1:
        # Each earlier year is one draw of the whole program's error, shared drift and all.
        from_years = _Variance(np.mean(errors**2), len(errors)).plus(_clustered(participants))
        # On a year or two Student's t is huge. No total is less sure than meters that all err together.
        ceiling = max(total_half_width, _Variance(from_years.value, np.inf).half_width(confidence))
        total_half_width, method = min(from_years.half_width(confidence), ceiling), "earlier_years"
        total_half_width = max(total_half_width, _sampling(own).half_width(confidence))
    shared = float(ratio(total_half_width, size, 0.0))
    gross = _statistics(participants, participants.avoided.sum(), total_half_width, shared, confidence)
    return GroupSavings(gross, None, np.full(len(participants), np.nan), np.nan, method, {})


def _by_building(outcomes: Outcomes) -> tuple[Floats, Floats]:
    _, building = np.unique(outcomes.building, return_inverse=True)
    return sum_by(building, outcomes.avoided, 0), sum_by(building, outcomes.size, 0)


def _clustered(outcomes: Outcomes) -> _Variance:
    """The variance of the total, from how buildings scatter about the group's percentage.

    A large building pulls that percentage towards its own, which hides its error. Each squared residual is
    divided by the share of its variance that is left, and the degrees of freedom are those of the few
    buildings that carry the total, or its error (after Bell and McCaffrey).
    """
    avoided, size = _by_building(outcomes)
    if np.count_nonzero(size) < 2:
        return _Variance(0.0, 0.0)
    share = size / size.sum()
    left = (1 - share) ** 2 + (share**2).sum() - share**2
    parts = ratio((avoided - share * avoided.sum()) ** 2, left, 0.0)
    by_size = 1 / (share**2).sum() - 1
    by_error = 3 * ratio(parts.sum() ** 2, (parts**2).sum(), np.inf) - 2  # About n for Gaussian errors.
    return _Variance(parts.sum(), max(min(by_size, float(by_error)), 1.0))


def _scatter(participants: Outcomes, copy: Outcomes) -> _Variance:
    """The participants' variance, which leans on the comparison group's when they are few."""
    own, theirs = _clustered(participants), _clustered(copy)
    own_squares, their_squares = ((_by_building(group)[1] ** 2).sum() for group in (participants, copy))
    lent = max(min(theirs.degrees, _BORROWED_DEGREES), 1.0)
    pooled = own.degrees * own.value + lent * theirs.value * own_squares / their_squares
    blend = _Variance(pooled / (own.degrees + lent), own.degrees + lent if own.degrees else theirs.degrees)
    # Calm comparison meters are no reason to doubt a scatter that the participants have shown.
    return own if own.value > blend.value else blend


def _median(values: Floats, weights: Floats, building: Ints, confidence: float) -> Estimate:
    """A weighted median, with Woodruff's interval: that of the share below it, read off the distribution."""
    order = np.argsort(values, kind="stable")
    rank = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
    median = float(np.interp(0.5, rank, values[order]))
    below = _clustered(Outcomes(weights * (1 - np.sign(values - median)) / 2, weights, building))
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


def _statistics(
    meters: Outcomes, total: float, half_width: float, shared_fraction: float, confidence: float
) -> Statistics:
    """``shared_fraction`` is the error that all meters share, as a fraction of their use."""

    def scaled(factor: float) -> Estimate:
        return Estimate(*(float(factor * (total + side * half_width)) for side in (0, -1, 1)))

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
        total=scaled(1.0),
        mean=scaled(per_meter),
        median=median(meters.avoided, meters.building, shared_fraction * np.median(meters.size), per_meter),
        percent=scaled(to_percent),
        median_percent=median(
            100 * used.avoided / used.size, used.building, 100 * shared_fraction, to_percent
        ),
    )
