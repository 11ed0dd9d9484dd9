"""A cloud's height and phase, from the 10.8 µm channel. Thin cloud lets the ground's warmth through, and looks low."""

import numpy as np

from sunfield.physics.compiled import Field, formula, inlined
from sunfield.physics.elementary import clip, exp, log

#: The share of ice where nothing tells the phase.
UNKNOWN_ICE_SHARE = 0.5
HIGHEST_KM = 11.0

#: Planck's second constant, h c / k, over the wavelength of 10.8 µm.
_PLANCK_K = np.float32(1332)
#: The `_radiance` of a top at 205 K. None is taken to be colder.
_LEAST_RADIANCE = np.float32(0.0015)
#: Under an overhead sun, land is this much warmer than the day's mean air. The air over it gains half as much.
_OVERHEAD_WARMING_K = np.float32(22)
_AIR_SHARE_OF_WARMING = np.float32(0.5)
_LAPSE_RATE_K_PER_KM = np.float32(6.5)

#: A cloud that lets nothing through brightens the scene by this much.
_OPAQUE_EXCESS = np.float32(0.75)
_MAX_OPACITY = np.float32(0.95)
#: By two streams the optical depth is about 8 opacity / (1 - opacity). Half of that absorbs (Minnis et al. 1993).
_ABSORBING_DEPTH_SCALE = np.float32(4)
#: The emissivity divides, and would make much of the noise of a fainter cloud.
_MIN_EMISSIVITY = np.float32(0.1)

_FREEZING_BEGINS_K = np.float32(273)
_FREEZING_RANGE_K = np.float32(20)

#: The lowest that a cloud may lie falls from the usual height towards 0 at this brightening, but only to this share.
_CLOSED_CLOUD_EXCESS = np.float32(0.6)
_LOWEST_SHARE_OF_USUAL = np.float32(0.25)


@inlined
def _radiance(temperature_k: Field) -> Field:
    """Return the radiance by Planck's law at 10.8 µm, but for its constant factor."""
    return 1.0 / (exp(_PLANCK_K / temperature_k) - 1.0)


@inlined
def _brightness_temperature_k(radiance: Field) -> Field:
    return _PLANCK_K / log(1.0 + 1.0 / radiance)


@inlined
def _sunlit_warming_k(cos_zenith: Field, is_land: Field) -> Field:
    """Return how much warmer the ground is than the day's mean air."""
    return _OVERHEAD_WARMING_K * cos_zenith * cos_zenith * is_land


@formula
def top_temperature_k(
    seen_k: Field, excess: Field, cos_zenith: Field, cos_view: Field, air_k: Field, is_land: Field
) -> Field:
    """Return the temperature of a cloud's top in K, with the ground's warmth that shines through it taken off.

    With Planck's radiance B, this solves B(seen) = e B(top) + (1 - e) B(ground). The cloud's emissivity e follows from
    its optical depth, and that from its brightness in the visible channel.

    Parameters
    ----------
    seen_k : the brightness temperature at 10.8 µm. Where it is NaN, so is the result.
    excess : by how much the cloud raises the visible reflectivity.
    cos_zenith, cos_view : the cosines of the sun's zenith and the satellite's.
    air_k : the day's mean temperature of the air near the ground.
    is_land : 1 on land, which the sun warms, and 0 at sea.

    References
    ----------
    Minnis et al. (1993), for the share of the visible depth that absorbs in the infrared.
    """
    opacity = clip(excess / _OPAQUE_EXCESS, 0.0, _MAX_OPACITY)
    transmittance = exp(-_ABSORBING_DEPTH_SCALE * opacity / ((1.0 - opacity) * cos_view))
    emissivity = clip(1.0 - transmittance, _MIN_EMISSIVITY, 1.0)

    ground_radiance = _radiance(air_k + _sunlit_warming_k(cos_zenith, is_land))
    top_radiance = (_radiance(seen_k) - (1.0 - emissivity) * ground_radiance) / emissivity
    return _brightness_temperature_k(clip(top_radiance, _LEAST_RADIANCE, 1.0))


@formula
def ice_share(top_k: Field) -> Field:
    """Return the share of a cloud that is ice. Tops freeze between 0 and -20 °C, and NaN gives `UNKNOWN_ICE_SHARE`."""
    if np.isnan(top_k):
        return np.float32(UNKNOWN_ICE_SHARE)
    return clip((_FREEZING_BEGINS_K - top_k) / _FREEZING_RANGE_K, 0.0, 1.0)


@formula
def height_km(top_k: Field, excess: Field, cos_zenith: Field, air_k: Field, is_land: Field, usual_km: Field) -> Field:
    """Return the height of a cloud's top above the ground, for air that cools by 6.5 K/km, up to `HIGHEST_KM`.

    Warm ground shows between broken clouds, so the fainter a cloud is, the less it may lie below the usual height.

    Parameters
    ----------
    top_k : the `top_temperature_k`. Where it is NaN, the result is `usual_km`.
    excess, cos_zenith, air_k, is_land : the same as for `top_temperature_k`.
    usual_km : the height of cloud of which nothing more is known.
    """
    near_ground_k = air_k + _AIR_SHARE_OF_WARMING * _sunlit_warming_k(cos_zenith, is_land)
    by_temperature_km = (near_ground_k - top_k) / _LAPSE_RATE_K_PER_KM
    lowest_km = usual_km * clip(1.0 - excess / _CLOSED_CLOUD_EXCESS, _LOWEST_SHARE_OF_USUAL, 1.0)
    if np.isnan(by_temperature_km):
        return usual_km
    return clip(by_temperature_km, lowest_km, np.float32(HIGHEST_KM))
