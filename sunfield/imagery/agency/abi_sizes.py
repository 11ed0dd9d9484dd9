"""How much of an ABI file a grid needs, as far as that is known before the file is opened."""

import functools
import math
from typing import NamedTuple

import numpy as np

from sunfield.grid import Grid
from sunfield.imagery.agency.abi_file import USUAL_ENDS
from sunfield.imagery.agency.disc import scan_angles
from sunfield.imagery.agency.satellites import CONUS_SECTORS, GOES_HEIGHT_M

#: The scan angle of a pixel of 2 km, and how many times finer than that some bands are.
_PIXEL_RAD = 56e-6
_TIMES_FINER = {"C01": 2, "C02": 4, "C03": 2, "C05": 2}
#: What a pixel takes by day, deflated, in the real files.
_BYTES_PER_PIXEL = 1.25
#: Each row of chunks also needs their flags, and a part of the index that finds them.
_INDEX_BYTES_PER_ROW = 12_000


class _Layout(NamedTuple):
    """A sector's height and width in pixels of 2 km, and the side of its chunks in the band's own pixels."""

    shape: tuple[int, int]
    chunk_pixels: int
    #: The rest is space, which takes no room.
    share_of_earth: float = 1.0


_FULL_DISC = _Layout(shape=(5424, 5424), chunk_pixels=226, share_of_earth=math.pi / 4)
_CONUS = _Layout(shape=(1500, 2500), chunk_pixels=250)
_MESOSCALE = _Layout(shape=(500, 500), chunk_pixels=250)


class Need(NamedTuple):
    """What a grid needs of each file of one band."""

    #: The pixels of the chunks that hold the grid, and those of the whole file that show the Earth.
    pixels: float
    file_pixels: float
    metadata_bytes: float

    def bytes_of(self, file_bytes: int) -> int:
        """Estimate the download from a file of that size."""
        return int(min(self.metadata_bytes + file_bytes * self.pixels / self.file_pixels, file_bytes))

    @property
    def typical_bytes(self) -> int:
        """The download from a file of the daytime."""
        return self.bytes_of(int(self.file_pixels * _BYTES_PER_PIXEL))


@functools.cache
def need_of(grid: Grid, position: str, sector: str, band: str) -> Need:
    """Count the chunks that hold a grid."""
    conus = CONUS_SECTORS[position]
    east_rad, north_rad = scan_angles(grid, conus.projection_lon, GOES_HEIGHT_M, sweep="x")
    in_sight = np.isfinite(east_rad)

    # Both count from the north-western corner. A mesoscale sector moves, so its chunks are not known.
    if sector == "conus":
        layout = _CONUS
        south_of_corner_rad = conus.north_rad - north_rad[in_sight]
        east_of_corner_rad = east_rad[in_sight] - conus.west_rad
    elif sector == "full-disc":
        layout = _FULL_DISC
        half_side_rad = layout.shape[0] * _PIXEL_RAD / 2
        south_of_corner_rad = half_side_rad - north_rad[in_sight]
        east_of_corner_rad = east_rad[in_sight] + half_side_rad
    else:
        layout = _MESOSCALE
        south_of_corner_rad = north_rad[in_sight].max(initial=-1) - north_rad[in_sight]
        east_of_corner_rad = east_rad[in_sight] - east_rad[in_sight].min(initial=1)

    times_finer = _TIMES_FINER.get(band, 1)
    height, width = (side * times_finer for side in layout.shape)
    count = _most_chunks if layout is _MESOSCALE else _chunks_across
    rows = count(south_of_corner_rad * times_finer / _PIXEL_RAD, height, layout.chunk_pixels)
    columns = count(east_of_corner_rad * times_finer / _PIXEL_RAD, width, layout.chunk_pixels)
    return Need(
        pixels=rows * columns * layout.chunk_pixels**2,
        file_pixels=height * width * layout.share_of_earth,
        metadata_bytes=sum(USUAL_ENDS) + rows * _INDEX_BYTES_PER_ROW,
    )


def _chunks_across(pixels: np.ndarray, image_pixels: int, chunk_pixels: int) -> int:
    """Return how many chunks lie from the first to the last of some positions along an axis."""
    if not pixels.size:
        return 0
    chunks = np.clip(pixels, 0, image_pixels - 1) // chunk_pixels
    return int(np.ptp(chunks)) + 1


def _most_chunks(pixels: np.ndarray, image_pixels: int, chunk_pixels: int) -> int:
    """Do as `_chunks_across` for positions from 0, if they begin at the very end of a chunk."""
    return _chunks_across(np.append(pixels + chunk_pixels, 0), image_pixels, chunk_pixels)
