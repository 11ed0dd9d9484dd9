"""What the tests of the agencies' sources share."""

import itertools
from datetime import UTC, datetime, timedelta

import numpy as np
import pvlib

from schemas.sources import source_class

# pvlib's altitude map begins at 90°N and 180°W.
ALTITUDE_CELLS_PER_DEGREE = 12
ALTITUDE_CODE_OF_SEA = 255


def source(grid, **table):
    """Build a source from the keys of a `[source]` table."""
    return source_class(table).model_validate(table).build(grid)


def scenes_from(of_source, start, hours=1):
    start = datetime.fromisoformat(start).replace(tzinfo=UTC)
    return of_source.scenes(start, start + timedelta(hours=hours))


def only_image(of_source, start):
    """Read the one scene that there must be in the hour from `start`."""
    (image,) = of_source.read(scenes_from(of_source, start))
    return image


def cached_files(tmp_path):
    """List the downloads in the cache that the `impatient` fixture sets up."""
    return list(tmp_path.glob("cache/downloads/*/*"))


def cached_bytes(tmp_path):
    return sum(path.stat().st_size for path in cached_files(tmp_path))


def nearest_pixels_by_satpy(path, reader, band, grid):
    """Return satpy's value of the pixel that is nearest to each cell's centre."""
    import satpy

    scene = satpy.Scene(reader=reader, filenames=[str(path)])
    scene.load([band])
    lon, lat = np.meshgrid(grid.lon, grid.lat)
    columns, rows = scene[band].area.get_array_indices_from_lonlat(lon, lat)
    return scene[band].values[rows, columns]


def best_shift(field, reference, reach):
    """Return the cells north and east, each 0 or ±`reach`, by which `field` must move to match `reference` best."""

    def correlation(shift):
        moved = np.roll(field, shift, axis=(0, 1))
        known = np.isfinite(moved + reference)
        return np.corrcoef(moved[known], reference[known])[0, 1]

    shifts = itertools.product((-reach, 0, reach), repeat=2)
    return max(shifts, key=correlation)


def land(grid):
    """Return 1 for land and 0 for sea, from pvlib's altitude map, in which the sea has no value."""
    import h5py

    with h5py.File(f"{pvlib.__path__[0]}/data/Altitude.h5") as file:
        codes = file["Altitude"][()]
    rows = ((90 - grid.lat) * ALTITUDE_CELLS_PER_DEGREE).astype(int)
    columns = ((grid.lon + 180) * ALTITUDE_CELLS_PER_DEGREE).astype(int)
    is_land = codes[np.ix_(rows, columns)] != ALTITUDE_CODE_OF_SEA
    return is_land.astype(float)
