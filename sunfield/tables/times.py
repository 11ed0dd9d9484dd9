"""Read time stamps, from one column or from several."""

import re
from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import NamedTuple

import pandas as pd

from sunfield.errors import SunfieldError
from sunfield.tables.cells import map_distinct, reject
from sunfield.tables.dates import parse_dates
from sunfield.tables.kinds import DATE_FORMAT
from sunfield.tables.zones import parse_offset

_BLOCK_ROWS = 100_000
#: A cell that begins like this has a date, and not only a time of day.
_HAS_A_DATE = re.compile(r"\d{8}|.*\d\W+\w+\W+\d+[T\s_,]+\d+:", re.IGNORECASE)
_STAMP = re.compile(
    r"^(?P<date>\d{8}|.*?(?=[T\s_,-]\d\d?:\d\d|$))"  # eight digits, or else everything before the hour
    r"[T\s_,:-]*"
    r"(?P<clock>.*)$",
    re.IGNORECASE | re.DOTALL,
)
_CLOCK = re.compile(
    r"(\d\d?)"  # hours
    r"(?::?([0-5]\d)"  # minutes
    r"(?::?([0-5]\d(?:[.,]\d+)?))?)?"  # seconds
    r"\s*(?:([ap])\.?m\.?)?"  # the half of the day
    r"\s*(.*)"  # the zone
)
_ORDER_BY_FIRST_LETTER = {"d": "dmy", "m": "mdy", "y": "ymd"}


class ParsedTimes(NamedTuple):
    """The times of a table's rows, and a note for the user if the order of day and month was inferred.

    `times` is indexed by line number, and has these columns:

    day
        The midnight that starts the date, without a zone.
    local
        The time as it is written, without a zone.
    offset
        The UTC offset that is written with the time, or NaT if there is none.
    has_clock
        Whether a time of day is written. If not, `local` is midnight.
    """

    times: pd.DataFrame
    note: str | None


class _StampCells(NamedTuple):
    dates: pd.Series
    clocks: pd.Series


class _ClockTime(NamedTuple):
    """A time of day. `since_midnight` is None if it is unreadable, and `utc_offset` if none is written."""

    since_midnight: timedelta | None
    utc_offset: timedelta | None


_UNREADABLE_CLOCK = _ClockTime(since_midnight=None, utc_offset=None)


def parse_times(columns: Mapping[str, pd.Series], date_order: str | None) -> ParsedTimes:
    """Read each row's time from text `columns`, which have the keys of `kinds.TIME`.

    Without a `date_order`, a format in the headers gives it, such as "dd/mm/yyyy", or else the dates themselves must.
    """
    dates, clocks = _dates_and_clocks(columns)
    days, note = parse_dates(dates, date_order or _order_in_headers(columns))

    since_midnight = map_distinct(clocks, lambda clock: _parse_clock(clock).since_midnight, "timedelta64[s]")
    problem = "is not a time of day. Write it like 13:00, 1:00 PM or 13:00:00+01:00, with an offset for a zone."
    reject(clocks, since_midnight.isna(), problem)
    offsets = map_distinct(clocks, lambda clock: _parse_clock(clock).utc_offset, "timedelta64[s]")

    times = pd.DataFrame({"day": days, "local": days + since_midnight, "offset": offsets, "has_clock": clocks != ""})
    return ParsedTimes(times=times, note=note)


def joined_headers(columns: Mapping[str, pd.Series]) -> str:
    """Return the headers of the columns of time as one text, which may state a zone or a date's format."""
    return " ".join(str(cells.name) for cells in columns.values())


def _order_in_headers(columns: Mapping[str, pd.Series]) -> str | None:
    date_format = DATE_FORMAT.search(joined_headers(columns).lower())
    if not date_format:
        return None
    first_letter = date_format.group()[0]
    return _ORDER_BY_FIRST_LETTER[first_letter]


