"""Published models of the irradiance under a cloudless sky, from Linke turbidity and altitude.

`linke` is the Linke turbidity at air mass 2, and `normal_w_m2` the extraterrestrial normal irradiance of the day.
Results are in W/m², and 0 at night. The coefficients are the published ones, and equation numbers are those of Hammer
(2000).
"""

from sunfield.physics.compiled import Field, formula, inlined
from sunfield.physics.elementary import clip, elevation_deg, exp, power

#: The value that these models were fitted with.
SOLAR_CONSTANT_W_M2 = 1367.0
#: The clearness index under an overhead sun, after Bourges and after Perrin de Brichambaut.
BOURGES_CLEARNESS = 0.7
PERRIN_CLEARNESS = 0.81


@inlined
def air_mass(cos_zenith: Field, altitude_m: Field) -> Field:
    """Return Kasten and Young's relative air mass, corrected for altitude. Eq. A.2."""
    mu = clip(cos_zenith, 0.0, 1.0)
    pressure_share = 1.0 - altitude_m / 10000.0
    return pressure_share / (mu + 0.50572 * power(6.07995 + elevation_deg(mu), -1.6364))


@inlined
def _by_day(cos_zenith: Field, irradiance: Field) -> Field:
    return irradiance if cos_zenith > 0.0 else 0.0


@inlined
def _inverse_rayleigh_depth(mass: Field) -> Field:
    """Return 1 over the broadband optical depth of clean, dry air, at that air mass. Eq. 2.11."""
    if mass <= 20.0:
        return 6.6296 + mass * (1.7513 + mass * (-0.1202 + mass * (0.0065 - 0.00013 * mass)))
    return 10.4 + 0.718 * mass


@formula
def beam_normal(cos_zenith: Field, linke: Field, altitude_m: Field, normal_w_m2: Field) -> Field:
    """Return the clear sky's DNI, normal exp(-0.8662 linke m d), for air mass m and Rayleigh depth d. Eq. 2.13."""
    mass = air_mass(cos_zenith, altitude_m)
    transmittance = exp(-0.8662 * linke * mass / _inverse_rayleigh_depth(mass))
    return _by_day(cos_zenith, normal_w_m2 * transmittance)


@formula
def diffuse_dumortier(cos_zenith: Field, linke: Field, normal_w_m2: Field) -> Field:
    """Return the clear sky's DHI after Dumortier, a quadratic in the cosine of the zenith. Eq. 2.20."""
    share = 0.0065 + cos_zenith * (-0.045 + 0.0646 * linke + (0.014 - 0.0327 * linke) * cos_zenith)
    return _by_day(cos_zenith, normal_w_m2 * clip(share, 0.0, 1.0))


@formula
def diffuse_westerhellweg(cos_zenith: Field, linke: Field, normal_w_m2: Field) -> Field:
    """Return the clear sky's DHI after Westerhellweg, a quadratic in the cosine of the zenith. Eq. 2.21."""
    a0 = 0.017991 + linke * (-0.003967 + 0.000203 * linke)
    a1 = -0.112593 + linke * (0.101826 - 0.006220 * linke)
    a2 = -0.019104 + linke * (-0.022103 + 0.003107 * linke)
    share = a0 + cos_zenith * (a1 + a2 * cos_zenith)
    return _by_day(cos_zenith, normal_w_m2 * clip(share, 0.0, 1.0))


@formula
def diffuse_esra(cos_zenith: Field, linke: Field, normal_w_m2: Field) -> Field:
    """Return the clear sky's DHI of the European Solar Radiation Atlas. Eq. 2.22, its first constant corrected."""
    transmission = -0.015843 + linke * (0.030543 + 0.0003797 * linke)
    a0 = max(0.26463 + linke * (-0.061581 + 0.0031408 * linke), 0.002 / transmission)
    a1 = 2.0402 + linke * (0.018945 - 0.011161 * linke)
    a2 = -1.3025 + linke * (0.039231 + 0.0085079 * linke)
    return _by_day(cos_zenith, normal_w_m2 * transmission * (a0 + cos_zenith * (a1 + a2 * cos_zenith)))


@formula
def global_bourges(cos_zenith: Field, zenith_clearness: Field, normal_w_m2: Field) -> Field:
    """Return the clear sky's GHI, zenith_clearness normal cos(zenith)**1.15. Eq. 2.17."""
    return _by_day(cos_zenith, zenith_clearness * normal_w_m2 * power(cos_zenith, 1.15))


@formula
def global_kasten(cos_zenith: Field, linke: Field, normal_w_m2: Field) -> Field:
    """Return the clear sky's GHI after Kasten. Eq. 2.18."""
    clearness = 0.84 * exp(-0.027 * linke / cos_zenith)
    return _by_day(cos_zenith, clearness * normal_w_m2 * cos_zenith)
