"""The kernels that smooth and move clouds, against the same operations in plain NumPy and SciPy."""

import numpy as np
import pytest
from scipy import ndimage

from sunfield.physics import displacement
from sunfield.physics.displacement import LAYERS_KM, RUN_COLUMNS, Offsets

#: A field of (scan, row, column), and a tile inside it that spans three runs of columns.
FIELD_SHAPE = (2, 14, 70)
TILE_SHAPE = (2, 9, 60)
TOP = 3
LEFT = 4
PLACE_IN_RUN = 20
CORNER = (TOP, LEFT, PLACE_IN_RUN)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def uniform(rng, low, high, shape):
    return rng.uniform(low, high, shape).astype(np.float32)


def random_offsets(rng, cells, shape):
    return Offsets(north=uniform(rng, -cells, cells, shape), east=uniform(rng, -cells, cells, shape))


@pytest.fixture
def rays(rng):
    """Long enough to leave the field on every side."""
    return random_offsets(rng, 1.5, (*TILE_SHAPE[:2], 3))


@pytest.fixture
def terrain(rng):
    return random_offsets(rng, 6, TILE_SHAPE[1:])


def seen_at(rays, terrain, height_km):
    """Return the (scan, row, column) in the field at which each cell of the tile sees what is that high on its ray."""
    scan, row, column = np.indices(TILE_SHAPE)
    run = (column + PLACE_IN_RUN) // RUN_COLUMNS
    north = rays.north[scan, row, run] * height_km + terrain.north
    east = rays.east[scan, row, run] * height_km + terrain.east
    return scan, TOP + row + north, LEFT + column + east


def nearest_value(field, position):
    return ndimage.map_coordinates(field, position, order=0, mode="nearest")


def test_taps_are_a_gaussian_less_the_spread_of_a_cell():
    widths = np.array([0.2, 1.0, 3.0, 9.0])
    impulse = np.zeros(25)
    impulse[12] = 1

    taps = displacement.gaussian_taps(widths)

    np.testing.assert_array_equal(taps[0], impulse)  # narrower than a cell
    for row, radius in [(1, 2), (2, 7), (3, 12)]:  # 2.5 sigma, and at most 12 cells
        sigma = np.sqrt(widths[row] ** 2 - 1 / 12)
        np.testing.assert_allclose(taps[row], ndimage.gaussian_filter1d(impulse, sigma, radius=radius), atol=1e-7)


def test_smoothing_is_a_convolution_down_the_columns_and_then_along_each_row(rng):
    field = uniform(rng, 0, 1, FIELD_SHAPE)
    row_taps = displacement.gaussian_taps(np.array([1.5]))[0]
    column_taps = displacement.gaussian_taps(np.linspace(1, 3, FIELD_SHAPE[1]))

    expected = ndimage.convolve1d(field, row_taps, axis=1, mode="nearest")
    for row, taps in enumerate(column_taps):
        expected[:, row] = ndimage.convolve1d(expected[:, row], taps, axis=1, mode="nearest")

    np.testing.assert_allclose(displacement.smoothed(field, row_taps, column_taps), expected, atol=1e-6)


def test_in_smoothing_a_cell_stands_in_for_its_unknown_neighbour():
    line = np.float32([0, 4, np.nan, 8, 0])
    taps = np.float32([0.25, 0.5, 0.25])
    no_taps = np.float32([1])
    expected = [1, 0.25 * 0 + 0.5 * 4 + 0.25 * 4, np.nan, 0.25 * 8 + 0.5 * 8 + 0.25 * 0, 2]

    along_row = displacement.smoothed(line.reshape(1, 1, 5), no_taps, taps[None])
    down_column = displacement.smoothed(line.reshape(1, 5, 1), taps, np.tile(no_taps, (5, 1)))

    np.testing.assert_array_equal(along_row.ravel(), expected)
    np.testing.assert_array_equal(down_column.ravel(), expected)


@pytest.mark.parametrize("scans_of_heights", [1, 2])
def test_displacing_is_bilinear_interpolation_where_the_ray_meets_the_cloud(rng, rays, terrain, scans_of_heights):
    field = uniform(rng, 0, 1, FIELD_SHAPE)
    heights_km = uniform(rng, 0, 11, (scans_of_heights, *TILE_SHAPE[1:]))
    found = np.empty(TILE_SHAPE, np.float32)

    displacement.displaced(field, heights_km, rays, terrain, CORNER, found)

    expected = ndimage.map_coordinates(field, seen_at(rays, terrain, heights_km), order=1, mode="nearest")
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_displacing_neither_moves_a_gap_nor_fills_it():
    field = np.float32([[[0, 2, 4, np.nan, 8, 10]]])
    half_a_cell_east = Offsets(north=np.zeros((1, 1, 1), np.float32), east=np.full((1, 1, 1), 0.5, np.float32))
    flat = Offsets(north=np.zeros((1, 6), np.float32), east=np.zeros((1, 6), np.float32))
    found = np.empty_like(field)

    displacement.displaced(field, np.ones_like(field), half_a_cell_east, flat, (0, 0, 0), found)

    np.testing.assert_array_equal(found.ravel(), [1, 3, 4, np.nan, 9, 10])


