"""Surfaces that look like cloud: snow, and the sun's glint on the sea.

`visible` is the reflectivity at 0.6 µm, and `shortwave` that at 1.6 µm.
"""

import numpy as np
from numpy.typing import NDArray

from sunfield.physics.compiled import Field, Floats, Packed, formula, inlined, kernel
from sunfield.physics.elementary import NAN, clip, exp
from sunfield.physics.packing import FILL, REFLECTANCE_STEP

#: Snow is at least this much brighter than the ground without it.
SNOW_EXCESS = np.float32(0.1)
#: Snow is not looked for where the season's air is warmer than this.
WARMEST_SNOW_K = 287.0
#: No cloud is this much warmer than the season's air.
CLOUDLESS_WARMTH_K = 10.0

#: Snow that has been seen is remembered for so many days.
MEMORY_DAYS = 7
#: Two days that look the same may be up to so many days apart.
_DAYS_APART = 3
#: No earlier day counts.
SNOW_DAYS = MEMORY_DAYS + _DAYS_APART - 1
#: Two days look the same if they have so many hours in common, which differ by less than this on average.
_LEAST_MATCHING_HOURS = 4
_MATCHING_STEPS = round(0.012 / REFLECTANCE_STEP)
#: Snow has gone once so many later samples are darker by `SNOW_EXCESS`.
_THAWED_SAMPLES = 2

# The seasonal air temperature. The season's amplitude is that at the pole, and grows with the sine of the latitude.
_EQUATOR_AIR_K = 300
_POLAR_COOLING_K = 32
_NORTHERN_AMPLITUDE_K = 15
_SOUTHERN_AMPLITUDE_K = 7
_WARMEST_NORTHERN_DAY = 203
_COOLING_K_PER_M = 0.005

# Any snow is brighter than this in the visible, and no warmer than this at 10.8 µm.
_DARKEST_SNOW = np.float32(0.2)
_WARMEST_SNOWY_SCENE_K = np.float32(283)
#: Land without snow is darker than this in the visible. Snow adds up to `_FULL_COVER_BRIGHTENING`.
_BRIGHTEST_BARE_LAND = 0.25
_FULL_COVER_BRIGHTENING = np.float32(0.7)

# A closed cover of snow. What is colder than this, and than the air by this much, is ice cloud.
_CLOSED_FRACTION = np.float32(0.8)
_CLOSED_BRIGHTEST_SHORTWAVE = np.float32(0.16)
_CLOSED_COLDEST_K = np.float32(245)
_CLOSED_BELOW_AIR_K = np.float32(20)

# Patchy snow is near melting. Without a temperature, it takes a greater fraction to tell it from ice cloud.
_PATCHY_COLDEST_K = np.float32(263)
_PATCHY_BELOW_AIR_K = np.float32(10)
_PATCHY_FRACTION_WITHOUT_TEMPERATURE = np.float32(0.57)

# The brightest that snowy ground is at 1.6 µm is a line in its visible reflectivity, down to a floor.
_SHORTWAVE_OF_BLACK = np.float32(0.42)
_SHORTWAVE_FALL_PER_VISIBLE = np.float32(0.3)
_SHORTWAVE_FLOOR = np.float32(0.15)

_WIND_M_S = 6.0
#: The variance of the waves' slopes (Cox and Munk 1954).
_SLOPE_VARIANCE = np.float32(0.003 + 0.00512 * _WIND_M_S)
#: The reflectance of water at normal incidence.
_WATER_REFLECTANCE = np.float32(0.021)
#: The optical depth of the air that dims the glint.
_GLINT_AIR_DEPTH = np.float32(0.12)


def seasonal_air_temperature_k(lat: Field, altitude_m: Field, day_of_year: Field) -> Floats:
    """Return a zonal mean of the air's temperature near the ground, good to about 8 K. `lat` is in degrees."""
    sin_lat = np.sin(np.radians(lat))
    northern_summer = np.cos(2 * np.pi * (day_of_year - _WARMEST_NORTHERN_DAY) / 365.25)
    amplitude_k = np.where(lat > 0, _NORTHERN_AMPLITUDE_K, _SOUTHERN_AMPLITUDE_K)
    season_k = northern_summer * amplitude_k * sin_lat
    annual_k = _EQUATOR_AIR_K - _POLAR_COOLING_K * sin_lat**2
    return np.asarray(annual_k + season_k - _COOLING_K_PER_M * altitude_m, np.float32)


@inlined
def _shortwave_limit(visible: Field) -> Field:
    return _SHORTWAVE_OF_BLACK - _SHORTWAVE_FALL_PER_VISIBLE * visible


@formula
def brightest_snow_at_1_6_um(visible: Field) -> Field:
    """Return the greatest reflectivity at 1.6 µm that snowy ground has. Cloud is brighter.

    Snow is dark there, so the more of the ground it covers, the lower the limit is.
    """
    return clip(_shortwave_limit(visible), _SHORTWAVE_FLOOR, 1.0)


