"""The checks of the public functions' arguments, made before anything is read.

An argument has the same meaning in every function that takes it, so its name chooses its check.
"""

import functools
import inspect
import math
import warnings
from collections.abc import Callable, Collection, Mapping
from datetime import date
from typing import Any, ParamSpec, TypeVar

import numpy as np
import pandas as pd

from sunfield.analysts.keywords import unknown_keyword
from sunfield.site.checks import check_min_coverage, check_path, check_switch, is_number, is_one_of, wrong_argument
from sunfield.site.local_time import stated_offset
from sunfield.site.plane import Plane
from sunfield.site.system import System
from sunfield.tables.kinds import POSITION

Day = date | str | None

#: The keywords that `**file_options` may hold.
FILE_OPTIONS = (
    "latitude",
    "longitude",
    "altitude",
    "name",
    "timezone",
    "local_timezone",
    "stamp",
    "interval_minutes",
    "date_order",
    "decimal",
    "encoding",
    "sheet",
    "columns",
    "units",
)

_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")
_Check = Callable[[str, Any], object]


def checked(function: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
    """Make a public function answer an unknown keyword or an unusable value with a `SunfieldError`."""
    parameters = inspect.signature(function).parameters
    positional = [name for name, each in parameters.items() if each.kind is each.POSITIONAL_OR_KEYWORD]
    accepted = [name for name in parameters if name != "file_options"]
    optional = {name for name in accepted if parameters[name].default is None}

    takes_file_options = "file_options" in parameters
    if takes_file_options:
        accepted += [name for name in FILE_OPTIONS if name not in accepted]
        optional.update(FILE_OPTIONS)

    @functools.wraps(function)
    def with_checks(*args: _Parameters.args, **kwargs: _Parameters.kwargs) -> _Result:
        # Programs hand one set of keywords to several functions, and releases promise that they keep running.
        if takes_file_options and "weather" not in accepted and kwargs.pop("weather", None) is not None:
            warnings.warn(f"{function.__name__} does not use `weather`, so it is ignored.", stacklevel=2)

        for keyword in kwargs:
            if keyword not in accepted:
                raise unknown_keyword(function.__name__, keyword, accepted)

        given = dict(zip(positional, args, strict=False)) | kwargs
        for name, value in given.items():
            if value is not None or name not in optional:
                _CHECKS[name](name, value)
        return function(*args, **kwargs)

    return with_checks


def as_day(name: str, day: Day) -> date | None:
    """Return the date that an argument gives: as text such as "2024-06-01", or as a date or time of any library."""
    if day is None:
        return None

    remedy = 'Give a day that exists, such as "2024-06-01" or a datetime.date.'
    # pandas would take a number, such as a year, for nanoseconds since 1970.
    if not isinstance(day, str | date | np.datetime64) or pd.isna(day):
        raise wrong_argument(name, day, remedy)

    try:
        if isinstance(day, str):
            return date.fromisoformat(day)
        return pd.Timestamp(day).date()
    except (ValueError, NotImplementedError):
        raise wrong_argument(name, day, remedy) from None


def _position(meaning: str) -> _Check:
    def check(name: str, value: Any) -> None:
        lowest, highest = POSITION[name].valid_range
        if not (is_number(value) and lowest <= value <= highest):
            raise wrong_argument(name, value, f"Give a number of {meaning}, from {lowest:g} to {highest:g}.")

    return check


def _instance(kind: type, example: str) -> _Check:
    def check(name: str, value: object) -> None:
        if not isinstance(value, kind):
            raise wrong_argument(name, value, f"Write it like {name}={example}.")

    return check


def _choice(*choices: str) -> _Check:
    def check(name: str, value: object) -> None:
        if not is_one_of(value, choices):
            raise wrong_argument(name, value, f"Choose from {', '.join(map(repr, choices))}.")

    return check


def _text_by_column(example: str) -> _Check:
    def check(name: str, value: object) -> None:
        if not (isinstance(value, Mapping) and _are_texts(value.keys()) and _are_texts(value.values())):
            raise wrong_argument(name, value, f"Write it like {name}={example}.")

    return check


def _are_texts(values: Collection[object]) -> bool:
    return all(isinstance(value, str) for value in values)


def _check_name(name: str, value: object) -> None:
    if not (isinstance(value, str) or is_number(value)):
        raise wrong_argument(name, value, "Give the site's name as text.")


def _check_zone(name: str, value: object) -> None:
    if not isinstance(value, str):
        raise wrong_argument(name, value, 'Give it as text, such as "Europe/Berlin" or "+01:00".')
    if value:
        # This refuses a zone that is not known.
        stated_offset(value)


def _check_minutes(name: str, value: Any) -> None:
    if not (is_number(value) and 0 < value < math.inf):
        raise wrong_argument(name, value, "Give the length of a row as a number of minutes above 0.")


def _check_monthly_sums(name: str, value: object) -> None:
    if not _is_row_of_numbers(value):
        raise wrong_argument(name, value, "Give a list of twelve numbers, from January on.")


def _is_row_of_numbers(value: object) -> bool:
    # Going through a mapping would give its keys, which may well be twelve numbers, and a set has no order.
    if not isinstance(value, Collection) or isinstance(value, Mapping | set):
        return False
    return getattr(value, "ndim", 1) == 1 and all(map(is_number, value))


def _check_seed(name: str, value: Any) -> None:
    try:
        np.random.default_rng(value)
    except (TypeError, ValueError):
        raise wrong_argument(name, value, "Give a whole number from 0 up.") from None


_CHECKS: dict[str, _Check] = {
    "source": check_path,
    "path": check_path,
    "weather": check_path,
    "fleet": check_path,
    "meters": check_path,
    "response": check_path,
    "latitude": _position("degrees north"),
    "longitude": _position("degrees east"),
    "altitude": _position("metres"),
    "plane": _instance(Plane, "sunfield.Plane(tilt=35, azimuth=180)"),
    "system": _instance(System, "sunfield.System(kwp=5)"),
    "step": _instance(str, '"30min"'),
    "sums": check_switch,
    "min_coverage": check_min_coverage,
    "start": as_day,
    "end": as_day,
    "fit_until": as_day,
    "monthly_kwh_m2": _check_monthly_sums,
    "seed": _check_seed,
    "name": _check_name,
    "timezone": _check_zone,
    "local_timezone": _check_zone,
    "stamp": _choice("start", "middle", "end"),
    "interval_minutes": _check_minutes,
    "date_order": _choice("dmy", "mdy", "ymd"),
    "decimal": _choice(".", ","),
    "encoding": _instance(str, '"cp1250"'),
    "sheet": _instance(str, '"Sheet1"'),
    "columns": _text_by_column('{"ghi": "CMP22"}'),
    "units": _text_by_column('{"ghi": "MJ/m2"}'),
}
