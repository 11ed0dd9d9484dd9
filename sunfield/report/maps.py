"""Maps of the products."""

from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import tifffile
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sunfield.errors import SunfieldError
from sunfield.report.outlines import draw_outlines
from sunfield.store.reading import is_simulated, open_product
from sunfield.validation.matching import MIN_COVERAGE

#: A period is cut this far beyond the store's own days, so that a stray year does not list millions of them.
_MOST_DAYS_BEYOND = timedelta(days=3660)

#: GeoTIFF's GeoKeyDirectory: a header, and then each key as its number, location, count and value.
_GEO_KEYS = (
    (1, 1, 0, 3),  # version 1, revision 1.0, three keys
    (1024, 0, 1, 2),  # the model is geographic
    (1025, 0, 1, 1),  # pixels are areas
    (2048, 0, 1, 4326),  # EPSG:4326, which is WGS 84
)
_PIXEL_SCALE_TAG = 33550
_TIE_POINT_TAG = 33922
_GEO_KEYS_TAG = 34735
_GDAL_NO_DATA_TAG = 42113


class _TiffTag(NamedTuple):
    """An entry of tifffile's `extratags`. `dtype` is a character of the `struct` module."""

    code: int
    dtype: str
    length: int
    value: object
    write_once: bool = True


def draw_field(
    axes: Axes,
    field: xr.DataArray,
    title: str,
    label: str = "W/m²",
    colours: str = "inferno",
    highest: float | None = None,
) -> None:
    """Draw one (lat, lon) field, with unknown cells grey. With `highest`, the scale runs from 0 to that."""
    lowest = None if highest is None else 0
    axes.set_facecolor("0.85")
    mesh = axes.pcolormesh(field.lon, field.lat, field.values, cmap=colours, vmin=lowest, vmax=highest, rasterized=True)
    axes.figure.colorbar(mesh, ax=axes, label=label, shrink=0.85)
    axes.set(title=title, xlabel="Longitude (°E)", ylabel="Latitude (°N)")

    # A degree of longitude is shorter than one of latitude.
    middle_lat = float(field.lat.mean())
    axes.set_aspect(1 / np.cos(np.radians(middle_lat)))
    draw_outlines(axes)


def draw_overview(store: Path, picture: Path) -> None:
    """Draw the mean GHI of the published days, beside the hour in which it varies most from place to place."""
    daily = open_product(store, "daily")
    days = daily.local_date.dt.strftime("%Y-%m-%d").values

    hourly_ghi = open_product(store, "hourly").ghi.load()
    variance = hourly_ghi.var(("lat", "lon")).fillna(0)
    patchiest = hourly_ghi.isel(time=int(np.argmax(variance.values)))
    hour_start = patchiest.time.dt.strftime("%Y-%m-%d %H:%M").item()

    figure = Figure((12, 5), layout="constrained")
    left, right = figure.subplots(1, 2)
    draw_field(left, daily.ghi.mean("time"), f"Mean GHI, {days[0]} to {days[-1]}")
    draw_field(right, patchiest, f"GHI in the hour from {hour_start} UTC")
    figure.suptitle(daily.attrs["title"], fontweight="bold", parse_math=False)
    figure.savefig(picture, dpi=110)


