"""A SEVIRI native file, made from the real HRIT segment, prologue and epilogue of a rapid scan."""

import numpy as np
import satpy
from satpy.readers.seviri_l1b_native_hdr import get_native_header, hrit_prologue, native_trailer

_LINES = 1392
#: The sample is the northernmost segment.
_SEGMENT_LINES = 464

# A line's record holds eleven narrow channels, VIS006 first, and three lines of HRV. Each has a prefix, and then counts
# of ten bits.
_PREFIX_BYTES = 65
_NARROW_BYTES = 4640
_HRV_BYTES = 6960
_RECORD_BYTES = 11 * (_PREFIX_BYTES + _NARROW_BYTES) + 3 * (_PREFIX_BYTES + _HRV_BYTES)
_COUNT_BITS = 10
_TIME_IN_PREFIX = slice(56, 62)

_SECONDARY_HEADER = {
    "NorthLineSelectedRectangle": 3712,
    "SouthLineSelectedRectangle": 2321,
    "EastColumnSelectedRectangle": 1,
    "WestColumnSelectedRectangle": 3712,
    "NumberLinesVISIR": _LINES,
    "NumberColumnsVISIR": 3712,
    "NumberLinesHRV": 4176,
    "NumberColumnsHRV": 11136,
    "SelectedBandIDs": "X" * 12,
}


def native_file(samples):
    folder = samples / "imagery/seviri-hrit"
    prologue = next(folder.glob("*PRO*2016*"))
    epilogue = next(folder.glob("*EPI*2016*"))
    segment = next(folder.glob("*VIS006*2016*"))
    scene = satpy.Scene(reader="seviri_l1b_hrit", filenames=[str(prologue), str(epilogue), str(segment)])
    scene.load(["VIS006"], calibration="counts", pad_data=False)

    records = np.zeros((_LINES, _RECORD_BYTES), np.uint8)
    filled = records[-_SEGMENT_LINES:]
    filled[:, _PREFIX_BYTES : _PREFIX_BYTES + _NARROW_BYTES] = _packed_counts(scene["VIS006"].fillna(0).values)
    filled[:, _TIME_IN_PREFIX] = _packed_times(scene["VIS006"].acq_time.values)

    trailer = epilogue.read_bytes()[-native_trailer.itemsize :]
    return _header(prologue) + records.tobytes() + trailer


def _header(prologue):
    header = np.zeros(1, get_native_header(True))
    header["15_MAIN_PRODUCT_HEADER"]["FormatName"] = (b"FormatName".ljust(28) + b": ", b"NATIVE")
    for name, value in _SECONDARY_HEADER.items():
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
    days, milliseconds = np.divmod(since_1958, 86_400_000)
    return np.hstack([_bytes_of(days, ">u2"), _bytes_of(milliseconds, ">u4")])


def _bytes_of(numbers, dtype):
    """Return the bytes of each number, along a new last axis."""
    return numbers.astype(dtype)[..., np.newaxis].view(np.uint8)
