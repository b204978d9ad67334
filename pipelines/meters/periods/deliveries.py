"""Deliveries, and bills with only a read date: each quantity is the use since the meter's previous date."""

import numpy as np
import pyarrow as pa

from pipelines.meters.periods.rows import Reads, runs
from pipelines.readers.cells.dates import SECONDS_PER_DAY
from pipelines.readers.options import ReadOptions
from prism_core.arrays import first_of_runs, last_of_runs

_MONTH_DAYS = (25, 36)


def pair_deliveries(reads: Reads, options: ReadOptions) -> pa.Table:
    reads = _one_file_per_date(reads)
    date = runs(reads.meter, reads.time)
    firsts = np.flatnonzero(first_of_runs(date))
    meter, day = reads.meter[firsts], reads.time[firsts] // SECONDS_PER_DAY
    has_previous = ~first_of_runs(meter)
    gap_days = np.where(has_previous, day - np.roll(day, 1), 0)

    def share(of_gaps: np.ndarray) -> np.ndarray:
        return np.asarray(
            np.bincount(meter, of_gaps)[meter] / np.bincount(meter, has_previous)[meter].clip(1)
        )

    # A file with one day's use for each meter looks like deliveries until the next day's file is beside it.
    is_set = np.array(
        [options.for_file(file).dated_values is not None for file in reads.origin.files.to_pylist()]
    )
    is_daily = (share(gap_days == 1) > 0.5) & ~is_set[reads.origin.file[reads.row[firsts]]]
    is_monthly = share((gap_days >= _MONTH_DAYS[0]) & (gap_days <= _MONTH_DAYS[1])) >= 0.8
    message = (
        "the meter's dates are monthly but this follows a gap; if a bill is missing, the use reads too low"
    )
    reads.report(firsts[is_monthly & (gap_days >= 2 * _MONTH_DAYS[0])], "long_period", "flagged", message)
    reads.report(~first_of_runs(date), "same_day", "changed", "added to the other quantity of the same date")

    is_period = has_previous | is_daily
    usage = np.bincount(date, reads.value)[is_period]
    estimated = np.bincount(date, reads.column("estimated", False))[is_period] > 0
    start_days, end_days = np.where(is_daily, day, day - gap_days)[is_period], (day + is_daily)[is_period]
    message = "the meter's first date only starts a period, as the use before it has no start; row skipped"
    reads = reads.without(~is_period[date], "first_delivery", "skipped", message)
    if not len(reads):
        return reads.origin.no_periods()
    return reads.periods(runs(reads.meter, reads.time), start_days, end_days, usage, estimated)


def _one_file_per_date(reads: Reads) -> Reads:
    """Different quantities on one date are two deliveries within a file, and a correction between files."""
    reads = reads.take(reads.winners(reads.time, reads.value))
    reads = reads.take(np.lexsort((reads.source, reads.time, reads.meter)))
    current = np.flatnonzero(last_of_runs(reads.meter, reads.time))[runs(reads.meter, reads.time)]
    is_old = (reads.source != reads.source[current]) | (reads.unit != reads.unit[current])
    messages = [
        f"conflicts with {place}, which replaces it" for place in reads.places(current[is_old]).to_pylist()
    ]
    return reads.without(is_old, "conflict", "set_aside", messages)
