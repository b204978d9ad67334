"""A shard of meters' hours, with the days that non-routine and demand-response events have touched."""

from dataclasses import dataclass

import numpy as np

from prism_core.arrays import Bools, Floats
from prism_core.hourly.models import without_zero_fill
from prism_core.hourly.timeline import Timeline


@dataclass(frozen=True)
class MeterHours:
    """Meters of one fuel that share a timeline.

    Attributes:
        timeline: Their hours.
        usage: By meter and hour; NaN where it is unknown.
        is_electric: Whether an hour that reads zero may be a missing one.
        added: By meter and day, the use that non-routine events added; NaN for a day that one leaves out.
        is_dispatched: By meter and day, whether one of its programs had a demand-response event.
    """

    timeline: Timeline
    usage: Floats
    is_electric: bool
    added: Floats
    is_dispatched: Bools

    def __len__(self) -> int:
        return len(self.usage)

    def metered(self, meter: int, hours: slice) -> Floats:
        """The meter's use in those hours, and NaN in all others. Zeros that stand for gaps are NaN too."""
        usage, own = np.full(len(self.timeline), np.nan), self.usage[meter, hours]
        usage[hours] = without_zero_fill(own, self.timeline.day[hours]) if self.is_electric else own
        return usage

    def added_by_hour(self, meter: int) -> Floats:
        """What non-routine events added, spread evenly over each day's hours."""
        place = self.timeline.day_place
        return np.asarray((self.added[meter] / np.bincount(place).clip(1))[place])

    def is_event_hour(self, meter: int) -> Bools:
        """Whether each hour is on the day of a demand-response event."""
        return np.asarray(self.is_dispatched[meter, self.timeline.day_place])
