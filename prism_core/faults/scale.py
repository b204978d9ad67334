"""Finds reads on another scale than the rest: error codes, and changes of unit or multiplier."""

import numpy as np

from prism_core.arrays import Bools, Floats, Ints, ranges, ratio
from prism_core.batch import Batch
from prism_core.dates import YEAR_DAYS
from prism_core.faults.expected import REPEATED_SHARE, ExpectedUse, usual_rates
from prism_core.faults.runs import Runs

JUMP_FACTOR = 5.0
"""A change of unit is at least tenfold. Half of that allows for the weather, and for real savings."""

STEADY_FACTOR = 2.5
"""A change of unit keeps the shape of use: no quarter's factor is this many times another's."""

LEAST_DAYS, LEAST_READS = 45, 3
"""A shorter stretch is judged as odd reads."""

ABSURD_FACTOR, ABSURD_QUANTILE = 6.0, 0.85
"""A read is absurd at six times what most of the meter's reads stay under, unless its season repeats it."""


def absurd_reads(reads: Batch) -> Bools:
    """Per read, whether it is far beyond anything its meter uses, however many are in a row."""
    own, place = _with_jumps(reads)
    [usual], series = usual_rates(own, ABSURD_QUANTILE), own.series
    runs = Runs.of(own, (np.abs(own.usage) > ABSURD_FACTOR * usual[series] * own.days) & (usual[series] > 0))
    excess = runs.total(np.abs(own.usage[runs.reads])) - usual[runs.series] * runs.days
    # A plant that runs for a few weeks a year does not keep to the same dates.
    start, end = runs.start_day - LEAST_DAYS, runs.end_day + LEAST_DAYS
    before = (ExpectedUse(own).other_year(runs.series, start, end) - usual[runs.series]) * (end - start)
    return _marks(reads, place[runs[~(before > REPEATED_SHARE * excess)].reads])


def rescaled_reads(reads: Batch) -> Bools:
    """Per read, whether it is in a stretch, bounded by a jump, that is a multiple of another year.

    Use jumps when a plant starts for the season too, but it then matches the other year. With two years of
    reads and a jump between them, neither is known to be the wrong one, and the later is marked.
    """
    own, place = _with_jumps(reads)
    use, jump = ExpectedUse(own), np.flatnonzero(_jumps(own))
    series, day = own.series[jump], own.start_day[jump]
    step = ratio(use.rate(series, day, day + LEAST_DAYS), use.rate(series, day - LEAST_DAYS, day))
    is_lasting = _is_far(step) & (step > 0)
    jump, series, day, step = jump[is_lasting], series[is_lasting], day[is_lasting], step[is_lasting]
    first = np.maximum(np.append(0, jump[:-1]), own.offsets[series])
    stop = np.minimum(np.append(jump[1:], len(own.usage)), own.offsets[series + 1])
    opening = np.maximum(own.start_day[first], day - YEAR_DAYS)
    close = np.minimum(own.end_day[stop - 1], day + YEAR_DAYS)
    before, after = (
        _is_multiple(use, series, opening, day, 1 / step),
        _is_multiple(use, series, day, close, step),
    )
    after &= stop - jump >= LEAST_READS
    before &= (jump - first >= LEAST_READS) & ~after
    found = ranges(np.append(first[before], jump[after]), np.append(jump[before], stop[after]))
    return _marks(reads, place[found])


def _is_multiple(use: ExpectedUse, series: Ints, start: Ints, end: Ints, step: Floats) -> Bools:
    """Per span, whether each quarter of it is off the other year's by about the factor ``step``."""
    edges = start + (end - start) * np.arange(5)[:, np.newaxis] // 4
    quarters = np.tile(series, 4), edges[:-1].ravel(), edges[1:].ravel()
    factor = ratio(use.rate(*quarters), use.other_year(*quarters)).reshape(4, -1)
    least, most = np.fmin.reduce(factor), np.fmax.reduce(factor)
    is_steady = (least > 0) & (most < STEADY_FACTOR * least) & (end - start >= LEAST_DAYS)
    is_multiple: Bools = is_steady & np.where(step > 1, least > JUMP_FACTOR, most < 1 / JUMP_FACTOR)
    return is_multiple


def _is_far(factor: Floats) -> Bools:
    return (factor > JUMP_FACTOR) | (factor < 1 / JUMP_FACTOR)


def _jumps(reads: Batch) -> Bools:
    """Per read, whether its use per day is far from that of the read before."""
    rate, series = np.abs(reads.usage) / reads.days, reads.series
    is_jump: Bools = (np.roll(series, 1) == series) & (rate > 0) & _is_far(ratio(np.roll(rate, 1), rate))
    return is_jump


def _with_jumps(reads: Batch) -> tuple[Batch, Ints]:
    """The few meters that have a jump, and the place of each of their reads in the whole batch."""
    meter = np.unique(reads.series[_jumps(reads)])
    return reads.take(meter), ranges(reads.offsets[meter], reads.offsets[meter + 1])


def _marks(reads: Batch, read: Ints) -> Bools:
    is_marked = np.zeros(len(reads.usage), dtype=bool)
    is_marked[read] = True
    return is_marked
