"""Rows in order of meter and time, which shows those that claim the same time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pipelines.readers.reads.times import ReadTimes
from prism_core.arrays import first_of_runs


@dataclass(frozen=True)
class Slots:
    """A slot is one meter's time. Each array has a value for each of `rows`.

    Attributes:
        slot: A number for each slot, from 0.
        overlaps_next: The next row is in another slot, but shares more than a day, or part of an interval.
    """

    rows: np.ndarray
    meter: np.ndarray
    slot: np.ndarray
    overlaps_next: np.ndarray

    @classmethod
    def of(cls, rows: np.ndarray, meter: np.ndarray, times: ReadTimes) -> "Slots":
        """`rows` index `meter`, which holds a code for each row of the table, and `times`."""
        meter, starts = meter[rows], times.starts[rows].astype(np.int64)
        ends = starts if times.ends is None else times.ends[rows]
        key = (meter.astype(np.int64) << 36) + starts
        if not (key[1:] > key[:-1]).all():
            order = np.lexsort((ends, key))
            rows, meter, key, starts, ends = rows[order], meter[order], key[order], starts[order], ends[order]
        is_new = first_of_runs(key) if times.shape == "interval" else first_of_runs(key, ends)
        overlaps = (starts[1:] < ends[:-1] - 1) & (meter[1:] == meter[:-1]) & is_new[1:]
        return cls(
            rows, meter, np.cumsum(is_new, dtype=np.int32) - 1, np.append(overlaps, False)[: len(rows)]
        )

    @cached_property
    def has_clashes(self) -> bool:
        return bool(len(self.rows) and (self.slot[-1] + 1 < len(self.rows) or self.overlaps_next.any()))

    @cached_property
    def firsts(self) -> np.ndarray:
        return np.flatnonzero(first_of_runs(self.slot))

    def differ(self, values: np.ndarray) -> np.ndarray:
        """Which rows share their time with a row that has another of these `values`."""
        if not self.has_clashes:
            return np.zeros(len(self.rows), bool)
        differs = (np.minimum.reduceat(values, self.firsts) != np.maximum.reduceat(values, self.firsts))[
            self.slot
        ]
        with_next = self.overlaps_next & (values != np.roll(values, -1))
        return np.asarray(differs | with_next | np.roll(with_next, 1))
