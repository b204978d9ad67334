"""The rows of ``temperatures``: each station's days with their gaps filled and their normal weights."""

import numpy as np
import pyarrow as pa

from pipelines.engine.issues import Issues
from pipelines.sourced.keys import decoded
from pipelines.tables.rows import coded, to_rows
from pipelines.tables.weather import TEMPERATURES
from pipelines.weather.stations import Stations
from prism_core.arrays import Floats, Ints
from prism_core.degree_days import normal_weights
from prism_core.temperatures import NORMAL, ORIGINS, Filled, Neighbour, distance_km, fill_gaps

FAR_KM = 200.0
"""Beyond this a station's weather is another place's (CalTRACK 2.4)."""
MAX_NEIGHBOURS = 12


def temperature_rows(
    stations: Stations, station: int, normal_years: tuple[int, int] | None, issues: Issues
) -> pa.Table:
    record, nearby = stations.record(station), _nearby(stations, station)
    is_located = ~np.isnan(stations.latitude[nearby] + stations.latitude[station])
    neighbours = [
        Neighbour(stations.record(other), known) for other, known in zip(nearby, is_located, strict=True)
    ]
    filled = fill_gaps(record, neighbours)
    is_known = ~np.isnan(filled.temp_f)
    if n_open := int((~is_known).sum()):
        first = np.datetime64(int(record.days[~is_known][0]), "D")
        message = f"station {stations.ids[station]} lacks {n_open:,} days that cannot be filled, from {first}"
        issues.add("weather_gap", "flagged", message)
    return to_rows(
        TEMPERATURES,
        station_id=stations.ids[station].as_py(),
        date=record.days,
        temp_f=filled.temp_f,
        origin=coded(filled.origin, ORIGINS),
        neighbour_id=decoded(stations.ids, np.append(nearby, -1)[filled.neighbour]),
        normal_weight=_weights(record.days, filled, normal_years) * (station not in stations.typical_years),
    ).filter(is_known)


def _nearby(stations: Stations, station: int) -> Ints:
    """The nearest stations that are not far, and then those whose distance is unknown."""
    here = stations.latitude[[station]], stations.longitude[[station]]
    distance = distance_km(*here, stations.latitude, stations.longitude)
    order = np.argsort(distance, kind="stable")
    order = order[order != station]
    return np.append(order[distance[order] <= FAR_KM][:MAX_NEIGHBOURS], order[np.isnan(distance[order])])


def _weights(days: Ints, filled: Filled, normal_years: tuple[int, int] | None) -> Floats:
    """Days filled with a normal have too few degree days, so they count only when no other year can serve."""
    is_known = ~np.isnan(filled.temp_f)
    weights = normal_weights(days, is_known & (filled.origin != NORMAL), normal_years)
    return weights if weights.any() else normal_weights(days, is_known, normal_years)
