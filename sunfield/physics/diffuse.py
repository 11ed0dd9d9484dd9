"""Published models of the diffuse fraction, which is DHI over GHI.

Each takes the `clearness` index, which is GHI over the irradiance above the air on the horizontal, and the cosine of
the solar zenith, whether it needs that or not. NaN gives NaN. The coefficients are the published ones, and equation
numbers are those of Hammer (2000).
"""

import numpy as np

from sunfield.physics.compiled import Field, formula, inlined
from sunfield.physics.elementary import clip, elevation_deg, exp, power, sin
from sunfield.physics.linke_sky import air_mass

_HALF_PI = np.float32(1.57079633)
#: Skartveit and Olseth's sky has no beam up to this clearness.
_OVERCAST_CLEARNESS = np.float32(0.2)


@formula
def orgill_hollands(clearness: Field, cos_zenith: Field) -> Field:
    """Return the diffuse fraction of Orgill and Hollands: two lines in the clearness, and a constant."""
    if clearness <= 0.35:
        return 1.0 - 0.249 * clearness
    if clearness > 0.75:
        return 0.177
    return 1.557 - 1.84 * clearness


@formula
def erbs(clearness: Field, cos_zenith: Field) -> Field:
    """Return the diffuse fraction of Erbs, as pvlib has it: a line in the clearness, a quartic and a constant."""
    if clearness <= 0.22:
        return 1.0 - 0.09 * clearness
    if clearness > 0.8:
        return 0.165
    return 0.9511 + clearness * (-0.1604 + clearness * (4.388 + clearness * (-16.638 + 12.336 * clearness)))


@formula
def reindl(clearness: Field, cos_zenith: Field) -> Field:
    """Return the diffuse fraction of Reindl from the clearness alone: two lines and a constant."""
    if clearness <= 0.3:
        return clip(1.020 - 0.248 * clearness, 0.0, 1.0)
    if clearness > 0.78:
        return 0.147
    return 1.45 - 1.67 * clearness


@formula
def reindl_with_sun(clearness: Field, cos_zenith: Field) -> Field:
    """Return the diffuse fraction of Reindl with the sun's height, eq. 2.25. It jumps between its three ranges."""
    overcast = clip(1.020 - 0.254 * clearness + 0.0123 * cos_zenith, 0.0, 1.0)
    partly_cloudy = clip(1.400 - 1.749 * clearness + 0.177 * cos_zenith, 0.1, 0.97)
    if clearness <= 0.3:
        return overcast
    if clearness > 0.78:
        return clip(0.486 * clearness - 0.182 * cos_zenith, 0.1, 1.0)
    return partly_cloudy


@formula
def suehrcke_mccormick(clearness: Field, cos_zenith: Field) -> Field:
    """Return the diffuse fraction of Suehrcke and McCormick, which is for instants. Eqs. 2.26-2.29."""
    sea_level_air_mass = air_mass(cos_zenith, 0.0)
    clear_beam_share = clip(1.0 - 0.00336 - 0.0477 * sea_level_air_mass, 0.0, 1.0)
    clear_sky_index = clearness / (0.877 * exp(-0.0933 * sea_level_air_mass))
    beam_factor = power(clear_sky_index, 4.4) if clear_sky_index < 1.0 else 1.0 / clear_sky_index
    return 1.0 - clear_beam_share * beam_factor


@inlined
def _skartveit_olseth(clearness: Field, height_deg: Field, refitted: bool) -> Field:
    low_sun = exp(-0.06 * height_deg)
    if refitted:
        clear_clearness = 0.82 - 0.51 * low_sun
        clear_fraction = 0.12 + 0.46 * low_sun
    else:
        clear_clearness = 0.87 - 0.56 * low_sun
        clear_fraction = 0.15 + 0.43 * low_sun

    # Their K = (1 + sin(pi (progress - 1/2))) / 2 has the root sin(pi progress / 2), by the half-angle identity.
    capped = clip(clearness, _OVERCAST_CLEARNESS, 1.09 * clear_clearness)
    progress = (capped - _OVERCAST_CLEARNESS) / (clear_clearness - _OVERCAST_CLEARNESS)
    mirrored = progress if progress <= 1.0 else 2.0 - progress
    root_k = sin(_HALF_PI * mirrored)
    beam_share = (1.0 - clear_fraction) * (0.27 * root_k + 0.73 * root_k**4)

    # Light beyond the cap is all diffuse.
    share_under_cap = capped / clearness if clearness > capped else 1.0
    return 1.0 - beam_share * share_under_cap


@formula
def skartveit_olseth(clearness: Field, cos_zenith: Field) -> Field:
    """Return the diffuse fraction of Skartveit and Olseth (1987), eqs. 2.30-2.34."""
    return _skartveit_olseth(clearness, elevation_deg(cos_zenith), refitted=False)


@formula
def skartveit_olseth_refitted(clearness: Field, cos_zenith: Field) -> Field:
    """Return the diffuse fraction of Skartveit and Olseth, with Dumortier's constants."""
    return _skartveit_olseth(clearness, elevation_deg(cos_zenith), refitted=True)


@formula
def skartveit_olseth_combined(clearness: Field, cos_zenith: Field) -> Field:
    """Return Hammer's best diffuse fraction: the refit up to a sun height of 35 degrees, and the original above."""
    height_deg = elevation_deg(cos_zenith)
    return _skartveit_olseth(clearness, height_deg, refitted=height_deg <= 35.0)
