"""Whether a zero on an electric meter is a missing read (CalTRACK 2.2.1.4) or a true one."""

import numpy as np

from pipelines.engine.issues import Issues
from pipelines.meters.cleaning.periods import Periods
from pipelines.settings.refresh import ReadsSettings
from prism_core.arrays import Bools, Ints

__all__ = ["drop_missing_zeros"]

YEAR_DAYS, NEAR_DAYS = 366, 35
"""A zero is real if the meter exported in the year before it, or in the five weeks after."""

OFF_WEEKS, SHUTDOWN_DAYS = 4, 18
"""Zeros on one weekday for four weeks running are a timetable. Such a meter may also close for a holiday."""


def drop_missing_zeros(periods: Periods, is_electric: Bools, rules: ReadsSettings, issues: Issues) -> Periods:
    """Zero electricity is a missing read, unless the reads around it show that the meter can read zero.

    Only nearby reads have a say, so that a new one cannot rewrite a finished year.
    """
    is_listed = np.isin(periods.meter_ids.to_numpy(zero_copy_only=False), rules.real_zero_meters)
    is_missing = (periods.usage == 0) & (is_electric & ~is_listed)[periods.meter]
    if rules.electric_zeros == "real" or not is_missing.any():
        return periods
    if rules.electric_zeros == "auto":
        zeros, exports = periods.take(is_missing), periods.take(periods.usage < 0)
        day, export_day = zeros.on_timeline(zeros.end), exports.on_timeline(exports.end)
        is_real = _has_near(day, export_day, YEAR_DAYS, NEAR_DAYS) | _is_switched_off(zeros)
        is_missing[np.flatnonzero(is_missing)[is_real]] = False
    message = "zero electricity is taken as a missing read; row set aside"
    periods.report(issues, is_missing, "zero_use", "set_aside", message)
    return periods.without(is_missing)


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
