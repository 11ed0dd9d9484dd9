"""A domain's days, slots and instants.

A *slot* is a nominal time of an image: a day has one every `slot_minutes`, from its midnight on. An *instant* is a
time at which irradiance is computed. Every slot is an instant, and slots that are far apart have others between them.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sunfield.angles import wrapped
from sunfield.grid import Grid

HOURS_PER_DAY = 24
MINUTES_PER_DAY = 1440

#: Longer steps are too coarse to integrate the sun's course.
_LONGEST_INSTANT_STEP_MINUTES = 15
_LONGITUDE_DEG_PER_HOUR = 15
#: A longitude west of this is 180 degrees east, which `wrapped` gives as -180.
_ANTIMERIDIAN_DEG = -179.999


@dataclass(frozen=True)
class Calendar:
    """A domain's division of time. Days run from midnight to midnight at `utc_offset_hours`, from `start` on."""

    start: date
    utc_offset_hours: int
    slot_minutes: int

    @property
    def slots_per_day(self) -> int:
        return MINUTES_PER_DAY // self.slot_minutes

    @property
    def instants_per_slot(self) -> int:
        """The fewest equal steps of whole minutes into which a slot divides, with none of them too long."""
        step_minutes = _LONGEST_INSTANT_STEP_MINUTES
        while self.slot_minutes % step_minutes:
            step_minutes -= 1
        return self.slot_minutes // step_minutes

    @property
    def instant_minutes(self) -> NDArray[np.float32]:
        """The minutes after midnight at which a day is computed, from 00:00 to 24:00 inclusive."""
        step_minutes = self.slot_minutes // self.instants_per_slot
        return np.arange(0, MINUTES_PER_DAY + 1, step_minutes, dtype=np.float32)

    def midnight(self, day: date) -> datetime:
        """Return the time in UTC at which the day begins."""
        return datetime.combine(day, time(), UTC) - timedelta(hours=self.utc_offset_hours)

    def unix_seconds(self, day: date, minutes: NDArray[np.floating]) -> NDArray[np.float64]:
        """Convert minutes after the day's midnight to seconds since 1970."""
        return self.midnight(day).timestamp() + 60 * minutes.astype(np.float64)

    def stamp(self, day: date, slot: int) -> datetime:
        """Return the time of a slot in UTC."""
        return self.midnight(day) + timedelta(minutes=slot * self.slot_minutes)

    def span(self, day: date) -> tuple[datetime, datetime]:
        """Return the half-open range of times that are nearest to one of the day's slots."""
        start = self.midnight(day) - timedelta(minutes=self.slot_minutes / 2)
        return start, start + timedelta(days=1)

    def slot_of(self, day: date, moment: datetime) -> int:
        """Return the slot nearest to a moment, counted from the day's midnight. It may lie outside the day."""
        start, _ = self.span(day)
        return (moment - start) // timedelta(minutes=self.slot_minutes)

    def day_of(self, moment: datetime) -> date:
        local_time = moment.astimezone(UTC) + timedelta(hours=self.utc_offset_hours)
        return local_time.date()

    def yesterday(self) -> date:
        return self.day_of(datetime.now(UTC)) - timedelta(days=1)


class DayRange(NamedTuple):
    """An unbroken run of days, with both ends included."""

    first: date
    last: date


def solar_utc_offset(grid: Grid) -> int:
    """Return the whole hours nearest to mean solar time at the grid's middle, on its side of the date line."""
    longitude = wrapped((grid.west + grid.east) / 2)
    latitude = (grid.south + grid.north) / 2
    hours = round(longitude / _LONGITUDE_DEG_PER_HOUR)

    if hours == -12:
        # In the South Pacific the date line runs east of this whole zone.
        is_west_of_date_line = latitude < 0 or longitude < _ANTIMERIDIAN_DEG
        if is_west_of_date_line:
            return 12
    return hours


def days_between(first: date, last: date) -> list[date]:
    """Return the days from `first` to `last`, both included."""
    count = (last - first).days + 1
    return [first + timedelta(days=offset) for offset in range(count)]


def days_by_reason(reasons: Mapping[date, str]) -> dict[str, list[date]]:
    """Group days by their reason, so that a message can give each reason once. The order is kept."""
    grouped: dict[str, list[date]] = {}
    for day, reason in reasons.items():
        grouped.setdefault(reason, []).append(day)
    return grouped


def runs_of(days: Iterable[date]) -> list[DayRange]:
    """Return the unbroken runs among some days, in order."""
    runs: list[DayRange] = []
    for day in sorted(set(days)):
        if runs and day - runs[-1].last == timedelta(days=1):
            runs[-1] = DayRange(runs[-1].first, day)
        else:
            runs.append(DayRange(day, day))
    return runs


def period_text(days: Iterable[date]) -> str:
    """Name some days by the first and the last of them, as in "2024-06-01 to 2024-06-09", whatever lies between."""
    first, *later = sorted(set(days))
    if not later:
        return str(first)
    return f"{first} to {later[-1]}"


def days_text(days: Iterable[date], most_runs: int = 6) -> str:
    """Name exactly these days, as in "2024-06-01 to 2024-06-03, 2024-06-09". Runs beyond `most_runs` are counted."""
    periods = [period_text(run) for run in runs_of(days)]
    text = ", ".join(periods[:most_runs])
    if len(periods) > most_runs:
        text += f" and {len(periods) - most_runs} more periods"
    return text
