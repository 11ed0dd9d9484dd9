"""SEVIRI's native format: a header, a record for each line from south to north, and a trailer.

A record holds all twelve channels, and a whole disc takes about 260 MB. A satpy Scene goes through all records several
times for each channel. Here only the grid's pixels are unpacked, and satpy's handler of the file gives their place and
their calibration, so the values are those of a Scene.
"""

import contextlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sunfield.grid import Grid
from sunfield.imagery.agency.disc import NOMINAL_HEIGHT_M
from sunfield.imagery.agency.satpy_metadata import axes_of
from sunfield.imagery.regrid import regridder
from sunfield.imagery.scenes import THERMAL, VISIBLE, Image, Scan
from sunfield.physics.compiled import Floats

HEADER_BYTES = 450_400
DISC_LINES = 3712
#: A rapid scan holds the northernmost lines of the disc.
_RAPID_SCAN_LINES = 1392
_DISC_COLUMNS = 3712
_HRV_COLUMNS = 5568
_RECORD_BYTES = 72_830
_TRAILER_BYTES = 380_363
#: The trailer begins with the scan's times and coverage. The rest is statistics of quality, which nothing reads.
_TRAILER_SUMMARY_BYTES = 379

#: The channels of 3 km in the order of a record, which ends with three lines of HRV.
_NARROW_CHANNELS = (
    "VIS006",
    "VIS008",
    "IR_016",
    "IR_039",
    "WV_062",
    "WV_073",
    "IR_087",
    "IR_097",
    "IR_108",
    "IR_120",
    "IR_134",
)
_VISIBLE_WAVELENGTHS_UM = {"VIS006": 0.635, "VIS008": 0.81}
_NARROW_RESOLUTION_M = 3000
_COUNT_BITS = 10

