"""The speed of runs on large grids: a country, ten times its cells, and a strip of the full disc."""

import shutil
from pathlib import Path

from benchmarks import remote, stores
from benchmarks.scenes import SLOTS_PER_DAY, write_domain
from benchmarks.timing import (
    ROOT,
    Figure,
    Figures,
    against_target,
    backfill,
    day,
    release_checkout,
    run_module,
    warm_backfill,
)
from sunfield.days import days_between
from sunfield.grid import Grid

REGION = Grid(west=-9.6, east=9.6, south=36, north=55.2, step=0.05)
TENFOLD = Grid(west=-30.4, east=30.4, south=-5.6, north=55.2, step=0.05)
STRIP = Grid(west=-65, east=65, south=20, north=31.85, step=0.05)
ONE_CELL = Grid(west=0, east=0.05, south=45, north=45.05, step=0.05)
FULL_DISC_CELLS = 2600**2
REGION_DAYS = 40
_MOST_TIME_AGAINST_RELEASE = 1.1


def forty_days(folder: Path) -> Figures:
    """Time the backfill of `region` with this checkout and with release 0.2.0."""
    last = REGION_DAYS - 1
    config = write_domain(folder, REGION, days_between(day(0), day(last)))
    ours = warm_backfill(config, last, ROOT)
    release = warm_backfill(config, last, release_checkout())

    ratio = ours.seconds / release.seconds
    yield Figure(
        f"Backfill, {REGION_DAYS} days of 384², against release 0.2.0",
        f"{ratio:.2f} x the time: {ours.seconds:.0f} s and {release.seconds:.0f} s; "
        f"of CPU, {ours.cpu_seconds:.0f} s and {release.cpu_seconds:.0f} s. "
        + against_target(f"at most {_MOST_TIME_AGAINST_RELEASE} x", ratio <= _MOST_TIME_AGAINST_RELEASE),
    )


def region(folder: Path) -> Figures:
    """Time a backfill of a country, and measure the size of its store and the cost of reading that from S3."""
    last = REGION_DAYS - 1
    config = write_domain(folder, REGION, days_between(day(0), day(last)))

    # The first run compiles the kernels, and makes Prefect's database.
    backfill(config, first=0, last=0, store=folder / "warm")
    shutil.rmtree(folder / "warm")
    one_day = backfill(config, first=0, last=0, store=folder / "warm")

    ours = backfill(config, first=0, last=last)
    textbook = run_module("benchmarks.baseline", config, folder / "baseline")
    shutil.rmtree(folder / "baseline")
    yield Figure(
        f"Backfill, {REGION_DAYS} days of 384², against the textbook job",
        f"{textbook.seconds / ours.seconds:.1f} x: {ours.seconds:.0f} s and {textbook.seconds:.0f} s; "
        f"{ours.peak_gb:.1f} GB",
    )

    floor_seconds = stores.input_output_seconds(config, folder / "floor")
    yield Figure(
        "That against its input and output alone",
        f"{ours.seconds / floor_seconds:.1f} x: those take {floor_seconds:.0f} s",
    )

    seconds_per_day = (ours.seconds - one_day.seconds) / (REGION_DAYS - 1)
    yield Figure("A further day of 384²", f"{seconds_per_day:.2f} s, {_time_per_cell(seconds_per_day, REGION)}")

    idle_seconds = min(backfill(config, first=0, last=last).seconds for _ in range(3))
    status_seconds = min(run_module("flows.cli", "status", config).seconds for _ in range(3))
    yield Figure(
        "That backfill with nothing to do, against `status`",
        f"{idle_seconds / status_seconds:.1f} x: {idle_seconds:.1f} s and {status_seconds:.1f} s",
    )

    for name in ("slots.zarr", "hourly.zarr", "series.zarr", "daily.zarr", "work"):
        bytes_per_day = _bytes_under(folder / "store" / name) / REGION_DAYS
        yield Figure(f"Bytes for each cell and day, {name}", f"{bytes_per_day / REGION.whole.size:.0f}")

    yield from remote.reading(config)


def tenfold(folder: Path) -> Figures:
    """Time one more day on ten times the region's cells. The difference of two runs leaves start-up out."""
    config = _domain_with_history(folder, TENFOLD, last=12)
    four_days = backfill(config, first=1, last=4)
    eight_days = backfill(config, first=5, last=12)
    our_seconds = (eight_days.seconds - four_days.seconds) / 4
    shutil.rmtree(folder / "store")

    # The textbook job takes every file that there is.
    _keep_first_images(folder, days=2)
    two_days = run_module("benchmarks.baseline", config, folder / "baseline")
    _keep_first_images(folder, days=1)
    one_day = run_module("benchmarks.baseline", config, folder / "baseline")
    textbook_seconds = two_days.seconds - one_day.seconds

    yield Figure(
        "A further day at ten times the cells, against the textbook job",
        f"{textbook_seconds / our_seconds:.1f} x: {our_seconds:.1f} s and {textbook_seconds:.1f} s; "
        f"{_time_per_cell(our_seconds, TENFOLD)}; {eight_days.peak_gb:.1f} GB",
    )


def full_disc(folder: Path) -> Figures:
    """Time a daily run on a strip, and scale all of it but the start-up to the full disc."""
    strip_config = _domain_with_history(folder, STRIP, last=1)
    strip = run_module("flows.cli", "run", strip_config, "--date", day(1))

    point_config = write_domain(folder / "point", ONE_CELL, [day(0)])
    start_up_seconds = backfill(point_config, first=0, last=0).seconds
    yield Figure("A run of one day on one cell", f"{start_up_seconds:.0f} s, nearly all of it start-up")

    disc_seconds = start_up_seconds + (strip.seconds - start_up_seconds) * FULL_DISC_CELLS / STRIP.whole.size
    rows, columns = STRIP.shape
    yield Figure(
        f"A daily run on a strip of {columns} x {rows} x {SLOTS_PER_DAY}",
        f"{strip.seconds:.0f} s, {strip.peak_gb:.1f} GB; so the full disc about {disc_seconds / 60:.1f} min",
    )


def _domain_with_history(folder: Path, grid: Grid, last: int) -> Path:
    """Write images from day 0 to day `last`, publish day 0, and give it a month of history.

    The store's start is chosen so that day 0 is the last of its span. Return the path of the configuration.
    """
    config = write_domain(folder, grid, days_between(day(0), day(last)), start=day(-63))
    backfill(config, first=0, last=0)
    stores.give_history(config, day(0), days=29)
    return config


def _keep_first_images(folder: Path, days: int) -> None:
    daily_files = sorted((folder / "images").iterdir())
    for path in daily_files[days:]:
        path.unlink()


def _bytes_under(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def _time_per_cell(seconds: float, grid: Grid) -> str:
    return f"{seconds / grid.whole.size * 1e6:.1f} µs a cell"
