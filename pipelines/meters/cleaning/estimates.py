"""Estimated reads. The next actual read makes up for their errors, so they are true only together with it."""

from dataclasses import replace

import numpy as np

from pipelines.engine.issues import Issues
from pipelines.meters.cleaning.periods import ReadPeriods, as_date
from prism_core.arrays import Bools, Ints, last_of_runs


def merge_estimates(periods: ReadPeriods, max_days: int, is_level: Bools, issues: Issues) -> ReadPeriods:
    """Merge each run of estimated reads into the actual read that ends it (CalTRACK 2.2.3.1).

    Args:
        is_level: Per driver, whether it is averaged over the merged days rather than summed.
    """
    if not periods.estimated.any():
        return periods
    run, first, last = _runs(periods, periods.estimated)
    is_open = periods.estimated[last]
    is_waiting = is_open & last_of_runs(periods.meter)[last]
    is_too_long = ~is_open & (last > first) & (periods.end[last] - periods.start[first] > max_days)
    is_kept = ~is_open & ~is_too_long
    message = "an estimated read; it waits for the next actual one"
    periods.report(issues, is_waiting[run], "estimated", "waiting", message)
    message = "an estimated read with a gap after it, so no actual read corrects it; row set aside"
    periods.report(issues, (is_open & ~is_waiting)[run], "estimated", "set_aside", message)
    message = f"more than {max_days} days lie between actual reads (reads.max_estimated_days); row set aside"
    periods.report(issues, is_too_long[run], "estimated", "set_aside", message)
    is_merged = periods.estimated & is_kept[run]
    messages = [
        f"an estimated read; merged into the actual read that ends on {as_date(day)}"
        for day in periods.end[last[run[is_merged]]]
    ]
    periods.report(issues, is_merged, "estimated", "merged", messages)
    return merge_into_next(periods, periods.estimated, is_level).take(is_kept)


def merge_into_next(periods: ReadPeriods, is_marked: Bools, is_level: Bools) -> ReadPeriods:
    """Each run of marked reads, and the read that follows it with no gap, as one read."""
    _, first, last = _runs(periods, is_marked)
    weight = np.where(is_level, periods.days[:, np.newaxis], 1.0)
    drivers = np.add.reduceat(periods.drivers * weight, first)
    return replace(
        periods.take(last),
        start=periods.start[first],
        usage=np.add.reduceat(periods.usage, first),
        cost=np.add.reduceat(periods.cost, first),
        n_rows=np.add.reduceat(periods.n_rows, first, dtype=np.int32),
        estimated=(last > first) | periods.estimated[last],
        drivers=np.where(is_level, drivers / np.add.reduceat(weight, first), drivers),
    )


def _runs(periods: ReadPeriods, is_marked: Bools) -> tuple[Ints, Ints, Ints]:
    """Per read, the number of the read that it becomes part of; and for each of those, its first and last."""
    start, end = periods.on_timeline(periods.start), periods.on_timeline(periods.end)
    joins_previous = np.append(False, is_marked[:-1] & (start[1:] == end[:-1]))
    run = np.cumsum(~joins_previous) - 1
    return run, np.flatnonzero(~joins_previous), np.flatnonzero(last_of_runs(run))
