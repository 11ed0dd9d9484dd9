"""The clear sky at one site."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pvlib

from sunfield.angles import wrapped
from sunfield.atmosphere.default import default_atmosphere, with_given_values
from sunfield.atmosphere.state import Atmosphere
from sunfield.atmosphere.tables import load_table
from sunfield.physics import lookup
from sunfield.sun import Values, sun_position, unix_seconds


def site_atmosphere(
    times: pd.DatetimeIndex,
    latitude: float,
    longitude: float,
    altitude_m: float | None,
    known: Mapping[str, Any] | None = None,
) -> Atmosphere:
    """Return the default atmosphere of a site, with `known` values laid over it.

    Parameters
    ----------
    times : DatetimeIndex
        The instants. The result's arrays have a value for each.
    latitude, longitude : float
        Degrees north and east.
    altitude_m : float or None
        Height above sea level. None takes it from pvlib's map.
    known : mapping, optional
        Numbers or arrays, by their names in `Atmosphere`. Where one is NaN, the default holds.
    """
    if altitude_m is None:
        altitude_m = pvlib.location.lookup_altitude(latitude, wrapped(longitude))
    day_of_time, days = pd.factorize(times.day_of_year.values)
    by_day = default_atmosphere(days, latitude, longitude, altitude_m)
    return with_given_values(by_day.indexed((day_of_time, 0, 0)), known or {})


def clear_sky_bands(
    times: pd.DatetimeIndex, cos_zenith: Values, atmosphere: Atmosphere, table_name: str
) -> tuple[Values, Values]:
    """Look up the clear sky in each band of a table.

    Parameters
    ----------
    times : DatetimeIndex
        The instants, which give the distance from the sun.
    cos_zenith : array, (time,)
        The cosine of the sun's true zenith angle.
    atmosphere : Atmosphere
        With an array of a value for each time, as from `site_atmosphere`.
    table_name : {"broadband", "bands"}
        The whole spectrum as one band, or Kato's 32.

    Returns
    -------
    ghi, dni : array, (band, time)
        In W/m2, and 0 at night.
    """
    table = load_table(table_name)
    # The lookup takes (time, place), with an atmosphere for each place. So each of our times is a place to it.
    one_row = cos_zenith.astype(np.float32)[None]
    ghi = []
    dni = []
    for parameters, normal_w_m2 in zip(table.at(atmosphere), table.normal_w_m2, strict=True):
        band_ghi, band_dni = lookup.clear_sky(one_row, parameters, normal_w_m2)
        ghi.append(band_ghi[0])
        dni.append(band_dni[0])

    nearness = pvlib.irradiance.get_extra_radiation(times.day_of_year.values, solar_constant=1)
    return np.array(ghi) * nearness, np.array(dni) * nearness


def clear_sky_at(times: pd.DatetimeIndex, latitude: float, longitude: float, atmosphere: Atmosphere) -> pd.DataFrame:
    """Return the clear sky's `ghi`, `dni` and `dhi` in W/m2 at those instants, for a `site_atmosphere`."""
    cos_zenith, _ = sun_position(unix_seconds(times), latitude, longitude)
    (ghi,), (dni,) = clear_sky_bands(times, cos_zenith, atmosphere, "broadband")
    dhi = (ghi - dni * cos_zenith).clip(0)
    return pd.DataFrame({"ghi": ghi, "dni": dni, "dhi": dhi}, index=times)
