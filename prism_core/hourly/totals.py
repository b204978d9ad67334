"""Making hours add up to totals that were settled by the daily model, so that there is one savings figure."""

from dataclasses import dataclass, replace

import numpy as np

from prism_core.arrays import Bools, Floats, Ints, ranges, ratio
from prism_core.hourly.timeline import HOURS_PER_DAY, Timeline

_USUAL_SHAPE_WEIGHT = 0.1
_ROUNDING = 1e-6
_MOST_IN_GAP = 4.0
"""A missing hour can account for up to this many times the mean of its read's other hours."""


@dataclass(frozen=True)
class ReportingReads:
    """One meter's reporting reads, in order: their local days, their use and the daily model's prediction.

    Attributes:
        knows_days: Whether that model can tell a workday from a day off. If not, only the total of its
            predictions is followed, because single days' would move savings from weekdays to weekends.
        share: The part of each read's saving that is this program's. ``predicted`` leaves out the rest.
    """

    start_day: Ints
    end_day: Ints
    usage: Floats
    predicted: Floats
    knows_days: bool = True
    share: Floats | float = 1.0

    def unshared(self) -> "ReportingReads":
        """With the predictions that give the whole saving."""
        predicted = self.predicted + (self.predicted - self.usage) * (1 / self.share - 1)
        return replace(self, predicted=predicted, share=1.0)

    def hours(self, timeline: Timeline) -> tuple[Ints, Ints]:
        """The places in the timeline of the hours that the reads cover, and the read that each is in."""
        first, stop = (np.searchsorted(timeline.day, day) for day in (self.start_day, self.end_day))
        return ranges(first, stop), np.repeat(np.arange(len(first)), stop - first)


def spread_reads(
    reads: ReportingReads, timeline: Timeline, usage: Floats, predicted: Floats
) -> tuple[Floats, Floats, Bools]:
    """Use and predictions for ``reads.hours``, which add up to each read's own, and which hours are metered.

    Hours with no reading share what is left of their read. If they cannot account for it, the read has
    another source, such as a second meter. Then all its hours are scaled to it, and none counts as metered.
    """
    hours, read = reads.hours(timeline)
    usage, predicted, hour_of_day = usage[hours], predicted[hours], timeline.hour_of_day[hours]
    sizes = np.bincount(hour_of_day, np.abs(predicted), HOURS_PER_DAY)
    usual = ratio(sizes, np.bincount(hour_of_day, minlength=HOURS_PER_DAY), 0.0)[hour_of_day]
    usual = usual if usual.any() else np.ones(len(usual))
    if reads.knows_days:
        predicted = _to_totals(predicted, read, reads.predicted, usual)
    else:
        predicted = _to_totals(predicted, np.zeros_like(read), reads.predicted.sum(keepdims=True), usual)

    is_missing = np.isnan(usage)
    known = np.where(is_missing, 0.0, usage)
    left, size = reads.usage - np.bincount(read, known), np.bincount(read, np.abs(known))
    n_missing, n_known = np.bincount(read, is_missing), np.bincount(read, ~is_missing)
    room = _ROUNDING * size + _MOST_IN_GAP * n_missing * ratio(size, n_known, np.inf)
    is_overruled = (np.abs(left) > room)[read]
    shape = (np.abs(predicted) + _USUAL_SHAPE_WEIGHT * usual + _ROUNDING * usual.mean()) * is_missing
    usage = known + ratio(left, np.bincount(read, shape), 0.0)[read] * shape
    if is_overruled.any():
        usage = np.where(is_overruled, _to_totals(known, read, reads.usage, usual), usage)
    return usage, predicted, ~is_missing & ~is_overruled


def _to_totals(values: Floats, read: Ints, totals: Floats, usual: Floats) -> Floats:
    """Moves each read's hours in proportion to their size, which is plain scaling unless some are exports.

    A rise also follows the meter's usual shape a little. Otherwise a boiler that is predicted to be almost
    off would get a whole day's use in one hour.
    """
    gap, size = totals - np.bincount(read, values), np.abs(values)
    needs_usual = (gap > 0) | (np.bincount(read, size) < np.abs(gap))
    weight = size + _USUAL_SHAPE_WEIGHT * usual * needs_usual[read]
    return np.asarray(values + ratio(gap, np.bincount(read, weight), 0.0)[read] * weight)
