"""What all tables of the configuration have in common."""

import difflib
import re
from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, SecretStr, ValidationInfo, model_validator

from sunfield.errors import SunfieldError, redacted
from sunfield.store.location import store_url


class Section(BaseModel):
    """Keys and choices may be written in any letter case. An unknown key is an error with a suggestion."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, str_strip_whitespace=True, hide_input_in_errors=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        tidy: dict[str, Any] = {}
        for written, value in table.items():
            key = written.strip().lower().replace("-", "_")
            if key in tidy:
                raise ValueError(f"{key} is given twice; remove one")
            if key not in cls.model_fields:
                close = difflib.get_close_matches(key, cls.model_fields, n=1)
                hint = f"did you mean {close[0]!r}?" if close else f"the keys here are {', '.join(cls.model_fields)}"
                raise ValueError(f"unknown key {written!r}; {hint}")
            kinds = _alternatives(cls.model_fields[key].annotation)
            if isinstance(value, bool) and bool not in kinds:
                raise ValueError(f"{key} cannot be true or false; give it a value or remove it")
            is_choice = isinstance(value, str) and any(get_origin(kind) is Literal for kind in kinds)
            tidy[key] = value.strip().lower() if is_choice else value
        return tidy


def _alternatives(annotation: Any) -> tuple[Any, ...]:
    return (annotation, *get_args(annotation))


def parse_day(value: Any) -> date:
    """A date with the year first, or with the year last if that leaves no doubt."""
    if isinstance(value, date):
        return value.date() if isinstance(value, datetime) else value
    text = str(value).strip()
    if match := re.fullmatch(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)|(\d{4})(\d\d)(\d\d)", text):
        readings = {tuple(int(part) for part in match.groups() if part)}
    elif match := re.fullmatch(r"(\d\d?)([-/.])(\d\d?)\2(\d{4})", text):
        first, second, year = int(match[1]), int(match[3]), int(match[4])
        orders = [(second, first)] if match[2] == "." else [(second, first), (first, second)]
        readings = {(year, month, day) for month, day in orders if month <= 12}
    else:
        readings = set()
    try:
        (reading,) = readings
        return date(*reading)
    except ValueError:
        cause = "could be either of two dates" if len(readings) > 1 else "is not a date"
        raise ValueError(f"{text!r} {cause}; write it as YYYY-MM-DD") from None


def _text_of_path(value: Any) -> str:
    if not isinstance(value, str | Path) or not str(value).strip():
        raise ValueError("it must be a path, in quotes")
    if re.search(r"[\x00-\x1f]", str(value)):
        raise ValueError("a backslash in double quotes starts an escape; write the path with / or in single quotes")
    return str(value).strip().replace("\\", "/")


def _local_path(value: Any, info: ValidationInfo) -> Path:
    if "://" in (text := _text_of_path(value)):
        raise ValueError("it must be a path on this machine, not a URL")
    return ((info.context or {}).get("folder", Path.cwd()) / Path(text).expanduser()).resolve()


def _store_url(value: Any, info: ValidationInfo) -> str:
    try:
        return store_url(_text_of_path(value), (info.context or {}).get("folder"))
    except SunfieldError as error:
        raise ValueError(str(error)) from None


def _endpoint(value: Any) -> str:
    if not re.fullmatch(r"https?://[^\s@?]+", text := str(value).strip()):
        raise ValueError("it must be an http or https address, with no credentials in it")
    return text.rstrip("/")


def _endpoint_with_login(value: Any) -> Any:
    address = redacted(text := str(value).strip())
    if not re.fullmatch(r"https?://[^\s@?#]+", address):
        raise ValueError("it must be an http or https address, with any @, /, ? or # in its password percent-encoded")
    return SecretStr(text.rstrip("/"))


def _scheduler(value: Any) -> str:
    if re.search(r"[@?#]", text := str(value).strip()):
        raise ValueError("it must be an address such as tcp://host:8786, with no credentials in it")
    return text


#: It may begin with user:password@.
SecretEndpoint = Annotated[SecretStr, BeforeValidator(_endpoint_with_login)]
SchedulerAddress = Annotated[str, BeforeValidator(_scheduler)]
Endpoint = Annotated[str, BeforeValidator(_endpoint)]
Day = Annotated[date, BeforeValidator(parse_day)]
LocalPath = Annotated[Path, BeforeValidator(_local_path)]
StoreUrl = Annotated[str, BeforeValidator(_store_url)]
Longitude = Annotated[float, Field(ge=-360, le=360)]
