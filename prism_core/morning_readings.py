"""Stations that are read in the morning, and so report the high of the day before.

A volunteer who reads a thermometer at 07:00 notes this morning's low and yesterday afternoon's high under
today's date. A month's degree days hardly change, but each day's temperature is several degrees out.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from prism_core.arrays import Bools, Floats, Ints, ratio, year_of
from prism_core.temperatures import Record

MORNING_HOURS = (3, 11)
"""A reading from the first of these hours to the last comes before the day's own high."""

MIN_SHARED_DAYS = 60
MIN_CORRELATION = 0.5
MIN_LEAD = 0.3
"""How much better one pairing of days must fit than the other. Weather that takes some hours to travel
between two stations fits both about as well."""


class Witness(NamedTuple):
    """A neighbour's highs. If it is trusted, they are known to stand under the right dates."""

    highs: Record
    is_trusted: bool


def judge_lag(highs: Record, witnesses: Sequence[Witness]) -> tuple[Bools, Bools]:
    """Per day: whether the station's highs are shown to be a day late, and whether to be on time.

    Each calendar year is judged by itself, because observers change their hour. A neighbour's day-to-day
    changes are correlated with the station's on the same day and on the next.
    """
    year = year_of(highs.days)
    year -= year[0]
    change_f = np.diff(highs.temp_f, prepend=np.nan)
    next_change_f = np.append(change_f[1:], np.nan)
    late, on_time = np.zeros(year[-1] + 1, bool), np.zeros(year[-1] + 1, bool)
    for witness in witnesses:
        theirs_f = np.diff(witness.highs.on(highs.days), prepend=np.nan)
        same, following = (_correlations(ours_f, theirs_f, year) for ours_f in (change_f, next_change_f))
        late |= (following >= MIN_CORRELATION) & (following - same >= MIN_LEAD)
        on_time |= (same >= MIN_CORRELATION) & (same - following >= MIN_LEAD) & witness.is_trusted
    return late[year], (on_time & ~late)[year]


def _correlations(ours_f: Floats, theirs_f: Floats, year: Ints) -> Floats:
    """Per year, taken about zero, which is the mean of day-to-day changes; 0 if they share too few days.

    r = sum(x y) / sqrt(sum(x^2) sum(y^2)), for the two stations' daily changes x and y in F.
    """
    is_shared = ~np.isnan(ours_f + theirs_f)
    ours_f, theirs_f = np.where(is_shared, ours_f, 0.0), np.where(is_shared, theirs_f, 0.0)
    both, ours, theirs = (np.bincount(year, terms) for terms in (ours_f * theirs_f, ours_f**2, theirs_f**2))
    return np.where(
        np.bincount(year, is_shared) >= MIN_SHARED_DAYS, ratio(both, np.sqrt(ours * theirs), 0.0), 0.0
    )
