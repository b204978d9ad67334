"""Peak and time-of-use periods: sets of months, days and hours on the local clock."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from prism_core.arrays import Bools, Ints
from prism_core.hourly.timeline import HOURS_PER_DAY, month_of, weekday_of
from prism_core.models.day_types import DAY_TYPES, day_type_shares

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")

_GROUPS: dict[str, Callable[[Ints, Bools], Bools]] = {
    "all": lambda weekday, _: weekday >= 0,
    "weekdays": lambda weekday, _: weekday < 5,
    "weekends": lambda weekday, _: weekday >= 5,
    "workdays": lambda _, is_day_off: ~is_day_off,
    "days_off": lambda _, is_day_off: is_day_off,
}
DAY_NAMES = (*_GROUPS, *WEEKDAYS)


@dataclass(frozen=True)
class Period:
    """An hour is in the period if its month, its day and its clock hour all are.

    Attributes:
        months: From 1 to 12.
        days: Any of ``DAY_NAMES``. ``workdays`` leave out public holidays, and ``days_off`` are the rest.
        hours: The clock hours at which its hours begin, from 0 to 23.
    """

    months: tuple[int, ...] = tuple(range(1, 13))
    days: tuple[str, ...] = ("all",)
    hours: tuple[int, ...] = tuple(range(HOURS_PER_DAY))

    @property
    def needs_clock(self) -> bool:
        """Whether it has only some hours or some days of the week, and not just whole months."""
        return len(set(self.hours)) < HOURS_PER_DAY or "all" not in self.days

    def contains(self, local_hour: Ints, holidays: str | None = None) -> Bools:
        """``local_hour`` counts hours since 1970 on the local clock."""
        days, place = np.unique(local_hour // HOURS_PER_DAY, return_inverse=True)
        weekday = weekday_of(days)
        is_day_off = day_type_shares(days, days + 1, holidays, ())[DAY_TYPES.index("day_off")] > 0
        named = [
            _GROUPS[name](weekday, is_day_off) if name in _GROUPS else weekday == WEEKDAYS.index(name)
            for name in self.days
        ]
        is_day = np.any(named, axis=0) & np.isin(month_of(days), self.months)
        is_within: Bools = is_day[place] & np.isin(local_hour % HOURS_PER_DAY, self.hours)
        return is_within


def first_period(periods: Sequence[Period], local_hour: Ints, holidays: str | None) -> Ints:
    """For each hour, the place of the first period that it is in, or one past the last if it is in none."""
    is_in = [period.contains(local_hour, holidays) for period in periods]
    return np.asarray(np.argmax([*is_in, np.ones(len(local_hour), dtype=bool)], axis=0))
