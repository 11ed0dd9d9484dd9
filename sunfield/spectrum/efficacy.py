"""The luminous efficacies of Perez et al. (1990), Solar Energy 44, 271, table 4."""

from typing import NamedTuple

import numpy as np
import pvlib

from sunfield.sun import Values

USUAL_WATER_CM = 2.0
_SOLAR_CONSTANT_W_M2 = 1367
#: The sky's clearness divides by DHI.
_LEAST_DHI_W_M2 = 0.01
_BRIGHTNESS_RANGE = (0.01, 0.6)
#: The limits between the eight classes of sky, from overcast to clear.
_CLEARNESS_EDGES = [1.065, 1.23, 1.5, 1.95, 2.8, 4.5, 6.2]
#: The rows are the paper's coefficients a, b, c and d. The columns are the classes of sky.
_BEAM = np.array([
    [57.20, 98.99, 109.83, 110.34, 106.36, 107.19, 105.75, 101.18],
    [-4.55, -3.46, -4.90, -5.84, -3.97, -1.25, 0.77, 1.58],
    [-2.98, -1.21, -1.71, -1.99, -1.75, -1.51, -1.26, -1.10],
    [117.12, 12.38, -8.81, -4.56, -6.16, -26.73, -34.44, -8.29],
])  # fmt: skip
_DIFFUSE = np.array([
    [97.24, 107.22, 104.97, 102.39, 100.71, 106.42, 141.88, 152.23],
    [-0.46, 1.15, 2.96, 5.59, 5.94, 3.83, 1.90, 0.35],
    [12.00, 0.59, -5.53, -13.95, -22.75, -36.15, -53.24, -45.27],
    [-8.91, -3.95, -8.77, -13.90, -23.74, -28.83, -14.03, -7.98],
])  # fmt: skip


class Efficacies(NamedTuple):
    """The light that a watt of sunshine gives, in lm/W."""

    beam: Values
    diffuse: Values


def efficacies(dni: Values, dhi: Values, cos_zenith: Values, water_cm: float | Values = USUAL_WATER_CM) -> Efficacies:
    """Return the luminous efficacies of the beam and of the diffuse light.

    The sky's clearness chooses one of eight sets of coefficients. With the zenith angle Z in radians, the
    precipitable water W and the sky's brightness B::

        beam    = max(0, a + b W + c exp(5.73 Z - 5) + d B)
        diffuse = a + b W + c cos(Z) + d ln(B)

    Parameters
    ----------
    dni, dhi : array
        Direct normal and diffuse horizontal irradiance, in W/m2. Where `dhi` is NaN, so are the results.
    cos_zenith : array
        The cosine of the sun's zenith angle, from 0 to 1.
    water_cm : float or array
        Precipitable water, in cm.

    References
    ----------
    Perez et al. (1990), Solar Energy 44, 271, table 4.
    """
    zenith_rad = np.arccos(cos_zenith)
    dhi = np.maximum(dhi, _LEAST_DHI_W_M2)

    clearness = 1 + dni / dhi / (1 + 1.041 * zenith_rad**3)
    sky_class = np.digitize(clearness, _CLEARNESS_EDGES)
    air_mass = pvlib.atmosphere.get_relative_airmass(np.degrees(zenith_rad))
    brightness = np.clip(dhi * air_mass / _SOLAR_CONSTANT_W_M2, *_BRIGHTNESS_RANGE)

    a, b, c, d = _BEAM[:, sky_class]
    beam = np.maximum(a + b * water_cm + c * np.exp(5.73 * zenith_rad - 5) + d * brightness, 0)

    a, b, c, d = _DIFFUSE[:, sky_class]
    diffuse = a + b * water_cm + c * cos_zenith + d * np.log(brightness)
    return Efficacies(beam=beam, diffuse=diffuse)
