"""Bringing a field of cloud from where the satellite sees it to the cells of a tile that it shades.

The satellite sees a cloud displaced by its height above the sea (parallax), and the shadow is displaced by its height
above the ground. So the cloud that shades a cell appears elsewhere in the image, often outside the tile.
"""

import functools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from sunfield import climatology
from sunfield.grid import KM_PER_DEGREE, Grid, Window
from sunfield.imagery.scenes import THERMAL
from sunfield.physics import displacement
from sunfield.physics.cloud_top import HIGHEST_KM
from sunfield.physics.compiled import Field, Floats
from sunfield.physics.displacement import Offsets
from sunfield.retrieval.observations import ObservedDay
from sunfield.retrieval.scans import Scans, SunlitScans
from sunfield.retrieval.tile import TileDay

#: In a grid narrower than this the shading cloud is out of view, and an average in time stands in for it.
_POINT_KM = 6.0

# The width of the smoothing has two parts, which add in quadrature.
#: Clouds drift in the time that a slot stands for: by this much, and by 1 km more for so many of its minutes.
_LEAST_DRIFT_KM = 1.5
_DRIFT_MINUTES_PER_KM = 10
#: A cloud may be anywhere in its pixel.
_SHARE_OF_PIXEL = 0.4
_WIDEST_SMOOTHING_KM = 20.0
#: The smoothing reaches so many of its widths.
_SMOOTHING_REACH = 2.5

#: Cells nearer to a pole are taken to be as wide as those here.
_HIGHEST_LATITUDE_DEG = 80


class _CellSize(NamedTuple):
    north_km: Field
    east_km: Field


class _Runs(NamedTuple):
    """The middles of the tile's runs of columns, which share one offset."""

    #: The latitudes as (row, 1), and the longitude of each run.
    lat: NDArray[np.float64]
    lon: NDArray[np.float64]
    #: How far the sun's ray leans for each km of height, in km, as (scan, row, run).
    towards_sun: Offsets


