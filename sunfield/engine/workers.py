"""Where jobs run. Their large results stay where they were made, and only reports come back."""

import concurrent.futures
import pickle
import tempfile
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from multiprocessing.pool import ThreadPool
from typing import Any, ClassVar, Generic, Literal, TypeVar, get_args

from sunfield.cache import cache_folder
from sunfield.cores import usable_cores
from sunfield.engine.reports import Report
from sunfield.errors import FatalError

Result = TypeVar("Result")

#: Each lane has its own threads, so that no core is idle while a job waits for the network or the disk.
Lane = Literal["download", "decode", "compute", "commit"]
LANES: tuple[Lane, ...] = get_args(Lane)

POLL_SECONDS = 1.0
#: When a run stops, the jobs that have begun are given so long to end.
_GRACE_SECONDS = 20.0


class StoppedError(FatalError):
    """The run is ending for another reason."""


@dataclass(frozen=True)
class HeldResult(Generic[Result]):
    """A job's result, which only other jobs can look at, and its report."""

    report: Report
    handle: Any


class Workers(ABC):
    """Something that runs jobs: threads of this process, or a cluster.

    A job is a function that takes one argument from each list of `inputs`. It must be safe to repeat.
    """

    #: Whether a file that one job fetches into the cache is there for the next.
    share_this_machine: ClassVar[bool]

    def __init__(self, count: int, stall_seconds: float) -> None:
        self.count = count
        self._stall_seconds = stall_seconds
        self._last_result_at = time.monotonic()
        self._stopped_at: float | None = None

    def map(
        self, jobs: Sequence[Callable[..., Result]], *inputs: Sequence[HeldResult], lane: Lane = "compute"
    ) -> list[Result]:
        """Run jobs and return their results. When this returns or raises, none is still running, unless it hangs."""
        return self._results(self._start(jobs, inputs, lane))

    @abstractmethod
    def hold(self, jobs: Sequence[Callable[..., Result]], *inputs: Sequence[HeldResult]) -> list[HeldResult[Result]]:
        """Run jobs whose results have a `report`, and keep the results for later jobs."""

    @abstractmethod
    def put_away(self, results: Sequence[HeldResult[Result]]) -> list[HeldResult[Result]]:
        """Return the same results in a form that takes little memory, as they will not be needed for a while."""

    def stop(self) -> None:
        """Start no further job."""
        if self._stopped_at is None:
            self._stopped_at = time.monotonic()

    def check(self) -> None:
        """Raise if the run has been stopped."""
        if self._stopped_at is not None:
            raise StoppedError("The run was stopped.")

    @abstractmethod
    def _submit(self, job: Callable[..., Any], handles: Sequence[Any], lane: Lane) -> Any:
        """Start a job on the handles of its inputs, and return a future."""

    def _start(
        self, jobs: Sequence[Callable[..., Any]], inputs: Sequence[Sequence[HeldResult]], lane: Lane
    ) -> list[Any]:
        self.check()
        futures = []
        for job, *own_inputs in zip(jobs, *inputs, strict=True):
            futures.append(self._submit(job, [result.handle for result in own_inputs], lane))
        return futures

    def _results(self, futures: Sequence[Any]) -> list[Any]:
        began_at = time.monotonic()
        for future in futures:
            self._wait_for(future, began_at)
        raise_first_cause(future.exception() for future in futures)
        return [future.result() for future in futures]

    def _wait_for(self, future: Any, began_at: float) -> None:
        # Dask's futures and the standard library's have only callbacks in common.
        is_done = threading.Event()
        future.add_done_callback(lambda _: is_done.set())
        while not is_done.wait(POLL_SECONDS):
            now = time.monotonic()
            if self._stopped_at is not None and now - self._stopped_at > _GRACE_SECONDS:
                self.check()
            self._check_progress(idle_seconds=now - max(began_at, self._last_result_at))
        self._last_result_at = time.monotonic()

    def _check_progress(self, idle_seconds: float) -> None:
        if idle_seconds > self._stall_seconds:
            raise FatalError(
                f"The run has stalled: no worker has finished anything for {idle_seconds / 60:.0f} minutes. "
                "Check the workers, the disks and the network, or raise compute.stall_minutes."
            )


class Threads(Workers):
    """Threads of this process: `count` in each lane, and by default one for each core."""

    share_this_machine = True

    def __init__(self, count: int | None = None, stall_seconds: float = float("inf")) -> None:
        super().__init__(count or usable_cores(), stall_seconds)
        # Unlike those of a ThreadPoolExecutor, these threads let the process end while a job hangs.
        self._pools = {lane: ThreadPool(self.count) for lane in LANES}

    def hold(self, jobs: Sequence[Callable[..., Any]], *inputs: Sequence[HeldResult]) -> list[HeldResult]:
        return [HeldResult(result.report, result) for result in self.map(jobs, *inputs)]

    def put_away(self, results: Sequence[HeldResult]) -> list[HeldResult]:
        return [HeldResult(result.report, _OnDisk(result.handle)) for result in results]

    def close(self) -> None:
        for pool in self._pools.values():
            pool.close()

    def _submit(self, job: Callable[..., Any], handles: Sequence[Any], lane: Lane) -> Any:
        future: concurrent.futures.Future[Any] = concurrent.futures.Future()
        self._pools[lane].apply_async(
            self._run, (job, handles), callback=future.set_result, error_callback=future.set_exception
        )
        return future

    def _run(self, job: Callable[..., Result], handles: Sequence[Any]) -> Result:
        self.check()
        try:
            return job(*map(_loaded, handles))
        except FatalError:
            self.stop()
            raise


class _OnDisk:
    """A value in a file without a name, so that nothing is left when the process dies. It can be loaded once."""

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


def _loaded(handle: Any) -> Any:
    if isinstance(handle, _OnDisk):
        return handle.load()
    return handle


def raise_first_cause(errors: Iterable[BaseException | None]) -> None:
    """Raise the first of the errors, if there is any. The cause of a stop goes before its effects."""
    raised = [error for error in errors if error is not None]
    if raised:
        raise min(raised, key=lambda error: isinstance(error, StoppedError))
