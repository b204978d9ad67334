"""Between hours and days: daily means from hourly temperatures, and an hourly curve from daily ones.

An hour is its number since 1970-01-01 00:00, and its temperature is that of the hour which starts then.
"""

from typing import NamedTuple

import numpy as np

from prism_core.arrays import Floats, Ints

HOUR_ORIGINS = ("observed", "interpolated", "high_and_low", "daily_mean")

MAX_INTERPOLATED_HOURS = 6
"""The longest run of missing hours that is interpolated (CalTRACK 2.2.4.1)."""
MIN_HOURS_IN_A_DAY = 22
"""Hours, observed or interpolated, that make a day. With fewer, the missing part tilts the mean."""
COLDEST_HOUR, WARMEST_HOUR = 5, 15
CYCLE_SHARE = 0.9
"""A day's extremes are partly chance, and do not all fall at the usual hours."""
USUAL_CYCLE_F = 12.0
"""From the usual coldest hour to the warmest, where no day shows it."""


class Days(NamedTuple):
    """Day numbers, and each day's mean, high and low in degrees F."""

    day: Ints
    mean_f: Floats
    high_f: Floats
    low_f: Floats


def interpolate_hours(hour: Ints, temp_f: Floats, wanted: Ints) -> Floats:
    """The temperature at each wanted hour, from ascending hours. NaN outside them and in their long gaps."""
    if not len(hour):
        return np.full(len(wanted), np.nan)
    after = np.searchsorted(hour, wanted).clip(max=len(hour) - 1)
    is_bridged = hour[after] - hour[np.maximum(after - 1, 0)] <= MAX_INTERPOLATED_HOURS + 1
    line_f = np.interp(wanted, hour, temp_f, left=np.nan, right=np.nan)
    return np.where(is_bridged | (hour[after] == wanted), line_f, np.nan)


def days_from_hours(local_hour: Ints, temp_f: Floats) -> Days:
    """The days that ascending hours of the local clock cover well enough."""
    day = np.unique(local_hour // 24)
    by_day = interpolate_hours(local_hour, temp_f, (24 * day[:, np.newaxis] + np.arange(24)).ravel())
    by_day = by_day.reshape(-1, 24)
    is_whole = np.isfinite(by_day).sum(axis=1) >= MIN_HOURS_IN_A_DAY
    whole = by_day[is_whole]
    return Days(day[is_whole], np.nanmean(whole, axis=1), np.nanmax(whole, axis=1), np.nanmin(whole, axis=1))


def hourly_curve(local_hours: Ints, first_day: int, mean_f: Floats, high_f: Floats, low_f: Floats) -> Floats:
    """A line through the daily means at noon, plus a cycle of half cosines from 05:00 to 15:00 and back.

    The cycle's height is the day's swing from low to high, less what the line itself accounts for. A curve
    forced through each high and low is farther from real hours, because on a day when a front passes, one of
    them comes near midnight.

    Args:
        local_hours: The hours wanted, on the local clock.
        first_day: The number of the first of the consecutive days that the other arguments hold.
        mean_f: NaN for an unknown day, whose hours are then NaN too.
        high_f, low_f: Where either is NaN, the day has the median cycle of the other days.
    """
    known = np.flatnonzero(~np.isnan(mean_f))
    if not len(known):
        return np.full(len(local_hours), np.nan)
    noon, known_f = 24 * (first_day + known) + 12, mean_f[known]
    drift_f = np.abs(np.gradient(known_f, known)) if len(known) > 1 else 0.0
    height_f = CYCLE_SHARE * np.maximum((high_f - low_f)[known] - drift_f, 0.0)
    is_unknown = np.isnan(height_f)
    height_f[is_unknown] = USUAL_CYCLE_F if is_unknown.all() else np.median(height_f[~is_unknown])
    phase = np.interp(local_hours, [COLDEST_HOUR, WARMEST_HOUR], [0, 1], period=24)
    cycle_f = -np.cos(np.pi * phase) * np.interp(local_hours, noon, height_f) / 2
    curve_f = np.interp(local_hours, noon, known_f) + cycle_f
    return np.where(np.isin(local_hours // 24 - first_day, known), curve_f, np.nan)
