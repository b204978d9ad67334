"""Between hours and days: daily means from hourly temperatures, and an hourly curve from daily ones.

An hour is its number since 1970-01-01 00:00, and its temperature is that of the hour which starts then.
"""

from typing import NamedTuple

import numpy as np

from prism_core.arrays import Floats, Ints

__all__ = ["HOUR_ORIGINS", "Days", "days_from_hours", "hourly_curve", "interpolate_hours"]

HOUR_ORIGINS = ("observed", "interpolated", "high_and_low", "daily_mean")

MAX_INTERPOLATED_HOURS = 6
"""The longest run of missing hours that is interpolated (CalTRACK 2.2.4.1)."""
MIN_HOURS_IN_A_DAY = 22
"""Hours, observed or interpolated, that make a day. With fewer, the missing part tilts the mean."""
COLDEST_HOUR, WARMEST_HOUR = 5, 15
USUAL_SWING_F = 16.0
"""From a day's low to its high, where no day shows it: between a coast's 10 F and a desert's 30 F."""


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
    """Temperatures on a curve that joins each day's low at 05:00 and high at 15:00 by half cosines.

    Args:
        local_hours: The hours wanted, on the local clock.
        first_day: The number of the first of the consecutive days that the other arguments hold.
        mean_f: NaN for an unknown day, whose hours are then NaN too.
        high_f, low_f: Where either is NaN, the day swings about its mean as much as the other days do.
    """
    known = np.flatnonzero(~np.isnan(mean_f))
    if not len(known):
        return np.full(len(local_hours), np.nan)
    swing_f = high_f - low_f
    has_extremes = ~np.isnan(swing_f)
    usual_f = np.median(swing_f[has_extremes]) if has_extremes.any() else USUAL_SWING_F
    turns_f = np.column_stack(
        [
            np.where(has_extremes, low_f, mean_f - usual_f / 2),
            np.where(has_extremes, high_f, mean_f + usual_f / 2),
        ]
    )[known].ravel()
    turn_hours = (24 * (first_day + known[:, np.newaxis]) + np.array([COLDEST_HOUR, WARMEST_HOUR])).ravel()
    turn, progress = np.divmod(np.interp(local_hours, turn_hours, np.arange(len(turn_hours))), 1.0)
    before = turn.astype(np.int64)
    rise_f = np.diff(turns_f, append=turns_f[-1])[before]
    curve_f = turns_f[before] + rise_f * (1 - np.cos(np.pi * progress)) / 2
    return np.where(np.isin(local_hours // 24 - first_day, known), curve_f, np.nan)
