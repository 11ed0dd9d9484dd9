"""Runs of the command line against the stand-in for NOAA's bucket, each with an empty store and an empty cache.

`python -m benchmarks.archive_runs` times one version alone, which is quicker than a comparison while working on it.
"""

import argparse
import contextlib
import functools
import os
import re
import sys
import tempfile
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

from benchmarks.abi_catalogue import FIRST_DAY, AbiCatalogue
from benchmarks.abi_files import conus_files
from benchmarks.archive_server import RunningServer, Traffic, serving
from benchmarks.cases import SAMPLES
from benchmarks.timing import ROOT, Cost, own_home, release_checkout, run_module

BOULDER_LAT = 40.0
BOULDER_LON = -105.2
#: The options of `sunfield init` for each place. The country is 37° x 19°, within the CONUS sector.
PLACES = {
    "site": ("--lat", BOULDER_LAT, "--lon", BOULDER_LON),
    "country": ("--box", -110, 29, -73, 48),
}
NEAR_SECONDS = 0.03
#: This day is as long as the year's mean.
EQUINOX = date(2024, 3, 20)

_BITS_PER_SECOND = 1e9
_WARM_UP_SLOT_MINUTES = 60


class Setup(NamedTuple):
    """A version of Sunfield, a place and a line. Without `slot_minutes`, the slots are those that `init` writes."""

    checkout: Path
    place: str = "site"
    latency_seconds: float = NEAR_SECONDS
    slot_minutes: int | None = None


class Run(NamedTuple):
    """What a command cost the machine and the server."""

    cost: Cost
    traffic: Traffic


class Session(NamedTuple):
    """A configuration that `init` wrote, with what `init` printed and the server that it names."""

    checkout: Path
    config: Path
    advice: str
    server: RunningServer

    def run(self, command: str, *options: object) -> Run:
        cost = run_module("flows.cli", command, self.config, *options, checkout=self.checkout)
        if "Set aside" in cost.output:
            sys.exit(f"Scans were set aside, so the run's time would mislead:\n{cost.output}")
        return Run(cost, self.server.take_traffic())


class Further(NamedTuple):
    """Two runs of different lengths. Their difference leaves out the start-up, and all else that is done once."""

    short: Run
    long: Run

    @property
    def scans(self) -> int:
        return self.long.traffic.scans - self.short.traffic.scans

    @property
    def seconds(self) -> float:
        seconds = self.long.cost.seconds - self.short.cost.seconds
        if seconds <= 0:
            sys.exit("The longer run was the quicker. Measure again while the machine is idle.")
        return seconds

    @property
    def sent_bytes(self) -> int:
        return self.long.traffic.sent_bytes - self.short.traffic.sent_bytes

    @property
    def seconds_per_scan(self) -> float:
        return self.seconds / self.scans

    @property
    def megabytes_per_scan(self) -> float:
        return self.sent_bytes / self.scans / 1e6

    @property
    def requests_per_scan(self) -> float:
        return (self.long.traffic.requests - self.short.traffic.requests) / self.scans

    @property
    def busy_cores(self) -> float:
        return (self.long.cost.cpu_seconds - self.short.cost.cpu_seconds) / self.seconds

    def __str__(self) -> str:
        return (
            f"{self.seconds_per_scan:.3f} s, {self.megabytes_per_scan:.2f} MB, {self.requests_per_scan:.1f} requests; "
            f"{self.busy_cores:.1f} cores, at most {self.long.traffic.most_connections} connections; "
            f"from {self.short.traffic.scans} scans in {self.short.cost.seconds:.0f} s "
            f"and {self.long.traffic.scans} in {self.long.cost.seconds:.0f} s"
        )


def noaa(
    latency_seconds: float = NEAR_SECONDS, since: date = FIRST_DAY
) -> contextlib.AbstractContextManager[RunningServer]:
    """Serve GOES-East at 1 Gbit/s. Its files are kept between runs."""
    catalogue = AbiCatalogue(conus_files(SAMPLES, ROOT / ".abi_cache"), since)
    return serving(catalogue, latency_seconds, _BITS_PER_SECOND)


@contextlib.contextmanager
def session(setup: Setup, since: date = FIRST_DAY) -> Iterator[Session]:
    """Run `sunfield init` in an empty folder. The archive has no scans from before the day `since`."""
    with (
        tempfile.TemporaryDirectory() as folder,
        patch.dict(os.environ, SUNFIELD_CACHE=f"{folder}/cache"),
        noaa(setup.latency_seconds, since) as server,
    ):
        config = Path(folder, "sunfield.toml")
        advice = run_module("flows.cli", "init", config, *PLACES[setup.place], checkout=setup.checkout).output

        text = config.read_text().replace("\n[source]", f'\n[source]\nendpoint = "{server.url}"\n')
        if setup.slot_minutes:
            text = re.sub(r"(?m)^slot_minutes = \d+", f"slot_minutes = {setup.slot_minutes}", text)
        config.write_text(text)
        yield Session(setup.checkout, config, advice, server)


def backfill(setup: Setup, first: date, days: int) -> Run:
    """Backfill the first days of an archive, which have no history to download."""
    with session(setup, since=first) as domain:
        return domain.run("backfill", "--start", first, "--end", first + timedelta(days=days - 1))


@functools.cache
def warm_up(checkout: Path) -> None:
    """Compile a version's kernels, and make Prefect's database."""
    backfill(Setup(checkout, slot_minutes=_WARM_UP_SLOT_MINUTES), EQUINOX, days=2)


def first_day(short_days: int, long_days: int) -> date:
    """Return the day on which two runs begin, so that the days that only the longer has lie round the equinox."""
    return EQUINOX - timedelta(days=(short_days + long_days) // 2)


@functools.cache
def further(setup: Setup, short_days: int, long_days: int) -> Further:
    """Time two backfills. Several figures rest on the same pair, which is run once."""
    warm_up(setup.checkout)
    first = first_day(short_days, long_days)
    return Further(short=backfill(setup, first, short_days), long=backfill(setup, first, long_days))


def main() -> None:
    parser = argparse.ArgumentParser(description="Print what each further scan of GOES costs.")
    parser.add_argument("place", choices=PLACES)
    parser.add_argument("short_days", type=int)
    parser.add_argument("long_days", type=int)
    parser.add_argument("--release", action="store_true", help="time release 0.2.0, in place of this checkout")
    parser.add_argument("--latency-ms", type=float, default=1000 * NEAR_SECONDS)
    parser.add_argument("--slot-minutes", type=int, help="by default, what `init` writes")
    options = parser.parse_args()
    if not 0 < options.short_days < options.long_days:
        parser.error("short_days must be at least 1, and less than long_days")

    checkout = release_checkout() if options.release else ROOT
    setup = Setup(checkout, options.place, options.latency_ms / 1000, options.slot_minutes)
    with own_home():
        runs = further(setup, options.short_days, options.long_days)
    print(f"{runs}; {runs.long.cost.total_gb:.1f} GB of memory")


if __name__ == "__main__":
    main()
