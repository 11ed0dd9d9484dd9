"""The speed of backfills on a small grid with a long record."""

from pathlib import Path

from benchmarks.scenes import write_domain
from benchmarks.timing import ROOT, Figure, Figures, backfill, day, release_checkout, warm_backfill
from sunfield.days import days_between
from sunfield.grid import Grid

#: The 21 x 19 cells of the Golden case, moved under the simulated satellite.
SITE = Grid(west=0.0, east=1.9, south=38.7, north=40.8, step=0.1)
SITE_SLOT_MINUTES = 30
YEAR_DAYS = 365
HALF_YEAR_DAYS = 183


def half_year(folder: Path) -> Figures:
    """Time a backfill of half a year with this checkout and with release 0.2.0."""
    last = HALF_YEAR_DAYS - 1
    config = write_domain(folder, SITE, days_between(day(0), day(last)), slot_minutes=SITE_SLOT_MINUTES)

    our_seconds = warm_backfill(config, last, ROOT).seconds
    release_seconds = warm_backfill(config, last, release_checkout()).seconds
    yield Figure(
        "Backfill, half a year of 21 x 19 cells, against release 0.2.0",
        f"{release_seconds / our_seconds:.1f} x: {our_seconds:.0f} s and {release_seconds:.0f} s",
    )


def ten_years(folder: Path) -> Figures:
    """Time backfills of one year and of ten, to show whether a day costs more in a long record."""
    first = -10 * YEAR_DAYS
    days = days_between(day(first), day(-1))
    config = write_domain(folder, SITE, days, start=day(first), slot_minutes=SITE_SLOT_MINUTES)

    # Besides warming up, the first run catalogues the files.
    backfill(config, first=first, last=first, store=folder / "warm")
    one_day = backfill(config, first=first, last=first, store=folder / "day")

    for years in (1, 10):
        further_days = years * YEAR_DAYS - 1
        cost = backfill(config, first=first, last=first + further_days, store=folder / f"years-{years}")
        seconds_per_day = (cost.seconds - one_day.seconds) / further_days
        yield Figure(
            f"Backfill, {years} x 365 days of that site",
            f"{cost.seconds:.0f} s, {1000 * seconds_per_day:.0f} ms a day; {cost.peak_gb:.2f} GB",
        )
