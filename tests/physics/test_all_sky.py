"""The all-sky kernels against the same physics in plain NumPy and SciPy, one cell at a time.

Start here to learn what `all_sky.transmitted` computes. tests/atmosphere/test_clouds.py holds the table to the solver.
"""

from typing import NamedTuple

import numpy as np
import pytest
from scipy import stats
from scipy.interpolate import RegularGridInterpolator, make_interp_spline

from sunfield.atmosphere.cloud_table import load_cloud_table
from sunfield.physics import all_sky, all_sky_table
from sunfield.physics.all_sky_table import ICE, WATER, Angles

TABLE = load_cloud_table()
DEPTH_10 = TABLE.depths.tolist().index(10)


class Curves(NamedTuple):
    """What a cloud does in one geometry, as (phase, depth), and the reflectance of the clear air."""

    brightening: np.ndarray
    both_ways: np.ndarray
    clear_sky_index: np.ndarray
    air: float


def mixed(first, second, share):
    return (1 - share) * first + share * second


def at_position(values, position):
    """Interpolate linearly along the first axis."""
    return make_interp_spline(np.arange(len(values)), values, k=1)(position)


def table_reflectance(sun, satellite, azimuth):
    """Return the (phase, depth) reflectance at a position on the table's three axes of angles."""
    nodes = [np.arange(size) for size in TABLE.reflectance.shape[:3]]
    return RegularGridInterpolator(nodes, TABLE.reflectance)([sun, satellite, azimuth])[0]


def curves_at_knot(knots, where):
    sun, satellite, azimuth, gas = (axis[where] for axis in knots)
    reflectance = gas * table_reflectance(sun, satellite, azimuth)
    air = reflectance[WATER, 0]
    down_and_up = at_position(TABLE.transmittance, sun) * at_position(TABLE.transmittance, satellite)
    return Curves(
        brightening=reflectance - air,
        both_ways=down_and_up / down_and_up[:, :1],
        clear_sky_index=at_position(TABLE.clear_sky_index, sun),
        air=air,
    )


def curves_at_cell(knots, lattice, scan, row, column):
    """The rows of a band share their curves, which run linearly from knot to knot."""
    band_rows, knot_columns, first_row, first_column = lattice
    band = (row + first_row) // band_rows
    knot, columns_past = divmod(column + first_column, knot_columns)
    west = curves_at_knot(knots, (scan, band, knot))
    east = curves_at_knot(knots, (scan, band, knot + 1))
    return Curves(*(mixed(*pair, columns_past / knot_columns) for pair in zip(west, east, strict=True)))


def brightening_by_depth(curves, clear, ice):
    """Return by how much a cloud of each of the table's depths would brighten the cell."""
    own = mixed(*curves.brightening, ice)
    ground = np.clip(clear - curves.air, 0, 0.9)

    # The ground's light crosses the cloud twice, and bounces between the two.
    bounces = (1 - ground * TABLE.spherical_albedo[WATER, 0]) / (1 - ground * mixed(*TABLE.spherical_albedo, ice))
    from_ground = ground * mixed(*curves.both_ways, ice) * bounces
    brightening = np.maximum(own + from_ground - ground, 0.2 * own)

    # To be inverted, the curve must rise.
    brightening[0] = 0
    for node in range(1, len(brightening)):
        brightening[node] = max(brightening[node], brightening[node - 1] + 1e-4)
    return brightening


def beam_through_uneven_layer(mean_slant_depth):
    """Return the mean of exp(-depth) over a gamma distribution of shape 4."""
    return (1 + mean_slant_depth / 4) ** -4


def plain_transmitted(curves, brightening, clear, surface, ice, cos_zenith, gain):
    """Return one cell's shares of the clear sky: of GHI, of DNI under even cloud, and of DNI under broken cloud."""
    denoised = brightening**3 / (brightening**2 + 0.01**2)
    by_depth = brightening_by_depth(curves, clear, ice)
    depth = np.interp(denoised, by_depth, TABLE.depths)
    index = np.interp(denoised, by_depth, mixed(*curves.clear_sky_index, ice))
    feedback = np.interp(denoised, by_depth, mixed(*TABLE.ground_feedback, ice))

    albedo = np.clip(0.045 + 0.87 * surface / gain, 0.05, 0.85)
    total = np.clip(index / (1 - (albedo - 0.2) * feedback), 0, 1)

    slant = mixed(*TABLE.beam_depth_share, ice) / max(cos_zenith, 0.05)
    even_beam = beam_through_uneven_layer(slant * depth)

    # Broken cloud is as many single clouds, of depth 7.5 or more, as would give the same index.
    cover = np.clip((1 - index) / (1 - np.interp(7.5, TABLE.depths, curves.clear_sky_index[WATER])), 0, 1)
    broken_beam = mixed(1, beam_through_uneven_layer(slant * max(depth, 7.5)), cover)
    return total, even_beam, broken_beam


def uniform(rng, low, high, shape):
    return rng.uniform(low, high, shape).astype(np.float32)


def random_angles(rng, shape):
    return Angles(
        sun=uniform(rng, 0, 16.9, shape),
        satellite=uniform(rng, 0, 16, shape),
        azimuth=uniform(rng, 0, 35.9, shape),
        gas=uniform(rng, 0.8, 1, shape),
    )


