"""Altitude and Linke turbidity for a grid, from the world maps that pvlib ships.

pvlib looks up one site at a time and takes the nearest of its 1/12 degree pixels. Here the same pixels are
interpolated, so that the clear sky has no steps.
"""

import calendar
import functools
from datetime import date
from importlib.util import find_spec
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import NDArray

from sunfield.grid import Grid, Window
from sunfield.physics.compiled import Floats

_PIXELS_PER_DEGREE = 12
_MAP_ROWS = 180 * _PIXELS_PER_DEGREE
_MAP_COLUMNS = 360 * _PIXELS_PER_DEGREE
#: The maps hold bytes. Altitude is counted in steps from the lowest, and the sea has a code of its own.
_ALTITUDE_STEP_M = np.float32(28)
_LOWEST_ALTITUDE_M = -450
_SEA_CODE = 255
_CODES_PER_TURBIDITY = 20


@functools.lru_cache(maxsize=64)
def altitude_m(grid: Grid, window: Window) -> Floats:
    """Return the altitude of the window's cells, flattened. The sea is 0.

    Callers share the result, and must not change it.
    """
    codes = _world_map("Altitude.h5", "Altitude", grid, window)
    pixels_m = np.where(codes == _SEA_CODE, 0, codes * _ALTITUDE_STEP_M + _LOWEST_ALTITUDE_M)
    return _interpolate(pixels_m, grid, window)


@functools.lru_cache(maxsize=64)
def is_sea(grid: Grid, window: Window) -> NDArray[np.bool_]:
    """Return which of the window's cells, flattened, have more sea than land round them."""
    codes = _world_map("Altitude.h5", "Altitude", grid, window)
    sea_share = _interpolate((codes == _SEA_CODE).astype(float), grid, window)
    return sea_share > 0.5


def linke_turbidity(grid: Grid, window: Window, day: date) -> Floats:
    """Return the Linke turbidity of the window's cells, flattened, interpolated between the middles of the months."""
    weights = _month_weights(day)
    codes = _world_map("LinkeTurbidities.h5", "LinkeTurbidity", grid, window)
    pixels = np.zeros(codes.shape[:2])
    for month in np.flatnonzero(weights):
        pixels += codes[..., month] * weights[month] / _CODES_PER_TURBIDITY
    return _interpolate(pixels, grid, window)


def _month_weights(day: date) -> NDArray[np.float64]:
    """Return the weights of the twelve months, of which only the two whose middles surround the day have any."""
    # The December before and the January after are months -1 and 12.
    own_lengths = [calendar.monthrange(day.year, month)[1] for month in range(1, 13)]
    lengths = np.array([31, *own_lengths, 31])
    middles_day_of_year = np.cumsum(lengths) - lengths / 2 - 31
    position = np.interp(day.timetuple().tm_yday, middles_day_of_year, np.arange(-1, 13))

    month_before, fraction = divmod(position, 1)
    weights = np.zeros(12)
    weights[int(month_before) % 12] = 1 - fraction
    weights[int(month_before + 1) % 12] = fraction
    return weights


def _pixel_positions(grid: Grid, window: Window) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the map's fractional rows and columns at the window's cells. Columns may run past the date line."""
    lat, lon = grid.centres(window)
    rows = (90 - lat) * _PIXELS_PER_DEGREE - 0.5
    columns = (lon + 180) * _PIXELS_PER_DEGREE - 0.5
    # Rows stay short of the last, so that each has another below it to interpolate to.
    return np.clip(rows, 0, _MAP_ROWS - 1.001), columns


@functools.lru_cache(maxsize=256)
def _world_map(file: str, variable: str, grid: Grid, window: Window) -> NDArray[np.uint8]:
    """Read the map's pixels round the window."""
    row_positions, column_positions = _pixel_positions(grid, window)
    rows = _surrounding_pixels(row_positions)
    columns = _surrounding_pixels(column_positions) % _MAP_COLUMNS

    package = find_spec("pvlib")  # it is slow to import
    assert package and package.origin
    with h5py.File(Path(package.origin).parent / "data" / file) as maps:
        pixels = maps[variable][rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]
    return pixels[:, columns - columns.min()]


def _surrounding_pixels(positions: NDArray[np.float64]) -> NDArray[np.int64]:
    below = np.floor(positions).astype(int)
    return np.arange(below.min(), below.max() + 2)


def _interpolate(pixels: NDArray[np.floating], grid: Grid, window: Window) -> Floats:
    """Interpolate the pixels from `_world_map` bilinearly to the window's cells, and flatten them."""
    row_positions, column_positions = _pixel_positions(grid, window)
    at_rows = _interpolate_first_axis(pixels, row_positions)
    at_cells = _interpolate_first_axis(at_rows.T, column_positions).T
    return at_cells.astype(np.float32).ravel()


def _interpolate_first_axis(pixels: NDArray[np.floating], positions: NDArray[np.float64]) -> NDArray[np.floating]:
    below = np.floor(positions).astype(int)
    lower = below - below.min()
    fraction = (positions % 1)[:, None]
    return (1 - fraction) * pixels[lower] + fraction * pixels[lower + 1]
