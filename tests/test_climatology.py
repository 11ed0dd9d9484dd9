import itertools
from datetime import date

import pandas as pd
import pvlib
import pytest

from sunfield import climatology
from sunfield.grid import Grid


@pytest.mark.parametrize(("west", "south"), [(7, 46), (-117, 36), (179.75, -17)])
@pytest.mark.parametrize("day", [date(2019, 1, 3), date(2024, 6, 20), date(2021, 12, 31)])
def test_cells_on_pvlibs_own_pixels_have_its_values(west, south, day):
    grid = Grid(west, west + 0.5, south, south + 0.25, 1 / 12)
    wrapped_lon = (grid.lon + 180) % 360 - 180
    sites = list(itertools.product(grid.lat, wrapped_lon))

    times = pd.DatetimeIndex([day])
    linke = [pvlib.clearsky.lookup_linke_turbidity(times, lat, lon).item() for lat, lon in sites]
    assert climatology.linke_turbidity(grid, grid.whole, day) == pytest.approx(linke, abs=1e-3)

    altitude = [pvlib.location.lookup_altitude(lat, lon) for lat, lon in sites]
    assert climatology.altitude_m(grid, grid.whole) == pytest.approx(altitude, abs=0.1)
