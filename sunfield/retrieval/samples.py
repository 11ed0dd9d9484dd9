"""What a day gives to the references. Each day is reduced once, so that no image is read for a later day."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sunfield.cache import fingerprint
from sunfield.grid import Window
from sunfield.imagery.scenes import VISIBLE
from sunfield.physics import thick_cloud
from sunfield.physics.compiled import Floats, Packed
from sunfield.physics.packing import FILL, REFLECTANCE_STEP, pack
from sunfield.retrieval.deep_cloud import CountedScenes, neighbour_cells
from sunfield.retrieval.method import METHOD_REVISION, Method
from sunfield.retrieval.scans import Channels, Scans
from sunfield.retrieval.sightings import Snow, hourly_medians
from sunfield.retrieval.tile import TileDay


@dataclass(frozen=True)
class DaySamples:
    """One tile's share of what a day gives to the references."""

    #: For the ground: the packed median reflectivity of each hour's scans, as (hour, cell).
    medians: Packed
    #: For the calibration: how many scenes had each brightness.
    histogram: NDArray[np.int64]
    #: The packed `Snow.left_at_dusk` of each cell, or None if snow was not looked for.
    snow: Packed | None
    #: The part of the tile that the scans show, or None if they show nothing of it.
    footprint: Window | None


def samples_key(method: Method) -> str:
    """Return a digest of the settings that shape the samples. A change of any other leaves them valid."""
    return fingerprint(
        method.max_solar_zenith_deg,
        method.normalisation,
        method.cloud_reference,
        method.history_minutes,
        METHOD_REVISION,
    )


def day_samples(tile: TileDay, scans: Scans, images_in: Callable[[Window], Channels], products: Window) -> DaySamples:
    """Reduce a day's images of a tile to its samples.

    Parameters
    ----------
    tile
        A tile of the images' grid.
    scans
        The usable scans in the day's `Method.sampled_slots`.
    images_in
        Returns the day's images of a window.
    products
        The part of the grid for which irradiance is wanted. The rest is its margin.
    """
    apart = neighbour_cells(tile.grid, scans)
    surroundings = tile.window.grown(apart, apart, tile.grid.whole)
    around = images_in(surroundings)
    histogram = thick_cloud.histogram(np.empty(0, np.float32))

    # The images may end within the margin, and the cells beyond them need no work.
    footprint = _footprint(tile.window, scans.is_shown(around[VISIBLE]), surroundings)
    if footprint is None:
        return DaySamples(np.full((24, tile.window.size), FILL, np.int16), histogram, snow=None, footprint=None)
    seen = tile.on_window(footprint)
    images = {role: footprint.cut(values, surroundings) for role, values in around.items()}

    counted = CountedScenes(seen, scans, around, surroundings, anchor=products)
    reflectivity = np.full((len(scans), footprint.size), np.nan, np.float32)
    for sunlit in seen.sunlit(images[VISIBLE], scans):
        reflectivity[sunlit.rows] = sunlit.reflectivity
        histogram += counted.histogram(sunlit)

    medians = hourly_medians(reflectivity, scans.hours(tile.calendar.slot_minutes))
    snow = Snow.seen(seen, images, scans, tile.method.sampled_minutes(tile.calendar.slot_minutes))
    return DaySamples(
        medians=_packed_on(tile.window, medians, footprint),
        histogram=histogram,
        snow=_packed_on(tile.window, snow.left_at_dusk(), footprint).ravel() if snow else None,
        footprint=footprint,
    )


def _footprint(tile: Window, is_shown: NDArray[np.bool_], surroundings: Window) -> Window | None:
    """Return the smallest window that holds the tile's cells that are shown."""
    is_shown = tile.cut(is_shown, surroundings).reshape(tile.shape)
    rows = np.flatnonzero(is_shown.any(axis=1)).tolist()
    columns = np.flatnonzero(is_shown.any(axis=0)).tolist()
    if not rows:
        return None
    return Window(tile.rows[rows[0] : rows[-1] + 1], tile.columns[columns[0] : columns[-1] + 1])


def _packed_on(tile: Window, reflectivity: Floats, footprint: Window) -> Packed:
    """Pack values of the footprint as (step, cell) of the tile, whose other cells are unknown."""
    inner = pack(reflectivity, REFLECTANCE_STEP).reshape(-1, *footprint.shape)
    packed = np.full((len(inner), *tile.shape), FILL, np.int16)
    rows, columns = footprint.within(tile)
    packed[:, rows, columns] = inner
    return packed.reshape(len(inner), tile.size)
