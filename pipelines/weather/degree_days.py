"""The rows of ``degree_days`` and ``degree_day_normals``, one station at a time."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipelines.engine.issues import Issues
from pipelines.tables.rows import to_rows
from pipelines.tables.weather import DEGREE_DAY_NORMALS, DEGREE_DAYS
from pipelines.weather.stations import Stations
from prism_core.arrays import year_of
from prism_core.degree_days import cooling_degree_days, heating_degree_days, normal_degree_days

BASES_F = np.arange(30.0, 91.0)
FEW_YEARS = 10


def monthly_rows(stations: Stations, station: int) -> pa.Table:
    record = stations.record(station)
    is_known = ~np.isnan(record.temp_f)
    temp_f = record.temp_f[is_known, np.newaxis]
    month_of_day = record.days[is_known].astype("datetime64[D]").astype("datetime64[M]")
    month, first, n_days = np.unique(month_of_day, return_index=True, return_counts=True)
    first_date = month.astype("datetime64[D]")
    length = ((month + 1).astype("datetime64[D]") - first_date).astype(np.int64)
    return to_rows(
        DEGREE_DAYS,
        station_id=stations.ids[station].as_py(),
        month=np.repeat(first_date, len(BASES_F)),
        base_f=np.tile(BASES_F, len(month)),
        hdd=np.add.reduceat(heating_degree_days(temp_f, BASES_F), first).ravel(),
        cdd=np.add.reduceat(cooling_degree_days(temp_f, BASES_F), first).ravel(),
        n_days=np.repeat(n_days, len(BASES_F)),
        is_complete=np.repeat(n_days == length, len(BASES_F)),
    )


def normal_rows(stations: Stations, station: int) -> pa.Table | None:
    """None if the station has no complete year."""
    weather = stations.weather.take(np.array([station]))
    years = np.unique(year_of(weather.first_day + np.flatnonzero(weather.normal_weight > 0)))
    years = stations.typical_years.get(station, years)
    if not len(years):
        return None
    hdd, cdd = normal_degree_days(weather.temp_f, weather.normal_weight, BASES_F)
    span = {"first_year": years[0], "last_year": years[-1], "n_years": len(years)}
    station_id = stations.ids[station].as_py()
    return to_rows(DEGREE_DAY_NORMALS, span, station_id=station_id, base_f=BASES_F, hdd=hdd, cdd=cdd)


def list_short_normals(station_id: str, normals: pa.Table | None, issues: Issues) -> None:
    """List a station whose normal year rests on few years, or on none."""
    if normals is None:
        fault = "has no complete year of temperatures in the normal period"
        issues.add("short_normals", "flagged", f"station {station_id} {fault}")
    elif (n_years := normals["n_years"][0].as_py()) < FEW_YEARS:
        fault = f"has normals from only {n_years} year{'s' * (n_years > 1)}; NAC is steadier with {FEW_YEARS}"
        issues.add("short_normals", "flagged", f"station {station_id} {fault}")


def list_missing_normals(stations: Stations, used: pa.ChunkedArray, issues: Issues) -> None:
    """List the stations that some meter uses and that have no normal year."""
    for station in np.flatnonzero(pc.is_in(stations.ids, used.drop_null())):
        if not stations.weather.take(np.array([station])).normal_weight.any():
            message = f"station {stations.ids[station]} has no normal year, so its meters have no NAC"
            issues.add("no_normals", "flagged", message)
