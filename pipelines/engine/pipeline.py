"""One workspace's pipeline, and the work of its steps. Assets and rerun jobs are both made from it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import dagster as dg

from pipelines.base.terminal import printable
from pipelines.base.workspace import Workspace
from pipelines.engine.execution import execute
from pipelines.engine.metadata import Plotter, published_metadata
from pipelines.engine.names import Names
from pipelines.engine.notices import checks_among, stored_notices
from pipelines.engine.publishing import publish_stage
from pipelines.engine.run import Run, log
from pipelines.engine.stage import Stage
from pipelines.engine.step import Step
from pipelines.engine.webhook import announce
from pipelines.warehouse.connect import Connection
from pipelines.warehouse.permissions import closed_permissions


@dataclass(frozen=True)
class Pipeline:
    """The stages in the order in which they run, less the last, which publishes.

    Attributes:
        after_publishing: Tasks for when the results are in place, while the run still holds the lock.
    """

    stages: Sequence[Stage]
    names: Names
    plotter: Plotter
    after_publishing: Sequence[Callable[[Run], None]] = ()

    @cached_property
    def publish(self) -> Stage:
        return publish_stage(self.stages)

    @property
    def all_stages(self) -> tuple[Stage, ...]:
        return (*self.stages, self.publish)

    def run_of(self, context: dg.OpExecutionContext) -> Run:
        run: Run = getattr(context.resources, self.names.resource)
        return run

    def build(self, context: dg.OpExecutionContext, stage: Stage) -> Step:
        return execute(self.run_of(context), self.all_stages, stage, context.op_config)

    def replace_published(self, context: dg.OpExecutionContext, stages: Sequence[Stage]) -> None:
        """Publish, and only then let the UI show the rows of these stages' tables."""
        run = self.run_of(context)
        # The command line keeps no Dagster history, so no one could look at its previews.
        shown = (
            []
            if context.instance.is_ephemeral
            else list(self.observations(run.warehouse.db, stages, run.workspace))
        )
        checks = checks_among(stored_notices(run.warehouse.db))
        run.warehouse.publish()
        for observation in shown:
            context.log_event(observation)
        if run.announcements:
            announce(run.workspace, run.job, run.announcements, checks)
        for task in (*filter(None, (stage.after_publishing for stage in stages)), *self.after_publishing):
            try:
                task(run)
            except Exception as error:  # The results stand, so the run must not be shown as failed.
                log.warning(printable([f"The results are published, but {task.__name__} failed: {error}"]))

    def observations(
        self, db: Connection, stages: Sequence[Stage], workspace: Workspace
    ) -> Iterator[dg.AssetObservation]:
        """Any user of the machine can reach the UI, so it shows rows only if any user can read the inputs."""
        plotter = None if closed_permissions(workspace) else self.plotter
        for stage in stages:
            for table in stage.tables:
                metadata = published_metadata(db, table, plotter)
                yield dg.AssetObservation(self.names.key(table), metadata=metadata)

    def op_tags(self, stage: Stage) -> dict[str, Any]:
        """Priorities keep the stages in order, and ahead of any user's asset that would read old results."""
        return {"dagster/priority": 2 * (len(self.all_stages) - self.all_stages.index(stage))}
