"""Where jobs run: on threads of this process, or on a Dask cluster. Large results stay where they were made."""

import concurrent.futures
import contextlib
import contextvars
import ctypes
import functools
import os
import pickle
import tempfile
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from multiprocessing.pool import ThreadPool
from typing import Any, Generic, Literal, TypeVar, get_args

from sunfield.cache import cache_folder
from sunfield.engine.pieces import Report
from sunfield.errors import FatalError, SunfieldError

Item = TypeVar("Item")
Result = TypeVar("Result")
#: Each has its own threads, so that no core is idle while a job waits for the network or the disk.
Lane = Literal["download", "decode", "compute", "commit"]

NO_WORKER_SECONDS = 120.0
_POLL_SECONDS, _GRACE_SECONDS = 1.0, 20.0


class StoppedError(FatalError):
    """The run is ending for another reason."""


@dataclass
class HeldResult(Generic[Result]):
    """A job's result, which only other jobs can look at, and its report."""

    report: Report
    handle: Any


class Workers(ABC):
    """A job is a function without arguments, but for one of each list of `inputs`. It must be safe to repeat."""

    def __init__(self, count: int, stall_seconds: float) -> None:
        self.count, self._stall_seconds = count, stall_seconds
        self._last_result, self._stopped = time.monotonic(), threading.Event()

    def map(
        self, jobs: Sequence[Callable[..., Result]], *inputs: Sequence[HeldResult], lane: Lane = "compute"
    ) -> list[Result]:
        """When this returns or raises, none of the jobs is still running, unless it hangs."""
        return self._results(self._start(jobs, inputs, lane))

    @abstractmethod
    def keep(self, jobs: Sequence[Callable[..., Result]], *inputs: Sequence[HeldResult]) -> list[HeldResult[Result]]:
        """For jobs whose result has a `report`."""

    @abstractmethod
    def put_away(self, kept: Sequence[HeldResult]) -> None:
        """Free the memory of results that will not be needed for a while."""

    def stop(self) -> None:
        """Start no further job."""
        self._stopped.set()

    def check(self) -> None:
        if self._stopped.is_set():
            raise StoppedError("The run was stopped.")

    @abstractmethod
    def _submit(self, job: Callable[..., Any], handles: Sequence[Any], lane: Lane) -> Any:
        """Return a future."""

    def _start(
        self, jobs: Sequence[Callable[..., Any]], inputs: Sequence[Sequence[HeldResult]], lane: Lane
    ) -> list[Any]:
        self.check()
        return [self._submit(job, [each[place].handle for each in inputs], lane) for place, job in enumerate(jobs)]

    def _results(self, futures: Sequence[Any]) -> list[Any]:
        since, stopped_at = time.monotonic(), None
        for future in futures:
            is_done = threading.Event()
            future.add_done_callback(lambda _, event=is_done: event.set())
            while not is_done.wait(_POLL_SECONDS):
                stopped_at = stopped_at or (time.monotonic() if self._stopped.is_set() else None)
                if stopped_at and time.monotonic() - stopped_at > _GRACE_SECONDS:
                    self.check()
                self._check_progress(time.monotonic() - max(since, self._last_result))
            self._last_result = time.monotonic()
        raise_first([error for future in futures if (error := future.exception())])
        return [future.result() for future in futures]

    def _check_progress(self, idle_seconds: float) -> None:
        if idle_seconds > self._stall_seconds:
            raise FatalError(
                f"The run has stalled: no worker has finished anything for {idle_seconds / 60:.0f} minutes. "
                "Check the workers, the disks and the network, or raise compute.stall_minutes."
            )


class Threads(Workers):
    def __init__(self, count: int | None = None, stall_seconds: float = float("inf")) -> None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        super().__init__(count or cores or 1, stall_seconds)
        _keep_freed_memory()
        # Unlike those of a ThreadPoolExecutor, these threads let the process end while a job hangs.
        self._pools = {lane: ThreadPool(self.count) for lane in get_args(Lane)}

    def keep(self, jobs: Sequence[Callable[..., Any]], *inputs: Sequence[HeldResult]) -> list[HeldResult]:
        return [HeldResult(result.report, result) for result in self.map(jobs, *inputs)]

    def put_away(self, kept: Sequence[HeldResult]) -> None:
        for each in kept:
            each.handle = _OnDisk(each.handle)

    def close(self) -> None:
        for pool in self._pools.values():
            pool.close()

    def _submit(self, job: Callable[..., Any], handles: Sequence[Any], lane: Lane) -> Any:
        future: concurrent.futures.Future[Any] = concurrent.futures.Future()

        def run() -> Any:
            self.check()
            try:
                return _run(job, *(each.load() if isinstance(each, _OnDisk) else each for each in handles))
            except FatalError:
                self.stop()
                raise

        self._pools[lane].apply_async(run, callback=future.set_result, error_callback=future.set_exception)
        return future


