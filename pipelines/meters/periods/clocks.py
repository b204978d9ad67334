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

NEAR_CHANGE_SECONDS = 5 * 3600
"""The length of the stretch of night that is searched for a repeated or absent hour."""


def utc_offsets(zone: str, utc_seconds: np.ndarray) -> np.ndarray:
    """Seconds that a zone is ahead of UTC at each time."""
    quarters, place = np.unique(utc_seconds // _QUARTER_HOUR, return_inverse=True)
    offsets = [
        _offset(dt.datetime.fromtimestamp(at * _QUARTER_HOUR, ZoneInfo(zone))) for at in quarters.tolist()
    ]
    return np.asarray(np.array(offsets, np.int64)[place])


def clock_changes(zone: str | None, clock_seconds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each clock time: the seconds that its day gains (or loses), and whether it is near the change.

    "Near" is wider than the hour itself, because a repeated hour stamped at its end shows up beside it.
    """
    days, place = np.unique(clock_seconds // SECONDS_PER_DAY, return_inverse=True)
    changes = np.array([_change(zone, day) for day in days.tolist()], np.int64).reshape(-1, 2)
    gain, first = changes[place].T
    seconds = clock_seconds % SECONDS_PER_DAY
    return gain, (gain != 0) & (seconds >= first) & (seconds < first + NEAR_CHANGE_SECONDS)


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
