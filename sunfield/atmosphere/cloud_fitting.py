"""Making the all-sky table from the solver."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import nnls

from sunfield.atmosphere.column import CLOUD_TYPES, CloudType, CloudyColumn
from sunfield.atmosphere.fitting import spectrl2_bands
from sunfield.atmosphere.particles import Values, share_beyond_aperture
from sunfield.atmosphere.state import STANDARD_AIR
from sunfield.atmosphere.tables import BAND_EDGES_NM
from sunfield.physics.all_sky_table import ALBEDO, STEP_DEG, CloudTable
from sunfield.physics.compiled import Floats

#: The table's optical depths, at 0.64 µm.
DEPTHS = np.array([0, 0.5, 1.3, 2.8, 5.5, 10, 18, 35, 75, 200])
_ZENITHS_DEG = np.arange(0, 85 + 1, float(STEP_DEG))
_COS_ZENITHS = np.cos(np.radians(_ZENITHS_DEG))
_AZIMUTHS_DEG = np.arange(0, 180 + 1, float(STEP_DEG))
#: The ground's feedback is fitted between ordinary ground and this.
_SNOW_ALBEDO = 0.7
#: Clouds colour the light most in the blue, and land darkens from the red towards there: between these wavelengths.
_BLUE_ALBEDO = 0.06
_DARKENING_UM = (0.35, 0.7)
#: The ground's feedback and the colour of clouds hardly depend on the sun, and are taken at this one.
_USUAL_ZENITH_DEG = 50
#: The vertical optical depths of which a band's vapour is taken to be a mixture.
_VAPOUR_DEPTHS = np.array([0, 0.03, 0.15, 0.7, 3, 15, 80])
_BAND_MIDDLES_UM = (BAND_EDGES_NM[1:] + BAND_EDGES_NM[:-1]) / 2000
#: This keeps a band that lets nothing through from dividing by 0.
_TINY = 1e-12
#: Digits beyond the solver's accuracy would only keep the file from compressing.
_FRACTION_BITS = 16
_REFLECTANCE_FRACTION_BITS = 11


def fit_cloud_table() -> CloudTable:
    """Solve each type of cloud at each of the `DEPTHS`, and return the table. `CloudTable` describes its arrays."""
    albedos = np.array([ALBEDO, _SNOW_ALBEDO, _BLUE_ALBEDO])
    # Both are (band, sun, albedo, phase, depth). The first depth is the clear sky.
    transmittances = _for_each_cloud(lambda cloud, depth: band_transmittances(cloud, depth, _COS_ZENITHS, albedos))
    band_indices = transmittances / transmittances[..., :1]

    # The broadband index over each ground is (sun, phase, depth).
    over_ordinary, over_snow, _ = np.einsum("bzapd,bz->azpd", band_indices, band_shares(_ZENITHS_DEG))
    usual_sun = np.searchsorted(_ZENITHS_DEG, _USUAL_ZENITH_DEG)
    ground_feedback = (1 - over_ordinary[usual_sun] / over_snow[usual_sun]) / (_SNOW_ALBEDO - ALBEDO)

    beam_depth_share = np.array([share_beyond_aperture(cloud.particles.moments) for cloud in CLOUD_TYPES])
    return CloudTable(
        depths=DEPTHS.astype(np.float32),
        reflectance=_rounded(_for_each_cloud(_visible_reflectances), _REFLECTANCE_FRACTION_BITS),
        transmittance=_rounded(_for_each_cloud(_visible_transmittances)),
        spherical_albedo=_rounded(_for_each_cloud(_visible_spherical_albedo)),
        clear_sky_index=_rounded(over_ordinary),
        ground_feedback=_rounded(ground_feedback),
        beam_depth_share=_rounded(beam_depth_share),
        band_index=_rounded(_band_indices_over_land(band_indices[:, usual_sun])),
    )


def _for_each_cloud(function: Callable[[CloudType, float], Any]) -> Values:
    """Return the function's results as (*its own axes, phase, depth)."""
    by_phase = []
    for cloud in CLOUD_TYPES:
        by_phase.append([function(cloud, depth) for depth in DEPTHS])
    return np.moveaxis(np.array(by_phase), (0, 1), (-2, -1))


