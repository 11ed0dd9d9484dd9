"""Moving clouds from where the satellite sees them to where their shadows fall, and averaging them in space.

Fields are (scan, row, column), with rows from south to north. They reach beyond the *tile* that is being filled.

An offset leads from a cell to where the cloud that shades it appears. It has two parts. That of the *ray* is in cells
for each km of the cloud's height above the ground. It changes slowly, so there is one for each run of `RUN_COLUMNS`.
That of the *terrain* is in cells, and is the parallax of the ground's own altitude.

tests/physics/test_displacement.py has each kernel's operation in plain NumPy and SciPy.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sunfield.physics.compiled import Field, Floats, formula, inlined, kernel
from sunfield.physics.elementary import known_or, lerp
from sunfield.physics.geometry import Cells, ViewGeometry, cos_to_sun, unit_vectors

#: So many columns share the offset of a ray.
RUN_COLUMNS = 32
#: At low sun shadows run further than the height is known well enough to follow.
LONGEST_KM_PER_KM = 5.0
#: The heights at which a ray looks for cloud. It finds tops within `_HALF_LAYER_KM`, so the layers overlap.
LAYERS_KM = np.arange(1.25, 11, 1.5, dtype=np.float32)
_HALF_LAYER_KM = np.float32(1)
#: This is below the score of any layer in `heights_met`.
_NO_SCORE = np.float32(-9)
#: Near the horizon an offset grows without bound.
_MIN_COS_ZENITH = np.float32(0.05)
#: The usual height counts as much as a cloud of this opacity, so that it holds where there is none.
_USUAL_HEIGHT_WEIGHT = np.float32(0.001)

#: A Gaussian is cut off at so many of its widths, and at so many cells.
_RADIUS_SIGMAS = 2.5
_WIDEST_RADIUS_CELLS = 12
#: The variance of a position that is spread evenly over one cell.
_CELL_VARIANCE = 1 / 12


class _Drift(NamedTuple):
    """How long the wind takes to cover the offset of a kind of cloud, and that kind's share of all."""

    share: float
    minutes: float


_LOW_CLOUD = _Drift(share=0.7, minutes=10.0)
_HIGH_CLOUD = _Drift(share=0.3, minutes=75.0)


class Offsets(NamedTuple):
    """The two components of horizontal offsets, in km or in cells."""

    north: Floats
    east: Floats


class _LocalAxes(NamedTuple):
    """Unit vectors in Earth-fixed coordinates, each as (3, place)."""

    up: Floats
    north: Floats
    east: Floats


def towards_km(directions: Floats, lat: Field, lon: Field) -> Offsets:
    """Return how far a line in each direction leans for 1 km of height, which is the tangent of its zenith.

    Parameters
    ----------
    directions : Earth-fixed unit vectors, such as those to the sun, as (time, 3).
    lat, lon : the places in degrees, as arrays that broadcast.

    Returns
    -------
    The offsets in km for each km, as (time, place), with the places flattened.
    """
    axes = _local_axes(lat, lon)
    rise = np.maximum(cos_to_sun(directions, axes.up), _MIN_COS_ZENITH)
    north_km = cos_to_sun(directions, axes.north) / rise
    east_km = cos_to_sun(directions, axes.east) / rise
    return Offsets(north=north_km, east=east_km)


def parallax_km(lat: Field, lon: Field, satellite_lon: float, satellite_lat: float) -> Offsets:
    """Return how far from its place the satellite sees what is 1 km above the sea.

    Positions are in degrees. `lat` and `lon` broadcast, and the result has a value for each place, flattened.
    """
    view = ViewGeometry.of(Cells.at(lat, lon), satellite_lon, satellite_lat)
    axes = _local_axes(lat, lon)
    rise = np.maximum(view.cos_zenith, _MIN_COS_ZENITH)
    north_km = -(view.direction * axes.north).sum(axis=0) / rise
    east_km = -(view.direction * axes.east).sum(axis=0) / rise
    return Offsets(north=north_km, east=east_km)


def _local_axes(lat: Field, lon: Field) -> _LocalAxes:
    def vertical_at(lat_deg: Field, lon_deg: Field) -> Floats:
        return unit_vectors(lat_deg, lon_deg).reshape(3, -1).astype(np.float32)

    # North is the vertical a quarter turn up the meridian, and east is that a quarter turn along the equator.
    return _LocalAxes(up=vertical_at(lat, lon), north=vertical_at(lat + 90, lon), east=vertical_at(0 * lat, lon + 90))


