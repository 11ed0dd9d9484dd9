"""Whether the part of an image that a cell depends on is all there."""

import numpy as np
from numpy.typing import NDArray

from sunfield.physics.compiled import kernel
from sunfield.physics.displacement import RUN_COLUMNS, Offsets


def unknown_counts(is_unknown: NDArray[np.bool_]) -> NDArray[np.int32]:
    """Return a summed-area table: at (row, column), the number of unknown cells south and west of that corner."""
    rows, columns = is_unknown.shape
    counts = np.zeros((rows + 1, columns + 1), np.int32)
    counts[1:, 1:] = is_unknown.cumsum(axis=0).cumsum(axis=1)
    return counts


@kernel
def reaches_unknown(
    counts: NDArray[np.int32], least: Offsets, most: Offsets, terrain: Offsets, corner: tuple[int, int, int]
) -> NDArray[np.bool_]:
    """Return for each (step, row, column) of a tile whether a box around it leaves the image, or has a gap.

    Parameters
    ----------
    counts : the image's `unknown_counts`.
    least, most : the sides of the boxes, in cells from the ground's apparent place, as (step, row, run of columns).
    terrain : that apparent place, in cells from the cell itself, as (row, column).
    corner : the tile's first row and column in the image, and that column's place in its run.
    """
    top, left, place_in_run = corner
    image_rows = counts.shape[0] - 1
    image_columns = counts.shape[1] - 1
    rows, columns = terrain.north.shape
    result = np.empty((len(least.north), rows, columns), np.bool_)

    for step in range(len(result)):
        for row in range(rows):
            for column in range(columns):
                run = (place_in_run + column) // RUN_COLUMNS
                north = terrain.north[row, column]
                east = terrain.east[row, column]
                first_row = top + row + int(np.floor(north + least.north[step, row, run]))
                row_stop = top + row + int(np.ceil(north + most.north[step, row, run])) + 1
                first_column = left + column + int(np.floor(east + least.east[step, row, run]))
                column_stop = left + column + int(np.ceil(east + most.east[step, row, run])) + 1

                if first_row < 0 or first_column < 0 or row_stop > image_rows or column_stop > image_columns:
                    result[step, row, column] = True
                else:
                    below_top = counts[row_stop, column_stop] - counts[row_stop, first_column]
                    below_bottom = counts[first_row, column_stop] - counts[first_row, first_column]
                    result[step, row, column] = below_top > below_bottom
    return result
