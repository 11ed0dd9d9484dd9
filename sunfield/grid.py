"""The regular latitude/longitude grid of a domain, and its division into tiles."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sunfield.cache import MemoryCache
from sunfield.physics.geometry import Cells, ViewGeometry

#: The length of a degree of latitude.
KM_PER_DEGREE = 111.2
#: Centres are rounded to this many decimals, so that a centre at 0.15 degrees is not 0.15000000000000002.
_CENTRE_DECIMALS = 9
#: A count of cells that falls short of a whole number by no more than this is that number.
_WHOLE_CELL_TOLERANCE = 1e-6

_recent_geometry = MemoryCache(limit_bytes=200_000_000)


class Margin(NamedTuple):
    """So many cells on each side of a grid."""

    south: int = 0
    north: int = 0
    west: int = 0
    east: int = 0


@dataclass(frozen=True)
class Window:
    """A rectangle of a grid's cells. Rows are counted from the south, and columns from the west."""

    rows: range
    columns: range

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.columns)

    @property
    def size(self) -> int:
        return len(self.rows) * len(self.columns)

    def grown(self, rows: int, columns: int, limit: "Window") -> "Window":
        """Return the window with a margin of so many cells on each side, as far as `limit` reaches."""
        return Window(
            rows=_grown(self.rows, rows, limit.rows),
            columns=_grown(self.columns, columns, limit.columns),
        )

    def aligned(self, multiple: int, limit: "Window") -> "Window":
        """Return the window grown until its edges lie at multiples of so many cells, or where `limit` ends."""
        return Window(
            rows=_aligned(self.rows, multiple, limit.rows),
            columns=_aligned(self.columns, multiple, limit.columns),
        )

    def shifted(self, rows: int, columns: int) -> "Window":
        """Return the window so many cells further north and east."""
        return Window(
            rows=range(self.rows.start + rows, self.rows.stop + rows),
            columns=range(self.columns.start + columns, self.columns.stop + columns),
        )

    def hull(self, other: "Window") -> "Window":
        """Return the smallest window that holds both."""
        return Window(rows=_hull(self.rows, other.rows), columns=_hull(self.columns, other.columns))

    def meets(self, other: "Window") -> bool:
        """Return whether the two windows share a cell."""
        return _intersect(self.rows, other.rows) and _intersect(self.columns, other.columns)

    def without(self, inner: "Window") -> list["Window"]:
        """Return the strips that are left on the four sides of `inner`. Any of them may be empty."""
        south = Window(range(self.rows.start, inner.rows.start), self.columns)
        north = Window(range(inner.rows.stop, self.rows.stop), self.columns)
        west = Window(inner.rows, range(self.columns.start, inner.columns.start))
        east = Window(inner.rows, range(inner.columns.stop, self.columns.stop))
        return [south, north, west, east]

    def cut(self, values: NDArray, outer: "Window") -> NDArray:
        """Return this window's part of the (step, cell) values of `outer`, also as (step, cell)."""
        rows, columns = self.within(outer)
        images = values.reshape(-1, *outer.shape)
        return np.ascontiguousarray(images[:, rows, columns]).reshape(-1, self.size)

    def within(self, outer: "Window | None" = None) -> tuple[slice, slice]:
        """Return the index of these cells in a (row, column) array that holds `outer`, or else the whole grid."""
        first_row = 0
        first_column = 0
        if outer:
            first_row = outer.rows.start
            first_column = outer.columns.start

        rows = slice(self.rows.start - first_row, self.rows.stop - first_row)
        columns = slice(self.columns.start - first_column, self.columns.stop - first_column)
        return rows, columns


