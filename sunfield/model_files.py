"""NetCDF files of weather and composition models, brought to the dimensions `time`, `lat` and `lon`."""

import contextlib
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

import numpy as np
import xarray as xr

from sunfield.angles import wrapped
from sunfield.errors import SunfieldError
from sunfield.grid import Grid
from sunfield.imagery.cf_file import NETCDF_LOCK

_AXIS_NAMES = {"latitude": "lat", "longitude": "lon"}
_LEAD_DIMENSIONS = ("forecast_period", "step")
#: This is taken as the spacing of an axis that has a single node.
_USUAL_SPACING_DEG = 1.0


@contextlib.contextmanager
def open_model_file(path: Path) -> Iterator[xr.Dataset]:
    """Open a file without loading it.

    The data set has `lat`, `lon` and `valid_time`. The last may have a dimension each for runs and leads.
    """
    with NETCDF_LOCK, _open(path) as opened:
        dataset = opened.rename({old: new for old, new in _AXIS_NAMES.items() if old in opened.variables})
        if "valid_time" not in dataset.variables and "time" in dataset.variables:
            dataset = dataset.assign_coords(valid_time=dataset["time"].variable.to_base_variable())

        has_axes = {"valid_time", "lat", "lon"} <= set(dataset.variables)
        if not has_axes or not np.issubdtype(dataset["valid_time"].dtype, np.datetime64):
            raise SunfieldError(f"{path} has no time, latitude and longitude. Use the file as it is distributed.")
        yield dataset


def _open(path: Path) -> xr.Dataset:
    try:
        return xr.open_dataset(path, decode_timedelta=True)
    except (OSError, ValueError) as error:
        cause = "does not exist" if isinstance(error, FileNotFoundError) else "is damaged, zipped or not NetCDF"
        raise SunfieldError(f"{path} {cause}. Unpack it, or fetch it again.") from None


def during(dataset: xr.Dataset, first: datetime, last: datetime) -> xr.Dataset:
    """Select the runs and leads that reach into a period, which is in UTC. Nothing is loaded."""
    times = dataset["valid_time"].variable.to_base_variable()
    earliest = np.datetime64(first.replace(tzinfo=None))
    latest = np.datetime64(last.replace(tzinfo=None))
    is_inside = (times >= earliest) & (times <= latest)

    chosen = {}
    for dimension in is_inside.dims:
        other_dimensions = set(is_inside.dims) - {dimension}
        chosen[dimension] = np.flatnonzero(is_inside.any(other_dimensions))
    return dataset.isel(chosen)


def along_time(dataset: xr.Dataset) -> xr.Dataset:
    """Put the values on one ascending dimension `time`, for which they are valid.

    Where several runs have a time, the latest is taken. Runs are loaded to be stacked, so narrow the data set first.
    """
    valid_time = dataset["valid_time"]
    # With the leads last, the flattened times go run by run.
    dimensions = sorted(map(str, valid_time.dims), key=lambda name: name in _LEAD_DIMENSIONS)
    times = xr.Variable("time", valid_time.transpose(*dimensions).values.ravel(), valid_time.attrs)

    dataset = dataset.drop_vars(["valid_time", "time"], errors="ignore")
    if not dimensions:
        dataset = dataset.expand_dims("time")
    elif len(dimensions) > 1:
        dataset = dataset.stack(_rows=dimensions, create_index=False).swap_dims({"_rows": "time"})
    elif dimensions != ["time"]:
        dataset = dataset.swap_dims({dimensions[0]: "time"})
    return dataset.assign_coords(time=times).drop_duplicates("time", keep="last").sortby("time")


def crop(dataset: xr.Dataset, grid: Grid, path: Path) -> xr.Dataset:
    """Select the nodes of a regular lattice that surround the grid. Raise if they do not cover it.

    `lat` and `lon` become the last dimensions, ascending, with longitudes counted as the grid's are.
    """
    middle_lon = (grid.west + grid.east) / 2
    dataset = dataset.assign_coords(lon=wrapped(dataset["lon"], middle_lon))
    rows = _surrounding_nodes(dataset["lat"].values, grid.south, grid.north, path)
    columns = _surrounding_nodes(dataset["lon"].values, grid.west, grid.east, path)
    return dataset.isel(lat=rows, lon=columns).transpose(..., "lat", "lon")


def _surrounding_nodes(axis: np.ndarray, low: float, high: float, path: Path) -> np.ndarray:
    """Return the positions on an axis of the nodes within one spacing of a range, in the order of their values."""
    nodes, positions = np.unique(axis, return_index=True)
    spacing = np.median(np.diff(nodes)) if len(nodes) > 1 else _USUAL_SPACING_DEG
    is_near = (nodes > low - spacing) & (nodes < high + spacing)

    near = nodes[is_near]
    if not len(near) or near[0] > low + spacing or near[-1] < high - spacing:
        raise SunfieldError(f"{path} does not cover the grid. Fetch it for a larger area.")
    return positions[is_near]
