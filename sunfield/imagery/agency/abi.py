"""GOES-R ABI Level 1b: one NetCDF-4 file for each band and scan.

`x` and `y` are scan angles about `longitude_of_projection_origin`, while the satellite itself stands at
`nominal_satellite_subpoint_lon`, 0.2 degrees away. Pixels are placed by the first, and view angles use the second.
"""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import h5py
import numpy as np

from sunfield.grid import Grid
from sunfield.imagery.geolocation import Axes
from sunfield.imagery.regrid import regridder
from sunfield.imagery.scenes import Scan
from sunfield.physics.compiled import Floats
from sunfield.remote.partial_file import PartialHdf5

#: What `read_crop` takes from a file. It is a mapping, as the cache keeps it in an .npz file.
Crop = Mapping[str, Any]

#: The files count seconds from noon on 1 January 2000.
_J2000_UNIX_SECONDS = 946_728_000
_HEADER_VARIABLES = (
    "kappa0",
    "planck_fk1",
    "planck_fk2",
    "planck_bc1",
    "planck_bc2",
    "band_wavelength",
    "time_bounds",
    "nominal_satellite_subpoint_lon",
    "nominal_satellite_subpoint_lat",
)
_PACKING_ATTRIBUTES = ("scale_factor", "add_offset", "_FillValue")
#: Scan angles are whole microradians.
_DECIMALS_OF_RADIANS = 6

# Values of the quality flag `DQF`. 0 is good, 3 is without a value, and 4 is where the focal plane was too warm.
_CONDITIONALLY_USABLE = 1
_OUT_OF_RANGE = 2

#: A read starts again whenever it meets a block that is not fetched yet, so each is kept short.
_PIXELS_PER_READ = 4_000_000


class CalibratedBand(NamedTuple):
    """A band's reflectance factors or kelvins, and how many of its radiances had to be raised to be positive."""

    values: Floats
    raised_pixels: int = 0


