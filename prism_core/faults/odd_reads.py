"""Which reads are more likely mistakes than use.

An odd baseline read is taken as real if the reporting period repeats it in the same season.
"""

from typing import NamedTuple

import numpy as np

from prism_core.arrays import DAYS_PER_YEAR, Bools, Floats, ratio
from prism_core.batch import Batch
from prism_core.columns import total
from prism_core.faults.expected import makes_up_for
from prism_core.windows import ReadIndex

_SPIKE_FACTOR = 3.0
_SPIKE_SHARE = 0.1
_RAISED_FACTOR, _DWARFING_FACTOR = 1.4, 6.0

_NEIGHBOUR_FACTOR = 4.0
_NEIGHBOUR_STEPS = (-2, -1, 1, 2)
_MIN_NEIGHBOURLY_READS = 10
"""With fewer reads in a year, the seasons alone can set one far above the next."""

_REPEATED_SHARE = 0.4
_MOST_ESTIMATES = 4

_ODD_MISS, _MOST_ODD_READS = 0.4, 3
"""A reporting read is odd if it misses by as much as screening asks of a baseline read, and few others do."""

_BELIEVABLE_FACTOR = 2.5


class Peaks(NamedTuple):
    """Per series, how far its highest reads stand out. Each of these implies the one before.

    Attributes:
        has_high_read: Some read is over three times both its prediction and the mean.
        has_peak: Just one is, by a tenth of the total, and it stands twice as high as those on either side.
        has_spike: It is more likely a mistake than use.
    """

    has_high_read: Bools
    has_peak: Bools
    has_spike: Bools


def find_peaks(reads: Batch, predicted: Floats) -> Peaks:
    """A new heating load raises the reads beside its highest too, or has only begun with the last read.

    So a peak is a spike only between two ordinary reads, or where it dwarfs the reads beside it.
    """
    is_high, series = _is_high(reads, predicted), reads.series
    height = ratio(reads.usage, _usual(reads, predicted), 0.0)
    sides = np.array([np.where(np.roll(series, k) == series, np.roll(height, k), np.nan) for k in (-1, 1)])
    beside, n_high = np.nan_to_num(sides).max(axis=0), total(reads, is_high)
    excess = total(reads, np.where(is_high & (height > 2 * beside), reads.usage - predicted, 0.0))
    is_lone = (n_high == 1) & (np.diff(reads.offsets) > 2)
    has_peak = is_lone & (excess > _SPIKE_SHARE * total(reads, np.abs(predicted)))
    is_sharp = (sides < _RAISED_FACTOR).all(axis=0) | (height > _DWARFING_FACTOR * np.maximum(beside, 1.0))
    return Peaks(n_high > 0, has_peak, has_peak & (total(reads, is_high & is_sharp) > 0))


def has_dip(reads: Batch, predicted: Floats) -> Bools:
    """Whether just one read is under a third of its prediction, by a twentieth of the total."""
    is_low = (_SPIKE_FACTOR * reads.usage < predicted) & _matters(reads, predicted - reads.usage, predicted)
    is_lone: Bools = (total(reads, is_low) == 1) & (np.diff(reads.offsets) > 2)
    return is_lone


def has_odd_reads(reads: Batch, expected: Floats) -> Bools:
    """Per series, in two columns, whether a few of its reads are oddly low, and whether a few are high."""
    miss = ratio(reads.usage - expected, _usual(reads, expected), 0.0)
    counts = np.column_stack([total(reads, side * miss > _ODD_MISS) for side in (-1, 1)])
    return (counts > 0) & (counts <= _MOST_ODD_READS)


def is_believable(reads: Batch, predicted: Floats) -> Bools:
    """Per read, whether an empty house or a full one could explain it."""
    return np.abs(reads.usage) < _BELIEVABLE_FACTOR * _usual(reads, predicted)


