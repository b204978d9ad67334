"""Decides whose hours need working out again, and keeps the result tables in step with the evaluations."""

from pipelines.engine.step import Step
from pipelines.evaluations.history import HOURLY_HISTORY, notices_of
from pipelines.hours.event_savings import write_event_savings
from pipelines.hours.hour_savings import write_hour_savings
from pipelines.hours.shards import HourReader
from pipelines.hours.study import Study, load_study, settings_json
from pipelines.tables import hours as tables
from pipelines.tables.rows import Row

_SHOWN = tables.SHOWN_HOURLY_RUNS.sql_name
_NEWEST = "from hourly_runs where evaluation_run = ? order by hourly_run desc limit 1"


def follow_evaluations(step: Step) -> None:
    """Gives each evaluation that the result tables show the hours of that very run, and drops all others."""
    query = f"select hourly_runs.* from {_SHOWN} join hourly_runs using (hourly_run)"
    shown = {row["evaluation"]: row for row in step.query(query).to_pylist()}
    is_on = step.settings.hourly.model != "off"
    for evaluation in step.query("from evaluations order by evaluation").to_pylist() if is_on else ():
        before = shown.pop(evaluation["evaluation"], None)
        if evaluation["is_up_to_date"]:
            _bring_up_to_date(step, evaluation, before)
        elif not before or before["evaluation_run"] != evaluation["evaluation_run"]:
            # An out-of-date rerun's reads have changed, so its hours cannot be made again.
            _empty(step, evaluation["evaluation"])
            if kept := _newest(step, evaluation):
                _show(step, kept)
    for name in shown:
        _empty(step, name)


def _bring_up_to_date(step: Step, evaluation: Row, shown: Row | None) -> None:
    study = load_study(step, evaluation)
    if shown and not (study and study.fingerprint == shown["fingerprint"]):
        _empty(step, evaluation["evaluation"])
        shown = None
    if study:
        step.notify(*notices_of(step, shown or _work_out(step, evaluation, study)))


def _work_out(step: Step, evaluation: Row, study: Study) -> Row:
    """A rebuild that finds the newest run's data unchanged fills the result tables, and adds no run."""
    name, kept = evaluation["evaluation"], _newest(step, evaluation)
    run = HOURLY_HISTORY.start(step, evaluation=name, evaluation_run=evaluation["evaluation_run"])
    run.is_kept = not kept or kept["fingerprint"] != study.fingerprint
    reader = HourReader(study)
    write_hour_savings(study, reader, run)
    write_event_savings(study, reader, run)
    if not kept or run.is_kept:
        kept = run.finish(settings=settings_json(step), fingerprint=study.fingerprint)
    _show(step, kept)
    if settings := step.settings.evaluations.get(name):
        HOURLY_HISTORY.drop_old_details(step, name, settings.keep_details)
    return kept


def _newest(step: Step, evaluation: Row) -> Row | None:
    return next(iter(step.query(_NEWEST, evaluation["evaluation_run"]).to_pylist()), None)


def _show(step: Step, run: Row) -> None:
    step.append(tables.SHOWN_HOURLY_RUNS, run)
    HOURLY_HISTORY.restore(step, run)


def _empty(step: Step, name: str) -> None:
    step.writer.flush()
    for table in (*tables.RESULTS, tables.SHOWN_HOURLY_RUNS):
        step.db.execute(f"delete from {table.sql_name} where evaluation = ?", [name])
