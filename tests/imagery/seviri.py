"""SEVIRI native files, made from the real HRIT segments, prologues and epilogues."""

from typing import NamedTuple

import numpy as np
import satpy
from satpy.readers.seviri_l1b_native_hdr import get_native_header, hrit_prologue, native_trailer

_DISC_LINES = 3712
_SEGMENT_LINES = 464

# A line's record holds eleven narrow channels, VIS006 first, and three lines of HRV. Each has a prefix, and then counts
# of ten bits.
_PREFIX_BYTES = 65
_NARROW_BYTES = 4640
_HRV_BYTES = 6960
_NARROW_CHANNELS = 11
_RECORD_BYTES = _NARROW_CHANNELS * (_PREFIX_BYTES + _NARROW_BYTES) + 3 * (_PREFIX_BYTES + _HRV_BYTES)
_COUNT_BITS = 10
_TIME_IN_PREFIX = slice(56, 62)
#: Each narrow channel is VIS006, moved along the line by this many more bytes, so that no two are alike.
_SHIFT_BYTES = 5


class Sample(NamedTuple):
    """A real scan, of which one segment is at hand. `segment_row` is where that begins among the file's `lines`."""

    year: int
    lines: int
    segment_row: int
    name: str


RAPID_SCAN = Sample(2016, lines=1392, segment_row=928, name="MSG2-SEVI-MSG15-0100-NA-20160428123416.448000000Z-NA.nat")
FULL_DISC = Sample(2008, lines=3712, segment_row=0, name="MSG2-SEVI-MSG15-0100-NA-20080715091241.000000000Z-NA.nat")


def native_file(samples, sample=RAPID_SCAN, segment_row=None):
    """Make a file of the real size, which is empty but for the sample's segment. That may be put at another row."""
    folder = samples / "imagery/seviri-hrit"
    prologue = next(folder.glob(f"*PRO*-{sample.year}*"))
    epilogue = next(folder.glob(f"*EPI*-{sample.year}*"))
    segment = next(folder.glob(f"*VIS006*-{sample.year}*"))
    scene = satpy.Scene(reader="seviri_l1b_hrit", filenames=[str(prologue), str(epilogue), str(segment)])
    scene.load(["VIS006"], calibration="counts", pad_data=False)
    counts = _packed_counts(scene["VIS006"].fillna(0).values)
    times = _packed_times(scene["VIS006"].acq_time.values)

    if segment_row is None:
        segment_row = sample.segment_row
    records = np.zeros((sample.lines, _RECORD_BYTES), np.uint8)
    for channel in range(_NARROW_CHANNELS):
        start = channel * (_PREFIX_BYTES + _NARROW_BYTES)
        lines = records[segment_row : segment_row + _SEGMENT_LINES, start : start + _PREFIX_BYTES + _NARROW_BYTES]
        lines[:, _TIME_IN_PREFIX] = times
        lines[:, _PREFIX_BYTES:] = np.roll(counts, channel * _SHIFT_BYTES, axis=1)

    trailer = epilogue.read_bytes()[-native_trailer.itemsize :]
    return b"".join([_header(prologue, sample.lines), records.data, trailer])


def _secondary_header(lines):
    return {
        "NorthLineSelectedRectangle": _DISC_LINES,
        "SouthLineSelectedRectangle": _DISC_LINES - lines + 1,
        "EastColumnSelectedRectangle": 1,
        "WestColumnSelectedRectangle": 3712,
        "NumberLinesVISIR": lines,
        "NumberColumnsVISIR": 3712,
        "NumberLinesHRV": 3 * lines,
        "NumberColumnsHRV": 11136,
        "SelectedBandIDs": "X" * 12,
    }


def _header(prologue, lines):
    header = np.zeros(1, get_native_header(True))
    header["15_MAIN_PRODUCT_HEADER"]["FormatName"] = (b"FormatName".ljust(28) + b": ", b"NATIVE")
    for name, value in _secondary_header(lines).items():
        header["15_SECONDARY_PRODUCT_HEADER"][name]["Value"] = str(value)

    # The data header is a byte for its version, and then the same record as HRIT's prologue.
    _, data_header_start = header.dtype.fields["15_DATA_HEADER"]
    start = data_header_start + 1
    content = bytearray(header.tobytes())
    content[start : start + hrit_prologue.itemsize] = prologue.read_bytes()[-hrit_prologue.itemsize :]
    return bytes(content)


def _packed_counts(counts):
    bits = np.unpackbits(_bytes_of(counts, ">u2"), axis=-1)
    bits_of_line = bits[..., -_COUNT_BITS:].reshape(len(counts), -1)
    return np.packbits(bits_of_line, axis=1)


def _packed_times(times):
    since_1958 = (times - np.datetime64("1958")).astype("timedelta64[ms]").astype(int)
    since_1958[np.isnat(times)] = 0
    days, milliseconds = np.divmod(since_1958, 86_400_000)
    return np.hstack([_bytes_of(days, ">u2"), _bytes_of(milliseconds, ">u4")])


def _bytes_of(numbers, dtype):
    """Return the bytes of each number, along a new last axis."""
    return numbers.astype(dtype)[..., np.newaxis].view(np.uint8)
