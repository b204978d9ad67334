"""The baseline of a demand-response event: the mean of the last like days, adjusted to the day itself.

The same baseline is made for like days on which there was no event. Their errors give the intervals.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from prism_core.arrays import Bools, Floats, Ints, ratio
from prism_core.hourly.meters import MeterHours
from prism_core.hourly.timeline import HOURS_PER_DAY

HOURS_AFTER = 3
"""The hours after an event that are kept, to show use rebounding."""

_NOON = 12


@dataclass(frozen=True)
class MatchingOptions:
    """The rule of a ten-in-ten baseline.

    Attributes:
        like_days: How many workdays are averaged for an event on a workday. Half as many will do.
        like_days_off: The same for an event on a weekend or holiday.
        lookback_days: How far back they may lie.
        adjustment_hours: The hours before the event that set the adjustment; zero for none.
        adjustment_gap_hours: The hours between those and the event, in which buildings may get ready.
        adjustment_cap: The largest adjustment, as a share of the baseline.
    """

    like_days: int = 10
    like_days_off: int = 4
    lookback_days: int = 45
    adjustment_hours: int = 3
    adjustment_gap_hours: int = 1
    adjustment_cap: float = 0.4

    @property
    def lead_hours(self) -> int:
        return self.adjustment_hours + self.adjustment_gap_hours


class Dispatch(NamedTuple):
    """An event, in local clock hours since 1970.

    Attributes:
        first_hour: The hour in which it begins.
        stop_hour: The first hour that it does not touch.
        quiet_until: Its first hour, or that of an event just before it. The adjustment looks back from here.
        trial_days: Like days with no event, on which to try the baseline.
        is_placed: False if it is unknown which of the meters' hours these are. Nothing is then measured.
    """

    first_hour: int
    stop_hour: int
    quiet_until: int
    trial_days: Ints
    is_placed: bool = True


@dataclass(frozen=True)
class MatchedDays:
    """One event, for some meters. All is NaN where a meter lacks the hours or the like days.

    Attributes:
        baseline: By meter and day, the adjusted baseline's total over the event's hours. The first day is
            the event's, and the trial days follow.
        usage: The metered total.
        size: The baseline's total with exports counted as positive.
        adjustment: By meter, the event day's adjustment, as a share.
        n_like_days: By meter, how many days its baseline averages.
        has_reads: By meter, whether the event's own hours are all there.
        hours_before: How long before the event the curves begin.
        curves: Baseline and use, by meter and hour, from before the adjustment to after the event.
    """

    baseline: Floats
    usage: Floats
    size: Floats
    adjustment: Floats
    n_like_days: Ints
    has_reads: Bools
    hours_before: int
    curves: Floats


def quiet_hours(events: Iterable[tuple[int, int]], options: MatchingOptions) -> dict[int, int]:
    """By each event's first hour, its ``Dispatch.quiet_until``, given every first and stop hour."""
    quiet_until, last_stop, last_quiet = {}, -np.inf, 0
    for first, stop in sorted(events):
        last_quiet = quiet_until[first] = last_quiet if first - options.lead_hours < last_stop else first
        last_stop = stop
    return quiet_until


def match_days(
    hours: MeterHours, dispatches: Sequence[Dispatch], options: MatchingOptions
) -> list[MatchedDays]:
    """Each event's baseline for each meter, in the meters' unit.

    With m the like days' mean in each hour, the baseline is ``m + a * abs(m)``. The adjustment a is
    ``sum(use - m) / sum(abs(m))`` over the adjustment hours, limited to the cap. The timeline must begin
    before the first like day, and end a day after the last event.
    """
    timeline, everything = hours.timeline, slice(None)
    as_read = np.array([timeline.grid(usage).T.ravel() for usage in hours.usage])
    trusted = np.array([timeline.grid(hours.metered(row, everything)).T.ravel() for row in range(len(hours))])
    # A change that the user has put a figure on is part of the site's use now. One with none is unknown.
    is_usual = np.repeat(~hours.is_dispatched & ~np.isnan(hours.added), HOURS_PER_DAY, axis=1)
    clock = _Clock(
        int(timeline.days[0]),
        timeline.day_types["day_off"],
        timeline.has_local_clock,
        as_read,
        trusted,
        is_usual,
    )
    return [_match(clock, dispatch, options) for dispatch in dispatches]


