"""Which stations take their normal year from a typical-year file, and the rows of ``typical_years``."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipelines.base.errors import PrismError
from pipelines.engine.issues import Issues
from pipelines.tables.rows import to_rows
from pipelines.tables.weather import TYPICAL_YEARS
from pipelines.weather.observations import Places
from prism_core.arrays import year_of
from prism_core.degree_days import calendar_day
from prism_core.temperatures import distance_km

NEAR_KM = 50.0
"""A typical year from farther away is taken for another place's, unless a setting says otherwise."""
_LEAP_DAY = 59


@dataclass
class TypicalYears:
    """The whole typical years by the id of their station. Those that cannot be used are listed."""

    issues: Issues
    years: dict[str, pa.Table] = field(default_factory=dict)

    def add(self, file: str, days: pa.Table) -> None:
        """Take in one file's days. They replace an earlier file's for the same station."""
        for typical_id in days["station_id"].unique().to_pylist():
            own = days.filter(pc.field("station_id") == typical_id)
            day = own["date"].cast(pa.int32()).to_numpy().astype(np.int64)
            place, row = np.unique(calendar_day(day), return_index=True)
            row = row[place != _LEAP_DAY]
            if len(row) < 365 or len(own) > 366:
                message = f"{file} is a typical year of {len(own):,} days, not 365, so it is not used"
                self.issues.add("typical_year_unused", "flagged", message)
                continue
            self.years[typical_id] = to_rows(
                TYPICAL_YEARS,
                own.take(row),
                typical_id=typical_id,
                day_of_year=range(1, 366),
                year=year_of(day[row]),
            )

    def rows(self, station_ids: list[str], places: Places, chosen: dict[str, str]) -> list[pa.Table]:
        """The year of each station that has one. ``chosen`` is the setting that pairs them by name."""
        for station_id, typical_id in chosen.items():
            if station_id not in station_ids:
                raise PrismError(
                    f'weather.typical_years names "{station_id}", and no weather file has that station'
                )
            if typical_id and typical_id not in self.years:
                found = ", ".join(f'"{name}"' for name in self.years) or "none"
                raise PrismError(
                    f'weather.typical_years names "{typical_id}", but the typical years are: {found}'
                )
        pairs = {
            station: chosen.get(station, self._nearest(station, places, len(station_ids)))
            for station in station_ids
        }
        messages = [
            f"the typical year of {typical_id} is not used, because no station with real weather is known "
            f"to be within {NEAR_KM:.0f} km"
            for typical_id in self.years
            if typical_id not in pairs.values()
        ]
        self.issues.add("typical_year_unused", "flagged", messages)
        return [
            to_rows(TYPICAL_YEARS, self.years[typical_id], station_id=station_id)
            for station_id, typical_id in pairs.items()
            if typical_id
        ]

    def _nearest(self, station_id: str, places: Places, n_stations: int) -> str | None:
        if station_id in self.years:
            return station_id
        km = {
            typical_id: float(distance_km(*map(np.array, (*places[station_id], *places[typical_id]))))
            for typical_id in self.years
            if station_id in places and typical_id in places
        }
        if not km and n_stations == len(self.years) == 1:
            return next(iter(self.years))
        return min(
            (typical_id for typical_id in km if km[typical_id] <= NEAR_KM), key=km.__getitem__, default=None
        )
