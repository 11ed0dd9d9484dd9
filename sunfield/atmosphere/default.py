"""The atmosphere where nothing is known about it."""

import numpy as np

from sunfield.angles import wrapped
from sunfield.atmosphere.state import SCALE_HEIGHTS_M, SEA_LEVEL_PA, Atmosphere, pressure_pa
from sunfield.physics.compiled import Field

#: Rounded zonal means at sea level: latitude, and the yearly mean and swing of the water column in cm.
_ZONAL_WATER = np.array([
    (-75, 0.4, 0.15), (-60, 0.9, 0.2), (-45, 1.6, 0.3), (-30, 2.3, 0.6), (-15, 3.6, 1.0), (0, 4.8, 0.0),
    (15, 3.6, 1.0), (30, 2.4, 1.1), (45, 1.8, 0.9), (60, 1.25, 0.85), (75, 0.7, 0.55),
])  # fmt: skip
_WETTEST_DAY_IN_THE_NORTH = 208
#: At sea level: the aerosol of clean continental air, and the least that is taken from the map.
_BACKGROUND_AOD550 = 0.10
_MIN_AOD550 = 0.03


def default_atmosphere(
    lat: Field, lon: Field, altitude_m: Field, day_of_year: Field, year: Field, linke: Field
) -> Atmosphere:
    """Estimate the atmosphere from the place, the date and a map of turbidity.

    Water follows from latitude, season and altitude. Aerosol is what that leaves of the map's turbidity.

    The map shows the air of the 1990s. Where sulphur emissions have since collapsed, north of 35°N from America to the
    Urals, it gets half the weight from 2010 on, and a clean continental background the other half.

    Parameters
    ----------
    lat, lon : numeric
        Degrees north and east. All arguments broadcast.
    altitude_m : numeric
        Height of the ground above sea level.
    day_of_year, year : numeric
        The date, with 1 January as day 1.
    linke : numeric
        The Linke turbidity of pvlib's map.

    Returns
    -------
    Atmosphere
        With `aod550`, `water_cm` and `pressure_pa` at the ground. The rest have their defaults.

    References
    ----------
    Ineichen (2008), Solar Energy 82, 1095.
    """
    water_cm = _sea_level_water_cm(lat, day_of_year) * np.exp(-altitude_m / SCALE_HEIGHTS_M["water_cm"])
    pressure = pressure_pa(altitude_m)

    aerosol_above_ground = np.exp(-altitude_m / SCALE_HEIGHTS_M["aod550"])
    mapped = np.maximum(_aod550_from_linke(linke, water_cm, pressure), _MIN_AOD550 * aerosol_above_ground)
    background = _BACKGROUND_AOD550 * aerosol_above_ground
    aod550 = mapped + _background_weight(lat, lon, year) * (background - mapped)
    return Atmosphere(aod550=aod550, water_cm=water_cm, pressure_pa=pressure)


def _sea_level_water_cm(lat: Field, day_of_year: Field) -> Field:
    zones_lat, means_cm, swings_cm = _ZONAL_WATER.T
    season = np.cos(2 * np.pi * (day_of_year - _WETTEST_DAY_IN_THE_NORTH) / 365.25) * np.sign(lat)
    return np.interp(lat, zones_lat, means_cm) + np.interp(lat, zones_lat, swings_cm) * season


def _background_weight(lat: Field, lon: Field, year: Field) -> Field:
    """Return the weight of clean air against the map. It changes gradually, so that the clear sky has no steps."""
    in_the_north = np.interp(lat, [30, 36], [0, 1])
    west_of_the_urals = np.interp(wrapped(lon), [50, 65], [1, 0])
    since_the_map = np.interp(year, [1995, 2010], [0, 0.5])
    return in_the_north * west_of_the_urals * since_the_map


def _aod550_from_linke(linke: Field, water_cm: Field, pressure: Field) -> Field:
    """Solve Ineichen's (2008) formula for the aerosol.

    With x as the pressure at sea level over that at the ground, it is::

        linke = 3.91 exp(0.689 x) aod550 + 0.376 ln(water_cm) + 2 + 0.54 x - 0.5 x**2 + 0.16 x**3
    """
    x = SEA_LEVEL_PA / pressure
    without_aerosol = 2 + x * (0.54 + x * (-0.5 + 0.16 * x)) + 0.376 * np.log(water_cm)
    return (linke - without_aerosol) / (3.91 * np.exp(0.689 * x))
