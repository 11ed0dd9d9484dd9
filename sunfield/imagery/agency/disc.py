"""Where a grid lies on a satellite's disc."""

import numpy as np

from sunfield.grid import Grid
from sunfield.physics.geometry import ViewGeometry

#: The height of a geostationary orbit above the equator.
NOMINAL_HEIGHT_M = 35_786_000

_LATTICE_POINTS = 24
_OUTLINE_POINTS = 96
#: The scan angle, in degrees, of half a cell of one degree at nadir, where a cell looks largest.
_HALF_CELL_AT_NADIR = 0.09


def scan_angles(grid: Grid, satellite_lon: float, height_m: float, sweep: str = "y") -> np.ndarray:
    """Return the scan angles of a lattice of points over the grid.

    Parameters
    ----------
    satellite_lon
        The centre of the projection, in degrees east.
    height_m
        The satellite's height above the equator.
    sweep
        The sweep angle axis: "x" for ABI, and "y" for Meteosat.

    Returns
    -------
    numpy.ndarray
        Radians east and radians north, as (2, row, column). Points that are out of sight are infinite.
    """
    import pyproj

    lon, lat = np.meshgrid(
        np.linspace(grid.west, grid.east, _LATTICE_POINTS),
        np.linspace(grid.south, grid.north, _LATTICE_POINTS),
    )
    projection = pyproj.Proj(proj="geos", h=height_m, lon_0=satellite_lon, sweep=sweep)
    return np.divide(projection(lon, lat), height_m)


def strips_needed(grid: Grid, satellite_lon: float, half_height_deg: float, strips: int, margin: float) -> range:
    """Return which of a disc's equal strips hold the grid, counted from 0 in the south.

    Parameters
    ----------
    satellite_lon
        Where the satellite stands, in degrees east.
    half_height_deg
        The scan angle from the equator to the image's northern edge.
    strips
        The number of lines, chunks or segments into which the image is cut.
    margin
        How many strips, or what part of one, to add on each side of the grid.
    """

    def strips_from_south(angle_deg: float) -> float:
        return (float(angle_deg) + half_height_deg) / (2 * half_height_deg) * strips

    view = ViewGeometry.of(grid.outline(_OUTLINE_POINTS), satellite_lon)
    north_deg = view.north_deg
    if view.cos_zenith.max() > 0:
        north_deg = north_deg[view.cos_zenith > 0]

    # The outline runs through the centres of the outer cells.
    half_cell_deg = _HALF_CELL_AT_NADIR * grid.step
    south_edge = strips_from_south(north_deg.min() - half_cell_deg)
    north_edge = strips_from_south(north_deg.max() + half_cell_deg)

    first = max(0, int(south_edge - margin))
    stop = min(strips, int(north_edge + margin) + 1)
    return range(first, stop)