@dataclass(frozen=True)
class Grid:
    """A regular grid whose cells are `step` degrees high and wide.

    The limits are cell edges, in degrees. Across the antimeridian, `east` runs past 180.
    """

    west: float
    east: float
    south: float
    north: float
    step: float

    @property
    def shape(self) -> tuple[int, int]:
        rows = round((self.north - self.south) / self.step)
        columns = round((self.east - self.west) / self.step)
        return rows, columns

    @property
    def lat(self) -> NDArray[np.float64]:
        """The latitudes of the rows' centres, in degrees."""
        return _centres(self.south, self.step, self.shape[0]).copy()

    @property
    def lon(self) -> NDArray[np.float64]:
        """The longitudes of the columns' centres, in degrees."""
        return _centres(self.west, self.step, self.shape[1]).copy()

    @property
    def whole(self) -> Window:
        rows, columns = self.shape
        return Window(range(rows), range(columns))

    @property
    def corner_on_globe(self) -> tuple[int, int]:
        """The row and column of the first cell, counted in cells of this size from the South Pole and from 0°.

        A coarser lattice that is counted from there lies the same way on all grids whose cells coincide.
        """
        row = math.floor((self.south + 90) / self.step + _WHOLE_CELL_TOLERANCE)
        column = math.floor(self.west / self.step + _WHOLE_CELL_TOLERANCE)
        return row, column

    def with_margin(self, margin: Margin) -> "Grid":
        """Return the grid with more cells of the same size around it."""
        if not any(margin):
            return self
        return Grid(
            west=round(self.west - margin.west * self.step, _CENTRE_DECIMALS),
            east=round(self.east + margin.east * self.step, _CENTRE_DECIMALS),
            south=round(self.south - margin.south * self.step, _CENTRE_DECIMALS),
            north=round(self.north + margin.north * self.step, _CENTRE_DECIMALS),
            step=self.step,
        )

    def widest_margin(self, rows: int, columns: int) -> Margin:
        """Return a margin of so many cells, or of as many as fit between the poles and round the globe."""
        to_south_pole = math.floor((self.south + 90) / self.step + _WHOLE_CELL_TOLERANCE)
        to_north_pole = math.floor((90 - self.north) / self.step + _WHOLE_CELL_TOLERANCE)
        round_the_globe = math.floor((360 - (self.east - self.west)) / self.step + _WHOLE_CELL_TOLERANCE)
        columns = min(columns, round_the_globe // 2)
        return Margin(south=min(rows, to_south_pole), north=min(rows, to_north_pole), west=columns, east=columns)

    def centres(self, window: Window) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Return the latitudes of the window's rows and the longitudes of its columns, in degrees."""
        rows, columns = window.within()
        return self.lat[rows], self.lon[columns]

    def cells(self, window: Window) -> Cells:
        """Return the geometry of the window's cells. It is cached, and must not be changed."""

        def compute() -> Cells:
            lat, lon = self.centres(window)
            return Cells.at(lat[:, None], lon)

        return _recent_geometry.get((self, window), compute)

    def view(self, window: Window, satellite_lon: float, satellite_lat: float = 0.0) -> ViewGeometry:
        """Return how a satellite sees the window's cells. It is cached, and must not be changed."""

        def compute() -> ViewGeometry:
            return ViewGeometry.of(self.cells(window), satellite_lon, satellite_lat)

        return _recent_geometry.get((self, window, satellite_lon, satellite_lat), compute)

    @functools.lru_cache(maxsize=8)  # noqa: B019  (the grids that it keeps alive are five numbers each)
    def outline(self, points: int = 24) -> Cells:
        """Return a coarse lattice of cells, for questions about the domain as a whole.

        It includes the corners, and has at most `points` along each side.
        """
        lat = _thinned(self.lat, points)
        lon = _thinned(self.lon, points)
        return Cells.at(lat[:, None], lon)

    def tiles(self, tile_shape: tuple[int, int]) -> list[Window]:
        """Divide the grid into tiles, row by row. Those at its northern and eastern edges may be smaller."""
        height, width = tile_shape
        whole = self.whole

        tiles = []
        for first_row in whole.rows[::height]:
            rows = whole.rows[first_row : first_row + height]
            for first_column in whole.columns[::width]:
                columns = whole.columns[first_column : first_column + width]
                tiles.append(Window(rows, columns))
        return tiles

    def tile_shape(self, largest: int, multiple: int) -> tuple[int, int]:
        """Return the shape that divides the grid into the fewest tiles of about equal size.

        A side is at most `largest` cells before it is rounded up to a `multiple`. One under `multiple` is not rounded.
        """
        rows, columns = self.shape
        return _tile_side(rows, largest, multiple), _tile_side(columns, largest, multiple)


def _grown(cells: range, margin: int, limit: range) -> range:
    start = max(cells.start - margin, limit.start)
    stop = min(cells.stop + margin, limit.stop)
    return range(start, stop)


def _aligned(cells: range, multiple: int, limit: range) -> range:
    start = cells.start - cells.start % multiple
    stop = math.ceil(cells.stop / multiple) * multiple
    return range(start, min(stop, limit.stop))


def _hull(first: range, second: range) -> range:
    return range(min(first.start, second.start), max(first.stop, second.stop))


def _intersect(first: range, second: range) -> bool:
    return max(first.start, second.start) < min(first.stop, second.stop)


def _thinned(axis: NDArray[np.float64], most_points: int) -> NDArray[np.float64]:
    return np.linspace(axis[0], axis[-1], min(most_points, len(axis)))


def _tile_side(cells: int, largest: int, multiple: int) -> int:
    tile_count = math.ceil(cells / largest)
    side = math.ceil(cells / tile_count)
    if side < multiple:
        return side
    return math.ceil(side / multiple) * multiple


@functools.lru_cache(maxsize=16)
def _centres(edge_deg: float, step_deg: float, count: int) -> NDArray[np.float64]:
    return np.round(edge_deg + (np.arange(count) + 0.5) * step_deg, _CENTRE_DECIMALS)
