"""One NetCDF file or Zarr store of images.

The variable needs a time and two horizontal dimensions, in any order and direction. They are located by, in order of
preference: x and y axes (m, km or scan angles in radians) with a `crs` option or a CF grid mapping; or latitude and
longitude, as axes or for every pixel. Names are matched in any letter case. Packing and fill values follow CF. Other
attributes are never evaluated.
"""

import contextlib
import threading
import warnings
import zipfile
from collections.abc import Hashable, Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from sunfield.grid import KM_PER_DEGREE
from sunfield.imagery.cf_coordinates import LATITUDE, LONGITUDE, TIME, X_AXIS, Y_AXIS, CoordinateKind, find_coordinate
from sunfield.imagery.geolocation import Axes, Geolocation, Swath
from sunfield.imagery.local_files import ZARR_MARKERS

#: The NetCDF library is not thread-safe, and xarray guards only some of the calls into it.
NETCDF_LOCK = threading.RLock()

#: What is held while a dataset is read: that lock, or a null context.
Guard = contextlib.AbstractContextManager[Any]

_OPEN_OPTIONS: dict[str, Any] = {"decode_times": False, "decode_timedelta": False, "cache": False}
_CLASSIC_NETCDF_SIGNATURES = (b"CDF\x01", b"CDF\x02")
_METRES_PER_KM = 1000
_MOST_LABELS_IN_MESSAGE = 12


class LayoutError(ValueError):
    """The file is sound, but is not laid out as configured. The message gives the remedy."""


class GuardedDataset(NamedTuple):
    """An open dataset, and the lock to hold while reading from it."""

    dataset: xr.Dataset
    guard: Guard


@contextlib.contextmanager
def open_file(path: Path) -> Iterator[GuardedDataset]:
    """Open a NetCDF file, or a Zarr store in a folder or a ZIP archive, without decoding its times."""
    with contextlib.ExitStack() as stack:
        guard: Guard
        if path.is_dir() or zipfile.is_zipfile(path):
            guard = contextlib.nullcontext()
            store = _zarr_store(path, stack)
            dataset = xr.open_dataset(store, engine="zarr", consolidated=False, **_OPEN_OPTIONS)
        else:
            guard = NETCDF_LOCK
            engine = _netcdf_engine(path)
            with guard, warnings.catch_warnings(action="ignore"):
                dataset = xr.open_dataset(path, engine=engine, **_OPEN_OPTIONS)

        try:
            yield GuardedDataset(dataset, guard)
        finally:
            with guard:
                dataset.close()


def _netcdf_engine(path: Path) -> str:
    with path.open("rb") as file:
        signature = file.read(4)
    # Given a truncated classic file, the NetCDF library silently reads zeros. SciPy notices.
    if signature in _CLASSIC_NETCDF_SIGNATURES:
        return "scipy"
    return "netcdf4"


def _zarr_store(path: Path, stack: contextlib.ExitStack) -> Any:
    """Return a folder as it is, or the outermost Zarr group of an archive, which `stack` will close."""
    import zarr.storage
    from zarr.core.sync import sync

    if path.is_dir():
        return path

    with zipfile.ZipFile(path) as archive:
        markers = [name for name in archive.namelist() if name.endswith(ZARR_MARKERS)]
    if not markers:
        raise LayoutError("the archive holds no Zarr store; unpack it and name the files inside")
    folders = [marker.rpartition("/")[0] for marker in markers]

    store = sync(zarr.storage.ZipStore.open(path, mode="r"))
    stack.callback(store.close)
    return zarr.storage.StorePath(store, min(folders, key=len))


