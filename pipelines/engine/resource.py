"""The Dagster resource that holds a run open from its first step to its last."""

from collections.abc import Collection, Iterator

import dagster as dg

from pipelines.base.errors import PrismError
from pipelines.base.workspace import Workspace
from pipelines.engine.failures import Cause
from pipelines.engine.names import REFRESH, Names
from pipelines.engine.run import Run, open_run
from pipelines.engine.run_record import record_failure
from pipelines.warehouse.working import Start


def run_resource(names: Names, workspace: Workspace, reruns: Collection[str]) -> dg.ResourceDefinition:
    """``reruns`` names the jobs that start from the published results."""
    full = dg.Field(bool, default_value=False, description="Rebuild from nothing. History is kept.")

    accept = dg.Field(bool, default_value=False, description="Publish even if much of an input is gone.")

    @dg.resource(
        config_schema={"full": full, "accept_data_loss": accept},
        description="The workspace's settings and working database.",
    )
    def prism_run(context: dg.InitResourceContext) -> Iterator[Run]:
        assert context.run is not None
        job = names.without_prefix(context.run.job_name)
        start = Start.NOTHING if context.resource_config["full"] else Start.LAST_RUN
        if job in reruns:
            start = Start.PUBLISHED
        try:
            with open_run(workspace, start, context.run.run_id, job) as run:
                run.accepts_data_loss = context.resource_config["accept_data_loss"]
                try:
                    yield run
                finally:
                    # A signal that comes between two steps is seen by neither of them.
                    is_whole_job = not (context.run.asset_selection or context.run.op_selection)
                    if is_whole_job and (run.is_rerun or job == REFRESH) and not run.warehouse.has_published:
                        record_failure(run, "the run was interrupted before it could publish")
        except PrismError as error:
            # No input has been read yet, so the message can quote none.
            cause = Cause("cannot_start", str(error))
            raise dg.Failure(str(error), metadata=cause._asdict(), allow_retries=False) from None

    return prism_run
