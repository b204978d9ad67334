"""One run at a time. The operating system holds the lock, so a dead run's never blocks."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from filelock import FileLock, Timeout

from pipelines.base.errors import PrismError
from pipelines.base.workspace import Workspace


def is_locked(workspace: Workspace) -> bool:
    """Whether some run is at work on the results folder."""
    try:
        with FileLock(workspace.out / ".lock", timeout=0):
            return False
    except Timeout:
        return True


@contextmanager
def run_lock(workspace: Workspace, wait_minutes: float, say: Callable[[str], None]) -> Iterator[None]:
    workspace.out.mkdir(parents=True, exist_ok=True)
    lock = FileLock(workspace.out / ".lock", thread_local=False)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        say(f"Another run is writing to {workspace.out}; waiting for it to end")
        try:
            lock.acquire(timeout=60 * wait_minutes)
        except Timeout:
            raise PrismError(
                f"another run is still writing to {workspace.out}; try again when it has ended, "
                "or raise refresh.wait_minutes"
            ) from None
    try:
        yield
    finally:
        lock.release()
