"""A record as simulation programs need it: a calendar year in local time, with weather in every row.

Each step returns the series with a note added on what it did.
"""

import calendar
from dataclasses import replace

import numpy as np
import pandas as pd
import pvlib

from sunfield.site.local_time import by_clock, clock_offset, is_leap_day, local, zone_name
from sunfield.site.long_wave import dew_point_c
from sunfield.site.periods import at_step, filled_from_days_around, means_over, middles, rows_between
from sunfield.site.stand_ins import filled, stand_in_notes
from sunfield.stations.station import VARIABLES, Station

#: A record of a length between these is made into one calendar year.
_SHORTEST_YEAR = pd.Timedelta(days=364)
_LONGEST_YEAR = pd.Timedelta(days=367)
#: If more of a year's rows lack irradiance, none is filled.
_MOST_FILLED_SHARE = 0.1
_SECONDS_PER_DAY = 86400


def weather_year(station: Station, step: str) -> Station:
    """Prepare a record for a weather file at that step. The result's `notes` are only those about the file."""
    station = by_clock(station)
    series = replace(at_step(station, step), notes=())

    shares_an_edge = series.data["start"].isin(station.data["start"]).any()
    if not shares_an_edge and station.interval >= pd.Timedelta(hours=1):
        zone = zone_name(clock_offset(station))
        series = _noted(series, f"The source's hours straddle those of {zone}, so neighbouring ones are mixed.")

    length = series.data["end"].iloc[-1] - series.data["start"].iloc[0]
    if _SHORTEST_YEAR <= length <= _LONGEST_YEAR:
        series = _with_few_gaps_filled(_folded_into_middle_year(series))
    else:
        series = _in_whole_days(series)

    missing = series.data["ghi"].isna().sum()
    if missing:
        series = _noted(series, f"It has {missing:,} rows marked as missing; a simulation may take them for night.")
    return _with_weather_in_every_row(series)


def _noted(series: Station, *notes: str) -> Station:
    return replace(series, notes=(*series.notes, *notes))


def _in_whole_days(series: Station) -> Station:
    """Pad the series to whole days. A day of which it has only some night, as a change of zone leaves one, goes."""
    offset = clock_offset(series)
    days = local(middles(series.data), offset).normalize()
    is_lit = series.sun.mean_cos_zenith > 0
    if is_lit.any():
        days = days[is_lit]

    local_edges = pd.date_range(days[0], days[-1] + pd.Timedelta(days=1), freq=series.interval)
    periods = rows_between((local_edges - offset).tz_localize("UTC"))
    rows = means_over(replace(series, data=series.data.drop(columns="coverage")), periods)
    return _noted(
        replace(series, data=rows),
        "It is not one whole year, which simulation programs expect. Choose one with --start and --end, or use "
        "`sunfield typical-year`.",
    )


def _folded_into_middle_year(series: Station) -> Station:
    """Return the 365 days of the year that holds most of the record.

    Rows from outside that year go to the same date and time within it, where it has no value of its own.
    """
    offset = clock_offset(series)
    step = series.interval
    times = local(middles(series.data), offset)
    year = times[len(times) // 2].year
    is_outside = times.year != year

    notes = []
    if calendar.isleap(year) or is_leap_day(times).any():
        notes.append("29 February is left out, as simulation programs expect.")
    if is_outside.any():
        notes.append(f"{is_outside.sum():,} rows from outside {year} are brought round, to make a calendar year.")

    wanted = pd.date_range(pd.Timestamp(year, 1, 1) + step / 2, pd.Timestamp(year + 1, 1, 1), freq=step)
    wanted = wanted[~is_leap_day(wanted)]

    own_rows_first = np.argsort(is_outside, kind="stable")
    by_place = series.data.set_axis(_place_in_year(times)).iloc[own_rows_first]
    rows = by_place.groupby(level=0).first().reindex(_place_in_year(wanted)).reset_index(drop=True)

    start = (wanted - step / 2 - offset).tz_localize("UTC")
    return _noted(replace(series, data=rows.assign(start=start, end=start + step)), *notes)


def _place_in_year(times: pd.DatetimeIndex) -> pd.Index:
    """Return a number that is the same for the same date and time in any year, leap or not."""
    date_number = 32 * times.month + times.day
    return date_number * _SECONDS_PER_DAY + (times - times.normalize()).seconds


def _with_few_gaps_filled(series: Station) -> Station:
    lacking = series.data["ghi"].isna().sum()
    if not 0 < lacking <= _MOST_FILLED_SHARE * len(series.data):
        return series

    rows = series.data.copy()
    rows[list(VARIABLES)] = filled_from_days_around(rows[list(VARIABLES)], middles(rows))
    note = f"{lacking:,} rows had no irradiance, and take that of the same time on the days around."
    return _noted(replace(series, data=rows), note)


def _with_weather_in_every_row(series: Station) -> Station:
    """Derive humidity and dew point from each other, and let stand-ins take the place of what is still lacking."""
    columns = series.data.columns.union(["temp_dew", "relative_humidity"], sort=False)
    data = series.data.reindex(columns=columns)
    air_c = filled(series, "temp_air")

    humidity_from_dew = pvlib.atmosphere.rh_from_tdew(air_c, data["temp_dew"]).clip(upper=100)
    known_humidity = data["relative_humidity"].fillna(humidity_from_dew)
    series = replace(series, data=data.assign(relative_humidity=known_humidity))
    notes = stand_in_notes(series, "temp_air", "wind_speed", "relative_humidity")

    humidity = filled(series, "relative_humidity")
    data = data.assign(
        temp_air=air_c,
        temp_dew=data["temp_dew"].fillna(dew_point_c(air_c, humidity)),
        relative_humidity=humidity,
        wind_speed=filled(series, "wind_speed"),
    )
    return _noted(replace(series, data=data), *notes)
