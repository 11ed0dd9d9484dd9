"""The time that each of a meter's readings stands for."""

import re

import numpy as np
import pandas as pd

from sunfield.errors import SunfieldError
from sunfield.tables.cells import map_distinct, reject
from sunfield.tables.dates import parse_period
from sunfield.tables.table import Table

#: The columns that may name a month, a quarter or a year, in the order in which they are tried.
_PERIOD_KEYS = ("month", "quarter", "year", "time", "date")
#: A time of day has a colon, or is part of a stamp such as 202406011300.
_TIME_OF_DAY = r":|\d{12}"
#: Spreadsheets store a month as its first day. The group is the year and the month.
_FIRST_OF_MONTH = r"^(\d{4}\W\d\d?)\W01( 00:00:00)?$"
#: How far into its interval a stamp lies.
_STAMP_POSITION = {"start": 0, "middle": 0.5, "end": 1}
_DAY = pd.Timedelta(days=1)
_SHORTEST_MONTH = 28 * _DAY
_MEAN_MONTH = 30.4 * _DAY
#: Added to a local midnight in UTC, this gives a time on the same local date, in the zones from -10 to +13.
_INTO_LOCAL_DATE = pd.Timedelta(hours=13)


def read_times(table: Table) -> pd.DataFrame:
    """Read each row's `start` and `end`, or its `time`.

    Periods and bare dates are local to each system, so they stay without a zone.
    """
    periods = _calendar_periods(table)
    if periods is not None:
        return periods

    keys = ["start", "end"] if "start" in table and "end" in table else ["time"]
    if _has_time_of_day(table, keys[0]):
        return pd.DataFrame({key: table.times(key) for key in keys})

    days = pd.DataFrame({key: table.days(key) for key in keys})
    if "end" in days and _ends_are_included(days):
        days["end"] = days["end"] + _DAY
    return days


def _has_time_of_day(table: Table, key: str) -> bool:
    columns = table.time_cells(key)
    return "hour" in columns or any(cells.str.contains(_TIME_OF_DAY).any() for cells in columns.values())


def _calendar_periods(table: Table) -> pd.DataFrame | None:
    """Return the `start` and `end` of each row of a table of months, quarters or years. Any other table gives None."""
    keys = [key for key in _PERIOD_KEYS if key in table]
    if not keys or "day" in table or "day_of_year" in table:
        return None

    key = keys[0]
    cells = _period_cells(table, key)
    if key in ("time", "date") and parse_period(cells.iloc[0]) is None:
        return None

    periods = map_distinct(cells, parse_period, object)
    reject(cells, periods.isna(), "is not a month, quarter or year. Write it like 2024-07, 2024-Q3 or 2024.")
    starts = [period.start_time for period in periods]
    ends = [(period + 1).start_time for period in periods]
    return pd.DataFrame({"start": starts, "end": ends}, index=cells.index)


def _period_cells(table: Table, key: str) -> pd.Series:
    """Return the texts that name each row's period, with the year if that has a column of its own."""
    cells = table.cells[key]
    if key != "year" and "year" in table and not re.search(r"\d{4}", cells.iloc[0]):
        separator = " Q" if key == "quarter" else " "
        cells = (table.cells["year"] + separator + cells.str.lstrip("Qq")).rename(cells.name)
    if key == "month":
        cells = cells.str.replace(_FIRST_OF_MONTH, r"\1", regex=True)
    return cells


def _ends_are_included(days: pd.DataFrame) -> bool:
    """Tell whether periods are written as 1 June to 30 June, and not as 1 June to 1 July."""
    start = days["start"]
    end = days["end"]
    followed_next_day = (end + _DAY).isin(start).sum()
    followed_same_day = end.isin(start).sum()
    return bool(followed_next_day > followed_same_day or end.dt.is_month_end.all() or (end == start).any())


def intervals_around_stamps(rows: pd.DataFrame, stamp: str | None) -> pd.DataFrame:
    """Replace the `time` of one system's sorted rows by `start` and `end`, keeping their `amount`.

    The rows must be evenly spaced by a day or less, or lie at the start of months. `stamp` says which point of its
    interval a time marks, and is "start" by default.
    """
    times = rows["time"]
    step = times.diff().median()

    if step >= _SHORTEST_MONTH:
        midnights = _local_midnights(times)
        if midnights.dt.day.eq(1).all():
            months = pd.DateOffset(months=round(step / _MEAN_MONTH))
            start = midnights - months if stamp == "end" else midnights
            return pd.DataFrame({"start": start, "end": start + months, "amount": rows["amount"]})

    if not pd.Timedelta(0) < step <= _DAY:
        raise SunfieldError("its times do not show how long a reading lasts. Use a column month, or start and end.")

    start = times - step * _STAMP_POSITION[stamp or "start"]
    usual_end = start + step
    next_start = start.shift(-1).fillna(usual_end)
    return pd.DataFrame({"start": start, "end": np.minimum(usual_end, next_start), "amount": rows["amount"]})


def _local_midnights(times: pd.Series) -> pd.Series:
    """Return the local midnights that times in UTC stand for, without a zone."""
    if times.dt.tz is None:
        return times
    return (times.dt.tz_convert(None) + _INTO_LOCAL_DATE).dt.normalize()
