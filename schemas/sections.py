"""The base class of the configuration's tables, and the types of value that they share."""

import difflib
import re
from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, SecretStr, ValidationInfo, model_validator

from sunfield.errors import SunfieldError, redacted
from sunfield.store.location import store_url

_YEAR_FIRST = re.compile(r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)")
_EIGHT_DIGITS = re.compile(r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)")
_YEAR_LAST = re.compile(r"(?P<first>\d\d?)(?P<separator>[-/.])(?P<second>\d\d?)(?P=separator)(?P<year>\d{4})")


class Section(BaseModel):
    """A table of the configuration.

    Keys and choices may be written in any letter case. An unknown key is an error with a suggestion.
    """

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, str_strip_whitespace=True, hide_input_in_errors=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table

        tidy: dict[str, Any] = {}
        for written_key, value in table.items():
            key = written_key.strip().lower().replace("-", "_")
            if key in tidy:
                raise ValueError(f"{key} is given twice; remove one")
            if key not in cls.model_fields:
                raise ValueError(f"unknown key {written_key!r}; {_suggest_key(key, list(cls.model_fields))}")
            tidy[key] = _tidy_value(key, value, cls.model_fields[key].annotation)
        return tidy


def _suggest_key(unknown_key: str, keys: list[str]) -> str:
    close = difflib.get_close_matches(unknown_key, keys, n=1)
    if close:
        return f"did you mean {close[0]!r}?"
    return f"the keys here are {', '.join(keys)}"


def _tidy_value(key: str, value: Any, annotation: Any) -> Any:
    """Put a choice in lower case, and refuse a stray true or false, which pydantic would take for 1 or 0."""
    allowed_types = (annotation, *get_args(annotation))
    if isinstance(value, bool) and bool not in allowed_types:
        raise ValueError(f"{key} cannot be true or false; give it a value or remove it")

    is_choice = any(get_origin(allowed) is Literal for allowed in allowed_types)
    if is_choice and isinstance(value, str):
        return value.strip().lower()
    return value


def parse_day(value: Any) -> date:
    """Read a date that has the year first, or the year last if that leaves no doubt. Raise ValueError otherwise."""
    if isinstance(value, datetime):
        return value.date()
    if isinstance(value, date):
        return value

    text = str(value).strip()
    readings = _readings_of_day(text)
    if len(readings) > 1:
        raise ValueError(f"{text!r} could be either of two dates; write it as YYYY-MM-DD")

    not_a_date = f"{text!r} is not a date; write it as YYYY-MM-DD"
    if not readings:
        raise ValueError(not_a_date)
    year, month, day = readings.pop()
    try:
        return date(year, month, day)
    except ValueError:
        raise ValueError(not_a_date) from None


def _readings_of_day(text: str) -> set[tuple[int, int, int]]:
    """Return each (year, month, day) that the text could mean, whether or not the calendar has that day."""
    match = _YEAR_FIRST.fullmatch(text) or _EIGHT_DIGITS.fullmatch(text)
    if match:
        return {(int(match["year"]), int(match["month"]), int(match["day"]))}

    match = _YEAR_LAST.fullmatch(text)
    if not match:
        return set()

    year = int(match["year"])
    first = int(match["first"])
    second = int(match["second"])
    readings = set()
    if second <= 12:
        readings.add((year, second, first))
    # Where dates are written with dots, the day comes first.
    if first <= 12 and match["separator"] != ".":
        readings.add((year, first, second))
    return readings


def _text_of_path(value: Any) -> str:
    if not isinstance(value, str | Path) or not str(value).strip():
        raise ValueError("it must be a path, in quotes")
    if re.search(r"[\x00-\x1f]", str(value)):
        raise ValueError("a backslash in double quotes starts an escape; write the path with / or in single quotes")
    return str(value).strip().replace("\\", "/")


def _folder_of_configuration(info: ValidationInfo) -> Path | None:
    """Return None if the configuration does not come from a file."""
    context = info.context or {}
    return context.get("folder")


def _local_path(value: Any, info: ValidationInfo) -> Path:
    text = _text_of_path(value)
    if "://" in text:
        raise ValueError("it must be a path on this machine, not a URL")

    folder = _folder_of_configuration(info) or Path.cwd()
    return (folder / Path(text).expanduser()).resolve()


def _store_url(value: Any, info: ValidationInfo) -> str:
    try:
        return store_url(_text_of_path(value), _folder_of_configuration(info))
    except SunfieldError as error:
        raise ValueError(str(error)) from None


def _endpoint(value: Any) -> str:
    address = str(value).strip()
    if not re.fullmatch(r"https?://[^\s@?]+", address):
        raise ValueError("it must be an http or https address, with no credentials in it")
    return address.rstrip("/")


def _endpoint_with_login(value: Any) -> SecretStr:
    address = str(value).strip()
    if not re.fullmatch(r"https?://[^\s@?#]+", redacted(address)):
        raise ValueError("it must be an http or https address, with any @, /, ? or # in its password percent-encoded")
    return SecretStr(address.rstrip("/"))


def _scheduler(value: Any) -> str:
    address = str(value).strip()
    if re.search(r"[@?#]", address):
        raise ValueError("it must be an address such as tcp://host:8786, with no credentials in it")
    return address


#: An http or https address whose host may follow user:password@.
SecretEndpoint = Annotated[SecretStr, BeforeValidator(_endpoint_with_login)]
SchedulerAddress = Annotated[str, BeforeValidator(_scheduler)]
Endpoint = Annotated[str, BeforeValidator(_endpoint)]
Day = Annotated[date, BeforeValidator(parse_day)]
#: A path on this machine, made absolute from the folder of the configuration file.
LocalPath = Annotated[Path, BeforeValidator(_local_path)]
StoreUrl = Annotated[str, BeforeValidator(_store_url)]
