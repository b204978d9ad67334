"""Makes one run of an evaluation, and adds its rows to the history tables."""

import json
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from pipelines.base.version import build_version
from pipelines.engine.run import utc_now
from pipelines.engine.run_record import input_hashes
from pipelines.engine.step import Step
from pipelines.evaluations import program_notes
from pipelines.evaluations.fate_rows import fate_tables
from pipelines.evaluations.history import DAILY_HISTORY
from pipelines.evaluations.meter_rows import meter_tables
from pipelines.evaluations.period_rows import period_tables
from pipelines.evaluations.program_data import ProgramData
from pipelines.evaluations.program_rows import program_tables
from pipelines.evaluations.requests import Request
from pipelines.evaluations.worth import value_savings
from pipelines.fits.shard_work import prepare_kernels
from pipelines.tables.declare import Table
from pipelines.tables.rows import Rows
from prism_core.notices import Notice, check
from prism_core.savings import Evaluation, Projects, evaluate_program, messages
from prism_core.savings.workers import Shards


def add_run(step: Step, request: Request, data: ProgramData, fingerprint: str, origin: str) -> None:
    """``origin`` says what asked for it: a refresh or a rerun."""
    started_at = utc_now()
    evaluation = _evaluate(step, request, data)
    results, notices = _results(step, request, data, evaluation)

    run = DAILY_HISTORY.start(step, evaluation=request.name)
    for table, rows in results.items():
        run.write(table, rows)
    run.notify(*notices)
    run.finish(
        program=request.program,
        origin=origin,
        started_at=started_at,
        version=build_version(),
        settings=request.resolved_json(),
        input_hashes=json.dumps(input_hashes(step.db)),
        fingerprint=fingerprint,
        n_participants=len(evaluation.savings),
        n_comparison=len(np.unique(evaluation.placebos.meter[evaluation.placebos.years_back == 0])),
    )


def _results(
    step: Step, request: Request, data: ProgramData, evaluation: Evaluation
) -> tuple[dict[Table, Rows], list[Notice]]:
    """Each result table's rows, and the run's notices."""
    savings, facts = evaluation.savings, data.facts.by_meter(evaluation.joined_to)
    other_fuels = None
    if len(data.other_fuels) and len(savings):
        others = Projects.concatenate([data.projects, data.other_projects])
        plain = replace(request, options=replace(request.options, bootstrap=()))
        other_fuels = _evaluate(step, plain, replace(data, projects=data.other_fuels, other_projects=others))
    worth = value_savings(step, request, data, evaluation, other_fuels)

    breakdowns = data.breakdowns | ({"measure": facts.measure} if any(facts.measure) else {})
    claimed = facts.claimed_savings[savings.meter]
    totals, fuel_warnings = program_tables(
        evaluation, worth.amounts, claimed, worth.payback, breakdowns, data.matched_on
    )
    station = data.reads.station[savings.meter]
    flags = messages.flags(
        evaluation,
        data.stations.borrowed_days(station, savings.baseline_start_day, savings.reporting_end_day),
    )
    results: dict[Table, Rows] = {
        **totals,
        **meter_tables(evaluation, worth.amounts, facts, flags, data.unknown_meters),
        **fate_tables(evaluation, data.unknown_meters, data.n_unknown_buildings),
        **period_tables(evaluation, worth.amounts),
        **worth.tables,
    }
    warnings = [
        *messages.warnings(evaluation, flags, len(data.unknown_meters)),
        *fuel_warnings,
        *(program_notes.other_fuels(other_fuels) if other_fuels else ()),
    ]
    return results, [*(check("warning", text) for text in warnings), *worth.notices]


def _evaluate(step: Step, request: Request, data: ProgramData) -> Evaluation:
    def map_shards(task: Callable[..., Any], shards: Shards) -> Iterator[Any]:
        results = step.pool.map(task, ((shard,) for shard in shards))
        return step.progress(results, len(shards), f"a group of the meters of {request.name!r}")

    prepare_kernels(step)
    return evaluate_program(
        data.reads,
        data.stations.weather,
        data.meters,
        data.projects,
        other_projects=data.other_projects,
        comparisons=data.comparisons,
        events=data.events,
        fit_options=request.fit,
        options=request.options,
        map_shards=map_shards,
        shard_reads=step.settings.compute.shard_reads,
        strata=data.strata,
        trusted=data.trusted,
        dispatches=data.dispatches,
        claimed=data.facts.by_meter(np.arange(len(data.meters))).claimed_savings,
    )
