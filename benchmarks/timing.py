"""Timing whole processes, of this checkout and of release 0.1.0."""

import functools
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from datetime import date, timedelta
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.scenes import START

#: The commit of release 0.1.0.
RELEASE_COMMIT = "0320a73"
ROOT = Path(__file__).parents[1]

_LOG_TAIL_CHARACTERS = 2000
_KB_PER_GB = 1e6


class Figure(NamedTuple):
    """A row of the table that `make bench` prints."""

    measure: str
    result: str


Figures = Iterator[Figure]


class Cost(NamedTuple):
    """The wall-clock time and the peak resident memory of a process."""

    seconds: float
    peak_gb: float


def day(offset: int) -> date:
    """Return the date `offset` days after the start of the simulated record."""
    return START + timedelta(days=offset)


def run_module(module: str, *arguments: object, checkout: Path = ROOT) -> Cost:
    """Run `python -m MODULE ARGUMENTS` with the code of a checkout. If it fails, exit with the end of its output."""
    command = [sys.executable, "-m", module, *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": str(checkout)}

    start = time.perf_counter()
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen(command, stdout=log, stderr=log, cwd=checkout, env=environment)
        # Unlike Popen.wait, this gives the process's peak memory.
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            log.seek(0)
            tail = log.read().decode()[-_LOG_TAIL_CHARACTERS:]
            sys.exit(f"{' '.join(command)} failed:\n{tail}")
    return Cost(seconds=time.perf_counter() - start, peak_gb=usage.ru_maxrss / _KB_PER_GB)


def backfill(config: Path, first: int, last: int, store: Path | None = None, checkout: Path = ROOT) -> Cost:
    """Run `sunfield backfill` from `day(first)` to `day(last)`, by default into the configured store."""
    options: list[object] = ["--start", day(first), "--end", day(last)]
    if store is not None:
        options += ["--store", store]
    return run_module("flows.cli", "backfill", config, *options, checkout=checkout)


def stopwatch(function: Callable[..., Any], *arguments: Any) -> float:
    """Return the wall-clock seconds that one call takes."""
    start = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - start


@functools.cache
def release_checkout() -> Path:
    """Return a folder with the code of release 0.1.0. It is kept between runs, so that its kernels compile once."""
    folder = ROOT / ".release_cache" / RELEASE_COMMIT
    if not folder.is_dir():
        archive = subprocess.check_output(["git", "archive", RELEASE_COMMIT], cwd=ROOT)
        folder.mkdir(parents=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return folder
