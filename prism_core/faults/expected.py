"""What a meter used around some dates, and on them in another year, for the rules that need no model."""

import numpy as np

from prism_core.arrays import Floats, Ints, ratio
from prism_core.batch import Batch
from prism_core.dates import YEAR_DAYS
from prism_core.windows import ReadIndex, RunningSums


class UsePerDay:
    """The use per day of some meters between any dates; NaN where too few of the days have reads."""

    def __init__(self, reads: Batch) -> None:
        self._sums = RunningSums(ReadIndex(reads), reads.usage, reads.days)

    def rate(self, series: Ints, start: Ints, end: Ints, share: float = 0.5) -> Floats:
        """``share`` of the days must have reads."""
        usage, days = self._sums.between(series, start, end)
        return ratio(usage, days * (days >= share * (end - start)))

    def usual(self, series: Ints, start: Ints, end: Ints) -> Floats:
        """On these dates a year before or, early in the record, a year after."""
        before, after = (self.rate(series, start + shift, end + shift) for shift in (-YEAR_DAYS, YEAR_DAYS))
        return np.where(np.isnan(before), after, before)
