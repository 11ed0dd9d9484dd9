"""The options that say how to read a table, shared by every command that takes one."""

import functools
import re
from collections.abc import Callable
from typing import Annotated, Any, Literal

import typer

from flows.cli.option_groups import Command, with_option_group
from flows.cli.options import Latitude, Longitude, say
from sunfield.errors import SunfieldError
from sunfield.tables.options import ReadOptions

Stamp = Literal["start", "end", "middle"]


def _option(kind: Any, flag: str, explanation: str, **details: Any) -> Any:
    return Annotated[kind | None, typer.Option(flag, help=explanation, case_sensitive=False, **details)]


#: The option for each field of `ReadOptions`.
_OPTIONS = {
    "latitude": Latitude,
    "longitude": Longitude,
    "altitude": _option(float, "--altitude", "Metres."),
    "timezone": _option(str, "--tz", "Of times that state none: UTC, +01:00, Europe/Berlin."),
    "local_timezone": _option(
        str, "--local-tz", "Of days, hours and weather files. Default: the file's or the place's."
    ),
    "stamp": _option(Stamp, "--stamp", "Which point of its interval a time marks."),
    "name": _option(str, "--name", "Of the site."),
    "columns": _option(
        list[str], "--columns", "Headers that are not recognised: ghi=CMP22,time=Stamp. May be repeated."
    ),
    "units": _option(list[str], "--units", "Units that are missing or wrong: ghi=MJ/m2. May be repeated."),
    "sheet": _option(str, "--sheet", "Of a workbook with several tables."),
    "interval_minutes": _option(float, "--interval-minutes", "The length of a row, if the steps do not show it."),
    "date_order": _option(Literal["dmy", "mdy", "ymd"], "--date-order", "For dates such as 01/02/2024."),
    "decimal": _option(Literal[".", ","], "--decimal", "For numbers such as 1,234."),
    "encoding": _option(str, "--encoding", "For code pages other than Windows-1252."),
}
#: The flags that are not spelt like their keys.
_SHORTENED_FLAGS = {"latitude": "--lat", "longitude": "--lon", "timezone": "--tz", "local_timezone": "--local-tz"}

# The library's messages name a key as a configuration would: `timezone`, stamp = "end" or columns = { ghi = "CMP22" }.
_ANY_KEY = "|".join(_OPTIONS)
_KEY_IN_MESSAGE = re.compile(rf"`(?P<quoted>{_ANY_KEY})`|\b(?P<assigned>{_ANY_KEY}) = (?P<table>\{{.*?\}})?")
_TABLE_ENTRY = re.compile(r'(\w+) = "(.*?)"')

#: A header may hold commas itself, so a comma parts two entries only where `name=` follows it.
_COMMA_BEFORE_ENTRY = re.compile(r",(?=\s*[\w.]+=)")


def with_read_options(*keys: str, local: bool = False) -> Callable[[Command], Command]:
    """Return a decorator that replaces a command's parameter `reading` by options.

    The command's messages then name flags, not keys.

    Parameters
    ----------
    *keys : str
        The fields of `ReadOptions` to offer, beside `columns` and `units`. Default: all of them.
    local : bool
        Whether the command's results are in local time. It then also gets the option that sets that.
    """
    offered = [*(keys or _OPTIONS), "columns", "units", "local_timezone"]
    options = {key: _OPTIONS[key] for key in offered}
    if not local:
        del options["local_timezone"]

    def decorate(command: Command) -> Command:
        return with_option_group(_with_flags_in_messages(command), "reading", options, build=_read_options)

    return decorate


def required_position(reading: ReadOptions) -> tuple[float, float]:
    """Return the latitude and longitude, for a command that cannot do without them."""
    if reading.latitude is None or reading.longitude is None:
        raise SunfieldError("Say where: give `latitude` and `longitude`.")
    return reading.latitude, reading.longitude


def parse_entries(texts: list[str] | None) -> dict[str, str] | None:
    """Read the values of --columns or --units, such as "ghi=CMP22,time=Stamp". Return None if there are none."""
    entries = {}
    for text in texts or ():
        for entry in _COMMA_BEFORE_ENTRY.split(text):
            name, _, value = entry.partition("=")
            if not name.strip() or not value.strip():
                raise SunfieldError(
                    f'"{name}" is not a column with its header or unit. Write it like ghi=CMP22,time=Stamp.'
                )
            entries[name.strip().lower()] = value.strip()
    return entries or None


def _read_options(columns: list[str] | None, units: list[str] | None, **others: Any) -> ReadOptions:
    return ReadOptions(columns=parse_entries(columns), units=parse_entries(units), **others)


def _with_flags_in_messages(command: Command) -> Command:
    """Return the command with flags for the keys in its errors, and a warning for each entry that it did not use."""

    @functools.wraps(command)
    def naming_flags(**arguments: Any) -> None:
        try:
            command(**arguments)
        except SunfieldError as error:
            message = _KEY_IN_MESSAGE.sub(_as_flag, str(error))
            raise SunfieldError(message) from None

        for entry in arguments["reading"].unused():
            say(f"Warning: --{entry} was not used, as no table has such a column.")

    return naming_flags


def _as_flag(match: re.Match[str]) -> str:
    """Return what a match of `_KEY_IN_MESSAGE` would be on the command line."""
    if match["quoted"]:
        return _flag_of(match["quoted"])

    flag = _flag_of(match["assigned"])
    entries = _TABLE_ENTRY.findall(match["table"] or "")
    if not entries:
        return f"{flag} "  # a plain value follows in the message
    joined = ",".join(f"{name}={value}" for name, value in entries)
    return f'{flag} "{joined}"'


def _flag_of(key: str) -> str:
    if key in _SHORTENED_FLAGS:
        return _SHORTENED_FLAGS[key]
    return "--" + key.replace("_", "-")
