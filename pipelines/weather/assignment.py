"""Which station each meter is fitted to (CalTRACK 2.4)."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy.spatial import KDTree

from pipelines.base.errors import PrismError
from pipelines.engine.issues import Issues
from pipelines.weather.filling import FAR_KM
from pipelines.weather.stations import Stations
from prism_core.arrays import Bools, Floats, Ints
from prism_core.rules import MIN_STATION_SHARE
from prism_core.temperatures import distance_km

__all__ = ["METER_SPANS", "assign_stations"]

CANDIDATES = 25
CHUNK_METERS = 50_000

METER_SPANS = """
    select meter_id, station_id, latitude, longitude,
        coalesce(first_date - date '1970-01-01', 0) as start_day,
        coalesce(last_date - date '1970-01-01', 0) as end_day
    from (select meter_id, station_id, latitude, longitude from meters) left join (
        select meter_id, min(start_date) as first_date, max(end_date) as last_date
        from reads
        group by meter_id
    ) using (meter_id)
    order by meter_id
"""


def assign_stations(meters: pa.Table, stations: Stations, default: str | None, issues: Issues) -> pa.Table:
    """The named station if it has weather, else the nearest with enough data, else the default.

    Args:
        meters: The result of ``METER_SPANS``.
    """
    latitude, longitude = meters["latitude"].to_numpy(), meters["longitude"].to_numpy()
    is_named, is_located = np.asarray(meters["station_id"].is_valid()), ~np.isnan(latitude + longitude)
    station = pc.index_in(meters["station_id"], stations.ids).fill_null(-1).to_numpy().astype(np.int64)
    chosen_as = np.where(station >= 0, 0, -1)

    seeking = np.flatnonzero((station < 0) & is_located)
    for rows in np.split(seeking, range(CHUNK_METERS, len(seeking), CHUNK_METERS)):
        station[rows] = _nearest(meters.take(rows), stations)
    chosen_as[seeking[station[seeking] >= 0]] = 1
    is_replaced = is_named & (chosen_as == 1)
    message = "its own station has no weather, so the nearest one with enough data is used"
    issues.add("station_replaced", "changed", message, meter_id=meters["meter_id"].filter(is_replaced))

    if (fallback := _default_station(stations, default)) is not None:
        takes_default = (station < 0) & ~is_named & (~is_located | np.isnan(stations.latitude[fallback]))
        station[takes_default], chosen_as[takes_default] = fallback, 2

    there = (np.append(degrees, np.nan)[station] for degrees in (stations.latitude, stations.longitude))
    distance = distance_km(latitude, longitude, *there)
    far = np.flatnonzero(distance > FAR_KM)
    messages = [f"its weather station is {km:,.0f} km away" for km in distance[far]]
    issues.add("far_station", "flagged", messages, meter_id=meters["meter_id"].take(far))

    reason = _reasons(meters, station, is_located, len(stations))
    issues.add("no_station", "flagged", reason.drop_null(), meter_id=meters["meter_id"].filter(station < 0))
    return pa.table(
        {
            "meter_id": meters["meter_id"],
            "station_id": stations.ids.take(pa.array(station, mask=station < 0)),
            "chosen_as": pa.array(["named", "nearest", "default"]).take(
                pa.array(chosen_as, mask=station < 0)
            ),
            "distance_km": pa.array(distance, from_pandas=True),
            "reason": reason,
        }
    )


def _nearest(meters: pa.Table, stations: Stations) -> Ints:
    """Per meter, its nearest station with enough data, or -1.

    A near station that covers all of its reads comes first, then any that covers their last year, and then
    a near one that covers some.
    """
    located = np.flatnonzero(~np.isnan(stations.latitude + stations.longitude))
    if not len(located) or not len(meters):
        return np.full(len(meters), -1)
    latitude, longitude = meters["latitude"].to_numpy(), meters["longitude"].to_numpy()
    tree = KDTree(_on_sphere(stations.latitude[located], stations.longitude[located]))
    ranks = list(range(1, min(CANDIDATES, len(located)) + 1))
    candidate = located[tree.query(_on_sphere(latitude, longitude), k=ranks)[1]]
    is_near = (
        distance_km(
            latitude[:, np.newaxis],
            longitude[:, np.newaxis],
            stations.latitude[candidate],
            stations.longitude[candidate],
        )
        <= FAR_KM
    )

    # The newest reads may be ahead of every station, and that is held against none.
    end = np.minimum(meters["end_day"].to_numpy()[:, np.newaxis], stations.stop_day[:-1].max())
    start = np.minimum(meters["start_day"].to_numpy()[:, np.newaxis], end)

    def coverage(since: Ints) -> Floats:
        return np.where(
            end > since, stations.known_days(candidate, since, end) / np.maximum(end - since, 1), 1.0
        )

    whole, last_year = coverage(start), coverage(np.maximum(start, end - 365))
    is_current = last_year >= MIN_STATION_SHARE
    tier = np.select(
        [is_near & is_current & (whole >= MIN_STATION_SHARE), is_current, is_near & (whole > 0)], [3, 2, 1]
    )
    best = tier.argmax(axis=1)
    return np.where(tier.max(axis=1) > 0, candidate[np.arange(len(best)), best], -1)


def _on_sphere(latitude: Floats, longitude: Floats) -> Floats:
    north, east = np.radians(latitude), np.radians(longitude)
    return np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])


def _default_station(stations: Stations, default: str | None) -> int | None:
    if default is None:
        return 0 if len(stations) == 1 else None
    if (index := stations.ids.index(default).as_py()) < 0:
        raise PrismError(f'weather.default_station is "{default}", and no weather file has that station')
    return int(index)


def _reasons(meters: pa.Table, station: Ints, is_located: Bools, n_stations: int) -> pa.ChunkedArray:
    unplaced = "the meter has no station_id and no coordinates; give it one, or set weather.default_station"
    uncovered = "no station with coordinates has weather for its reads"
    unnamed = pc.if_else(is_located, uncovered, unplaced) if n_stations else "the workspace has no weather"
    named = pc.binary_join_element_wise("there is no weather for station", meters["station_id"], " ")
    return pc.if_else(station < 0, pc.coalesce(named, unnamed), None)
