"""Find the grid cells of sites in a product, and read their time series."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd
import xarray as xr

from sunfield.stations.station import VARIABLES

#: A place on the very edge of a grid must not fall outside it through rounding.
_ROUNDING_DEG = 1e-9


class Place(Protocol):
    """Anything that has a position, in degrees north and east."""

    @property
    def latitude(self) -> float: ...

    @property
    def longitude(self) -> float: ...


class ProductEdges(NamedTuple):
    """The outer edges of a product's cells, in degrees. Across the date line, `east` is above 180."""

    south: float
    north: float
    west: float
    east: float


def grid_edges(product: xr.Dataset) -> ProductEdges:
    return ProductEdges(
        south=float(product.attrs["geospatial_lat_min"]),
        north=float(product.attrs["geospatial_lat_max"]),
        west=float(product.attrs["geospatial_lon_min"]),
        east=float(product.attrs["geospatial_lon_max"]),
    )


def find_cell(product: xr.Dataset, place: Place) -> tuple[int, int] | None:
    """Return the (lat, lon) index of the cell that holds the place, or None if it is outside the grid."""
    edges = grid_edges(product)
    south = edges.south - _ROUNDING_DEG
    north = edges.north + _ROUNDING_DEG
    west = edges.west - _ROUNDING_DEG
    east = edges.east + _ROUNDING_DEG

    # The longitude is counted eastwards from the grid's western edge, as the grid's own are.
    longitude = west + (place.longitude - west) % 360
    is_inside = south <= place.latitude <= north and longitude <= east
    if not is_inside:
        return None

    row = np.abs(product["lat"].values - place.latitude).argmin()
    column = np.abs(product["lon"].values - longitude).argmin()
    return int(row), int(column)


def read_cells(
    product: xr.Dataset, places: Sequence[Place], names: Sequence[str] = (*VARIABLES, "ghi_clear")
) -> list[pd.DataFrame | None]:
    """Return the product at each place in the layout of `Station.data`, or None outside the grid.

    A lazy product is read in one pass, and only in the chunks that hold a place. A variable that it lacks is NaN.
    """
    cells = [find_cell(product, place) for place in places]
    distinct_cells = list(dict.fromkeys(cell for cell in cells if cell is not None))
    if not distinct_cells:
        return [None] * len(places)

    points = _read_points(product, distinct_cells, names)
    bounds = _time_bounds(product)
    series_by_cell = {}
    for number, cell in enumerate(distinct_cells):
        values = {str(name): points[name].isel(place=number).values.astype(float) for name in points}
        series_by_cell[cell] = bounds.assign(**values)

    tables: list[pd.DataFrame | None] = []
    for own_cell in cells:
        if own_cell is None:
            tables.append(None)
        else:
            tables.append(series_by_cell[own_cell].reindex(columns=["start", "end", *names]))
    return tables


def _read_points(product: xr.Dataset, cells: list[tuple[int, int]], names: Sequence[str]) -> xr.Dataset:
    """Load those of the variables that the product has, with the cells along a dimension `place`."""
    wanted = product[[name for name in names if name in product]]
    if wanted.sizes["time"] == 0:
        # A product without times has nothing to read, so it need not stay lazy.
        wanted = wanted.compute()
    rows = xr.DataArray([row for row, _ in cells], dims="place")
    columns = xr.DataArray([column for _, column in cells], dims="place")
    return wanted.isel(lat=rows, lon=columns).compute()


def _time_bounds(product: xr.Dataset) -> pd.DataFrame:
    """Return the `start` and `end` of each step. An instant stands for the slot that is centred on it."""
    if "time_bounds" in product.variables:
        start, end = product["time_bounds"].values.T
    else:
        times = product["time"].values
        half_slot = (times[1] - times[0]) / 2
        start = times - half_slot
        end = times + half_slot
    return pd.DataFrame({"start": pd.DatetimeIndex(start, tz="UTC"), "end": pd.DatetimeIndex(end, tz="UTC")})
