"""Where the reference temperatures may lie."""

from typing import NamedTuple

import numpy as np

from prism_core.arrays import Floats, Ints
from prism_core.models.forms import HEATING
from prism_core.models.sample import Sample

LEAST_SIDE_DAYS = 10.0
LEAST_SIDE_READS = 2
"""What ``auto`` wants on each side of a reference temperature. CalTRACK also asks for ten days."""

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


def allowed_ranges(sample: Sample, *, is_broad: bool = False) -> Ranges:
    """Any observed temperature for a named form; for ``auto``, those with enough days on each side."""
    is_auto = sample.options.model == "auto"
    low_f, high_f = sample.inner_range(LEAST_SIDE_DAYS, LEAST_SIDE_READS) if is_auto else sample.inner_range()
    coldest_f, warmest_f = low_f, high_f
    if is_broad:
        days = np.maximum(BROAD_SLOPE_SHARE * sample.total(sample.days * sample.is_kept), LEAST_SIDE_DAYS)
        coldest_f, warmest_f = sample.inner_range(days, LEAST_SIDE_READS)
    return Ranges(np.stack([coldest_f, low_f]), np.stack([high_f, warmest_f]))
