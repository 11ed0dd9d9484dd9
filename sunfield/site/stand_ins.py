"""Weather for the rows that have none."""

import pandas as pd
from scipy.constants import zero_Celsius

from sunfield.physics.surfaces import seasonal_air_temperature_k
from sunfield.site.periods import middles
from sunfield.stations.station import Station

WIND_M_S = 1.0
_HUMIDITY_PERCENT = 60.0
_CONSTANTS = {"wind_speed": WIND_M_S, "relative_humidity": _HUMIDITY_PERCENT}
#: Each completes the sentence "There is no ... stands in."
_WORDS = {
    "temp_air": "air temperature, and a seasonal one",
    "wind_speed": f"wind, and {WIND_M_S:g} m/s",
    "relative_humidity": f"humidity, and {_HUMIDITY_PERCENT:g} %",
}
#: The values at the edges of a gap reach this far into it.
_LONGEST_REACH = pd.Timedelta(hours=3)


def filled(station: Station, name: str) -> pd.Series:
    """Return `temp_air`, `wind_speed` or `relative_humidity` with a value in every row.

    A gap of a few hours is interpolated. In a longer one, a seasonal temperature or a constant stands in.
    """
    return _with_short_gaps_bridged(station, name).fillna(_stand_in(station, name))


def stand_in_notes(station: Station, *names: str) -> list[str]:
    """Return one note on what stands in for those columns, or none if nothing does."""
    sentences = []
    for name in names:
        lacking = _with_short_gaps_bridged(station, name).isna().sum()
        if not lacking:
            continue
        subject = "There is" if lacking == len(station.data) else f"{lacking:,} rows have"
        sentences.append(f"{subject} no {_WORDS[name]} stands in.")

    if not sentences:
        return []
    return [" ".join([*sentences, "Add the weather with --weather."])]


def _stand_in(station: Station, name: str) -> pd.Series:
    if name in _CONSTANTS:
        return pd.Series(_CONSTANTS[name], index=station.data.index)

    day_of_year = middles(station.data).day_of_year.to_numpy()
    air_k = seasonal_air_temperature_k(station.latitude, station.altitude_m or 0, day_of_year)
    return pd.Series(air_k - zero_Celsius, index=station.data.index)


def _with_short_gaps_bridged(station: Station, name: str) -> pd.Series:
    # A column that the station lacks becomes NaN.
    values = station.data.reindex(columns=[name])[name].astype(float)

    reach_rows = max(1, _LONGEST_REACH // station.interval)
    reach_rows = min(reach_rows, len(values) - 1)
    if not reach_rows:
        return values
    return values.interpolate(limit=reach_rows, limit_direction="both")
