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
from sunfield.grid import KM_PER_DEGREE, Grid, Margin, Window
from sunfield.imagery.scenes import THERMAL, Scan
from sunfield.physics import displacement, edges
from sunfield.physics.cloud_top import HIGHEST_KM
from sunfield.physics.compiled import Field, Floats, Packed
from sunfield.physics.displacement import Offsets
from sunfield.retrieval.method import Method
from sunfield.retrieval.observations import ObservedDay
from sunfield.retrieval.scans import Scans, SunlitScans
from sunfield.retrieval.tile import TileDay

#: In images narrower than this the shading cloud is out of view, and an average in time stands in for it.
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

# A new store's margin is fixed before any image or terrain is looked at. It is enough for these.
_COARSEST_PIXEL_KM = 10.0
_MOST_TERRAIN_REACH_KM = 15.0
#: This bounds the cost on a very fine grid, whose outer cells are then flagged.
_WIDEST_MARGIN_CELLS = 128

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
    #: The cells that are retrieved, and as far round them as the images show anything.
    footprint: Window

    @classmethod
    def of(cls, tile: TileDay, day: ObservedDay) -> Self:
        has_heights = THERMAL in day.channels and tile.method.cloud_height_km > 0
        return cls(tile, day.scans, has_heights, day.footprint)

    @cached_property
    def wide(self) -> TileDay:
        """Return the tile, and as far round it as its clouds may be seen."""
        reach_km = _reach_km(_highest_cloud_km(self.tile.method, self.has_heights), self.smoothing_km)
        reach_km += self._terrain_reach_km
        lat, _ = self.tile.grid.centres(self.tile.window)
        rows, columns = _reach_cells(self.tile.grid, np.abs(lat).max(), reach_km, self.pixel_cells)
        return self.tile.on_window(self.tile.window.grown(rows, columns, self.footprint))

    @property
    def pixel_cells(self) -> int:
        """Return how far apart two cells must be to show different pixels."""
        return max(1, round(self.scans.pixel_cells))

    @property
    def is_point(self) -> bool:
        """Tell whether the images are too small to show the clouds that shade them."""
        return max(self.footprint.shape) * self.tile.grid.step * KM_PER_DEGREE < _POINT_KM

    @property
    def smoothing_km(self) -> float:
        """Return the standard deviation of the Gaussian with which the clouds are averaged."""
        grid = self.tile.grid
        cell = _cell_size(grid, np.mean([grid.south, grid.north]))
        pixel_km = self.scans.pixel_cells * math.sqrt(cell.north_km * cell.east_km)
        return _smoothing_km(self.tile.method, self.tile.calendar.slot_minutes, pixel_km)

    def usual_heights_km(self) -> Floats:
        """Return the method's own height for the cloud over every cell, with one scan standing for all."""
        return np.full((1, *self.tile.window.shape), self.tile.method.cloud_height_km, np.float32)

    def heights_met_km(self, sunlit: SunlitScans, tops_km: Floats, cloud_index: Floats) -> Floats:
        """Return the height of the cloud that the sun's ray to each cell meets, from the heights as they are seen."""
        opacity = cloud_index.clip(0, 1)
        mean_opacity = self._smoothed(opacity)
        mean_weighted_km = self._smoothed(tops_km * opacity)
        heights_km = displacement.weighted_height_km(mean_weighted_km, mean_opacity, self.tile.method.cloud_height_km)

        rays = self._rays(sunlit.scan, sunlit.rows, lean=1.0)
        return displacement.heights_met(mean_opacity, heights_km, rays, self._terrain(sunlit.scan), self._corner)

    def cast(self, sunlit: SunlitScans, field: Floats, heights_km: Floats, lean: float = 1.0) -> Floats:
        """Smooth a field, and return it as it is met by a ray from each cell.

        The ray points at the sun if `lean` is 1, and straight up if it is 0.
        """
        images = self._smoothed(field)
        rays = self._rays(sunlit.scan, sunlit.rows, lean)
        met = np.empty((len(images), *self.tile.window.shape), np.float32)
        displacement.displaced(images, heights_km, rays, self._terrain(sunlit.scan), self._corner, met)
        return met

    def in_place(self, sunlit: SunlitScans, field: Floats) -> Floats:
        """Return a field of the ground itself, which the satellite sees displaced by its altitude alone."""
        row, column, _ = self._corner
        return displacement.nearest(self._as_images(field), self._terrain(sunlit.scan), (row, column))

    def is_near_edge(self, visible: Packed) -> NDArray[np.bool_]:
        """Return as (hour, row, column) where the images lack a place at which the cell's cloud could be seen.

        That is anywhere from the ground up to the highest cloud, along the rays of any of the hour's scans, and as far
        round those as the smoothing reaches. A cell that lacks none has the values that endless images would give it.
        """
        near_edge = np.zeros((24, *self.tile.window.shape), bool)
        counts = edges.unknown_counts(~self.scans.is_shown(visible).reshape(self.wide.window.shape))
        hours = self.scans.hours(self.tile.calendar.slot_minutes)

        for scan, rows in self.scans.by_viewpoint():
            own_hours, firsts = np.unique(hours[rows], return_index=True)
            least, most = self._box_sides(scan, rows, firsts)
            near_edge[own_hours] |= edges.reaches_unknown(counts, least, most, self._terrain(scan), self._corner)

        # An hour without a scan has its values from the hours beside it.
        if len(hours):
            nearest = np.abs(np.arange(24)[:, None] - hours).argmin(axis=1)
            near_edge = near_edge[hours[nearest]]
        return near_edge

    def _box_sides(self, scan: Scan, rows: slice, firsts: NDArray[np.intp]) -> tuple[Offsets, Offsets]:
        """Return the least and the greatest offset, in cells, that each group of scans reads, as (group, row, run)."""
        highest_km = _highest_cloud_km(self.tile.method, self.has_heights)
        # The diffuse light's ray lies between these two.
        rays = [self._rays(scan, rows, lean) for lean in (0.0, 1.0)]
        north = highest_km * np.array([ray.north for ray in rays])
        east = highest_km * np.array([ray.east for ray in rays])

        # Roughness looks one pixel beyond the smoothing.
        row_taps, column_taps = self._taps
        spare_rows = len(row_taps) // 2 + self.pixel_cells
        spare_columns = column_taps.shape[1] // 2 + self.pixel_cells
        least = Offsets(
            north=np.minimum.reduceat(north.min(axis=0, initial=0), firsts) - np.float32(spare_rows),
            east=np.minimum.reduceat(east.min(axis=0, initial=0), firsts) - np.float32(spare_columns),
        )
        most = Offsets(
            north=np.maximum.reduceat(north.max(axis=0, initial=0), firsts) + np.float32(spare_rows),
            east=np.maximum.reduceat(east.max(axis=0, initial=0), firsts) + np.float32(spare_columns),
        )
        return least, most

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
        return rows.start, columns.start, self._columns_on_globe.start % displacement.RUN_COLUMNS

    @property
    def _columns_on_globe(self) -> range:
        """Return the tile's columns as the runs count them, which is the same on every grid."""
        return self.tile.window.shifted(*self.tile.grid.corner_on_globe).columns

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
        columns = self._columns_on_globe
        length = displacement.RUN_COLUMNS
        runs = np.arange(columns.start // length, (columns.stop - 1) // length + 1)
        _, first_column = grid.corner_on_globe
        lon = grid.lon[0] + grid.step * (runs * length + length // 2 - first_column)
        lat = grid.centres(self.tile.window)[0][:, None]

        towards_sun = displacement.towards_km(self.scans.sun, lat, lon)
        return _Runs(lat, lon, _reshaped(towards_sun, (-1, len(lat), len(lon))))

    def _rays(self, scan: Scan, rows: slice, lean: float) -> Offsets:
        """Return where a cloud on each ray appears, in cells for each km of its height, as (scan, row, run)."""
        runs = self._runs
        parallax = _parallax_km(tuple(runs.lat.ravel()), tuple(runs.lon), scan.satellite_lon, scan.satellite_lat)
        north_km = np.float32(lean) * runs.towards_sun.north[rows] + parallax.north
        east_km = np.float32(lean) * runs.towards_sun.east[rows] + parallax.east
        return _in_cells(self.tile.grid, runs.lat, displacement.shortened(north_km, east_km))

    def _terrain(self, scan: Scan) -> Offsets:
        """Return how far from its place each cell's ground appears, in cells, as (row, column)."""
        if not self._corrects_parallax:
            nowhere = np.zeros(self.tile.window.shape, np.float32)
            return Offsets(north=nowhere, east=nowhere)
        return _terrain_cells(self.tile.grid, self.tile.window, scan.satellite_lon, scan.satellite_lat)


def needed_margin(grid: Grid, slot_minutes: int, method: Method, has_thermal_channel: bool) -> Margin:
    """Return the margin of images round a grid in which the clouds that shade its outer cells are seen.

    It is never less than the default method needs, so that a store can change to that.
    """
    reach_km = _MOST_TERRAIN_REACH_KM + max(
        _reach_km(_highest_cloud_km(each, has_thermal_channel), _smoothing_km(each, slot_minutes, _COARSEST_PIXEL_KM))
        for each in (method, Method())
    )
    highest_lat = max(abs(grid.south), abs(grid.north))
    rows, columns = _reach_cells(grid, highest_lat, reach_km, pixel_cells=1)
    return grid.widest_margin(min(rows, _WIDEST_MARGIN_CELLS), min(columns, _WIDEST_MARGIN_CELLS))


def _highest_cloud_km(method: Method, has_heights: bool) -> float:
    if has_heights:
        return max(HIGHEST_KM, method.cloud_height_km)
    return method.cloud_height_km


def _smoothing_km(method: Method, slot_minutes: int, pixel_km: float) -> float:
    if method.smoothing_km is not None:
        return method.smoothing_km
    drift_km = _LEAST_DRIFT_KM + slot_minutes / _DRIFT_MINUTES_PER_KM
    return min(math.hypot(drift_km, _SHARE_OF_PIXEL * pixel_km), _WIDEST_SMOOTHING_KM)


def _reach_km(highest_cloud_km: float, smoothing_km: float) -> float:
    """Return how far from a cell at sea level its cloud may be seen."""
    return displacement.LONGEST_KM_PER_KM * highest_cloud_km + _SMOOTHING_REACH * smoothing_km


def _reach_cells(grid: Grid, highest_lat: float, reach_km: float, pixel_cells: int) -> tuple[int, int]:
    """Return a reach as rows and columns, for cells up to a latitude."""
    narrowest = _cell_size(grid, highest_lat + reach_km / KM_PER_DEGREE)
    # Interpolation looks one cell further, and roughness one pixel.
    spare_cells = 1 + pixel_cells
    rows = math.ceil(reach_km / narrowest.north_km) + spare_cells
    columns = math.ceil(reach_km / narrowest.east_km) + spare_cells
    return rows, columns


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
