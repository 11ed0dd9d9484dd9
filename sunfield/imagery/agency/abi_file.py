"""GOES-R ABI Level 1b, one NetCDF-4 file for each band and scan: fetching what a grid needs of it.

`x` and `y` are scan angles about `longitude_of_projection_origin`, while the satellite itself stands at
`nominal_satellite_subpoint_lon`, 0.2 degrees away. Pixels are placed by the first, and view angles use the second.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import h5py
import numpy as np
from numpy.typing import NDArray

from sunfield.grid import Grid
from sunfield.imagery.agency.hdf5_windows import DeflatedWindow, read_windows
from sunfield.imagery.geolocation import Axes
from sunfield.imagery.regrid import Regridder, regridder
from sunfield.remote.partial_file import Ends, PartialFile

#: NOAA's files have their metadata at the two ends, mostly within these.
USUAL_ENDS = Ends(head_bytes=20_000, tail_bytes=66_000)

#: The files count seconds from noon on 1 January 2000.
_J2000_UNIX_SECONDS = 946_728_000
#: Scan angles are whole microradians.
_DECIMALS_OF_RADIANS = 6


class Header(NamedTuple):
    """What a file says of its scan, and how to calibrate its counts."""

    platform: str
    crs: str
    height_m: float
    satellite_lon: float
    satellite_lat: float
    start_unix_seconds: float
    end_unix_seconds: float
    wavelength_um: float
    #: A radiance is ``count * scale_factor + add_offset``.
    scale_factor: float
    add_offset: float
    fill_count: float
    #: The reflectance factor of a unit of radiance. It is not positive in a thermal band.
    kappa0: float
    #: A thermal band's fk1, fk2, bc1 and bc2.
    planck: Sequence[float]


@dataclass(frozen=True)
class Crop:
    """A band's counts and quality flags over a grid."""

    header: Header
    #: The scan angles of the whole image's rows.
    north_rad: NDArray[np.float64]
    to_grid: Regridder
    counts: DeflatedWindow
    flags: DeflatedWindow

    @classmethod
    def fetch(cls, remote: PartialFile, grid: Grid) -> Self:
        """Fetch a file's header, and its chunks over the grid. An image that misses the grid gives no chunks."""
        with remote.attempt(lambda: h5py.File(remote, "r")) as file:
            counts = remote.attempt(lambda: file["Rad"])
            flags = remote.attempt(lambda: file["DQF"])
            header = remote.attempt(lambda: _header(file, counts))
            north_rad = remote.attempt(lambda: _scan_angles(file["y"]))
            east_rad = remote.attempt(lambda: _scan_angles(file["x"]))
            if not counts.shape == flags.shape == (len(north_rad), len(east_rad)):
                raise ValueError("Rad and DQF do not match y and x")

            to_grid = regridder(_axes(header, north_rad, east_rad), grid)
            return cls(header, north_rad, to_grid, *read_windows(remote, [counts, flags], *to_grid.crop))


def _header(file: h5py.File, counts: h5py.Dataset) -> Header:
    def number(name: str) -> float:
        return _numbers(file, name).item()

    projection = file["goes_imager_projection"]
    height_m = _attribute(projection, "perspective_point_height")
    crs = (
        f"+proj=geos +h={height_m}"
        f" +sweep={_attribute(projection, 'sweep_angle_axis')}"
        f" +lon_0={_attribute(projection, 'longitude_of_projection_origin')}"
        f" +a={_attribute(projection, 'semi_major_axis')}"
        f" +b={_attribute(projection, 'semi_minor_axis')}"
    )
    start_unix_seconds, end_unix_seconds = (_numbers(file, "time_bounds") + _J2000_UNIX_SECONDS).tolist()
    kappa0 = number("kappa0")
    return Header(
        platform=_attribute(file, "platform_ID").replace("G", "GOES-"),
        crs=crs,
        height_m=height_m,
        satellite_lon=number("nominal_satellite_subpoint_lon"),
        satellite_lat=number("nominal_satellite_subpoint_lat"),
        start_unix_seconds=start_unix_seconds,
        end_unix_seconds=end_unix_seconds,
        wavelength_um=number("band_wavelength"),
        scale_factor=_attribute(counts, "scale_factor"),
        add_offset=_attribute(counts, "add_offset"),
        fill_count=_attribute(counts, "_FillValue"),
        kappa0=kappa0,
        planck=[] if kappa0 > 0 else [number(f"planck_{name}") for name in ("fk1", "fk2", "bc1", "bc2")],
    )


def _numbers(file: h5py.File, name: str) -> NDArray[np.float64]:
    """Read a small variable. ``file[name][()]`` takes thrice as long, all of it under h5py's lock."""
    variable = h5py.h5d.open(file.id, name.encode())
    values = np.empty(variable.shape)
    variable.read(h5py.h5s.ALL, h5py.h5s.ALL, values)
    return values


def _attribute(owner: h5py.HLObject, name: str) -> Any:
    """Return a NetCDF attribute as a Python string or number, where h5py gives bytes or an array of one."""
    attribute = h5py.h5a.open(owner.id, name.encode())
    values = np.empty(attribute.shape, attribute.dtype)
    attribute.read(values)

    value = values.flat[0]
    if isinstance(value, bytes):
        return value.decode()
    return value.item()


def _scan_angles(axis: h5py.Dataset) -> NDArray[np.float64]:
    """Return the angles in radians, rounded: the packing is float32, whose error would grow to 50 m across the disc."""
    values = axis[()].astype(float)
    if "scale_factor" not in axis.attrs:
        return values.round(_DECIMALS_OF_RADIANS)
    scale = round(_attribute(axis, "scale_factor"), _DECIMALS_OF_RADIANS)
    offset = round(_attribute(axis, "add_offset"), _DECIMALS_OF_RADIANS)
    return values * scale + offset


def _axes(header: Header, north_rad: NDArray[np.float64], east_rad: NDArray[np.float64]) -> Axes:
    """Return the axes of the whole image. The projection's metres are scan angles times the satellite's height."""
    return Axes(y=north_rad * header.height_m, x=east_rad * header.height_m, crs=header.crs)
