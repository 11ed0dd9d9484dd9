"""Opening a published product."""

import os
import warnings
from datetime import date
from typing import TYPE_CHECKING

from sunfield.errors import SunfieldError

if TYPE_CHECKING:
    import xarray as xr

_PRODUCTS = ("slots", "hourly", "series", "daily", "monthly", "spectral", "nowcast", "forecast")
SIMULATED_NOTE = "These values are SIMULATED, and say nothing about the real place."


def is_simulated(product: "xr.Dataset") -> bool:
    """As the demo's name says."""
    return "SIMULATED" in product.attrs.get("title", "")


def open_product(store: str | os.PathLike[str], product: str = "hourly") -> "xr.Dataset":
    """Open a product lazily, trimmed to the span of the published days.

    `xarray.open_zarr(f"{store}/{product}.zarr")` gives the same values, from the domain's start. Here, a day whose
    first publication is under way or was interrupted is also blanked.

    Parameters
    ----------
    store : a folder or an ``s3://`` prefix.
    product : "slots", "hourly", "daily", "monthly" or "spectral"; "series", which has the hourly irradiance in chunks
        that suit a site's long record; or "nowcast" or "forecast", sorted by `init_time`.
    """
    import numpy as np
    import xarray as xr

    from sunfield.days import days_text
    from sunfield.physics.quality import NO_DATA
    from sunfield.retrieval.variables import SERIES
    from sunfield.store.forecasts import PRUNED, recorded_inits
    from sunfield.store.location import open_objects
    from sunfield.store.manifest import require_manifest
    from sunfield.store.records import Records

    if product not in _PRODUCTS:
        raise SunfieldError(f"There is no product {product!r}. Choose from {', '.join(_PRODUCTS)}.")
    objects = open_objects(store)
    manifest = require_manifest(objects)
    if product in ("nowcast", "forecast"):
        if not objects.read_json(f"{product}.zarr/zarr.json"):
            raise SunfieldError(f"{objects.url} has no {product} yet. Run `sunfield {product}`.")
        forecasts = xr.open_zarr(f"{objects.url}/{product}.zarr", consolidated=True)
        if PRUNED.keys() <= forecasts.attrs.keys():
            kept = np.array([init.replace(tzinfo=None) for init in recorded_inits(objects, product)], "datetime64[ns]")
            forecasts = forecasts.isel(init_time=np.isin(forecasts["init_time"].values, kept))
        return forecasts.sortby("init_time")
    records = Records(objects)
    unfinished = records.unfinished()
    mixed = sorted(day for day, was_published in unfinished.items() if was_published)
    published = sorted({*records.days("published"), *mixed})
    if mixed:
        warnings.warn(f"{days_text(mixed)}: reprocessing is unfinished, so old and new values are mixed.", stacklevel=2)
    if damaged := records.days("damaged"):
        warnings.warn(
            f"{days_text(damaged)}: values are damaged or missing. Run `sunfield verify --repair`.", stacklevel=2
        )
    if not published:
        raise SunfieldError(f"{objects.url} has no published day yet. Run `sunfield run` or `sunfield backfill`.")

    if product == "spectral" and not objects.read_json("spectral.zarr/zarr.json"):
        raise SunfieldError(f"{objects.url} has no spectral product. Set spectral = true, and backfill.")
    unit = "datetime64[M]" if product == "monthly" else "datetime64[D]"

    def periods(days: list[date]) -> np.ndarray:
        return np.array(days, "datetime64[D]").astype(unit)

    if product == "series" and product not in manifest.chunking:  # a store from before there was one
        return open_product(store, "hourly")[[*SERIES, "time_bounds"]]
    dataset = xr.open_zarr(f"{objects.url}/{product}.zarr", consolidated=True)
    local = (dataset.time.values + np.timedelta64(manifest.utc_offset, "h")).astype(unit)
    first, last = periods([published[0], published[-1]])
    span = slice(np.searchsorted(local, first), np.searchsorted(local, last, "right"))
    dataset = dataset.isel(time=span)
    if product != "monthly" and (half_written := sorted(set(unfinished) - set(mixed))):
        whole = xr.DataArray(~np.isin(local[span], periods(half_written)), dims="time")
        for name, values in dataset.data_vars.items():
            if "lat" in values.dims:
                dataset[name] = values.where(whole, NO_DATA if name == "quality" else np.nan)
    return dataset
