"""Non-routine events: changes in a building's use that are neither weather nor the project."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from prism_core.arrays import Bools, Floats, Ints, ranges
from prism_core.savings.columns import Columns, sum_by
from prism_core.savings.windows import Timeline


@dataclass(frozen=True)
class Events(Columns):
    """Known non-routine events.

    Attributes:
        meter: The index of the meter that each one touched.
        start_day: The number of its first day.
        end_day: The number of the day after its last.
        adjustment: The energy that it added over all its days, in the meter's unit; negative if it lowered
            use. NaN leaves out every read that has one of its days.
    """

    meter: Ints
    start_day: Ints
    end_day: Ints
    adjustment: Floats

    @classmethod
    def none(cls) -> Self:
        """No events."""
        empty = np.zeros(0, dtype=np.int64)
        return cls(empty, empty, empty, np.zeros(0))

    def on_reads(self, timeline: Timeline) -> tuple[Floats, Bools]:
        """Per read, the energy that events added, evenly over their days, and whether it is left out."""
        reads = timeline.reads
        first = timeline.count_ended(self.meter, self.start_day)
        stop = np.maximum(timeline.count_started(self.meter, self.end_day), first)
        read, event = ranges(first, stop), self[np.repeat(np.arange(len(self)), stop - first)]
        shared_days = np.minimum(reads.end_day[read], event.end_day) - np.maximum(
            reads.start_day[read], event.start_day
        )
        added = sum_by(
            read, event.adjustment * shared_days / (event.end_day - event.start_day), len(reads.usage)
        )
        is_left_out = np.isnan(added)
        return np.where(is_left_out, 0.0, added), is_left_out
