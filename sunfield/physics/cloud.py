"""From reflectivity to the share of the clear-sky irradiance that reaches the ground, by the classical relations.

The cloud index n is 0 for cloud-free ground and 1 for thick cloud. The clear-sky index k is GHI over the clear sky's.
Neither has a unit, and both are NaN where the reflectivity is.
"""

import numpy as np

from sunfield.physics.compiled import Field, Floats, formula, inlined, kernel
from sunfield.physics.elementary import clip

#: Over very bright ground, noise would otherwise swing the index across its range.
_LEAST_CONTRAST = np.float32(0.15)
_GREATEST_CONTRAST = np.float32(2)
_MIN_CLOUD_INDEX = np.float32(-0.5)
_MAX_CLOUD_INDEX = np.float32(1.5)
_BRIGHTEST_CLEAR_SKY = np.float32(1.02)

#: The cloud index of a cell that lies wholly in a shadow.
FULL_SHADOW = np.float32(0.7)
#: Ground in the sun may be darker than its reference by this share of it, and by this much in any case.
_SUNLIT_SCATTER_SHARE = np.float32(0.1)
_LEAST_SUNLIT_SCATTER = np.float32(0.025)
#: Darker ground tells nothing of shadows, as haze moves it as much as shade does.
_DARKEST_GROUND_FOR_SHADOWS = np.float32(0.1)
#: The light that the air scatters dilutes a shadow, which is deeper than it looks by this factor.
_SHADOW_DILUTION = np.float32(1.5)


@formula
def cloud_index(reflectivity: Field, ground: Field, cloud: Field) -> Field:
    """Place a pixel's reflectivity between that of cloud-free ground (0) and that of thick cloud (1).

    n = (reflectivity - ground) / (cloud - ground), from -0.5 to 1.5: Hammer (2000), eq. 4.2. Negative values are
    normal, as `ground` is a mean and not a minimum.
    """
    contrast = clip(cloud - ground, _LEAST_CONTRAST, _GREATEST_CONTRAST)
    return clip((reflectivity - ground) / contrast, _MIN_CLOUD_INDEX, _MAX_CLOUD_INDEX)


@formula
def cloud_index_over_shaded_ground(reflectivity: Field, ground: Field, cloud: Field) -> Field:
    """Return the `cloud_index`, allowing for light from the ground having crossed the cloud twice.

    This solves reflectivity = n cloud + (1 - n)**2 ground. The second crossing is limited where the ground is so
    bright that thin cloud would darken the scene.
    """
    contrast = clip(cloud - ground, _LEAST_CONTRAST, _GREATEST_CONTRAST)
    excess = reflectivity - ground
    shaded = clip(ground, 0.0, 0.5 * contrast) if excess > 0.0 else 0.0

    # The root of shaded n**2 + slope n = excess, in the form that holds when `shaded` is 0.
    slope = contrast - shaded
    index = 2.0 * excess / (slope + np.sqrt(slope * slope + 4.0 * shaded * excess))
    return clip(index, _MIN_CLOUD_INDEX, _MAX_CLOUD_INDEX)


@formula
def shadow_index(reflectivity: Field, ground: Field, is_trusted: Field) -> Field:
    """Return the cloud index of a pixel that is darker than its ground can be in the sun, and otherwise 0.

    Such a pixel shows the ground's own illumination. The result is at most `FULL_SHADOW`. It is 0 too where a
    reflectivity is NaN, and where `is_trusted` is false of the ground's.
    """
    darkest_in_sun = ground - max(_SUNLIT_SCATTER_SHARE * ground, _LEAST_SUNLIT_SCATTER)
    darkness = (darkest_in_sun - reflectivity) / ground
    if (darkness > 0.0) & (ground > _DARKEST_GROUND_FOR_SHADOWS) & (is_trusted > 0.0):
        return clip(_SHADOW_DILUTION * darkness, 0.0, FULL_SHADOW)
    return 0.0


@kernel
def darken(fields: Floats, shade: Floats) -> None:
    """Give cells that lie in a shadow at least its cloud, in place.

    `fields` holds the cloud index and perhaps the beam's index. Each is contiguous, and has the shape of `shade`, which
    is the `shadow_index`. NaN stays NaN.
    """
    shadow = shade.ravel()
    index = fields[0].ravel()
    for i in range(len(shadow)):
        is_darker = (shadow[i] > 0.0) & (shadow[i] > index[i])
        index[i] = shadow[i] if is_darker else index[i]

    if len(fields) > 1:
        beam = fields[1].ravel()
        for i in range(len(shadow)):
            sunlit_share = 1.0 - shadow[i] / FULL_SHADOW
            is_darker = (shadow[i] > 0.0) & (sunlit_share < beam[i])
            beam[i] = sunlit_share if is_darker else beam[i]


@inlined
def _hammers_relation(cloud_index: Field) -> Field:
    n = clip(cloud_index, -0.2, 1.1)
    if n <= 0.8:
        return 1.0 - n
    return 2.0667 - 3.6667 * n + 1.6667 * n * n


@formula
def clear_sky_index_hammer(cloud_index: Field) -> Field:
    """Return k = 1 - n, which levels off at 0.05 under thick cloud and is at most 1.2. Hammer (2000), eq. 4.15."""
    return _hammers_relation(cloud_index)


@formula
def clear_sky_index(cloud_index: Field) -> Field:
    """Return Hammer's k, held near 1: darker ground means cleaner air or shade, and never a fifth more sun."""
    return clip(_hammers_relation(cloud_index), 0.0, _BRIGHTEST_CLEAR_SKY)


@formula
def clear_sky_index_linear(cloud_index: Field) -> Field:
    """Return k = 1 - n, within the physical limits of 0 and 1.2. Hammer (2000), eq. 4.14."""
    return clip(1.0 - cloud_index, 0.0, 1.2)


@formula
def clear_sky_index_specmagic(cloud_index: Field) -> Field:
    """Return the k of SPECMAGIC, from 0.05 to 1.05. Mueller et al. (2012), doi 10.3390/rs4030622."""
    n = cloud_index
    if n <= -0.05:
        return 1.05
    if n <= 0.04:
        return 1.0
    if n <= 0.9:
        return 1.0 - n
    if n > 1.03:
        return 0.05
    return 1.115 - 1.781 * n + 0.726 * n * n
