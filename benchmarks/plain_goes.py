"""What a user would write to read GOES for a site: s3fs and xarray, in several processes.

It lists the scans, and reads the calibrated pixels of three bands in a box of one degree. It puts them on no grid, and
retrieves nothing. Run it as `python -m benchmarks.plain_goes ENDPOINT LAT LON FIRST_HOUR HOURS`.
"""

import functools
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime, timedelta

import numpy as np
import pyproj
import s3fs
import xarray as xr

PROCESSES = 8
_BANDS = ("C02", "C05", "C13")
_MARGIN_DEG = 0.5
#: With the default of 50 MB, s3fs would fetch most of each file.
_BLOCK_BYTES = 256 * 1024


def _bucket(endpoint: str) -> s3fs.S3FileSystem:
    return s3fs.S3FileSystem(anon=True, endpoint_url=endpoint)


@functools.cache
def _box_angles(lat: float, lon: float, height_m: float, satellite_lon: float) -> dict[str, slice]:
    projection = pyproj.Proj(proj="geos", h=height_m, lon_0=satellite_lon, sweep="x", ellps="GRS80")
    margins = np.array([-_MARGIN_DEG, _MARGIN_DEG])
    x, y = np.array(projection(*np.meshgrid(lon + margins, lat + margins))) / height_m
    return {"x": slice(x.min(), x.max()), "y": slice(y.max(), y.min())}


def _read_box(endpoint: str, lat: float, lon: float, path: str) -> np.ndarray:
    with (
        _bucket(endpoint).open(path, block_size=_BLOCK_BYTES, cache_type="blockcache") as file,
        xr.open_dataset(file, engine="h5netcdf") as scan,
    ):
        projection = scan["goes_imager_projection"]
        angles = _box_angles(lat, lon, projection.perspective_point_height, projection.longitude_of_projection_origin)
        box = scan.sel(angles)
        radiance = box["Rad"].where(box["DQF"] <= 1)
        if scan["kappa0"] > 0:
            return (radiance * scan["kappa0"]).to_numpy()
        effective_kelvin = scan["planck_fk2"] / np.log(scan["planck_fk1"] / radiance + 1)
        return ((effective_kelvin - scan["planck_bc1"]) / scan["planck_bc2"]).to_numpy()


def main() -> None:
    endpoint, lat, lon, first_hour, hours = sys.argv[1:]
    paths = []
    for number in range(int(hours)):
        hour = datetime.fromisoformat(first_hour) + timedelta(hours=number)
        listed = _bucket(endpoint).ls(f"noaa-goes16/ABI-L1b-RadC/{hour:%Y/%j/%H}")
        paths += [path for path in listed if any(f"{band}_G" in path for band in _BANDS)]

    # s3fs does not survive a fork.
    with ProcessPoolExecutor(PROCESSES, mp_context=multiprocessing.get_context("spawn")) as pool:
        boxes = list(pool.map(functools.partial(_read_box, endpoint, float(lat), float(lon)), paths))
    if not all(np.isfinite(box).any() for box in boxes):
        sys.exit("A box has no values.")


if __name__ == "__main__":
    main()
