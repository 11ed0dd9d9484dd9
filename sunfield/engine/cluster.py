"""Workers on a Dask cluster, and the choice between those and threads."""

import concurrent.futures
import contextlib
import functools
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from sunfield.engine.allocator import keep_freed_memory
from sunfield.engine.workers import LANES, POLL_SECONDS, HeldResult, Lane, Threads, Workers
from sunfield.errors import FatalError, SunfieldError

#: A cluster may be without workers for so long, as while it scales up.
NO_WORKER_SECONDS = 120.0
_IDLE_SECONDS_BEFORE_COUNTING = 5.0
_CONNECT_SECONDS = 15


class Cluster(Workers):
    """The workers of a Dask client. Results stay on them as futures."""

    share_this_machine = False

    def __init__(self, client: Any, stall_seconds: float) -> None:
        self._client = client
        self._had_workers_at = time.monotonic()
        while not (threads := self._count_threads()):
            time.sleep(POLL_SECONDS)
        super().__init__(threads, stall_seconds)

    def hold(self, jobs: Sequence[Callable[..., Any]], *inputs: Sequence[HeldResult]) -> list[HeldResult]:
        futures = self._start(jobs, inputs, "compute")
        reports = self._results([self._client.submit(getattr, future, "report", pure=False) for future in futures])
        return [HeldResult(report, future) for report, future in zip(reports, futures, strict=True)]

    def put_away(self, results: Sequence[HeldResult]) -> list[HeldResult]:
        """Do nothing, since Dask moves results to its workers' disks by itself."""
        return list(results)

    def _submit(self, job: Callable[..., Any], handles: Sequence[Any], lane: Lane) -> Any:
        # Dask searches a job's arguments for futures, but not those that are bound here.
        bound_job = functools.partial(_run_on_worker, job)
        # Later lanes go first, which finishes days and frees their memory.
        return self._client.submit(bound_job, *handles, pure=False, priority=LANES.index(lane))

    def _results(self, futures: Sequence[Any]) -> list[Any]:
        from distributed import KilledWorker

        try:
            return super()._results(futures)
        except (KilledWorker, concurrent.futures.CancelledError, OSError) as error:
            is_the_jobs_own = isinstance(error, OSError) and self._client.status == "running"
            if is_the_jobs_own:
                raise
            raise FatalError(
                f"The Dask cluster lost a job ({type(error).__name__}). Check that its scheduler is running, and "
                "that each thread of a worker has 2 GB of memory."
            ) from error

    def _check_progress(self, idle_seconds: float) -> None:
        if idle_seconds > _IDLE_SECONDS_BEFORE_COUNTING:
            self._count_threads()
        super()._check_progress(idle_seconds)

    def _count_threads(self) -> int:
        """Return how many threads the workers have. Raise if they have had none for too long."""
        threads = sum(self._client.nthreads().values())
        if threads:
            self._had_workers_at = time.monotonic()
        elif time.monotonic() - self._had_workers_at > NO_WORKER_SECONDS:
            raise FatalError(
                f"The Dask cluster has had no worker for {NO_WORKER_SECONDS:.0f} s. "
                "Start one, or remove compute.scheduler to use threads."
            )
        return threads


def _run_on_worker(job: Callable[..., Any], *inputs: Any) -> Any:
    keep_freed_memory()
    return job(*inputs)


@contextlib.contextmanager
def open_workers(scheduler: str | None, threads: int | None, stall_seconds: float = float("inf")) -> Iterator[Workers]:
    """Yield the workers of a Dask `scheduler` or, without one, so many threads."""
    if scheduler is None:
        with contextlib.closing(Threads(threads, stall_seconds)) as workers:
            yield workers
        return

    from distributed import Client

    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except OSError as error:
        raise SunfieldError(
            f"No Dask scheduler answers at {scheduler}. Start it, or remove compute.scheduler to use threads."
        ) from error
    with client:
        yield Cluster(client, stall_seconds)