class _Clock(NamedTuple):
    """Meters' use with 24 values to each day, before and after zeros that stand for gaps are removed."""

    first_day: int
    is_day_off: Bools
    is_local: bool
    as_read: Floats
    trusted: Floats
    is_usual: Bools


def _match(clock: _Clock, dispatch: Dispatch, options: MatchingOptions) -> MatchedDays:
    event_day, first_hour = dispatch.first_hour // HOURS_PER_DAY, dispatch.quiet_until - options.lead_hours
    before = slice(options.adjustment_hours)
    during = slice(dispatch.first_hour - first_hour, dispatch.stop_hour - first_hour)
    needed = np.r_[before, during]
    offsets = np.arange(first_hour, dispatch.stop_hour + HOURS_AFTER) - HOURS_PER_DAY * event_day
    places = HOURS_PER_DAY * np.arange(len(clock.is_day_off))[:, None] + offsets
    is_inside = (places >= 0) & (places < clock.trusted.shape[1])
    places = np.where(is_inside, places, 0)
    use = np.where(is_inside, clock.trusted[:, places], np.nan)
    days = np.append(event_day, dispatch.trial_days) - clock.first_day
    is_off = clock.is_day_off[days[0]]
    is_like = (clock.is_usual[:, places[:, needed]] & ~np.isnan(use[:, :, needed])).all(axis=2)
    is_like &= clock.is_day_off == is_off
    if not clock.is_local:
        # A morning in UTC may be the local day before, and an afternoon the day after. That must match too.
        neighbour = np.roll(clock.is_day_off, 1 if dispatch.first_hour % HOURS_PER_DAY < _NOON else -1)
        is_like &= neighbour == neighbour[days[0]]
    wanted = options.like_days_off if is_off else options.like_days
    mean, n_like_days = _mean_of_last(use, is_like, days, wanted, options.lookback_days)

    # A site may shed all its load. Its zeros are real if it reads as usual both before and after.
    usage = use[:, days]
    is_alive = ~np.isnan(usage[:, :, : during.start]).any(axis=2) & ~np.isnan(usage[:, :, -1])
    usage = np.where(is_alive[:, :, None], clock.as_read[:, places[days]], usage)
    gap = np.nan_to_num((usage - mean)[:, :, before].sum(axis=2))
    adjustment = ratio(gap, np.abs(mean[:, :, before]).sum(axis=2), 0.0)
    adjustment = adjustment.clip(-options.adjustment_cap, options.adjustment_cap)
    baseline = mean + adjustment[:, :, None] * np.abs(mean)

    totals = np.array([baseline, usage, np.abs(baseline)])[:, :, :, during].sum(axis=3)
    is_measured = ~np.isnan(totals).any(axis=0) & dispatch.is_placed
    is_measured[:, 1:] &= is_like[:, days[1:]]
    baseline_total, usage_total, size = np.where(is_measured, totals, np.nan)
    curves = np.where(is_measured[:, :1], [baseline[:, 0], usage[:, 0]], np.nan)
    has_reads = ~np.isnan(totals[1, :, 0])
    return MatchedDays(
        baseline_total,
        usage_total,
        size,
        adjustment[:, 0],
        n_like_days[:, 0],
        has_reads,
        during.start,
        curves,
    )


def _mean_of_last(use: Floats, is_like: Bools, days: Ints, wanted: int, lookback: int) -> tuple[Floats, Ints]:
    """By meter and each of ``days``: the mean of the last like days before it, and how many there are."""
    n_before = np.pad(np.cumsum(is_like, axis=1), ((0, 0), (1, 0)))
    last = n_before[:, days]
    count = np.minimum(last - n_before[:, np.maximum(days - lookback, 0)], wanted)
    like_days = np.argsort(~is_like, axis=1, kind="stable")
    meter = np.arange(len(use))[:, None]
    total, n_known = np.zeros((2, *count.shape, use.shape[2]))
    for back in range(1, wanted + 1):
        values = use[meter, like_days[meter, np.maximum(last - back, 0)]]
        is_known = (back <= count)[:, :, None] & ~np.isnan(values)
        total += np.where(is_known, values, 0.0)
        n_known += is_known
    return np.where(2 * count[:, :, None] >= wanted, ratio(total, n_known), np.nan), count
