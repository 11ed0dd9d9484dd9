"""The gain: an agency's by date, or one that is learned from a year of deep, even clouds."""

from datetime import date, timedelta

import numpy as np
import pytest

from sunfield.days import Calendar
from sunfield.grid import Grid
from sunfield.imagery.scenes import THERMAL, VISIBLE, Scan
from sunfield.physics import thick_cloud
from sunfield.physics.packing import pack
from sunfield.retrieval.calibration import calibrate, doubtful_gain
from sunfield.retrieval.method import Method
from sunfield.retrieval.observations import SampledDay
from sunfield.retrieval.samples import day_samples
from sunfield.retrieval.scans import Scans
from sunfield.retrieval.tile import TileDay

FIRST = date(2019, 1, 1)
AGENCY = Method(calibration="agency")


def sampled(gains, platform="", wavelength_um=0.64):
    """Return a day for each gain, on which a tenth of the scenes are saturated cloud. At a gain of 0 none is."""
    scenes = np.r_[np.linspace(0.96, 1.04, 500), np.zeros(4500)]
    return {
        FIRST + timedelta(days=number): SampledDay(platform, wavelength_um, thick_cloud.histogram(gain * scenes))
        for number, gain in enumerate(gains)
    }


def gain_on(day_number, days, method=Method()):  # noqa: B008
    return calibrate(method, FIRST + timedelta(days=day_number), days).gain


def test_a_gain_is_not_forgotten_in_a_season_without_deep_cloud():
    days = sampled([0.75] * 30 + [0] * 300)
    assert gain_on(329, days) == gain_on(29, days) == pytest.approx(0.75, abs=0.005)


def test_a_gain_follows_an_ageing_sensor_slowly():
    true_gains = 0.9 * 0.95 ** (np.arange(1000) / 365)
    days = sampled(true_gains)
    found = np.array([gain_on(number, days) for number in range(30, 1000, 10)])
    # A year's mean lags by half a year, in which the sensor loses 2.5 %.
    np.testing.assert_allclose(found, true_gains[30::10], rtol=0.03)
    assert np.abs(np.diff(found)).max() < 0.003


@pytest.mark.parametrize(
    ("platform", "wavelength_um", "day", "expected"),
    [
        ("GOES-16", 0.639, date(2019, 4, 22), 1.0743),
        ("goes16", 0.64, date(2019, 4, 23), 1),
        ("GOES-17", 0.64, date(2019, 4, 26), 1.0661),
        ("GOES-16", 0.865, date(2019, 4, 22), 1),
        ("Meteosat-11", 0.635, date(2019, 4, 22), 0.92),
        ("Himawari-8", 0.64, date(2019, 4, 22), 1),
    ],
)
def test_an_agencys_gain_is_trusted_with_its_corrections(platform, wavelength_um, day, expected):
    days = sampled([0.8] * 120, platform, wavelength_um)
    assert calibrate(AGENCY, day, days).gain == pytest.approx(expected, abs=1e-4)
    assert calibrate(Method(calibration="given"), day, days).gain == 1


def test_ground_from_before_a_correction_is_brought_to_the_scale_after_it():
    scales = calibrate(AGENCY, date(2019, 4, 24), sampled([1] * 120, "GOES-16")).history_scales
    assert [scales[date(2019, 4, day)] for day in (22, 23)] == pytest.approx([1 - 0.0692, 1])


def test_images_warn_of_a_trusted_gain_that_is_far_off():
    day = FIRST + timedelta(days=29)
    assert doubtful_gain(AGENCY, day, sampled([0.75] * 30)) == pytest.approx(0.75, abs=0.005)
    assert doubtful_gain(AGENCY, day, sampled([0.93] * 30)) is None
    assert doubtful_gain(AGENCY, day, sampled([0] * 30)) is None


@pytest.mark.parametrize(("top_k", "unevenness", "is_counted"), [(210, 0, True), (280, 0, False), (210, 0.15, False)])
def test_only_deep_and_even_cloud_is_counted(top_k, unevenness, is_counted):
    grid = Grid(west=0, east=0.8, south=45, north=45.8, step=0.1)
    calendar = Calendar(date(2024, 6, 21), 0, 60)
    tile = TileDay(grid, calendar, calendar.start, Method(), grid.whole)
    scans = Scans.of({10: Scan(calendar.stamp(calendar.start, 10).timestamp(), 0.0, 0.64)})
    towers = np.indices(grid.shape).sum(axis=0).ravel() % 2
    images = {
        VISIBLE: pack(np.tile(0.7 * (1 + unevenness * towers), (24, 1)), 1e-4),
        THERMAL: pack(np.full((24, 64), top_k), 0.05),
    }

    histogram = day_samples(tile, scans, lambda window: images, grid.whole).histogram

    assert histogram.sum() == 64
    assert histogram[0] == (0 if is_counted else 64)
