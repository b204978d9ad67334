"""Filling the gaps in a station's daily mean temperatures."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from prism_core.arrays import Bools, Floats, Ints
from prism_core.degree_days import calendar_day

ORIGINS = ("observed", "interpolated", "neighbour", "normal")
OBSERVED, INTERPOLATED, NEIGHBOUR, NORMAL = range(len(ORIGINS))

MAX_INTERPOLATED_DAYS = 3
MAX_NORMAL_DAYS = 31
OFFSET_DAYS = 90
"""A neighbour's offset is the mean difference on this many shared days, those nearest to the gap."""
MIN_SHARED_DAYS = 20
MAX_UNLOCATED_SPREAD_F = 4.0
"""How closely a station of unknown place must track another to pass for its neighbour."""
NORMAL_HALF_WINDOW_DAYS = 7
EARTH_RADIUS_KM = 6371.0


@dataclass(frozen=True)
class Record:
    """One station's consecutive days from ``first_day``, in degrees F, with NaN for those not observed."""

    first_day: int
    temp_f: Floats

    @property
    def days(self) -> Ints:
        return np.arange(self.first_day, self.first_day + len(self.temp_f), dtype=np.int64)

    def on(self, days: Ints) -> Floats:
        """The temperatures of the given days; NaN outside the record."""
        index = days - self.first_day
        is_inside = (index >= 0) & (index < len(self.temp_f))
        return np.where(is_inside, self.temp_f[np.where(is_inside, index, 0)], np.nan)


@dataclass(frozen=True)
class Neighbour:
    """A station to borrow from: one known to be near, or one whose place is unknown."""

    record: Record
    is_located: bool


@dataclass(frozen=True)
class Filled:
    """Per day: the temperature (NaN if still unknown), its index in ``ORIGINS``, and its neighbour or -1."""

    temp_f: Floats
    origin: Ints
    neighbour: Ints


def distance_km(latitude: Floats, longitude: Floats, to_latitude: Floats, to_longitude: Floats) -> Floats:
    """Great-circle distances between points given in degrees (the haversine formula)."""
    north, east = np.radians(to_latitude - latitude), np.radians(to_longitude - longitude)
    shrink = np.cos(np.radians(latitude)) * np.cos(np.radians(to_latitude))
    haversine = np.sin(north / 2) ** 2 + shrink * np.sin(east / 2) ** 2
    return np.asarray(2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1.0))))


def fill_gaps(record: Record, neighbours: Sequence[Neighbour] = ()) -> Filled:
    """Fill what can be filled between the record's first and last days, both of which must be observed.

    Gaps of up to three days are interpolated. Longer ones take the temperatures of the neighbours that track
    this station best, corrected for their offset. What is left of them, if a month or less, takes the
    station's own normal for the date.
    """
    days, is_missing = record.days, np.isnan(record.temp_f)
    filled = Filled(record.temp_f.copy(), np.full(len(days), OBSERVED), np.full(len(days), -1))
    nearby_f: list[Floats] = []
    for gap in _runs(is_missing):
        if len(gap) <= MAX_INTERPOLATED_DAYS:
            ends = np.array([gap[0] - 1, gap[-1] + 1])
            filled.temp_f[gap] = np.interp(gap, ends, record.temp_f[ends])
            filled.origin[gap] = INTERPOLATED
        else:
            nearby_f = nearby_f or [neighbour.record.on(days) for neighbour in neighbours]
            _borrow(filled, gap, record.temp_f, nearby_f, neighbours)
    for gap in _runs(np.isnan(filled.temp_f)):
        if len(gap) <= MAX_NORMAL_DAYS:
            filled.temp_f[gap] = _own_normal(record)[calendar_day(days[gap])]
            filled.origin[gap] = NORMAL
    return filled


def _runs(is_missing: Bools) -> Iterator[Ints]:
    edges = np.flatnonzero(np.diff(is_missing, prepend=False, append=False))
    return (np.arange(first, stop) for first, stop in zip(edges[::2], edges[1::2], strict=True))


def _borrow(
    filled: Filled, gap: Ints, own_f: Floats, nearby_f: list[Floats], neighbours: Sequence[Neighbour]
) -> None:
    offers = []
    for index, (theirs_f, neighbour) in enumerate(zip(nearby_f, neighbours, strict=True)):
        if np.isnan(theirs_f[gap]).all():
            continue
        difference = own_f - theirs_f
        shared = np.flatnonzero(~np.isnan(difference))
        if len(shared) < MIN_SHARED_DAYS:
            continue
        nearest = shared[np.argsort(np.abs(shared - gap.mean()), kind="stable")[:OFFSET_DAYS]]
        spread_f = difference[nearest].std()
        if neighbour.is_located or spread_f <= MAX_UNLOCATED_SPREAD_F:
            offers.append((spread_f, index, difference[nearest].mean()))
    for _, index, offset_f in sorted(offers):
        days = gap[np.isnan(filled.temp_f[gap]) & ~np.isnan(nearby_f[index][gap])]
        filled.temp_f[days] = nearby_f[index][days] + offset_f
        filled.origin[days] = NEIGHBOUR
        filled.neighbour[days] = index


def _own_normal(record: Record) -> Floats:
    """For each calendar day, the mean of all observations within a week of it; NaN where there are none."""
    is_observed = ~np.isnan(record.temp_f)
    place = calendar_day(record.days[is_observed])
    window = (
        np.arange(366)[:, np.newaxis] + np.arange(-NORMAL_HALF_WINDOW_DAYS, NORMAL_HALF_WINDOW_DAYS + 1)
    ) % 366
    total = np.bincount(place, record.temp_f[is_observed], minlength=366)[window].sum(axis=1)
    count = np.bincount(place, minlength=366)[window].sum(axis=1)
    return np.asarray(total / np.where(count > 0, count, np.nan))
