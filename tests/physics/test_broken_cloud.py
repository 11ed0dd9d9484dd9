"""The beam and the diffuse light under broken cloud, by hand calculation."""

import numpy as np
import pytest

from sunfield.physics import broken_cloud

#: With the sun this high, the beam is 0.87 / (0.87 + 0.13) of the clear sky's GHI.
COS_ZENITH = 0.87


def test_roughness_is_the_mean_difference_from_four_neighbours():
    total = np.float32([[[0.1, 0.2, 0.3], [0.9, 0.5, np.nan], [0.1, 0.6, 0.3]]])

    found = broken_cloud.roughness(total, 1)

    assert found[0, 1, 1] == pytest.approx((0.3 + 0.1 + 0.4 + 0) / 4)  # an unknown neighbour adds nothing
    assert found[0, 0, 0] == pytest.approx((0.1 + 0.8 + 0 + 0) / 4)  # beyond the field, its edge holds


def test_roughness_passes_over_the_cells_of_the_same_pixel():
    total = np.float32([[[0.2, 0.2, 0.6, 0.6, 1, 1]]])
    np.testing.assert_allclose(broken_cloud.roughness(total, 2).ravel(), [0.1, 0.1, 0.2, 0.2, 0.1, 0.1], rtol=1e-6)


def test_the_neighbours_of_a_point_are_the_scans_before_and_after():
    total = np.float32([[0.2], [0.6], [0.4], [np.nan]])
    np.testing.assert_allclose(broken_cloud.roughness_in_time(total).ravel(), [0.2, 0.3, 0.1, 0], rtol=1e-6)


@pytest.mark.parametrize(
    ("roughness", "ice", "expected"),
    [(0, 0, 0.1), (0.05, 0, 0.3), (0.3, 0, 0.5), (0.3, 0.75, 0.2), (0.3, 1, 0.1)],
    ids=["even", "half broken", "broken", "mostly ice", "ice"],
)
def test_rough_water_cloud_lets_the_beam_through(roughness, ice, expected):
    # The opacity is 0.4, so a roughness of 0.25 * 0.4 = 0.1 is wholly broken.
    total = 0.601
    even_beam = 0.1
    broken_beam = 0.5
    assert broken_cloud.beam_index(total, even_beam, broken_beam, roughness, ice, 0) == pytest.approx(expected)


@pytest.mark.parametrize(("excess", "ghi_gain"), [(0, 0), (-0.007, 0.01), (-0.1, 0.02), (0.007, -0.01), (0.1, -0.02)])
def test_a_darker_scene_has_less_haze_and_a_brighter_more_which_the_beam_feels_twice(excess, ghi_gain):
    beam = broken_cloud.beam_index(1, 1, 1, 0, 0, excess)
    diffuse = broken_cloud.diffuse_index(1, beam, COS_ZENITH, excess)

    assert beam == pytest.approx(1 + 2 * ghi_gain)
    assert broken_cloud.cloud_index_of_parts(diffuse, beam, COS_ZENITH) == pytest.approx(-ghi_gain, abs=1e-6)


def test_diffuse_light_is_what_the_beam_leaves_of_the_total():
    assert broken_cloud.diffuse_index(0.6, 0.2, COS_ZENITH, 0) == pytest.approx(0.6 - 0.2 * 0.87)
    assert broken_cloud.diffuse_index(0.6, 0.2, -0.1, 0) == pytest.approx(0.6)


def test_sun_through_a_gap_gives_up_to_a_fifth_more_than_a_clear_sky():
    found = broken_cloud.cloud_index_of_parts([0.23, 0.5, 0, np.nan], [1, 1, 0, 1], COS_ZENITH)
    np.testing.assert_allclose(found, [-0.1, -0.2, 0.99, np.nan], atol=1e-6)
