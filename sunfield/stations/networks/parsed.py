"""What a network's reader finds in a file, and how that becomes a station."""

import math
from dataclasses import dataclass, field, replace
from datetime import timedelta

import pandas as pd

from sunfield.errors import SunfieldError
from sunfield.stations.identity import checked_position
from sunfield.stations.station import VARIABLES, WEATHER, Station
from sunfield.tables.intervals import drop_repeats, find_interval, interval_bounds
from sunfield.tables.options import ReadOptions

_REJECTED_COLUMNS = tuple(f"{name}_rejected" for name in VARIABLES)
_KEPT_COLUMNS = VARIABLES + WEATHER + _REJECTED_COLUMNS
_MISSING_AT_OR_BELOW = -99


@dataclass(frozen=True)
class StatedSite:
    """The name and position, in degrees north and east, that a file gives its station, as far as it does."""

    name: str | None = None
    latitude: float = math.nan
    longitude: float = math.nan
    altitude_m: float | None = None


@dataclass(frozen=True)
class ParsedStation:
    """One station as a network's file gives it, before the options are applied and the rows are checked.

    Attributes
    ----------
    values : pandas.DataFrame
        Columns that are named as in `Station.data`, indexed by zone-aware times. Other columns are ignored.
    stamp : {"start", "middle", "end"} or None
        The point of its interval that a time marks. With None it is the start, `values` has a column `end`, and the
        options cannot change either.
    interval : pandas.Timedelta or None
        The length of a row that has a `stamp`. With None it is found from the times.

    `notes`, `utc_offset` and `is_typical` are as in `Station`.
    """

    values: pd.DataFrame
    stamp: str | None
    interval: pd.Timedelta | None = None
    site: StatedSite = field(default_factory=StatedSite)
    notes: tuple[str, ...] = ()
    utc_offset: timedelta | None = None
    is_typical: bool = False


def as_station(format_name: str, parsed: ParsedStation, options: ReadOptions, default_name: str) -> Station:
    """Return the station with its rows sorted and in UTC. The options override its name, position and stamp."""
    if parsed.values.empty or not parsed.values.columns.isin(VARIABLES).any():
        raise SunfieldError(
            f"this {format_name} file holds no irradiance. Fetch one with global, direct or diffuse radiation."
        )
    if options.units and not options.shared:
        raise SunfieldError(f"a {format_name} file has its own units. Leave out `units`.")

    # Messages name a row by its index, so that counts from 1.
    rows = parsed.values.set_axis(range(1, len(parsed.values) + 1))
    stamps = pd.Series(parsed.values.index.tz_convert("UTC").as_unit("ns"), index=rows.index, name="time")
    readings = drop_repeats(stamps, _readings(rows))

    if parsed.stamp is None:
        ends = rows["end"].dt.tz_convert("UTC").dt.as_unit("ns")
        bounds = pd.DataFrame({"start": stamps, "end": ends}).loc[readings.index]
        note = f"{format_name} file, with its own time zone."
    else:
        stamp = options.stamp or parsed.stamp
        kept_stamps = stamps[readings.index]
        interval = parsed.interval or find_interval(kept_stamps)
        bounds = interval_bounds(kept_stamps, interval, stamp)
        note = f"{format_name} file, with its own time zone; times mark the {stamp} of their interval."

    site = _overridden(parsed.site, options)
    return Station(
        name=site.name or default_name,
        latitude=site.latitude,
        longitude=site.longitude,
        altitude_m=site.altitude_m,
        data=bounds.join(readings).reset_index(drop=True),
        notes=(note, *parsed.notes),
        utc_offset=parsed.utc_offset,
        is_typical=parsed.is_typical,
    )


def _readings(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the columns that a station keeps, with NaN for a missing value or a missing irradiance."""
    names = [name for name in _KEPT_COLUMNS if name in rows or name in VARIABLES]
    readings = rows.reindex(columns=names).astype(float)
    return readings.mask(readings <= _MISSING_AT_OR_BELOW)


def _overridden(site: StatedSite, options: ReadOptions) -> StatedSite:
    if options.name:
        site = replace(site, name=options.name)
    if options.latitude is not None:
        site = replace(site, latitude=checked_position("latitude", options.latitude))
    if options.longitude is not None:
        site = replace(site, longitude=checked_position("longitude", options.longitude))
    if options.altitude is not None:
        site = replace(site, altitude_m=checked_position("altitude", options.altitude))
    return site
