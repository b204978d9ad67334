"""Sums of a meter's reads between any two dates."""

import numpy as np

from prism_core.arrays import Bools, Floats, Ints, ratio
from prism_core.savings.windows import Timeline


class RunningSums:
    """Adds up values that are given per read, spreading each evenly over its read's days.

    Every series is summed on its own, so that no rounding passes from one meter to the next.
    """

    def __init__(self, timeline: Timeline, *values: Floats | Ints | Bools) -> None:
        offsets, self._timeline = timeline.reads.offsets, timeline
        self._values = np.pad(np.array(values, dtype=np.float64), ((0, 0), (0, 1)))
        self._through = np.zeros_like(self._values)
        counts = np.diff(offsets)
        order = np.argsort(counts, kind="stable")
        for alike in np.split(order, np.flatnonzero(np.diff(counts[order])) + 1) if len(order) else ():
            reads = offsets[alike, np.newaxis] + np.arange(counts[alike[0]])
            self._through[:, reads] = self._values[:, reads].cumsum(axis=2)

    def between(self, meter: Ints, start_day: Ints, end_day: Ints) -> Floats:
        """One row for each value: its sum over each meter's days from the start up to the end."""
        return self._before(meter, end_day) - self._before(meter, start_day)

    def _before(self, meter: Ints, day: Ints) -> Floats:
        timeline = self._timeline
        read, offsets = timeline.count_ended(meter, day), timeline.reads.offsets
        start, end = timeline.start_day[read], timeline.end_day[read]
        begun = ratio(np.maximum(day - start, 0), (end - start) * (read < offsets[meter + 1]), 0.0)
        return self._through[:, read - 1] * (read > offsets[meter]) + self._values[:, read] * begun
