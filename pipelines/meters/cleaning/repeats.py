"""Rows that claim the same days: duplicates, corrections and overlaps."""

from bisect import bisect_left
from dataclasses import replace

import numpy as np

from pipelines.engine.issues import Issues
from pipelines.meters.cleaning.cancellations import drop_cancelled
from pipelines.meters.cleaning.periods import Periods
from pipelines.meters.cleaning.precedence import standing
from prism_core.arrays import Bools, Ints, first_of_runs, last_of_runs

MIN_BILL_DAYS = 7
"""Between periods this long, one shared day is a meter-reading day written on both bills."""
LONG_DAYS = 100
"""A longer period that overlaps others has, as a rule, a mistyped date."""


def resolve_repeats(periods: Periods, issues: Issues) -> Periods:
    """Leave each day of each meter in at most one row."""
    is_touched = _overlaps_earlier(periods) | periods.is_cancelled
    if not is_touched.any():
        return periods
    # Most meters have nothing to resolve, and are spared the sorting.
    at = np.flatnonzero(np.isin(periods.meter, periods.meter[is_touched]))
    some = periods.take(at)
    file_rank, row_rank = standing(some)

    kept = np.delete(np.arange(len(some)), drop_cancelled(some, row_rank, issues))
    kept = kept[_one_row_per_period(some.take(kept), file_rank[kept], row_rank[kept], issues)]
    trimmed = _trim_shared_days(some.take(kept), issues)
    end = periods.end.copy()
    end[at[kept]] = trimmed.end
    kept = kept[_without_overlaps(trimmed, file_rank[kept], issues)]
    return replace(periods, end=end).without(np.delete(at, kept))


def _overlaps_earlier(periods: Periods) -> Bools:
    reach = np.maximum.accumulate(periods.on_timeline(periods.end))
    return np.append(False, periods.on_timeline(periods.start)[1:] < reach[:-1])[: len(periods)]


def _one_row_per_period(periods: Periods, file_rank: Ints, row_rank: Ints, issues: Issues) -> Ints:
    """Of rows with the same dates, keep an actual read before an estimate, and then the most current.

    Within a file, a line of zero or less beside a bill is a fee or a credit, and not its correction.
    """
    merit = (row_rank, periods.usage > 0, file_rank, ~periods.estimated)
    order = np.lexsort((*merit, periods.end, periods.on_timeline(periods.start)))
    is_best = last_of_runs(periods.meter[order], periods.start[order], periods.end[order])
    best = order[is_best]
    loser, winner = order[~is_best], best[np.cumsum(is_best)[~is_best]]
    is_equal = np.isclose(periods.usage[loser], periods.usage[winner], rtol=1e-9, atol=0)

    messages = [f"repeats {place}; counted once" for place in periods.places(winner[is_equal])]
    periods.report(issues, loser[is_equal], "duplicate", "merged", messages)
    loser, winner = loser[~is_equal], winner[~is_equal]
    messages = [
        f"{periods.usage[old]:.10g} conflicts with {periods.usage[new]:.10g} at {place}, which replaces it"
        for old, new, place in zip(loser, winner, periods.places(winner), strict=True)
    ]
    periods.report(issues, loser, "conflict", "set_aside", messages)
    return best


def _trim_shared_days(periods: Periods, issues: Issues) -> Periods:
    start, end = periods.on_timeline(periods.start), periods.on_timeline(periods.end)
    is_bill = periods.days >= MIN_BILL_DAYS
    rows = np.flatnonzero((end[:-1] == start[1:] + 1) & is_bill[:-1] & is_bill[1:])
    message = "its last day is also the next period's first; the day is left to the next"
    periods.report(issues, rows, "shared_day", "changed", message)
    trimmed = periods.end.copy()
    trimmed[rows] -= 1
    return replace(periods, end=trimmed)


def _without_overlaps(periods: Periods, file_rank: Ints, issues: Issues) -> Ints:
    """Rows claim their days in turn: the more current file first, then the shorter period.

    Estimates come last whatever their file. So, before them, do very long periods: a bill with a mistyped
    year gives way to the twelve that it covers.
    """
    is_late = _overlaps_earlier(periods)
    contested = np.flatnonzero(is_late | np.roll(is_late, -1))
    cluster = np.cumsum(~is_late)[contested]
    days = periods.days[contested]
    order = np.lexsort((days, -file_rank[contested], days > LONG_DAYS, periods.estimated[contested], cluster))
    starts, ends = periods.start.tolist(), periods.end.tolist()
    losers, winners = [], []
    claimed: list[int] = []
    for row, is_new in zip(contested[order].tolist(), first_of_runs(cluster[order]), strict=True):
        if is_new:
            claimed = []
        place = bisect_left(claimed, ends[row], key=starts.__getitem__)
        if place and ends[claimed[place - 1]] > starts[row]:
            losers.append(row)
            winners.append(claimed[place - 1])
        else:
            claimed.insert(place, row)

    loser, winner = np.array(losers, dtype=np.int64), np.array(winners, dtype=np.int64)
    is_same_file = periods.file[loser] == periods.file[winner]
    for rows, code in ((is_same_file, "overlap"), (~is_same_file, "superseded")):
        messages = [
            f"overlaps {place}, which is kept; row set aside" for place in periods.places(winner[rows])
        ]
        periods.report(issues, loser[rows], code, "set_aside", messages)
    return np.delete(np.arange(len(periods)), loser)
