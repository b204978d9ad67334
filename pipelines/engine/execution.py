"""Running one stage: its transaction, and what is recorded and said if it fails."""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import dagster as dg
import duckdb

from pipelines.base.errors import PrismError
from pipelines.engine.failures import INTERRUPTED, cause_of
from pipelines.engine.graph import Graph
from pipelines.engine.run import Run, explained, log
from pipelines.engine.run_record import record_failure
from pipelines.engine.stage import Stage
from pipelines.engine.step import Step
from pipelines.tables.operations import RUNS


def execute(run: Run, stages: Sequence[Stage], stage: Stage, config: Mapping[str, Any] | None) -> Step:
    """Build and commit the stage's tables, unless they are current. ``stages`` is the whole pipeline."""
    began, db = time.perf_counter(), run.warehouse.db
    step = Step(run, stage.name, stage.group, [up.name for up in Graph(stages, run.settings).above(stage)])
    db.begin()
    try:
        stage.build(step, *([stage.config(**(config or {}))] if stage.config else []))
        step.finish(has_history=any(table.is_history and table is not RUNS for table in stage.tables))
        db.commit()
    except BaseException:
        with suppress(duckdb.Error):
            db.rollback()
        raise
    if not step.is_skipped:
        run.warehouse.mark_unpublished()
    run.seconds[stage.name] = round(time.perf_counter() - began, 3)
    log.info(f"{stage.name:<22}{'unchanged' if step.is_skipped else f'{run.seconds[stage.name]:.1f} s'}")
    return step


@contextmanager
def failure_recorded(run: Run) -> Iterator[None]:
    """Keep a failure in ``runs``. One that the user can mend reaches Dagster as a plain message."""
    try:
        with explained(run.workspace):
            yield
    except BaseException as error:
        if _is_interruption(error):
            record_failure(run, INTERRUPTED.summary)
            raise dg.DagsterExecutionInterruptedError from None
        if not isinstance(error, PrismError) or isinstance(error.__cause__, duckdb.Error):
            run.warehouse.distrust()
        record_failure(run, str(error))
        if isinstance(error, PrismError):
            cause = cause_of(error, run.file_being_read)
            raise dg.Failure(str(error), metadata=cause._asdict(), allow_retries=False) from None
        raise


def _is_interruption(error: BaseException | None) -> bool:
    """DuckDB and numba wrap a signal's exception in one of their own."""
    while error is not None:
        if isinstance(error, dg.DagsterExecutionInterruptedError | KeyboardInterrupt):
            return True
        if isinstance(error, RuntimeError | duckdb.Error) and "interrupted" in str(error).lower():
            return True
        error = error.__cause__ or error.__context__
    return False
