"""Reruns as Dagster jobs. They are jobs of ops, because a job of assets has no Launchpad tab."""

import inspect
from collections.abc import Sequence

import dagster as dg

from pipelines.base.terminal import printable
from pipelines.engine.execution import failure_recorded
from pipelines.engine.graph import Graph
from pipelines.engine.metadata import run_metadata
from pipelines.engine.pipeline import Pipeline
from pipelines.engine.stage import Form, Rerun, Stage
from pipelines.settings import Settings
from pipelines.warehouse.connect import Connection

__all__ = ["rerun_job"]


def rerun_job(
    pipeline: Pipeline, rerun: Rerun, settings: Settings, published: Connection | None
) -> dg.JobDefinition:
    """Its Launchpad opens filled in from ``settings`` and the ``published`` results."""
    stages = [*Graph(pipeline.stages, settings).with_all_below(rerun.stage), pipeline.publish]
    form = rerun.form(settings, published) if rerun.form else Form({})

    def in_order() -> None:
        done: list[object] = []
        for stage in stages:
            done = [_op(pipeline, rerun, stage, stages).alias(stage.name)(after=done)]

    return dg.job(
        name=pipeline.names.of(rerun.name),
        description=f"{rerun.description} Open the Launchpad tab to run it. {form.hint}".strip(),
        config={"ops": {rerun.stage.name: {"config": dict(form.values)}}} if form.values else {},
        tags=form.labels,
        executor_def=dg.in_process_executor,
    )(in_order)


def _op(pipeline: Pipeline, rerun: Rerun, stage: Stage, stages: Sequence[Stage]) -> dg.OpDefinition:
    def compute(context: dg.OpExecutionContext) -> None:
        with failure_recorded(pipeline.run_of(context)):
            pipeline.build(context, stage)
            if stage is pipeline.publish:
                _publish(context, pipeline, rerun, stages)

    return dg.op(
        name=pipeline.names.of(f"{rerun.name}__{stage.name}"),
        description=inspect.getdoc(stage.build),
        ins={"after": dg.In(dg.Nothing)},
        out=dg.Out(dg.Nothing),
        config_schema=stage.config.to_fields_dict() if stage.config else None,
        required_resource_keys={pipeline.names.resource},
    )(compute)


def _publish(
    context: dg.OpExecutionContext, pipeline: Pipeline, rerun: Rerun, stages: Sequence[Stage]
) -> None:
    """The outcome is said last, so that it is what the run's page shows when the run ends."""
    run = pipeline.run_of(context)
    lines = list(rerun.outcome(run.warehouse.db, run.run_id)) if rerun.outcome else []
    about = run_metadata(run.warehouse.db, run.workspace)
    pipeline.replace_published(context, stages)
    outcome = {"outcome": printable(lines)} if lines else {}
    context.log_event(dg.AssetMaterialization(pipeline.names.published, metadata=outcome | about))
    for line in lines:
        context.log.info(printable([line]))
