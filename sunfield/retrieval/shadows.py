"""Bringing a field of cloud from where the satellite sees it to the cells of a tile that it shades."""

import functools
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sunfield import climatology
from sunfield.grid import KM_PER_DEGREE, Grid, Window
from sunfield.physics import displacement
from sunfield.physics.cloud_top import HIGHEST_KM
from sunfield.physics.compiled import Field, Floats
from sunfield.physics.displacement import Offsets
from sunfield.retrieval.tile import Scans, SunlitScans, TileDay

#: In a grid narrower than this the shading cloud is out of view, and an average in time stands in for it.
_POINT_KM = 6.0
_WIDEST_KM = 20.0


class _Runs(NamedTuple):
    """As (scan, row, run of columns) of the tile's rows, in km for each km of height."""

    to_sun: Offsets
    lat: NDArray[np.float64]
    lon: NDArray[np.float64]


@dataclass(frozen=True)
class Shadows:
    """Fields come as (scan, cell) of `wide`, and leave as (scan, row, column) of the tile."""

    tile: TileDay
    scans: Scans
    has_heights: bool

    @cached_property
    def wide(self) -> TileDay:
        """The tile, and as far round it as its clouds may be seen."""
        usual_km = self.tile.method.cloud_height_km
        reach_km = displacement.LONGEST_KM_PER_KM * (max(HIGHEST_KM, usual_km) if self.has_heights else usual_km)
        reach_km += 2.5 * self.smoothing_km + self._terrain_reach_km
        lat = np.abs(self.tile.grid.centres(self.tile.window)[0]).max() + reach_km / KM_PER_DEGREE
        rows, columns = (math.ceil(reach_km / size) + 1 + self.pixel_cells for size in _cell_km(self.tile.grid, lat))
        return replace(self.tile, window=self.tile.window.grown(rows, columns, self.tile.grid.whole))

    @property
    def pixel_cells(self) -> int:
        """Cells that are this far apart show different pixels."""
        return max(1, round(self.scans.pixel_cells))

    @property
    def is_point(self) -> bool:
        return max(self.tile.grid.shape) * self.tile.grid.step * KM_PER_DEGREE < _POINT_KM

    @property
    def smoothing_km(self) -> float:
        """Clouds drift some km in the time that a slot stands for, and may be anywhere in their pixel."""
        if (chosen := self.tile.method.smoothing_km) is not None:
            return chosen
        height_km, width_km = _cell_km(self.tile.grid, np.mean([self.tile.grid.south, self.tile.grid.north]))
        pixel_km = self.scans.pixel_cells * math.sqrt(height_km * width_km)
        return min(math.hypot(1.5 + self.tile.calendar.slot_minutes / 10, 0.4 * pixel_km), _WIDEST_KM)

    def smoothed(self, field: Floats) -> Floats:
        """As (scan, row, column) of `wide`."""
        images = field.reshape(len(field), *self.wide.window.shape)
        return displacement.smoothed(images, *self._taps) if self._taps[0].size * self._taps[1].shape[1] > 1 else images

    def heights_km(self, lit: SunlitScans, tops_km: Floats | None, cloud_index: Floats) -> Floats:
        """Of the cloud that shades each cell."""
        usual_km = self.tile.method.cloud_height_km
        if tops_km is None:
            return np.full((1, *self.tile.window.shape), usual_km, np.float32)
        opacity = cloud_index.clip(0, 1)
        weighted, opacity = self.smoothed(tops_km * opacity), self.smoothed(opacity)
        heights = displacement.weighted_height_km(weighted, opacity, usual_km)
        return displacement.heights_met(opacity, heights, self._rays(lit, 1.0), self._terrain(lit), self._corner)

    def cast(self, lit: SunlitScans, field: Floats, heights_km: Floats, lean: float = 1.0) -> Floats:
        """The smoothed field, as met by a ray that leans by that share towards the sun."""
        return self._displaced(lit, self.smoothed(field), heights_km, lean)

    def in_place(self, lit: SunlitScans, field: Floats) -> Floats:
        """A field of the ground itself, which the satellite sees displaced by its altitude alone."""
        images = field.reshape(len(field), *self.wide.window.shape)
        return displacement.nearest(images, self._terrain(lit), self._corner[:2])

    def inner(self, field: NDArray) -> NDArray:
        return field.reshape(len(field), *self.wide.window.shape)[:, *self.tile.window.within(self.wide.window)]

    def _displaced(self, lit: SunlitScans, images: Floats, heights_km: Floats, lean: float) -> Floats:
        out = np.empty((len(images), *self.tile.window.shape), np.float32)
        displacement.displaced(images, heights_km, self._rays(lit, lean), self._terrain(lit), self._corner, out)
        return out

    @cached_property
    def _corner(self) -> tuple[int, int, int]:
        rows, columns = self.tile.window.within(self.wide.window)
        return rows.start, columns.start, self.tile.window.columns.start % displacement.RUN

    @cached_property
    def _terrain_reach_km(self) -> float:
        highest_km = float(self.tile.altitude_m.max().clip(0)) / 1000 * bool(self.tile.method.cloud_height_km)
        return displacement.LONGEST_KM_PER_KM * highest_km

    @cached_property
    def _taps(self) -> tuple[Floats, Floats]:
        height_km, width_km = _cell_km(self.wide.grid, self.wide.grid.centres(self.wide.window)[0])
        across = displacement.gaussian_taps(self.smoothing_km / width_km)
        return displacement.gaussian_taps(np.array([self.smoothing_km / height_km]))[0], across

    @cached_property
    def _runs(self) -> _Runs:
        grid, columns, run = self.tile.grid, self.tile.window.columns, displacement.RUN
        middles = np.arange(columns.start // run, (columns.stop - 1) // run + 1) * run + run // 2
        lat, lon = grid.centres(self.tile.window)[0][:, None], grid.lon[np.minimum(middles, grid.shape[1] - 1)]
        north, east = (
            each.reshape(-1, len(lat), len(lon)) for each in displacement.towards_km(self.scans.sun, lat, lon)
        )
        return _Runs(Offsets(north, east), lat, lon)

    def _rays(self, lit: SunlitScans, lean: float) -> Offsets:
        """In cells for each km of height."""
        to_sun, lat, lon = self._runs
        parallax = _parallax_km(tuple(lat.ravel()), tuple(lon), lit.scan.satellite_lon, lit.scan.satellite_lat)
        north, east = (np.float32(lean) * sun[lit.scans] + seen for sun, seen in zip(to_sun, parallax, strict=True))
        return _in_cells(self.tile.grid, lat, displacement.shortened(north, east))

    def _terrain(self, lit: SunlitScans) -> Offsets:
        scan, is_wanted = lit.scan, bool(self.tile.method.cloud_height_km)
        return _terrain_cells(self.tile.grid, self.tile.window, scan.satellite_lon, scan.satellite_lat, is_wanted)


@functools.lru_cache(maxsize=32)
def _parallax_km(lat: tuple[float, ...], lon: tuple[float, ...], *satellite: float) -> Offsets:
    north, east = displacement.parallax_km(np.array(lat)[:, None], np.array(lon), *satellite)
    return Offsets(north.reshape(len(lat), len(lon)), east.reshape(len(lat), len(lon)))


@functools.lru_cache(maxsize=32)
def _terrain_cells(grid: Grid, window: Window, satellite_lon: float, satellite_lat: float, is_wanted: bool) -> Offsets:
    """Images are placed as if all lay at sea level, so high ground, and the cloud over it, appears further off."""
    lat, lon = grid.centres(window)
    altitude_km = climatology.altitude_m(grid, window).clip(0) * np.float32(is_wanted / 1000)
    per_km = displacement.shortened(*displacement.parallax_km(lat[:, None], lon, satellite_lon, satellite_lat))
    return _in_cells(grid, lat[:, None], Offsets(*((each * altitude_km).reshape(window.shape) for each in per_km)))


def _in_cells(grid: Grid, lat: Field, km: Offsets) -> Offsets:
    return Offsets(*((each / size).astype(np.float32) for each, size in zip(km, _cell_km(grid, lat), strict=True)))


def _cell_km(grid: Grid, lat: Field) -> tuple[Field, Field]:
    height = grid.step * KM_PER_DEGREE
    return height, height * np.cos(np.radians(np.minimum(np.abs(lat), 80)))