def mean_field(store: str, variable: str, first: date | None, last: date | None, sums: bool = False) -> xr.DataArray:
    """Return the mean of a daily irradiance over a period, for every cell.

    Parameters
    ----------
    store : str
        A folder or an ``s3://`` prefix.
    variable : str
        A variable of the daily product that is in W/m2.
    first, last : date or None
        The period's local days, both included. None stands for the store's own first or last day.
    sums : bool
        Return the period's sum, in which missing days count at the mean.

    Returns
    -------
    xarray.DataArray
        Shape (lat, lon), in W/m2, or in kWh/m2 with `sums`. A cell that is known on less than 90 % of the days is
        NaN. The attributes hold a ``title``, the ``units`` and the grid's edges.
    """
    daily = open_product(store, "daily").swap_dims(time="local_date")
    _check_is_irradiance(daily, variable)
    days = _days_to_map(daily, first, last)
    values = daily[variable].sel(local_date=daily.local_date.isin(days))

    known_share = (values.count("local_date") / max(len(days), 1)).compute()
    best_share = float(known_share.max())
    if not best_share >= MIN_COVERAGE:
        raise SunfieldError(
            f"{store} has values on only {best_share:.0%} of those days, and a map needs 90 %. "
            "Choose others with --start and --end; `sunfield status` lists them."
        )

    field = values.mean("local_date").where(known_share >= MIN_COVERAGE).compute()
    units = "W/m2"
    if sums:
        field = field * (24 * len(days) / 1000)
        units = "kWh/m2"

    missing_days = round((1 - best_share) * len(days))
    title = _title(variable, days, missing_days, sums)
    if is_simulated(daily):
        title = f"SIMULATED: {title}"
    field.attrs = {key: value for key, value in daily.attrs.items() if key.startswith("geospatial")}
    return field.assign_attrs(title=title, units=units)


def _check_is_irradiance(daily: xr.Dataset, variable: str) -> None:
    names = [str(name) for name, values in daily.data_vars.items() if values.attrs.get("units") == "W m-2"]
    if variable not in names:
        raise SunfieldError(f'There is no variable "{variable}" to map. Choose from {", ".join(names)}.')


def _days_to_map(daily: xr.Dataset, first: date | None, last: date | None) -> pd.DatetimeIndex:
    stored = daily.indexes["local_date"].date
    first = max(first or stored[0], stored[0] - _MOST_DAYS_BEYOND)
    last = min(last or stored[-1], stored[-1] + _MOST_DAYS_BEYOND)
    return pd.date_range(first, last)


def _title(variable: str, days: pd.DatetimeIndex, missing_days: int, sums: bool) -> str:
    statistic = "Sum of" if sums else "Mean"
    title = f"{statistic} {variable.upper()}, {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}"
    if not missing_days:
        return title
    if sums:
        return f"{title}, with {missing_days} missing days at the mean"
    return f"{title}, without {missing_days} missing days"


def write_png(field: xr.DataArray, path: Path) -> None:
    """Draw a result of `mean_field` as a map."""
    figure = Figure((8, 6), layout="compressed")
    label = field.attrs["units"].replace("m2", "m²")
    draw_field(figure.subplots(), field, field.attrs["title"], label)
    figure.savefig(path, format="png", dpi=130, bbox_inches="tight")


def write_geotiff(field: xr.DataArray, path: Path) -> None:
    """Write a result of `mean_field` as float32, north up, on WGS 84 (OGC GeoTIFF 1.1)."""
    west = field.attrs["geospatial_lon_min"]
    east = field.attrs["geospatial_lon_max"]
    north = field.attrs["geospatial_lat_max"]
    step_deg = (east - west) / field.sizes["lon"]
    geo_keys = np.ravel(_GEO_KEYS).tolist()
    tags = [
        _TiffTag(_PIXEL_SCALE_TAG, dtype="d", length=3, value=(step_deg, step_deg, 0)),
        # The corner of pixel (0, 0, 0) lies at (west, north, 0).
        _TiffTag(_TIE_POINT_TAG, dtype="d", length=6, value=(0, 0, 0, west, north, 0)),
        _TiffTag(_GEO_KEYS_TAG, dtype="H", length=len(geo_keys), value=geo_keys),
        _TiffTag(_GDAL_NO_DATA_TAG, dtype="s", length=0, value="nan"),
    ]

    north_up = field.values[::-1].astype(np.float32)
    description = f"{field.attrs['title']}, {field.attrs['units']}"
    tifffile.imwrite(path, north_up, description=description, metadata=None, compression="zlib", extratags=tags)
