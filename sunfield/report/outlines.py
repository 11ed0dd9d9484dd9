"""Coasts and borders, from Natural Earth (public domain). `infra/outlines.py` builds the file."""

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from sunfield.angles import wrapped

FILE = Path(__file__).parent / "data/outlines.npz"
#: Points this far outside a map are kept, so that its lines reach the edge.
_MARGIN_DEG = 2
#: Stopping short of 180 degrees breaks the lines that would run across a map of the whole world.
_MOST_REACH_DEG = 179


class Polylines(NamedTuple):
    """Lines as one run of points in degrees, in which NaN parts one line from the next."""

    lon: np.ndarray
    lat: np.ndarray


@functools.cache
def _world(borders: bool) -> Polylines:
    with np.load(FILE) as saved:
        arc_starts = saved["lengths"].cumsum()[:-1]
        arcs = np.split(saved["steps"].T, arc_starts)
        is_border = saved["is_border"]
        scale = saved["scale"]
        origin = saved["translate"]

    # An arc is kept as its first point and the steps from there, in whole numbers.
    gap = np.full((1, 2), np.nan)
    parts = []
    for steps, arc_is_border in zip(arcs, is_border, strict=True):
        if arc_is_border == borders:
            parts.append(steps.cumsum(axis=0))
            parts.append(gap)
    lon, lat = (np.concatenate(parts) * scale + origin).T

    is_cut = (np.abs(lon) > 179.999) | (lat < -89)  # where the polygons were cut to fit a flat map
    return Polylines(lon=np.where(is_cut, np.nan, lon), lat=lat)


def lines_within(west: float, east: float, south: float, north: float, borders: bool) -> Polylines:
    """Return the borders, or else the coasts, in and around a box. Longitudes run on as the box's do."""
    world = _world(borders)
    middle_lon = (west + east) / 2
    middle_lat = (south + north) / 2
    lon_reach = min((east - west) / 2 + _MARGIN_DEG, _MOST_REACH_DEG)
    lat_reach = (north - south) / 2 + _MARGIN_DEG

    lon = wrapped(world.lon, middle_lon)
    is_near = (np.abs(lon - middle_lon) < lon_reach) & (np.abs(world.lat - middle_lat) < lat_reach)

    # The first point after each stretch stays, as the NaN that ends it.
    is_kept = is_near | np.roll(is_near, 1)
    lon = np.where(is_near, lon, np.nan)
    return Polylines(lon=lon[is_kept], lat=world.lat[is_kept])


def draw_outlines(axes: Axes, colour: str = "white", edge: str = "0.15") -> None:
    """Draw borders and coasts within the axes' present limits. The edge keeps them visible on any colour."""
    west, east = axes.get_xlim()
    south, north = axes.get_ylim()
    for borders, width in ((True, 0.5), (False, 0.9)):
        lines = lines_within(west, east, south, north, borders)
        axes.plot(
            lines.lon,
            lines.lat,
            scalex=False,
            scaley=False,
            color=colour,
            linewidth=width,
            path_effects=[withStroke(linewidth=width + 0.8, foreground=edge)],
        )