class ImageFile:
    """The images of one variable in an open dataset, at the labels that `select` gives for its further dimensions."""

    def __init__(self, dataset: xr.Dataset, variable: str, select: Mapping[str, Any], guard: Guard) -> None:
        self._dataset = dataset
        self._guard = guard

        images = dataset[_name_in(dataset, variable)]
        try:
            self._images = images.sel(select)
        except (KeyError, ValueError, TypeError):
            raise LayoutError(f"it has nothing at {dict(select)}; correct source.select") from None

        self._time = self._find(TIME)
        self._time_dims = () if self._time is None else self._time.dims
        #: The dimensions of rows and of columns, once `geolocation` has found them.
        self._horizontal_dims: tuple[Hashable, ...] = ()

    def times(self) -> NDArray[np.datetime64]:
        """Return the time of each image, in UTC."""
        if self._time is None:
            return np.array([self._time_in_attributes()])

        with self._guard:
            decoded = xr.coders.CFDatetimeCoder().decode(self._time)
            times = np.atleast_1d(decoded.values)
        if not np.issubdtype(times.dtype, np.datetime64):
            raise LayoutError("its times are not dates; give them CF units, such as 'seconds since 1970-01-01'")
        return times

    def _time_in_attributes(self) -> np.datetime64:
        attributes = self._dataset.attrs | self._images.attrs
        # satpy's CF writer leaves the first of these, and ACDD asks for the second.
        text = attributes.get("start_time") or attributes.get("time_coverage_start")
        if not text:
            raise LayoutError("it has no time coordinate; add one with CF units, such as 'seconds since 1970-01-01'")

        try:
            start = datetime.fromisoformat(str(text).strip())
        except ValueError:
            raise LayoutError(f"its start time {text!r} is not ISO 8601; write it as 2024-06-01T12:00:00Z") from None
        utc_offset = start.utcoffset() or timedelta()
        return np.datetime64(start.replace(tzinfo=None) - utc_offset, "ns")

    def geolocation(self, crs: str | None, lone_width_deg: float) -> Geolocation:
        """Return the places of the pixels. Call it before `pixels`: it settles which dimensions are rows and columns.

        `crs` overrides the file's grid mapping. `lone_width_deg` is the width of a pixel that is alone on its axis.
        """
        with self._guard:
            y = self._find(Y_AXIS)
            x = self._find(X_AXIS)
            projection = self._projection(crs)
            if projection is not None and y is not None and x is not None:
                if projection.is_geographic:
                    return self._geographic_axes(lat=y, lon=x, lone_width_deg=lone_width_deg)
                return self._projected_axes(y, x, projection, lone_width_deg)

            lat = self._find(LATITUDE)
            lon = self._find(LONGITUDE)
            if lat is None or lon is None:
                raise LayoutError("it has no latitude and longitude; for projected x and y, set source.crs")
            if lat.ndim == 1:
                return self._geographic_axes(lat, lon, lone_width_deg)
            return self._swath(lat, lon)

    def pixels(self, indices: Sequence[int], crop: tuple[slice, slice]) -> NDArray[Any]:
        """Read the rows and columns `crop` of the images at `indices`, as (image, row, column)."""
        # The time of a single image may be a scalar, or lie on a dimension of its own.
        time_dims = [dim for dim in self._time_dims if dim in self._images.dims]

        # Any further dimension has a length of one.
        selection: dict[Hashable, Any] = dict.fromkeys(self._images.dims, 0)
        selection.update(zip(self._horizontal_dims, crop, strict=True))
        for dim in time_dims:
            selection[dim] = _as_slice_if_unbroken(indices)

        with self._guard:
            part = self._images.variable.isel(selection).load()
        values = part.transpose(*time_dims, *self._horizontal_dims).values
        if not time_dims:
            return values[np.newaxis]
        return values

    def _find(self, kind: CoordinateKind) -> xr.Variable | None:
        return find_coordinate(kind, self._dataset, self._images.dims)

    def _projection(self, crs: str | None) -> Any:
        """Return the `pyproj.CRS` that is configured, or else that of the file's grid mapping, or else None."""
        import pyproj

        if crs:
            return pyproj.CRS(crs)

        mapping = self._images.attrs.get("grid_mapping") or self._images.encoding.get("grid_mapping")
        if mapping not in self._dataset.variables:
            return None
        try:
            return pyproj.CRS.from_cf(self._dataset[mapping].attrs)
        except (pyproj.exceptions.CRSError, KeyError) as error:
            raise LayoutError(f"its grid mapping is incomplete ({error}); set source.crs") from None

    def _projected_axes(self, y: xr.Variable, x: xr.Variable, projection: Any, lone_width_deg: float) -> Axes:
        self._set_horizontal_dims(y.dims + x.dims)
        _check_monotonic(y)
        _check_monotonic(x)
        return Axes(
            y=_in_projection_units(y, projection),
            x=_in_projection_units(x, projection),
            crs=projection.to_wkt(),
            lone_width=lone_width_deg * KM_PER_DEGREE * _METRES_PER_KM,
        )

    def _geographic_axes(self, lat: xr.Variable, lon: xr.Variable, lone_width_deg: float) -> Axes:
        self._set_horizontal_dims(lat.dims + lon.dims)
        # Longitudes may jump at a seam, and `Axes` puts them in order.
        _check_monotonic(lat)
        return Axes(y=lat.values.astype(float), x=lon.values.astype(float), lone_width=lone_width_deg)

    def _swath(self, lat: xr.Variable, lon: xr.Variable) -> Swath:
        # Where each image has positions of its own, those of the first stand for all.
        first_image = dict.fromkeys(self._time_dims, 0)
        lat = lat.isel(first_image, missing_dims="ignore")
        lon = lon.isel(first_image, missing_dims="ignore")

        self._set_horizontal_dims(lat.dims)
        return Swath(lat=lat.values.astype(float), lon=lon.transpose(*lat.dims).values.astype(float))

    def _set_horizontal_dims(self, dims: tuple[Hashable, ...]) -> None:
        if len(set(dims)) != 2:
            raise LayoutError("its latitude and longitude list points, not an image; put them on two dimensions")
        self._horizontal_dims = dims

        for dim, size in self._images.sizes.items():
            is_explained = dim in dims or dim in self._time_dims
            if size > 1 and not is_explained:
                labels = self._images[dim].values[:_MOST_LABELS_IN_MESSAGE].tolist()
                raise LayoutError(
                    f"it has a further dimension; set source.select = {{ {dim} = ... }} to one of {labels}"
                )


