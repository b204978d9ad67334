"""Rows that claim the same days: duplicates, corrections and overlaps."""

from bisect import bisect_left
from dataclasses import replace

import numpy as np

from pipelines.engine.issues import Issues
from pipelines.meters.cleaning.cancellations import drop_cancelled, is_reversed_in_file
from pipelines.meters.cleaning.periods import ReadPeriods
from pipelines.sourced import precedence
from pipelines.sourced.keys import Codes, sort_order
from prism_core.arrays import Bools, Ints, first_of_runs

MIN_BILL_DAYS = 7
"""Between periods this long, one shared day is a meter-reading day written on both bills."""
LONG_DAYS = 100
"""A longer period that overlaps others has, as a rule, a mistyped date."""


def resolve_repeats(periods: ReadPeriods, issues: Issues) -> ReadPeriods:
    """Leave each day of each meter in at most one row."""
    is_touched = _overlaps_earlier(periods) | periods.is_cancelled
    if not is_touched.any():
        return periods
    # Most meters have nothing to resolve, and are spared the sorting.
    at = np.flatnonzero(np.isin(periods.meter, periods.meter[is_touched]))
    some = periods.take(at)
    file_rank = precedence.file_rank(some, [some.start, some.end], some.usage, is_reversed_in_file(some))
    row_rank = np.argsort(sort_order(file_rank, precedence.line_rank(file_rank, some.line, some.start)))

    kept = np.delete(np.arange(len(some)), drop_cancelled(some, row_rank, issues))
    kept = kept[_one_row_per_period(some.take(kept), file_rank[kept], row_rank[kept], issues)]
    trimmed = _trim_shared_days(some.take(kept), issues)
    end = periods.end.copy()
    end[at[kept]] = trimmed.end
    kept = kept[_without_overlaps(trimmed, file_rank[kept], issues)]
    return replace(periods, end=end).without(np.delete(at, kept))


def _overlaps_earlier(periods: ReadPeriods) -> Bools:
    reach = np.maximum.accumulate(periods.on_timeline(periods.end))
    return np.append(False, periods.on_timeline(periods.start)[1:] < reach[:-1])[: len(periods)]


def _one_row_per_period(periods: ReadPeriods, file_rank: Codes, row_rank: Ints, issues: Issues) -> Ints:
    """Of rows with the same dates, keep an actual read before an estimate, and then the most current.

    Within a file, a line of zero or less beside a bill is a fee or a credit, and not its correction.
    """
    merits = [~periods.estimated, file_rank, periods.usage > 0, row_rank]
    choice = precedence.choose([periods.meter, periods.start, periods.end], merits)
    choice.report(periods, issues, periods.usage)
    return choice.winners


def _trim_shared_days(periods: ReadPeriods, issues: Issues) -> ReadPeriods:
    start, end = periods.on_timeline(periods.start), periods.on_timeline(periods.end)
    is_bill = periods.days >= MIN_BILL_DAYS
    rows = np.flatnonzero((end[:-1] == start[1:] + 1) & is_bill[:-1] & is_bill[1:])
    message = "its last day is also the next period's first; the day is left to the next"
    periods.report(issues, rows, "shared_day", "changed", message)
    trimmed = periods.end.copy()
    trimmed[rows] -= 1
    return replace(periods, end=trimmed)


def _without_overlaps(periods: ReadPeriods, file_rank: Codes, issues: Issues) -> Ints:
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
            f"overlaps {place}, which is kept; row set aside"
            for place in periods.places(winner[rows]).to_pylist()
        ]
        periods.report(issues, loser[rows], code, "set_aside", messages)
    return np.delete(np.arange(len(periods)), loser)
