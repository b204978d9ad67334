"""A station's one-in-ten-year coldest and hottest days."""

from typing import NamedTuple

import numpy as np
import scipy

from prism_core.arrays import DAYS_PER_YEAR, Floats, Ints

RETURN_YEARS = 10
LEAST_YEARS, MOST_YEARS = 5, 30
_SEASON_DAYS, _LEAST_SHARE = 120, 0.8
"""A year counts if it has this share of the days around the usual height of the season."""


class DesignTemperatures(NamedTuple):
    """Daily mean temperatures, and the fewer of the winters and the summers that they rest on."""

    coldest_f: float
    hottest_f: float
    n_years: int


def design_temperatures(day: Ints, temp_f: Floats) -> DesignTemperatures:
    """The daily means that one winter and one summer in ten go beyond, to a tenth of a degree.

    A Gumbel distribution is fitted by moments to the extremes of the latest 30 winters, and of summers.
    With fewer than five, the extreme day on record is taken.

    The result is mean + K * sd of the yearly extremes, in F, where Gumbel's frequency factor for T years is K
    = -(sqrt(6) / pi) (0.5772 + ln ln(T / (T - 1))), or 1.30 for ten.

    Args:
        day: The number since 1970 of each day that has a temperature.
        temp_f: Its mean temperature.
    """
    (cold, winters), (hot, summers) = _highest(day, -temp_f), _highest(day, temp_f)
    return DesignTemperatures(round(-cold, 1), round(hot, 1), min(winters, summers))


def _highest(day: Ints, value: Floats) -> tuple[float, int]:
    # Years are centred on the season's height, so that no winter is cut in two in either hemisphere.
    turn = np.exp(2j * np.pi * day / DAYS_PER_YEAR)
    height = np.angle(np.sum((value - value.mean()) * turn)) / (2 * np.pi) * DAYS_PER_YEAR
    year = np.round((day - height) / DAYS_PER_YEAR)
    is_in_season = np.abs(day - height - year * DAYS_PER_YEAR) <= _SEASON_DAYS / 2
    years, days = np.unique(year[is_in_season], return_counts=True)
    whole = years[days >= _LEAST_SHARE * _SEASON_DAYS][-MOST_YEARS:]
    if len(whole) < LEAST_YEARS:
        return float(value.max()), len(whole)
    extremes = np.array([value[year == each].max() for each in whole])
    deviations = (
        scipy.stats.gumbel_r.isf(1 / RETURN_YEARS) - scipy.stats.gumbel_r.mean()
    ) / scipy.stats.gumbel_r.std()
    return float(extremes.mean() + deviations * extremes.std(ddof=1)), len(whole)
