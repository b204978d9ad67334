"""Time zones: local time from UTC, and the days on which clocks change."""

import datetime as dt
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np

from pipelines.readers.cells.dates import SECONDS_PER_DAY

# For a meter with no zone: between them, these change their clocks on the days that most places do.
_COMMON_ZONES = (
    "America/New_York",
    "Europe/London",
    "Europe/Helsinki",
    "Australia/Sydney",
    "Pacific/Auckland",
)
_QUARTER_HOUR = 900
_QUARTERS = SECONDS_PER_DAY // _QUARTER_HOUR

NEAR_CHANGE_SECONDS = 5 * 3600
"""The length of the stretch of night that is searched for a repeated or absent hour."""


def utc_offsets(zone: str, utc_seconds: np.ndarray) -> np.ndarray:
    """Seconds that a zone is ahead of UTC at each time."""
    day, seconds = np.divmod(utc_seconds, SECONDS_PER_DAY)
    days, place = _distinct(day)
    offsets = np.array([_offsets_of_day(zone, day) for day in days], np.int64).reshape(-1, _QUARTERS)
    return np.asarray(offsets[place, seconds // _QUARTER_HOUR])


def clock_offsets(zone: str, clock_seconds: np.ndarray, is_second_pass: np.ndarray) -> np.ndarray:
    """Seconds that a zone is ahead of UTC at each clock time.

    A time that a change skips takes the later offset: it is what an interval stamped at its end leaves.
    """
    before, after = (utc_offsets(zone, clock_seconds + days * SECONDS_PER_DAY) for days in (-1, 1))
    is_before = (utc_offsets(zone, clock_seconds - before) == before) & ~is_second_pass
    return np.where(is_before, before, after)


def clock_changes(zone: str | None, clock_seconds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each clock time: the seconds that its day gains (or loses), and whether it is near the change.

    "Near" is wider than the hour itself, because a repeated hour stamped at its end shows up beside it.
    """
    days, place = _distinct(clock_seconds // SECONDS_PER_DAY)
    changes = np.array([_change(zone, day) for day in days], np.int64).reshape(-1, 2)
    gain, first = (column[place] for column in changes.T)
    seconds = clock_seconds % SECONDS_PER_DAY
    return gain, (gain != 0) & (seconds >= first) & (seconds < first + NEAR_CHANGE_SECONDS)


def _distinct(day: np.ndarray) -> tuple[list[int], np.ndarray]:
    """The days that occur, and each row's place among them."""
    first = day.min() if len(day) else 0
    occurs = np.bincount(day - first) > 0
    return (np.flatnonzero(occurs) + first).tolist(), (np.cumsum(occurs) - 1)[day - first]


@cache
def _offsets_of_day(zone: str, day: int) -> np.ndarray:
    """For each quarter of an hour of a day of UTC."""

    def at(quarter: int) -> int:
        return _offset(dt.datetime.fromtimestamp((day * _QUARTERS + quarter) * _QUARTER_HOUR, ZoneInfo(zone)))

    if at(0) == at(_QUARTERS):
        return np.broadcast_to(at(0), _QUARTERS)
    return np.array([at(quarter) for quarter in range(_QUARTERS)])


@cache
def _change(zone: str | None, day: int) -> tuple[int, int]:
    """The seconds that a day gains, and the time at which "near" begins."""
    if zone is None:
        gains = [_change(common, day)[0] for common in _COMMON_ZONES]
        return max(gains, key=abs), 0
    midnight = dt.datetime(1970, 1, 1, tzinfo=ZoneInfo(zone)) + dt.timedelta(days=day)
    if _offset(midnight) == _offset(midnight + dt.timedelta(days=1, hours=3)):
        return 0, 0
    for hour in range(24):
        # In a repeated or skipped hour, the two folds of one clock time have different offsets.
        moment = midnight + dt.timedelta(hours=hour, minutes=45)
        if gain := _offset(moment) - _offset(moment.replace(fold=1)):
            return gain, min(3600 * max(hour - 2, 0), SECONDS_PER_DAY - NEAR_CHANGE_SECONDS)
    return 0, 0


def _offset(moment: dt.datetime) -> int:
    return int((moment.utcoffset() or dt.timedelta()).total_seconds())
