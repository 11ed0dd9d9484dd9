"""The textbook Heliosat job in xarray, Dask, NumPy and pvlib, which writes the same variables as Sunfield.

Run it as `python -m benchmarks.baseline CONFIG OUT`. It expects a file of 96 images for each day.
"""

import glob
import sys
import tomllib
import warnings
from pathlib import Path
from typing import Any

import dask
import numpy as np
import pvlib
import xarray as xr
from zarr.codecs import BloscCodec

IRRADIANCES = ("ghi", "dni", "dhi", "ghi_clear", "dni_clear")
SLOT_VARIABLES = (*IRRADIANCES, "cloud_index", "quality")
SLOTS_PER_HOUR = 4
SLOTS_PER_DAY = 24 * SLOTS_PER_HOUR

#: Nothing is retrieved with the sun more than 85 degrees from the zenith.
MIN_COS_ZENITH = 0.087
AIR_REFLECTIVITY = 0.03
CLOUD_REFLECTIVITY = 0.8
#: A reflectivity that exceeds the mean by more than this is taken for cloud.
GROUND_SPREAD = 0.035
GROUND_ITERATIONS = 4
LINKE_TURBIDITY = 3.0


def cos_solar_zenith(images: xr.DataArray) -> np.ndarray:
    """Return the cosine of the solar zenith angle by Spencer's series, with the shape (time, lat, lon)."""
    times = images.indexes["time"]
    day_of_year = times.day_of_year
    declination = np.asarray(pvlib.solarposition.declination_spencer71(day_of_year))[:, None, None]
    equation_of_time = pvlib.solarposition.equation_of_time_spencer71(day_of_year)
    greenwich_angle_deg = pvlib.solarposition.hour_angle(times.tz_localize("UTC"), 0, equation_of_time)

    hour_angle = np.radians(np.asarray(greenwich_angle_deg)[:, None, None] + images["lon"].values)
    lat = np.radians(images["lat"].values)[:, None]
    cos_zenith = np.sin(lat) * np.sin(declination) + np.cos(lat) * np.cos(declination) * np.cos(hour_angle)
    return cos_zenith.astype(np.float32)


def reflectivity(images: xr.DataArray) -> xr.DataArray:
    """Return the images normalised for the sun's height, less the air's share. A low sun gives NaN."""
    cos_zenith = cos_solar_zenith(images)
    normalised = images / np.where(cos_zenith > MIN_COS_ZENITH, cos_zenith, np.nan)
    return (normalised - AIR_REFLECTIVITY).astype(np.float32)


def iterated_mean(days: np.ndarray) -> np.ndarray:
    """Return the ground's reflectivity: the mean along the first axis, taken again and again without the clouds."""
    mean = np.nanmean(days, axis=0)
    for _ in range(GROUND_ITERATIONS):
        cloudless = np.where(days <= mean + GROUND_SPREAD, days, np.nan)
        mean = np.nanmean(cloudless, axis=0)
    return mean


def cloud_index(reflectivities: xr.DataArray, days: int) -> xr.DataArray:
    """Return where each reflectivity lies between the ground's (0) and a cloud's (1).

    There is one ground reference for each slot over the whole period, as such a script has, and not one for each day.
    """
    by_day = reflectivities.data.reshape(days, SLOTS_PER_DAY, *reflectivities.shape[1:])
    all_days_in_a_chunk = by_day.rechunk({0: -1, 1: 8, 2: 128})
    ground = all_days_in_a_chunk.map_blocks(iterated_mean, drop_axis=0, dtype=np.float32).compute()

    index = (by_day - ground) / (CLOUD_REFLECTIVITY - ground)
    return reflectivities.copy(data=index.reshape(reflectivities.shape))


def clear_sky_index(index: np.ndarray) -> np.ndarray:
    """Return Heliosat's clear-sky index, which is linear in the cloud index but for a parabola under thick cloud."""
    return np.where(index <= 0.8, 1 - index, 2.0667 - 3.6667 * index + 1.6667 * index * index)


def irradiance(index: xr.DataArray) -> xr.Dataset:
    """Return the slot product for a block of cloud indices, by Ineichen's clear sky and Erbs's diffuse fraction."""
    cos_zenith = cos_solar_zenith(index)
    zenith_deg = np.degrees(np.arccos(cos_zenith))
    clear = pvlib.clearsky.ineichen(zenith_deg, pvlib.atmosphere.get_relative_airmass(zenith_deg), LINKE_TURBIDITY)

    bounded_index = index.values.clip(-0.2, 1.1)
    ghi = np.where(cos_zenith > 0, clear_sky_index(bounded_index) * clear["ghi"], 0)
    split = pvlib.irradiance.erbs(ghi, zenith_deg, index.indexes["time"].day_of_year[0])

    fields = {
        "ghi": ghi,
        "dni": split["dni"],
        "dhi": split["dhi"],
        "ghi_clear": clear["ghi"],
        "dni_clear": clear["dni"],
        "cloud_index": bounded_index,
        "quality": np.isnan(ghi),
    }
    variables = {name: (index.dims, field.astype(np.float32)) for name, field in fields.items()}
    return xr.Dataset(variables, index.coords)


def run(config: Path, out: Path) -> None:
    """Make the four products in `out` from all the images that a configuration names."""
    pattern = config.parent / tomllib.loads(config.read_text())["source"]["path"]
    files = sorted(glob.glob(str(pattern)))  # noqa: PTH207
    images = xr.open_mfdataset(files, chunks={"time": 8})["reflectance"]
    images = images.astype(np.float32).chunk(lat=-1, lon=-1)

    reflectivities = images.map_blocks(reflectivity, template=images)
    index = cloud_index(reflectivities, days=len(files))
    slots = index.map_blocks(irradiance, template=xr.Dataset(dict.fromkeys(SLOT_VARIABLES, index)))

    hourly = slots[list(IRRADIANCES)].coarsen(time=SLOTS_PER_HOUR).mean().chunk(time=24)
    daily = hourly.coarsen(time=24).mean()
    monthly = daily.resample(time="MS").mean().chunk(time=1)

    products = {"slots": slots, "hourly": hourly, "daily": daily, "monthly": monthly}
    writes = [_delayed_write(dataset, out / f"{name}.zarr") for name, dataset in products.items()]
    dask.compute(*writes)


def _delayed_write(dataset: xr.Dataset, path: Path) -> Any:
    codec = BloscCodec(cname="lz4", clevel=1, shuffle="bitshuffle")
    encoding = {}
    for name in dataset:
        step = 0.1 if name in IRRADIANCES else 0.001
        encoding[name] = {"dtype": "int16", "_FillValue": -32768, "compressors": [codec], "scale_factor": step}
    return dataset.drop_encoding().to_zarr(path, mode="w", encoding=encoding, compute=False, consolidated=False)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run(config=Path(sys.argv[1]), out=Path(sys.argv[2]))
