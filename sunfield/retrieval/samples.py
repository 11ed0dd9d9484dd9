"""What a day gives to the references. Each day is reduced once, so that no image is read for a later day."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sunfield.atmosphere.cloud_table import load_cloud_table
from sunfield.cache import fingerprint
from sunfield.imagery.scenes import THERMAL, VISIBLE
from sunfield.physics import thick_cloud
from sunfield.physics.all_sky_table import Angles, opaque_reflectance
from sunfield.physics.compiled import Floats, Packed
from sunfield.physics.packing import REFLECTANCE_STEP, TEMPERATURE_STEP_K, pack, unpack
from sunfield.physics.reflectivity import air_reflectivity
from sunfield.retrieval.method import METHOD_REVISION, Method
from sunfield.retrieval.scans import Channels, Scans, SunlitScans
from sunfield.retrieval.sightings import Snow, hourly_medians
from sunfield.retrieval.tile import TileDay

#: About so many cells of the whole grid go into the histogram.
_HISTOGRAM_CELLS = 2500


@dataclass(frozen=True)
class DaySamples:
    """One tile's share of what a day gives to the references."""

    #: For the ground: the packed median reflectivity of each hour's scans, as (hour, cell).
    medians: Packed
    #: For the calibration: how many scenes had each brightness.
    histogram: NDArray[np.int64]
    #: The packed `Snow.left_at_dusk` of each cell, or None if snow was not looked for.
    snow: Packed | None


def samples_key(method: Method) -> str:
    """Return a digest of the settings that shape the samples. A change of any other leaves them valid."""
    return fingerprint(method.max_solar_zenith_deg, method.normalisation, method.cloud_reference, METHOD_REVISION)


def day_samples(tile: TileDay, images: Channels, scans: Scans) -> DaySamples:
    """Reduce a day's images of a tile to its samples."""
    reflectivity = np.full((len(scans), tile.window.size), np.nan, np.float32)
    histogram = thick_cloud.histogram(np.empty(0, np.float32))
    counted_cells = _histogram_cells(tile)

    for sunlit in tile.sunlit(images[VISIBLE], scans):
        reflectivity[sunlit.rows] = sunlit.reflectivity

        brightness = _brightness(tile.method, sunlit, images, counted_cells)
        has_high_sun = sunlit.cos_zenith[:, counted_cells] > thick_cloud.LEAST_COS_ZENITH
        histogram += thick_cloud.histogram(brightness[has_high_sun])

    medians = hourly_medians(reflectivity, scans.hours(tile.calendar.slot_minutes))
    snow = Snow.seen(tile, images, scans)
    return DaySamples(
        medians=pack(medians, REFLECTANCE_STEP),
        histogram=histogram,
        snow=pack(snow.left_at_dusk(), REFLECTANCE_STEP) if snow else None,
    )


def _histogram_cells(tile: TileDay) -> NDArray[np.intp]:
    """Return the tile's cells that lie on a sparse lattice, which is the same however the grid is tiled."""
    stride = math.ceil(math.sqrt(tile.grid.whole.size / _HISTOGRAM_CELLS))
    is_counted_row = np.array(tile.window.rows) % stride == 0
    is_counted_column = np.array(tile.window.columns) % stride == 0
    return np.flatnonzero(np.outer(is_counted_row, is_counted_column))


def _brightness(method: Method, sunlit: SunlitScans, images: Channels, cells: NDArray[np.intp]) -> Floats:
    """Return what the histogram counts, as (scan, cell).

    For the geometric cloud reference, that is a scene's brightness over that of opaque cloud in the same geometry.
    A scene that is too warm for deep cloud counts as 0.
    """
    reflectivity = sunlit.reflectivity[:, cells]
    if method.cloud_reference != "geometric":
        return reflectivity

    cos_zenith = sunlit.cos_zenith[:, cells]
    cos_view = sunlit.cos_view[cells]
    cos_phase = sunlit.cos_phase[:, cells]
    air = air_reflectivity(cos_zenith, cos_view, cos_phase, sunlit.rayleigh_depth[cells])
    angles = Angles.of(cos_zenith, cos_view, cos_phase, sunlit.scan.wavelength_um)
    brightness = (reflectivity + air) / opaque_reflectance(load_cloud_table(), angles)

    if THERMAL in images:
        top_k = unpack(images[THERMAL][np.ix_(sunlit.slots, cells)], TEMPERATURE_STEP_K)
        brightness[top_k > thick_cloud.WARMEST_DEEP_TOP_K] = 0
    return brightness
