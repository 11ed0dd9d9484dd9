"""A cell's values do not depend on where the grid ends, and are flagged where the images end."""

import functools

import numpy as np
import pytest
import xarray as xr

import sunfield
from sunfield.grid import Grid, Margin
from sunfield.physics import edges
from sunfield.physics.displacement import Offsets
from sunfield.physics.quality import NEAR_EDGE
from sunfield.retrieval.method import Method
from sunfield.retrieval.shadows import needed_margin
from tests.support import day, images

WIDE = Grid(west=0.0, east=4.0, south=45.5, north=48.5, step=0.1)
PART = {"west": 1.7, "east": 2.3, "south": 46.8, "north": 47.2, "step": 0.1}
ONE_CELL = PART | {"east": 1.8, "north": 46.9}
LAST_DAY = str(day(7))


@functools.cache
def frames():
    """Return eight days with cloud tops of all heights, after which the ground is known."""
    visible = xr.concat([images(day(offset), WIDE) for offset in range(8)], "time")
    return visible.assign(thermal_infrared=295 - 90 * visible.reflectance)


def hours(given, grid=None):
    # The gain would be learned from whichever clouds the images show, and missing ground borrowed from them.
    options = {"satellite_longitude": 0, "product": "hourly", "calibrated": True, "plausible_ground": 0.8}
    return sunfield.retrieve(given, grid=grid, **options).sel(time=LAST_DAY)


@functools.cache
def of_wide_grid():
    return hours(frames())


def is_near_edge(product):
    return (product.quality & NEAR_EDGE) > 0


@pytest.mark.parametrize("grid", [PART, ONE_CELL])
def test_a_small_grid_gets_the_values_of_a_large_one(grid):
    small = hours(frames(), grid)
    large = of_wide_grid().sel(lat=small.lat, lon=small.lon)
    assert not is_near_edge(small).any()
    assert (small.ghi / small.ghi_clear).std() > 0.1
    # Rounding may move the packed cloud index by a step, which is worth up to 1 W/m².
    xr.testing.assert_allclose(small, large, rtol=0, atol=1.0)


def test_every_value_that_the_end_of_the_images_changes_is_flagged():
    cut = hours(frames().sel(lat=slice(46.0, 48.0), lon=slice(0.8, 3.2)))
    endless = of_wide_grid().sel(lat=cut.lat, lon=cut.lon)
    is_changed = abs(cut.dni - endless.dni) > 0.21
    assert is_changed.any()
    assert not (is_changed & ~is_near_edge(cut)).any()

    # At noon the rays are short, and the middle is clear of the edges.
    noon = cut.isel(time=12)
    assert not is_near_edge(noon).sel(lat=47.05, lon=2.05).item()
    assert is_near_edge(noon).isel(lon=0).all()


def test_the_uncertainty_is_wider_near_the_edge():
    given = frames().sel(lat=[46.85], lon=slice(1.7, 2.3))
    cut = hours(given, PART | {"north": 46.9}).isel(time=slice(8, 16))
    endless = of_wide_grid().sel(time=cut.time, lat=cut.lat, lon=cut.lon)
    assert is_near_edge(cut).all()
    assert cut.ghi_uncertainty.mean() > 1.15 * endless.ghi_uncertainty.mean()


def test_a_box_reaches_the_unknown_if_it_holds_a_gap_or_leaves_the_image():
    is_unknown = np.zeros((9, 12), bool)
    is_unknown[4, 6] = True
    nowhere = Offsets(np.zeros((9, 12), np.float32), np.zeros((9, 12), np.float32))
    # Each cell looks one row to the north, and two columns to the west.
    least = Offsets(north=np.zeros((1, 9, 1), np.float32), east=np.full((1, 9, 1), -2, np.float32))
    most = Offsets(north=np.ones((1, 9, 1), np.float32), east=np.zeros((1, 9, 1), np.float32))

    (found,) = edges.reaches_unknown(edges.unknown_counts(is_unknown), least, most, nowhere, (0, 0, 0))

    expected = np.zeros((9, 12), bool)
    expected[8] = expected[:, :2] = expected[3:5, 6:9] = True
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize(
    ("grid", "has_thermal_channel", "expected"),
    [
        # 10 km of shadow, 15 of smoothing and 15 of terrain are 3.6 cells. Two more are spare.
        (Grid(0, 1, -0.5, 0.5, 0.1), False, Margin(6, 6, 6, 6)),
        # A top at 11 km makes the shadow 55 km, and at 61° a cell is 5.4 km wide.
        (Grid(0, 1, 59, 60, 0.1), True, Margin(10, 10, 18, 18)),
        (Grid(-180, 180, -89, 90, 1), True, Margin(1, 0, 0, 0)),
        (Grid(0, 0.01, 0, 0.01, 0.001), True, Margin(128, 128, 128, 128)),
    ],
)
def test_the_margin_of_a_new_store(grid, has_thermal_channel, expected):
    assert needed_margin(grid, 30, Method(), has_thermal_channel) == expected
