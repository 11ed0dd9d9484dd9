"""One scan in any geostationary format that satpy reads, brought to Sunfield's conventions.

satpy's readers differ. Most give percent and some 0-1; AHI and AMI are not corrected for the sun's distance; MVIRI is
divided by cos(zenith). SEVIRI's displacement before December 2017 is corrected by satpy, and so not here.
"""

import bz2
import contextlib
import errno
import gc
import shutil
import tempfile
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from sunfield.errors import FatalError
from sunfield.grid import Grid
from sunfield.imagery.agency.satpy_metadata import axes_of, central_wavelength_um, scan_of, to_reflectance_factor
from sunfield.imagery.cf_file import NETCDF_LOCK
from sunfield.imagery.regrid import Regridder, regridder
from sunfield.imagery.scenes import THERMAL, VISIBLE, Image, Unreadable
from sunfield.physics.compiled import Floats

#: These readers do not use the NetCDF library.
_THREAD_SAFE_READERS = ("seviri_l1b_hrit", "seviri_l1b_native", "ahi_hsd")
_READER_DEFAULTS: dict[str, dict[str, Any]] = {
    "ahi_hsd": {"mask_space": False},  # slow, and no cell lies there
}
#: The band that each default wavelength, in micrometres, stands for.
_AHI_BANDS: dict[str | float, str] = {0.64: "B03", 1.6: "B05", 10.6: "B13"}
#: A channel may differ by this share from the wavelength that is asked for.
_WAVELENGTH_TOLERANCE = 0.1

#: The units that satpy may give, each with its factor to ours.
_REFLECTANCE_UNITS = {"%": 0.01, "1": 1.0}
_TEMPERATURE_UNITS = {"K": 1.0}

_NO_ROOM_ERRORS = (errno.ENOSPC, errno.EDQUOT)
_LONGEST_ERROR_DETAIL = 120

warnings.filterwarnings("ignore", category=RuntimeWarning, module=r"(satpy|pyresample|dask)\b")


class _UnusableError(Exception):
    """The files can be read, but do not hold what is needed. The message is meant for the user."""


@dataclass(frozen=True)
class _ScanRequest:
    """What satpy is asked to read. With `padded`, the parts that the files hold are filled up to the whole disc."""

    reader: str
    files: Sequence[str]
    channels: Mapping[str, str | float]
    grid: Grid
    options: dict[str, Any]
    padded: bool = False


def require_agency_extra() -> None:
    """Raise `FatalError` unless the optional packages are installed."""
    if not (find_spec("satpy") and find_spec("eumdac")):
        raise FatalError('This source needs satpy and eumdac. Install them with: pip install "sunfield[agency]"')


def read_scan(
    reader: str, files: Sequence[str], channels: Mapping[str, str | float], grid: Grid, options: Mapping[str, Any]
) -> Image | Unreadable:
    """Read the files of one scan onto the grid, or explain why they cannot be used.

    Parameters
    ----------
    reader
        The name of satpy's reader.
    channels
        For each role, the visible one first, a channel's name or a wavelength in micrometres.
    options
        Keyword arguments for satpy's reader.
    """
    import hdf5plugin  # noqa: F401  (FCI's compression)

    all_options = _READER_DEFAULTS.get(reader, {}) | dict(options)
    request = _ScanRequest(reader=reader, files=files, channels=channels, grid=grid, options=all_options)
    if reader in _THREAD_SAFE_READERS:
        return _read_or_explain(request)
    with _alone_with_netcdf():
        return _read_or_explain(request)


def in_one_line(error: Exception, most_characters: int) -> str:
    """Return the start of an error's message, without its line breaks."""
    return " ".join(str(error).split())[:most_characters]


@contextlib.contextmanager
def _alone_with_netcdf() -> Iterator[None]:
    """Hold the NetCDF lock, and see to it that satpy's readers are collected on this thread before it is released.

    satpy closes NetCDF files when its readers are collected. On a thread without the lock, that crashes Python. So no
    object of satpy's, and no traceback that holds one, may outlive the block.
    """
    with NETCDF_LOCK:
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            yield
        finally:
            gc.collect()
            if was_collecting:
                gc.enable()


def _read_or_explain(request: _ScanRequest) -> Image | Unreadable:
    try:
        if request.reader != "ahi_hsd":
            return _read_with_fallback(request)
        with _unpacked_ahi(request.files, request.channels) as unpacked:
            return _read_with_fallback(replace(request, files=unpacked))
    except _UnusableError as error:
        return Unreadable(str(error))
    except MemoryError:  # like a full disk, it is no fault of the files
        raise
    except Exception as error:  # each reader reports damage in its own way
        if getattr(error, "errno", None) in _NO_ROOM_ERRORS:
            raise FatalError(
                f"There is no room in {tempfile.gettempdir()} to unpack {Path(request.files[0]).name}. "
                "Free some, or set TMPDIR to another folder."
            ) from None
        detail = f"{type(error).__name__}: {in_one_line(error, _LONGEST_ERROR_DETAIL)}"
        return Unreadable(f"{request.reader} cannot read it ({detail}); fetch all its files again")


