"""What the clock shows at a site, and where its days begin. Offsets are from UTC, and know no summer time."""

from dataclasses import replace
from datetime import timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from sunfield.angles import wrapped
from sunfield.stations.series import Site
from sunfield.stations.station import Station
from sunfield.tables.zones import find_zone, standard_offset

_DAY = timedelta(days=1)
_DEGREES_PER_HOUR = 15
#: Only beyond this longitude can a place's date differ from the sun's.
_NEAR_DATE_LINE_DEG = 140
#: Where no real year is at hand, the zones' rules are those of this one.
_RULES_YEAR = 2025


def standard_time(place: Site | Station, year: int = _RULES_YEAR) -> timedelta:
    """Return the offset of the time zone that holds the place, or the sun's if none does."""
    import tzfpy  # it holds 50 MB of borders

    zone = tzfpy.get_tz(wrapped(place.longitude), place.latitude)
    if not zone:
        return _solar_time(place)
    return standard_offset(ZoneInfo(zone), year)


def solar_days(place: Site | Station) -> timedelta:
    """Return the whole hours nearest to the sun's time, on the place's side of the date line."""
    by_sun = _solar_time(place)
    if abs(wrapped(place.longitude)) < _NEAR_DATE_LINE_DEG:
        return by_sun

    days_apart = round((standard_time(place) - by_sun) / _DAY)
    return by_sun + _DAY * days_apart


def clock_offset(station: Station) -> timedelta:
    """Return the offset of the clock: the zone that the user or the file states, or else the place's."""
    if station.utc_offset is not None:
        return station.utc_offset
    if station.is_typical:
        return standard_time(station)
    return standard_time(station, year=station.data["start"].iloc[-1].year)


def day_offset(station: Station) -> timedelta:
    """Return the offset at whose midnight days begin: the stated zone, or else the store's, or else the sun's."""
    if station.utc_offset is not None:
        return station.utc_offset
    if station.store_offset is not None:
        return station.store_offset
    return solar_days(station)


def by_clock(station: Station) -> Station:
    """Return the station with days that begin at the clock's midnight."""
    return replace(station, utc_offset=clock_offset(station))


def stated_offset(zone: str | None, year: int = _RULES_YEAR) -> timedelta | None:
    """Return the standard time of a zone such as "Europe/Berlin" or "+01:00", if one is given."""
    found = find_zone(zone, "")
    if found is None:
        return None
    return standard_offset(found, year)


def local(times: pd.Series | pd.DatetimeIndex, offset: timedelta) -> pd.DatetimeIndex:
    """Return what a clock at that offset shows at those times, without a zone."""
    return pd.DatetimeIndex(times).tz_convert(None) + offset


def is_leap_day(times: pd.DatetimeIndex) -> np.ndarray:
    return (times.month == 2) & (times.day == 29)


def zone_name(offset: timedelta) -> str:
    """Return a name such as "UTC-7" or "UTC+5:30"."""
    sign = "-" if offset < timedelta(0) else "+"
    hours, minutes = divmod(abs(offset) // timedelta(minutes=1), 60)
    if minutes:
        return f"UTC{sign}{hours}:{minutes:02}"
    return f"UTC{sign}{hours}"


def _solar_time(place: Site | Station) -> timedelta:
    return timedelta(hours=round(wrapped(place.longitude) / _DEGREES_PER_HOUR))
