"""The air's temperature, humidity and wind at a site."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from sunfield.errors import SunfieldError
from sunfield.site.paths import PathLike, expanded_path
from sunfield.site.periods import middles
from sunfield.site.services import NASA_POWER, is_named, nasa_weather
from sunfield.stations.networks import read_network_file
from sunfield.stations.station import Station
from sunfield.sun import Values, unix_seconds
from sunfield.tables import kinds
from sunfield.tables.files import TableFile
from sunfield.tables.options import ReadOptions
from sunfield.tables.table import open_table, open_with

_NAMES = ("temp_air", "temp_dew", "relative_humidity", "wind_speed")
_WEATHER = kinds.Kind(
    "weather",
    kinds.TIME | {key: kinds.WEATHER[key] for key in _NAMES},
    required=(kinds.ANY_TIME, ("temp_air",)),
)
_SECONDS_PER_DAY = 86400
#: A row that is further from every known value stays unknown.
_FURTHEST_VALUE_S = _SECONDS_PER_DAY // 2


@dataclass(frozen=True)
class _WeatherRecord:
    """Weather indexed by time. One that `is_typical` serves any year."""

    values: pd.DataFrame
    #: Where it comes from, in words for the user.
    origin: str
    is_typical: bool = False


def read_weather(file: Path | TableFile, options: ReadOptions) -> pd.DataFrame:
    """Read a plain table of weather, in pvlib's names and units, indexed and sorted by time."""
    with open_table(file, _WEATHER, options) as table:
        return table.numbers().set_axis(pd.DatetimeIndex(table.times())).sort_index()


def with_weather(station: Station, source: PathLike | None, options: ReadOptions) -> Station:
    """Return the station with the weather of `source`, interpolated to the middle of each row.

    The source is "nasa-power", a weather file such as an EPW, or a table of instants at most a day apart. Its columns
    replace the station's own. Without a source, the station is returned as it is.
    """
    return each_with_weather([station], source, options)[0]


def each_with_weather(stations: Sequence[Station], source: PathLike | None, options: ReadOptions) -> list[Station]:
    """Do as `with_weather` for several stations. A file is read once, and NASA POWER is asked for each place."""
    if source is None:
        return list(stations)

    if is_named(NASA_POWER, source):
        return [_joined(station, _nasa_record(station)) for station in stations]

    weather = _read_record(expanded_path(source), options.for_other_tables())
    return [_joined(station, weather) for station in stations]


def _nasa_record(station: Station) -> _WeatherRecord:
    return _WeatherRecord(nasa_weather(station), origin="NASA POWER (MERRA-2)")


def _read_record(path: Path, options: ReadOptions) -> _WeatherRecord:
    file = open_with(path, options)
    station = _read_known_layout(file, options)
    if station is None:
        return _WeatherRecord(read_weather(file, options), origin=path.name)

    values = station.data.filter(_NAMES).set_axis(middles(station.data))
    if station.is_typical:
        return _WeatherRecord(values, origin=f"{path.name}, a typical year", is_typical=True)
    return _WeatherRecord(values, origin=path.name)


def _read_known_layout(file: TableFile, options: ReadOptions) -> Station | None:
    """Read EPW, TMY3, SAM's and the other layouts that are known by their look. A plain table gives None."""
    path = file.path
    try:
        stations = read_network_file(file, replace(options, weather=_NAMES), path.stem)
    except SunfieldError as error:
        raise SunfieldError(f"{path}: {error}") from None

    if not stations:
        return None
    if len(stations) > 1:
        raise SunfieldError(f"{path} holds {len(stations)} stations. Save the one that you want on its own.")
    return stations[0]


def _joined(station: Station, weather: _WeatherRecord) -> Station:
    times = middles(station.data)
    interpolated = _at_times_of_year if weather.is_typical else _at_times

    columns = {}
    for name, values in weather.values.items():
        known = values.dropna()
        if not known.empty:
            columns[name] = interpolated(known, times)

    if "temp_air" not in columns or np.isnan(columns["temp_air"]).all():
        raise SunfieldError(f"{weather.origin} has no temperature in the period of the series. Check its dates.")

    notes = (*station.notes, f"The weather is from {weather.origin}.")
    return replace(station, data=station.data.assign(**columns), notes=notes)


def _at_times(known: pd.Series, times: pd.DatetimeIndex) -> Values:
    wanted_s = unix_seconds(times)
    known_s = pd.Index(unix_seconds(known.index))

    nearest = known_s.drop_duplicates().get_indexer(wanted_s, method="nearest", tolerance=_FURTHEST_VALUE_S)
    has_a_value_near = nearest >= 0
    return np.where(has_a_value_near, np.interp(wanted_s, known_s, known), np.nan)


def _at_times_of_year(known: pd.Series, times: pd.DatetimeIndex) -> Values:
    return np.interp(_day_of_common_year(times), _day_of_common_year(known.index), known, period=365)


def _day_of_common_year(times: pd.DatetimeIndex) -> Values:
    """Return the day and its fraction in a year of 365 days, in which 29 February counts as 1 March."""
    is_after_leap_day = times.is_leap_year & (times.month > 2)
    fraction = unix_seconds(times) % _SECONDS_PER_DAY / _SECONDS_PER_DAY
    return times.day_of_year - is_after_leap_day + fraction
