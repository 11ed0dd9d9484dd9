"""Check the range of days that a run is asked for."""

from collections.abc import Sequence
from datetime import date, timedelta

from schemas.config import Config
from sunfield.days import days_between
from sunfield.errors import SunfieldError


def days_to_produce(config: Config, first: date, last: date) -> list[date]:
    """Return the days from `first` to `last`, which must lie between the domain's start and its today."""
    _check_order(first, last)
    if first < config.start:
        raise SunfieldError(
            f"{first} is before the domain's start, {config.start}. "
            "Choose a later day, or an earlier start and a new store."
        )

    today = config.calendar.yesterday() + timedelta(days=1)
    if last > today:
        raise SunfieldError(f"{last} is in the future. Choose a day up to {today}.")
    return days_between(first, last)


def days_to_validate(
    config: Config, published: Sequence[date], first: date | None, last: date | None
) -> tuple[date, date]:
    """Return the first and the last published day from `first` to `last`. A limit of None is open."""
    if not config.stations:
        raise SunfieldError("The configuration names no stations. Add a [[stations]] table with the path of a file.")
    _check_limits(config, published, first, last)

    earliest = first or date.min
    latest = last or date.max
    days = [day for day in published if earliest <= day <= latest]
    if not days:
        raise SunfieldError(f"None of those days is published. {config.store} has {published[0]} to {published[-1]}.")
    return days[0], days[-1]


def days_to_verify(config: Config, run: Sequence[date], first: date | None, last: date | None) -> list[date]:
    """Return every day from `first` to `last` that lies between the domain's start and the last day that was `run`.

    `run` is sorted. A limit of None is open.
    """
    _check_limits(config, run, first, last)

    earliest = max(first or date.min, config.start)
    latest = min(last or date.max, run[-1])
    days = days_between(earliest, latest)
    if not days:
        raise SunfieldError(f"None of those days is published. {config.store} has {run[0]} to {run[-1]}.")
    return days


def _check_limits(config: Config, days: Sequence[date], first: date | None, last: date | None) -> None:
    if not days:
        raise SunfieldError(f"{config.store} has no published day yet. Run `sunfield run` or `sunfield backfill`.")
    _check_order(first or date.min, last or date.max)


def _check_order(first: date, last: date) -> None:
    if last < first:
        raise SunfieldError(f"The end, {last}, is before the start, {first}. Swap them.")
