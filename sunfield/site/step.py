"""The step of a series: a period of the calendar, or a fixed length."""

from dataclasses import dataclass

import pandas as pd

from sunfield.errors import SunfieldError

#: The steps that have a name, each with pandas' code for it.
_CALENDAR_FREQUENCIES = {"hour": "h", "day": "D", "month": "M", "year": "Y"}
_SHORTEST = pd.Timedelta(minutes=1)
_LONGEST = pd.Timedelta(days=1)
_HOUR = pd.Timedelta(hours=1)
#: These lengths are steps of the calendar too, since local time here has no summer time.
_NAMED_LENGTHS = {_HOUR: "hour", pd.Timedelta(days=1): "day"}


@dataclass(frozen=True)
class CalendarStep:
    """An hour, a day, a month or a year. `frequency` is pandas' code for it."""

    frequency: str

    @property
    def is_whole_hours(self) -> bool:
        return True

    @property
    def is_whole_days(self) -> bool:
        return self.frequency != _CALENDAR_FREQUENCIES["hour"]

    def edges(self, first: pd.Timestamp, last: pd.Timestamp) -> pd.DatetimeIndex:
        """Return the edges of the periods that hold the local times from `first` to `last`."""
        after_last = pd.Period(last, self.frequency) + 1
        return pd.period_range(first, after_last, freq=self.frequency).to_timestamp()


@dataclass(frozen=True)
class FixedStep:
    """A length from a minute to a day. How it was spelled is forgotten, so equal lengths give equal results."""

    length: pd.Timedelta

    @property
    def is_whole_hours(self) -> bool:
        return self.length % _HOUR == pd.Timedelta(0)

    @property
    def is_whole_days(self) -> bool:
        return False

    def edges(self, first: pd.Timestamp, last: pd.Timestamp) -> pd.DatetimeIndex:
        """Return the edges of the periods that hold the local times from `first` to `last`."""
        return pd.date_range(first.floor(self.length), last.floor(self.length) + self.length, freq=self.length)


def parse_step(text: str) -> CalendarStep | FixedStep:
    """Read "hour", "day", "month" or "year", their adjectives, or a length such as "30min", "30m" or "0.5h"."""
    noun = text.lower().replace("daily", "day").removesuffix("ly")
    if noun in _CALENDAR_FREQUENCIES:
        return CalendarStep(_CALENDAR_FREQUENCIES[noun])

    try:
        length = pd.Timedelta(text)
    except (ValueError, OverflowError):
        length = pd.NaT
    if not _SHORTEST <= length <= _LONGEST:
        names = ", ".join(_CALENDAR_FREQUENCIES)
        raise SunfieldError(f'"{text}" is no step. Choose {names}, or a length such as 30min, from 1min to 24h.')

    if length in _NAMED_LENGTHS:
        return CalendarStep(_CALENDAR_FREQUENCIES[_NAMED_LENGTHS[length]])
    return FixedStep(length)
