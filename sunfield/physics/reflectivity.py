"""From the reflectance factor that a sensor reports to the reflectivity of ground and cloud.

A reflectance factor is not divided by the cosine of the solar zenith, and includes the light that the air scatters.
The four normalisations take the arguments of `reflectivity`, whether they need them all or not.
"""

import numpy as np

from sunfield.physics.compiled import Field, Floats, formula, inlined, kernel
from sunfield.physics.elementary import NAN, exp, power

PRESSURE_SCALE_HEIGHT_M = 8434.5
#: Meteosat-5's counts for a reflectance factor of 1: thick cloud, about 0.8, reads 180 (Hammer 2000, section 4).
COUNTS_PER_REFLECTANCE = np.float32(225)
#: No real scene is darker. The air alone reflects four times as much.
_LEAST_REFLECTIVITY = np.float32(0.005)
#: No real scene is brighter, but for some more reflectance from cloud sides that face a low sun.
_GREATEST_REFLECTIVITY = np.float32(1.5)
_CLOUD_SIDE_REFLECTANCE = np.float32(0.2)
#: Bourges' clear sky goes with this power of the cosine of the zenith.
_BOURGES_EXPONENT = np.float32(1.15)
#: Cano's offset is 15 counts, of which 5 are the sensor's.
_CANO_OFFSET_COUNTS = np.float32(10)


@inlined
def _too_dark(reflectance: Field, cos_zenith: Field) -> Field:
    return reflectance < _LEAST_REFLECTIVITY * cos_zenith


@inlined
def _too_bright(reflectance: Field, cos_zenith: Field) -> Field:
    return reflectance > _CLOUD_SIDE_REFLECTANCE + _GREATEST_REFLECTIVITY * cos_zenith


@inlined
def _if_real(reflectance: Field, cos_zenith: Field, value: Field) -> Field:
    """Return `value`, or NaN for a reflectance that no real scene has: a zero would otherwise read as clear sky."""
    if _too_dark(reflectance, cos_zenith) | _too_bright(reflectance, cos_zenith):
        return NAN
    return np.float32(value)


@kernel
def count_cells(reflectance: Floats, cos_zenith: Floats, min_cos_zenith: Field) -> tuple[int, int, int, int]:
    """Count one image's sunlit cells and, of those, the ones with a value, too dark and too bright to be real."""
    sunlit = valid = dark = bright = 0
    for cell in range(reflectance.size):
        value = reflectance[cell]
        is_sunlit = cos_zenith[cell] >= min_cos_zenith
        sunlit += is_sunlit
        valid += is_sunlit & ~np.isnan(value)
        dark += is_sunlit & _too_dark(value, cos_zenith[cell])
        bright += is_sunlit & _too_bright(value, cos_zenith[cell])
    return sunlit, valid, dark, bright


def rayleigh_depth(wavelength_um: float, altitude_m: Field) -> Floats:
    """Return the optical depth of the air's molecules above a site (Hansen and Travis 1974)."""
    at_sea_level = 0.008569 * wavelength_um**-4 * (1 + 0.0113 * wavelength_um**-2 + 0.00013 * wavelength_um**-4)
    return np.asarray(at_sea_level * np.exp(-altitude_m / PRESSURE_SCALE_HEIGHT_M), np.float32)


@inlined
def backscatter(cos_zenith: Field, cos_view: Field, cos_phase: Field, depth: Field) -> Field:
    """Return the `air_reflectivity` of one cell, inside a formula or a kernel."""
    slant_depth = depth * (cos_zenith + cos_view) / (cos_zenith * cos_view)
    return 3 / 16 * (1.0 + cos_phase * cos_phase) * (1.0 - exp(-slant_depth)) / (cos_zenith + cos_view)


@formula
def air_reflectivity(cos_zenith: Field, cos_view: Field, cos_phase: Field, depth: Field) -> Field:
    """Return the air's reflectivity by single Rayleigh scattering. The arguments are those of `reflectivity`.

    It is 3/16 (1 + cos_phase**2) (1 - exp(-depth (1 / cos_zenith + 1 / cos_view))) / (cos_zenith + cos_view).
    """
    return backscatter(cos_zenith, cos_view, cos_phase, depth)


@formula
def reflectivity(reflectance: Field, cos_zenith: Field, cos_view: Field, cos_phase: Field, depth: Field) -> Field:
    """Normalise a reflectance factor by the sun's height, and remove the air's backscatter.

    Parameters
    ----------
    reflectance : the reflectance factor at 1 AU, from 0 to about 1.
    cos_zenith, cos_view : the cosines of the sun's zenith and the satellite's.
    cos_phase : the cosine of the angle between the directions to sun and satellite.
    depth : the `rayleigh_depth`.

    Returns
    -------
    The reflectivity. It is NaN where the reflectance is, or is too dark or too bright for any real scene.

    References
    ----------
    Hammer (2000), eq. 4.1.
    """
    value = reflectance / cos_zenith - backscatter(cos_zenith, cos_view, cos_phase, depth)
    return _if_real(reflectance, cos_zenith, value)


@formula
def reflectivity_cano(reflectance: Field, cos_zenith: Field, cos_view: Field, cos_phase: Field, depth: Field) -> Field:
    """Return the reflectivity of Cano (1986), with a constant offset and Bourges' course of the clear sky."""
    value = (reflectance - _CANO_OFFSET_COUNTS / COUNTS_PER_REFLECTANCE) / power(cos_zenith, _BOURGES_EXPONENT)
    return _if_real(reflectance, cos_zenith, value)


@formula
def reflectivity_n1(reflectance: Field, cos_zenith: Field, cos_view: Field, cos_phase: Field, depth: Field) -> Field:
    """Return the reflectivity N1, with a fitted backscatter and Bourges' clear sky. Hammer (2000), eq. 4.6."""
    air_counts = 4.5 * (1.0 + cos_phase * cos_phase) * power(cos_zenith, 0.15) / power(cos_view, 0.8)
    value = (reflectance - air_counts / COUNTS_PER_REFLECTANCE) / power(cos_zenith, _BOURGES_EXPONENT)
    return _if_real(reflectance, cos_zenith, value)


@formula
def reflectivity_n2(reflectance: Field, cos_zenith: Field, cos_view: Field, cos_phase: Field, depth: Field) -> Field:
    """Return the reflectivity N2 of Satellight, whose fitted backscatter holds at low sun. Hammer (2000), eq. 4.7."""
    course = -0.55 + cos_zenith * (25.2 + cos_zenith * (-38.3 + 17.7 * cos_zenith))
    air_counts = (1.0 + cos_phase * cos_phase) * course / power(cos_view, 0.78)
    value = (reflectance - air_counts / COUNTS_PER_REFLECTANCE) / cos_zenith
    return _if_real(reflectance, cos_zenith, value)