@dataclass(frozen=True)
class Shadows:
    """The geometry of a tile's shadows on one day.

    Fields come as (scan, cell) of `wide`, and leave as (scan, row, column) of the tile.
    """

    tile: TileDay
    scans: Scans
    #: Whether each cloud has its own height, from a thermal channel. Otherwise all lie at the method's.
    has_heights: bool

    @classmethod
    def of(cls, tile: TileDay, day: ObservedDay) -> Self:
        has_heights = THERMAL in day.channels and tile.method.cloud_height_km > 0
        return cls(tile, day.scans, has_heights)

    @cached_property
    def wide(self) -> TileDay:
        """Return the tile, and as far round it as its clouds may be seen."""
        grid = self.tile.grid
        highest_cloud_km = self.tile.method.cloud_height_km
        if self.has_heights:
            highest_cloud_km = max(HIGHEST_KM, highest_cloud_km)
        reach_km = displacement.LONGEST_KM_PER_KM * highest_cloud_km
        reach_km += _SMOOTHING_REACH * self.smoothing_km + self._terrain_reach_km

        lat, _ = grid.centres(self.tile.window)
        narrowest = _cell_size(grid, np.abs(lat).max() + reach_km / KM_PER_DEGREE)
        # Interpolation looks one cell further, and roughness one pixel.
        spare_cells = 1 + self.pixel_cells
        rows = math.ceil(reach_km / narrowest.north_km) + spare_cells
        columns = math.ceil(reach_km / narrowest.east_km) + spare_cells
        return self.tile.on_window(self.tile.window.grown(rows, columns, grid.whole))

    @property
    def pixel_cells(self) -> int:
        """Return how far apart two cells must be to show different pixels."""
        return max(1, round(self.scans.pixel_cells))

    @property
    def is_point(self) -> bool:
        """Tell whether the whole grid is too small to show the clouds that shade it."""
        return max(self.tile.grid.shape) * self.tile.grid.step * KM_PER_DEGREE < _POINT_KM

    @property
    def smoothing_km(self) -> float:
        """Return the standard deviation of the Gaussian with which the clouds are averaged."""
        if self.tile.method.smoothing_km is not None:
            return self.tile.method.smoothing_km

        grid = self.tile.grid
        cell = _cell_size(grid, np.mean([grid.south, grid.north]))
        pixel_km = self.scans.pixel_cells * math.sqrt(cell.north_km * cell.east_km)
        drift_km = _LEAST_DRIFT_KM + self.tile.calendar.slot_minutes / _DRIFT_MINUTES_PER_KM
        return min(math.hypot(drift_km, _SHARE_OF_PIXEL * pixel_km), _WIDEST_SMOOTHING_KM)

    def usual_heights_km(self) -> Floats:
        """Return the method's own height for the cloud over every cell, with one scan standing for all."""
        return np.full((1, *self.tile.window.shape), self.tile.method.cloud_height_km, np.float32)

    def heights_met_km(self, sunlit: SunlitScans, tops_km: Floats, cloud_index: Floats) -> Floats:
        """Return the height of the cloud that the sun's ray to each cell meets, from the heights as they are seen."""
        opacity = cloud_index.clip(0, 1)
        mean_opacity = self._smoothed(opacity)
        mean_weighted_km = self._smoothed(tops_km * opacity)
        heights_km = displacement.weighted_height_km(mean_weighted_km, mean_opacity, self.tile.method.cloud_height_km)

        rays = self._rays(sunlit, lean=1.0)
        return displacement.heights_met(mean_opacity, heights_km, rays, self._terrain(sunlit), self._corner)

    def cast(self, sunlit: SunlitScans, field: Floats, heights_km: Floats, lean: float = 1.0) -> Floats:
        """Smooth a field, and return it as it is met by a ray from each cell.

        The ray points at the sun if `lean` is 1, and straight up if it is 0.
        """
        images = self._smoothed(field)
        rays = self._rays(sunlit, lean)
        met = np.empty((len(images), *self.tile.window.shape), np.float32)
        displacement.displaced(images, heights_km, rays, self._terrain(sunlit), self._corner, met)
        return met

    def in_place(self, sunlit: SunlitScans, field: Floats) -> Floats:
        """Return a field of the ground itself, which the satellite sees displaced by its altitude alone."""
        row, column, _ = self._corner
        return displacement.nearest(self._as_images(field), self._terrain(sunlit), (row, column))

    def without_margin(self, field: NDArray) -> NDArray:
        """Return the tile's own cells of a field, undisplaced."""
        rows, columns = self.tile.window.within(self.wide.window)
        return self._as_images(field)[:, rows, columns]

    def _as_images(self, field: NDArray) -> NDArray:
        return field.reshape(len(field), *self.wide.window.shape)

    def _smoothed(self, field: Floats) -> Floats:
        """Return the Gaussian mean of a field, as (scan, row, column) of `wide`."""
        row_taps, column_taps = self._taps
        if row_taps.size == 1 and column_taps.shape[1] == 1:
            return self._as_images(field)
        return displacement.smoothed(self._as_images(field), row_taps, column_taps)

    @cached_property
    def _taps(self) -> tuple[Floats, Floats]:
        """Return the smoothing's weights from row to row, and those along each row."""
        lat, _ = self.wide.grid.centres(self.wide.window)
        cell = _cell_size(self.wide.grid, lat)
        (row_taps,) = displacement.gaussian_taps(np.array([self.smoothing_km / cell.north_km]))
        column_taps = displacement.gaussian_taps(self.smoothing_km / cell.east_km)
        return row_taps, column_taps

    @cached_property
    def _corner(self) -> tuple[int, int, int]:
        """Return the tile's first row and column in `wide`, and that column's place in its run."""
        rows, columns = self.tile.window.within(self.wide.window)
        return rows.start, columns.start, self.tile.window.columns.start % displacement.RUN_COLUMNS

    @property
    def _corrects_parallax(self) -> bool:
        return self.tile.method.cloud_height_km > 0

    @cached_property
    def _terrain_reach_km(self) -> float:
        if not self._corrects_parallax:
            return 0.0
        highest_km = float(self.tile.altitude_m.max().clip(0)) / 1000
        return displacement.LONGEST_KM_PER_KM * highest_km

    @cached_property
    def _runs(self) -> _Runs:
        grid = self.tile.grid
        columns = self.tile.window.columns
        runs = np.arange(columns.start // displacement.RUN_COLUMNS, (columns.stop - 1) // displacement.RUN_COLUMNS + 1)
        middle_columns = np.minimum(runs * displacement.RUN_COLUMNS + displacement.RUN_COLUMNS // 2, grid.shape[1] - 1)
        lon = grid.lon[middle_columns]
        lat = grid.centres(self.tile.window)[0][:, None]

        towards_sun = displacement.towards_km(self.scans.sun, lat, lon)
        return _Runs(lat, lon, _reshaped(towards_sun, (-1, len(lat), len(lon))))

    def _rays(self, sunlit: SunlitScans, lean: float) -> Offsets:
        """Return where a cloud on each ray appears, in cells for each km of its height, as (scan, row, run)."""
        runs = self._runs
        scan = sunlit.scan
        parallax = _parallax_km(tuple(runs.lat.ravel()), tuple(runs.lon), scan.satellite_lon, scan.satellite_lat)
        north_km = np.float32(lean) * runs.towards_sun.north[sunlit.rows] + parallax.north
        east_km = np.float32(lean) * runs.towards_sun.east[sunlit.rows] + parallax.east
        return _in_cells(self.tile.grid, runs.lat, displacement.shortened(north_km, east_km))

    def _terrain(self, sunlit: SunlitScans) -> Offsets:
        """Return how far from its place each cell's ground appears, in cells, as (row, column)."""
        if not self._corrects_parallax:
            nowhere = np.zeros(self.tile.window.shape, np.float32)
            return Offsets(north=nowhere, east=nowhere)
        return _terrain_cells(self.tile.grid, self.tile.window, sunlit.scan.satellite_lon, sunlit.scan.satellite_lat)


@functools.lru_cache(maxsize=32)
def _parallax_km(lat: tuple[float, ...], lon: tuple[float, ...], satellite_lon: float, satellite_lat: float) -> Offsets:
    parallax = displacement.parallax_km(np.array(lat)[:, None], np.array(lon), satellite_lon, satellite_lat)
    return _reshaped(parallax, (len(lat), len(lon)))


@functools.lru_cache(maxsize=32)
def _terrain_cells(grid: Grid, window: Window, satellite_lon: float, satellite_lat: float) -> Offsets:
    # Images are placed as if all lay at sea level, so high ground, and the cloud over it, appears further off.
    lat, lon = grid.centres(window)
    parallax = displacement.parallax_km(lat[:, None], lon, satellite_lon, satellite_lat)
    per_km = displacement.shortened(parallax.north, parallax.east)

    altitude_km = climatology.altitude_m(grid, window).clip(0) * np.float32(0.001)
    offsets_km = Offsets(north=per_km.north * altitude_km, east=per_km.east * altitude_km)
    return _in_cells(grid, lat[:, None], _reshaped(offsets_km, window.shape))


def _reshaped(offsets: Offsets, shape: tuple[int, ...]) -> Offsets:
    return Offsets(north=offsets.north.reshape(shape), east=offsets.east.reshape(shape))


def _in_cells(grid: Grid, lat: Field, offsets_km: Offsets) -> Offsets:
    cell = _cell_size(grid, lat)
    return Offsets(
        north=(offsets_km.north / cell.north_km).astype(np.float32),
        east=(offsets_km.east / cell.east_km).astype(np.float32),
    )


def _cell_size(grid: Grid, lat: Field) -> _CellSize:
    north_km = grid.step * KM_PER_DEGREE
    east_km = north_km * np.cos(np.radians(np.minimum(np.abs(lat), _HIGHEST_LATITUDE_DEG)))
    return _CellSize(north_km, east_km)
