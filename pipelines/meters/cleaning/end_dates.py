"""Whether a row's end is its last day or the day after, and periods that have no length."""

from dataclasses import replace

import numpy as np

from pipelines.engine.issues import Issues
from pipelines.meters.cleaning.periods import ReadPeriods, as_date
from pipelines.sourced.keys import Codes
from prism_core.arrays import Bools, Ints, first_of_runs

CLEAR_MAJORITY = 2


def make_ends_exclusive(periods: ReadPeriods, notes: dict[str, str]) -> ReadPeriods:
    """Move inclusive ends on by a day. ``notes`` gains what was found for each file.

    Neighbouring reads decide for the rows that neither their file's layout nor a setting has settled.
    """
    is_open = periods.inclusive < 0
    inferred, has_evidence = _infer(periods)
    inclusive = np.where(is_open, inferred, periods.inclusive).astype(np.int8)

    def per_file(rows: Bools) -> Ints:
        return np.bincount(periods.file[rows], minlength=len(periods.files))

    counts = per_file(is_open), per_file(is_open & inferred), per_file(is_open & has_evidence)
    for file, n_open, n_inclusive, n_shown in zip(periods.files.to_pylist(), *counts, strict=True):
        if n_open:
            kind = {0: "exclusive", n_open: "inclusive"}.get(n_inclusive, "inclusive for some meters")
            basis = "as neighbouring reads show" if n_shown else "by assumption; see inputs.end_is_inclusive"
            notes[file] = f"end dates are {kind}, {basis}"
    return replace(periods, end=periods.end + inclusive, inclusive=inclusive).sorted()


def drop_empty_periods(periods: ReadPeriods, issues: Issues) -> ReadPeriods:
    is_reversed = periods.end - periods.inclusive < periods.start
    is_empty = (periods.end == periods.start) & ~is_reversed
    for rows, code, fault in (
        (is_reversed, "end_before_start", "ends before it starts"),
        (is_empty, "no_length", "has no length"),
    ):
        messages = [f"the period from {as_date(day)} {fault}; row set aside" for day in periods.start[rows]]
        periods.report(issues, rows, code, "set_aside", messages)
    return periods.without(is_reversed | is_empty)


def _infer(periods: ReadPeriods) -> tuple[Bools, Bools]:
    """Each row votes: +1 if the meter's next read starts the day after its end, -1 if on its end.

    One file may mix the exports of several utilities, and one meter's files may differ, so the narrowest
    clear majority decides: the meter in this file, then the meter, then the file, then everything.
    """
    start, end = periods.on_timeline(periods.start), periods.on_timeline(periods.end)
    is_new_start = first_of_runs(start)
    next_start = np.append(start[is_new_start], np.iinfo(np.int64).max // 2)[np.cumsum(is_new_start)]
    vote = (next_start == end + 1).astype(np.int8) - (next_start == end)
    vote[periods.inclusive >= 0] = 0
    del start, end, next_start

    def tally(group: Ints) -> Codes:
        return np.bincount(group, vote).astype(np.int32)[group]

    by_meter = tally(periods.meter.astype(np.int64))
    by_file = tally(periods.file.astype(np.int64))
    by_both = by_meter
    if len(periods.files) > 1:
        by_both = tally(np.unique(periods.on_timeline(periods.file), return_inverse=True)[1])
    score = np.select(
        [
            (np.abs(by_both) >= CLEAR_MAJORITY) | (np.sign(by_both) * np.sign(by_file) > 0),
            np.abs(by_meter) >= CLEAR_MAJORITY,
            by_file != 0,
            by_meter != 0,
        ],
        [by_both, by_meter, by_file, by_meter],
        default=np.int32(vote.sum()),
    )
    has_evidence = score != 0
    is_inclusive = score > 0
    is_inclusive[~has_evidence] = _looks_inclusive(periods.take(~has_evidence))
    return is_inclusive, has_evidence


def _looks_inclusive(periods: ReadPeriods) -> Bools:
    """With no neighbour to ask: a single date, or the first to the last day of a month."""

    def starts_month(day: Ints) -> Bools:
        date = day.astype("datetime64[D]")
        return np.asarray(date == date.astype("datetime64[M]"))

    start, end = periods.start.astype(np.int64), periods.end.astype(np.int64)
    return np.asarray((start == end) | (starts_month(start) & starts_month(end + 1) & (end > start + 1)))