def _name_in(dataset: xr.Dataset, variable: str) -> Hashable:
    """Return the dataset's spelling of a variable's name. An exact match comes first."""
    if variable in dataset.data_vars:
        return variable
    for name in dataset.data_vars:
        if str(name).lower() == variable.lower():
            return name

    choices = [str(name) for name, values in dataset.data_vars.items() if values.ndim >= 2]
    raise LayoutError(f"it has no variable {variable!r}; set source.variable to one of: {', '.join(choices)}")


def _as_slice_if_unbroken(indices: Sequence[int]) -> slice | list[int]:
    """Return an indexer for some images. A slice is read faster than a list."""
    run = range(indices[0], indices[-1] + 1)
    if list(indices) == list(run):
        return slice(run.start, run.stop)
    return list(indices)


def _check_monotonic(axis: xr.Variable) -> None:
    steps = np.diff(axis.values.astype(float))
    if not (np.all(steps > 0) or np.all(steps < 0)):
        raise LayoutError("its horizontal coordinates are not in order; sort them")


def _in_projection_units(axis: xr.Variable, projection: Any) -> NDArray[np.float64]:
    units = str(axis.attrs.get("units", "")).lower()
    if units.startswith("rad"):
        # A geostationary projection's coordinates are scan angles times the satellite's height.
        metres_per_unit = projection.to_cf().get("perspective_point_height")
        if metres_per_unit is None:
            raise LayoutError("its x and y are scan angles; set source.crs to a geostationary projection")
    elif units == "km" or units.startswith("kilomet"):
        metres_per_unit = _METRES_PER_KM
    else:
        return axis.values.astype(float)

    metres = axis.values.astype(float) * metres_per_unit
    return metres / projection.axis_info[0].unit_conversion_factor
