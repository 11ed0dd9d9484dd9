"""Find the grid cells of sites in a product, and read their time series."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
import pandas as pd
import xarray as xr

from sunfield.stations.station import VARIABLES

_ROUNDING_DEG = 1e-9


class Place(Protocol):
    @property
    def latitude(self) -> float: ...

    @property
    def longitude(self) -> float: ...


def find_cell(product: xr.Dataset, place: Place) -> tuple[int, int] | None:
    """Return the (lat, lon) index of the cell that holds the place, or None if it is outside the grid."""
    south, north, west, east = (
        float(product.attrs[f"geospatial_{edge}"]) for edge in ("lat_min", "lat_max", "lon_min", "lon_max")
    )
    west -= _ROUNDING_DEG
    longitude = west + (place.longitude - west) % 360
    if not (south - _ROUNDING_DEG <= place.latitude <= north + _ROUNDING_DEG and longitude <= east + _ROUNDING_DEG):
        return None
    row = np.abs(product["lat"].values - place.latitude).argmin()
    column = np.abs(product["lon"].values - longitude).argmin()
    return int(row), int(column)


def intervals_of(product: xr.Dataset) -> pd.DataFrame:
    """`start` and `end` of each step. An instant stands for the slot that is centred on it."""
    if "time_bounds" in product.variables:
        start, end = product["time_bounds"].values.T
    else:
        times = product["time"].values
        start, end = (times + side * (times[1] - times[0]) / 2 for side in (-1, 1))
    return pd.DataFrame({"start": pd.DatetimeIndex(start, tz="UTC"), "end": pd.DatetimeIndex(end, tz="UTC")})


def read_cells(
    product: xr.Dataset, places: Sequence[Place], names: Sequence[str] = (*VARIABLES, "ghi_clear")
) -> list[pd.DataFrame | None]:
    """Return the product at each place in the layout of `Station.data`, or None outside the grid.

    A lazy product is read in one pass, and only in the chunks that hold a place.
    """
    cells = [find_cell(product, place) for place in places]
    inside = list(dict.fromkeys(filter(None, cells)))
    if not inside:
        return [None] * len(places)
    rows, columns = (xr.DataArray(list(indices), dims="place") for indices in zip(*inside, strict=True))
    present = product[[name for name in names if name in product]]
    points = (present if present.sizes["time"] else present.compute()).isel(lat=rows, lon=columns).compute()
    bounds = intervals_of(product)
    series = {
        cell: bounds.assign(**{str(name): points[name].isel(place=index).values.astype(float) for name in points})
        for index, cell in enumerate(inside)
    }
    return [series[cell].reindex(columns=["start", "end", *names]) if cell else None for cell in cells]
