"""Makes one run of an evaluation, and adds its rows to the history tables."""

import json
from collections.abc import Callable, Iterator
from typing import Any

import pyarrow as pa

from pipelines.base.version import build_version
from pipelines.engine.run import utc_now
from pipelines.engine.run_record import input_hashes
from pipelines.engine.step import Step
from pipelines.evaluations import messages
from pipelines.evaluations.meter_rows import meter_tables
from pipelines.evaluations.program_data import ProgramData
from pipelines.evaluations.program_rows import fate_tables, program_tables
from pipelines.evaluations.requests import Request
from pipelines.fits.shard_work import prepare_kernels
from pipelines.tables import evaluations as tables
from prism_core.savings import Evaluation, Fate, evaluate_program
from prism_core.savings.shards import Shards

__all__ = ["add_run"]


def add_run(step: Step, request: Request, data: ProgramData, fingerprint: str, origin: str) -> None:
    """``origin`` says what asked for it: a refresh or a rerun."""
    started_at = utc_now()
    evaluation = _evaluate(step, request, data)
    savings = evaluation.savings
    borrowed_days = data.stations.borrowed_days(
        data.reads.station[savings.meter], savings.baseline_start_day, savings.reporting_end_day
    )
    flags = messages.flags(evaluation, borrowed_days)
    results, net, group_warnings = program_tables(evaluation, data.breakdowns)
    results |= meter_tables(evaluation, net, flags, data.unknown_meters)
    results |= fate_tables(evaluation, data.unknown_meters, data.n_unknown_buildings)

    [last] = step.query("select coalesce(max(evaluation_run), 0) from evaluation_runs")[0].to_pylist()
    labels = {"evaluation": request.name, "evaluation_run": last + 1}
    for table, rows in results.items():
        for column, value in labels.items():
            rows = rows.append_column(column, pa.repeat(value, len(rows)))
        for field in table.arrow_schema:
            if field.name not in rows.column_names:
                rows = rows.append_column(field, pa.nulls(len(rows), field.type))
        step.append(tables.HISTORY[table], rows)
    run = labels | {
        "program": request.program,
        "run_id": step.run.run_id,
        "origin": origin,
        "started_at": started_at,
        "finished_at": utc_now(),
        "version": build_version(),
        "settings": request.resolved_json(),
        "input_hashes": json.dumps(input_hashes(step.db)),
        "fingerprint": fingerprint,
        "withdrawn_by": None,
        "n_participants": len(savings),
        "n_comparison": int((evaluation.fate == Fate.included).sum()),
        "warnings": json.dumps(
            [*messages.warnings(evaluation, flags, len(data.unknown_meters)), *group_warnings]
        ),
    }
    step.append(tables.EVALUATION_RUNS, pa.Table.from_pylist([run]))
    step.writer.flush()


def _evaluate(step: Step, request: Request, data: ProgramData) -> Evaluation:
    groups = iter(("participants", "comparison meters", "earlier years"))

    def map_shards(task: Callable[..., Any], shards: Shards) -> Iterator[Any]:
        results = step.pool.map(task, ((shard,) for shard in shards))
        return step.progress(results, len(shards), f"the {next(groups, 'meters')} of {request.name!r}")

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
    )
