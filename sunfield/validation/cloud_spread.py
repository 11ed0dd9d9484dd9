"""How broken the clouds are round a station."""

from collections.abc import Sequence

import dask
import pandas as pd
import xarray as xr

from sunfield.stations.sampling import Place, find_cell

_SURROUNDING_CELLS = 4


def cloud_spread(slots: xr.Dataset, places: Sequence[Place]) -> list[pd.Series]:
    """The standard deviation of the cloud index in each hour, over its slots and 9 x 9 cells round each place."""
    fields = []
    for place in places:
        row, column = find_cell(slots, place) or (0, 0)
        near = [slice(max(0, at - _SURROUNDING_CELLS), at + _SURROUNDING_CELLS + 1) for at in (row, column)]
        index = slots["cloud_index"].isel(lat=near[0], lon=near[1])
        fields.append([(index**power).mean(("lat", "lon")) for power in (1, 2)])
    spreads = []
    for moments in dask.compute(*fields):
        mean, square = (moment.to_series().tz_localize("UTC").resample("h").mean() for moment in moments)
        spreads.append((square - mean**2).clip(lower=0) ** 0.5)
    return spreads
