"""How broken the clouds are round a station."""

from collections.abc import Sequence

import dask
import pandas as pd
import xarray as xr

from sunfield.stations.sampling import Place, find_cell

_CELLS_EACH_SIDE = 4


def cloud_spread(slots: xr.Dataset, places: Sequence[Place]) -> list[pd.Series]:
    """Return the standard deviation of the cloud index in each hour, over its slots and 9 x 9 cells round each place.

    All places are read in one pass. One that is outside the grid gets the values of its first corner.
    """
    moments = []
    for place in places:
        row, column = find_cell(slots, place) or (0, 0)
        cloud_index = slots["cloud_index"].isel(lat=_cells_round(row), lon=_cells_round(column))
        mean = cloud_index.mean(("lat", "lon"))
        mean_square = (cloud_index**2).mean(("lat", "lon"))
        moments.append([mean, mean_square])

    spreads = []
    for mean, mean_square in dask.compute(*moments):
        variance = _hourly_mean(mean_square) - _hourly_mean(mean) ** 2
        spreads.append(variance.clip(lower=0) ** 0.5)
    return spreads


def _cells_round(index: int) -> slice:
    return slice(max(0, index - _CELLS_EACH_SIDE), index + _CELLS_EACH_SIDE + 1)


def _hourly_mean(by_slot: xr.DataArray) -> pd.Series:
    return by_slot.to_series().tz_localize("UTC").resample("h").mean()
