"""An axis of a chart: its range, and round values to label."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pipelines.report.formats import fixed
from prism_core.arrays import Floats

MOST_TICKS = 7
_MOST_DATES = 5
_MARGIN = 0.03


class Tick(NamedTuple):
    value: float
    label: str


@dataclass(frozen=True)
class Scale:
    """An axis laid out for its data."""

    title: str
    low: float
    high: float
    ticks: Sequence[Tick]

    def place(self, values: ArrayLike) -> Floats:
        """How far along the axis values lie, in percent. Those beyond an end are put at it."""
        share = (np.asarray(values, dtype=float) - self.low) / (self.high - self.low)
        return np.asarray(100 * np.clip(share, 0, 1))

    def at(self, value: float) -> float:
        """The place of one value, with no more digits than a page needs."""
        return round(float(self.place(value)), 2)


@dataclass(frozen=True)
class Axis:
    """Plain numbers.

    Attributes:
        title: What is measured, with its unit.
        including: Values that it must reach, whatever the data.
        is_whole: Only whole numbers are labelled.
    """

    title: str
    including: tuple[float, ...] = ()
    is_whole: bool = False

    def scale(self, values: ArrayLike) -> Scale:
        known = np.append(np.asarray(values, dtype=float), self.including)
        known = known[np.isfinite(known)]
        low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 1.0)
        if high - low <= 1e-9 * max(abs(high), 1):
            reach = abs(high) / 10 or 1.0
            low, high = low - reach * (low != 0), high + reach
        margin = _MARGIN * (high - low)
        low, high = low - margin * (low not in self.including), high + margin * (high not in self.including)
        return Scale(self.title, low, high, self._ticks(low, high))

    def _ticks(self, low: float, high: float) -> list[Tick]:
        step = max(round_step((high - low) / MOST_TICKS), self.is_whole)
        size = max(abs(low), abs(high))
        factor, suffix = (1e9, "G") if size >= 1e9 else (1e6, "M") if size >= 1e6 else (1e3, "k")
        if size < 1e5:
            factor, suffix = 1.0, ""
        decimals = max(-math.floor(math.log10(step / factor) + 1e-9), 0)
        return [
            Tick(value, fixed(value / factor, decimals) + suffix if value else "0")
            for value in _multiples(step, low, high)
        ]


class DateAxis(Axis):
    """Days since 1970, labelled by month or by year."""

    def _ticks(self, low: float, high: float) -> list[Tick]:
        if high - low < 70:
            days = _multiples(math.ceil((high - low) / _MOST_DATES), low, high)
            return [Tick(day, f"{np.datetime64(int(day), 'D').item():%d %b %Y}".lstrip("0")) for day in days]
        first, last = (
            np.datetime64(int(end), "D").astype("datetime64[M]").astype(int) for end in (low, high)
        )
        step = next((n for n in (1, 2, 3, 6, 12, 24, 60, 120) if (last - first) / n <= _MOST_DATES), 600)
        months = np.array(_multiples(step, first + 1, last), dtype=int).astype("datetime64[M]")
        return [
            Tick(float(start.astype(int)), f"{start.item():{'%Y' if step >= 12 else '%b %Y'}}")
            for start in months.astype("datetime64[D]")
        ]


class ClockAxis(Axis):
    """Minutes of a day."""

    def scale(self, values: ArrayLike) -> Scale:
        return Scale(self.title, 0, 1440, [Tick(60 * hour, f"{hour:02}:00") for hour in range(0, 25, 6)])


@dataclass(frozen=True)
class CategoryAxis(Axis):
    """Names at 0, 1, 2 and so on. When there are many, some go unlabelled, but never the last."""

    names: tuple[str, ...] = ()

    def scale(self, values: ArrayLike) -> Scale:
        n = len(self.names)
        shown = range(n - 1, -1, -math.ceil(n / MOST_TICKS))
        room = max(0.6, (5 - n) / 2)
        return Scale(self.title, -room, n - 1 + room, [Tick(at, self.names[at]) for at in reversed(shown)])


def round_step(least: float) -> float:
    """The smallest of 1, 2 or 5 times a power of ten that is at least so large."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(digit * power for digit in (1, 2, 5, 10) if digit * power >= least * (1 - 1e-9))


def _multiples(step: float, low: float, high: float) -> list[float]:
    return [step * n for n in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)]