def read_crop(file: PartialHdf5, size_bytes: int, grid: Grid) -> dict[str, Any]:
    """Read the file's header, and its counts `Rad` and flags `DQF` over the grid, as plain arrays."""
    crop = file.apply(_read_header)
    rows, columns = regridder(_axes(crop), grid).crop
    width = columns.stop - columns.start
    chunk_rows = int(crop["chunk_rows"])

    # Chunks are stored row by row, so those of a band of rows lie together only if it spans the image. Reading ahead
    # therefore stops at the grid's share of one row of chunks.
    image_pixels = len(crop["x"]) * len(crop["y"])
    read_ahead_bytes = size_bytes * width * chunk_rows // image_pixels

    rows_per_read = max(chunk_rows, _PIXELS_PER_READ // max(width, 1))
    strips = _in_strips(rows, rows_per_read)
    crop["Rad"] = _read_strips(file, "Rad", strips, columns, read_ahead_bytes)
    crop["DQF"] = _read_strips(file, "DQF", strips, columns, read_ahead_bytes=0)
    return crop


def _in_strips(rows: slice, rows_per_strip: int) -> list[slice]:
    tops = range(rows.start, rows.stop, rows_per_strip)
    strips = [slice(top, min(top + rows_per_strip, rows.stop)) for top in tops]
    # An image that misses the grid gives an empty crop.
    return strips or [rows]


def _read_strips(
    file: PartialHdf5, name: str, strips: list[slice], columns: slice, read_ahead_bytes: int
) -> np.ndarray:
    parts = []
    for rows in strips:
        read_strip = functools.partial(_read_pixels, name=name, rows=rows, columns=columns)
        parts.append(file.apply(read_strip, read_ahead_bytes))
    return np.concatenate(parts)


def _read_pixels(file: h5py.File, name: str, rows: slice, columns: slice) -> np.ndarray:
    return file[name][rows, columns]


def _read_header(file: h5py.File) -> dict[str, Any]:
    header = {name: file[name][()] for name in _HEADER_VARIABLES}
    header["x"] = _scan_angles(file["x"])
    header["y"] = _scan_angles(file["y"])

    projection = file["goes_imager_projection"]
    header["height_m"] = _attribute(projection, "perspective_point_height")
    header["crs"] = (
        f"+proj=geos +h={header['height_m']}"
        f" +sweep={_attribute(projection, 'sweep_angle_axis')}"
        f" +lon_0={_attribute(projection, 'longitude_of_projection_origin')}"
        f" +a={_attribute(projection, 'semi_major_axis')}"
        f" +b={_attribute(projection, 'semi_minor_axis')}"
    )
    header["platform"] = _attribute(file, "platform_ID").replace("G", "GOES-")

    counts = file["Rad"]
    chunk_shape = counts.chunks or counts.shape
    header["chunk_rows"] = chunk_shape[0]
    for name in _PACKING_ATTRIBUTES:
        header[name] = _attribute(counts, name)
    return header


def _attribute(owner: h5py.HLObject, name: str) -> Any:
    """Return a NetCDF attribute as a Python string or number, where h5py gives bytes or an array of one."""
    value = np.ravel(owner.attrs[name])[0]
    if isinstance(value, bytes):
        return value.decode()
    return value.item()


def _scan_angles(axis: h5py.Dataset) -> np.ndarray:
    """Return the angles in radians, rounded: the packing is float32, whose error would grow to 50 m across the disc."""
    if "scale_factor" not in axis.attrs:
        return axis[()].astype(float).round(_DECIMALS_OF_RADIANS)
    scale = round(_attribute(axis, "scale_factor"), _DECIMALS_OF_RADIANS)
    offset = round(_attribute(axis, "add_offset"), _DECIMALS_OF_RADIANS)
    return axis[()] * scale + offset


def _axes(crop: Crop) -> Axes:
    """Return the axes of the whole image. The projection's metres are scan angles times the satellite's height."""
    return Axes(y=crop["y"] * crop["height_m"], x=crop["x"] * crop["height_m"], crs=str(crop["crs"]))


def on_grid(crop: Crop, grid: Grid) -> CalibratedBand:
    """Calibrate a band, and put it on the grid.

    A solar band gives the reflectance factor at 1 AU, ``kappa0 * radiance``. A thermal band gives the brightness
    temperature in K, ``(fk2 / ln(fk1 / radiance + 1) - bc1) / bc2``. All coefficients are the file's own.

    Returns
    -------
    CalibratedBand
        A value for each cell, flattened. It is NaN where too few pixels have a usable value.
    """
    to_grid = regridder(_axes(crop), grid)
    is_solar = crop["kappa0"] > 0
    if is_solar:
        return CalibratedBand(to_grid(_reflectance_factor(crop)))
    thermal = _brightness_temperature(crop)
    return CalibratedBand(to_grid(thermal.values), thermal.raised_pixels)


def _reflectance_factor(crop: Crop) -> Floats:
    radiance = _radiance(crop, crop["Rad"].astype(np.float32))
    radiance[_is_unusable(crop, worst_flag=_OUT_OF_RANGE)] = np.nan
    reflectance = radiance * crop["kappa0"]

    # A solar band saturates over the brightest clouds. Any other pixel that is out of range is a fault.
    reflectance[(crop["DQF"] == _OUT_OF_RANGE) & (reflectance < 1)] = np.nan
    return reflectance


def _brightness_temperature(crop: Crop) -> CalibratedBand:
    radiance = _radiance(crop, crop["Rad"].astype(np.float32))

    # A thermal band underflows over the coldest clouds. Any other pixel that is out of range is a fault.
    worst_flag = np.where(radiance <= 0, _OUT_OF_RANGE, _CONDITIONALLY_USABLE)
    radiance[_is_unusable(crop, worst_flag)] = np.nan

    # The instrument's design allows negative radiances. They have no temperature, and would leave holes in the image.
    raised_pixels = int(np.count_nonzero(radiance <= 0))
    count_at_zero = -np.float32(crop["add_offset"]) / np.float32(crop["scale_factor"])
    lowest_positive = _radiance(crop, np.floor(count_at_zero) + 1)
    radiance = np.maximum(radiance, lowest_positive)

    effective_kelvin = crop["planck_fk2"] / np.log(crop["planck_fk1"] / radiance + 1)
    kelvin = (effective_kelvin - crop["planck_bc1"]) / crop["planck_bc2"]
    return CalibratedBand(kelvin, raised_pixels)


def _radiance(crop: Crop, counts: Floats) -> Floats:
    return counts * np.float32(crop["scale_factor"]) + np.float32(crop["add_offset"])


def _is_unusable(crop: Crop, worst_flag: int | np.ndarray) -> np.ndarray:
    flags = crop["DQF"]
    # The flags' own fill value is negative.
    return (crop["Rad"] == crop["_FillValue"]) | (flags < 0) | (flags > worst_flag)


def scan_of(crop: Crop, grid: Grid) -> Scan:
    """Describe the scan. ABI goes from north to south, so its time bounds are those of the first and the last row."""
    return Scan.between(
        north_deg=np.degrees(crop["y"][[0, -1]]),
        unix_seconds=crop["time_bounds"] + _J2000_UNIX_SECONDS,
        satellite_lon=round(float(crop["nominal_satellite_subpoint_lon"]), 2),
        satellite_lat=round(float(crop["nominal_satellite_subpoint_lat"]), 2),
        wavelength_um=round(crop["band_wavelength"].item(), 3),
        platform=str(crop["platform"]),
        pixel_cells=regridder(_axes(crop), grid).pixel_cells,
    )
