"""Where the reference temperatures may lie."""

from typing import NamedTuple

import numpy as np

from prism_core.arrays import Floats, Ints
from prism_core.models.forms import COOLING, HEATING
from prism_core.models.kernels.points import Points, inner_edge
from prism_core.models.kernels.regression import totals

LEAST_SIDE_DAYS = 10.0
LEAST_SIDE_READS = 2
"""What ``auto`` wants on each side of a reference temperature."""

BROAD_SLOPE_SHARE = 1 / 8
"""A slope is broad when it covers this share of the days: a bill and a half in a year."""

_GRID_LIMITS_F = (-80.0, 140.0)


class Ranges(NamedTuple):
    """Per series, the lowest and highest reference: a row for heating, then one for cooling."""

    low_f: Floats
    high_f: Floats

    def of(self, *signs: int) -> tuple[Floats, Floats]:
        """The range of a reference that serves the given sides."""
        rows = [int(sign != HEATING) for sign in signs]
        return self.low_f[rows].max(axis=0), self.high_f[rows].min(axis=0)

    def take(self, series: Ints) -> "Ranges":
        """The given series' ranges."""
        return Ranges(self.low_f.take(series, axis=1), self.high_f.take(series, axis=1))

    def grid(self, sign: int, step_f: float = 1.0) -> Floats:
        """Per series, one side's ends and the multiples of ``step_f`` between, from the sloping end."""
        start, end = (sign * np.clip(edge, *_GRID_LIMITS_F) for edge in self.of(sign)[::sign])
        first, last = np.floor(start / step_f), np.where(start <= end, np.ceil(end / step_f), -np.inf)
        steps = first[:, None] + np.arange(int((last - first).max(initial=0)) + 1)
        refs_f = np.minimum(np.maximum(steps * step_f, start[:, None]), end[:, None])
        return np.where(steps <= last[:, None], sign * refs_f, np.nan)


class TemperatureSpread(NamedTuple):
    """How far each series' temperatures reach. Each attribute has two rows: the cold end and the warm.

    Attributes:
        observed_f: The coldest and warmest temperatures of the reads kept.
        allowed_f: The furthest that a reference may go: for ``auto``, where a side still has enough days.
        broad_f: Where a slope still covers ``BROAD_SLOPE_SHARE`` of the days.
    """

    observed_f: Floats
    allowed_f: Floats
    broad_f: Floats

    def take(self, series: Ints) -> "TemperatureSpread":
        """The given series' spreads."""
        return TemperatureSpread(*(ends_f.take(series, axis=1) for ends_f in self))

    def ranges(self, *, is_broad: bool = False) -> Ranges:
        """The references allowed or, of them, those whose slopes are broad."""
        (low_f, high_f), (coldest_f, warmest_f) = self.allowed_f, self.broad_f if is_broad else self.allowed_f
        return Ranges(np.array([coldest_f, low_f]), np.array([high_f, warmest_f]))


def spread_of(offsets: Ints, points: Points, days: Floats, is_auto: bool) -> TemperatureSpread:
    """The spread of the reads that have any ``days``."""

    def ends_f(least_days: Floats, least_reads: int) -> Floats:
        found = np.repeat([[np.inf], [-np.inf]], len(least_days), axis=1)
        inner_edge(offsets, points, HEATING, days, least_days, least_reads, found[0])
        inner_edge(offsets, points, COOLING, days, least_days, least_reads, found[1])
        return found

    total = totals(offsets, days)
    observed_f = ends_f(np.zeros(len(total)), 1)
    if not is_auto:
        return TemperatureSpread(observed_f, observed_f, observed_f)
    allowed_f = ends_f(np.full(len(total), LEAST_SIDE_DAYS), LEAST_SIDE_READS)
    return TemperatureSpread(
        observed_f,
        allowed_f,
        ends_f(np.maximum(BROAD_SLOPE_SHARE * total, LEAST_SIDE_DAYS), LEAST_SIDE_READS),
    )
