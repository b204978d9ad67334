"""Running a Dagster job in this process, for the command line."""

from collections.abc import Mapping
from typing import Any

import dagster as dg

from pipelines.base.errors import PrismError
from pipelines.base.workspace import Workspace
from pipelines.definitions import command_line_job
from pipelines.engine.failures import INTERRUPTED, UNEXPECTED, Cause
from pipelines.engine.names import REFRESH, RUN_RESOURCE
from pipelines.engine.webhook import notify_failure

_NO_DAGSTER_LOG = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def refresh(
    workspace: Workspace, *, full: bool = False, accept_data_loss: bool = False
) -> dg.ExecuteInProcessResult:
    config = {"full": full, "accept_data_loss": accept_data_loss}
    return run_job(workspace, REFRESH, {"resources": {RUN_RESOURCE: {"config": config}}})


def run_job(workspace: Workspace, name: str, run_config: Mapping[str, Any]) -> dg.ExecuteInProcessResult:
    """A failure that the user can mend is raised as a ``PrismError``."""
    job = command_line_job(workspace, name)
    try:
        return job.execute_in_process({**_NO_DAGSTER_LOG, **run_config})
    except (dg.DagsterExecutionInterruptedError, KeyboardInterrupt):
        notify_failure(workspace, name, INTERRUPTED)
        raise KeyboardInterrupt from None
    except Exception as error:
        failure = error.__cause__ if isinstance(error, dg.DagsterResourceFunctionError) else error
        if not isinstance(failure, dg.Failure):
            notify_failure(workspace, name, UNEXPECTED)
            raise
        notify_failure(workspace, name, Cause.from_metadata(failure.metadata))
        raise PrismError(failure.description) from None
