"""Read calendar dates, and work out the order of day, month and year."""

import re
from collections.abc import Mapping
from datetime import date
from functools import partial
from typing import NamedTuple

import pandas as pd

from sunfield.tables.cells import map_distinct, reject

_MONTH_NAMES = "january february march april may june july august september october november december"
#: A weekday before a date, or the ending of an ordinal such as "13th".
_DECORATION = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b")
_NUMBER_OR_WORD = re.compile(r"\d+|[^\W\d_]+")
_QUARTER_NUMBER_OR_WORD = re.compile(r"q?\d+|[^\W\d_]+")
#: Of the orders that fit equally well, a message suggests the first.
_ORDERS = ("ymd", "dmy", "mdy")
#: A year of two digits is one of the hundred that begin with this one.
_FIRST_TWO_DIGIT_YEAR = 1970
_EARLIEST_YEAR = 1900
_LATEST_YEAR = 2100


def _month_numbers() -> dict[str, int]:
    """Return the months' numbers by their names, whole or cut as in "sep" and "sept"."""
    numbers = {}
    for number, name in enumerate(_MONTH_NAMES.split(), start=1):
        for spelling in (name[:3], name[:4], name):
            numbers[spelling] = number
    return numbers


_MONTH_NUMBERS = _month_numbers()


class ParsedDates(NamedTuple):
    """The midnight that starts each date, and a note for the user if the order of day and month was inferred."""

    midnights: pd.Series
    note: str | None


def parse_dates(cells: pd.Series, order: str | None) -> ParsedDates:
    """Read a column of dates in an `order` such as "dmy".

    Without `order`, the whole column must allow one reading only. A logger's unbroken run of days also settles it,
    and the note then says so.
    """
    distinct = cells.drop_duplicates()
    candidates = (order,) if order else _likely_orders(distinct)
    readings = {candidate: _dates_in_order(distinct, candidate) for candidate in candidates}
    best_order = max(readings, key=lambda candidate: readings[candidate].count())

    note = None
    is_logged = len(cells) > 2 * len(distinct)  # a logger writes several rows a day
    runs = {candidate: dates for candidate, dates in readings.items() if _is_run_of_days(dates)}
    different_runs = {tuple(dates) for dates in runs.values()}
    if is_logged and len(different_runs) == 1:
        best_order = next(iter(runs))
        if _rival_orders(readings, best_order):
            note = f'Dates are read as "{best_order}", the only order in which the days follow each other.'
        readings = runs

    dates = readings[best_order]
    problem = f'is not a date in the order "{best_order}". Write it like 2024-02-01 13:00, or set `date_order`.'
    reject(distinct, dates.isna(), problem)

    for rival in _rival_orders(readings, best_order):
        problem = f'can be read two ways. Set date_order = "{best_order}" or "{rival}".'
        reject(distinct, readings[rival] != dates, problem)

    return ParsedDates(midnights=_dates_in_order(cells, best_order), note=note)


def parse_period(text: str) -> pd.Period | None:
    """Read a month, a quarter or a year, such as "06/2024", "June 2024", "2024-Q2" or "2024". Else return None."""
    parts = _QUARTER_NUMBER_OR_WORD.findall(text.lower())
    years = [part for part in parts if re.fullmatch(r"(19|20)\d\d", part)]
    if len(years) != 1 or len(parts) > 2:
        return None

    year = years[0]
    parts.remove(year)
    if not parts:
        return pd.Period(year, "Y")

    part_of_year = parts[0]
    if re.fullmatch("q[1-4]", part_of_year):
        return pd.Period(year + part_of_year.upper())
    if part_of_year in _MONTH_NUMBERS:
        return pd.Period(year=int(year), month=_MONTH_NUMBERS[part_of_year], freq="M")
    if part_of_year.isdecimal() and 1 <= int(part_of_year) <= 12:
        return pd.Period(year=int(year), month=int(part_of_year), freq="M")
    return None


def _likely_orders(distinct: pd.Series) -> tuple[str, ...]:
    # Where dates are written with dots, the day comes first.
    if distinct.str.fullmatch(r"\d\d?\.\d\d?\.\d{4}").all():
        return ("dmy",)
    return _ORDERS


def _dates_in_order(cells: pd.Series, order: str) -> pd.Series:
    """Return NaT for each cell that is no date in that order."""
    return map_distinct(cells, partial(_parse_date, order=order), "datetime64[s]")


def _rival_orders(readings: Mapping[str, pd.Series], order: str) -> list[str]:
    """Return the orders that make a date of every cell, but not the same dates as `order` does."""
    rivals = []
    for other, dates in readings.items():
        if dates.notna().all() and not dates.equals(readings[order]):
            rivals.append(other)
    return rivals


def _is_run_of_days(dates: pd.Series) -> bool:
    """Tell whether all are dates, and they make at least three days in a row with no gap."""
    steps = dates.drop_duplicates().sort_values().diff().iloc[1:]
    if dates.isna().any() or len(steps) < 2:
        return False
    return bool((steps == pd.Timedelta(days=1)).all())


def _parse_date(text: str, order: str) -> date | None:
    parts = _NUMBER_OR_WORD.findall(_DECORATION.sub("", text.lower()))
    if len(parts) == 1 and len(parts[0]) == len("YYYYMMDD"):
        digits = parts[0]
        parts = [digits[:4], digits[4:6], digits[6:]]
    if len(parts) != 3:
        return None

    order = _evident_order(parts, assumed=order)
    year = parts[order.index("y")]
    month = parts[order.index("m")]
    day = parts[order.index("d")]
    try:
        parsed = date(_full_year(year), _MONTH_NUMBERS.get(month) or int(month), int(day))
    except (ValueError, OverflowError):
        return None

    if not _EARLIEST_YEAR <= parsed.year <= _LATEST_YEAR:
        return None
    return parsed


def _evident_order(parts: list[str], assumed: str) -> str:
    """Return the order that a leading year or a month's name shows, or else the `assumed` one."""
    first, second, third = parts
    if len(first) == 4 and first.isdigit():
        return "ymd"
    if first in _MONTH_NUMBERS:
        return "mdy"
    if second in _MONTH_NUMBERS:
        # "24 Jun 13" may have the year at either end.
        if assumed == "ymd" and len(third) == 2:
            return "ymd"
        return "dmy"
    return assumed


def _full_year(year: str) -> int:
    if len(year) != 2:
        return int(year)
    return _FIRST_TWO_DIGIT_YEAR + (int(year) - _FIRST_TWO_DIGIT_YEAR) % 100
