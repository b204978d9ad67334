"""Finds reads that hold the use of the days before them, though their dates do not say so."""

import numpy as np

from prism_core.arrays import Bools
from prism_core.batch import Batch
from prism_core.dates import YEAR_DAYS
from prism_core.faults.expected import BESIDE_DAYS, ExpectedUse
from prism_core.faults.runs import Runs

LEAST_GAP_SHARE = 0.5
"""The use of a gap that is shorter than this share of the read cannot be told from ordinary scatter."""

LEAST_UNREAD_DAYS = 7
"""Zeros that may be real are taken for an unread meter only if they last this long."""


def catch_up_reads(reads: Batch) -> Bools:
    """Per read, whether it follows a gap and is so high that it seems to make up for it."""
    series = reads.series
    opening = np.where(np.roll(series, 1) == series, np.roll(reads.end_day, 1), reads.start_day)
    is_found: Bools = reads.start_day - opening >= LEAST_GAP_SHARE * reads.days
    meter, place = np.unique(series[is_found], return_inverse=True)
    dates = opening[is_found], reads.start_day[is_found], reads.end_day[is_found]
    is_found[is_found] = ExpectedUse(reads.take(meter)).holds_gap(place, *dates)
    return is_found


def unread_zeros(reads: Batch, is_zero: Bools, may_be_real: Bools, max_days: int) -> Bools:
    """Per read, whether it is in a run of the marked zeros whose use is in the read that follows them.

    A zero that ``may_be_real`` also needs use before it, and a sign that the season has use: later reads, or
    last year's. The run and that read may span ``max_days`` together.
    """
    runs, use = Runs.of(reads, is_zero, spans_gaps=False), ExpectedUse(reads.where(reads.usage > 0))
    after = np.minimum(runs.stop, len(reads.usage) - 1)
    series, start, end = runs.series, runs.start_day, reads.end_day[after]
    is_followed = ~runs.is_last & (reads.start_day[after] == runs.end_day) & (end - start <= max_days)
    before, later = use.beside(series, start, end)
    year_ago = start - YEAR_DAYS + BESIDE_DAYS
    is_in_season = np.isfinite(later) | (use.rate(series, year_ago, year_ago + BESIDE_DAYS) > before / 2)
    is_suspect = ~may_be_real[runs.first] | np.isfinite(before) & is_in_season & (
        runs.days >= LEAST_UNREAD_DAYS
    )
    return runs[is_followed & is_suspect & use.holds_gap(series, start, runs.end_day, end)].marks(reads)
