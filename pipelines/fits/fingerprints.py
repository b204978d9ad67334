"""A hash of everything that one fit depends on. A fit is made again only when its hash changes."""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pipelines.fits.periods import FitPeriods
from pipelines.warehouse.connect import Connection
from pipelines.warehouse.fetch import fetch_arrays, lent
from pipelines.weather.stations import Stations
from prism_core.arrays import Ints, ranges
from prism_core.batch import Batch

Hashes = NDArray[np.uint64]


def fingerprints(
    db: Connection, labels: pa.Table, batch: Batch, stations: Stations, periods: FitPeriods, settings: str
) -> Ints:
    """Per period.

    Args:
        labels: Per meter, the text that its result rows carry.
        settings: A hash of the settings and the code.
    """
    with lent(db, labels=labels):
        text = fetch_arrays(db, "select hash(labels, ?) as hash from labels", settings)["hash"]
    meter = _hash(text, batch.can_heat, batch.can_cool, batch.is_aggregate)
    reads = _running_sum(_hash(batch.start_day, batch.end_day, batch.usage, *batch.drivers.T))

    # Smoothing looks back and never ahead, so a fit rests on its station's days up to its own last.
    weather, station = stations.weather, batch.station[periods.meter]
    day = ranges(weather.first_day, stations.stop_day)
    days = _running_sum(_hash(day, weather.temp_f, stations.is_borrowed))
    last_day = np.append(0, batch.end_day)[np.where(periods.stop > periods.first, periods.stop, 0)]
    first, stop = weather.span(station, weather.first_day[station], last_day)

    # So does each day of its normal year.
    up_to = days[1:] - np.repeat(days[weather.offsets[:-1]], np.diff(weather.offsets))
    normal_days = np.where(weather.normal_weight > 0, _hash(up_to, weather.normal_weight), np.uint64(0))
    normal = np.diff(_running_sum(normal_days)[weather.offsets])

    own_reads = reads[periods.stop] - reads[periods.first]
    parts = meter[periods.meter], periods.year, own_reads, days[stop] - days[first], normal[station]
    return _hash(*parts).view(np.int64)


def _hash(*columns: NDArray[Any]) -> Hashes:
    """Row by row, with the mixing step of Steele, Lea and Flood's SplitMix64."""
    state = np.zeros(len(columns[0]), dtype=np.uint64)
    for column in columns:
        state += np.uint64(0x9E3779B97F4A7C15)
        state ^= np.ascontiguousarray(column).view(np.uint64) if column.itemsize == 8 else column
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
            state ^= state >> np.uint64(shift)
            state *= np.uint64(factor)
        state ^= state >> np.uint64(31)
    return state


def _running_sum(hashes: Hashes) -> Hashes:
    """Sums wrap around, so the difference of two is the hash of the rows between them."""
    return np.append(np.uint64(0), np.cumsum(hashes))
