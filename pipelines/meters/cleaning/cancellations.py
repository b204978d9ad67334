"""Cancelled bills: a bill and its reversal leave together, so that the reissue counts once."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from pipelines.engine.issues import Issues
from pipelines.meters.cleaning.periods import ReadPeriods
from pipelines.sourced.keys import runs
from prism_core.arrays import Bools, Ints, first_of_runs


def drop_cancelled(periods: ReadPeriods, standing: Ints, issues: Issues) -> Ints:
    """The rows to drop, listed in ``issues``. ``standing`` orders rows from superseded to current."""
    is_first = first_of_runs(periods.meter, periods.start, periods.end)
    bill = np.cumsum(is_first) - 1
    first = np.flatnonzero(is_first)
    stop = np.append(first[1:], len(periods))

    def any_in_bill(rows: Bools) -> Bools:
        return np.bincount(bill[rows], minlength=len(first)) > 0

    has_both_signs = any_in_bill(periods.usage < 0) & any_in_bill(periods.usage > 0)
    dropped: list[int] = []
    for index in np.flatnonzero(has_both_signs | any_in_bill(periods.is_cancelled)):
        rows = sorted(range(first[index], stop[index]), key=lambda row: standing[row])
        dropped += _cancelled(periods, rows)
    cancelled = np.unique(
        np.array([*dropped, *_reversed_together(periods, first, stop, bill)], dtype=np.int64)
    )
    periods.report(
        issues, cancelled, "cancelled", "set_aside", "a cancelled bill or its reversal; not counted"
    )
    return cancelled


def is_reversed_in_file(periods: ReadPeriods) -> Bools:
    """Whether each row belongs to a bill that its own file reverses."""
    bill = runs(periods.meter, periods.start, periods.end)
    largest = np.maximum.reduceat(periods.usage, np.flatnonzero(first_of_runs(bill)))[bill]
    in_file = (bill << 32) + periods.file
    return np.isin(in_file, in_file[(periods.usage < 0) & (periods.usage == -largest)])


def _cancelled(periods: ReadPeriods, rows: list[int]) -> list[int]:
    """Among the rows of one meter and period, given in order of standing."""
    by_amount = defaultdict(list)
    for row in rows:
        by_amount[abs(periods.usage[row])].append(row)
    dropped = []
    for same in map(np.array, by_amount.values()):
        sign, is_marked = np.sign(periods.usage[same]), periods.is_cancelled[same]
        # Downloads repeat one another, so the most current one has the last word.
        is_current = periods.file[same] == periods.file[same[-1]]
        if sign.min() < 0 < sign.max():
            net = np.sign(sign[is_current].sum())
            was_billed_before = not is_current.all()
            is_reissued = net == 0 and was_billed_before and sign[-1] > 0
            stands = sign > 0 if net > 0 or is_reissued else (sign == net) & (not was_billed_before)
        else:
            # An unmarked twin of a marked row is the reissue, unless that was for another amount.
            is_void = is_marked.any() and (len(by_amount) > 1 or is_marked[is_current].all())
            stands = np.full(len(same), not is_void)
        dropped += same[is_marked | ~stands].tolist()
    return dropped


def _reversed_together(periods: ReadPeriods, first: Ints, stop: Ints, bill: Ints) -> Iterator[int]:
    """Each reversal that spans several bills and equals their sum, and those bills."""
    start = periods.on_timeline(periods.start)
    negative = np.flatnonzero(periods.usage < 0)
    low = np.searchsorted(start, start[negative])
    high = np.searchsorted(start, periods.on_timeline(periods.end)[negative])
    spans_others = high - low - (stop - first)[bill[negative]] >= 2
    for reversal, *span in np.column_stack([negative, low, high])[spans_others].tolist():
        within = [
            row
            for row in range(*span)
            if periods.end[row] <= periods.end[reversal] and bill[row] != bill[reversal]
        ]
        billed = sum({bill[row]: periods.usage[row] for row in within}.values())
        if np.isclose(billed, -periods.usage[reversal], rtol=1e-9, atol=0):
            yield from (reversal, *within)
