"""Whether a zero is true, a lost read (CalTRACK 2.2.1.4), or use that the next read holds."""

from typing import TYPE_CHECKING

import numpy as np

from pipelines.engine.issues import Issues
from pipelines.meters.cleaning.estimates import merge_into_next
from pipelines.meters.cleaning.periods import Periods
from prism_core.arrays import Bools, Floats, Ints, ratio

if TYPE_CHECKING:  # The settings load the models, which `prism inspect` has no use for.
    from pipelines.settings.refresh import ReadsSettings


YEAR_DAYS, NEAR_DAYS = 366, 35
"""A zero is real if the meter exported in the year before it, or in the five weeks after."""

OFF_WEEKS, SHUTDOWN_DAYS = 4, 18
"""Zeros on one weekday for four weeks running are a timetable. Such a meter may also close for a holiday."""

MADE_UP_SHARE = 0.4
"""A read makes up for zeros if it is too high by this share of what they would have held."""

BESIDE_DAYS = 14
"""What they would have held is judged from this many days on either side."""

LEAST_UNREAD_DAYS = 7


def settle_zeros(
    periods: Periods, is_electric: Bools, rules: "ReadsSettings", is_level: Bools, issues: Issues
) -> Periods:
    """Merges zeros into a read that makes up for them, and sets aside the other missing ones.

    Zero electricity is a missing read, unless the reads around it show that the meter can read zero. Only
    nearby reads have a say, so that a new one cannot rewrite a finished year.

    Args:
        is_level: Per driver, whether it is averaged over merged days rather than summed.
    """
    is_listed = np.isin(periods.meter_ids.to_numpy(zero_copy_only=False), rules.real_zero_meters)
    is_zero = (periods.usage == 0) & ~is_listed[periods.meter]
    if not is_zero.any():
        return periods
    is_missing = is_zero & is_electric[periods.meter] & (rules.electric_zeros != "real")
    may_be_unread = is_zero & ~is_electric[periods.meter]
    if rules.electric_zeros == "auto" and is_missing.any():
        zeros, exports = periods.take(is_missing), periods.take(periods.usage < 0)
        day, export_day = zeros.on_timeline(zeros.end), exports.on_timeline(exports.end)
        is_real = _has_near(day, export_day, YEAR_DAYS, NEAR_DAYS) | _is_switched_off(zeros)
        is_missing[np.flatnonzero(is_missing)[is_real]] = False
        may_be_unread |= is_missing
    is_unread = _is_made_up(periods, may_be_unread, is_missing, rules.max_estimated_days)
    message = "a zero that the next read makes up for, as when a meter is not read; merged into that read"
    periods.report(issues, is_unread, "zero_use", "merged", message)
    message = "zero electricity is taken as a missing read; row set aside"
    periods.report(issues, is_missing & ~is_unread, "zero_use", "set_aside", message)
    if is_unread.any():
        periods = merge_into_next(periods, is_unread, is_level)
    return periods.without(is_missing[~is_unread])


def _is_made_up(periods: Periods, is_zero: Bools, is_missing: Bools, max_days: int) -> Bools:
    """Per read, whether it is in a run of the marked zeros whose use is in the read that follows them.

    What the run and that read would have held is interpolated from the use on either side. A zero that may be
    real, unlike one that ``is_missing``, needs a run of a week, use before it, and a sign that the season
    has use: later reads, or last year's.
    """
    is_made_up = np.zeros(len(periods), dtype=bool)
    if not is_zero.any():
        return is_made_up
    rows = np.flatnonzero(np.isin(periods.meter, np.unique(periods.meter[is_zero])))
    own, is_zero = periods.take(rows), is_zero[rows]
    start, end = own.on_timeline(own.start), own.on_timeline(own.end)
    touches_next = np.append(start[1:] == end[:-1], False)
    is_first = is_zero & ~np.roll(is_zero & touches_next, 1)
    first, last = np.flatnonzero(is_first), np.flatnonzero(is_zero & ~(np.roll(is_zero, -1) & touches_next))
    after = last + touches_next[last]

    edges = np.column_stack([start, end]).ravel()
    sums = [np.append(0, np.cumsum(x * (own.usage > 0))).repeat(2)[1:-1] for x in (own.usage, own.days)]

    def rate_from(day: Ints) -> Floats:
        usage, days = (np.interp(day + BESIDE_DAYS, edges, x) - np.interp(day, edges, x) for x in sums)
        return ratio(usage, days * (usage > 0))

    before, later = rate_from(start[first] - BESIDE_DAYS), rate_from(end[after])
    run_days, all_days = end[last] - start[first], end[after] - start[first]
    is_in_season = np.isfinite(later) | (rate_from(start[first] - YEAR_DAYS + BESIDE_DAYS) > before / 2)
    may_be = np.isfinite(before) & is_in_season & (run_days >= LEAST_UNREAD_DAYS) | is_missing[rows[first]]
    before, later = np.where(np.isnan(before), later, before), np.where(np.isnan(later), before, later)
    beside = np.maximum(own.days[after], BESIDE_DAYS) / 2

    def expected(opening: Ints, days: Ints) -> Floats:
        along = (beside + opening + days / 2) / (all_days + 2 * beside)
        usage: Floats = days * (before + along * (later - before))
        return usage

    excess = own.usage[after] - expected(run_days, all_days - run_days)
    is_held = may_be & (excess > MADE_UP_SHARE * expected(0 * run_days, run_days)) & (all_days <= max_days)
    is_made_up[rows] = is_zero & is_held[np.cumsum(is_first) - 1]
    return is_made_up


def _is_switched_off(zeros: Periods) -> Bools:
    """Per zero read, whether it keeps to a weekly timetable, or is a short shutdown of a meter that does."""
    start, end = zeros.on_timeline(zeros.start), zeros.on_timeline(zeros.end)
    run = np.cumsum(np.append(True, start[1:] != end[:-1])) - 1
    run_days = np.bincount(run, zeros.days)[run]
    short = start[run_days < 7]
    weeks = short[:, np.newaxis] + 7 * np.arange(OFF_WEEKS)
    timetabled = np.unique(weeks[np.isin(weeks, short).all(axis=1)])
    is_off: Bools = _has_near(start, timetabled, NEAR_DAYS, NEAR_DAYS) & (run_days <= SHUTDOWN_DAYS)
    return is_off


def _has_near(day: Ints, marked: Ints, days_before: int, days_after: int) -> Bools:
    return np.searchsorted(marked, day + days_after, "right") > np.searchsorted(marked, day - days_before)
