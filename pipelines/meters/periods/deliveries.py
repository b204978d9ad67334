"""Deliveries, and bills with only a read date: each quantity is the use since the meter's previous date."""

import numpy as np
import pyarrow as pa

from pipelines.base.clocks import DAY
from pipelines.engine.issues import Issues
from pipelines.meters.periods.rows import TimedReads
from pipelines.readers.options import ReadOptions
from pipelines.sourced.keys import runs
from pipelines.sourced.precedence import Contest
from prism_core.arrays import first_of_runs, last_of_runs

_NO_START = -(10**6)


def pair_deliveries(reads: TimedReads, options: ReadOptions, issues: Issues) -> pa.Table:
    reads = _one_file_per_date(reads, issues)
    date = runs(reads.meter, reads.time)
    firsts = np.flatnonzero(first_of_runs(date))
    meter, day = reads.meter[firsts], reads.time[firsts] // DAY
    # A row states its start if the one before it had a date and no usable amount.
    stated = reads.table["start_date"].cast(pa.int32()).fill_null(_NO_START).to_numpy()[reads.row]
    previous = np.where(first_of_runs(meter), _NO_START, np.roll(day, 1))
    previous = np.maximum(previous, np.maximum.reduceat(stated, firsts))
    has_previous = (previous > _NO_START) & (previous < day)
    gap_days = np.where(has_previous, day - previous, 0)
    share_daily = np.bincount(meter, gap_days == 1) / np.bincount(meter, has_previous).clip(1)

    # A file with one day's use for each meter looks like deliveries until the next day's file is beside it.
    is_set = np.array([options.for_file(file).dated_values is not None for file in reads.files.to_pylist()])
    is_daily = (share_daily[meter] > 0.5) & ~is_set[reads.file[firsts]]
    reads.report(
        issues, ~first_of_runs(date), "same_day", "changed", "added to the other quantity of the same date"
    )

    is_period = has_previous | is_daily
    usage = np.bincount(date, reads.value)[is_period]
    estimated = np.bincount(date, reads.column("estimated", False))[is_period] > 0
    start_days, end_days = np.where(is_daily, day, day - gap_days)[is_period], (day + is_daily)[is_period]
    message = "the meter's first date only starts a period, as the use before it has no start; row skipped"
    reads.report(issues, ~is_period[date], "first_delivery", "skipped", message)
    reads = reads.take(is_period[date])
    made = reads.periods(runs(reads.meter, reads.time), start_days, end_days, usage, estimated)
    # The shape says that the start is only the previous date, which a missing bill would put too early.
    return made.set_column(made.column_names.index("shape"), "shape", pa.repeat("delivery", len(made)))


def _one_file_per_date(reads: TimedReads, issues: Issues) -> TimedReads:
    """Different quantities on one date are two deliveries within a file, and a correction between files."""
    reads = reads.take(reads.winners(issues, reads.time, np.unique(reads.value, return_inverse=True)[1]))
    reads = reads.take(np.lexsort((reads.source, reads.time, reads.meter)))
    current = np.flatnonzero(last_of_runs(reads.meter, reads.time))[runs(reads.meter, reads.time)]
    is_old = (reads.source != reads.source[current]) | (reads.unit != reads.unit[current])
    Contest(np.flatnonzero(~is_old), np.flatnonzero(is_old), current[is_old]).report(
        reads, issues, reads.value
    )
    return reads.without(is_old)