def test_the_ground_is_taken_from_the_cell_in_which_it_appears(rng, rays, terrain):
    field = uniform(rng, 0, 1, FIELD_SHAPE)
    expected = nearest_value(field, seen_at(rays, terrain, height_km=0))
    np.testing.assert_array_equal(displacement.nearest(field, terrain, (TOP, LEFT)), expected)


def test_a_ray_meets_the_thickest_cloud_that_lies_at_the_height_where_it_passes(rng, rays, terrain):
    opacity = uniform(rng, 0, 1, FIELD_SHAPE)
    tops_km = uniform(rng, 0, 11, FIELD_SHAPE)

    # What the satellite sees where the ray crosses each layer, as (layer, scan, row, column).
    crossings = [seen_at(rays, terrain, layer_km) for layer_km in LAYERS_KM]
    seen_opacity = np.array([nearest_value(opacity, crossing) for crossing in crossings])
    seen_top_km = np.array([nearest_value(tops_km, crossing) for crossing in crossings])
    is_met = np.abs(seen_top_km - LAYERS_KM[:, None, None, None]) <= 1

    thickest_met = np.where(is_met, seen_opacity, -np.inf).argmax(axis=0, keepdims=True)
    top_of_thickest_km = np.take_along_axis(seen_top_km, thickest_met, axis=0)[0]
    layer_of_thinnest_km = LAYERS_KM[seen_opacity.argmin(axis=0)]
    meets_any = is_met.any(axis=0)
    expected = np.where(meets_any, top_of_thickest_km, layer_of_thinnest_km)

    assert 0 < meets_any.mean() < 1
    np.testing.assert_array_equal(displacement.heights_met(opacity, tops_km, rays, terrain, CORNER), expected)


def test_heights_are_weighted_by_opacity_and_a_clear_sky_has_the_usual_one():
    found = displacement.weighted_height_km([0.5 * 8, 0, np.nan], [0.5, 0, np.nan], 3)
    np.testing.assert_allclose(found, [(4 + 0.003) / 0.501, 3, 3], rtol=1e-6)


def test_a_ray_leans_towards_the_sun_by_the_tangent_of_its_zenith():
    # The sun is overhead at 0 N, 0 E: 30 degrees south of the first place, and 45 degrees west of the second.
    lean = displacement.towards_km(np.float32([[1, 0, 0]]), np.array([30.0, 0]), np.array([0.0, 45]))
    np.testing.assert_allclose(lean.north, [[-np.tan(np.radians(30)), 0]], atol=1e-6)
    np.testing.assert_allclose(lean.east, [[0, -1]], atol=1e-6)


def test_parallax_leads_away_from_the_satellite_by_the_tangent_of_its_zenith():
    apart = np.radians(40)
    tangent = np.sin(apart) / (np.cos(apart) - 6378.137 / 42164.16)
    parallax = displacement.parallax_km(np.array([0.0]), np.array([-35.0]), -75.0, 0.0)
    np.testing.assert_allclose(parallax, [[0], [tangent]], atol=1e-5)


def test_long_offsets_are_shortened_and_keep_their_direction():
    north, east = displacement.shortened(np.float32([0.3, 6]), np.float32([-0.4, -8]))
    np.testing.assert_allclose([north, east], [[0.3, 3], [-0.4, -4]], rtol=1e-6)


def test_a_point_is_averaged_in_time_with_two_gaussians():
    minutes = np.float32([0, 10, 20, 60])
    values = np.float32([1, 0.2, np.nan, 0.6])
    known = np.isfinite(values)

    def mean_at(minute):
        apart = minutes[known] - minute
        low_cloud = np.exp(-0.5 * (apart / 10) ** 2) / 10
        high_cloud = np.exp(-0.5 * (apart / 75) ** 2) / 75
        return np.average(values[known], weights=0.7 * low_cloud + 0.3 * high_cloud)

    found = displacement.smoothed_in_time(values.reshape(1, 4, 1, 1), minutes)

    np.testing.assert_allclose(found.ravel(), [mean_at(0), mean_at(10), np.nan, mean_at(60)], rtol=1e-5)
