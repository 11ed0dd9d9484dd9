"""Taking in from GOES's archive, against release 0.2.0: full-size CONUS files behind 30 ms, at 1 Gbit/s.

Each version runs the configuration that its own `init` writes, unless a figure says otherwise. Without the sample data
there are no files to serve, and the parts give nothing.
"""

import functools
import re
import sys
from collections.abc import Callable
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pvlib

from benchmarks import archive_runs, plain_goes
from benchmarks.archive_runs import BOULDER_LAT, BOULDER_LON, EQUINOX, Further, Run, Setup, further, session, warm_up
from benchmarks.cases import SAMPLES
from benchmarks.timing import ROOT, Figure, Figures, against_target, release_checkout, run_module

# The days of the shorter and the longer run. The release is slower, and gets fewer.
_OUR_SITE_DAYS = (4, 20)
_RELEASE_SITE_DAYS = (2, 4)
_OUR_COUNTRY_DAYS = (1, 3)
_RELEASE_COUNTRY_DAYS = (1, 2)
#: With every scan, as its `init` would have it, the release needs five minutes for each day of the country.
_RELEASE_COUNTRY_SLOT_MINUTES = 30
_PLAIN_HOURS = (1, 9)
_PLAIN_FIRST_HOUR = f"{EQUINOX}T14"

_FAR_SECONDS = 0.15
_JUNE_DAY = date(2024, 6, 20)
#: The release's first run takes in every scan of this many days.
_RELEASE_FIRST_RUN_DAYS = 30
_YEAR_START = date(2023, 1, 1)
_YEAR_DAYS = 365
_YEAR_OPTIONS = ("--start", _YEAR_START, "--end", _YEAR_START + timedelta(days=_YEAR_DAYS - 1))

# The targets.
_LEAST_SITE_SPEED_UP = 5
_MOST_SITE_MEGABYTES = 1.3
_LEAST_COUNTRY_SPEED_UP = 2.5
_MOST_COUNTRY_MEMORY_GB = 4
_MOST_FIRST_RUN_GB = 1.5
_LEAST_YEAR_SPEED_UP = 15
_MOST_FAR_SLOW_DOWN = 1.5
_MOST_ESTIMATE_ERROR = 1 / 3

_STATED_SIZE = re.compile(r"[Aa]bout (?P<number>\d[\d,.]*) (?P<unit>[kMGT]B)")
_GB_PER_UNIT = {"kB": 1e-6, "MB": 1e-3, "GB": 1, "TB": 1e3}


class _Download(NamedTuple):
    seconds: float
    gigabytes: float

    def __str__(self) -> str:
        return f"{self.seconds / 60:.1f} min and {self.gigabytes:.2f} GB"


def _with_samples(part: Callable[[Path], Figures]) -> Callable[[Path], Figures]:
    @functools.wraps(part)
    def part_or_nothing(folder: Path) -> Figures:
        if SAMPLES.is_dir():
            yield from part(folder)

    return part_or_nothing


def _our_site() -> Further:
    return further(Setup(ROOT), *_OUR_SITE_DAYS)


def _release_site() -> Further:
    return further(Setup(release_checkout()), *_RELEASE_SITE_DAYS)


@_with_samples
def site(_: Path) -> Figures:
    """Measure the time, the bytes and the requests of each further scan at Boulder. Listings are included."""
    ours = _our_site()
    yield Figure("GOES, a further scan of the site", str(ours))
    release = _release_site()
    yield Figure("That with release 0.2.0", str(release))

    yield _speed_up("The site's scan", release.seconds_per_scan / ours.seconds_per_scan, _LEAST_SITE_SPEED_UP)
    yield Figure(
        "Its bytes",
        f"{ours.megabytes_per_scan:.2f} MB. "
        + against_target(f"at most {_MOST_SITE_MEGABYTES} MB", ours.megabytes_per_scan <= _MOST_SITE_MEGABYTES),
    )
    yield Figure(
        "Its requests, and the release's",
        f"{ours.requests_per_scan:.1f} and {release.requests_per_scan:.1f}. "
        + against_target("no more", ours.requests_per_scan <= release.requests_per_scan),
    )