@contextlib.contextmanager
def _unpacked_ahi(files: Sequence[str], channels: Mapping[str, str | float]) -> Iterator[list[str]]:
    """Yield the files of the wanted bands, with a temporary unpacked copy in place of each packed one.

    satpy would keep its own copies until the process ends, 109 MB for a segment of band 3, and would report a full
    disk as damage.
    """
    with tempfile.TemporaryDirectory() as folder:
        readable = []
        for path in _ahi_files_of(channels, files):
            if path.suffix != ".bz2":
                readable.append(str(path))
                continue

            copy = Path(folder, path.stem)
            with bz2.open(path) as packed, copy.open("wb") as unpacked:
                shutil.copyfileobj(packed, unpacked)
            readable.append(str(copy))
        yield readable


def _ahi_files_of(channels: Mapping[str, str | float], files: Sequence[str]) -> list[Path]:
    paths = [Path(file) for file in files]
    bands = [_AHI_BANDS.get(channel, channel) for channel in channels.values()]
    wanted = []
    for path in paths:
        if any(f"_{band}_" in path.name for band in bands):
            wanted.append(path)
    # If none fits, satpy gets them all, so that the message can name the channels that there are.
    return wanted or paths


def _read_with_fallback(request: _ScanRequest) -> Image:
    """Read a scan, and read it again with the default calibration if the chosen one leaves a channel empty.

    Some SEVIRI headers hold infinite GSICS coefficients, which turn whole channels into NaN without an error.
    """
    image = _read(request)
    channels = [image.reflectance, *image.infrared.values()]
    has_empty_channel = any(np.isnan(values).all() for values in channels)
    mode = request.options.get("calib_mode")
    if not (has_empty_channel and mode):
        return image

    other_options = {name: value for name, value in request.options.items() if name != "calib_mode"}
    image = _read(replace(request, options=other_options))
    note = f"the {mode} coefficients gave no values, so the default calibration was used"
    return replace(image, notes=(note,))


def _read(request: _ScanRequest) -> Image:
    scene = _open_scene(request)
    by_role = {}
    for role, channel in request.channels.items():
        data = _load(scene, channel, request.padded)
        has_regular_axes = hasattr(data.attrs.get("area"), "area_extent")
        if not has_regular_axes:
            if request.padded:
                raise _UnusableError("it is not in a geostationary projection")
            # Padding to the whole disc loses the scan's times, so it is kept for parts that do not adjoin.
            return _read(replace(request, padded=True))

        axes = axes_of(data.area)
        to_grid = regridder(axes, request.grid)
        if not to_grid.overlaps:
            raise _UnusableError("it does not overlap the grid; check [grid], and that no segment is missing")

        unit_factor = _unit_factor(data.attrs.get("units"), role, channel)
        by_role[role] = _on_grid(data, to_grid) * unit_factor
        if role == VISIBLE:
            scan = scan_of(data, axes, to_grid.pixel_cells)
        if role != THERMAL:
            by_role[role] *= to_reflectance_factor(data.attrs, scan, request.grid)
    return Image.of_channels(by_role, scan)


def _open_scene(request: _ScanRequest) -> Any:
    import satpy

    options = dict(request.options)
    # This reader has an option of its own in place of `pad_data`.
    if request.padded and request.reader == "seviri_l1b_native":
        options["fill_disk"] = True
    return satpy.Scene(reader=request.reader, filenames=list(request.files), reader_kwargs=options)


def _load(scene: Any, channel: str | float, padded: bool) -> Any:
    name = channel if isinstance(channel, str) else _nearest_channel(scene, wavelength_um=channel)
    # satpy raises for a name that it does not know, but only logs a channel that fails to load.
    with contextlib.suppress(KeyError):
        scene.load([name], pad_data=padded, generate=False)
    if name not in scene:
        present = ", ".join(scene.available_dataset_names())
        raise _UnusableError(f"channel {name} is missing or damaged; it has {present}")
    return scene[name]


def _nearest_channel(scene: Any, wavelength_um: float) -> str:
    """Choose by the central wavelength. satpy would take the finest channel that spans the wavelength."""
    differences = {}
    for dataset_id in scene.available_dataset_ids():
        if dataset_id.get("wavelength"):
            differences[dataset_id["name"]] = abs(central_wavelength_um(dataset_id) / wavelength_um - 1)

    if not differences or min(differences.values()) > _WAVELENGTH_TOLERANCE:
        raise _UnusableError(f"the channel at {wavelength_um} µm is missing; it has {', '.join(differences)}")
    return min(differences, key=lambda name: differences[name])


def _unit_factor(units: str | None, role: str, channel: str | float) -> np.float32:
    factors = _TEMPERATURE_UNITS if role == THERMAL else _REFLECTANCE_UNITS
    if units not in factors:
        raise _UnusableError(f"{channel} is in {units}, not {' or '.join(factors)}; choose another")
    return np.float32(factors[units])


def _on_grid(data: Any, to_grid: Regridder) -> Floats:
    cropped = data.transpose("y", "x").data[to_grid.crop]
    # On this thread, which holds the NetCDF lock if the reader needs it.
    pixels = cropped.compute(scheduler="synchronous")
    finite_or_nan = np.where(np.isfinite(pixels), pixels, np.nan)
    return to_grid(finite_or_nan)