@formula
def snow_fraction(visible: Field, shortwave: Field, temperature_k: Field, air_k: Field) -> Field:
    """Return the share of a cloud-free cell that snow covers, or 0 if the cell may show cloud.

    The fraction is 1.45 NDSI - 0.01, for the normalised difference NDSI of the two reflectivities, and must account for
    the cell's brightness. Ice cloud is dark at 1.6 µm too, but less so, and colder.

    Parameters
    ----------
    visible, shortwave : the reflectivities at 0.6 and 1.6 µm. NaN gives 0.
    temperature_k : the brightness temperature at 10.8 µm, which may be NaN.
    air_k : the `seasonal_air_temperature_k`.

    References
    ----------
    Salomonson and Appel (2004).
    """
    fraction = clip(1.45 * (visible - shortwave) / (visible + shortwave) - 0.01, 0.0, 1.0)

    # An unknown temperature is neither too cold nor too warm.
    is_too_cold = temperature_k < min(_CLOSED_COLDEST_K, air_k - _CLOSED_BELOW_AIR_K)
    is_too_warm = temperature_k > _WARMEST_SNOWY_SCENE_K
    is_closed = (fraction > _CLOSED_FRACTION) & (shortwave < _CLOSED_BRIGHTEST_SHORTWAVE) & ~is_too_cold

    explains_brightness = visible < np.float32(_BRIGHTEST_BARE_LAND) + _FULL_COVER_BRIGHTENING * fraction
    if np.isnan(temperature_k):
        is_no_ice_cloud = fraction > _PATCHY_FRACTION_WITHOUT_TEMPERATURE
    else:
        is_no_ice_cloud = temperature_k > min(_PATCHY_COLDEST_K, air_k - _PATCHY_BELOW_AIR_K)
    is_patchy = (shortwave < _shortwave_limit(visible)) & explains_brightness & is_no_ice_cloud

    is_snow = (is_closed | is_patchy) & (visible > _DARKEST_SNOW) & ~is_too_warm
    return fraction if is_snow else 0.0


def is_bare(visible: Floats, shortwave: Floats) -> NDArray[np.bool_]:
    """Return where the reflectivities at 0.6 and 1.6 µm show land with no snow on it."""
    return (visible < _BRIGHTEST_BARE_LAND) & (shortwave > visible)


@kernel
def persistent_snow(samples: Packed, ground: Floats, possible: NDArray[np.bool_]) -> Floats:
    """Find snow in the visible channel alone, and return its reflectivity.

    Snow is what looks the same, hour for hour, on two days, and is brighter than the ground. It lasts until a later
    day is much darker. Cloud does not repeat itself so closely. In each cell the latest such pair of days decides.

    Parameters
    ----------
    samples : packed reflectivities that end with today's, as (hour, day, cell).
    ground : the reflectivity without snow, as (hour, cell).
    possible : the cells in which to look.

    Returns
    -------
    The reflectivity, as (hour, cell). It is NaN where there is no snow.
    """
    hours, days, cells = samples.shape
    snow = np.full(ground.shape, NAN)
    undecided = possible.copy()
    total_difference = np.empty(cells, np.int32)
    common_hours = np.empty(cells, np.int32)

    for newer in range(days - 1, max(days - MEMORY_DAYS, 0), -1):
        for older in range(newer - 1, max(newer - _DAYS_APART, 0) - 1, -1):
            total_difference[:] = 0
            common_hours[:] = 0
            for hour in range(hours):
                new = samples[hour, newer]
                old = samples[hour, older]
                for cell in range(cells):
                    both_known = np.int32((new[cell] != FILL) & (old[cell] != FILL))
                    difference = abs(np.int32(new[cell]) - np.int32(old[cell]))
                    total_difference[cell] += np.int32(difference * both_known)
                    common_hours[cell] += both_known

            for cell in range(cells):
                has_enough_hours = common_hours[cell] >= _LEAST_MATCHING_HOURS
                is_alike = total_difference[cell] < _MATCHING_STEPS * common_hours[cell]
                if undecided[cell] & has_enough_hours & is_alike:
                    undecided[cell] = False
                    _keep_if_snow(samples[:, newer:, cell], ground[:, cell], snow[:, cell])
    return snow


@inlined
def _keep_if_snow(samples: Packed, ground: Floats, snow: Floats) -> None:
    """Copy the first day of one cell's (hour, day) samples to `snow`, if it is bright and has not thawed since."""
    hours = len(samples)
    step = np.float32(REFLECTANCE_STEP)

    excess = 0.0
    for hour in range(hours):
        if samples[hour, 0] != FILL and not np.isnan(ground[hour]):
            excess += np.float32(samples[hour, 0]) * step - ground[hour] - SNOW_EXCESS
    if not excess > 0.0:
        return

    darker_samples = 0
    for hour in range(hours):
        for later in samples[hour, 1:]:
            darkening = np.float32(samples[hour, 0] - later) * step
            darker_samples += (later != FILL) & (darkening > SNOW_EXCESS)
    if darker_samples >= _THAWED_SAMPLES:
        return

    for hour in range(hours):
        if samples[hour, 0] != FILL:
            snow[hour] = np.float32(samples[hour, 0]) * step


@formula
def sea_glint(cos_zenith: Field, cos_view: Field, cos_phase: Field) -> Field:
    """Return the reflectivity of the sun's mirror image on waves, for a wind of 6 m/s (Cox and Munk 1954).

    The waves are facets with a Gaussian distribution of slopes. Those that face half way between sun and satellite
    mirror the one to the other.
    """
    cos_incidence = np.sqrt(max(0.5 + 0.5 * cos_phase, 1e-4))
    cos2_tilt = ((cos_zenith + cos_view) / (2.0 * cos_incidence)) ** 2
    fresnel = _WATER_REFLECTANCE + (1.0 - _WATER_REFLECTANCE) * (1.0 - cos_incidence) ** 5
    facets = exp((cos2_tilt - 1.0) / (cos2_tilt * _SLOPE_VARIANCE)) / (_SLOPE_VARIANCE * cos2_tilt * cos2_tilt)
    through_air = exp(-_GLINT_AIR_DEPTH * (cos_zenith + cos_view) / (cos_zenith * cos_view))
    return fresnel * facets * through_air / (4.0 * cos_zenith * cos_view)
