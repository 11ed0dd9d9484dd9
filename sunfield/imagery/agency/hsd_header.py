"""The header of Himawari Standard Data (JMA's user's guide, version 1.3): eleven numbered blocks, little-endian."""

import struct
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

_BLOCK_COUNT = 11
_BASIC_BLOCK = 1
_DATA_BLOCK = 2
_PROJECTION_BLOCK = 3
_NAVIGATION_BLOCK = 4
_CALIBRATION_BLOCK = 5
_ERROR_BLOCK = 10

#: Times are modified Julian dates.
_UNIX_EPOCH_MJD = 40_587
_SECONDS_PER_DAY = 86_400


# The fields of each of these classes are in the order in which the file holds them.
class SegmentSize(NamedTuple):
    columns: int
    lines: int


class DiscProjection(NamedTuple):
    """The geostationary projection, in which ``column = column_offset + degrees east * column_factor / 2**16``.

    Lines follow from degrees south in the same way. Both count from 1.
    """

    longitude: float
    column_factor: int
    line_factor: int
    column_offset: float
    line_offset: float
    satellite_distance_km: float
    equator_radius_km: float
    polar_radius_km: float

    @property
    def height_m(self) -> float:
        return 1000 * (self.satellite_distance_km - self.equator_radius_km)

    @property
    def crs(self) -> str:
        equator_radius_m = 1000 * self.equator_radius_km
        polar_radius_m = 1000 * self.polar_radius_km
        return (
            f"+proj=geos +h={self.height_m:.1f} +lon_0={self.longitude}"
            f" +a={equator_radius_m:.1f} +b={polar_radius_m:.1f}"
        )


class CountScale(NamedTuple):
    """The two counts that mean no value. For the rest, ``gain * count + offset`` is the radiance in W/m²/sr/µm."""

    faulty_count: int
    outside_scan_count: int
    gain: float
    offset: float


class SolarCalibration(NamedTuple):
    """The calibration of a solar band. The updates allow for the sensor's ageing, and are zero in early files."""

    albedo_per_radiance: float
    update_mjd: float
    updated_gain: float
    updated_offset: float


class RadiationConstants(NamedTuple):
    """The constants of Planck's law, in SI units, with which a thermal band was calibrated."""

    light_speed: float
    planck: float
    boltzmann: float


@dataclass(frozen=True)
class HsdHeader:
    """The blocks of a header by number, and the fields that are needed of them. Damage raises ValueError."""

    blocks: dict[int, bytes]

    @classmethod
    def of(cls, data: bytes) -> Self:
        """Cut the start of an unpacked file into blocks. Each begins with its number, in one byte, and its length."""
        blocks = {}
        start = 0
        for number in range(1, _BLOCK_COUNT + 1):
            length_bytes = 4 if number == _ERROR_BLOCK else 2
            length = int.from_bytes(data[start + 1 : start + 1 + length_bytes], "little")
            stop = start + length
            if length == 0 or stop > len(data) or data[start] != number:
                raise ValueError("it is not Himawari Standard Data")
            blocks[number] = data[start:stop]
            start = stop
        return cls(blocks)

    @property
    def size_bytes(self) -> int:
        return sum(len(block) for block in self.blocks.values())

    @property
    def platform(self) -> str:
        (name,) = self._unpack(_BASIC_BLOCK, offset=6, layout="16s")
        return name.rstrip(b"\0 ").decode(errors="replace")

    @property
    def unix_seconds(self) -> NDArray[np.float64]:
        """The times at which the scan of this segment began and ended."""
        start_and_end_mjd = np.array(self._unpack(_BASIC_BLOCK, offset=46, layout="2d"))
        return (start_and_end_mjd - _UNIX_EPOCH_MJD) * _SECONDS_PER_DAY

    @property
    def segment_size(self) -> SegmentSize:
        return SegmentSize(*self._unpack(_DATA_BLOCK, offset=5, layout="2H"))

    @property
    def projection(self) -> DiscProjection:
        return DiscProjection(*self._unpack(_PROJECTION_BLOCK, offset=3, layout="d 2I 2f 3d"))

    @property
    def satellite_lon_lat(self) -> tuple[float, float]:
        """The point below the satellite, or the centre of the projection if there was no navigation."""
        lon, lat = self._unpack(_NAVIGATION_BLOCK, offset=11, layout="2d")
        if abs(lon) <= 360:
            return lon, lat
        return self.projection.longitude, 0.0

    @property
    def band(self) -> int:
        return self._unpack(_CALIBRATION_BLOCK, offset=3, layout="H")[0]

    @property
    def wavelength_um(self) -> float:
        return self._unpack(_CALIBRATION_BLOCK, offset=5, layout="d")[0]

    @property
    def count_scale(self) -> CountScale:
        return CountScale(*self._unpack(_CALIBRATION_BLOCK, offset=15, layout="2H 2d"))

    # From byte 35 on, the calibration block differs between solar and thermal bands.

    @property
    def solar_calibration(self) -> SolarCalibration:
        return SolarCalibration(*self._unpack(_CALIBRATION_BLOCK, offset=35, layout="4d"))

    @property
    def temperature_correction(self) -> tuple[float, ...]:
        """The coefficients, lowest power first, that turn the effective temperature into the brightness temperature."""
        return self._unpack(_CALIBRATION_BLOCK, offset=35, layout="3d")

    @property
    def radiation_constants(self) -> RadiationConstants:
        return RadiationConstants(*self._unpack(_CALIBRATION_BLOCK, offset=83, layout="3d"))

    def _unpack(self, block: int, offset: int, layout: str) -> tuple:
        try:
            return struct.unpack_from(f"<{layout}", self.blocks[block], offset)
        except struct.error:
            raise ValueError(f"block {block} of its header is too short") from None
