"""The rows of the tables of hours: each meter's fit and hours, and the program's hours and average shapes."""

import numpy as np
import pyarrow as pa

from pipelines.evaluations.by_hour.shards import HourShard
from pipelines.evaluations.by_hour.study import HourlyMeter, HourlyStudy
from pipelines.evaluations.history import NewRun
from pipelines.hours.demand_columns import ASK_FOR_ZONE
from pipelines.tables import hours as tables
from pipelines.tables.rows import Row
from prism_core.arrays import Floats, Ints
from prism_core.hourly.participants import (
    HOUR_SUMS,
    SEASONS,
    SHAPE_CELLS,
    SHAPE_SUMS,
    HourlySavings,
    ShardSavings,
)
from prism_core.notices import note

NOTED_BUILT_SHARE = 0.1
"""Temperatures that were built from daily ones are mentioned when they are over this share of a meter's."""

_HOUR_KEY = ["timezone", "timestamp", "local_time"]


class HourTables:
    """Takes shards of one fuel and unit, then ``finish_group``, and so on for each group."""

    def __init__(self, study: HourlyStudy, run: NewRun) -> None:
        self._study, self._run = study, run
        self._fits: list[Row] = []
        self._by_hour: list[pa.Table] = []
        self._shape: Floats = np.zeros((len(SHAPE_SUMS), np.prod(SHAPE_CELLS)))
        self._n_uncorrected = 0

    def add_failure(self, meter: HourlyMeter, reason: str) -> None:
        self._add_fit(meter, status="not_fitted", reason=reason, has_savings_hours=False)

    def add(self, shard: HourShard, saved: ShardSavings, *, is_corrected: bool) -> None:
        for place, reason in saved.reasons.items():
            self.add_failure(shard.meters[place], reason)
        common = {"status": "ok", "built_weather_share": shard.is_built.mean()}
        for place, fit in saved.fits.items():
            self._add_fit(shard.meters[place], **common, **fit, has_savings_hours=place in saved.hours)
        if saved.fits and not shard.timeline.has_local_clock:
            self._run.notify(ASK_FOR_ZONE)
        self._n_uncorrected += 0 if is_corrected else len(saved.fits)
        if saved.hours:
            self._write_hours(shard, dict(sorted(saved.hours.items())))
        hour = np.flatnonzero(saved.by_hour[0])
        zone = pa.repeat(pa.scalar(shard.meters[0].timezone, pa.string()), len(hour))
        sums = dict(zip(HOUR_SUMS, saved.by_hour[:, hour], strict=True))
        parts = [pa.table({"timezone": zone, **_times(shard, hour), **sums}), *self._by_hour]
        totals = pa.concat_tables(parts).group_by(_HOUR_KEY, use_threads=False)
        summed = totals.aggregate([(name, "sum") for name in HOUR_SUMS])
        self._by_hour = [summed.rename_columns([*_HOUR_KEY, *HOUR_SUMS])]
        self._shape += saved.shape

    def finish_group(self, meter: HourlyMeter, *, has_net: bool) -> None:
        """``meter`` is any of the group."""
        kind = {"fuel": meter.fuel, "unit": meter.unit}
        for rows in self._by_hour:
            rows = rows.sort_by("timestamp")
            sums = _gross_and_net({name: rows[name].to_numpy() for name in HOUR_SUMS})
            self._run.write(tables.PROGRAM_HOURS, kind, rows, sums)
        cell = np.flatnonzero(self._shape[0])
        season, is_day_off, hour = np.unravel_index(cell, SHAPE_CELLS)
        where = {"season": np.array(SEASONS)[season], "day_type": np.where(is_day_off, "day_off", "workday")}
        sums = _gross_and_net(dict(zip(SHAPE_SUMS, self._shape[:, cell], strict=True)))
        self._run.write(tables.SAVINGS_SHAPES, kind, where, sums, hour=hour)
        if has_net and self._n_uncorrected:
            finding = (
                f"{self._n_uncorrected:,} {meter.fuel.replace('_', ' ')} participants have too few "
                "comparison meters with reads by the hour, so their net hours are corrected evenly"
            )
            self._run.notify(note("even_hourly_correction", finding))
        self._by_hour, self._shape, self._n_uncorrected = [], np.zeros_like(self._shape), 0

    def finish(self) -> None:
        self._run.write(tables.HOURLY_FITS, sorted(self._fits, key=lambda row: row["meter_id"]))
        fitted = [row for row in self._fits if row["status"] == "ok"]
        n_saving = sum(row["status"] == "ok" for row in self._study.daily.savings.values())
        if len(fitted) < n_saving:
            finding = (
                f"hourly and peak savings cover {len(fitted):,} of the {n_saving:,} participants that have "
                "savings; the others have too few reads by the hour"
            )
            self._run.notify(note("participants_without_hours", finding))
        if n_built := sum(row["built_weather_share"] > NOTED_BUILT_SHARE for row in fitted):
            finding = f"the hourly temperatures of {n_built:,} participants were built from daily ones"
            advice = "hourly weather would make their hours a little more accurate"
            self._run.notify(note("built_hourly_weather", finding, advice=advice))

    def _add_fit(self, meter: HourlyMeter, **results: object) -> None:
        self._fits.append(meter._asdict() | {"model": self._study.model} | results)

    def _write_hours(self, shard: HourShard, hours: dict[int, HourlySavings]) -> None:
        saved = HourlySavings(*map(np.concatenate, zip(*hours.values(), strict=True)))
        ids = pa.array([shard.meters[place].meter_id for place in hours])
        meter = np.repeat(np.arange(len(ids)), [len(own.hour) for own in hours.values()])
        times = _times(shard, saved.hour)
        self._run.write(tables.SAVINGS_HOURS, saved, times, meter_id=ids.take(meter), avoided=saved.gross)


def _times(shard: HourShard, hour: Ints) -> Row:
    utc = 60 * (shard.first_hour + hour) + shard.minutes_past[hour]
    local = 60 * shard.timeline.local_hour[hour]
    timestamp, local_time = (
        minutes.astype("datetime64[m]").astype("datetime64[us]") for minutes in (utc, local)
    )
    is_unknown = np.full(len(hour), not shard.timeline.has_local_clock)
    return {"timestamp": timestamp, "local_time": pa.array(local_time, mask=is_unknown)}


def _gross_and_net(sums: dict[str, Floats]) -> dict[str, Floats]:
    net = np.where(sums["n_net"] > 0, sums["net"], np.nan)
    return sums | {"gross": sums["predicted"] - sums["usage"], "net": net}
