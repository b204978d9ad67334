"""Runs of neighbouring reads that share a mark, which is the form that most faults take."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from prism_core.arrays import Bools, Floats, Ints, first_of_runs, last_of_runs, ranges
from prism_core.batch import Batch
from prism_core.columns import Columns, sum_by


@dataclass(frozen=True)
class Runs(Columns):
    """One row for each run: the reads ``first:stop`` of a batch.

    Attributes:
        is_first: Whether it begins with its series' first read.
        is_last: Whether it goes on to its series' last read.
    """

    series: Ints
    first: Ints
    stop: Ints
    start_day: Ints
    end_day: Ints
    is_first: Bools
    is_last: Bools

    @classmethod
    def of(cls, reads: Batch, marks: Bools | Ints, *, spans_gaps: bool = True) -> Self:
        """The runs of reads with the same mark, other than zero."""
        read = np.flatnonzero(marks)
        series = np.searchsorted(reads.offsets, read, "right") - 1
        keys = [series, read - np.arange(len(read)), marks[read]]
        if not spans_gaps:
            keys.append(np.cumsum(reads.start_day[read] != np.roll(reads.end_day[read], 1)))
        first, stop, series = (
            read[first_of_runs(*keys)],
            read[last_of_runs(*keys)] + 1,
            series[first_of_runs(*keys)],
        )
        edges = first == reads.offsets[series], stop == reads.offsets[series + 1]
        return cls(series, first, stop, reads.start_day[first], reads.end_day[stop - 1], *edges)

    @property
    def days(self) -> Ints:
        return self.end_day - self.start_day

    @property
    def reads(self) -> Ints:
        """The indices of their reads, end to end."""
        return ranges(self.first, self.stop)

    @property
    def run(self) -> Ints:
        """Per element of ``reads``, its run."""
        return np.repeat(np.arange(len(self)), self.stop - self.first)

    def total(self, values: Floats | Ints | Bools) -> Floats:
        """Per run, the sum of a value that is given for each element of ``reads``."""
        return sum_by(self.run, values, len(self))

    def marks(self, reads: Batch) -> Bools:
        """Per read of the batch, whether it is in one of these runs."""
        is_marked = np.zeros(len(reads.usage), dtype=bool)
        is_marked[self.reads] = True
        return is_marked
