"""The split of global irradiance into beam and diffuse. Irradiances are in W/m²."""

from collections.abc import Callable

import numpy as np

from sunfield.physics.compiled import Field, Floats, formula, inlined
from sunfield.physics.elementary import clip, power

# DNI over the clear sky's is (slope k - offset)**exponent, for the clear-sky index k. This is the relation of SOLIS and
# SPECMAGIC (Behrendt 2011, eq. 2.24), a little steeper, and with the bracket held near 1.
_BEAM_SLOPE = np.float32(1.38)
_BEAM_OFFSET = np.float32(0.38)
_BEAM_EXPONENT = np.float32(2.75)
_MAX_BEAM_BASE = np.float32(1.02)


def components(
    clear_sky_index: Floats,
    ghi_clear: Floats,
    dni_clear: Floats,
    cos_zenith: Floats,
    normal_w_m2: Field = None,
    diffuse_fraction: Callable[..., Floats] | None = None,
    beam_index: Floats | None = None,
) -> tuple[Floats, Floats, Floats]:
    """Return GHI, DNI and DHI that close: GHI = DHI + DNI cos(zenith).

    DNI comes from `beam_index` if that is given, else from `diffuse_fraction`, and else from the clear-sky index k as
    `dni_clear` (1.38 k - 0.38)**2.75. The arrays broadcast.

    Parameters
    ----------
    clear_sky_index : GHI over the clear sky's. NaN is unknown.
    ghi_clear, dni_clear : the clear sky's irradiance in W/m², which is 0 at night.
    cos_zenith : the cosine of the solar zenith.
    normal_w_m2 : the extraterrestrial normal irradiance of the day, which only `diffuse_fraction` needs.
    diffuse_fraction : a model of DHI over GHI, from the clearness index and `cos_zenith`, as in `diffuse`.
    beam_index : DNI over the clear sky's.

    Returns
    -------
    GHI, DNI and DHI in W/m². They are 0 at night, and by day NaN where the index is.
    """
    ghi = global_horizontal(clear_sky_index, ghi_clear)
    if beam_index is not None:
        dni = _beam_by_transmittance(ghi, beam_index, dni_clear, cos_zenith)
    elif diffuse_fraction is not None:
        diffuse_share = diffuse_fraction(clearness_index(ghi, cos_zenith, normal_w_m2), cos_zenith)
        dni = _beam_by_fraction(ghi, diffuse_share, cos_zenith, clear_sky_index, dni_clear)
    else:
        dni = _beam_by_index(ghi, clear_sky_index, dni_clear, cos_zenith)
    return ghi, dni, _diffuse_horizontal(ghi, dni, cos_zenith)


@inlined
def _as_divisor(cos_zenith: Field) -> Field:
    return clip(cos_zenith, 1e-6, 1.0)


@formula
def global_horizontal(clear_sky_index: Field, ghi_clear: Field) -> Field:
    """Return GHI, as the index times the clear sky's. It is 0 at night, even though the index is unknown then."""
    return clear_sky_index * ghi_clear if ghi_clear > 0.0 else 0.0


@formula
def clearness_index(ghi: Field, cos_zenith: Field, normal_w_m2: Field) -> Field:
    """Return GHI over the extraterrestrial irradiance on the horizontal, which is `normal_w_m2` cos(zenith)."""
    return ghi / (normal_w_m2 * _as_divisor(cos_zenith))


@formula
def _beam_by_index(ghi: Field, index: Field, dni_clear: Field, cos_zenith: Field) -> Field:
    base = clip(_BEAM_SLOPE * index - _BEAM_OFFSET, 0.0, _MAX_BEAM_BASE)
    dni = dni_clear * power(base, _BEAM_EXPONENT) if ghi != 0.0 else 0.0
    return clip(dni, 0.0, ghi / _as_divisor(cos_zenith))


@formula
def _beam_by_transmittance(ghi: Field, beam_index: Field, dni_clear: Field, cos_zenith: Field) -> Field:
    if ghi == 0.0:
        return 0.0
    return clip(dni_clear * beam_index, 0.0, ghi / _as_divisor(cos_zenith))


@formula
def _beam_by_fraction(ghi: Field, diffuse_share: Field, cos_zenith: Field, index: Field, dni_clear: Field) -> Field:
    # The beam is held to the clear sky's, as the clearness index loses its meaning near the horizon.
    enhancement = index if index > 1.0 else 1.0
    return clip(ghi * (1.0 - diffuse_share) / _as_divisor(cos_zenith), 0.0, dni_clear * enhancement)


@formula
def _diffuse_horizontal(ghi: Field, dni: Field, cos_zenith: Field) -> Field:
    return clip(ghi - dni * cos_zenith, 0.0, ghi)
