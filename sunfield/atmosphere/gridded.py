"""Aerosol, water and ozone from NetCDF files of CAMS, MACC, ERA5 or MERRA-2."""

import contextlib
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from sunfield import climatology
from sunfield.atmosphere.fields import AtmosphereField
from sunfield.atmosphere.state import LIMITS, SCALE_HEIGHTS_M
from sunfield.errors import SunfieldError
from sunfield.grid import Grid
from sunfield.model_files import along_time, crop, during, open_model_file


class _Conversion(NamedTuple):
    """Our name for a provider's variable, and the factor from its unit to ours."""

    quantity: str
    factor: float = 1.0


_DOBSON_UNITS_PER_KG_M2 = 46_696
_WATER_CM_PER_KG_M2 = 0.1
#: By the providers' names. MERRA-2's are in capitals.
_VARIABLES = {
    "aod550": _Conversion("aod550"),
    "TOTEXTTAU": _Conversion("aod550"),
    "TOTANGSTR": _Conversion("angstrom_alpha"),
    "tcwv": _Conversion("water_cm", _WATER_CM_PER_KG_M2),
    "TQV": _Conversion("water_cm", _WATER_CM_PER_KG_M2),
    "gtco3": _Conversion("ozone_du", _DOBSON_UNITS_PER_KG_M2),
    "tco3": _Conversion("ozone_du", _DOBSON_UNITS_PER_KG_M2),
    "TO3": _Conversion("ozone_du"),
}
#: Optical depths are held above this, so that their ratio has a logarithm.
_MIN_AOD = 1e-4
#: This is taken as the spacing of a model that has a single node.
_USUAL_SPACING_DEG = 0.25
#: The terrain of a model's cell is the mean of so many points along each side.
_TERRAIN_POINTS = 5


@contextlib.contextmanager
def open_gridded(path: Path) -> Iterator[xr.Dataset]:
    """Open a file's variables of the atmosphere, under the providers' own names. Nothing is loaded."""
    with open_model_file(path) as dataset:
        names = [name for name in dataset.data_vars if name in _VARIABLES or name == "aod865"]
        if not names:
            raise SunfieldError(
                f"{path} holds none of {', '.join(_VARIABLES)}. Name a file of CAMS, MERRA-2 or AERONET."
            )
        yield dataset.set_coords("valid_time")[names]


def fields_over(
    dataset: xr.Dataset, path: Path, origin: str, grid: Grid, first: datetime, last: datetime
) -> list[AtmosphereField]:
    """Read the fields of a data set from `open_gridded`. Only the period and the nodes round the grid are loaded.

    `path` names the data set in messages, and `origin` in the fields.
    """
    part = during(dataset, first, last)
    if not part["valid_time"].size:
        return []
    part = along_time(crop(part, grid, path).load()).transpose("time", ..., "lat", "lon")
    part = part.sel(time=slice(first.replace(tzinfo=None), last.replace(tzinfo=None)))
    if not part.sizes["time"]:
        return []

    lat = part["lat"].values.astype(float)
    lon = part["lon"].values.astype(float)
    times_s = (part["time"].values - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    fields = []
    for name, values in _our_quantities(part).items():
        _check_plausible(name, values, path)
        at_sea_level = _at_sea_level(name, values, lat, lon).astype(float)
        fields.append(AtmosphereField(name, origin, unix_seconds=times_s, lat=lat, lon=lon, values=at_sea_level))
    return fields


def _our_quantities(dataset: xr.Dataset) -> dict[str, np.ndarray]:
    quantities = {}
    for name, conversion in _VARIABLES.items():
        if name in dataset:
            quantities[conversion.quantity] = dataset[name].values * conversion.factor

    # CAMS gives a second wavelength in place of the Ångström exponent.
    if "aod865" in dataset and "aod550" in quantities:
        ratio = quantities["aod550"].clip(_MIN_AOD) / dataset["aod865"].values.clip(_MIN_AOD)
        quantities["angstrom_alpha"] = np.log(ratio) / np.log(865 / 550)
    return quantities


def _check_plausible(name: str, values: np.ndarray, path: Path) -> None:
    low, high = LIMITS[name]
    if not low <= np.nanmedian(values) <= high or not np.isfinite(values).all():
        raise SunfieldError(
            f"{path}: {name} has gaps, or is not between {low} and {high}. Use the file as it is distributed."
        )


def _at_sea_level(name: str, values: np.ndarray, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    if name not in SCALE_HEIGHTS_M:
        return values
    return values * np.exp(_model_altitude_m(lat, lon) / SCALE_HEIGHTS_M[name])


def _model_altitude_m(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Return the terrain as a model with these nodes sees it: the mean over each node's cell, as (lat, lon)."""
    from scipy.ndimage import uniform_filter

    spacings = [float(np.diff(axis).mean()) for axis in (lat, lon) if len(axis) > 1]
    spacing = max(spacings, default=_USUAL_SPACING_DEG)
    fine = Grid(
        west=lon[0] - spacing,
        east=lon[-1] + spacing,
        south=lat[0] - spacing,
        north=lat[-1] + spacing,
        step=spacing / _TERRAIN_POINTS,
    )
    terrain_m = climatology.altitude_m(fine, fine.whole).reshape(fine.shape)
    cell_means_m = uniform_filter(terrain_m, _TERRAIN_POINTS, mode="nearest")
    rows = np.searchsorted(fine.lat, lat)
    columns = np.searchsorted(fine.lon, lon)
    return cell_means_m[np.ix_(rows, columns)]
