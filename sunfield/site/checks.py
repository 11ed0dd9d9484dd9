"""Checks that an argument from a Python caller is of the right kind. A failed one raises a `SunfieldError`."""

import os
from collections.abc import Collection
from dataclasses import fields
from numbers import Real
from typing import Any

from sunfield.errors import SunfieldError

_LONGEST_SHOWN_VALUE = 60


def wrong_argument(name: str, value: object, remedy: str) -> SunfieldError:
    """Return the error for an argument that cannot be used. A long value is named by its type."""
    shown = repr(value)
    if len(shown) > _LONGEST_SHOWN_VALUE or "\n" in shown:
        shown = f"of the type {type(value).__name__}"
    return SunfieldError(f"`{name}` is {shown}. {remedy}")


def is_number(value: Any) -> bool:
    """Tell whether a value is a single number. Those of numpy and xarray count; text and booleans do not."""
    if isinstance(value, str | bytes | bool) or getattr(value, "dtype", None) == "bool":
        return False
    if getattr(value, "ndim", 0) > 0:
        return False
    try:
        float(value)
    except (TypeError, ValueError):
        return False
    return True


def plain_number(value: Any) -> Any:
    """Return a number that is wrapped, as a coordinate of xarray is, as a float. Return anything else as it is."""
    if is_number(value) and not isinstance(value, Real):
        return float(value)
    return value


def check_number(name: str, value: object) -> None:
    if not is_number(value):
        raise wrong_argument(name, value, "Give one number, without quotes or a unit.")


def check_min_coverage(name: str, value: Any) -> None:
    if not (is_number(value) and 0 < value <= 1):
        raise wrong_argument(name, value, "Give a share above 0 and up to 1, such as 0.8 for 80 %.")


def unwrap_numbers(options: Any) -> None:
    """Replace each field of a frozen dataclass that is being made by its `plain_number`."""
    for field in fields(options):
        object.__setattr__(options, field.name, plain_number(getattr(options, field.name)))


def check_switch(name: str, value: object) -> None:
    """Refuse what only looks like a yes or a no: the text "no" would count as True."""
    try:
        is_switch = value in {True, False, None}
    except TypeError:
        is_switch = False
    if not is_switch:
        raise wrong_argument(name, value, "Give True or False.")


def check_path(name: str, value: object) -> None:
    if not isinstance(value, str | os.PathLike):
        raise wrong_argument(name, value, "Give a path, as text or a pathlib.Path. Save a table to a file first.")


def is_one_of(value: object, choices: Collection[str]) -> bool:
    return isinstance(value, str) and value in choices