@pytest.mark.parametrize(
    ("lattice", "scans_of_ice"),
    [((2, 8, 0, 0), 2), ((3, 7, 2, 5), 1)],
    ids=["aligned", "offset, with one scan of ice"],
)
def test_transmitted_inverts_the_table_in_each_cell(lattice, scans_of_ice):
    rng = np.random.default_rng(0)
    shape = (2, 4, 19)
    knots = random_angles(rng, (2, 2, 5))
    brightening = uniform(rng, -0.1, 0.9, shape)
    brightening[0, 0] *= 0.05  # a row near the noise, in which the search for the depth ends early
    clear = uniform(rng, 0.02, 0.95, shape)  # from sea to snow
    surface = clear - np.float32(0.04)
    ice = uniform(rng, -0.5, 1.5, (scans_of_ice, *shape[1:])).clip(0, 1)
    cos_zenith = uniform(rng, 0.02, 1, shape)
    gain = np.float32(0.9)

    found = all_sky.transmitted(TABLE, knots, lattice, brightening, clear, surface, ice, cos_zenith, gain)

    ice = np.broadcast_to(ice, shape)
    expected = np.empty((*shape, 3))
    for cell in np.ndindex(shape):
        curves = curves_at_cell(knots, lattice, *cell)
        expected[cell] = plain_transmitted(
            curves, brightening[cell], clear[cell], surface[cell], ice[cell], cos_zenith[cell], gain
        )
    np.testing.assert_allclose(np.stack(found, axis=-1), expected, atol=2e-5)


def test_an_unknown_cell_has_no_total_and_leaves_its_neighbours_alone():
    knots = random_angles(np.random.default_rng(1), (1, 1, 2))
    others = np.full((1, 1, 3), 0.3, np.float32)

    def through(brightening):
        row = np.float32([[brightening]])
        return all_sky.transmitted(TABLE, knots, (1, 4, 0, 0), row, others, others, others, others, np.float32(1))

    whole = through([0.2, 0.3, 0.4])
    with_gap = through([0.2, np.nan, 0.4])

    np.testing.assert_array_equal(with_gap.total, whole.total * [1, np.nan, 1])
    assert np.isfinite([with_gap.even_beam, with_gap.broken_beam]).all()


def test_the_beam_through_an_uneven_layer_is_the_mean_over_its_depths():
    depths = stats.gamma(4, scale=2.5 / 4)
    assert beam_through_uneven_layer(2.5) == pytest.approx(depths.expect(lambda depth: np.exp(-depth)))


def test_angles_are_counted_in_the_tables_steps_of_five_degrees():
    sun_deg = np.array([10, 33, 60, 88])
    view_deg = np.array([50, 47, 20, 70])
    azimuth_deg = np.array([15, 112, 90, 170])
    sun, view, azimuth = np.radians([sun_deg, view_deg, azimuth_deg])
    cos_phase = np.cos(sun) * np.cos(view) + np.sin(sun) * np.sin(view) * np.cos(azimuth)

    angles = Angles.of(np.cos(sun), np.cos(view), cos_phase, 0.64)

    np.testing.assert_allclose(5 * angles.sun, np.minimum(sun_deg, 85), atol=0.01)
    np.testing.assert_allclose(5 * angles.satellite, view_deg, atol=0.01)
    np.testing.assert_allclose(5 * angles.azimuth, azimuth_deg, atol=0.01)
    air_masses = 1 / np.maximum(np.cos(sun), 0.08) + 1 / np.cos(view)
    np.testing.assert_allclose(angles.gas, np.exp(-0.03 * air_masses), rtol=2e-5)


def test_opaque_cloud_is_the_tables_deepest_of_the_brighter_phase():
    angles = random_angles(np.random.default_rng(2), (3, 5))

    found = all_sky_table.opaque_reflectance(TABLE, angles)

    for place in np.ndindex(found.shape):
        deepest = table_reflectance(angles.sun[place], angles.satellite[place], angles.azimuth[place])[:, -1]
        assert found[place] == pytest.approx(angles.gas[place] * max(deepest[WATER], deepest[ICE]), rel=1e-5)


def test_the_cloud_reference_makes_the_classical_index_right_for_a_depth_of_10():
    angles = random_angles(np.random.default_rng(3), (3, 5))

    reference = all_sky_table.cloud_reference(TABLE, angles)

    for place in np.ndindex(reference.shape):
        reflectance = table_reflectance(angles.sun[place], angles.satellite[place], angles.azimuth[place])
        cloud_index = angles.gas[place] * reflectance[:, DEPTH_10].mean() / reference[place]
        clear_sky_index = at_position(TABLE.clear_sky_index, angles.sun[place])[:, DEPTH_10].mean()
        assert 1 - cloud_index == pytest.approx(clear_sky_index, abs=1e-5)


def test_the_deepest_cloud_with_a_warm_top_is_thinner_than_a_storm():
    angles = Angles.of(np.full(4, 0.8), 0.6, 0.7, 0.64)
    top_k = np.array([205, np.nan, 223.5, 245], np.float32)
    storm, unknown, between, frontal = all_sky_table.deepest_reflectance(TABLE, angles, top_k)

    assert storm == unknown == all_sky_table.opaque_reflectance(TABLE, angles)[0]
    assert between == pytest.approx((storm + frontal) / 2)
    assert frontal / storm == pytest.approx(0.9, abs=0.03)
