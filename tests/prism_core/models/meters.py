"""Small batches for the tests, and ways to read their fits."""

from dataclasses import replace

import numpy as np

from prism_core.batch import Batch
from prism_core.models import FitOptions, fit_batch
from prism_core.simulate.buildings import synthetic_meters, synthetic_weather

WEATHER = synthetic_weather(3, 2015, 2024, seed=3)
NEW_YEAR = int(np.datetime64("2023-01-01").astype(int))
MONTHS = np.arange("2023-01", "2024-02", dtype="datetime64[M]").astype("datetime64[D]").astype(int)
DAYS = NEW_YEAR + np.arange(366)


def homes(n_meters, *kinds, **options):
    return synthetic_meters(
        WEATHER, n_meters, kinds=kinds or ("heating", "cooling", "both", "flat"), **options
    )


def fit(batch, weather=WEATHER, **options):
    return fit_batch(batch, weather, FitOptions(**options))


def meter(edges, rate, *, drivers=None, can_heat=True, can_cool=True, is_aggregate=False):
    """One series at station 0, from its reads' dates and their use per day."""
    edges = np.asarray(edges, dtype=np.int64)
    n_reads = max(len(edges) - 1, 0)
    return Batch(
        offsets=np.array([0, n_reads]),
        start_day=edges[:-1],
        end_day=edges[1:],
        usage=np.asarray(rate, dtype=float) * np.diff(edges),
        drivers=np.zeros((n_reads, 0)) if drivers is None else np.column_stack(drivers).astype(float),
        station=np.array([0]),
        can_heat=np.array([can_heat]),
        can_cool=np.array([can_cool]),
        is_aggregate=np.array([is_aggregate]),
    )


def joined(batches):
    names = ["start_day", "end_day", "usage", "drivers", "station", "can_heat", "can_cool", "is_aggregate"]
    counts = np.concatenate([np.diff(batch.offsets) for batch in batches])
    columns = {name: np.concatenate([getattr(batch, name) for batch in batches]) for name in names}
    return Batch(offsets=np.append(0, np.cumsum(counts)), **columns)


def one(batch, series):
    return batch.take(np.array([series]))


def temperatures(edges):
    """Station 0's daily temperatures in each read."""
    return np.split(WEATHER.temp_f, np.asarray(edges) - WEATHER.first_day[0])[1:-1]


def mean_temp_f(edges):
    return np.array([days.mean() for days in temperatures(edges)])


def heating(edges, ref_f):
    return np.array([np.maximum(ref_f - days, 0).mean() for days in temperatures(edges)])


def cooling(edges, ref_f):
    return np.array([np.maximum(days - ref_f, 0).mean() for days in temperatures(edges)])


def noise(size, seed=0):
    return np.random.default_rng(seed).standard_normal(size)


def with_coldest_scaled(batch, factor):
    """The batch with each series' coldest bill multiplied, and which reads those are."""
    first, stop = WEATHER.span(batch.station[batch.series], batch.start_day, batch.end_day)
    so_far = np.append(0, np.cumsum(WEATHER.temp_f))
    mean_f = ((so_far[stop] - so_far[first]) / batch.days).reshape(len(batch), -1)
    is_coldest = (mean_f == mean_f.min(axis=1, keepdims=True)).ravel()
    return replace(batch, usage=np.where(is_coldest, factor, 1) * batch.usage), is_coldest


def text(table, column):
    """A coded column as its texts."""
    return [None if code < 0 else table.labels(column)[code] for code in getattr(table, column)]


def limits(fits, series=0):
    """One series' intervals, by parameter and method."""
    table = fits.intervals
    rows = zip(
        table.series, text(table, "parameter"), text(table, "method"), table.low, table.high, strict=True
    )
    return {(parameter, method): (low, high) for own, parameter, method, low, high in rows if own == series}
