"""Full-disc files in Himawari Standard Data, made from the header of the one real sample, which is a small region."""

import bz2
import struct

import numpy as np

# Where the blocks of the sample's header begin.
_DATA_BLOCK = 282
_PROJECTION_BLOCK = 332
_CALIBRATION_BLOCK = 598
_SEGMENT_BLOCK = 1004

# Where the fields that are read or changed begin.
_OBSERVATION_AREA = 38
_HEADER_LENGTH = 70
_DATA_LENGTH = 74
_COLUMNS_AND_LINES = _DATA_BLOCK + 5
_FACTORS_AND_OFFSETS = _PROJECTION_BLOCK + 11
_BAND = _CALIBRATION_BLOCK + 3
_GAIN_AND_OFFSET = _CALIBRATION_BLOCK + 19
_SOLAR_CALIBRATION = _CALIBRATION_BLOCK + 35
_SEGMENT_NUMBERS = _SEGMENT_BLOCK + 3

_SAMPLE_SIDE = 500
_LAST_SOLAR_BAND = 6
#: The pixels across the disc, and JMA's CFAC, by the size of a pixel in hectometres.
_GRIDS = {5: (22_000, 81_865_099), 10: (11_000, 40_932_549), 20: (5_500, 20_466_275)}


def sample(samples):
    """Return the real file, unpacked."""
    path = next((samples / "imagery/himawari-hsd").iterdir())
    return bz2.decompress(path.read_bytes())


def name(stamp, band, hectometres, segment, of=10):
    return f"HS_H08_{stamp}_B{band:02}_FLDK_R{hectometres:02}_S{segment:02}{of:02}.DAT.bz2"


def unpacked(real, band, hectometres, segment, of=10, counts=None):
    """Make a segment. The sample's clouds are repeated all over it, with some noise, unless `counts` is given."""
    (header_bytes,) = struct.unpack_from("<I", real, _HEADER_LENGTH)
    columns, factor = _GRIDS[hectometres]
    lines = columns // of
    if counts is None:
        clouds = np.frombuffer(real, "<u2", offset=header_bytes).reshape(_SAMPLE_SIDE, _SAMPLE_SIDE)
        counts = _repeated_clouds(clouds, band, lines, columns, seed=segment)
    data = np.broadcast_to(counts, (lines, columns)).astype("<u2").tobytes()

    header = bytearray(real[:header_bytes])
    middle = columns / 2 + 0.5
    first_line = (segment - 1) * lines + 1
    struct.pack_into("4s", header, _OBSERVATION_AREA, b"FLDK")
    struct.pack_into("<I", header, _DATA_LENGTH, len(data))
    struct.pack_into("<2H", header, _COLUMNS_AND_LINES, columns, lines)
    struct.pack_into("<2I2f", header, _FACTORS_AND_OFFSETS, factor, factor, middle, middle)
    struct.pack_into("<2BH", header, _SEGMENT_NUMBERS, of, segment, first_line)

    set_band(header, band)
    if band <= _LAST_SOLAR_BAND:
        struct.pack_into("<2d", header, _GAIN_AND_OFFSET, 0.3, -6)
        set_solar_calibration(header, albedo_per_radiance=0.002, updated_gain=0.31, updated_offset=-6.2)
    return bytes(header) + data


def set_band(header, band):
    struct.pack_into("<H", header, _BAND, band)


def set_solar_calibration(header, albedo_per_radiance, updated_gain, updated_offset):
    update_time = 0
    struct.pack_into("<4d", header, _SOLAR_CALIBRATION, albedo_per_radiance, update_time, updated_gain, updated_offset)


def _repeated_clouds(clouds, band, lines, columns, seed):
    if band <= _LAST_SOLAR_BAND:
        # The sample is thermal, and its counts would be too bright.
        clouds = clouds // 8
    padding = [(0, lines - _SAMPLE_SIDE), (0, columns - _SAMPLE_SIDE)]
    noise = np.random.default_rng(seed).integers(0, 3, (lines, columns), np.uint16)
    return np.pad(clouds, padding, "symmetric") + noise
