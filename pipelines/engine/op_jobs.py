"""The pipeline as jobs of ops, one for each stage.

Reruns are such jobs because a job of assets has no Launchpad tab. The command line's refresh is one because
it keeps no Dagster history, and recording each table's asset and check would take seconds for nothing.
"""

import inspect
from collections.abc import Sequence
from typing import Any

import dagster as dg

from pipelines.base.terminal import printable
from pipelines.engine.execution import failure_recorded
from pipelines.engine.graph import Graph
from pipelines.engine.metadata import run_metadata
from pipelines.engine.names import REFRESH
from pipelines.engine.pipeline import Pipeline
from pipelines.engine.stage import Form, Outcome, Rerun, Stage
from pipelines.settings import Settings
from pipelines.warehouse.connect import Connection


def refresh_job(pipeline: Pipeline) -> dg.JobDefinition:
    return _job(pipeline, REFRESH, pipeline.all_stages, None)


def rerun_job(
    pipeline: Pipeline, rerun: Rerun, settings: Settings, published: Connection | None
) -> dg.JobDefinition:
    """Its Launchpad opens filled in from ``settings`` and the ``published`` results."""
    form = rerun.form(settings, published) if rerun.form else Form({})
    return _job(
        pipeline,
        rerun.name,
        [*Graph(pipeline.stages, settings).with_all_below(rerun.stage), pipeline.publish],
        rerun.outcome,
        description=f"{rerun.description} Open the Launchpad tab to run it. {form.hint}".strip(),
        config={"ops": {rerun.stage.name: {"config": dict(form.values)}}} if form.values else None,
        tags=form.labels,
    )


def _job(
    pipeline: Pipeline, name: str, stages: Sequence[Stage], outcome: Outcome | None, **about: Any
) -> dg.JobDefinition:
    def in_order() -> None:
        done: list[object] = []
        for stage in stages:
            done = [_op(pipeline, name, stage, stages, outcome).alias(stage.name)(after=done)]

    return dg.job(name=pipeline.names.of(name), executor_def=dg.in_process_executor, **about)(in_order)


def _op(
    pipeline: Pipeline, job: str, stage: Stage, stages: Sequence[Stage], outcome: Outcome | None
) -> dg.OpDefinition:
    def compute(context: dg.OpExecutionContext) -> None:
        with failure_recorded(pipeline.run_of(context)):
            pipeline.build(context, stage)
            if stage is pipeline.publish:
                _publish(context, pipeline, stages, outcome)

    return dg.op(
        name=pipeline.names.of(f"{job}__{stage.name}"),
        description=inspect.getdoc(stage.build),
        ins={"after": dg.In(dg.Nothing)},
        out=dg.Out(dg.Nothing),
        config_schema=stage.config.to_fields_dict() if stage.config else None,
        required_resource_keys={pipeline.names.resource},
    )(compute)


def _publish(
    context: dg.OpExecutionContext, pipeline: Pipeline, stages: Sequence[Stage], outcome: Outcome | None
) -> None:
    """The outcome is said last, so that it is what the run's page shows when the run ends."""
    run = pipeline.run_of(context)
    lines = list(outcome(run.warehouse.db, run.run_id)) if outcome else []
    about = run_metadata(run.warehouse.db, run.workspace)
    pipeline.replace_published(context, stages)
    said = {"outcome": printable(lines)} if lines else {}
    context.log_event(dg.AssetMaterialization(pipeline.names.published, metadata=said | about))
    for line in lines:
        context.log.info(printable([line]))
