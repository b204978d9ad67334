"""A shard's fits as rows of the result tables."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipelines.fits.plan import Shard
from pipelines.tables.declare import Table
from pipelines.tables.fits import FIT_CANDIDATES, FIT_COEFFICIENTS, FIT_INTERVALS, FIT_RESIDUALS, FITS
from prism_core.arrays import Floats, Ints, offsets_of, ranges
from prism_core.batch import Batch, Weather
from prism_core.models import Fits
from prism_core.models import tables as core

Columns = dict[str, Any]


def summary_rows(shard: Shard, fits: Fits) -> pa.Table:
    """The columns of ``fits``, among which are those of ``ordinary_fits``."""
    plan, periods = shard.plan, shard.periods
    labels, columns = plan.labels.take(periods.meter), _columns(fits.summary, shard.series)
    reads, lengths = ranges(periods.first, periods.stop), periods.stop - periods.first
    start_day, end_day = plan.usable.start_day[reads], plan.usable.end_day[reads]
    stations, station = plan.portfolio.stations, np.repeat(plan.usable.station[periods.meter], lengths)
    filled_days = stations.borrowed_days(station, start_day, end_day)
    edges = offsets_of(lengths)
    return pa.table(
        shard.keys()
        | columns
        | {
            "reason": pc.coalesce(labels["reason"], columns["reason"].cast(pa.string())),
            "unit": labels["unit"],
            "station_id": labels["station_id"],
            "start_date": pa.array(np.append(start_day, 0)[edges[:-1]], mask=lengths == 0),
            "end_date": pa.array(np.append(0, end_day)[edges[1:]], mask=lengths == 0),
            "filled_days": np.diff(offsets_of(filled_days)[edges]),
        }
    )


def result_rows(shard: Shard, fits: Fits, batch: Batch, weather: Weather) -> dict[Table, pa.Table]:
    keys, series = shard.keys(), shard.series

    def per_period(first: Ints, stop: Ints, **labels: pa.Array) -> tuple[Ints, Columns]:
        """The rows ``first[s]:stop[s]`` of each period's series ``s``, and their period's labels."""
        period = np.repeat(np.arange(len(series)), (stop - first)[series])
        return ranges(first[series], stop[series]), {
            name: text.take(period) for name, text in (keys | labels).items()
        }

    def long_table(result: core.CandidateTable | core.IntervalTable | core.CoefficientTable) -> pa.Table:
        edges = np.searchsorted(result.series, np.arange(len(fits) + 1))
        rows, labels = per_period(edges[:-1], edges[1:])
        return pa.table(labels | _columns(result, rows))

    first, is_fitted = batch.offsets[:-1], fits.summary.model != core.EMPTY
    unit = shard.plan.labels["unit"].take(shard.periods.meter)
    reads, labels = per_period(first, np.where(is_fitted, batch.offsets[1:], first), unit=unit)
    about_reads = {
        "start_date": batch.start_day[reads],
        "end_date": batch.end_day[reads],
        "usage": batch.usage[reads],
        "temp_f": pa.array(_mean_temperatures(batch, weather)[reads], from_pandas=True),
    }
    return {
        FITS: summary_rows(shard, fits),
        FIT_CANDIDATES: long_table(fits.candidates),
        FIT_INTERVALS: long_table(fits.intervals),
        FIT_COEFFICIENTS: long_table(fits.coefficients),
        FIT_RESIDUALS: pa.table(labels | about_reads | _columns(fits.residuals, reads)),
    }


def fingerprint_rows(shard: Shard, stage: str) -> pa.Table:
    hashes = shard.plan.fingerprints[shard.indices]
    return pa.table(shard.keys() | {"stage": pa.repeat(stage, len(hashes)), "fingerprint": hashes})


def _columns(result: core.Table, rows: Ints) -> Columns:
    columns = {}
    for name, values in result.columns().items():
        if (labels := result.labels(name)) is None:
            columns[name] = pa.array(values[rows], from_pandas=True)
        else:
            codes = pa.array(values[rows], mask=values[rows] == core.EMPTY)
            columns[name] = pa.DictionaryArray.from_arrays(codes, pa.array(labels, pa.string()))
    return columns


def _mean_temperatures(batch: Batch, weather: Weather) -> Floats:
    # Whole numbers add up exactly, so a mean does not depend on which other stations share the shard.
    is_known = ~np.isnan(weather.temp_f)
    micro_f = offsets_of(np.round(np.where(is_known, weather.temp_f, 0) * 1e6).astype(np.int64))
    first, stop = weather.span(batch.station[batch.series], batch.start_day, batch.end_day)
    known = offsets_of(is_known.astype(np.int64))
    n_days = known[stop] - known[first]
    return np.asarray((micro_f[stop] - micro_f[first]) / np.where(n_days > 0, n_days * 1e6, np.nan))
