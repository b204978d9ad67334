"""What demand-response events saved, for each meter and for the program, with intervals from trial days."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from prism_core.arrays import Bools, Floats, Ints, ratio
from prism_core.hourly.day_matching import Dispatch, MatchedDays, MatchingOptions, match_days
from prism_core.hourly.demand import DemandSavings
from prism_core.hourly.meters import MeterHours
from prism_core.hourly.timeline import HOURS_PER_DAY
from prism_core.savings.uncertainty.calibration import MIN_EARLIER_ERRORS, multiplier

TRIAL_DAYS = 30
TRIAL_LOOKBACK_DAYS = 365
EVENT_CORRELATION = 0.4
"""How far the errors of one season's events go together. They share like days, and a kind of weather."""

_FORTNIGHT = 14
_FEWEST_FOR_QUANTILE = 19
_MIN_COVERED_SHARE = 0.5


def choose_trial_days(event: int, is_free: Bools, is_day_off: Bools, temp_f: Floats) -> Ints:
    """The earlier days most like the event's, as places in the arrays of days.

    Day matching errs when a day is hotter or colder than the days before it. So days are alike if they are
    near in temperature, and in its rise over the last fortnight's: the distance, in degrees F, is
    ``hypot(difference in rise, difference in temperature / 2)``. With no weather the latest are taken.
    They are chosen among the free days of the event's own type.
    """
    is_known, window = ~np.isnan(temp_f), np.append(0, np.ones(_FORTNIGHT))
    sums, counts = (np.convolve(x, window)[: len(temp_f)] for x in (np.nan_to_num(temp_f), is_known))
    rise = temp_f - ratio(sums, counts)
    days = np.flatnonzero((is_free & (is_day_off == is_day_off[event]))[:event])[::-1]
    days = days[days >= event - TRIAL_LOOKBACK_DAYS]
    distance = np.hypot(rise[days] - rise[event], (temp_f[days] - temp_f[event]) / 2)
    return days[np.argsort(distance, kind="stable")[:TRIAL_DAYS]]


class MeterReductions(NamedTuple):
    """One event, by meter: totals over its hours, in the meter's unit; NaN where they cannot be measured."""

    baseline: Floats
    usage: Floats
    half_width: Floats
    adjustment: Floats
    n_like_days: Ints
    has_reads: Bools
    is_called: Bools


@dataclass(frozen=True)
class EventSums:
    """One event, summed over the meters that were called and measured. Shards' sums can be added.

    Attributes:
        n_meters: How many they are.
        avoided: Baseline minus use, on the event's day and then on each trial day.
        size: The size of the baseline on each.
        covered: The event day's size of the meters that have each.
        usage: Their use in the event.
        hours_before: How long before the event the curves begin.
        curves: By hour around the event: the number of meters, their baseline and their use.
    """

    n_meters: int
    avoided: Floats
    size: Floats
    covered: Floats
    usage: float
    hours_before: int
    curves: Floats

    def __add__(self, other: Self) -> Self:
        """In a zone that is half an hour from another, one event touches a different number of hours."""
        before = max(self.hours_before, other.hours_before)
        after = max(each.curves.shape[1] - each.hours_before for each in (self, other))
        curves = np.zeros((len(self.curves), before + after))
        for each in (self, other):
            curves[:, before - each.hours_before :][:, : each.curves.shape[1]] += each.curves
        return type(self)(
            self.n_meters + other.n_meters,
            self.avoided + other.avoided,
            self.size + other.size,
            self.covered + other.covered,
            self.usage + other.usage,
            before,
            curves,
        )


def measure_reductions(
    hours: MeterHours,
    dispatches: Sequence[Dispatch],
    event_days: Ints,
    joined_day: Floats,
    options: MatchingOptions,
    confidence: float,
) -> list[tuple[MeterReductions, EventSums]]:
    """For each event. A meter is called to those from its ``joined_day`` on.

    ``event_days`` are those of all the program's events. Comparison meters skip them too, so that both groups
    have the same like days.
    """
    hours = replace(hours, is_dispatched=hours.is_dispatched | np.isin(hours.timeline.days, event_days))
    found = []
    for dispatch, days in zip(dispatches, match_days(hours, dispatches, options), strict=True):
        half_width = _half_width(days.baseline - days.usage, days.size, confidence)
        is_called = HOURS_PER_DAY * joined_day <= dispatch.first_hour
        meters = MeterReductions(
            days.baseline[:, 0],
            days.usage[:, 0],
            half_width,
            days.adjustment,
            days.n_like_days,
            days.has_reads,
            is_called,
        )
        found.append((meters, _sums(days, is_called & ~np.isnan(meters.usage))))
    return found


