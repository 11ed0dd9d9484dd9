"""The speed of the explorer's maps, against reading the same fields with xarray."""

import re
import statistics
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import psutil
import requests
import xarray as xr

from benchmarks.scenes import write_domain
from benchmarks.timing import Figure, Figures, backfill, day, stopwatch
from sunfield.grid import Grid

CONTINENT = Grid(west=-15.0, east=35.0, south=25.0, north=60.0, step=0.05)
TEN_YEARS_DAYS = 3650


class _ServingCost(NamedTuple):
    """The median time for a page with its map, and the server's resident memory after the last."""

    seconds: float
    memory_gb: float


def explore(folder: Path) -> Figures:
    """Time the explorer on a record of one day, and then on one of ten years.

    A second day, ten years before the first, gives the products the length of that record.
    """
    earliest = day(-TEN_YEARS_DAYS)
    config = write_domain(folder, CONTINENT, [earliest, day(0)], start=earliest, slot_minutes=60)
    store = folder / "store"
    times = pd.date_range(f"{day(0)} 06:00", periods=12, freq="h")

    for record_length, offset in (("one day", 0), ("ten years", -TEN_YEARS_DAYS)):
        backfill(config, first=offset, last=offset, store=store)
        explorer = _serve_maps(store, times)

        ghi = xr.open_zarr(store / "hourly.zarr")["ghi"]
        xarray_seconds = statistics.median(stopwatch(ghi.sel(time=time).load) for time in times)
        yield Figure(
            f"Explorer, a page and its map of 700 x 1000 cells over {record_length}, against xarray",
            f"{explorer.seconds / xarray_seconds:.1f} x: "
            f"{1000 * explorer.seconds:.0f} and {1000 * xarray_seconds:.0f} ms; {explorer.memory_gb:.2f} GB",
        )


def _serve_maps(store: Path, times: pd.DatetimeIndex) -> _ServingCost:
    command = [sys.executable, "-m", "flows.cli", "explore", str(store), "--port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            assert server.stderr
            url = _announced_url(server.stderr)
            seconds = statistics.median(stopwatch(_fetch_page_and_map, url, time) for time in times)
            memory_bytes = psutil.Process(server.pid).memory_info().rss
            return _ServingCost(seconds=seconds, memory_gb=memory_bytes / 1e9)
        finally:
            server.terminate()


def _announced_url(log: Iterable[str]) -> str:
    for line in log:
        match = re.search(r"http://[\d.:]+", line)
        if match:
            return match[0]
    raise RuntimeError("The explorer stopped before it gave its address.")


def _fetch_page_and_map(url: str, time: pd.Timestamp) -> None:
    query = f"product=hourly&time={time.isoformat()}"
    requests.get(f"{url}/?{query}").raise_for_status()
    requests.get(f"{url}/map.png?{query}").raise_for_status()