def _dates_and_clocks(columns: Mapping[str, pd.Series]) -> _StampCells:
    """Return the text of each row's date and of its time of day, however the columns divide them."""
    if "time" in columns and _HAS_A_DATE.match(columns["time"].iloc[0]):
        return _split_stamps(columns["time"])

    dates = _date_cells(columns)
    if dates is None:
        if "time" in columns:
            return _split_stamps(columns["time"])
        raise SunfieldError("a year needs month and day columns. Name them, or the time column, with `columns`.")

    if "time" in columns:
        return _StampCells(dates=dates, clocks=_clock_cells(columns["time"], minutes=None))
    # A column of dates may have the times of day in it, and those then count before any column of hours.
    if "hour" in columns and ":" not in dates.iloc[0]:
        return _StampCells(dates=dates, clocks=_clock_cells(columns["hour"], minutes=columns.get("minute")))
    return _split_stamps(dates)


def _date_cells(columns: Mapping[str, pd.Series]) -> pd.Series | None:
    """Return the column of dates, or one that is joined from their parts, or else None."""
    if "date" in columns:
        return columns["date"]
    if {"year", "month", "day"} <= columns.keys():
        joined = columns["year"] + "-" + columns["month"] + "-" + columns["day"]
        return joined.rename(columns["year"].name)
    if {"year", "day_of_year"} <= columns.keys():
        joined = columns["year"] + "-" + columns["day_of_year"]
        return map_distinct(joined, _from_day_of_year, object).rename("year")
    return None


def _from_day_of_year(text: str) -> str:
    """Return "2024-02-01" for "2024-32". Other text stays as it is, to be refused with its line number."""
    try:
        return f"{datetime.strptime(text, '%Y-%j'):%Y-%m-%d}"
    except ValueError:
        return text


def _clock_cells(clocks: pd.Series, minutes: pd.Series | None) -> pd.Series:
    """Return times of day from a column of their own, or from one of hours and one of `minutes`."""
    reject(clocks, clocks == "", "is not a time of day. Fill it in or delete the row.")
    if minutes is not None:
        joined = clocks + ":" + minutes.str.zfill(2)
        return joined.rename(clocks.name)

    # Loggers drop the leading zeros of HHMM, so "10" is ten past midnight if "1230" is in the column too.
    if clocks.drop_duplicates().str.fullmatch(r"\d{3,4}").any():
        return map_distinct(clocks, lambda clock: clock.zfill(4), object)
    return clocks


def _split_stamps(stamps: pd.Series) -> _StampCells:
    dates = []
    clocks = []
    for first in range(0, len(stamps), _BLOCK_ROWS):
        parts = stamps.iloc[first : first + _BLOCK_ROWS].str.extract(_STAMP)
        # Equal texts then share one object, which keeps a long record small.
        dates.append(map_distinct(parts["date"], str, object))
        clocks.append(map_distinct(parts["clock"], str, object))
    return _StampCells(dates=pd.concat(dates).rename(stamps.name), clocks=pd.concat(clocks).rename(stamps.name))


def _parse_clock(text: str) -> _ClockTime:
    # Spreadsheets leave out 00:00.
    clock = _CLOCK.fullmatch(text.lower() or "0")
    if not clock:
        return _UNREADABLE_CLOCK
    hours, minutes, seconds, half_day, zone = clock.groups(default="")

    utc_offset = parse_offset(zone)
    if zone and utc_offset is None:
        return _UNREADABLE_CLOCK

    hour = int(hours)
    if half_day:
        if hour > 12:
            return _UNREADABLE_CLOCK
        hour %= 12
        if half_day == "p":
            hour += 12

    whole_seconds = round(float(seconds.replace(",", ".") or 0))
    since_midnight = timedelta(hours=hour, minutes=int(minutes or 0), seconds=whole_seconds)
    if since_midnight > timedelta(days=1):  # 24:00 itself is allowed
        return _UNREADABLE_CLOCK
    return _ClockTime(since_midnight=since_midnight, utc_offset=utc_offset)
