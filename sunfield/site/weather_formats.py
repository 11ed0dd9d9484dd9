"""The weather files of SAM and EnergyPlus."""

import re
from typing import NamedTuple

import pandas as pd
import pvlib
from anyascii import anyascii
from scipy.constants import zero_Celsius

from sunfield.angles import wrapped
from sunfield.site.daylight import efficacies_of, illuminance
from sunfield.site.local_time import clock_offset, is_leap_day, local
from sunfield.site.long_wave import STEFAN_BOLTZMANN, with_sky
from sunfield.site.periods import middles
from sunfield.site.plane import Plane
from sunfield.site.weather_year import weather_year
from sunfield.stations.station import Station
from sunfield.store.reading import SIMULATED_NOTE

_DECIMALS = 2
_SAM_HEADERS = {
    "ghi": "GHI",
    "dni": "DNI",
    "dhi": "DHI",
    "temp_air": "Temperature",
    "temp_dew": "Dew Point",
    "relative_humidity": "Relative Humidity",
    "wind_speed": "Wind Speed",
    "albedo": "Surface Albedo",
}
#: EPW's fields after the time and the source flags, in their order, each with its code for a missing value.
_EPW_MISSING_CODES = {
    "temp_air": 99.9,
    "temp_dew": 99.9,
    "relative_humidity": 999,
    "pressure": 999999,
    "etr": 9999,
    "etrn": 9999,
    "infrared": 9999,
    "ghi": 9999,
    "dni": 9999,
    "dhi": 9999,
    "global_lux": 999999,
    "beam_lux": 999999,
    "diffuse_lux": 999999,
    "zenith_luminance": 9999,
    "wind_direction": 999,
    "wind_speed": 999,
    "total_sky_cover": 99,
    "opaque_sky_cover": 99,
    "visibility": 9999,
    "ceiling": 99999,
    "observation": 9,
    "codes": 999999999,
    "water": 999,
    "aerosol": 0.999,
    "snow": 999,
    "days_since_snow": 99,
    "albedo": 999,
    "rain": 999,
    "rain_hours": 99,
}


class WeatherFile(NamedTuple):
    """A weather file's text, and what the user should know about it."""

    text: str
    notes: tuple[str, ...]


def sam_file(station: Station) -> WeatherFile:
    """Lay the record out as an NSRDB download: at its own step, in local standard time, stamped in the middle."""
    year = weather_year(station, step=f"{station.interval.total_seconds():g}s")
    altitude_m = _altitude_m(station)

    times = local(middles(year.data), clock_offset(year))
    stamps = pd.DataFrame(
        {"Year": times.year, "Month": times.month, "Day": times.day, "Hour": times.hour, "Minute": times.minute}
    )
    values = year.data.filter(list(_SAM_HEADERS)).rename(columns=_SAM_HEADERS).round(_DECIMALS)
    table = stamps.join(values)
    pressure_hpa = pvlib.atmosphere.alt2pres(altitude_m) / 100
    table["Pressure"] = round(pressure_hpa)

    head = (
        "Source,Location ID,City,State,Country,Latitude,Longitude,Time Zone,Elevation,Local Time Zone\n"
        f"Sunfield,0,{_ascii_name(station)},-,-,{_position_and_zone(year)},{altitude_m},{_zone_hours(year)}\n"
    )
    return WeatherFile(text=head + table.to_csv(index=False, lineterminator="\n"), notes=year.notes)


def epw_file(station: Station) -> WeatherFile:
    """Lay the record out as an EnergyPlus weather file: hours of local standard time, numbered from 1 to 24."""
    year = weather_year(station, step="hour")
    altitude_m = _altitude_m(station)

    rows = _with_sky_and_light(year)
    rows["pressure"] = round(pvlib.atmosphere.alt2pres(altitude_m))
    values = rows.reindex(columns=list(_EPW_MISSING_CODES)).round(_DECIMALS).fillna(_EPW_MISSING_CODES)

    times = local(rows["start"], clock_offset(year))
    stamps = pd.DataFrame(
        {"year": times.year, "month": times.month, "day": times.day, "hour": times.hour + 1, "minute": 0, "flags": "?"}
    )
    body = stamps.join(values).to_csv(index=False, header=False, lineterminator="\n", float_format="%.10g")

    location = f"{_ascii_name(station)},-,-,Sunfield,999999,{_position_and_zone(year)},{altitude_m}"
    return WeatherFile(text=_epw_head(location, times, year.notes) + body, notes=year.notes)


def _epw_head(location: str, times: pd.DatetimeIndex, notes: tuple[str, ...]) -> str:
    has_leap_day = "Yes" if is_leap_day(times).any() else "No"
    remarks = " ".join(notes).replace(",", "")
    first = times[0]
    last = times[-1]
    return (
        f"LOCATION,{location}\n"
        "DESIGN CONDITIONS,0\n"
        "TYPICAL/EXTREME PERIODS,0\n"
        "GROUND TEMPERATURES,0\n"
        f"HOLIDAYS/DAYLIGHT SAVINGS,{has_leap_day},0,0,0\n"
        "COMMENTS 1,Written by Sunfield\n"
        f"COMMENTS 2,{remarks}\n"
        f"DATA PERIODS,1,1,Data,{first.day_name()},{first.month}/{first.day},{last.month}/{last.day}\n"
    )


def _with_sky_and_light(year: Station) -> pd.DataFrame:
    """Add the fields of an EPW that follow from the irradiance and the weather."""
    rows = year.data.combine_first(with_sky(year).data)
    lux = illuminance(year, Plane()).data
    cover_tenths = (10 * rows["cloud_cover"]).round()
    return rows.assign(
        infrared=STEFAN_BOLTZMANN * (rows["temp_sky"] + zero_Celsius) ** 4,
        etr=year.sun.normal_w_m2 * year.sun.mean_cos_zenith,
        etrn=year.sun.normal_w_m2 * (year.sun.mean_cos_zenith > 0),
        global_lux=lux["global_lux"].round(),
        beam_lux=(efficacies_of(year).beam * rows["dni"]).round(),
        diffuse_lux=lux["diffuse_lux"].round(),
        total_sky_cover=cover_tenths,
        opaque_sky_cover=cover_tenths,
    )


def _ascii_name(station: Station) -> str:
    """Return the station's name without anything that would upset a program's reading of the head."""
    words = re.sub(r"[^\w .()-]+", " ", anyascii(station.name)).split()
    name = " ".join(words).strip(" -") or "Site"
    if SIMULATED_NOTE in station.notes:
        return f"SIMULATED {name}"
    return name


def _position_and_zone(year: Station) -> str:
    longitude = round(wrapped(year.longitude), 6)
    return f"{year.latitude},{longitude},{_zone_hours(year)}"


def _zone_hours(year: Station) -> str:
    return f"{clock_offset(year).total_seconds() / 3600:g}"


def _altitude_m(station: Station) -> int:
    if station.altitude_m is not None:
        return round(station.altitude_m)
    return round(pvlib.location.lookup_altitude(station.latitude, wrapped(station.longitude)))