#: One channel's part of a record. Its time is counted from `_EPOCH`, and is zero if the line was not scanned.
_LINE = np.dtype(
    [
        ("identity", "V56"),
        ("days", ">u2"),
        ("milliseconds", ">u4"),
        ("quality", "V3"),
        ("packed_counts", np.uint8, _DISC_COLUMNS * _COUNT_BITS // 8),
    ]
)
_RECORD = np.dtype({"names": ["lines"], "formats": [(_LINE, len(_NARROW_CHANNELS))], "itemsize": _RECORD_BYTES})
_EPOCH = np.datetime64("1958-01-01", "ns")
_FRACTION_PER_PERCENT = np.float32(0.01)


class _UnusualFileError(Exception):
    """The file is not one that can be read by the line."""


def wanted_bytes(disc_lines: range) -> int:
    """Return how much is needed of a file of the usual layout that holds all those lines."""
    return HEADER_BYTES + len(disc_lines) * _RECORD_BYTES + _TRAILER_SUMMARY_BYTES


def spans_after_header(size_bytes: int, disc_lines: range) -> list[range]:
    """Return the bytes that are needed for some lines of the disc, or all if the file's size fits no known layout."""
    rows = _rows_in_file(size_bytes, disc_lines)
    if rows is None:
        return [range(HEADER_BYTES, size_bytes)]

    records = range(_start_byte(rows.start), _start_byte(rows.stop))
    trailer_start = size_bytes - _TRAILER_BYTES
    return [records, range(trailer_start, trailer_start + _TRAILER_SUMMARY_BYTES)]


def read_lines(path: Path, disc_lines: range, channels: Mapping[str, str], grid: Grid) -> Image | None:
    """Read a file onto the grid, or return None if it must be left to a satpy Scene, which also explains any fault.

    Parameters
    ----------
    path
        A whole disc or a rapid scan, with all channels. It needs only its header and the `spans_after_header`.
    disc_lines
        The lines that hold the grid, counted from 0 in the south of the whole disc.
    channels
        The channel's name for each role, the visible one first. HRV is left to the Scene.
    """
    if not set(channels.values()) <= set(_NARROW_CHANNELS):
        return None
    # satpy's handler reports damage in many ways.
    with contextlib.suppress(Exception):
        return _read(path, disc_lines, channels, grid)
    return None


def _rows_in_file(size_bytes: int, disc_lines: range) -> range | None:
    line_count, odd_bytes = divmod(size_bytes - HEADER_BYTES - _TRAILER_BYTES, _RECORD_BYTES)
    if odd_bytes or line_count not in (DISC_LINES, _RAPID_SCAN_LINES):
        return None
    southernmost_line = DISC_LINES - line_count
    return range(max(0, disc_lines.start - southernmost_line), max(0, disc_lines.stop - southernmost_line))


def _start_byte(row: int) -> int:
    return HEADER_BYTES + row * _RECORD_BYTES


def _read(path: Path, disc_lines: range, channels: Mapping[str, str], grid: Grid) -> Image:
    from satpy.readers.seviri_l1b_native import NativeMSGFileHandler

    size_bytes = path.stat().st_size
    handler = NativeMSGFileHandler(str(path), filename_info={}, filetype_info={})
    rows = _rows_in_file(size_bytes, disc_lines)
    if not rows or not _has_usual_layout(handler, size_bytes):
        raise _UnusualFileError

    # The channels of 3 km share one area.
    axes = axes_of(handler.get_area_def({"name": channels[VISIBLE], "resolution": _NARROW_RESOLUTION_M}))
    to_grid = regridder(axes, grid)
    crop_rows, crop_columns = to_grid.crop
    if not to_grid.overlaps or crop_rows.start < rows.start or crop_rows.stop > rows.stop:
        raise _UnusualFileError

    records = np.fromfile(path, _RECORD, count=len(rows), offset=_start_byte(rows.start))["lines"]
    in_crop = slice(crop_rows.start - rows.start, crop_rows.stop - rows.start)
    by_role = {}
    for role, channel in channels.items():
        lines = records[in_crop, _NARROW_CHANNELS.index(channel)]
        counts = _unpacked(lines["packed_counts"], crop_columns)
        by_role[role] = to_grid(_value_of_each_count(handler, channel, role)[counts])
        if role != THERMAL:
            by_role[role] *= _FRACTION_PER_PERCENT

    visible_lines = records[:, _NARROW_CHANNELS.index(channels[VISIBLE])]
    north_deg = np.degrees(axes.y[rows.start : rows.stop] / NOMINAL_HEIGHT_M)
    scan = _scan(handler, visible_lines, north_deg, channels[VISIBLE], to_grid.pixel_cells)
    return Image.of_channels(by_role, scan)


def _has_usual_layout(handler: Any, size_bytes: int) -> bool:
    """Return whether the header describes the layout that the file's size suggests."""
    described = handler.mda
    return (
        handler.header_type.itemsize == HEADER_BYTES
        and described["channel_list"] == [*_NARROW_CHANNELS, "HRV"]
        and described["number_of_columns"] == _DISC_COLUMNS
        and described["hrv_number_of_columns"] == _HRV_COLUMNS
        and _start_byte(described["number_of_lines"]) + _TRAILER_BYTES == size_bytes
    )


def _unpacked(packed: NDArray[np.uint8], columns: slice) -> NDArray[np.uint16]:
    """Return some columns of lines whose counts have ten bits each, the most significant first."""
    first_byte, bits_before = np.divmod(_COUNT_BITS * np.arange(columns.start, columns.stop), 8)
    # A count begins at an even bit, and so lies within two bytes.
    two_bytes = packed[:, first_byte].astype(np.uint16) << 8 | packed[:, first_byte + 1]
    bits_after = (16 - _COUNT_BITS - bits_before).astype(np.uint16)
    return (two_bytes >> bits_after) % 2**_COUNT_BITS


def _value_of_each_count(handler: Any, channel: str, role: str) -> Floats:
    """Calibrate every possible count, to K or to percent. Count 0 means no value."""
    import xarray as xr

    counts = xr.DataArray(np.arange(2**_COUNT_BITS, dtype=np.float32))
    calibration = "brightness_temperature" if role == THERMAL else "reflectance"
    with np.errstate(all="ignore"):  # a radiance of zero has no temperature
        values = handler.calibrate(counts, {"name": channel, "calibration": calibration}).values
    return np.where(np.isfinite(values), values, np.nan)


def _scan(
    handler: Any, lines: NDArray[np.void], north_deg: NDArray[np.float64], channel: str, pixel_cells: float
) -> Scan:
    times = _EPOCH + lines["days"].astype("timedelta64[D]") + lines["milliseconds"].astype("timedelta64[ms]")
    has_time = times != _EPOCH
    if np.count_nonzero(has_time) < 2:
        raise _UnusualFileError

    lon, lat, _ = handler.satpos
    if not np.isfinite([lon, lat]).all():
        raise _UnusualFileError
    return Scan.between(
        north_deg=north_deg[has_time],
        unix_seconds=(times[has_time] - np.datetime64(0, "s")) / np.timedelta64(1, "s"),
        # Rounded, so that a day's scans can share their viewing geometry.
        satellite_lon=round(float(lon), 1),
        satellite_lat=round(float(lat), 1),
        wavelength_um=_VISIBLE_WAVELENGTHS_UM[channel],
        platform=handler.mda["platform_name"],
        pixel_cells=pixel_cells,
    )
