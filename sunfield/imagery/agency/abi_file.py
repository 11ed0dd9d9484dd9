"""GOES-R ABI Level 1b, one NetCDF-4 file for each band and scan: what a grid needs of it, and its copy in the cache.

`x` and `y` are scan angles about `longitude_of_projection_origin`, while the satellite itself stands at
`nominal_satellite_subpoint_lon`, 0.2 degrees away. Pixels are placed by the first, and view angles use the second.
"""

import io
import json
import zipfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

import h5py
import numpy as np
from numpy.typing import NDArray

from sunfield.grid import Grid
from sunfield.imagery.agency.hdf5_windows import Chunk, DeflatedWindow, read_windows
from sunfield.imagery.geolocation import Axes
from sunfield.imagery.regrid import regridder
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
    planck_fk1: float
    planck_fk2: float
    planck_bc1: float
    planck_bc2: float


@dataclass(frozen=True)
class Crop:
    """A band's counts and quality flags over a grid, with the scan angles of the whole image."""

    header: Header
    north_rad: NDArray[np.float64]
    east_rad: NDArray[np.float64]
    counts: DeflatedWindow
    flags: DeflatedWindow

    @property
    def axes(self) -> Axes:
        return _axes(self.header, self.north_rad, self.east_rad)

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

            rows, columns = regridder(_axes(header, north_rad, east_rad), grid).crop
            return cls(header, north_rad, east_rad, *read_windows(remote, [counts, flags], rows, columns))

    def save(self, path: Path) -> None:
        """Write a zip file, whose checksums tell a damaged copy from a file that is damaged in the archive."""
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w") as saved:
            saved.writestr("header.json", json.dumps(self.header._asdict()))
            saved.writestr("north_rad", self.north_rad.tobytes())
            saved.writestr("east_rad", self.east_rad.tobytes())
            _save_window(saved, "counts", self.counts)
            _save_window(saved, "flags", self.flags)
        path.write_bytes(content.getbuffer())

    @classmethod
    def load(cls, path: Path) -> Self:
        with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as saved:
            return cls(
                header=Header(**json.loads(saved.read("header.json"))),
                north_rad=np.frombuffer(saved.read("north_rad")),
                east_rad=np.frombuffer(saved.read("east_rad")),
                counts=_load_window(saved, "counts"),
                flags=_load_window(saved, "flags"),
            )


def _save_window(saved: zipfile.ZipFile, name: str, window: DeflatedWindow) -> None:
    chunks = [chunk._asdict() | {"deflated": len(chunk.deflated)} for chunk in window.chunks]
    saved.writestr(f"{name}.json", json.dumps(vars(window) | {"chunks": chunks}))
    saved.writestr(name, b"".join(chunk.deflated for chunk in window.chunks))


def _load_window(saved: zipfile.ZipFile, name: str) -> DeflatedWindow:
    described = json.loads(saved.read(f"{name}.json"))
    content = io.BytesIO(saved.read(name))
    chunks = [Chunk(**chunk | {"deflated": content.read(chunk["deflated"])}) for chunk in described["chunks"]]
    return replace(DeflatedWindow(**described), chunks=chunks)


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
        kappa0=number("kappa0"),
        planck_fk1=number("planck_fk1"),
        planck_fk2=number("planck_fk2"),
        planck_bc1=number("planck_bc1"),
        planck_bc2=number("planck_bc2"),
    )


def _numbers(file: h5py.File, name: str) -> NDArray[np.float64]:
    """Read a small variable. ``file[name][()]`` takes thrice as long, all of it under h5py's lock."""
    variable = h5py.h5d.open(file.id, name.encode())
    values = np.empty(variable.shape)
    variable.read(h5py.h5s.ALL, h5py.h5s.ALL, values)
    return values


def _attribute(owner: h5py.HLObject, name: str) -> Any:
    """Return a NetCDF attribute as a Python string or number, where h5py gives bytes or an array of one."""
    value = np.ravel(owner.attrs[name])[0]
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
