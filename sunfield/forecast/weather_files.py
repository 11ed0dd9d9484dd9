"""Runs of weather models in the user's files. NetCDF does not say what span a value is for, so that is worked out.

The kinds of span are those of the setting `[forecast] radiation`:

- "instant": the value at its time.
- "hourly": the hour before its time.
- "running-mean": since the last whole six hours of the run.
- "daily": since midnight UTC.
- "accumulated": since the run began.
"""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from sunfield.errors import SunfieldError
from sunfield.forecast.grib import read_grib
from sunfield.forecast.hours import HOUR_S
from sunfield.forecast.model_run import MODEL_NAMES, ModelField, ModelRun, in_our_units, merged, nodes_near
from sunfield.grid import Grid
from sunfield.imagery.local_files import find_files
from sunfield.model_files import along_time, open_model_file
from sunfield.sun import Values, unix_seconds

_SUFFIXES = (".nc", ".grib", ".grib2", ".grb2")
_DAY_S = 24 * HOUR_S
_RUNNING_MEAN_RESET_S = 6 * HOUR_S
#: These names are of means over the hour before.
_HOURLY_MEAN_NAMES = ("avg_sdswrf", "msdwswrf")
#: Energy that falls by more than this from one time to the next was not accumulated across the two.
_MIN_FALL_J_M2 = 1e4


@dataclass(frozen=True)
class _FileVariable:
    """One of our quantities as a NetCDF file holds it. `values` is (time, node), in the file's `units`."""

    quantity: str
    name_in_file: str
    units: str
    values: Values
    times_s: Values
    run_start_s: float


def latest_run(pattern: Path, grid: Grid, at: datetime, radiation: str | None = None) -> ModelRun:
    """Read the newest run in the files that started by `at`. `radiation` is the kind of span, if the user gives it."""
    pieces: list[ModelRun] = []
    for path in find_files(pattern, _SUFFIXES, "forecast.path").values():
        if _is_grib(path):
            pieces.extend(read_grib(path, grid))
        else:
            pieces.append(read_netcdf(path, grid, radiation))
    if not pieces:
        raise SunfieldError(f"{pattern} matches no file with radiation or cloud cover. Check [forecast] path.")

    first = min(piece.start for piece in pieces)
    if first > at:
        raise SunfieldError(
            f"The first run in {pattern} starts at {first:%Y-%m-%dT%H:%M}Z. Choose that time, or later."
        )
    newest = max(piece.start for piece in pieces if piece.start <= at)
    return merged([piece for piece in pieces if piece.start == newest], grid)


def _is_grib(path: Path) -> bool:
    with path.open("rb") as file:
        return b"GRIB" in file.read(16)


def read_netcdf(path: Path, grid: Grid, radiation: str | None = None) -> ModelRun:
    """Read the quantities that a NetCDF file has, at the nodes near the grid."""
    with open_model_file(path) as opened:
        dataset = along_time(opened)
        times_s = unix_seconds(dataset.indexes["time"])
        run_start_s = _run_start_s(dataset, times_s)

        lattice_lat, lattice_lon = xr.broadcast(dataset["lat"], dataset["lon"])
        lat = lattice_lat.values.ravel().astype(float)
        lon = lattice_lon.values.ravel().astype(float)
        nodes = nodes_near(lat, lon, grid)

        fields = {}
        for quantity in MODEL_NAMES:
            name = _name_in_file(dataset, quantity)
            if name is None or not len(nodes):
                continue
            array = dataset[name].transpose("time", *lattice_lat.dims, ...)
            if array.size != len(times_s) * len(lat):
                raise SunfieldError(f"{path}: {name} has further dimensions. Keep one member and level.")
            variable = _FileVariable(
                quantity=quantity,
                name_in_file=name,
                units=array.attrs.get("units", ""),
                values=array.values.reshape(len(times_s), -1)[:, nodes].astype(float),
                times_s=times_s,
                run_start_s=run_start_s,
            )
            fields[quantity] = _fields(variable, _span_kind(variable, radiation, path))

    start = pd.Timestamp(run_start_s, unit="s", tz="UTC").to_pydatetime()
    return ModelRun(origin=str(path), start=start, lat=lat[nodes], lon=lon[nodes], fields=fields)


def _run_start_s(dataset: xr.Dataset, times_s: Values) -> float:
    if "forecast_reference_time" in dataset.variables:
        return pd.Timestamp(dataset["forecast_reference_time"].values.max()).timestamp()
    return float(dataset["time"].attrs.get("reference_time", times_s[0]))


def _name_in_file(dataset: xr.Dataset, quantity: str) -> str | None:
    for name in map(str, dataset.data_vars):
        if name.lower() in MODEL_NAMES[quantity]:
            return name
    return None


def _span_kind(variable: _FileVariable, radiation: str | None, path: Path) -> str:
    if radiation and variable.quantity in ("ghi", "net"):
        return radiation
    if variable.units.lower().startswith("j"):
        return _span_kind_of_energy(variable)
    if variable.name_in_file.lower() in _HOURLY_MEAN_NAMES:
        return "hourly"

    has_step_zero = variable.times_s[0] == variable.run_start_s
    if has_step_zero and np.isnan(variable.values[0]).all():  # no time has passed to take a mean over
        return "running-mean"
    if has_step_zero or variable.quantity != "ghi":
        return "instant"
    raise SunfieldError(
        f'{path} does not show what span {variable.name_in_file} is for. Set radiation = "instant" (as HRRR) or '
        '"running-mean" (as GFS) in [forecast].'
    )


def _span_kind_of_energy(variable: _FileVariable) -> str:
    """Tell the kind by the times at which the energy falls, as an accumulation does only when it starts again."""
    times_s = variable.times_s
    changes_j_m2 = np.diff(np.nanmean(variable.values, axis=1))
    fall_times_s = times_s[1:][changes_j_m2 < -_MIN_FALL_J_M2]

    if len(fall_times_s):
        falls_only_after_midnight = np.all(fall_times_s % _DAY_S == HOUR_S)
        return "daily" if falls_only_after_midnight else "hourly"

    # Single hours rise throughout a morning too, but they would fall within a day.
    spans_a_day = times_s[-1] - times_s[0] >= _DAY_S
    has_longer_steps = np.any(np.diff(times_s) > HOUR_S)
    return "accumulated" if spans_a_day or has_longer_steps else "hourly"


def _fields(variable: _FileVariable, kind: str) -> list[ModelField]:
    starts_s = _span_starts_s(kind, variable.times_s, variable.run_start_s)
    fields = []
    for start_s, end_s, values in zip(starts_s, variable.times_s, variable.values, strict=True):
        is_mean_of_no_time = kind != "instant" and end_s <= start_s
        if is_mean_of_no_time or not np.isfinite(values).any():
            continue
        converted = in_our_units(variable.quantity, values, variable.units, end_s - start_s)
        fields.append(ModelField(start_s=start_s, end_s=end_s, values=converted))
    return fields


def _span_starts_s(kind: str, ends_s: Values, run_start_s: float) -> Values:
    # A span that ends at a reset began at the reset before, which is found by going back a second.
    match kind:
        case "instant":
            return ends_s
        case "hourly":
            return ends_s - HOUR_S
        case "running-mean":
            resets = np.maximum(ends_s - run_start_s - 1, 0) // _RUNNING_MEAN_RESET_S
            return run_start_s + resets * _RUNNING_MEAN_RESET_S
        case "daily":
            return (ends_s - 1) // _DAY_S * _DAY_S
        case "accumulated":
            return np.full_like(ends_s, run_start_s)
    raise ValueError(f"{kind!r} is not a kind of span")
