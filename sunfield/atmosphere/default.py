"""The atmosphere where nothing is known about it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sunfield.atmosphere.aerosol_maps import load_aerosol_maps
from sunfield.atmosphere.state import SCALE_HEIGHTS_M, STANDARD_AIR, Atmosphere, pressure_pa
from sunfield.physics.compiled import Field

#: Rounded zonal means at sea level: latitude, and the yearly mean and swing of the water column in cm.
_ZONAL_WATER = np.array([
    (-75, 0.4, 0.15), (-60, 0.9, 0.2), (-45, 1.6, 0.3), (-30, 2.3, 0.6), (-15, 3.6, 1.0), (0, 4.8, 0.0),
    (15, 3.6, 1.0), (30, 2.4, 1.1), (45, 1.8, 0.9), (60, 1.25, 0.85), (75, 0.7, 0.55),
])  # fmt: skip
_WETTEST_DAY_IN_THE_NORTH = 208
#: A month's aerosol depths follow a gamma distribution of this shape, whose mean is a fifth above its median.
_GAMMA_SHAPE = 2
_MEAN_OVER_MEDIAN = 1.19
#: A day's DNI falls about as exp(-this * aod550).
_DAILY_EXTINCTION = 1.4


def default_atmosphere(day_of_year: ArrayLike, lat: ArrayLike, lon: ArrayLike, altitude_m: Field) -> Atmosphere:
    """Estimate the atmosphere from the place and the season.

    The aerosol is that of the monthly climatology from CAMS and AERONET. Water follows from latitude and season. Both
    thin out with altitude.

    Parameters
    ----------
    day_of_year : number or array, (day,)
        1 January is day 1.
    lat, lon : number or array, (lat,) and (lon,)
        The axes of a lattice, in degrees north and east.
    altitude_m : number or array, (lat, lon)
        Height of the ground above sea level.

    Returns
    -------
    Atmosphere
        With the aerosol, water and pressure at the ground, as (day, lat, lon). Ozone and albedo have their defaults.
    """
    maps = load_aerosol_maps()
    log_median = maps.log_median_aod550.at(day_of_year, lat, lon) - altitude_m / SCALE_HEIGHTS_M["aod550"]
    sea_level_water_cm = _sea_level_water_cm(np.reshape(lat, (-1, 1)), np.reshape(day_of_year, (-1, 1, 1)))
    water_cm = sea_level_water_cm * np.exp(-altitude_m / SCALE_HEIGHTS_M["water_cm"])
    return Atmosphere(
        aod550=effective_aod550(np.exp(log_median)),
        angstrom_alpha=maps.angstrom_alpha.at(day_of_year, lat, lon),
        scattering_albedo=maps.scattering_albedo.at(day_of_year, lat, lon),
        water_cm=np.broadcast_to(water_cm, log_median.shape),
        pressure_pa=np.broadcast_to(pressure_pa(altitude_m), log_median.shape),
    )


def effective_aod550(median: Field) -> Field:
    """Return the one depth that lets through as much of the beam, over a month, as the varying depths with a median.

    Hazy days lift the mean above the median, but each further bit of haze takes less light. For a gamma distribution
    of shape n, the mean of exp(-k depth) is (1 + k mean / n) ** -n. The result is 1.17 times the median in clean air,
    and equals it near 0.5.
    """
    scale = _GAMMA_SHAPE / _DAILY_EXTINCTION
    return scale * np.log1p(_MEAN_OVER_MEDIAN * median / scale)


def with_given_values(atmosphere: Atmosphere, given: Mapping[str, Any]) -> Atmosphere:
    """Lay the numbers that a user has given over an atmosphere, wherever they are not NaN.

    A depth alone is more or less of the place's own aerosol. A depth with an exponent describes an aerosol of its own,
    which has the standard scattering albedo unless that is given too.
    """
    if "aod550" in given and "angstrom_alpha" in given:
        is_described = np.isfinite(given["aod550"]) & np.isfinite(given["angstrom_alpha"])
        albedo = np.where(is_described, STANDARD_AIR.scattering_albedo, atmosphere.scattering_albedo)
        atmosphere = replace(atmosphere, scattering_albedo=albedo)
    return atmosphere.overlaid(dict(given))


def _sea_level_water_cm(lat: Field, day_of_year: Field) -> Field:
    zones_lat, means_cm, swings_cm = _ZONAL_WATER.T
    season = np.cos(2 * np.pi * (day_of_year - _WETTEST_DAY_IN_THE_NORTH) / 365.25) * np.sign(lat)
    return np.interp(lat, zones_lat, means_cm) + np.interp(lat, zones_lat, swings_cm) * season
