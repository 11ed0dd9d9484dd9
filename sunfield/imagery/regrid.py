"""Putting images on the grid: each cell is the area-weighted mean of the pixels that it overlaps."""

import contextlib
import functools
import io
import math
import threading
import zipfile
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sunfield.cache import cache_folder, fingerprint, write_atomically
from sunfield.grid import KM_PER_DEGREE, Grid
from sunfield.imagery.geolocation import OUTSIDE, Axes, Geolocation
from sunfield.physics.compiled import Floats, compiled

#: A cell needs half of its area to be known. The limit leaves room for the rounding of a sum of weights.
_MIN_KNOWN_SHARE = 0.499

#: Averaging in blocks leaves at least this many of them across a cell, and across the image.
_MIN_BLOCKS_ACROSS_CELL = 3
_MIN_BLOCKS_ACROSS_IMAGE = 100

#: Overlaps are estimated from a lattice of points in each cell, dense enough to meet every pixel.
_POINTS_ACROSS_PIXEL = 1.5
_MIN_POINTS_ACROSS_CELL = 2
_MAX_POINTS_ACROSS_CELL = 200
#: Locating the points in passes of this many bounds the memory.
_POINTS_PER_PASS = 2_000_000

_KEPT_IN_MEMORY = 6
#: Raise it when the fields of `Regridder` or the way they are built change, so that the cache is not misread.
_INDEX_REVISION = 1

_building = threading.Lock()
_recent: dict[str, "Regridder"] = {}


@dataclass(frozen=True)
class Regridder:
    """A sparse matrix, in compressed rows, from the pixels of a crop of the image to the cells of the grid.

    A source far finer than the grid is first averaged in squares of `block` pixels, which keeps the matrix small. The
    other attributes then count those squares as the pixels.

    Attributes
    ----------
    limits
        The crop's top, bottom, left and right. The bottom row and the right column are not part of it.
    starts
        Where each cell's entries begin in `pixels` and `weights`, and at last where they end. Shape (cells + 1,).
    pixels
        The flat index, within the crop, of each entry's pixel.
    weights
        The share of its cell that each entry's pixel covers.
    """

    limits: NDArray[np.int64]
    starts: NDArray[np.uint32]
    pixels: NDArray[np.uint32]
    weights: Floats
    block: int = 1

    @functools.cached_property
    def crop(self) -> tuple[slice, slice]:
        """The only rows and columns of the image that need reading."""
        top, bottom, left, right = (self.limits * self.block).tolist()
        return slice(top, bottom), slice(left, right)

    @property
    def crop_shape(self) -> tuple[int, int]:
        rows, columns = self.crop
        return rows.stop - rows.start, columns.stop - columns.start

    @property
    def overlaps(self) -> bool:
        """Whether the image covers any part of the grid."""
        return len(self.pixels) > 0

    @functools.cached_property
    def pixel_cells(self) -> float:
        """The side of a pixel on the ground, in cells, from how many pixels the covered cells draw on."""
        used_blocks = int(np.count_nonzero(np.bincount(self.pixels)))
        used_pixels = used_blocks * int(self.block) ** 2
        covered_cells = float(self.weights.sum(dtype=float))
        return round(math.sqrt(covered_cells / max(used_pixels, 1)), 2)

    @functools.cached_property
    def _is_one_to_one(self) -> bool:
        """Whether each cell lies within one pixel, as for images that are on the grid already."""
        cells = len(self.starts) - 1
        return len(self.pixels) == cells and bool((self.weights == 1).all())

    @functools.cached_property
    def _pixel_of_cell(self) -> NDArray[np.intp]:
        # `take` would convert the indices for every image.
        return self.pixels.astype(np.intp)

    def __call__(self, cropped: NDArray[Any]) -> Floats:
        """Put an image on the grid.

        Parameters
        ----------
        cropped
            The `crop` of the image, as (row, column), with NaN for unknown pixels.

        Returns
        -------
        Floats
            The value of each cell, flattened. A cell that is less than half covered by known pixels is NaN.
        """
        if cropped.shape != self.crop_shape:
            raise ValueError(f"an image of shape {cropped.shape} does not match its coordinates")

        # Numba would compile the loops again for an array of another layout, or for one that is read-only.
        values = np.require(cropped, np.float32, ["C_CONTIGUOUS", "WRITEABLE"])
        if self.block > 1:
            values = _block_means(values, int(self.block))
        if self._is_one_to_one:
            return values.ravel().take(self._pixel_of_cell)
        return _weighted_means(values.ravel(), self.starts, self.pixels, self.weights)