def _rounded(values: Values, fraction_bits: int = _FRACTION_BITS) -> Floats:
    return np.ascontiguousarray(np.round(values * 2**fraction_bits) / 2**fraction_bits, np.float32)


def _visible_reflectances(cloud: CloudType, depth: float) -> Values:
    """Return the reflectance over black ground, as (sun, view, azimuth)."""
    column = CloudyColumn.visible(cloud, depth)
    values = np.array([column.reflectance(cos_zenith, _COS_ZENITHS, _AZIMUTHS_DEG) for cos_zenith in _COS_ZENITHS])
    # The solver has no stream at the nadir, and extrapolates badly. By reciprocity the sun may stand there instead.
    values[:, 0] = values[0].mean(axis=1, keepdims=True)
    return (values + values.swapaxes(0, 1)) / 2


def _visible_transmittances(cloud: CloudType, depth: float) -> Values:
    return CloudyColumn.visible(cloud, depth).from_below(_COS_ZENITHS).transmittance


def _visible_spherical_albedo(cloud: CloudType, depth: float) -> float:
    return CloudyColumn.visible(cloud, depth).from_below(_COS_ZENITHS).spherical_albedo


def _band_indices_over_land(band_indices: Values) -> Values:
    """Reduce (band, albedo, phase, depth) to (depth, band), for both phases' mean and land that is dark in the blue."""
    over_ordinary, _, over_dark = band_indices.mean(axis=2).transpose(1, 2, 0)
    ordinary_share = np.interp(_BAND_MIDDLES_UM, _DARKENING_UM, (0, 1))
    return over_dark + (over_ordinary - over_dark) * ordinary_share


def band_shares(zenith_deg: Values) -> Values:
    """Return each band's share of the standard clear sky's GHI, as (band, sun)."""
    ghi = spectrl2_bands(STANDARD_AIR, zenith_deg, BAND_EDGES_NM)["ghi"]
    return ghi / ghi.sum(axis=0)


def band_transmittances(cloud: CloudType, depth: float, cos_zenith: Values, albedos: Values) -> Values:
    """Compute the share of the sun's light that reaches the ground under a cloud, in each of Kato's bands.

    It is ``T / (1 - albedo * S)``, for the column's transmittance T and spherical albedo S, averaged over the band's
    mixture of vapour depths. The gases that lie above the clouds are left out.

    Parameters
    ----------
    cloud : CloudType
    depth : float
        The cloud's optical depth at 0.64 µm. 0 is the clear sky.
    cos_zenith : array, (sun,)
        The cosines of the sun's zenith angle.
    albedos : array, (albedo,)
        The albedos of the ground.

    Returns
    -------
    array, (band, sun, albedo)
    """
    result = np.zeros((len(_BAND_MIDDLES_UM), len(cos_zenith), len(albedos)))
    for band, wavelength_um in enumerate(_BAND_MIDDLES_UM):
        for share, vapour_depth in zip(_vapour_shares()[band], _VAPOUR_DEPTHS, strict=True):
            if share > 0:
                response = CloudyColumn.at(cloud, depth, wavelength_um, vapour_depth).from_below(cos_zenith)
                transmittance = response.transmittance.clip(_TINY)[:, None]
                result[band] += share * transmittance / (1 - albedos * response.spherical_albedo)
    return result


@functools.cache
def _vapour_shares() -> Values:
    """Return the weight of each of the `_VAPOUR_DEPTHS` in each band, as (band, depth).

    They make a sum of exponentials that gives SPECTRL2's transmittance of vapour, over many lengths of path.
    """
    path_lengths = np.concatenate([[0], np.geomspace(0.2, 30, 24)])  # in standard vertical columns
    air = STANDARD_AIR.overlaid({"water_cm": STANDARD_AIR.water_cm * path_lengths})
    overhead_sun = np.zeros(len(path_lengths))
    beams = spectrl2_bands(air, overhead_sun, BAND_EDGES_NM)["dni"] + _TINY
    exponentials = np.exp(-np.outer(path_lengths, _VAPOUR_DEPTHS))

    shares = []
    for beam in beams:
        transmittance = beam / beam[0]
        weights, _ = nnls(exponentials, transmittance)
        shares.append(weights.round(3))
    return np.array(shares)
