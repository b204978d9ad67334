"""Works out one evaluation's savings by the hour and in named periods, cohort by cohort."""

from collections.abc import Iterator, Sequence

import numpy as np

from pipelines.evaluations.by_hour.cohorts import (
    CohortPlacebos,
    analyse_cohort,
    cohorts_of,
    compare,
    earlier_years,
)
from pipelines.evaluations.by_hour.shards import HourReader
from pipelines.evaluations.by_hour.study import HourlyMeter, HourlyStudy, grouped
from pipelines.evaluations.history import NewRun
from pipelines.hours.hour_rows import HourTables
from pipelines.hours.peak_rows import PeakTables
from prism_core.hourly.timeline import HOURS_PER_DAY
from prism_core.savings.uncertainty.calibration import meters_needed


def write_hour_savings(study: HourlyStudy, reader: HourReader, run: NewRun) -> None:
    """Fills the tables of hours, shapes and peaks, for the participants that have hours."""
    rows = HourTables(study, run)
    participants = [meter for meter in study.meters.values() if meter.meter_id in study.daily.savings]
    saving = [meter for meter in participants if study.daily.savings[meter.meter_id]["status"] == "ok"]
    for meter in participants:
        if (own := study.daily.savings[meter.meter_id])["status"] != "ok":
            rows.add_failure(meter, f"it has no daily savings: {own['reason']}")
    kept = set(_keeping_hours(study, saving))
    for meters in grouped(saving, lambda meter: (meter.fuel, meter.unit)).values():
        _write_group(study, reader, meters, kept, rows, PeakTables(study, run))
    rows.finish()


def _write_group(
    study: HourlyStudy,
    reader: HourReader,
    meters: list[HourlyMeter],
    kept: set[str],
    rows: HourTables,
    peaks: PeakTables,
) -> None:
    periods = [settings.period for settings in study.step.settings.periods.values()]
    cohorts = cohorts_of(study, meters)
    compared = [compare(study, reader, cohort, periods) for cohort in cohorts]
    has_net = any(found.drifts for found in compared)
    has_few = _n_compared(compared) < meters_needed(study.request.options)
    for number, (cohort, found) in enumerate(zip(cohorts, compared, strict=True)):
        for shard, saved in analyse_cohort(
            study, reader, cohort, found.drifts, periods, kept, has_net=has_net
        ):
            rows.add(shard, saved, is_corrected=shard.site in found.drifts)
            peaks.add(number, shard, saved)
        earlier = (
            earlier_years(study, reader, cohort, periods) if periods and (has_few or not has_net) else []
        )
        for each in (found, *earlier):
            peaks.add_evidence(number, each)
    rows.finish_group(meters[0], has_net=has_net)
    peaks.finish()


def _n_compared(compared: Sequence[CohortPlacebos]) -> int:
    return len({each.meter.meter_id for found in compared for each in found.placebos})


def _keeping_hours(study: HourlyStudy, meters: Sequence[HourlyMeter]) -> Iterator[str]:
    """The largest meters whose hours all fit within the limit on ``savings_hours``."""
    room = study.step.settings.hourly.max_savings_hours

    def size_kw(meter: HourlyMeter) -> float:
        return float(
            study.daily.savings[meter.meter_id]["size"] * np.nan_to_num(factors[meter.fuel, meter.unit])
        )

    factors = {kind: study.kw_factor(*kind) for kind in {(meter.fuel, meter.unit) for meter in meters}}
    for meter in sorted(meters, key=size_kw, reverse=True):
        row = study.daily.savings[meter.meter_id]
        room -= HOURS_PER_DAY * (row["reporting_end_day"] - row["reporting_start_day"]) + 1
        if room < 0:
            return
        yield meter.meter_id