def towers_over_neighbours(baseline: Batch, reporting: Batch) -> Bools:
    """Per baseline read, whether it is over four times all but one of its four neighbours, and not repeated.

    This needs no model, so wrong reads cannot hide by bending one towards them. The year is taken as a ring.
    """
    series, rate = baseline.series, baseline.usage / baseline.days
    first, count = baseline.offsets[series], np.diff(baseline.offsets)[series]
    place = np.arange(len(rate)) - first
    neighbours = np.abs([rate[first + (place + step) % count] for step in _NEIGHBOUR_STEPS])
    usual = np.sort(neighbours, axis=0)[-2]
    is_high = (rate > _NEIGHBOUR_FACTOR * usual) & (usual > 0) & (count >= _MIN_NEIGHBOURLY_READS)
    is_high &= _matters(baseline, baseline.usage - usual * baseline.days, baseline.usage)
    return _unrepeated(is_high, baseline, reporting)


def towers_over_model(baseline: Batch, predicted: Floats, reporting: Batch) -> Bools:
    """Per baseline read, whether it is over three times its prediction and the mean, and not repeated."""
    is_high = _is_high(baseline, predicted) & _matters(baseline, baseline.usage - predicted, predicted)
    return _unrepeated(is_high, baseline, reporting)


def is_miss_repeated(baseline: Batch, miss: Floats, reporting: Batch, later_miss: Floats) -> Bools:
    """Per baseline read, whether the model misses the same season's reporting read in much the same way."""
    before = miss / baseline.days
    after = _in_same_season(baseline, reporting, later_miss / reporting.days)
    is_repeated: Bools = after * np.sign(before) > _REPEATED_SHARE * np.abs(before)
    return is_repeated


def is_made_up(reads: Batch, miss: Floats) -> Bools:
    """Per read, whether the few just before it, or just after, miss the other way by half as much in all.

    That is the mark of estimates that are not marked as such, and of the read that corrects them. Each is
    wrong, but their sum is right.
    """
    miss, found = np.nan_to_num(miss), np.zeros(len(miss), dtype=bool)
    for side in (-1, 1):
        beside = np.zeros(len(miss))
        for step in side * np.arange(1, _MOST_ESTIMATES + 1):
            other = np.arange(len(miss)) + step
            is_own = (other >= reads.offsets[reads.series]) & (other < reads.offsets[reads.series + 1])
            beside += np.where(is_own, miss.take(other, mode="clip"), 0.0)
            found |= makes_up_for(miss, beside)
    return found


def _usual(reads: Batch, predicted: Floats) -> Floats:
    """Per read, its prediction or, if that is more, the mean use over as many days."""
    mean_rate = ratio(total(reads, np.abs(predicted)), total(reads, reads.days))
    return np.maximum(np.abs(predicted), mean_rate[reads.series] * reads.days)


def _is_high(reads: Batch, predicted: Floats) -> Bools:
    return reads.usage > _SPIKE_FACTOR * _usual(reads, predicted)


def _matters(reads: Batch, miss: Floats, use: Floats) -> Bools:
    return miss > _SPIKE_SHARE / 2 * total(reads, np.abs(use))[reads.series]


def _unrepeated(is_high: Bools, baseline: Batch, reporting: Batch) -> Bools:
    high, is_unrepeated = baseline.where(is_high), is_high.copy()
    later_rate = _in_same_season(high, reporting, reporting.usage / reporting.days)
    is_unrepeated[is_high] = ~(_SPIKE_FACTOR * later_rate > high.usage / high.days)
    return is_unrepeated


def _in_same_season(baseline: Batch, reporting: Batch, values: Floats) -> Floats:
    """Per baseline read, the value of the first reporting read over an anniversary of its middle, or NaN."""
    series, middle = baseline.series, (baseline.start_day + baseline.end_day) // 2
    first = reporting.offsets[series]
    years = np.ceil((np.append(reporting.start_day, 0)[first] - middle - 0.5) / DAYS_PER_YEAR)
    day = middle + np.rint(years * DAYS_PER_YEAR).astype(np.int64)
    read_index = ReadIndex(reporting)
    read = read_index.count_ended(series, day)
    is_covered = read < read_index.count_started(series, day + 1)
    return np.where(is_covered, np.append(values, np.nan)[read], np.nan)
