import numpy as np
import pandas as pd
import pvlib
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sunfield.physics.geometry import (
    Cells,
    ViewGeometry,
    cos_to_sun,
    cos_to_sun_when_scanned,
    sun_directions,
    sun_distance_au,
)


def degrees(cosine):
    return np.degrees(np.arccos(np.clip(np.asarray(cosine, float), -1, 1)))


@given(st.integers(3 * 10**8, 25 * 10**8), st.floats(-80, 80), st.floats(-180, 360))
def test_zenith_and_distance_agree_with_spa(seconds, lat, lon):
    time = pd.to_datetime([seconds], unit="s", utc=True)
    zenith = degrees(cos_to_sun(sun_directions(seconds), Cells.at(lat, lon).up))
    assert zenith.item() == pytest.approx(pvlib.solarposition.spa_python(time, lat, lon).zenith.item(), abs=0.03)
    assert sun_distance_au(seconds) == pytest.approx(pvlib.solarposition.nrel_earthsun_distance(time).item(), abs=1e-5)


@given(st.floats(-60, 60), st.floats(-50, 50), st.floats(-90, 90))
def test_each_cell_has_the_sun_of_its_own_scan_time(lat, lon, seconds_per_degree):
    cells = Cells.at(lat, lon)
    seconds = 1585742400
    view = ViewGeometry.of(cells, 0.0)
    time = pd.to_datetime([seconds + seconds_per_degree * view.north_deg.item()], unit="s", utc=True)
    cosine = cos_to_sun_when_scanned(
        sun_directions(seconds), np.float32([seconds_per_degree]), view.north_deg, cells.up
    )
    assert degrees(cosine).item() == pytest.approx(
        pvlib.solarposition.spa_python(time, lat, lon).zenith.item(), abs=0.03
    )


@pytest.mark.parametrize("apart_deg", [0, 30, 60, 81])
def test_view_zenith_on_the_equator_follows_from_the_triangle(apart_deg):
    apart = np.radians(apart_deg)
    expected = np.degrees(np.arctan2(np.sin(apart), np.cos(apart) - 6378.137 / 42164.16))
    assert degrees(ViewGeometry.of(Cells.at(0, -75 + apart_deg), -75).cos_zenith).item() == pytest.approx(
        expected, abs=0.03
    )


def test_the_sun_stands_behind_the_satellite_at_an_equinox_noon():
    # At 12:07 UTC on 20 March 2024 the sun is over 0 N, 0 E; from 45 N the satellite appears 6.8 degrees lower.
    sun = sun_directions(pd.Timestamp("2024-03-20 12:07Z").timestamp())
    assert degrees(cos_to_sun(sun, ViewGeometry.of(Cells.at(45, 0), 0).direction)).item() == pytest.approx(
        6.95, abs=0.1
    )
