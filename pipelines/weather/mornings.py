"""Moving each high of a station that is read in the morning back to the day on which it happened."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from pipelines.engine.issues import Issues
from pipelines.weather.hours import by_station
from pipelines.weather.observations import Places
from prism_core.arrays import Bools, Floats, Ints
from prism_core.morning_readings import MORNING_HOURS, Witness, judge_lag
from prism_core.temperatures import Record, distance_km

WITNESS_KM = 300.0
WITNESSES = {True: 3, False: 8}
"""How many neighbours are heard, by whether their own hour is known. Most of the others are late too."""
MAX_ROUNDS = 5
HABIT_DAYS = 3650


def is_cooperative(station_id: str) -> bool:
    """Whether it is in NOAA's network of volunteers, most of whom read their thermometers in the morning."""
    return re.fullmatch(r"[A-Z]{2}C\d{8}", station_id) is not None


def is_major(station_id: str) -> bool:
    """Whether it is one of NOAA's airports and weather offices, whose days end at midnight."""
    return re.fullmatch(r"[A-Z]{2}W\d{8}", station_id) is not None


@dataclass
class _Station:
    """One station's consecutive days, and what is known so far of when it was read on each.

    Attributes:
        place: Per row, its index among the days.
    """

    rows: pa.Table
    place: Ints
    highs: Record
    is_late: Bools
    is_known: Bools

    @classmethod
    def of(cls, station_id: str, rows: pa.Table) -> "_Station":
        day = rows["date"].cast(pa.int32()).to_numpy().astype(np.int64)
        place = day - day[0]
        high_f, hour = np.full((2, place[-1] + 1), np.nan)
        high_f[place], hour[place] = rows["high_f"].to_numpy(), rows["observed_hour"].to_numpy()
        is_late = (hour >= MORNING_HOURS[0]) & (hour <= MORNING_HOURS[1])
        is_from_hours = rows["timestamp"].null_count < len(rows)
        is_known = ~np.isnan(hour) | is_from_hours | is_major(station_id)
        return cls(rows, place, Record(int(day[0]), high_f), is_late, is_known)

    @property
    def next_high_f(self) -> Floats:
        """Per day, the next day's high if that was reported late, and so is this day's; else NaN."""
        return np.append(np.where(self.is_late, self.highs.temp_f, np.nan)[1:], np.nan)

    def witnesses(self) -> list[Witness]:
        """Its highs under their right dates: on the days whose hour is known, and on the others."""
        high_f = np.where(self.is_late, self.next_high_f, self.highs.temp_f)
        return [
            Witness(
                Record(self.highs.first_day, np.where(self.is_known == is_trusted, high_f, np.nan)),
                is_trusted,
            )
            for is_trusted in (True, False)
            if (self.is_known == is_trusted).any()
        ]

    def hear(self, witnesses: list[Witness]) -> bool:
        """Whether neighbours show anything new. They overrule a stated hour, as observers move highs too."""
        is_late, is_on_time = judge_lag(self.highs, witnesses)
        before = self.is_late, self.is_known
        self.is_late = (self.is_late | is_late) & ~is_on_time
        self.is_known = self.is_known | is_late | is_on_time
        return not np.array_equal(before, (self.is_late, self.is_known))

    def assume_habit(self) -> None:
        """Observers keep to their hour for years, so an unsettled day follows the nearest settled one."""
        known = np.flatnonzero(self.is_known)
        if len(known):
            days = np.arange(len(self.is_known))
            nearest = known[np.searchsorted((known[1:] + known[:-1]) / 2, days)]
            self.is_known = np.abs(nearest - days) <= HABIT_DAYS
            self.is_late = self.is_late[nearest] & self.is_known


def shift_morning_highs(days: pa.Table, places: Places, issues: Issues) -> tuple[pa.Table, dict[str, bool]]:
    """The rows of ``weather``, and whether each station is now read in the morning, where that is known.

    Args:
        days: Rows of the ``weather`` input, in order of station and date.
    """
    parts = dict(by_station(days))
    stations = {
        name: _Station.of(name, rows) for name, rows in parts.items() if rows["high_f"].null_count < len(rows)
    }
    neighbours = _neighbours(stations, places)
    # A station that one round sets right can speak for its own neighbours in the next.
    doubted = [
        name for name, station in stations.items() if station.is_late.any() or not station.is_known.all()
    ]
    changed = set(stations)
    for _ in range(MAX_ROUNDS):
        changed = {
            name
            for name in doubted
            if not changed.isdisjoint(neighbours[name])
            and stations[name].hear(
                [one for other in neighbours[name] for one in stations[other].witnesses()]
            )
        }
    for station in stations.values():
        station.assume_habit()
    shifted = [
        _shifted(name, stations[name], issues)
        if name in stations
        else _with_flag(rows, np.zeros(len(rows), bool))
        for name, rows in parts.items()
    ]
    is_read_in_morning = {
        name: bool(station.is_late[latest].mean() > 0.5)
        for name, station in stations.items()
        if station.is_known[latest := station.place[-365:]].mean() > 0.5
    }
    return pa.concat_tables(shifted or [_with_flag(days, np.zeros(0, bool))]), is_read_in_morning


def _neighbours(stations: dict[str, _Station], places: Places) -> dict[str, list[str]]:
    """For each station, the nearest whose hour is known and the nearest others; then those of no place."""
    names = np.array(list(stations), object)
    latitude, longitude = np.array([places.get(name, (np.nan, np.nan)) for name in names]).reshape(-1, 2).T
    is_known = np.array([station.is_known.mean() > 0.5 for station in stations.values()], bool)
    found = {}
    for at, name in enumerate(names):
        km = distance_km(latitude[[at]], longitude[[at]], latitude, longitude)
        order = np.argsort(km, kind="stable")
        order = order[(order != at) & ~(km[order] > WITNESS_KM)]
        kinds = (order[is_known[order] == kind][:count] for kind, count in WITNESSES.items())
        found[name] = names[np.concatenate(list(kinds))].tolist()
    return found


def _shifted(station_id: str, station: _Station, issues: Issues) -> pa.Table:
    """A day whose next is missing, as the newest day's is, stays as it was reported."""
    rows, high_f = station.rows, station.next_high_f[station.place]
    mean_f = ((high_f + rows["low_f"].to_numpy()) / 2).round(6)
    is_shifted = ~np.isnan(mean_f)
    if is_shifted.any():
        first = rows.slice(int(is_shifted.argmax()), 1).to_pylist()[0]
        message = (
            f"station {station_id} was read in the morning on {is_shifted.sum():,} days, from "
            f"{first['date']}, so each of those days takes the high that was reported on the next"
        )
        issues.add("morning_station", "changed", message, file=first["file"], line=first["line"])
        for name, values_f in (("temp_f", mean_f), ("high_f", high_f)):
            column = pa.array(np.where(is_shifted, values_f, rows[name].to_numpy()), from_pandas=True)
            rows = rows.set_column(rows.column_names.index(name), name, column)
    return _with_flag(rows, is_shifted)


def _with_flag(rows: pa.Table, is_shifted: Bools) -> pa.Table:
    return rows.append_column("is_shifted", pa.array(is_shifted))
