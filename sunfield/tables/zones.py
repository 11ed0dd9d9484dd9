"""Turn local clock times into UTC."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import pandas as pd

from sunfield.errors import SunfieldError
from sunfield.tables.cells import reject

_OFFSET = re.compile(
    r"(?:utc|gmt|z)? ?"
    r"(?:([+-])(0?\d|1[0-4])"  # the sign and the hours
    r"(?::?([0-5]\d)|[.,](0|25|50?|75))?)?",  # the minutes, or else the decimals of an hour
    re.IGNORECASE,
)
#: This takes in all that may belong to an offset, so that one that is unreadable does not pass for plain UTC.
_ZONE_IN_HEADER = re.compile(r"(?<![a-z])(?:utc|gmt)(?![a-z])[ \d:.,+\u2212\u2013-]*", re.IGNORECASE)
_STANDARD_TIME_REMEDY = 'If the logger keeps standard time all year, set `timezone` to its offset, such as "+01:00".'


def parse_offset(text: str) -> timedelta | None:
    """Read "Z", "UTC", "+01:00", "+5.5" or "UTC-7". Anything else gives None."""
    match = _OFFSET.fullmatch(text)
    if not text or not match:
        return None

    sign, hours, minutes, decimals = match.groups(default="0")
    offset = timedelta(hours=float(f"{hours}.{decimals}"), minutes=int(minutes))
    if sign == "-":
        return -offset
    return offset


def find_zone(option: str | None, header: str) -> tzinfo | None:
    """Return the zone of the `timezone` option, or else the one in a header such as "Time (UTC+1)", or else None."""
    if option is None:
        return _zone_in_header(header)

    signed = option
    if option[:1].isdigit():
        signed = f"+{option}"
    offset = parse_offset(signed)
    if offset is not None:
        return timezone(offset)

    try:
        return ZoneInfo(option)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise SunfieldError(
            f'unknown timezone "{option}". Use a name such as "Europe/Berlin" or an offset such as "+01:00".'
        ) from None


def _zone_in_header(header: str) -> tzinfo | None:
    stated = _ZONE_IN_HEADER.search(header)
    if not stated:
        return None

    offset = parse_offset(stated[0].replace(" ", ""))
    if offset is None:
        return None
    return timezone(offset)


def to_utc(times: pd.DataFrame, zone: tzinfo | None, header: str) -> pd.Series:
    """Convert one station's `local` times to UTC by their own `offset`, or else by `zone`.

    `times` are as `parse_times` gives them, in the file's order. `header` names the result, and the column in messages.
    """
    utc = (times["local"] - times["offset"]).dt.tz_localize("UTC").rename(header)
    without_offset = times["local"][utc.isna()].rename(header)
    if without_offset.empty:
        return utc

    if zone is None:
        problem = 'has no time zone. Set timezone = "UTC", "+01:00", "Europe/Berlin" or the like.'
        reject(without_offset, without_offset.notna(), problem)
    return utc.fillna(_localize(without_offset, zone).dt.tz_convert("UTC"))


def _localize(local: pd.Series, zone: tzinfo | None) -> pd.Series:
    """Give local times their zone.

    Where the clock is put back, only the order of the rows tells the two passes through an hour apart: the second
    begins at the one row whose time is no later than that of the row before.
    """
    is_newest_first = local.iloc[0] > local.iloc[-1]
    if is_newest_first:
        local = local[::-1]

    as_summer_time = local.dt.tz_localize(zone, ambiguous=[True] * len(local), nonexistent="NaT")
    as_winter_time = local.dt.tz_localize(zone, ambiguous=[False] * len(local), nonexistent="NaT")
    problem = f"does not exist in {zone}, where the clock skips it. {_STANDARD_TIME_REMEDY}"
    reject(local, as_summer_time.isna(), problem)

    ambiguous = local[as_summer_time != as_winter_time]
    dates = ambiguous.dt.date
    turns_back = ambiguous.groupby(dates).diff() <= pd.Timedelta(0)
    turns_by_date = turns_back.groupby(dates)
    problem = f"occurs twice in {zone}, and the rows do not show which. {_STANDARD_TIME_REMEDY}"
    reject(local, turns_by_date.transform("sum") != 1, problem)

    has_turned_back = turns_by_date.cumsum() > 0
    is_second_pass = has_turned_back.reindex(local.index, fill_value=False)
    return as_summer_time.mask(is_second_pass, as_winter_time)


def standard_offset(zone: tzinfo, year: int) -> timedelta:
    """Return a zone's offset from UTC without summer time, in either hemisphere."""
    in_january = datetime(year, 1, 15, tzinfo=zone).utcoffset() or timedelta(0)
    in_july = datetime(year, 7, 15, tzinfo=zone).utcoffset() or timedelta(0)
    return min(in_january, in_july)
