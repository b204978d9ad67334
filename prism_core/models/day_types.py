"""Which days are weekends, public holidays and closures."""

from datetime import date
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from prism_core.arrays import Floats, Ints, year_of

if TYPE_CHECKING:
    from holidays import HolidayBase

DAY_TYPES = ("day_off", "holiday", "closure")
"""A day off is any weekend day, holiday or closure. The other two say how they differ from a weekend day.

So a holiday or closure that the fitted reads never saw is predicted as a weekend day.
"""

_SATURDAY_AND_SUNDAY: tuple[int, ...] = (5, 6)
_WEEKDAY_OF_DAY_ZERO = 3


def check_country(code: str) -> None:
    """Raise a ``ValueError`` unless the code names a country, or a region of one, with known holidays."""
    try:
        _calendar(code, 2000)
    except NotImplementedError:
        raise ValueError(
            f"holidays must be an ISO country code, with its region if wanted, such as US or GB-ENG, "
            f"not {code!r}"
        ) from None


def day_type_shares(
    start_day: Ints, end_day: Ints, country: str | None, closures: tuple[date, ...]
) -> Floats:
    """The share of each read's days that are of each of ``DAY_TYPES``: one row to a type."""
    if len(start_day) == 0:
        return np.zeros((len(DAY_TYPES), 0))
    day = np.arange(start_day.min(), end_day.max())
    weekend, holidays = _SATURDAY_AND_SUNDAY, []
    if country is not None:
        weekend = tuple(_calendar(country, 2000).weekend)
        holidays = [each for year in np.unique(year_of(day)) for each in _calendar(country, int(year))]
    is_closure = np.isin(day, _day_numbers(list(closures)))
    is_holiday = np.isin(day, _day_numbers(holidays)) & ~is_closure
    is_off = np.isin((day + _WEEKDAY_OF_DAY_ZERO) % 7, weekend) | is_holiday | is_closure
    so_far = np.pad(np.cumsum([is_off, is_holiday, is_closure], axis=1), ((0, 0), (1, 0)))
    counts = so_far.take(end_day - day[0], axis=1) - so_far.take(start_day - day[0], axis=1)
    shares: Floats = counts / (end_day - start_day)
    return shares


def _day_numbers(dates: list[date]) -> Ints:
    return np.array([each.toordinal() for each in dates], dtype=np.int64) - date(1970, 1, 1).toordinal()


@cache
def _calendar(code: str, year: int) -> "HolidayBase":
    import holidays  # Slow to import, and most fits name no country.

    country, _, region = code.upper().partition("-")
    return holidays.country_holidays(country, subdiv=region or None, years=year)
