"""Degree days, and the weights that turn a station's record into its normal year."""

import numpy as np

from prism_core.arrays import DAYS_PER_YEAR, Bools, Floats, Ints, year_of, year_start

NORMAL_YEARS = 30
"""The length of a climate normal, by the World Meteorological Organization's convention."""

COMPLETE_YEAR_DAYS = 329
"""Days that a year needs to count as complete: nine in ten, as CalTRACK 2.2.1.2 asks of a baseline."""

MAX_UNSEEN_CALENDAR_DAYS = 3
"""Calendar days that may be missing from every one of the years averaged."""

_LEAP_DAY = 59


def heating_degree_days(temp_f: Floats, base_f: Floats | float) -> Floats:
    """Degrees F by which each day's mean temperature is below the base (Goldberg, Eq. 2.1)."""
    return np.maximum(base_f - temp_f, 0.0)


def cooling_degree_days(temp_f: Floats, base_f: Floats | float) -> Floats:
    """Degrees F by which each day's mean temperature is above the base."""
    return np.maximum(temp_f - base_f, 0.0)


def calendar_day(day: Ints) -> Ints:
    """Each day's place in a leap year, 0 to 365, so that March 1 is 60 in every year."""
    year = year_of(day)
    place = day - year_start(year)
    is_common_year = year_start(year + 1) - year_start(year) == 365
    return np.where(is_common_year & (place >= _LEAP_DAY), place + 1, place)


def normal_weights(day: Ints, is_known: Bools, years: tuple[int, int] | None = None) -> Floats:
    """Each day's share of one station's normal year.

    Every calendar day weighs the same and February 29 a quarter, however many years hold it, so that gaps
    do not tilt the year.

    Args:
        day: Day numbers, each once.
        is_known: Whether each day has a temperature.
        years: The first and last year to draw on. By default, the latest 30 complete years.

    Returns:
        Weights that sum to one, or all zeros when the complete years do not cover the calendar.
    """
    year = year_of(day)
    found, known_days = np.unique(year[is_known], return_counts=True)
    has_ended = year_start(found + 1) - 1 <= day.max(initial=np.iinfo(np.int64).min)
    complete = found[(known_days >= COMPLETE_YEAR_DAYS) & has_ended]
    if years is None:
        complete = complete[-NORMAL_YEARS:]
    else:
        complete = complete[(complete >= years[0]) & (complete <= years[1])]
    is_used = is_known & np.isin(year, complete)
    weights = np.zeros(len(day))
    place = calendar_day(day[is_used])
    if len(np.unique(place)) >= 365 - MAX_UNSEEN_CALENDAR_DAYS:
        share = np.where(place == _LEAP_DAY, 0.25, 1.0) / np.bincount(place)[place]
        weights[is_used] = share / share.sum()
    return weights


def normal_degree_days(temp_f: Floats, weights: Floats, base_f: Floats) -> tuple[Floats, Floats]:
    """Heating and cooling degree days in a normal year of 365.25 days, at each base.

    They average the days' degree days. The degree days of an average day would be too low.

    HDD(b) = 365.25 * sum_d w_d * max(b - T_d, 0), and CDD likewise (Goldberg, Eq. 2.1), in F days. ``temp_f``
    and ``weights`` have an entry for each day, and the results one for each of ``base_f``.

    >>> normal_degree_days(np.array([45.0, 75.0]), np.array([0.5, 0.5]), np.array([65.0]))
    (array([3652.5]), array([1826.25]))
    """
    is_used = weights > 0
    temps, days = temp_f[is_used, np.newaxis], weights[is_used] * DAYS_PER_YEAR
    return days @ heating_degree_days(temps, base_f), days @ cooling_degree_days(temps, base_f)
