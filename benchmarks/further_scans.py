"""What each further scan of a site costs to list, fetch and put on the grid, with this checkout and the release."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from benchmarks.archive_server import Traffic
from benchmarks.timing import ROOT, Figure, Figures, release_checkout

LATENCY_SECONDS = 0.03
BITS_PER_SECOND = 1e9

# A site's grid, with its margin for shadows.
_WIDTH_DEG = 2.5
_HEIGHT_DEG = 2.0
_STEP_DEG = 0.025
_SCRIPT = Path(__file__).with_name("read_scans.py")


class Site(NamedTuple):
    name: str
    lat: float
    lon: float


class Scans(NamedTuple):
    """The scan at `first`, which pays for all that is done once, and the `further` ones after it, which are timed."""

    first: datetime
    step: timedelta
    further: int


class _ScanCost(NamedTuple):
    """The mean cost of a scan. The `digest` is of all values that were read."""

    seconds: float
    cpu_seconds: float
    megabytes: float
    stated_megabytes: float
    requests: float
    digest: str

    def __str__(self) -> str:
        return (
            f"{self.seconds:.3f} s, {self.cpu_seconds:.3f} s of CPU, {self.megabytes:.1f} MB "
            f"({self.stated_megabytes:.1f} stated), {self.requests:.1f} requests"
        )


def compared(
    imager: str, site: Site, source: Mapping[str, object], scans: Scans, take_traffic: Callable[[], Traffic]
) -> Figures:
    """Read three channels with both versions, given the `[source]` table. Exit if their values differ at all."""
    ours = _scan_cost(ROOT, site, source, scans, take_traffic)
    release = _scan_cost(release_checkout(), site, source, scans, take_traffic)
    if ours.digest != release.digest:
        sys.exit(f"The values of {imager} at {site.name} differ from the release's.")

    speed_up = release.seconds / ours.seconds
    yield Figure(f"{imager}, a further scan at {site.name}", f"{speed_up:.1f} x: {ours}")
    yield Figure("That with the release", str(release))


def _scan_cost(
    checkout: Path, site: Site, source: Mapping[str, object], scans: Scans, take_traffic: Callable[[], Traffic]
) -> _ScanCost:
    second = scans.first + scans.step
    periods = [(scans.first, second), (second, second + scans.further * scans.step)]
    task = {
        "grid": _grid_round(site),
        "source": {**source, "shortwave_infrared": True, "thermal_infrared": True},
        "periods": periods,
    }
    # With -P, the modules beside the script are not on the path.
    command = [sys.executable, "-P", str(_SCRIPT), json.dumps(task, default=datetime.isoformat)]

    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"PYTHONPATH": str(checkout), "SUNFIELD_CACHE": cache}
        with subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=environment
        ) as reader:
            _read_next_period(reader)
            take_traffic()
            cost = json.loads(_read_next_period(reader))
    traffic = take_traffic()

    return _ScanCost(
        seconds=cost["seconds"] / cost["scans"],
        cpu_seconds=cost["cpu_seconds"] / cost["scans"],
        megabytes=traffic.sent_bytes / cost["scans"] / 1e6,
        stated_megabytes=cost["stated_bytes"] / cost["scans"] / 1e6,
        requests=traffic.requests / cost["scans"],
        digest=cost["digest"],
    )


def _read_next_period(reader: subprocess.Popen[str]) -> str:
    assert reader.stdin
    assert reader.stdout
    print(file=reader.stdin, flush=True)
    return reader.stdout.readline() or sys.exit("The scans could not be read.")


def _grid_round(site: Site) -> dict[str, float]:
    return {
        "west": site.lon - _WIDTH_DEG / 2,
        "east": site.lon + _WIDTH_DEG / 2,
        "south": site.lat - _HEIGHT_DEG / 2,
        "north": site.lat + _HEIGHT_DEG / 2,
        "step": _STEP_DEG,
    }
