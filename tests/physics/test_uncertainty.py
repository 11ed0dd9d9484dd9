"""The standard errors of hourly means, by hand calculation from the table in docs/method.md."""

import math

import numpy as np
import pytest

from sunfield.physics.packing import CLOUD_INDEX_STEP, IRRADIANCE_STEP_W_M2, pack, unpack
from sunfield.physics.quality import NEAR_EDGE
from sunfield.physics.uncertainty import DNI_ERRORS, GHI_ERRORS, hourly_uncertainty


def errors_w_m2(indices, means_w_m2, clear_w_m2, model=GHI_ERRORS, flags=0):
    """Return one cell's error in each hour."""
    packed = hourly_uncertainty(
        pack(np.reshape(indices, (-1, 1)), CLOUD_INDEX_STEP),
        pack(np.reshape(means_w_m2, (-1, 1)), IRRADIANCE_STEP_W_M2),
        pack(np.reshape(clear_w_m2, (-1, 1)), IRRADIANCE_STEP_W_M2),
        np.full((np.size(means_w_m2), 1), flags, np.int16),
        model,
    )
    return unpack(packed, IRRADIANCE_STEP_W_M2).ravel()


def to_a_step(expected):
    return pytest.approx(expected, abs=0.51 * IRRADIANCE_STEP_W_M2, nan_ok=True)


def test_a_clear_hour_has_the_clear_skys_own_error():
    assert errors_w_m2([0, 0, 0], 800, 800, GHI_ERRORS) == to_a_step([0.02 * 800 + 10])
    assert errors_w_m2([1, 1, 1], 900, 900, DNI_ERRORS) == to_a_step([0.03 * 900 + 30])


def test_thick_cloud_hides_most_of_the_clear_skys_error():
    assert errors_w_m2([1, 1, 1], 0, 800) == to_a_step([0.3 * 26])


def test_steady_cloud_adds_the_error_of_its_transmission():
    # GHI: 26 * (0.3 + 0.7 * 0.5) = 16.9 and 0.25 * 0.5 * 800 = 100. DNI: 54 * 0.65 = 35.1 and 0.3 * 0.5 * 800 = 120.
    assert errors_w_m2([0.5, 0.5, 0.5], 400, 800, GHI_ERRORS) == to_a_step([np.hypot(16.9, 100)])
    assert errors_w_m2([0.5, 0.5, 0.5], 400, 800, DNI_ERRORS) == to_a_step([np.hypot(35.1, 120)])


def test_changing_cloud_adds_the_spread_of_the_hours_known_instants():
    # The instant on the hour belongs to both hours. The first has a spread of 0.3, and 0.7 * 0.3 * 800 = 168.
    found = errors_w_m2([0.2, np.nan, 0.8, 0.8, 0.8], [400, 400], [800, 800])
    assert found == to_a_step([np.sqrt(16.9**2 + 100**2 + 168**2), np.hypot(16.9, 100)])


def test_at_dawn_the_constant_error_is_at_most_a_third_of_the_clear_sky():
    assert errors_w_m2([0, 0, 0], 15, 15) == to_a_step([0.02 * 15 + 15 / 3])


def test_night_has_no_error_and_an_unknown_hour_an_unknown_one():
    assert errors_w_m2([np.nan] * 5, [0, np.nan], [0, 800]) == to_a_step([0, np.nan])


def test_near_the_edge_the_clouds_part_is_wider_and_the_clear_skys_is_not():
    half_through = math.hypot((0.02 + 10 / 800) * (0.3 + 0.7 * 0.5), 1.3 * 0.25 * 0.5)
    assert errors_w_m2([0.5, 0.5], [400], [800], flags=NEAR_EDGE) == to_a_step([800 * half_through])
    assert errors_w_m2([0, 0], [800], [800], flags=NEAR_EDGE) == to_a_step([0.02 * 800 + 10])
