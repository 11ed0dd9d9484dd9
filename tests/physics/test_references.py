import numpy as np
import pytest

from sunfield.physics import ground as references
from sunfield.physics import thick_cloud
from sunfield.physics.packing import REFLECTANCE_STEP, pack


def ground_of(hours):
    samples = pack(np.float32(hours)[..., None], REFLECTANCE_STEP)
    ground, settled = references.ground_reference(samples, 0.035)
    return ground[:, 0], settled[:, 0]


def test_ground_is_the_mean_of_the_clear_days_not_the_darkest():
    ground, settled = ground_of([[0.10, 0.12, 0.8, 0.11, 0.5, np.nan, 0.13, 0.09, 0.3]])
    assert ground == pytest.approx([0.11], abs=1e-4)
    assert settled.all()


def test_an_hour_that_was_never_clear_borrows_from_its_neighbours():
    ground, settled = ground_of([[0.1] * 5, [0.4, 0.5, 0.6, 0.7, 0.8], [0.1] * 5])
    assert ground == pytest.approx([0.1, 0.115, 0.1], abs=1e-4)
    assert settled.tolist() == [True, False, True]


def test_one_shadow_does_not_darken_the_other_hours():
    ground, _ = ground_of([[0.02, 0.3, 0.3, 0.3, 0.3], [0.3] * 5, [0.3] * 5])
    assert ground == pytest.approx([0.2, 0.3, 0.3], abs=1e-4)


def test_steady_desert_is_ground_and_steady_overcast_is_not():
    assert ground_of([[0.42] * 5])[1].all()
    assert not ground_of([[0.75] * 30])[1].any()


def test_implausible_ground_gives_way_to_the_surroundings():
    np.testing.assert_allclose(references.bounded_ground([0.15, 0.25, 0.6], 0.11, 0.3), [0.15, 0.18, 0.11], atol=1e-6)


def test_median_ignores_gaps():
    values = np.random.default_rng(0).random((7, 200), np.float32)
    values[1:][values[1:] < 0.4] = np.nan
    np.testing.assert_allclose(references.median_of_known(values), np.nanmedian(values, axis=0))


def test_a_thaw_lowers_the_ground_at_once_but_a_passing_shadow_does_not():
    today = np.float32([[0.1, 0.1]] * 2 + [[0.1, 0.5]] * 4)
    np.testing.assert_allclose(references.darkened_today(np.full((6, 2), 0.5, np.float32), today), [[0.1, 0.5]] * 6)


def month_of(values, days=30):
    return np.array([thick_cloud.histogram(values)] * days)


@pytest.mark.parametrize(("brightest", "count", "expected"), [(0.9, 5000, 0.882), (0.2, 5000, 0.7), (0.9, 50, 0.8)])
def test_hammers_cloud_reference_is_a_bounded_percentile(brightest, count, expected):
    days = month_of(np.linspace(0, brightest, count), days=1)
    assert thick_cloud.percentile_reflectivity(days) == pytest.approx(expected, abs=0.003)


def gain_of(days):
    return thick_cloud.calibrated_level(days) / thick_cloud.NOMINAL_LEVEL


#: Brightness over that of the deepest cloud. The saturated clouds lie evenly about 1, and thinner ones well below.
SCENES = np.r_[np.linspace(0.1, 0.85, 4500), np.linspace(0.95, 1.05, 500)]


@pytest.mark.parametrize("gain", [0.65, 0.75, 0.85, 1, 1.3])
def test_a_sensors_gain_is_found_within_two_weeks(gain):
    assert gain_of(month_of(gain * SCENES, days=14)) == pytest.approx(gain, rel=0.015)


def test_thin_cloud_is_not_taken_for_an_aged_sensor():
    assert gain_of(month_of(0.55 * SCENES)) == 1
    assert gain_of(month_of(0.75 * SCENES, days=1)) == pytest.approx(1, abs=0.015)
    fog_and_two_days_of_cirrus = np.vstack([month_of(0 * SCENES, days=28), month_of(0.7 * SCENES, days=2)])
    assert gain_of(fog_and_two_days_of_cirrus) > 0.9


def test_the_gain_does_not_follow_the_share_of_thinner_clouds():
    stormy = month_of(0.8 * np.r_[np.linspace(0.1, 0.85, 500), np.linspace(0.95, 1.05, 2000)])
    assert gain_of(stormy) == pytest.approx(gain_of(month_of(0.8 * SCENES)), abs=0.003)
