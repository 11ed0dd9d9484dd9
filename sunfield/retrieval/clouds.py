"""The cloud index where the clouds' shadows fall, at the day's instants."""

from dataclasses import dataclass

import numpy as np

from sunfield.imagery.scenes import THERMAL, VISIBLE
from sunfield.physics import broken_cloud, cloud, cloud_top, displacement
from sunfield.physics.compiled import Floats, Packed
from sunfield.physics.instants import add_hourly_flags, to_instants
from sunfield.physics.packing import FILL
from sunfield.physics.quality import NEAR_EDGE
from sunfield.retrieval.calibration import Calibration
from sunfield.retrieval.observations import Observations, ObservedDay
from sunfield.retrieval.own_ground import PackedGround
from sunfield.retrieval.scans import Channels, Scans
from sunfield.retrieval.shadows import Shadows
from sunfield.retrieval.surface import Surface
from sunfield.retrieval.tile import TileDay
from sunfield.retrieval.transmission import Transmission

# The kernels work on both indices at once, stacked in this order. The classical method has the first alone.
_CLOUD, _BEAM = range(2)


@dataclass(frozen=True)
class CloudIndex:
    """What the clouds do to a tile's light. Each field is packed, as (instant, cell), and is unknown at night."""

    #: By the all-sky table this is 1 - GHI / clear-sky GHI. Otherwise it is Heliosat's classical index.
    index: Packed
    quality: Packed
    #: DNI over the clear sky's. Only the all-sky table gives it.
    beam: Packed | None


@dataclass(frozen=True)
class _Tops:
    """The tops of the clouds where they are seen, as (scan, cell). One scan may stand for all."""

    ice_share: Floats
    #: Their heights above the ground, unless all clouds are taken to lie at the method's usual height.
    heights_km: Floats | None


def cloud_index(
    tile: TileDay, day: ObservedDay, observations: Observations, calibration: Calibration, ground: PackedGround
) -> CloudIndex:
    """Find the clouds in a day's images, and return what they do to the light of each cell of a tile.

    `ground` covers the tile and as far round it as its clouds may be seen, as `ground_reference` gives it.
    """
    method = tile.method
    shadows = Shadows.of(tile, day)
    images = observations.images(day.date, shadows.wide.window)
    surface = Surface(shadows.wide, images, day.scans, ground.unpacked())

    shape = (len(day.scans), *tile.window.shape)
    indices = np.full((2 if method.looks_clouds_up else 1, *shape), np.nan, np.float32)
    seen_shadows = np.zeros(shape, np.float32)
    for sunlit in shadows.wide.sunlit(images[VISIBLE], day.scans):
        scenes = Transmission(shadows.wide, day.scans, sunlit, surface.reflectivity(sunlit), calibration)
        tops = _cloud_tops(scenes, images, shadows)

        if method.looks_clouds_up:
            index, beam = _indices_by_table(scenes, tops, images, surface, shadows)
            indices[_CLOUD, sunlit.rows] = index
            indices[_BEAM, sunlit.rows] = beam
        else:
            indices[_CLOUD, sunlit.rows] = _classical_index(scenes, tops, shadows)

        if method.ground_shading:
            seen_shadows[sunlit.rows] = shadows.in_place(sunlit, surface.shadow_index(sunlit, scenes.surface))

    # Ground that is seen to lie in a shadow has at least that much cloud, wherever the cloud itself was seen.
    cloud.darken(indices, seen_shadows)

    if shadows.is_point and shadows.smoothing_km:
        indices = displacement.smoothed_in_time(indices, _scan_minutes(tile, day.scans))
        # A shadow was seen in the place itself, so it is not averaged away.
        cloud.darken(indices, seen_shadows)

    hourly_flags = shadows.without_margin(surface.flags()) | shadows.is_near_edge(images[VISIBLE]) * np.int16(NEAR_EDGE)
    by_cell = indices.reshape(len(indices), len(day.scans), tile.window.size)
    return _at_instants(tile, day, by_cell, hourly_flags.reshape(24, -1))


def _cloud_tops(scenes: Transmission, images: Channels, shadows: Shadows) -> _Tops:
    tile = scenes.tile
    if THERMAL not in images:
        ice_share = np.full((1, tile.window.size), cloud_top.UNKNOWN_ICE_SHARE, np.float32)
        return _Tops(ice_share, heights_km=None)

    sunlit = scenes.sunlit
    air_k = tile.air_temperature_k
    is_land = ~tile.is_sea
    seen_k = sunlit.temperature_k(images)
    top_k = cloud_top.top_temperature_k(seen_k, scenes.excess, sunlit.cos_zenith, sunlit.cos_view, air_k, is_land)

    heights_km = None
    if shadows.has_heights:
        usual_km = tile.method.cloud_height_km
        heights_km = cloud_top.height_km(top_k, scenes.excess, sunlit.cos_zenith, air_k, is_land, usual_km)
    return _Tops(cloud_top.ice_share(top_k), heights_km)