@_with_samples
def plain_xarray(_: Path) -> Figures:
    """Measure each further scan at Boulder as a user's own script would read it."""
    runs = []
    with archive_runs.noaa() as server:
        for hours in _PLAIN_HOURS:
            cost = run_module("benchmarks.plain_goes", server.url, BOULDER_LAT, BOULDER_LON, _PLAIN_FIRST_HOUR, hours)
            runs.append(Run(cost, server.take_traffic()))
    yield Figure(
        f"A further scan of the site, only read, with s3fs and xarray in {plain_goes.PROCESSES} processes",
        str(Further(*runs)),
    )


@_with_samples
def country(_: Path) -> Figures:
    """Measure the time of each further scan of 37° x 19° at 0.05°, and the peak memory."""
    ours = further(Setup(ROOT, "country"), *_OUR_COUNTRY_DAYS)
    yield Figure("GOES, a further scan of 37° x 19°", str(ours))
    release_setup = Setup(release_checkout(), "country", slot_minutes=_RELEASE_COUNTRY_SLOT_MINUTES)
    release = further(release_setup, *_RELEASE_COUNTRY_DAYS)
    yield Figure(f"That with release 0.2.0, in slots of {_RELEASE_COUNTRY_SLOT_MINUTES} minutes", str(release))

    yield _speed_up("The country's scan", release.seconds_per_scan / ours.seconds_per_scan, _LEAST_COUNTRY_SPEED_UP)
    memory_gb = ours.long.cost.total_gb
    yield Figure(
        "Its peak memory in all processes, and the release's",
        f"{memory_gb:.1f} GB and {release.long.cost.total_gb:.1f} GB. "
        + against_target(f"under {_MOST_COUNTRY_MEMORY_GB} GB", memory_gb < _MOST_COUNTRY_MEMORY_GB),
    )