def shortened(north: Floats, east: Floats) -> Offsets:
    """Limit offsets in km for each km to a length of `LONGEST_KM_PER_KM`, and keep their direction."""
    longest = np.float32(LONGEST_KM_PER_KM)
    share = longest / np.maximum(np.hypot(north, east), longest)
    return Offsets(north=np.asarray(north * share, np.float32), east=np.asarray(east * share, np.float32))


def gaussian_taps(sigma_cells: NDArray[np.float64]) -> Floats:
    """Return the weights of a Gaussian of each width, as (width, tap). Each row is centred, and adds up to 1.

    A cell is a mean already, so its own spread is taken off the width.
    """
    sigma = np.sqrt(np.maximum(sigma_cells**2 - _CELL_VARIANCE, 1e-4))[:, None]
    radius = np.minimum(np.floor(_RADIUS_SIGMAS * sigma), _WIDEST_RADIUS_CELLS)
    distance = np.abs(np.arange(-radius.max(), radius.max() + 1))
    weights = np.where(distance <= radius, np.exp(-0.5 * (distance / sigma) ** 2), 0)
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


@kernel
def smoothed(field: Floats, row_taps: Floats, column_taps: Floats) -> Floats:
    """Blur each scan, from south to north and then from west to east. Beyond the field its edge holds.

    Parameters
    ----------
    field : the values, as (scan, row, column). A cell that is NaN stays so, and lends nothing to others.
    row_taps : the symmetric weights of the rows round a cell.
    column_taps : those of the columns, as (row, tap), since cells grow narrower towards the poles.
    """
    result = np.empty_like(field)
    padded_row = np.empty(field.shape[2] + column_taps.shape[1] - 1, np.float32)
    for scan in range(len(field)):
        _smooth_image(field[scan], row_taps, column_taps, padded_row, result[scan])
    return result


@inlined
def _smooth_image(image: Floats, row_taps: Floats, column_taps: Floats, padded_row: Floats, result: Floats) -> None:
    rows, columns = image.shape
    row_radius = len(row_taps) // 2
    column_radius = column_taps.shape[1] // 2
    half_blurred = padded_row[column_radius : column_radius + columns]

    for row in range(rows):
        # From south to north, into the middle of `padded_row`. A cell stands in for its unknown neighbour.
        own = image[row]
        for i in range(columns):
            half_blurred[i] = row_taps[row_radius] * own[i]
        for tap in range(row_radius):
            distance = row_radius - tap
            south = image[max(row - distance, 0)]
            north = image[min(row + distance, rows - 1)]
            weight = row_taps[tap]
            for i in range(columns):
                half_blurred[i] += weight * (known_or(south[i], own[i]) + known_or(north[i], own[i]))

        for i in range(column_radius):
            padded_row[i] = half_blurred[0]
            padded_row[column_radius + columns + i] = half_blurred[columns - 1]

        # From west to east.
        out = result[row]
        weight = column_taps[row, column_radius]
        for i in range(columns):
            out[i] = weight * half_blurred[i]
        for tap in range(column_radius):
            west = padded_row[tap:]
            east = padded_row[2 * column_radius - tap :]
            weight = column_taps[row, tap]
            for i in range(columns):
                out[i] += weight * (known_or(west[i], half_blurred[i]) + known_or(east[i], half_blurred[i]))


@inlined
def _within(index: int, count: int) -> int:
    """Hold an index to an axis of that length."""
    return min(max(index, 0), count - 1)


