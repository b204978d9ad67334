"""Array types, and the calendar that flat arrays use: a day is its number since 1970-01-01."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

__all__ = ["DAYS_PER_YEAR", "Bools", "Floats", "Ints", "offsets_of", "ranges", "year_of", "year_start"]

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]

DAYS_PER_YEAR = 365.25


def year_of(day: Ints) -> Ints:
    """The calendar year of each day number."""
    return day.astype("datetime64[D]").astype("datetime64[Y]").astype(np.int64) + 1970


def year_start(year: Ints) -> Ints:
    """The day number of January 1 in each year."""
    return (year - 1970).astype("datetime64[Y]").astype("datetime64[D]").astype(np.int64)


def offsets_of(counts: Ints) -> Ints:
    """Where each run of a flat array begins, given the runs' lengths, with the total length last."""
    offsets = np.zeros(len(counts) + 1, dtype=np.int64)
    np.cumsum(counts, out=offsets[1:])
    return offsets


def ranges(first: Ints, stop: Ints) -> Ints:
    """``arange(first[i], stop[i])`` for every i, end to end."""
    offsets = offsets_of(stop - first)
    return np.arange(offsets[-1], dtype=np.int64) + np.repeat(first - offsets[:-1], stop - first)
