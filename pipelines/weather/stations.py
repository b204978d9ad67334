"""The stations' days as flat arrays, loaded from ``weather`` or ``temperatures``."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pyarrow as pa

from pipelines.warehouse.connect import Connection
from pipelines.warehouse.fetch import fetch_arrays, fetch_table
from prism_core.arrays import Bools, Floats, Ints, offsets_of
from prism_core.batch import Weather
from prism_core.temperatures import Record

__all__ = ["Stations"]

_DAYS = """
    with numbered as (select station_id, row_number() over (order by station_id) - 1 as station from stations)
    select station, date - date '1970-01-01' as day, temp_f, {extra}
    from {table} join numbered using (station_id)
"""


@dataclass(frozen=True)
class Stations:
    """Every station, in order of id, and one more with no days, for meters that have no station.

    Attributes:
        is_borrowed: Per day of ``weather``, whether its temperature is a neighbour's or a normal.
    """

    ids: pa.Array
    latitude: Floats
    longitude: Floats
    weather: Weather
    is_borrowed: Bools

    @classmethod
    def observed(cls, db: Connection) -> Self:
        return cls._load(
            db, _DAYS.format(table="weather", extra="0.0::double as weight, false as is_borrowed")
        )

    @classmethod
    def filled(cls, db: Connection) -> Self:
        extra = "normal_weight as weight, origin in ('neighbour', 'normal') as is_borrowed"
        return cls._load(db, _DAYS.format(table="temperatures", extra=extra))

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def stop_day(self) -> Ints:
        """Per station, the day after its last."""
        return self.weather.first_day + np.diff(self.weather.offsets)

    def record(self, station: int) -> Record:
        first, stop = self.weather.offsets[station : station + 2]
        return Record(int(self.weather.first_day[station]), self.weather.temp_f[first:stop])

    def known_days(self, station: Ints, start_day: Ints, end_day: Ints) -> Ints:
        """Per period, how many of its days have a temperature."""
        first, stop = self.weather.span(station, start_day, end_day)
        return self._known_so_far[stop] - self._known_so_far[first]

    def borrowed_days(self, station: Ints, start_day: Ints, end_day: Ints) -> Ints:
        first, stop = self.weather.span(station, start_day, end_day)
        return self._borrowed_so_far[stop] - self._borrowed_so_far[first]

    @cached_property
    def _known_so_far(self) -> Ints:
        return offsets_of((~np.isnan(self.weather.temp_f)).astype(np.int64))

    @cached_property
    def _borrowed_so_far(self) -> Ints:
        return offsets_of(self.is_borrowed.astype(np.int64))

    @classmethod
    def _load(cls, db: Connection, query: str) -> Self:
        stations = fetch_table(
            db,
            "select station_id, latitude, longitude, first_date - date '1970-01-01' as first_day, "
            "last_date - first_date + 1 as length from stations order by station_id",
        )
        first_day = np.append(stations["first_day"].to_numpy(), 0)
        offsets = offsets_of(np.append(stations["length"].to_numpy(), 0))
        days = fetch_arrays(db, query)
        at = (offsets[:-1] - first_day)[days["station"]] + days["day"]
        temp_f, weight = np.full(offsets[-1], np.nan), np.zeros(offsets[-1])
        is_borrowed = np.zeros(offsets[-1], dtype=bool)
        temp_f[at], weight[at], is_borrowed[at] = days["temp_f"], days["weight"], days["is_borrowed"]
        return cls(
            stations["station_id"].combine_chunks(),
            stations["latitude"].to_numpy(),
            stations["longitude"].to_numpy(),
            Weather(offsets, first_day, temp_f, weight),
            is_borrowed,
        )