@_with_samples
def first_run(_: Path) -> Figures:
    """Measure a first `run` in June with its history, and hold what `init` and `--dry-run` said against it."""
    warm_up(ROOT)
    with session(Setup(ROOT)) as domain:
        plan = domain.run("run", "--date", _JUNE_DAY, "--dry-run")
        ours = _download_of(domain.run("run", "--date", _JUNE_DAY))
    yield Figure(
        f"A first run at the site, for {_JUNE_DAY}",
        f"{ours}. " + against_target(f"at most {_MOST_FIRST_RUN_GB} GB", ours.gigabytes <= _MOST_FIRST_RUN_GB),
    )
    yield _estimate(f"`--dry-run` on it, in {plan.cost.seconds:.0f} s", _planned_gb(plan), ours)

    # `init` speaks of a run today.
    with session(Setup(ROOT)) as domain:
        todays = _download_of(domain.run("run"))
    yield Figure("A first run today", str(todays))
    yield _estimate("`init` on that run", _stated_gb(domain.advice, position=0), todays)

    middle_day = _JUNE_DAY - timedelta(days=_RELEASE_FIRST_RUN_DAYS // 2)
    equinox_days = _RELEASE_FIRST_RUN_DAYS * _daylight_minutes(middle_day) / _daylight_minutes(EQUINOX)
    yield Figure(
        f"That run with release 0.2.0, scaled by the hours of daylight from {_RELEASE_SITE_DAYS[1]} days in March",
        str(_scaled(_release_site(), _RELEASE_SITE_DAYS, equinox_days)),
    )


@_with_samples
def year(_: Path) -> Figures:
    """Scale both versions to a year without history, from days round the equinox, which have the mean daylight."""
    ours = _scaled(_our_site(), _OUR_SITE_DAYS, _YEAR_DAYS)
    yield Figure(f"A year at the site, scaled from {_OUR_SITE_DAYS[1]} days round the equinox", str(ours))

    with session(Setup(ROOT), since=_YEAR_START) as domain:
        plan = domain.run("backfill", *_YEAR_OPTIONS, "--dry-run")
    yield from _year_figures(ours, domain.advice, plan)


@_with_samples
def whole_year(_: Path) -> Figures:
    """Backfill a whole year with its history. Only the release is scaled, and is spared the history."""
    warm_up(ROOT)
    with session(Setup(ROOT)) as domain:
        plan = domain.run("backfill", *_YEAR_OPTIONS, "--dry-run")
        ours = _download_of(domain.run("backfill", *_YEAR_OPTIONS))
    yield Figure(f"The whole of {_YEAR_START.year} at the site, with its history", str(ours))
    yield from _year_figures(ours, domain.advice, plan)


def _year_figures(ours: _Download, advice: str, plan: Run) -> Figures:
    yield _estimate("`init` on that year", _stated_gb(advice, position=1), ours)
    yield _estimate(f"`--dry-run` on it, in {plan.cost.seconds:.0f} s", _planned_gb(plan), ours)

    release = _scaled(_release_site(), _RELEASE_SITE_DAYS, _YEAR_DAYS)
    yield Figure(f"A year with release 0.2.0, scaled from {_RELEASE_SITE_DAYS[1]} days round the equinox", str(release))
    yield _speed_up("The year", release.seconds / ours.seconds, _LEAST_YEAR_SPEED_UP)


@_with_samples
def far_away(_: Path) -> Figures:
    """Time the site behind 150 ms, as from another continent, against 30 ms."""
    near = _our_site()
    far = further(Setup(ROOT, latency_seconds=_FAR_SECONDS), *_OUR_SITE_DAYS)
    yield Figure("A further scan of the site behind 150 ms", str(far))

    # Further days may hide their waiting behind that of the first, so the whole run is judged too.
    scan_ratio = far.seconds_per_scan / near.seconds_per_scan
    run_ratio = far.long.cost.seconds / near.long.cost.seconds
    yield Figure(
        "That against 30 ms",
        f"{scan_ratio:.2f} x the time, and {run_ratio:.2f} x for the whole run of {_OUR_SITE_DAYS[1]} days. "
        + against_target(f"at most {_MOST_FAR_SLOW_DOWN} x", max(scan_ratio, run_ratio) <= _MOST_FAR_SLOW_DOWN),
    )

    days = _RELEASE_SITE_DAYS[1]
    near_seconds = _release_site().long.cost.seconds
    far_setup = Setup(release_checkout(), latency_seconds=_FAR_SECONDS)
    far_seconds = archive_runs.backfill(far_setup, archive_runs.first_day(*_RELEASE_SITE_DAYS), days).cost.seconds
    yield Figure(
        f"That with release 0.2.0, for a whole run of {days} days",
        f"{far_seconds / near_seconds:.2f} x the time: {far_seconds:.0f} s and {near_seconds:.0f} s",
    )


def _speed_up(what: str, ratio: float, least: float) -> Figure:
    return Figure(
        f"{what}, against release 0.2.0",
        f"{ratio:.1f} x as fast. " + against_target(f"at least {least} x", ratio >= least),
    )


def _estimate(what: str, stated_gb: float, download: _Download) -> Figure:
    error = stated_gb / download.gigabytes - 1
    return Figure(
        what,
        f"{stated_gb:.3g} GB, {error:+.0%}. " + against_target("within a third", abs(error) <= _MOST_ESTIMATE_ERROR),
    )


def _download_of(run: Run) -> _Download:
    return _Download(run.cost.seconds, run.traffic.sent_bytes / 1e9)


def _scaled(runs: Further, run_days: tuple[int, int], days: float) -> _Download:
    """Extend the line through a shorter and a longer run to another number of days."""
    short_days, long_days = run_days
    steps = (days - long_days) / (long_days - short_days)
    longer = _download_of(runs.long)
    return _Download(longer.seconds + steps * runs.seconds, longer.gigabytes + steps * runs.sent_bytes / 1e9)


def _stated_gb(text: str, position: int) -> float:
    """Return one of the sizes that a command printed, in the form "about 1.2 GB"."""
    sizes = list(_STATED_SIZE.finditer(text))
    if position >= len(sizes):
        sys.exit(f'Expected {position + 1} sizes such as "about 1.2 GB" in:\n{text}')
    size = sizes[position]
    return float(size["number"].replace(",", "")) * _GB_PER_UNIT[size["unit"]]


def _planned_gb(dry_run: Run) -> float:
    """Return the download that a dry run expects, which it states before the store's growth."""
    return _stated_gb(dry_run.cost.output, position=0)


def _daylight_minutes(day: date) -> int:
    minutes = pd.date_range(day, periods=24 * 60, freq="min", tz="UTC")
    return int((pvlib.solarposition.get_solarposition(minutes, BOULDER_LAT, BOULDER_LON)["elevation"] > 0).sum())
