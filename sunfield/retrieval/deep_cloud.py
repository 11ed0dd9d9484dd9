"""The scenes on which a sensor is calibrated: deep, even cloud, whose brightness the all-sky table knows."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sunfield.atmosphere.cloud_table import load_cloud_table
from sunfield.grid import KM_PER_DEGREE, Grid, Window
from sunfield.imagery.scenes import THERMAL, VISIBLE
from sunfield.physics import thick_cloud
from sunfield.physics.all_sky_table import Angles, deepest_reflectance
from sunfield.physics.compiled import Floats
from sunfield.physics.packing import REFLECTANCE_STEP, TEMPERATURE_STEP_K, unpack
from sunfield.physics.reflectivity import air_reflectivity
from sunfield.retrieval.scans import Channels, Scans, SunlitScans
from sunfield.retrieval.tile import TileDay

#: About so many cells of the whole grid are counted.
_COUNTED_CELLS = 2500
#: The sunlit side of a tower is brighter than any flat cloud, and towers come with summer. So a scene counts only if
#: it differs by less than this share, on average, from those that lie so far from it.
_MOST_UNEVENNESS = 0.05
_NEIGHBOUR_KM = 10.0
#: No darker scene is deep cloud, even to the weakest sensor.
_DARKEST_REFLECTIVITY = 0.15


def neighbour_cells(grid: Grid, scans: Scans) -> int:
    """Return how many cells away a scene's neighbours lie. They must show other pixels."""
    return max(1, round(_NEIGHBOUR_KM / (grid.step * KM_PER_DEGREE)), round(scans.pixel_cells))


@dataclass(frozen=True)
class CountedScenes:
    """A sparse lattice of a tile's cells, which is the same however the grid is tiled."""

    tile: TileDay
    scans: Scans
    #: The day's images of the window `surroundings`, which reaches `neighbour_cells` beyond the tile where it can.
    images: Channels
    surroundings: Window
    #: The lattice passes through this window's first cell, so that even a lone cell is counted.
    anchor: Window

    def histogram(self, sunlit: SunlitScans) -> NDArray[np.int64]:
        """Count the scenes that have a high sun, by their brightness.

        For the geometric cloud reference that is their brightness over that of the deepest cloud, with 0 for those
        that are not deep and even. For the percentile it is their reflectivity.
        """
        reflectivity = sunlit.reflectivity[:, self._cells]
        is_counted = (sunlit.cos_zenith[:, self._cells] > thick_cloud.LEAST_COS_ZENITH) & np.isfinite(reflectivity)
        if self.tile.method.cloud_reference != "geometric":
            return thick_cloud.histogram(reflectivity[is_counted])

        is_counted &= sunlit.cos_phase[:, self._cells] < thick_cloud.MOST_COS_PHASE
        scan, place = np.nonzero(is_counted & (reflectivity > _DARKEST_REFLECTIVITY))
        top_k = self._top_k(sunlit.slots[scan], place)
        is_deep = ~(top_k > thick_cloud.WARMEST_DEEP_TOP_K)
        is_deep[is_deep] = self._is_even(sunlit.rows.start + scan[is_deep], place[is_deep])

        histogram = thick_cloud.histogram(self._brightness(sunlit, scan[is_deep], place[is_deep], top_k[is_deep]))
        histogram[0] += np.count_nonzero(is_counted) - np.count_nonzero(is_deep)
        return histogram

    @cached_property
    def _cells(self) -> NDArray[np.intp]:
        """Return the lattice as indices of the tile's cells."""
        stride = math.ceil(math.sqrt(self.tile.grid.whole.size / _COUNTED_CELLS))
        is_counted_row = (np.array(self.tile.window.rows) - self.anchor.rows.start) % stride == 0
        is_counted_column = (np.array(self.tile.window.columns) - self.anchor.columns.start) % stride == 0
        return np.flatnonzero(np.outer(is_counted_row, is_counted_column))

    @cached_property
    def _rows_and_columns(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Return the lattice as positions in the `surroundings`."""
        rows, columns = np.divmod(self._cells, self.tile.window.shape[1])
        tile_rows, tile_columns = self.tile.window.within(self.surroundings)
        return rows + tile_rows.start, columns + tile_columns.start

    def _top_k(self, slots: NDArray[np.intp], places: NDArray[np.intp]) -> Floats:
        if THERMAL not in self.images:
            return np.full(len(slots), np.nan, np.float32)
        rows, columns = self._rows_and_columns
        images = self.images[THERMAL].reshape(-1, *self.surroundings.shape)
        return unpack(images[slots, rows[places], columns[places]], TEMPERATURE_STEP_K)

    def _is_even(self, scans: NDArray[np.intp], places: NDArray[np.intp]) -> NDArray[np.bool_]:
        """Compare scenes with their neighbours in space or, where the images show none, with those in time."""
        rows = self._rows_and_columns[0][places]
        columns = self._rows_and_columns[1][places]
        apart = neighbour_cells(self.tile.grid, self.scans)
        own = self._reflectance(scans, rows, columns)

        steps = ((-apart, 0), (apart, 0), (0, -apart), (0, apart))
        around = np.array([self._reflectance(scans, rows + north, columns + east) for north, east in steps])
        is_alone = np.isnan(around).all(axis=0)
        around[0, is_alone] = self._reflectance(scans[is_alone] - 1, rows[is_alone], columns[is_alone])
        around[1, is_alone] = self._reflectance(scans[is_alone] + 1, rows[is_alone], columns[is_alone])

        known = np.isfinite(around).sum(axis=0)
        return np.nansum(np.abs(around - own), axis=0) < _MOST_UNEVENNESS * own * known

    def _reflectance(self, scans: NDArray[np.intp], rows: NDArray[np.intp], columns: NDArray[np.intp]) -> Floats:
        """Return the visible channel at some places, or NaN for those beyond the scans or the `surroundings`."""
        height, width = self.surroundings.shape
        is_inside = (scans >= 0) & (scans < len(self.scans))
        is_inside &= (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)

        images = self.images[VISIBLE].reshape(-1, height, width)
        packed = images[self.scans.slots[scans[is_inside]], rows[is_inside], columns[is_inside]]
        reflectance = np.full(len(scans), np.nan, np.float32)
        reflectance[is_inside] = unpack(packed, REFLECTANCE_STEP)
        return reflectance

    def _brightness(
        self, sunlit: SunlitScans, scans: NDArray[np.intp], places: NDArray[np.intp], top_k: Floats
    ) -> Floats:
        """Return some scenes' brightness over that of the deepest cloud in the same geometry."""
        cells = self._cells[places]
        cos_zenith = sunlit.cos_zenith[scans, cells]
        cos_view = sunlit.cos_view[cells]
        cos_phase = sunlit.cos_phase[scans, cells]
        air = air_reflectivity(cos_zenith, cos_view, cos_phase, sunlit.rayleigh_depth[cells])
        angles = Angles.of(cos_zenith, cos_view, cos_phase, sunlit.scan.wavelength_um)
        return (sunlit.reflectivity[scans, cells] + air) / deepest_reflectance(load_cloud_table(), angles, top_k)
