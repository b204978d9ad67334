"""Where shards of work run: threads on this machine, or a Dask cluster."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack
from functools import cached_property
from typing import Any, TypeVar

from pipelines.base.errors import PrismError
from pipelines.base.version import build_version
from pipelines.settings.refresh import ComputeSettings

Result = TypeVar("Result")


class WorkerPool:
    """The run's executor, started when it is first needed."""

    def __init__(self, settings: ComputeSettings) -> None:
        self._settings = settings
        self._width = settings.n_workers
        self._started = ExitStack()

    @property
    def is_local(self) -> bool:
        return self._settings.scheduler is None

    def map(self, work: Callable[..., Result], shards: Iterable[tuple[Any, ...]]) -> Iterator[Result]:
        """``work(*shard)`` for each shard, in order. Only a few shards are in memory at once."""
        pending: deque[Future[Result]] = deque()
        for shard in shards:
            pending.append(self._executor.submit(work, *shard))
            if len(pending) > 2 * self._width:
                yield self._result(pending.popleft())
        while pending:
            yield self._result(pending.popleft())

    def close(self) -> None:
        self._started.close()

    def _result(self, future: Future[Result]) -> Result:
        try:
            return future.result()
        except (CancelledError, OSError) as error:
            if self.is_local:
                raise
            raise PrismError(f"the Dask cluster at {self._settings.scheduler} was lost: {error!r}") from error

    @cached_property
    def _executor(self) -> Executor:
        if self._settings.scheduler is not None:
            return self._cluster(self._settings.scheduler, self._settings.scheduler_timeout_seconds)
        threads = ThreadPoolExecutor(self._width, thread_name_prefix="prism")
        self._started.callback(threads.shutdown, cancel_futures=True)
        return threads

    def _cluster(self, address: str, timeout: float) -> Executor:
        try:
            from distributed import Client
        except ImportError:
            raise PrismError(
                "compute.scheduler needs Dask; install prism-pipeline with its dask extra"
            ) from None
        try:
            client = self._started.enter_context(Client(address, timeout=timeout, set_as_default=False))
            client.wait_for_workers(1, timeout=timeout)
            versions = set(client.run(build_version).values())
        except (OSError, ValueError, ImportError) as error:
            raise PrismError(
                f"the Dask scheduler at {address} cannot be used: {error}. Start it with workers that have "
                "prism-pipeline installed, or remove compute.scheduler to work on this machine"
            ) from error
        if versions != {build_version()}:
            raise PrismError(
                f"Dask workers run prism-pipeline {', '.join(sorted(versions))} and this machine runs "
                f"{build_version()}; install the same release, with the same constraints.txt, on all"
            )
        self._width = max(self._width, sum(client.nthreads().values()))
        executor: Executor = client.get_executor(pure=False)
        return executor
