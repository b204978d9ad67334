"""Makes runs, keeps every one, and shows the newest of each evaluation."""

import json
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import pyarrow as pa

from pipelines.errors import PrismError
from pipelines.evaluations.data import ProgramData, load_program
from pipelines.evaluations.meter_rows import meter_tables
from pipelines.evaluations.program_rows import fate_tables, program_tables
from pipelines.evaluations.requests import Request, programs
from pipelines.evaluations.words import WARNED_FLAGS, warnings
from pipelines.fitting.work import prepare_kernels
from pipelines.run import log, utc_now
from pipelines.settings.evaluations import EvaluationSettings
from pipelines.settings_file import checked
from pipelines.step import PROGRESS_SECONDS, Step
from pipelines.tables import evaluations as tables
from pipelines.version import build_version
from prism_core.models import FitOptions
from prism_core.savings import Evaluation, Fate, evaluate_program

__all__ = ["bring_up_to_date", "show_newest"]

_DETAILS = (tables.SAVINGS_PERIODS, tables.COMPARISON_MATCHES, tables.EVALUATION_METERS)

_OUT_OF_DATE = "its data or version changed since it was run; run it again, or add it to prism.toml"

_FLAGS = """
    select meter_id, code, 'evaluation "' || evaluation || '": ' || message as message
    from savings_flags
    where list_contains(?, code)
"""

_NEWEST = """
    from evaluation_runs
    qualify evaluation_run = max(evaluation_run) over (partition by evaluation)
    order by evaluation
"""


def bring_up_to_date(step: Step, request: Request, *, is_rerun: bool = False) -> None:
    """Adds a run. A refresh adds none if the evaluation's newest had the same data, settings and version."""
    started_at, data = utc_now(), load_program(step, request)
    fingerprint = data.fingerprint(request)
    newest = {row["evaluation"]: row["fingerprint"] for row in step.query(_NEWEST).to_pylist()}
    if is_rerun or newest.get(request.name) != fingerprint:
        evaluation = _evaluate(step, request, data)
        [(number,)] = step.db.execute(
            "select coalesce(max(evaluation_run), 0) + 1 from evaluation_runs"
        ).fetchall()
        _keep_results(step, request.name, number, evaluation, data)
        run = {
            "evaluation": request.name,
            "evaluation_run": number,
            "program": request.program,
            "run_id": step.run.run_id,
            "origin": "rerun" if is_rerun else "refresh",
            "started_at": started_at,
            "finished_at": utc_now(),
            "version": build_version(),
            "settings": request.resolved_json(),
            "input_hashes": json.dumps(
                dict(step.db.execute("select file, sha256 from input_files order by file").fetchall())
            ),
            "fingerprint": fingerprint,
            "n_participants": len(evaluation.savings),
            "n_comparison": int((evaluation.fate == Fate.included).sum()),
            "warnings": json.dumps(list(warnings(evaluation, len(data.unknown_meters)))),
        }
        step.append(tables.EVALUATION_RUNS, pa.Table.from_pylist([run]))
        step.writer.flush()
    if request.settings.keep_details:
        _drop_old_details(step, request.name, request.settings.keep_details)


def show_newest(step: Step, standing: Iterable[Request], checked_names: Iterable[str]) -> None:
    """Fills the result tables with the newest run of each evaluation whose program is still in ``projects``.

    One that only prism.toml asked for goes when that stops asking. A rerun stays, marked if it is out of
    date.

    Args:
        step: The stage.
        standing: What a refresh evaluates.
        checked_names: Evaluations that this run has already brought up to date.
    """
    known, wanted, fresh = programs(step), {request.name for request in standing}, set(checked_names)
    shown = [
        run | {"is_up_to_date": run["evaluation"] in fresh or _is_up_to_date(step, run)}
        for run in step.query(_NEWEST).to_pylist()
        if run["program"] in known and (run["evaluation"] in wanted or run["origin"] == "rerun")
    ]
    step.replace(tables.EVALUATIONS, pa.Table.from_pylist(shown, tables.EVALUATIONS.arrow_schema))
    for table, history in tables.HISTORY.items():
        step.replace(table)
        rows = f"select * exclude (evaluation_run) from {history.sql_name} where evaluation_run = ?"
        for run in shown:
            step.db.execute(f"insert into {table.sql_name} by name {rows}", [run["evaluation_run"]])
    for run in shown:
        notes = json.loads(run["warnings"]) if run["is_up_to_date"] else [_OUT_OF_DATE]
        for note in notes:
            step.warn(f'evaluation "{run["evaluation"]}": {note}')
    step.issues.extend(step.query(_FLAGS, list(WARNED_FLAGS)), action="flagged")


def _evaluate(step: Step, request: Request, data: ProgramData) -> Evaluation:
    def map_shards(task: Callable[..., Any], shards: Iterable[Any]) -> Iterator[Any]:
        said_at = time.monotonic()
        for done, result in enumerate(step.pool.map(task, ((shard,) for shard in shards)), 1):
            if time.monotonic() - said_at > PROGRESS_SECONDS:
                log.info(f"  evaluation {request.name!r}: {done:,} shards done")
                said_at = time.monotonic()
            yield result

    prepare_kernels(step)
    return evaluate_program(
        data.reads,
        data.weather,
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


def _keep_results(step: Step, name: str, number: int, evaluation: Evaluation, data: ProgramData) -> None:
    results, net = program_tables(evaluation, data.breakdowns)
    results |= meter_tables(evaluation, net, data.unknown_meters)
    results |= fate_tables(evaluation, data.unknown_meters, data.n_unknown_buildings)
    for table, rows in results.items():
        for column, value in (("evaluation", name), ("evaluation_run", number)):
            rows = rows.append_column(column, pa.repeat(value, len(rows)))
        step.append(tables.HISTORY[table], rows)


def _drop_old_details(step: Step, name: str, keep: int) -> None:
    old = "select evaluation_run from evaluation_runs where evaluation = ? order by 1 desc offset ?"
    for table in _DETAILS:
        step.db.execute(
            f"delete from {tables.HISTORY[table].sql_name} where evaluation_run in ({old})", [name, keep]
        )


def _is_up_to_date(step: Step, run: Mapping[str, Any]) -> bool:
    if run["version"] != build_version():
        return False
    try:
        settings = checked(EvaluationSettings, json.loads(run["settings"]), "evaluation_runs")
        request = Request.of(run["evaluation"], settings, FitOptions())
        return bool(load_program(step, request).fingerprint(request) == run["fingerprint"])
    except PrismError:  # A driver or an attribute that it used is gone.
        return False
