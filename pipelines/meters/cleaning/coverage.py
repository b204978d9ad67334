"""Reads that say how many of their intervals they hold, and lack some."""

from dataclasses import replace

import numpy as np

from pipelines.base.clocks import DAY, clock_changes
from pipelines.engine.issues import Issues
from pipelines.meters.cleaning.periods import ReadPeriods

MIN_COVERAGE = 0.95
"""Nothing says which hours are missing, so no more than about one in a day is taken to be typical."""


def settle_partial_reads(periods: ReadPeriods, min_coverage: float, issues: Issues) -> ReadPeriods:
    """Make up a read that lacks little, and set aside one that lacks more. The limit may only be raised."""
    at = np.flatnonzero(periods.coverage < 1)
    if not len(at):
        return periods
    gain = np.minimum(clock_changes(None, periods.start[at].astype(np.int64) * DAY)[0], 0)
    coverage = periods.coverage[at] / (1 + gain * (periods.days[at] == 1) / DAY)
    at, coverage = at[coverage < 1 - 1e-6], coverage[coverage < 1 - 1e-6]
    is_kept = coverage >= max(MIN_COVERAGE, min_coverage)
    messages = [f"it holds {share:.0%} of its intervals; its use is scaled up" for share in coverage[is_kept]]
    periods.report(issues, at[is_kept], "day_scaled", "changed", messages)
    usage = periods.usage.copy()
    usage[at[is_kept]] /= coverage[is_kept]
    messages = [f"it holds only {share:.0%} of its intervals; row set aside" for share in coverage[~is_kept]]
    return replace(periods, usage=usage).set_aside(issues, at[~is_kept], "incomplete_day", messages)
