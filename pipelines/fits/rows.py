"""A shard's fits as rows of the result tables."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipelines.fits.plan import FitShard
from pipelines.tables.declare import Table
from pipelines.tables.fits import FIT_CANDIDATES, FIT_COEFFICIENTS, FIT_INTERVALS, FIT_RESIDUALS, FITS
from pipelines.tables.operations import FINGERPRINTS
from pipelines.tables.rows import Row, to_rows
from prism_core.arrays import Floats, Ints, offsets_of, ranges
from prism_core.batch import Batch, Weather
from prism_core.models import Fits
from prism_core.models.tables import EMPTY


def summary_rows(shard: FitShard, fits: Fits) -> pa.Table:
    """The columns of ``fits``, among which are those of ``ordinary_fits``."""
    plan, periods = shard.plan, shard.periods
    labels, summary = plan.labels.take(periods.meter), to_rows(FITS, fits.summary.take(shard.series))
    reads, lengths = ranges(periods.first, periods.stop), periods.stop - periods.first
    start_day, end_day = plan.usable.start_day[reads], plan.usable.end_day[reads]
    stations, station = plan.portfolio.stations, np.repeat(plan.usable.station[periods.meter], lengths)
    filled_days = stations.borrowed_days(station, start_day, end_day)
    edges = offsets_of(lengths)
    return to_rows(
        FITS,
        summary,
        labels,
        shard.keys(),
        reason=pc.coalesce(labels["reason"], summary["reason"]),
        start_date=pa.array(np.append(start_day, 0)[edges[:-1]], mask=lengths == 0),
        end_date=pa.array(np.append(0, end_day)[edges[1:]], mask=lengths == 0),
        filled_days=np.diff(offsets_of(filled_days)[edges]),
    )


def result_rows(shard: FitShard, fits: Fits, batch: Batch, weather: Weather) -> dict[Table, pa.Table]:
    """The rows of ``fits``, and of each table of its details."""
    series, found = shard.series, {FITS: summary_rows(shard, fits)}
    keys = shard.keys() | {"unit": shard.plan.labels["unit"].take(shard.periods.meter)}

    def per_period(first: Ints, stop: Ints) -> tuple[Ints, Row]:
        """The rows ``first[s]:stop[s]`` of each period's series ``s``, and their period's keys."""
        period = np.repeat(np.arange(len(series)), (stop - first)[series])
        return ranges(first[series], stop[series]), {name: text.take(period) for name, text in keys.items()}

    for table, result in (
        (FIT_CANDIDATES, fits.candidates),
        (FIT_INTERVALS, fits.intervals),
        (FIT_COEFFICIENTS, fits.coefficients),
    ):
        edges = np.searchsorted(result.series, np.arange(len(fits) + 1))
        rows, labels = per_period(edges[:-1], edges[1:])
        found[table] = to_rows(table, labels, result.take(rows))
    first = batch.offsets[:-1]
    reads, labels = per_period(first, np.where(fits.summary.model != EMPTY, batch.offsets[1:], first))
    found[FIT_RESIDUALS] = to_rows(
        FIT_RESIDUALS,
        labels,
        fits.residuals.take(reads),
        start_date=batch.start_day[reads],
        end_date=batch.end_day[reads],
        usage=batch.usage[reads],
        temp_f=_mean_temperatures(batch, weather)[reads],
    )
    return found


def fingerprint_rows(shard: FitShard, stage: str) -> pa.Table:
    """The hash of each of the shard's fits."""
    return to_rows(
        FINGERPRINTS, shard.keys(), stage=stage, fingerprint=shard.plan.fingerprints[shard.indices]
    )


def _mean_temperatures(batch: Batch, weather: Weather) -> Floats:
    # Whole numbers add up exactly, so a mean does not depend on which other stations share the shard.
    is_known = ~np.isnan(weather.temp_f)
    micro_f = offsets_of(np.round(np.where(is_known, weather.temp_f, 0) * 1e6).astype(np.int64))
    first, stop = weather.span(batch.station[batch.series], batch.start_day, batch.end_day)
    known = offsets_of(is_known.astype(np.int64))
    n_days = known[stop] - known[first]
    return np.asarray((micro_f[stop] - micro_f[first]) / np.where(n_days > 0, n_days * 1e6, np.nan))
