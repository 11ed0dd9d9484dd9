"""Opening a published product.

`import sunfield` imports this module, so its functions import what they need themselves.
"""

import os
import warnings
from datetime import date
from typing import TYPE_CHECKING, NamedTuple

from sunfield.errors import SunfieldError

if TYPE_CHECKING:
    import xarray as xr

    from sunfield.store.objects import Objects

SIMULATED_NOTE = "These values are SIMULATED, and say nothing about the real place."

_FORECAST_PRODUCTS = ("nowcast", "forecast")
_PRODUCTS = ("slots", "hourly", "series", "daily", "monthly", "spectral", *_FORECAST_PRODUCTS)


class _StoredDays(NamedTuple):
    """A store's days by their state, each in order."""

    #: Days that have been published, whatever has happened to them since.
    published: list[date]
    #: Published days that an unfinished commit is replacing.
    mixed: list[date]
    #: Days whose first commit is unfinished.
    half_written: list[date]
    damaged: list[date]


def is_simulated(product: "xr.Dataset") -> bool:
    """Return whether a product's title says that it is simulated, as the demo's does."""
    return "SIMULATED" in product.attrs.get("title", "")


def open_product(store: str | os.PathLike[str], product: str = "hourly") -> "xr.Dataset":
    """Open a product lazily, trimmed to the span of the published days.

    `xarray.open_zarr(f"{store}/{product}.zarr")` gives the same values, from the domain's start. Here, a day whose
    first publication is under way or was interrupted is also blanked.

    Parameters
    ----------
    store : str or path
        A folder, which may begin with ``~``, or an ``s3://`` prefix.
    product : str, default "hourly"
        One of "slots", "hourly", "daily", "monthly" and "spectral"; or "series", which has the hourly irradiance in
        chunks that suit a site's long record; or "nowcast" or "forecast".

    Returns
    -------
    xarray.Dataset
        Variables as (time, lat, lon), or for a nowcast or forecast as (init_time, lead_time, lat, lon), sorted by
        `init_time`. Times are in UTC. Irradiance is 0 at night, and NaN where it is unknown.

    Raises
    ------
    SunfieldError
        If there is no such store or product, or nothing has been published yet.

    Warns
    -----
    UserWarning
        If days are damaged, or their reprocessing is unfinished.
    """
    from sunfield.days import days_text
    from sunfield.retrieval.variables import SERIES
    from sunfield.store.location import open_objects
    from sunfield.store.manifest import require_manifest

    if product not in _PRODUCTS:
        raise SunfieldError(f"There is no product {product!r}. Choose from {', '.join(_PRODUCTS)}.")
    objects = open_objects(store)
    manifest = require_manifest(objects)
    if product in _FORECAST_PRODUCTS:
        return _open_forecasts(objects, product)

    days = _stored_days(objects)
    if days.mixed:
        message = f"{days_text(days.mixed)}: reprocessing is unfinished, so old and new values are mixed."
        warnings.warn(message, stacklevel=2)
    if days.damaged:
        message = f"{days_text(days.damaged)}: values are damaged or missing. Run `sunfield verify --repair`."
        warnings.warn(message, stacklevel=2)
    if not days.published:
        raise SunfieldError(f"{objects.url} has no published day yet. Run `sunfield run` or `sunfield backfill`.")

    if product == "spectral" and not objects.read_json("spectral.zarr/zarr.json"):
        raise SunfieldError(f"{objects.url} has no spectral product. Set spectral = true, and backfill.")
    if product == "series" and product not in manifest.chunking:
        # A store from before there was such a product has the same values in the hourly one.
        return open_product(store, "hourly")[[*SERIES, "time_bounds"]]
    return _open_days(objects, product, days, manifest.utc_offset)


def _stored_days(objects: "Objects") -> _StoredDays:
    from sunfield.store.records import Records

    records = Records(objects)
    mixed = []
    half_written = []
    for day, was_published in sorted(records.unfinished().items()):
        if was_published:
            mixed.append(day)
        else:
            half_written.append(day)

    # In format 1, a day that is being replaced has no record.
    published = sorted({*records.days("published"), *mixed})
    return _StoredDays(published=published, mixed=mixed, half_written=half_written, damaged=records.days("damaged"))


def _open_days(objects: "Objects", product: str, days: _StoredDays, utc_offset_hours: int) -> "xr.Dataset":
    import numpy as np
    import xarray as xr

    dataset = xr.open_zarr(f"{objects.url}/{product}.zarr", consolidated=True)

    # A step's period is the local day that it lies in, or in the monthly product its month.
    period_type = "datetime64[M]" if product == "monthly" else "datetime64[D]"
    local_times = dataset.time.values + np.timedelta64(utc_offset_hours, "h")
    periods = local_times.astype(period_type)

    first_period = np.datetime64(days.published[0]).astype(period_type)
    last_period = np.datetime64(days.published[-1]).astype(period_type)
    published_steps = slice(np.searchsorted(periods, first_period), np.searchsorted(periods, last_period, "right"))
    dataset = dataset.isel(time=published_steps)

    if days.half_written and product != "monthly":
        is_half_written = np.isin(periods[published_steps], np.array(days.half_written, period_type))
        _blank_unless(xr.DataArray(~is_half_written, dims="time"), dataset)
    return dataset


def _blank_unless(is_whole: "xr.DataArray", dataset: "xr.Dataset") -> None:
    """Make the values unknown at the times that are not whole, in place."""
    import numpy as np

    from sunfield.physics.quality import NO_DATA

    for name, values in dataset.data_vars.items():
        if "lat" in values.dims:
            unknown = NO_DATA if name == "quality" else np.nan
            dataset[name] = values.where(is_whole, unknown)


def _open_forecasts(objects: "Objects", product: str) -> "xr.Dataset":
    import numpy as np
    import xarray as xr

    from sunfield.store.forecasts import is_pruned, recorded_inits

    if not objects.read_json(f"{product}.zarr/zarr.json"):
        raise SunfieldError(f"{objects.url} has no {product} yet. Run `sunfield {product}`.")
    forecasts = xr.open_zarr(f"{objects.url}/{product}.zarr", consolidated=True)

    if is_pruned(forecasts.attrs):
        kept_inits = [init.replace(tzinfo=None) for init in recorded_inits(objects, product)]
        is_kept = np.isin(forecasts["init_time"].values, np.array(kept_inits, "datetime64[ns]"))
        forecasts = forecasts.isel(init_time=is_kept)
    return forecasts.sortby("init_time")
