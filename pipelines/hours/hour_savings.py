"""Works out one evaluation's savings by the hour and in named periods, cohort by cohort."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from pipelines.evaluations.history import NewRun
from pipelines.hours.cohorts import CohortPlacebos, cohorts_of, compare, earlier_years
from pipelines.hours.hour_rows import HourTables
from pipelines.hours.peak_rows import PeakTables
from pipelines.hours.shards import HourReader, HourShard
from pipelines.hours.study import HourlyMeter, Study, grouped
from pipelines.warehouse.fetch import fetch_arrays
from prism_core.hourly.analysis import Span
from prism_core.hourly.participants import Participant, analyse_participants
from prism_core.hourly.timeline import HOURS_PER_DAY
from prism_core.hourly.totals import ReportingReads
from prism_core.savings.uncertainty.calibration import meters_needed

_READS = """
    select list_position($2, meter_id) - 1 as place, start_date - date '1970-01-01' as start_day,
        end_date - date '1970-01-01' as end_day, usage, predicted
    from savings_periods
    where evaluation = $1 and meter_id in (select unnest($2))
    order by place, start_date
"""


def write_hour_savings(study: Study, reader: HourReader, run: NewRun) -> None:
    """Fills the tables of hours, shapes and peaks, for the participants that have hours."""
    rows = HourTables(study, run)
    participants = [meter for meter in study.meters.values() if meter.meter_id in study.savings]
    saving = [meter for meter in participants if study.savings[meter.meter_id]["status"] == "ok"]
    for meter in participants:
        if (own := study.savings[meter.meter_id])["status"] != "ok":
            rows.add_failure(meter, f"it has no daily savings: {own['reason']}")
    kept = set(_keeping_hours(study, saving))
    for meters in grouped(saving, lambda meter: (meter.fuel, meter.unit)).values():
        _write_group(study, reader, meters, kept, rows, PeakTables(study, run))
    rows.finish()


def _write_group(
    study: Study,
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
        arguments = partial(_arguments, study, kept, found, has_net)
        for shard, saved in reader.map(analyse_participants, cohort.meters, cohort.span, arguments):
            rows.add(shard, saved, is_corrected=shard.meters[0].station_id in found.drifts)
            peaks.add(number, shard.meters, saved)
        earlier = (
            earlier_years(study, reader, cohort, periods) if periods and (has_few or not has_net) else []
        )
        for each in (found, *earlier):
            peaks.add_evidence(number, each)
    rows.finish_group(meters[0], has_net=has_net)
    peaks.finish()


def _n_compared(compared: Sequence[CohortPlacebos]) -> int:
    return len({each.meter.meter_id for found in compared for each in found.placebos})


def _arguments(
    study: Study, kept: set[str], compared: CohortPlacebos, has_net: bool, shard: HourShard
) -> tuple[Any, ...]:
    ids, settings = [meter.meter_id for meter in shard.meters], study.step.settings
    reads = fetch_arrays(study.step.db, _READS, study.request.name, ids)
    edges = np.searchsorted(reads.pop("place"), np.arange(len(ids) + 1))
    fit, participants = study.request.fit, []
    knows_days = fit.model == "auto" and fit.day_types != "off"
    for place, meter_id in enumerate(ids):
        row, own = study.savings[meter_id], slice(edges[place], edges[place + 1])
        participants.append(
            Participant(
                Span(row["baseline_start"], row["baseline_end"]),
                ReportingReads(
                    **{name: values[own] for name, values in reads.items()}, knows_days=knows_days
                ),
                row["correction"] if has_net and row["correction"] is not None else np.nan,
                meter_id in kept,
            )
        )
    drift = compared.drifts.get(shard.meters[0].station_id)
    return participants, drift, settings.hourly.model, [each.period for each in settings.periods.values()]


def _keeping_hours(study: Study, meters: Sequence[HourlyMeter]) -> Iterator[str]:
    """The largest meters whose hours all fit within the limit on ``savings_hours``."""
    room = study.step.settings.hourly.max_savings_hours

    def size_kw(meter: HourlyMeter) -> float:
        return float(study.savings[meter.meter_id]["size"] * np.nan_to_num(factors[meter.fuel, meter.unit]))

    factors = {kind: study.kw_factor(*kind) for kind in {(meter.fuel, meter.unit) for meter in meters}}
    for meter in sorted(meters, key=size_kw, reverse=True):
        row = study.savings[meter.meter_id]
        room -= HOURS_PER_DAY * (row["reporting_end"] - row["reporting_start"]) + 1
        if room < 0:
            return
        yield meter.meter_id
