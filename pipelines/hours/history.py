"""Decides whose hours need working out again, and keeps the result tables in step with the evaluations."""

import json

import pyarrow as pa

from pipelines.engine.run import utc_now
from pipelines.engine.step import Step
from pipelines.hours.event_savings import write_event_savings
from pipelines.hours.hour_savings import write_hour_savings
from pipelines.hours.output import Output
from pipelines.hours.shards import Shards
from pipelines.hours.study import Row, Study, load_study, settings_json
from pipelines.tables import hours as tables

_SHOWN = tables.SHOWN_HOURLY_RUNS.sql_name
_DETAILS = (tables.METER_PEAK_SAVINGS, tables.METER_DISPATCH_SAVINGS)
_NEWEST = "from hourly_runs where evaluation_run = ? order by hourly_run desc limit 1"


def follow_evaluations(step: Step) -> None:
    """Gives each evaluation that the result tables show the hours of that very run, and drops all others."""
    query = f"select hourly_runs.* from {_SHOWN} join hourly_runs using (hourly_run)"
    shown = {row["evaluation"]: row for row in step.query(query).to_pylist()}
    is_on = step.settings.hourly.model != "off"
    for run in step.query("from evaluations order by evaluation").to_pylist() if is_on else ():
        name = run["evaluation"]
        before = shown.pop(name, None)
        now = _up_to_date(step, run, before) if run["is_up_to_date"] else _as_it_was(step, run, before)
        for warning in json.loads(now["warnings"]) if now and run["is_up_to_date"] else ():
            step.warn(f'evaluation "{name}": {warning}')
    for name in shown:
        _show(step, name, None)


def _up_to_date(step: Step, run: Row, shown: Row | None) -> Row | None:
    study = load_study(step, run)
    if study is None:
        if shown:
            _show(step, run["evaluation"], None)
        return None
    if shown and shown["fingerprint"] == study.fingerprint:
        return shown
    return _work_out(step, run, study)


def _as_it_was(step: Step, run: Row, shown: Row | None) -> Row | None:
    """An out-of-date rerun's reads have changed, so its hours cannot be made again. Its history is shown."""
    if shown and shown["evaluation_run"] == run["evaluation_run"]:
        return shown
    stored = _newest(step, run)
    _show(step, run["evaluation"], stored)
    if stored is None:
        return None
    for table, history in tables.HISTORY.items():
        rows = f"select * exclude (hourly_run, evaluation_run) from {history.sql_name} where hourly_run = ?"
        step.db.execute(f"insert into {table.sql_name} by name {rows}", [stored["hourly_run"]])
    return stored


def _work_out(step: Step, run: Row, study: Study) -> Row:
    """A rebuild that finds the newest run's data unchanged fills the result tables, and adds no run."""
    newest = _newest(step, run)
    repeated = newest if newest and newest["fingerprint"] == study.fingerprint else None
    [number] = step.query("select coalesce(max(hourly_run), 0) + 1 from hourly_runs")[0].to_pylist()
    labels = {name: run[name] for name in ("evaluation", "evaluation_run")} | {"hourly_run": number}
    _show(step, run["evaluation"], repeated or labels)
    output, shards = Output(step, labels, keeps_history=not repeated), Shards(study)
    write_hour_savings(study, shards, output)
    write_event_savings(study, shards, output)
    if repeated:
        return repeated
    row = labels | {
        "run_id": step.run.run_id,
        "finished_at": utc_now(),
        "settings": settings_json(step),
        "fingerprint": study.fingerprint,
        "warnings": json.dumps(output.warnings),
    }
    step.append(tables.HOURLY_RUNS, pa.Table.from_pylist([row]))
    step.writer.flush()
    _drop_old_details(step, run["evaluation"])
    return row


def _newest(step: Step, run: Row) -> Row | None:
    return next(iter(step.query(_NEWEST, run["evaluation_run"]).to_pylist()), None)


def _show(step: Step, name: str, run: Row | None) -> None:
    """Empty the result tables of an evaluation's rows, and note which run they are to hold."""
    step.writer.flush()
    for table in (*tables.RESULTS, tables.SHOWN_HOURLY_RUNS):
        step.db.execute(f"delete from {table.sql_name} where evaluation = ?", [name])
    if run:
        step.db.execute(f"insert into {_SHOWN} values (?, ?)", [name, run["hourly_run"]])


def _drop_old_details(step: Step, name: str) -> None:
    settings = step.settings.evaluations.get(name)
    if settings is None or settings.keep_details is None:
        return
    old = "select hourly_run from hourly_runs where evaluation = ? order by 1 desc offset ?"
    for table in _DETAILS:
        step.db.execute(
            f"delete from {tables.HISTORY[table].sql_name} where hourly_run in ({old})",
            [name, settings.keep_details],
        )
