"""Aerosol, water and ozone from NetCDF files of CAMS, MACC, ERA5 or MERRA-2."""

import contextlib
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

import numpy as np
import xarray as xr

from sunfield import climatology
from sunfield.atmosphere.fields import AtmosphereField
from sunfield.atmosphere.state import LIMITS, SCALE_HEIGHTS_M
from sunfield.errors import SunfieldError
from sunfield.grid import Grid
from sunfield.model_files import along_time, crop, during, open_model_file

_DOBSON_UNITS_PER_KG_M2 = 46_696
#: The providers' names, and the factor to our unit. MERRA-2's are in capitals.
_VARIABLES = {
    "aod550": ("aod550", 1.0),
    "TOTEXTTAU": ("aod550", 1.0),
    "TOTANGSTR": ("angstrom_alpha", 1.0),
    "tcwv": ("water_cm", 0.1),
    "TQV": ("water_cm", 0.1),
    "gtco3": ("ozone_du", _DOBSON_UNITS_PER_KG_M2),
    "tco3": ("ozone_du", _DOBSON_UNITS_PER_KG_M2),
    "TO3": ("ozone_du", 1.0),
}


@contextlib.contextmanager
def open_gridded(path: Path) -> Iterator[xr.Dataset]:
    """Under the providers' own names. Nothing is loaded."""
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
    """Only the period and the grid are read."""
    if not (part := during(dataset, first, last))["valid_time"].size:
        return []
    part = along_time(crop(part, grid, path).load()).transpose("time", ..., "lat", "lon")
    part = part.sel(time=slice(first.replace(tzinfo=None), last.replace(tzinfo=None)))
    if not part.sizes["time"]:
        return []
    values = {ours: part[name].values * factor for name, (ours, factor) in _VARIABLES.items() if name in part}
    if "aod865" in part and "aod550" in values:
        values["angstrom_alpha"] = np.log(values["aod550"].clip(1e-4) / part["aod865"].values.clip(1e-4)) / np.log(
            865 / 550
        )
    lat, lon = part["lat"].values.astype(float), part["lon"].values.astype(float)
    seconds = (part["time"].values - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    fields = []
    for name, field in values.items():
        low, high = LIMITS[name]
        if not low <= np.nanmedian(field) <= high or not np.isfinite(field).all():
            raise SunfieldError(
                f"{path}: {name} has gaps, or is not between {low} and {high}. Use the file as it is distributed."
            )
        if name in SCALE_HEIGHTS_M:
            field = field * np.exp(_model_altitude_m(lat, lon) / SCALE_HEIGHTS_M[name])
        fields.append(AtmosphereField(name, origin, seconds, lat, lon, field.astype(float)))
    return fields


def _model_altitude_m(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """The terrain as a model with these nodes sees it: the mean over each node's cell."""
    from scipy.ndimage import uniform_filter

    spacing = max((float(np.diff(axis).mean()) for axis in (lat, lon) if len(axis) > 1), default=0.25)
    fine = Grid(lon[0] - spacing, lon[-1] + spacing, lat[0] - spacing, lat[-1] + spacing, spacing / 5)
    terrain = uniform_filter(climatology.altitude_m(fine, fine.whole).reshape(fine.shape), 5, mode="nearest")
    return terrain[np.ix_(np.searchsorted(fine.lat, lat), np.searchsorted(fine.lon, lon))]
