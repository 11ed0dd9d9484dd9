"""The all-sky table of what a cloud reflects and lets through, and how it is read for the angles of a scene."""

from typing import NamedTuple

import numpy as np

from sunfield.physics.compiled import Field, Floats, formula, inlined, kernel
from sunfield.physics.elementary import clip, elevation_deg, exp, lerp

#: The step between the nodes of zenith angles, which run from 0 to 85, and of azimuths, which run from 0 to 180.
STEP_DEG = np.float32(5)
#: The positions of the two phases on the table's axis.
WATER = 0
ICE = 1
#: The ground's broadband albedo for which `CloudTable.clear_sky_index` holds.
ALBEDO = np.float32(0.2)
#: An ordinary cloud, such as a single one in a broken field, has this one of the table's depths, which is 10.
ORDINARY_DEPTH_NODE = 5
#: Storms whose tops reach the tropopause are as deep as the table goes. Lower cloud reaches about 50, which lies
#: between the two depths before.
_STORM_TOP_K = 215.0
_FRONTAL_TOP_K = 232.0

# Angles stop just short of the last node, so that there is always a next one to interpolate to.
_MAX_ZENITH_DEG = np.float32(84.999)
_MAX_AZIMUTH_DEG = np.float32(179.999)
#: The path through the gases grows no longer beyond about the table's last zenith angle.
_MIN_COS_THROUGH_GAS = np.float32(0.08)
_GAS_WAVELENGTHS_UM = (0.45, 0.55, 0.6, 0.64, 0.7, 0.86)
_GAS_DEPTHS = (0.003, 0.03, 0.04, 0.03, 0.035, 0.01)


class CloudTable(NamedTuple):
    """What a cloud in a standard atmosphere does to light, by radiative transfer.

    The phases are `WATER` and `ICE`. Angles are `STEP_DEG` apart, and no value has a unit.
    """

    #: The cloud's optical depths at 0.64 µm. The first is 0.
    depths: Floats
    #: At 0.64 µm over black ground, the air included, as (sun's zenith, view's zenith, azimuth, phase, depth). An
    #: azimuth of 0 has the sun behind the satellite.
    reflectance: Floats
    #: At 0.64 µm, as (zenith, phase, depth).
    transmittance: Floats
    #: At 0.64 µm and seen from below, as (phase, depth).
    spherical_albedo: Floats
    #: GHI over that of the clear sky, as (zenith, phase, depth).
    clear_sky_index: Floats
    #: As (phase, depth). Over other ground than `ALBEDO`, the index is divided by 1 - this times the difference.
    ground_feedback: Floats
    #: By phase, the share of the depth that takes light out of a pyrheliometer's view.
    beam_depth_share: Floats
    #: The clear-sky index of each of Kato's bands, the mean of both phases, as (depth, band).
    band_index: Floats


class Angles(NamedTuple):
    """The geometry of scenes, as fractional positions on the table's three axes of angles."""

    sun: Floats
    satellite: Floats
    azimuth: Floats
    #: The transmittance of the gases above the clouds, on the way down and up again.
    gas: Floats

    @classmethod
    def of(cls, cos_zenith: Field, cos_view: Field, cos_phase: Field, wavelength_um: float) -> "Angles":
        """Place scenes in the table. An unknown angle gets position 0, so that no read leaves the table."""
        return cls(
            sun=_zenith_position(cos_zenith),
            satellite=_zenith_position(cos_view) + np.zeros_like(cos_zenith, np.float32),  # in the sun's shape
            azimuth=_azimuth_position(cos_zenith, cos_view, cos_phase),
            gas=_through_gas(cos_zenith, cos_view, gas_depth(wavelength_um)),
        )


def gas_depth(wavelength_um: float) -> float:
    """Return about the optical depth of ozone, oxygen and water above a cloud, for a channel centred there."""
    return float(np.interp(wavelength_um, _GAS_WAVELENGTHS_UM, _GAS_DEPTHS))


@formula
def _through_gas(cos_zenith: Field, cos_view: Field, depth: Field) -> Field:
    cos_down = clip(cos_zenith, _MIN_COS_THROUGH_GAS, 1.0)
    cos_up = clip(cos_view, _MIN_COS_THROUGH_GAS, 1.0)
    return exp(-depth / cos_down - depth / cos_up)


@formula
def _zenith_position(cosine: Field) -> Field:
    if np.isnan(cosine):
        return 0.0
    return clip(90.0 - elevation_deg(cosine), 0.0, _MAX_ZENITH_DEG) / STEP_DEG


