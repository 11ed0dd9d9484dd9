import numpy as np
import pandas as pd
import pytest
import xarray as xr

from sunfield.stations.station import Station


@pytest.fixture
def make_station():
    """Make a station on the equator, where on 20 March the sun is up from about 06:07 to 18:07 UTC."""

    def make_station(ghi, first="2024-03-20", step="1h", name="A", latitude=0.1, longitude=0.1):
        start = pd.date_range(first, periods=len(ghi), freq=step, tz="UTC")
        data = pd.DataFrame({"start": start, "end": start + pd.Timedelta(step), "ghi": np.array(ghi, dtype=float)})
        return Station(name, latitude, longitude, None, data.assign(dni=np.nan, dhi=np.nan))

    return make_station


@pytest.fixture
def make_product():
    """Make one-degree cells from the equator northwards. Each column reads 1000 more than its western neighbour."""

    def make_product(ghi, first="2024-03-20", step="1h", west=0, size=1):
        start = pd.date_range(first, periods=len(ghi), freq=step)
        by_column = np.broadcast_to(1000.0 * np.arange(size), (size, size))
        values = np.reshape(ghi, (-1, 1, 1)) + by_column
        variables = dict.fromkeys(["ghi", "dni", "dhi"], (("time", "lat", "lon"), values))
        variables["time_bounds"] = (("time", "bounds"), np.stack([start, start + pd.Timedelta(step)], axis=1))
        edges = {"lat_min": 0, "lat_max": size, "lon_min": west, "lon_max": west + size}
        coords = {"time": start, "lat": np.arange(size) + 0.5, "lon": west + np.arange(size) + 0.5}
        attrs = {f"geospatial_{name}": edge for name, edge in edges.items()}
        return xr.Dataset(variables, coords, attrs)

    return make_product
