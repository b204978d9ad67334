"""One run of a job: the lock, the settings, the working database and the executor, held from start to end."""

import logging
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

import duckdb

from pipelines.base.errors import PrismError
from pipelines.base.workspace import Workspace
from pipelines.engine.executors import WorkerPool
from pipelines.engine.failures import Cause, CausedError
from pipelines.settings import Settings, load_settings
from pipelines.warehouse.connect import Connection
from pipelines.warehouse.disk_faults import is_disk_full, is_forbidden
from pipelines.warehouse.lock import run_lock
from pipelines.warehouse.permissions import as_private_as_inputs
from pipelines.warehouse.working import Start, Warehouse
from prism_core.notices import Notice, check

log = logging.getLogger("prism")
"""Progress, in the user's terms. The command line prints it, and Dagster's UI shows it in the run's log."""


_LAST_REFRESH = "select status from runs where job = 'refresh' order by run_number desc limit 1"


def utc_now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None)


@dataclass
class Run:
    """What the stages of one run share.

    Attributes:
        notices: Those about this run alone, such as a download that failed.
        is_rerun: It builds on the published results, and reads no input file.
        accepts_data_loss: The user has said that any loss of published data is meant.
        announcements: Texts for the webhook, which is called once the run has published.
        file_being_read: The input file, for the webhook to name if the run fails.
        findings: What each watch of ``health`` has found, by name.
        seconds: The time that each stage has taken.
        n_refitted: Meters that had to be fitted again.
        memo: Large arrays that one stage loaded and the next needs.
    """

    run_id: str
    job: str
    workspace: Workspace
    settings: Settings
    warehouse: Warehouse
    pool: WorkerPool
    started_at: datetime
    notices: list[Notice]
    is_rerun: bool
    accepts_data_loss: bool = False
    announcements: list[str] = field(default_factory=list)
    file_being_read: str | None = None
    findings: dict[str, Notice | None] = field(default_factory=dict)
    seconds: dict[str, float] = field(default_factory=dict)
    n_refitted: int = 0
    memo: dict[str, Any] = field(default_factory=dict)

    @property
    def previous(self) -> Connection | None:
        """The results that were published before this run, read-only; None if there are none."""
        return self.warehouse.previous


@contextmanager
def open_run(workspace: Workspace, start: Start, run_id: str, job: str) -> Iterator[Run]:
    settings = load_settings(workspace)
    with ExitStack() as stack:
        with explained(workspace):
            stack.enter_context(as_private_as_inputs(workspace))
            stack.enter_context(run_lock(workspace, settings.refresh.wait_minutes, log.info))
            started_at = utc_now()
            if start is Start.NOTHING:
                shutil.rmtree(workspace.work / "files", ignore_errors=True)
            warehouse = Warehouse(workspace, start, settings.compute)
        stack.callback(warehouse.close)
        is_rerun, notices = start is Start.PUBLISHED, list(warehouse.notices)
        if is_rerun and warehouse.db.execute(_LAST_REFRESH).fetchall() == [("failed",)]:
            said = "The last refresh failed, so these results rest on the data of the one before it"
            notices.append(check("last_refresh_failed", said, advice="its error is in runs"))
            log.warning(f"{said}.")
        pool = WorkerPool(settings.compute)
        stack.callback(pool.close)
        yield Run(run_id, job, workspace, settings, warehouse, pool, started_at, notices, is_rerun)


@contextmanager
def explained(workspace: Workspace) -> Iterator[None]:
    """Turn the machine's failures, such as a full disk, into errors that say what to do."""
    try:
        yield
    except (duckdb.OutOfMemoryException, MemoryError) as error:
        said = (
            f"memory ran out ({str(error).splitlines()[0] if str(error) else 'in Python'}); "
            "raise compute.database_memory_mb if the database says so, or use a larger machine"
        )
        raise CausedError(said, Cause("out_of_memory", said)) from error
    except (OSError, duckdb.IOException, duckdb.TransactionException, duckdb.FatalException) as error:
        raise _cannot_write(workspace, error) from error
    except PrismError as error:  # A file that is written whole words its own failure, with no advice.
        if isinstance(error.__cause__, OSError) and is_disk_full(error.__cause__):
            raise _cannot_write(workspace, error.__cause__) from error
        raise


def _cannot_write(workspace: Workspace, error: Exception) -> CausedError:
    said, advice = f"{workspace.out} cannot be written", _advice(error)
    return CausedError(
        f"{said}: {advice or error}", Cause("cannot_write", f"{said}: {advice}" if advice else said)
    )


def _advice(error: Exception) -> str | None:
    if is_disk_full(error):
        return "the disk is full (no space left). Free some space, or choose another --out"
    if is_forbidden(error):
        return "it is read-only, or permission is denied. Allow writing, or choose another --out"
    return None