class _OnDisk:
    """In a file without a name, so that nothing is left when the process dies."""

    def __init__(self, value: Any) -> None:
        try:
            self._file = tempfile.TemporaryFile(dir=cache_folder("staging"))  # noqa: SIM115
            pickle.dump(value, self._file, pickle.HIGHEST_PROTOCOL)
            self._file.flush()
        except OSError as error:
            raise FatalError(
                f"Cannot keep unpublished results in the cache: {error.strerror}. "
                "Free some space, or set SUNFIELD_CACHE to another folder."
            ) from error

    def load(self) -> Any:
        with self._file:
            self._file.seek(0)
            return pickle.load(self._file)


class Cluster(Workers):
    def __init__(self, client: Any, stall_seconds: float) -> None:
        self._client, self._had_workers = client, time.monotonic()
        while not (count := self._threads()):
            time.sleep(_POLL_SECONDS)
        super().__init__(count, stall_seconds)

    def keep(self, jobs: Sequence[Callable[..., Any]], *inputs: Sequence[HeldResult]) -> list[HeldResult]:
        futures = self._start(jobs, inputs, "compute")
        reports = self._results([self._client.submit(getattr, future, "report", pure=False) for future in futures])
        return list(map(HeldResult, reports, futures))

    def put_away(self, kept: Sequence[HeldResult]) -> None:
        """Dask moves results to its workers' disks by itself."""

    def _submit(self, job: Callable[..., Any], handles: Sequence[Any], lane: Lane) -> Any:
        # Dask searches a job's arguments for futures, but not those that are bound here.
        return self._client.submit(
            functools.partial(_run, job), *handles, pure=False, priority=get_args(Lane).index(lane)
        )

    def _results(self, futures: Sequence[Any]) -> list[Any]:
        from distributed import KilledWorker

        try:
            return super()._results(futures)
        except (KilledWorker, concurrent.futures.CancelledError, OSError) as error:
            if isinstance(error, OSError) and self._client.status == "running":
                raise
            raise FatalError(
                f"The Dask cluster lost a job ({type(error).__name__}). Check that its scheduler is running, and "
                "that each thread of a worker has 2 GB of memory."
            ) from error

    def _check_progress(self, idle_seconds: float) -> None:
        if idle_seconds > _POLL_SECONDS * 5:
            self._threads()
        super()._check_progress(idle_seconds)

    def _threads(self) -> int:
        if count := sum(self._client.nthreads().values()):
            self._had_workers = time.monotonic()
        elif time.monotonic() - self._had_workers > NO_WORKER_SECONDS:
            raise FatalError(
                f"The Dask cluster has had no worker for {NO_WORKER_SECONDS:.0f} s. "
                "Start one, or remove compute.scheduler to use threads."
            )
        return count


def _run(job: Callable[..., Result], *inputs: Any) -> Result:
    _keep_freed_memory()
    return job(*inputs)


@functools.cache
def _keep_freed_memory() -> None:
    """glibc hands each large array back to the system, and faulting it in again costs more than most kernels."""
    trim_threshold, top_pad, mmap_threshold, arena_max = -1, -2, -3, -8
    with contextlib.suppress(OSError, AttributeError, TypeError):
        for option, size in ((mmap_threshold, 2**25), (trim_threshold, 2**30), (top_pad, 2**26), (arena_max, 1)):
            ctypes.CDLL(None).mallopt(option, size)


@contextlib.contextmanager
def open_workers(scheduler: str | None, threads: int | None, stall_seconds: float = float("inf")) -> Iterator[Workers]:
    if scheduler is None:
        with contextlib.closing(Threads(threads, stall_seconds)) as workers:
            yield workers
        return
    from distributed import Client

    try:
        client = Client(scheduler, timeout=15, set_as_default=False)
    except OSError as error:
        raise SunfieldError(
            f"No Dask scheduler answers at {scheduler}. Start it, or remove compute.scheduler to use threads."
        ) from error
    with client:
        yield Cluster(client, stall_seconds)


def side_by_side(
    function: Callable[[Item], Result], items: Sequence[Item], at_once: int, workers: Workers
) -> list[Result]:
    """Call a function that gives jobs to the workers, for several items at once, starting them in order.

    After an error no further item is started. It is raised when none is running any more.
    """
    if len(items) <= 1:
        return [function(item) for item in items]

    def call(item: Item) -> Result:
        workers.check()
        return function(item)

    with concurrent.futures.ThreadPoolExecutor(at_once) as pool:
        futures = [pool.submit(contextvars.copy_context().run, call, item) for item in items]
        try:
            finished, _ = concurrent.futures.wait(futures, return_when=concurrent.futures.FIRST_EXCEPTION)
            if any(isinstance(future.exception(), FatalError) for future in finished):
                workers.stop()
        except BaseException:  # the run was interrupted or cancelled
            workers.stop()
            raise
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
    raise_first([error for future in futures if not future.cancelled() and (error := future.exception())])
    return [future.result() for future in futures]


def raise_first(errors: Sequence[BaseException]) -> None:
    """The cause of a stop, rather than its effects."""
    if errors:
        raise min(errors, key=lambda error: isinstance(error, StoppedError))
