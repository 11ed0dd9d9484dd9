"""Maps of the products."""

import itertools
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
from sunfield.site.checks import check_min_coverage
from sunfield.site.store_days import StoreDays, min_coverage_of
from sunfield.store.reading import is_simulated, open_product
from sunfield.sums import is_enough, percent_text, ratio

#: A period is cut this far beyond the store's own days, so that a stray year does not list millions of them.
_MOST_DAYS_BEYOND = timedelta(days=3660)
#: A large grid is summed in blocks of this many cells a side, to bound the memory that it takes.
_BLOCK_CELLS = 256
_DAYS_OF_A_YEAR = (365, 366)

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


def mean_field(
    store: str,
    variable: str,
    first: date | None,
    last: date | None,
    sums: bool = False,
    min_coverage: float | None = None,
) -> xr.DataArray:
    """Return the mean of a daily irradiance over a period, for every cell, with gaps filled as in the store's months.

    Parameters
    ----------
    store : str
        A folder or an ``s3://`` prefix.
    variable : str
        A variable of the daily product that is in W/m2.
    first, last : date or None
        The period's local days, both included. None stands for the store's own first or last day.
    sums : bool
        Return the period's sum.
    min_coverage : float, optional
        The least coverage of the period, and of each month of a year. By default it is the store's own.

    Returns
    -------
    xarray.DataArray
        Shape (lat, lon), in W/m2, or in kWh/m2 with `sums`. A cell with too little coverage is NaN. The attributes hold
        a ``title`` that says how much was filled in, the ``units`` and the grid's edges.
    """
    if min_coverage is not None:
        check_min_coverage("min_coverage", min_coverage)
    stored = StoreDays.open(store)
    daily = stored.daily
    min_coverage = min_coverage or min_coverage_of(store)
    _check_is_irradiance(daily, variable)
    days = _days_to_map(daily, first, last)

    period = _period_on_grid(stored, variable, days)
    is_year = len(days) in _DAYS_OF_A_YEAR
    judged_coverage = period.worst_month_coverage if is_year else period.coverage
    has_value = is_enough(judged_coverage, min_coverage)
    if not has_value.any():
        what = "the worst month of that year" if is_year else "those days"
        raise SunfieldError(
            f"{store} has a coverage of at most {judged_coverage.max():.3f} in {what}, and a map needs "
            f"{min_coverage:g}. Lower --min-coverage, or choose other days with --start and --end; "
            "`sunfield status` lists them."
        )

    values = np.where(has_value, period.mean, np.nan)
    field = xr.DataArray(values, coords={"lat": daily["lat"], "lon": daily["lon"]}, name=variable)
    units = "W/m2"
    if sums:
        field = field * (24 * len(days) / 1000)
        units = "kWh/m2"

    title = _title(variable, days, 1 - period.coverage[has_value], sums)
    if is_simulated(daily):
        title = f"SIMULATED: {title}"
    field.attrs = {key: value for key, value in daily.attrs.items() if key.startswith("geospatial")}
    return field.assign_attrs(title=title, units=units)


def _check_is_irradiance(daily: xr.Dataset, variable: str) -> None:
    names = [str(name) for name, values in daily.data_vars.items() if values.attrs.get("units") == "W m-2"]
    if variable not in names:
        raise SunfieldError(f'There is no variable "{variable}" to map. Choose from {", ".join(names)}.')


def _days_to_map(daily: xr.Dataset, first: date | None, last: date | None) -> pd.DatetimeIndex:
    stored = pd.DatetimeIndex(daily["local_date"].values).date
    first = max(first or stored[0], stored[0] - _MOST_DAYS_BEYOND)
    last = min(last or stored[-1], stored[-1] + _MOST_DAYS_BEYOND)
    if first > last:
        raise SunfieldError(
            f"The period has no days. The store runs from {stored[0]} to {stored[-1]}: check --start and --end."
        )
    return pd.date_range(first, last)


class _Period(NamedTuple):
    """A period's mean in W/m2, its coverage, and the coverage of the worst of its months, for each cell."""

    mean: np.ndarray
    coverage: np.ndarray
    worst_month_coverage: np.ndarray


def _period_on_grid(stored: StoreDays, variable: str, days: pd.DatetimeIndex) -> _Period:
    height = stored.daily.sizes["lat"]
    width = stored.daily.sizes["lon"]
    fields = np.empty((len(_Period._fields), height, width))
    for row, column in itertools.product(range(0, height, _BLOCK_CELLS), range(0, width, _BLOCK_CELLS)):
        rows = slice(row, row + _BLOCK_CELLS)
        columns = slice(column, column + _BLOCK_CELLS)
        block = fields[:, rows, columns]
        block[:] = np.reshape(_period_in_cells(stored.cells(rows, columns), variable, days), block.shape)
    return _Period(*fields)


def _period_in_cells(stored: StoreDays, variable: str, days: pd.DatetimeIndex) -> _Period:
    totals = []
    potentials = []
    known_potentials = []
    month_of_day = days.to_period("M")
    for month in month_of_day.unique():
        whole = stored.month(variable, month)
        chosen = days[month_of_day == month].day - 1
        totals.append(whole.means[chosen].sum(axis=0))
        potentials.append(whole.clear_ghi[chosen].sum(axis=0))
        known_potentials.append((whole.clear_ghi * whole.coverage)[chosen].sum(axis=0))
    potential = np.array(potentials)
    known = np.array(known_potentials)

    # A month of which nothing is known has the clear-sky index of the others.
    valued_share = ratio(np.where(np.isnan(totals), 0, potential).sum(axis=0), potential.sum(axis=0), otherwise=1)
    return _Period(
        mean=ratio(np.nansum(totals, axis=0), valued_share * len(days), otherwise=np.nan),
        coverage=ratio(known.sum(axis=0), potential.sum(axis=0), otherwise=1),
        worst_month_coverage=ratio(known, potential, otherwise=1).min(axis=0),
    )


def _title(variable: str, days: pd.DatetimeIndex, filled_shares: np.ndarray, sums: bool) -> str:
    statistic = "Sum of" if sums else "Mean"
    usual = percent_text(filled_shares.mean())
    most = percent_text(filled_shares.max())
    title = f"{statistic} {variable.upper()}, {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}, {usual} filled in"
    if most == usual:
        return title
    return f"{title} (up to {most})"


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