@formula
def _azimuth_position(cos_zenith: Field, cos_view: Field, cos_phase: Field) -> Field:
    # cos(phase) = cos(zenith) cos(view) + sin(zenith) sin(view) cos(azimuth): Hammer (2000), eq. A.6.
    sines = np.sqrt(max((1.0 - cos_zenith * cos_zenith) * (1.0 - cos_view * cos_view), 1e-9))
    cos_azimuth = (cos_phase - cos_zenith * cos_view) / sines

    # `elevation_deg` is the arcsine of a positive number.
    azimuth_deg = 90.0 - elevation_deg(cos_azimuth) if cos_azimuth > 0.0 else 90.0 + elevation_deg(-cos_azimuth)
    if np.isnan(cos_azimuth):
        return 0.0
    return clip(azimuth_deg, 0.0, _MAX_AZIMUTH_DEG) / STEP_DEG


def opaque_reflectance(table: CloudTable, angles: Angles) -> Floats:
    """Return what the satellite sees of the table's deepest cloud, of the brighter phase, in the angles' shape."""
    return _reflectance_by_phase(table, angles, depth_node=-1).max(axis=0)


def deepest_reflectance(table: CloudTable, angles: Angles, top_k: Floats) -> Floats:
    """Return what the satellite sees of the deepest cloud that has a top so warm, in the angles' shape.

    Only convection that reaches the tropopause is opaque. The thickest frontal cloud is about a tenth darker, so a
    season without storms would pass for a darker sensor. Where `top_k` is NaN the cloud is taken to be opaque.
    """
    frontal = np.mean([_reflectance_by_phase(table, angles, node).max(axis=0) for node in (-3, -2)], axis=0)
    frontal_share = np.nan_to_num(np.interp(top_k, (_STORM_TOP_K, _FRONTAL_TOP_K), (0, 1)))
    opaque = opaque_reflectance(table, angles)
    return np.asarray(opaque + frontal_share * (frontal - opaque), np.float32)


def cloud_reference(table: CloudTable, angles: Angles) -> Floats:
    """Return the reflectance at which the classical clear-sky index k = 1 - n reaches 0, in the angles' shape.

    It is R / (1 - k), for the reflectance R and the index k of a cloud of optical depth 10, each the mean of both
    phases. So the classical relation is right for an ordinary cloud.
    """
    index_by_zenith = table.clear_sky_index[..., ORDINARY_DEPTH_NODE].mean(axis=1)
    index = np.interp(angles.sun, np.arange(len(index_by_zenith)), index_by_zenith)
    reflectance = _reflectance_by_phase(table, angles, ORDINARY_DEPTH_NODE).mean(axis=0)
    return np.asarray(reflectance / (1 - index), np.float32)


def _reflectance_by_phase(table: CloudTable, angles: Angles, depth_node: int) -> Floats:
    """Return the reflectance of one of the table's depths, as (phase, *the angles' shape)."""
    of_depth = np.ascontiguousarray(table.reflectance[..., depth_node])
    by_place = _read_at_places(of_depth, angles.sun.ravel(), angles.satellite.ravel(), angles.azimuth.ravel())
    return by_place.T.reshape(2, *angles.sun.shape) * angles.gas


@kernel
def _read_at_places(table: Floats, sun: Floats, view: Floats, azimuth: Floats) -> Floats:
    result = np.empty((len(sun), table.shape[3]), np.float32)
    for place in range(len(sun)):
        read_at_angles(table, sun[place], view[place], azimuth[place], result[place])
    return result


@inlined
def read_at_angles(table: Floats, sun: Field, view: Field, azimuth: Field, out: Floats) -> None:
    """Fill `out` by trilinear interpolation in a (sun, view, azimuth, value) table, at one position on its axes."""
    sun_node = int(sun)
    view_node = int(view)
    azimuth_node = int(azimuth)
    sun_share = sun - np.float32(sun_node)
    view_share = view - np.float32(view_node)
    azimuth_share = azimuth - np.float32(azimuth_node)

    for value in range(len(out)):
        out[value] = 0.0

    for view_step in range(2):
        view_weight = view_share if view_step else 1.0 - view_share
        for sun_step in range(2):
            sun_weight = sun_share if sun_step else 1.0 - sun_share
            weight = sun_weight * view_weight
            before = table[sun_node + sun_step, view_node + view_step, azimuth_node]
            after = table[sun_node + sun_step, view_node + view_step, azimuth_node + 1]
            for value in range(len(out)):
                out[value] += weight * lerp(before[value], after[value], azimuth_share)