def _classical_index(scenes: Transmission, tops: _Tops, shadows: Shadows) -> Floats:
    index = scenes.classical_index()
    if tops.heights_km is None:
        heights_km = shadows.usual_heights_km()
    else:
        heights_km = shadows.heights_met_km(scenes.sunlit, tops.heights_km, index)
    return shadows.cast(scenes.sunlit, index, heights_km)


def _indices_by_table(
    scenes: Transmission, tops: _Tops, images: Channels, surface: Surface, shadows: Shadows
) -> tuple[Floats, Floats]:
    """Return the cloud index and the beam's index on the tile, as (scan, row, column)."""
    sunlit = scenes.sunlit
    passed = scenes.looked_up(tops.ice_share)
    hidden_snow = surface.hidden_snow(sunlit)
    if hidden_snow is not None:
        passed = scenes.over_snow(passed, tops.ice_share, sunlit.shortwave_reflectivity(images), hidden_snow)

    # Beam and diffuse light are parted where the cloud is seen, before anything is averaged.
    roughness = _roughness(passed.total, shadows)
    beam = broken_cloud.beam_index(
        passed.total, passed.even_beam, passed.broken_beam, roughness, tops.ice_share, scenes.excess
    )
    diffuse = broken_cloud.diffuse_index(passed.total, beam, sunlit.cos_zenith, scenes.excess)

    if tops.heights_km is None:
        heights_km = shadows.usual_heights_km()
    else:
        heights_km = shadows.heights_met_km(sunlit, tops.heights_km, 1 - passed.total)

    # The beam comes along the sun's ray, and the rest from nearly overhead.
    beam_at_ground = shadows.cast(sunlit, beam, heights_km)
    diffuse_at_ground = shadows.cast(sunlit, diffuse, heights_km, lean=broken_cloud.DIFFUSE_LEAN)
    cos_zenith = shadows.without_margin(sunlit.cos_zenith)
    return broken_cloud.cloud_index_of_parts(diffuse_at_ground, beam_at_ground, cos_zenith), beam_at_ground


def _roughness(transmitted: Floats, shadows: Shadows) -> Floats:
    """Return how much each scene differs from its neighbours: in space or, for a point, in time."""
    if shadows.is_point:
        return broken_cloud.roughness_in_time(transmitted)
    images = transmitted.reshape(-1, *shadows.wide.window.shape)
    return broken_cloud.roughness(images, shadows.pixel_cells).reshape(transmitted.shape)


def _scan_minutes(tile: TileDay, scans: Scans) -> Floats:
    """Return the time of each scan, in minutes after the day's midnight."""
    unix_seconds = np.array([scan.unix_seconds for scan in scans.by_slot.values()])
    midnight = tile.calendar.midnight(tile.day).timestamp()
    return ((unix_seconds - midnight) / 60).astype(np.float32)


def _at_instants(tile: TileDay, day: ObservedDay, indices: Floats, hourly_flags: Packed) -> CloudIndex:
    """Interpolate the (index, scan, cell) values from the moments of scanning to the day's instants."""
    minutes = tile.calendar.instant_minutes
    packed = np.empty((len(indices), len(minutes), tile.window.size), np.int16)
    flags = np.empty(packed.shape[1:], np.int16)

    daytime = tile.dawn_to_dusk(day.sun)
    for night in (slice(daytime.start), slice(daytime.stop, None)):
        packed[:, night] = FILL
        flags[night] = 0

    to_instants(
        indices,
        scan_minutes=_scan_minutes(tile, day.scans),
        minutes_per_degree=day.scans.seconds_per_degree / np.float32(60),
        north_deg=tile.grid.view(tile.window, day.scans.satellite_lon).north_deg,
        instant_minutes=minutes[daytime],
        cos_zenith=tile.cos_zenith(day.sun, daytime),
        min_cos_zenith=float(tile.method.min_cos_zenith),
        slot_minutes=tile.calendar.slot_minutes,
        max_gap_minutes=tile.method.max_gap_minutes,
        result=packed[:, daytime],
        flags=flags[daytime],
    )
    hours = np.minimum(minutes[daytime] // 60, 23).astype(int)
    add_hourly_flags(flags[daytime], hourly_flags, hours, packed[_CLOUD, daytime])

    beam = packed[_BEAM] if tile.method.looks_clouds_up else None
    return CloudIndex(index=packed[_CLOUD], quality=flags, beam=beam)