def program_reduction(
    sites: Iterable[tuple[EventSums, EventSums | None]], confidence: float
) -> DemandSavings:
    """Given the sums of each station's participants, and those of their comparison meters.

    Errors are summed over meters within each trial day, so the interval allows for meters erring together.
    """
    pairs = list(sites)
    own = [sums for sums, _ in pairs]
    avoided, size, covered = (
        np.sum([getattr(sums, name) for sums in own], axis=0) for name in ("avoided", "size", "covered")
    )
    drift = np.zeros(len(size))
    for sums, theirs in pairs:
        fraction = np.nan if theirs is None else ratio(theirs.avoided, theirs.size)
        drift += np.where(sums.size > 0, fraction * sums.size, np.nan if theirs is None else 0.0)
    is_covered = (covered >= _MIN_COVERED_SHARE * covered[0]) & (size > 0)
    errors = np.where(is_covered, [avoided, avoided - drift], np.nan)
    gross_half_width, net_half_width = _half_width(errors, np.array([size, size]), confidence)
    usage = sum(sums.usage for sums in own)
    return DemandSavings(
        sum(sums.n_meters for sums in own),
        avoided[0] + usage,
        usage,
        size[0],
        gross_half_width,
        avoided[0] - drift[0],
        net_half_width,
        size[0],
        int(is_covered[1:].sum()),
    )


def season_reduction(events: Sequence[DemandSavings]) -> DemandSavings:
    """The sum of some events.

    With half widths h and the correlation r between events, that of the sum is
    ``sqrt(r * sum(h) ** 2 + (1 - r) * sum(h ** 2))``.
    """
    columns = np.array(events).T
    total, squares = (DemandSavings(*sums) for sums in (columns.sum(axis=1), (columns**2).sum(axis=1)))

    def half_width(name: str) -> float:
        together, apart = getattr(total, name) ** 2, getattr(squares, name)
        return float(np.sqrt(EVENT_CORRELATION * together + (1 - EVENT_CORRELATION) * apart))

    return total._replace(
        gross_half_width=half_width("gross_half_width"), net_half_width=half_width("net_half_width")
    )


def _sums(days: MatchedDays, is_counted: Bools) -> EventSums:
    size, curves = days.size[is_counted], days.curves[:, is_counted]
    has_hour = ~np.isnan(curves).any(axis=0)
    return EventSums(
        len(size),
        np.nansum((days.baseline - days.usage)[is_counted], axis=0),
        np.nansum(size, axis=0),
        (~np.isnan(size) * size[:, :1]).sum(axis=0),
        float(days.usage[is_counted, 0].sum()),
        days.hours_before,
        np.where(has_hour, [has_hour, *curves], 0.0).sum(axis=1),
    )


def _half_width(errors: Floats, size: Floats, confidence: float) -> Floats:
    """For each row, from the errors of its trial days, which are the columns after the first.

    Each error is divided by the mean of its own baseline's size and the usual one. The half width is the
    event's own such scale times the ``multiplier`` of those scores, as for annual savings.
    """
    is_known = ~np.isnan(errors)
    usual = ratio(np.where(is_known, size, 0.0).sum(axis=1), is_known.sum(axis=1))
    scale = (size + usual[:, None]) / 2
    scores = np.where(is_known, ratio(np.abs(errors), scale, 0.0), np.nan)[:, 1:]
    if scores.shape[1] < MIN_EARLIER_ERRORS:
        return np.full(len(errors), np.nan)
    half_width = multiplier(scores, confidence, _FEWEST_FOR_QUANTILE) * scale[:, 0]
    return np.where(is_known[:, 1:].sum(axis=1) >= MIN_EARLIER_ERRORS, half_width, np.nan)