@inlined
def _fill_from_runs(by_run: Floats, place_in_run: int, by_column: Floats) -> None:
    """Give each column the value of its run. The first column is `place_in_run` after the start of the first run."""
    for run in range(place_in_run // RUN_COLUMNS, (place_in_run + len(by_column) - 1) // RUN_COLUMNS + 1):
        start = run * RUN_COLUMNS - place_in_run
        target = by_column[max(start, 0) : start + RUN_COLUMNS]
        value = by_run[run]
        for i in range(len(target)):
            target[i] = value


@inlined
def _copy_with_edge(image: Floats, padded: Floats) -> None:
    """Copy an image, and repeat its last row and column, so that each cell has neighbours to interpolate to."""
    rows, columns = image.shape
    for row in range(rows + 1):
        source = image[min(row, rows - 1)]
        target = padded[row]
        for i in range(columns):
            target[i] = source[i]
        target[columns] = source[columns - 1]


@kernel
def displaced(
    field: Floats, heights_km: Floats, rays: Offsets, terrain: Offsets, corner: tuple[int, int, int], out: Floats
) -> None:
    """Give each cell of a tile the field's value at `rays * heights_km + terrain` from it, interpolated bilinearly.

    Parameters
    ----------
    field : the values, as (scan, row, column). Beyond the field its edge holds. A cell that is NaN stays so, and one
        whose offset leads to NaN keeps its own value.
    heights_km : the height of the cloud that shades each cell, in the shape of `out`. One scan may stand for all.
    rays : offsets in cells for each km, as (scan, row, run) of the tile.
    terrain : offsets in cells, as (row, column) of the tile.
    corner : the row and column of `field` at which the tile begins, and that column's place in its run.
    out : is filled, as (scan, row, column) of the tile.
    """
    top, left, place_in_run = corner
    rows, columns = field.shape[1:]
    tile_columns = out.shape[2]

    # Cells are found by one index into the flattened image. An unsigned one spares Numba's test for a negative one.
    padded = np.empty((rows + 1, columns + 1), np.float32)
    flat = padded.ravel()
    one_north = np.uint32(columns + 1)
    one_east = np.uint32(1)

    # For one row: the rays, the cell south-west of where each leads, and the shares of the way to the next cells.
    ray_north = np.empty(tile_columns, np.float32)
    ray_east = np.empty(tile_columns, np.float32)
    south_west = np.empty(tile_columns, np.uint32)
    north_share = np.empty(tile_columns, np.float32)
    east_share = np.empty(tile_columns, np.float32)

    for scan in range(len(out)):
        _copy_with_edge(field[scan], padded)
        for row in range(out.shape[1]):
            _fill_from_runs(rays.north[scan, row], place_in_run, ray_north)
            _fill_from_runs(rays.east[scan, row], place_in_run, ray_east)
            height_km = heights_km[scan % len(heights_km), row]
            terrain_north = terrain.north[row]
            terrain_east = terrain.east[row]

            for i in range(tile_columns):
                north = ray_north[i] * height_km[i] + terrain_north[i]
                east = ray_east[i] * height_km[i] + terrain_east[i]
                from_row = np.int32(np.floor(north)) + np.int32(top + row)
                from_column = np.int32(np.floor(east)) + np.int32(left + i)
                north_share[i] = north - np.floor(north) if from_row >= 0 else 0.0
                east_share[i] = east - np.floor(east) if from_column >= 0 else 0.0
                south_west[i] = _within(from_row, rows) * (columns + 1) + _within(from_column, columns)

            own = field[scan, top + row, left:]
            target = out[scan, row]
            for i in range(tile_columns):
                place = south_west[i]
                southern = lerp(flat[place], flat[place + one_east], east_share[i])
                northern = lerp(flat[place + one_north], flat[place + one_north + one_east], east_share[i])
                value = lerp(southern, northern, north_share[i])
                target[i] = own[i] if np.isnan(value) | np.isnan(own[i]) else value


@kernel
def nearest(field: Floats, terrain: Offsets, corner: tuple[int, int]) -> Floats:
    """Return the value of the field's cell in which the ground of each cell of a tile appears.

    This is `displaced` for no height, without interpolating. `corner` is the tile's first row and column in `field`.
    """
    top, left = corner
    scans, rows, columns = field.shape
    tile_rows, tile_columns = terrain.north.shape
    result = np.empty((scans, tile_rows, tile_columns), np.float32)
    places = np.empty(tile_columns, np.uint32)

    for row in range(tile_rows):
        for i in range(tile_columns):
            from_row = top + row + int(np.rint(terrain.north[row, i]))
            from_column = left + i + int(np.rint(terrain.east[row, i]))
            places[i] = _within(from_row, rows) * columns + _within(from_column, columns)

        for scan in range(scans):
            flat = field[scan].ravel()
            target = result[scan, row]
            for i in range(tile_columns):
                target[i] = flat[places[i]]
    return result


@kernel
def heights_met(
    opacity: Floats, heights_km: Floats, rays: Offsets, terrain: Offsets, corner: tuple[int, int, int]
) -> Floats:
    """Follow the ray up from each cell of a tile, and return the height of the cloud that shades it.

    That is the thickest cloud whose top lies in the layer where the ray meets it. If there is none, the ray passes
    where the satellite cannot see, and the height is that of the layer in which it comes by the thinnest cloud.

    Parameters
    ----------
    opacity : the clouds' opacity from 0 to 1, as (scan, row, column). NaN is passed over.
    heights_km : the height of their tops above the ground, in the same shape.
    rays, terrain, corner : the offsets and the tile's place, as for `displaced`.

    Returns
    -------
    The height in km, as (scan, row, column) of the tile. It is the lowest layer's if all on the ray is unknown.
    """
    top, left, place_in_run = corner
    scans, rows, columns = opacity.shape
    tile_rows, tile_columns = terrain.north.shape
    result = np.empty((scans, tile_rows, tile_columns), np.float32)

    ray_north = np.empty(tile_columns, np.float32)
    ray_east = np.empty(tile_columns, np.float32)
    places = np.empty(tile_columns, np.uint32)
    best_score = np.empty(tile_columns, np.float32)

    for scan in range(scans):
        flat_opacity = opacity[scan].ravel()
        flat_heights_km = heights_km[scan].ravel()
        for row in range(tile_rows):
            _fill_from_runs(rays.north[scan, row], place_in_run, ray_north)
            _fill_from_runs(rays.east[scan, row], place_in_run, ray_east)
            terrain_north = terrain.north[row]
            terrain_east = terrain.east[row]
            best_km = result[scan, row]
            best_km[:] = LAYERS_KM[0]
            best_score[:] = _NO_SCORE

            for layer_km in LAYERS_KM:
                for i in range(tile_columns):
                    from_row = np.int32(np.rint(ray_north[i] * layer_km + terrain_north[i])) + np.int32(top + row)
                    from_column = np.int32(np.rint(ray_east[i] * layer_km + terrain_east[i])) + np.int32(left + i)
                    places[i] = _within(from_row, rows) * columns + _within(from_column, columns)

                for i in range(tile_columns):
                    seen_opacity = flat_opacity[places[i]]
                    seen_km = flat_heights_km[places[i]]
                    is_met = abs(seen_km - layer_km) <= _HALF_LAYER_KM

                    # Cloud that is met scores from 0 to 1. Other cloud scores from -1, if it is thin, down to -2.
                    score = seen_opacity if is_met else -1.0 - seen_opacity
                    height_km = seen_km if is_met else layer_km
                    best_km[i] = height_km if score > best_score[i] else best_km[i]
                    best_score[i] = score if score > best_score[i] else best_score[i]
    return result


@formula
def weighted_height_km(weighted: Field, opacity: Field, usual_km: Field) -> Field:
    """Return the mean height of clouds, from the mean of height times opacity and the mean of opacity.

    A clear sky and an unknown one have the `usual_km`.
    """
    if np.isnan(weighted):
        return usual_km
    return (weighted + _USUAL_HEIGHT_WEIGHT * usual_km) / (opacity + _USUAL_HEIGHT_WEIGHT)


def smoothed_in_time(fields: Floats, minutes: Floats) -> Floats:
    """Return means over time that stand in for the surroundings of a point, which drift over it.

    `fields` is (field, scan, row, column), and `minutes` has the time of each scan. The weights are two Gaussians, one
    for low cloud and one for high. A value that is NaN stays so, and counts for nothing.
    """
    minutes_apart = minutes[:, None] - minutes
    weights = _drift_weights(_LOW_CLOUD, minutes_apart) + _drift_weights(_HIGH_CLOUD, minutes_apart)

    field_count, scans, rows, columns = fields.shape
    values = fields.reshape(field_count, scans, rows * columns)
    known = np.isfinite(values)
    means = weights @ np.where(known, values, 0) / np.maximum(weights @ known, 1e-9)
    return np.where(known, means, np.nan).astype(np.float32).reshape(fields.shape)


def _drift_weights(drift: _Drift, minutes_apart: Floats) -> Floats:
    return drift.share / drift.minutes * np.exp(-0.5 * (minutes_apart / drift.minutes) ** 2)