@compiled
def _block_means(values: Floats, block: int) -> Floats:
    """Average the known pixels in each square. It is NaN if fewer than half of them are known."""
    means = np.empty((values.shape[0] // block, values.shape[1] // block), np.float32)
    for row, column in np.ndindex(*means.shape):
        total = np.float32(0)
        known = 0
        for i in range(row * block, (row + 1) * block):
            for j in range(column * block, (column + 1) * block):
                if not np.isnan(values[i, j]):
                    total += values[i, j]
                    known += 1

        if 2 * known >= block * block:
            means[row, column] = total / known
        else:
            means[row, column] = np.nan
    return means


@compiled
def _weighted_means(values: Floats, starts: Any, pixels: Any, weights: Floats) -> Floats:
    means = np.empty(len(starts) - 1, np.float32)
    for cell in range(len(means)):
        total = np.float32(0)
        known_share = np.float32(0)
        for entry in range(starts[cell], starts[cell + 1]):
            value = values[pixels[entry]]
            if not np.isnan(value):
                total += weights[entry] * value
                known_share += weights[entry]

        if known_share > _MIN_KNOWN_SHARE:
            means[cell] = total / known_share
        else:
            means[cell] = np.nan
    return means


def regridder(geolocation: Geolocation, grid: Grid) -> Regridder:
    """Return the regridder from an image's geometry to a grid. It is built once, and kept in memory and on disk."""
    key = fingerprint(geolocation.digest(), grid, _INDEX_REVISION)
    with _building:
        if key not in _recent:
            if len(_recent) >= _KEPT_IN_MEMORY:
                oldest = next(iter(_recent))
                del _recent[oldest]
            _recent[key] = _load_or_build(key, geolocation, grid)
        return _recent[key]


def _load_or_build(key: str, geolocation: Geolocation, grid: Grid) -> Regridder:
    path = cache_folder("regrid") / f"{key}.npz"
    missing_or_damaged = (OSError, ValueError, EOFError, zipfile.BadZipFile)
    with contextlib.suppress(*missing_or_damaged), np.load(path) as saved:
        return Regridder(**saved)

    built = _build(geolocation, grid)
    buffer = io.BytesIO()
    np.savez(buffer, **vars(built))
    with contextlib.suppress(OSError):  # on a full disk it is only built again
        write_atomically(path, buffer.getvalue())
    return built


class _Overlaps(NamedTuple):
    """The pixels that some cells overlap, cell after cell, with the share of its cell that each covers."""

    pixels_per_cell: NDArray[np.int64]
    #: Flat indices in the whole image.
    pixels: NDArray[np.uint32]
    weights: Floats


def _build(geolocation: Geolocation, grid: Grid) -> Regridder:
    block = 1
    if isinstance(geolocation, Axes):
        block = _block_side(geolocation, grid)
        geolocation = geolocation.in_blocks(block)
    overlaps = _overlaps(geolocation, grid)

    image_width = np.uint32(geolocation.shape[1])
    rows, columns = np.divmod(overlaps.pixels, image_width)
    top = bottom = left = right = 0
    if len(overlaps.pixels):
        top = rows.min()
        bottom = rows.max() + 1
        left = columns.min()
        right = columns.max() + 1
    pixels_in_crop = (rows - top) * (right - left) + columns - left

    return Regridder(
        limits=np.array([top, bottom, left, right], np.int64),
        starts=np.r_[0, overlaps.pixels_per_cell.cumsum()].astype(np.uint32),
        pixels=pixels_in_crop.astype(np.uint32),
        weights=overlaps.weights,
        block=block,
    )


def _block_side(axes: Axes, grid: Grid) -> int:
    pixels_across_cell = grid.step * KM_PER_DEGREE / axes.pixel_km
    largest_for_cell = pixels_across_cell / _MIN_BLOCKS_ACROSS_CELL
    largest_for_image = min(axes.shape) / _MIN_BLOCKS_ACROSS_IMAGE
    return max(1, int(min(largest_for_cell, largest_for_image)))


def _overlaps(geolocation: Geolocation, grid: Grid) -> _Overlaps:
    """Estimate the overlaps by counting the points of each cell that fall into each pixel."""
    lat_offsets, lon_offsets = _lattice_offsets(grid.step, geolocation.pixel_km)
    lats = grid.lat
    lons = grid.lon
    cell_count = grid.whole.size
    cells_per_pass = max(1, _POINTS_PER_PASS // len(lat_offsets))

    passes = []
    for first in range(0, cell_count, cells_per_pass):
        cells = np.arange(first, min(first + cells_per_pass, cell_count))
        row, column = np.divmod(cells, len(lons))
        hits = geolocation.locate(lats[row, None] + lat_offsets, lons[column, None] + lon_offsets)
        passes.append(_count_hits(hits))

    return _Overlaps(
        pixels_per_cell=np.concatenate([each.pixels_per_cell for each in passes]),
        pixels=np.concatenate([each.pixels for each in passes]),
        weights=np.concatenate([each.weights for each in passes]),
    )


def _lattice_offsets(cell_deg: float, pixel_km: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return how many degrees north, and how many east, of a cell's centre each point of its lattice lies."""
    points_across = math.ceil(_POINTS_ACROSS_PIXEL * cell_deg * KM_PER_DEGREE / pixel_km)
    points_across = min(max(points_across, _MIN_POINTS_ACROSS_CELL), _MAX_POINTS_ACROSS_CELL)

    shares_from_edge = (np.arange(points_across) + 0.5) / points_across
    offsets_deg = (shares_from_edge - 0.5) * cell_deg
    north, east = np.meshgrid(offsets_deg, offsets_deg)
    return north.ravel(), east.ravel()


def _count_hits(hits: NDArray[np.intp]) -> _Overlaps:
    """Turn the pixel under each point, as (cell, point), into overlaps. `hits` is sorted in place."""
    points_per_cell = hits.shape[1]

    # Once sorted, a cell's points in one pixel form a run. The prepended value makes each cell begin a new one.
    hits.sort()
    begins_run = np.diff(hits, prepend=OUTSIDE - 1) != 0
    run_lengths = np.diff(np.flatnonzero(begins_run), append=hits.size)
    run_pixels = hits[begins_run]

    is_inside = run_pixels != OUTSIDE
    return _Overlaps(
        pixels_per_cell=(begins_run & (hits != OUTSIDE)).sum(axis=1),
        pixels=run_pixels[is_inside].astype(np.uint32),
        weights=(run_lengths[is_inside] / points_per_cell).astype(np.float32),
    )
