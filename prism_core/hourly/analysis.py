"""What is done alike for participants and for meters with no project: fit, predict, and compare by period."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from prism_core.arrays import Floats, Ints, ratio
from prism_core.columns import Columns
from prism_core.hourly.meters import MeterHours
from prism_core.hourly.models import model_of
from prism_core.hourly.periods import Period

MIN_BASELINE_SHARE = 0.5
"""The share of a baseline's hours that must be there to fit."""

_SMALLEST_SIZE = 0.2
_DRIFT_SHARE = 0.03
_DAYS_IN_BLOCK = 7


class Span(NamedTuple):
    """Local days, from the first to the one after the last."""

    first_day: int
    end_day: int


class Baseline(NamedTuple):
    """One meter's fit, over the whole timeline.

    Attributes:
        usage: The hours that it was fitted to, and NaN in the others.
        predicted: The model's use in every hour, without what non-routine events added.
    """

    usage: Floats
    predicted: Floats


@dataclass(frozen=True)
class PeriodMeans(Columns):
    """Means over the metered reporting hours of each period, in the meter's unit per hour; NaN with none.

    Each has a column for each period, and a row for each meter once they are stacked.

    Attributes:
        n_hours: How many hours there are.
        usage: Metered use.
        predicted: Predicted use.
        size: The mean of ``size_of`` the predictions.
        standard_error: Of predicted minus usage, from the scatter of the baseline's weeks.
        n_weeks: The number of those weeks.
    """

    n_hours: Floats
    usage: Floats
    predicted: Floats
    size: Floats
    standard_error: Floats
    n_weeks: Floats

    @classmethod
    def stacked(cls, parts: Sequence[Self], n_periods: int) -> Self:
        empty = np.zeros((0, n_periods))
        names = cls.__dataclass_fields__
        return cls(*(np.vstack([empty, *(getattr(part, name) for part in parts)]) for name in names))

    @property
    def avoided(self) -> Floats:
        return self.predicted - self.usage

    def error_scale(self, drift: float = _DRIFT_SHARE) -> Floats:
        """A size for the error that is known without the outcome: ``hypot(standard_error, drift * size)``."""
        return np.hypot(np.nan_to_num(self.standard_error), drift * self.size)


def size_of(predicted: Floats) -> Floats:
    """What an hour's error is a share of: the prediction's size, but at least a fifth of the mean size.

    The floor is for gas that is off at night, and for solar homes as they cross from import to export.
    """
    size = np.abs(predicted)
    known = size[~np.isnan(size)]
    return np.maximum(size, _SMALLEST_SIZE * known.mean()) if len(known) else size


class Analyst:
    """Analyses the meters of one shard, with one model and one set of periods."""

    def __init__(self, hours: MeterHours, model: str, periods: Sequence[Period]) -> None:
        timeline = hours.timeline
        self._hours, self._model = hours, model_of(model, timeline)
        masks = [
            period.contains(timeline.local_hour, timeline.holidays)
            & (timeline.has_local_clock or not period.needs_clock)
            for period in periods
        ]
        self._in_period = [np.flatnonzero(mask) for mask in masks]
        self._week = timeline.day_place // _DAYS_IN_BLOCK
        # With no temperatures at all, the model is of the calendar alone.
        self._lacks_weather = np.isnan(timeline.temp_f) & ~np.isnan(timeline.temp_f).all()

    def baseline(self, meter: int, span: Span) -> Baseline | None:
        """None if too few of its hours are there. Days that an event leaves out do not count as missing."""
        hours = self._hours
        window = hours.timeline.between(*span)
        usage = hours.metered(meter, window)
        n_metered = np.count_nonzero(~np.isnan(usage))
        usage -= hours.added_by_hour(meter)
        usage[hours.is_event_hour(meter) | self._lacks_weather] = np.nan
        if n_metered < MIN_BASELINE_SHARE * (window.stop - window.start) or np.isnan(usage).all():
            return None
        return Baseline(usage, self._model.predict(self._model.fit(usage)))

    def means(self, values: Floats) -> Floats:
        """Per period, the mean of the known values."""
        parts = [values[hours] for hours in self._in_period]
        counts = np.array([np.count_nonzero(~np.isnan(part)) for part in parts])
        return ratio(np.array([np.nansum(part) for part in parts]), counts)

    def period_means(self, baseline: Baseline, usage: Floats, predicted: Floats) -> PeriodMeans:
        """One meter's means in each period. ``usage`` is NaN in the hours that do not count.

        The squared standard error is ``v * (1 + n_baseline_hours / n_hours)``, where v is the cluster-robust
        variance of the period's mean residual in the baseline, with each week as a cluster.
        """
        counted = usage + predicted
        usage, predicted = np.where(np.isnan(counted), np.nan, [usage, predicted])
        n_hours = np.array([np.count_nonzero(~np.isnan(counted[hours])) for hours in self._in_period], float)
        residuals = baseline.usage - baseline.predicted
        scatter = [self._scatter(residuals, hours) for hours in self._in_period]
        variance, n_baseline, n_weeks = np.array(scatter).reshape(-1, 3).T
        return PeriodMeans(
            n_hours,
            self.means(usage),
            self.means(predicted),
            self.means(size_of(predicted)),
            np.sqrt(variance * (1 + ratio(n_baseline, n_hours))),
            n_weeks,
        )

    def _scatter(self, residuals: Floats, hours: Ints) -> tuple[float, int, int]:
        """The variance of a period's mean residual, taking weeks as independent; its hours; and its weeks."""
        hours = hours[~np.isnan(residuals[hours])]
        n_weeks = np.count_nonzero(np.bincount(self._week[hours]))
        if n_weeks < 2:
            return np.nan, len(hours), int(n_weeks)
        sums = np.bincount(self._week[hours], residuals[hours] - residuals[hours].mean())
        return (sums**2).sum() / len(hours) ** 2 * n_weeks / (n_weeks - 1), len(hours), int(n_weeks)
