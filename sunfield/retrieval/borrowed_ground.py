"""The ground of cells that have no history yet, and may never have been seen clear."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from sunfield.grid import KM_PER_DEGREE, Window
from sunfield.physics import ground as physics
from sunfield.physics.compiled import Floats
from sunfield.physics.ground import BLOCK_CELLS
from sunfield.retrieval.observations import ObservedDay
from sunfield.retrieval.own_ground import Ground
from sunfield.retrieval.tile import TileDay

#: The standard deviation of the Gaussian over which clear land is averaged.
_SURROUNDINGS_KM = 40

#: A function that returns the cells' own ground in any window of the grid.
GroundIn = Callable[[Window], Ground]


def with_borrowed_ground(tile: TileDay, day: ObservedDay, ground: Ground, ground_in: GroundIn) -> Ground:
    """Return the ground with what is implausibly bright replaced, in the cells that have no history.

    The sea is held to the brightest water, and land gives way to the clear land around it.

    Parameters
    ----------
    tile
        The cells that `ground` covers.
    day
        The day's scans, and how far they reach.
    ground
        The cells' own ground.
    ground_in
        Gives the surroundings. It is called only for the sides on which some cell needs them.
    """
    reflectivity = ground.reflectivity.copy()
    lacks_history = ground.lacks_history()

    at_sea = lacks_history & tile.is_sea
    reflectivity[:, at_sea] = np.minimum(reflectivity[:, at_sea], physics.BRIGHTEST_WATER)

    # Plants are brighter to a channel that reaches into the near infrared.
    excess = physics.near_infrared_excess(day.scans.wavelength_um)
    plausible = tile.method.plausible_ground + excess
    doubted = np.flatnonzero(lacks_history & physics.is_doubtful(np.fmax.reduce(reflectivity), plausible))
    if doubted.size:
        typical = physics.TYPICAL_GROUND + excess
        clear_land = _clear_land_around(tile, doubted, day.footprint, ground_in, plausible, typical)
        reflectivity[:, doubted] = physics.bounded_ground(reflectivity[:, doubted], clear_land, plausible)
    return Ground(reflectivity, ground.state)


def _clear_land_around(
    tile: TileDay, cells: NDArray[np.intp], footprint: Window, ground_in: GroundIn, plausible: float, typical: float
) -> Floats:
    """Return the mean reflectivity of the clear land around some of the tile's cells.

    It is averaged over blocks that are counted from the grid's corner, so it does not depend on the tiling.
    """
    whole = tile.grid.whole
    rows, columns = np.divmod(cells, tile.window.shape[1])
    rows += tile.window.rows.start
    columns += tile.window.columns.start

    reach_blocks = _SURROUNDINGS_KM / (BLOCK_CELLS * tile.grid.step * KM_PER_DEGREE)
    margin = BLOCK_CELLS * (physics.surroundings_radius(reach_blocks) + 1)
    core = tile.window.aligned(BLOCK_CELLS, whole)
    outer = core.grown(margin, margin, whole)
    bounding_box = Window(range(rows.min(), rows.max() + 1), range(columns.min(), columns.max() + 1))
    needed = bounding_box.aligned(BLOCK_CELLS, whole).grown(margin, margin, whole)

    shape_in_blocks = [math.ceil(side / BLOCK_CELLS) for side in outer.shape]
    totals = np.zeros(shape_in_blocks, np.float32)
    counts = np.zeros(shape_in_blocks, np.float32)
    needed_sides = [side for side in outer.without(core) if needed.meets(side) and footprint.meets(side)]
    for window in (core, *needed_sides):
        reflectivity = ground_in(window).reflectivity.reshape(24, *window.shape)
        is_land = ~tile.on_window(window).is_sea.reshape(window.shape)
        blocks = _blocks_of(window, outer)
        totals[blocks], counts[blocks] = physics.plausible_block_sums(reflectivity, is_land, plausible)

    clear_land = physics.surrounding_ground(totals, counts, reach_blocks, typical)
    return physics.blocks_at_cells(clear_land, rows - outer.rows.start, columns - outer.columns.start)


def _blocks_of(window: Window, outer: Window) -> tuple[slice, slice]:
    """Return the index of a window's blocks among those of `outer`."""
    rows, columns = window.within(outer)
    return (
        slice(rows.start // BLOCK_CELLS, math.ceil(rows.stop / BLOCK_CELLS)),
        slice(columns.start // BLOCK_CELLS, math.ceil(columns.stop / BLOCK_CELLS)),
    )
