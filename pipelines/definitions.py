"""The Dagster definitions: assets, jobs, the nightly schedule and the failure sensor."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

import dagster as dg

from pipelines.assets import evaluations, fits, inputs, transformers, weather
from pipelines.assets.publish import publish_stage
from pipelines.assets.stage import RUN_RESOURCE, Stage
from pipelines.errors import PrismError, UsageError
from pipelines.readers import KINDS
from pipelines.run import Run, open_run
from pipelines.settings import load_settings
from pipelines.settings.refresh import RefreshSettings
from pipelines.warehouse.working import Start
from pipelines.webhook import notify_failure
from pipelines.workspace import Workspace

__all__ = ["build_definitions", "defs"]

Job: TypeAlias = Any  # Dagster does not export the type of an asset job.

REFRESH = "refresh"
STAGES = (inputs.load_reads, *weather.STAGES, *fits.STAGES, *evaluations.STAGES, *transformers.STAGES)
RERUNS = (*evaluations.RERUNS, *transformers.RERUNS)


def build_definitions(workspace: Path | str, out: Path | str | None = None) -> dg.Definitions:
    """Everything that Dagster needs to run one workspace.

    Args:
        workspace: The folder of input files.
        out: Where results go. By default, ``results`` in the workspace.
    """
    place = Workspace.at(workspace, out)
    if any(place.out.is_relative_to(place.folder / kind) for kind in KINDS):
        raise UsageError(f"--out {out} is inside a folder of input files; choose another")
    publish = publish_stage(STAGES)
    about = "Bring every table up to date with the workspace's files, and publish."
    refresh = _job(REFRESH, about, *STAGES, publish)
    reruns = [_job(rerun.name, rerun.description, rerun.stage, publish) for rerun in RERUNS]
    return dg.Definitions(
        assets=[stage.asset() for stage in (*STAGES, publish)],
        jobs=[refresh, *reruns],
        schedules=[_nightly(place, refresh)],
        sensors=[_failure_sensor(place, [refresh, *reruns])],
        resources={RUN_RESOURCE: _run_resource(place)},
    )


@dg.definitions
def defs() -> dg.Definitions:
    """For the workspace in ``PRISM_WORKSPACE`` (by default data/demo), writing to ``PRISM_OUT`` if set."""
    folder = os.environ.get("PRISM_WORKSPACE", "data/demo")
    if not Path(folder).is_dir():
        raise PrismError(f"{folder} is not a folder; set PRISM_WORKSPACE to a workspace, or run `make demo`")
    definitions = build_definitions(folder, os.environ.get("PRISM_OUT"))
    return dg.Definitions.merge(definitions, dg.Definitions(executor=dg.in_process_executor))


def _job(name: str, description: str, *stages: Stage) -> Job:
    return dg.define_asset_job(
        name,
        selection=[key for stage in stages for key in stage.keys],
        description=description,
        executor_def=dg.in_process_executor,
    )


def _run_resource(workspace: Workspace) -> dg.ResourceDefinition:
    full = dg.Field(bool, default_value=False, description="Rebuild from nothing. History is kept.")

    @dg.resource(config_schema={"full": full}, description="The workspace's settings and working database.")
    def prism_run(context: dg.InitResourceContext) -> Iterator[Run]:
        assert context.run is not None
        job = context.run.job_name
        start = Start.NOTHING if context.resource_config["full"] else Start.LAST_RUN
        if job in (rerun.name for rerun in RERUNS):
            start = Start.PUBLISHED
        try:
            with open_run(workspace, start, context.run.run_id, job) as run:
                yield run
        except PrismError as error:
            raise dg.Failure(str(error), allow_retries=False) from None

    return prism_run


def _nightly(workspace: Workspace, job: Job) -> dg.ScheduleDefinition:
    when = RefreshSettings()
    # A bad prism.toml must not unload the schedule: its run will fail, and say why.
    with suppress(PrismError):
        when = load_settings(workspace).refresh
    return dg.ScheduleDefinition(
        name="nightly_refresh",
        job=job,
        cron_schedule=when.cron,
        execution_timezone=when.timezone,
        default_status=dg.DefaultScheduleStatus.RUNNING,
        description="The refresh, at refresh.time in refresh.timezone.",
    )


def _failure_sensor(workspace: Workspace, jobs: list[Job]) -> dg.SensorDefinition:
    @dg.run_failure_sensor(monitored_jobs=jobs, default_status=dg.DefaultSensorStatus.RUNNING)
    def call_webhook_on_failure(context: dg.RunFailureSensorContext) -> None:
        """Tell refresh.webhook, if it is set, of each run that fails."""
        events = [*context.get_step_failure_events(), context.failure_event]
        errors = (getattr(event.event_specific_data, "error", None) for event in events)
        error = next(filter(None, errors), None)
        while error and error.cause:
            error = error.cause
        cause = error.message.strip() if error else context.failure_event.message
        notify_failure(workspace, context.dagster_run.job_name, cause or "see the run's log")

    return call_webhook_on_failure
