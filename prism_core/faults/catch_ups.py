"""Finds reads that hold the use of the gap before them, though their dates do not say so."""

import numpy as np

from prism_core.arrays import Bools, Floats, ratio
from prism_core.batch import Batch
from prism_core.faults.expected import UsePerDay

HELD_SHARE = 0.6
"""A read holds its gap's use if it is too high by this share of what the gap would have held."""

LEAST_GAP_SHARE = 0.5
"""The use of a gap that is shorter than this share of the read cannot be told from ordinary scatter."""

BESIDE_DAYS = 14


def catch_up_reads(reads: Batch) -> Bools:
    """Per read, whether it follows a gap and is so high that it seems to make up for it.

    It must be too high for the use on either side, and also for the same dates in another year, so that a
    cold January is not taken for two months.
    """
    gap_days = np.where(
        np.roll(reads.series, 1) == reads.series, reads.start_day - np.roll(reads.end_day, 1), 0
    )
    is_found: Bools = gap_days >= LEAST_GAP_SHARE * reads.days
    if not is_found.any():
        return is_found
    meter, series = np.unique(reads.series[is_found], return_inverse=True)
    use, start, end = UsePerDay(reads.take(meter)), reads.start_day[is_found], reads.end_day[is_found]
    opening = start - gap_days[is_found]
    sides = (series, opening - BESIDE_DAYS, opening), (series, end, end + BESIDE_DAYS)
    now, then = (np.array([rate(*side) for side in sides]) for rate in (use.rate, use.usual))
    is_known = np.isfinite(now)
    level = ratio(np.nansum(now, axis=0), is_known.sum(axis=0))
    change = ratio(np.nansum(now, axis=0), np.where(is_known, then, 0.0).sum(axis=0))

    def surplus(own_rate: Floats, gap_rate: Floats) -> Floats:
        return reads.usage[is_found] - own_rate * (end - start) - HELD_SHARE * gap_rate * (start - opening)

    by_season = surplus(change * use.usual(series, start, end), change * use.usual(series, opening, start))
    is_found[is_found] = (level > 0) & (surplus(level, level) > 0) & ~(by_season <= 0)
    return is_found
