"""Timing whole processes, of this checkout and of release 0.2.0."""

import contextlib
import functools
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from datetime import date, timedelta
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import psutil

from benchmarks.scenes import START

#: The commit of release 0.2.0.
RELEASE_COMMIT = "a02efed"
ROOT = Path(__file__).parents[1]

_LOG_TAIL_CHARACTERS = 2000
_WARM_UP_DAYS = 6
_KB_PER_GB = 1e6
_BYTES_PER_GB = 1e9
_MEMORY_SAMPLE_SECONDS = 0.5


class Figure(NamedTuple):
    """A row of the table that `make bench` prints."""

    measure: str
    result: str


Figures = Iterator[Figure]


class Cost(NamedTuple):
    """What a process took, and what it printed.

    `peak_gb` is the peak resident memory of the largest process, and `total_gb` that of it and its children together.
    """

    seconds: float
    cpu_seconds: float
    peak_gb: float
    total_gb: float
    output: str


def against_target(target: str, is_met: bool) -> str:
    """Return the end of a result that has a target."""
    if is_met:
        return f"Target, {target}: met"
    return f"Target, {target}: **missed**"


def day(offset: int) -> date:
    """Return the date `offset` days after the start of the simulated record."""
    return START + timedelta(days=offset)


@contextlib.contextmanager
def own_home() -> Iterator[None]:
    """Keep the timed processes away from the user's own Prefect and cache, and quieten their logs."""
    with tempfile.TemporaryDirectory() as home, patch.dict(os.environ):
        os.environ.pop("PREFECT_API_URL", None)
        os.environ["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "CRITICAL"
        os.environ["PREFECT_HOME"] = f"{home}/prefect"
        os.environ["SUNFIELD_CACHE"] = f"{home}/cache"
        yield


def run_module(module: str, *arguments: object, checkout: Path = ROOT) -> Cost:
    """Run `python -m MODULE ARGUMENTS` with the code of a checkout. If it fails, exit with the end of its output."""
    command = [sys.executable, "-m", module, *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": str(checkout)}

    start = time.perf_counter()
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen(command, stdout=log, stderr=log, cwd=checkout, env=environment)
        with _sampling_memory(process.pid) as samples_bytes:
            # Unlike Popen.wait, this gives the process's peak memory.
            _, status, usage = os.wait4(process.pid, 0)
            seconds = time.perf_counter() - start
        log.seek(0)
        output = log.read().decode()

    if status:
        sys.exit(f"{' '.join(command)} failed:\n{output[-_LOG_TAIL_CHARACTERS:]}")
    peak_gb = usage.ru_maxrss / _KB_PER_GB
    return Cost(
        seconds=seconds,
        cpu_seconds=usage.ru_utime + usage.ru_stime,
        peak_gb=peak_gb,
        total_gb=max(peak_gb, max(samples_bytes, default=0) / _BYTES_PER_GB),
        output=output,
    )


@contextlib.contextmanager
def _sampling_memory(pid: int) -> Iterator[list[int]]:
    """Yield a list that fills with the resident bytes of a process and its children together."""
    samples_bytes: list[int] = []
    finished = threading.Event()

    def sample() -> None:
        while not finished.wait(_MEMORY_SAMPLE_SECONDS):
            with contextlib.suppress(psutil.NoSuchProcess):
                parent = psutil.Process(pid)
                family = [parent, *parent.children(recursive=True)]
                samples_bytes.append(sum(process.memory_info().rss for process in family))

    sampler = threading.Thread(target=sample)
    sampler.start()
    try:
        yield samples_bytes
    finally:
        finished.set()
        sampler.join()


def backfill(config: Path, first: int, last: int, store: Path | None = None, checkout: Path = ROOT) -> Cost:
    """Run `sunfield backfill` from `day(first)` to `day(last)`, by default into the configured store."""
    options: list[object] = ["--start", day(first), "--end", day(last)]
    if store is not None:
        options += ["--store", store]
    return run_module("flows.cli", "backfill", config, *options, checkout=checkout)


def warm_backfill(config: Path, last: int, checkout: Path) -> Cost:
    """Time a backfill from day 0 into a store that is then removed, after a short one that compiles the kernels."""
    with tempfile.TemporaryDirectory(dir=config.parent) as stores:
        backfill(config, first=0, last=min(last, _WARM_UP_DAYS - 1), store=Path(stores, "warm"), checkout=checkout)
        return backfill(config, first=0, last=last, store=Path(stores, "timed"), checkout=checkout)


def stopwatch(function: Callable[..., Any], *arguments: Any) -> float:
    """Return the wall-clock seconds that one call takes."""
    start = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - start


@functools.cache
def release_checkout() -> Path:
    """Return a folder with the code of release 0.2.0. It is kept between runs, so that its kernels compile once."""
    folder = ROOT / ".release_cache" / RELEASE_COMMIT
    if not folder.is_dir():
        archive = subprocess.check_output(["git", "archive", RELEASE_COMMIT], cwd=ROOT)
        folder.mkdir(parents=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return folder
