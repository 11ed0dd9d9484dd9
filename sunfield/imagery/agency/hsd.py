"""Himawari Standard Data (JMA's user's guide, version 1.3): a header, and then counts from north to south.

satpy reads it too, but only after unpacking whole files to disk, which for one site is most of the work.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from sunfield.grid import Grid
from sunfield.imagery.agency.bzip2 import unpacked_span, unpacked_start
from sunfield.imagery.agency.hsd_header import HsdHeader
from sunfield.imagery.geolocation import Axes
from sunfield.imagery.regrid import regridder
from sunfield.imagery.scenes import Scan
from sunfield.physics.compiled import Floats
from sunfield.physics.geometry import sun_distance_au

_LONGEST_HEADER_BYTES = 200_000
_COUNT_DTYPE = np.dtype("<u2")
_POSSIBLE_COUNTS = 2**16
#: The projection's factors are columns or lines for each this many degrees.
_FACTOR_DEGREES = 2**16
#: The nominal wavelength of each solar band, by its number. All other bands are thermal.
_SOLAR_WAVELENGTHS_UM = {1: 0.47, 2: 0.51, 3: 0.64, 4: 0.86, 5: 1.6, 6: 2.3}


@dataclass(frozen=True)
class Segment:
    """One file, packed with bzip2 or not: strip `number` of a band's `count`, from 1 in the north.

    Damage raises OSError, EOFError or ValueError.
    """

    content: bytes
    header: HsdHeader
    number: int
    count: int

    @classmethod
    def of(cls, content: bytes, number: int, count: int) -> Self:
        start = content
        if _is_packed(content):
            start = unpacked_start(content, _LONGEST_HEADER_BYTES)
        return cls(content=content, header=HsdHeader.of(start), number=number, count=count)

    @property
    def rows(self) -> range:
        """The rows of the whole image that this segment holds."""
        lines = self.header.segment_size.lines
        return range((self.number - 1) * lines, self.number * lines)

    @property
    def axes(self) -> Axes:
        """The axes of the whole image, of which this segment is a strip."""
        size = self.header.segment_size
        projection = self.header.projection
        columns = np.arange(1, size.columns + 1)
        lines = np.arange(1, size.lines * self.count + 1)

        east_deg = (columns - projection.column_offset) * _FACTOR_DEGREES / projection.column_factor
        north_deg = (projection.line_offset - lines) * _FACTOR_DEGREES / projection.line_factor
        return Axes(
            y=np.radians(north_deg) * projection.height_m,
            x=np.radians(east_deg) * projection.height_m,
            crs=projection.crs,
        )

    def scan_until(self, last: Self) -> Scan:
        """Describe the scan from this segment's first line to the last line of `last`."""
        header = self.header
        outer_rows = [self.rows[0], last.rows[-1]]
        north_deg = np.degrees(self.axes.y[outer_rows] / header.projection.height_m)
        start_seconds = header.unix_seconds[0]
        end_seconds = last.header.unix_seconds[1]

        lon, lat = header.satellite_lon_lat
        return Scan.between(
            north_deg=north_deg,
            unix_seconds=np.array([start_seconds, end_seconds]),
            # Rounded, so that a day's scans can share their viewing geometry.
            satellite_lon=round(lon, 1),
            satellite_lat=round(lat, 1),
            wavelength_um=_SOLAR_WAVELENGTHS_UM.get(header.band) or header.wavelength_um,
            platform=header.platform,
        )

    def values(self, rows: range, columns: slice) -> Floats:
        """Read and calibrate some pixels.

        Parameters
        ----------
        rows, columns
            Counted in the whole image. The rows must be among this segment's.

        Returns
        -------
        Floats
            The reflectance factor at 1 AU for a solar band, or else the brightness temperature in K, as (row, column).
            A pixel that is faulty, lies outside the scan or has no temperature is NaN.
        """
        span = range(self._start_byte(rows.start), self._start_byte(rows.stop))
        if _is_packed(self.content):
            data = unpacked_span(self.content, span, total_bytes=self._start_byte(self.rows.stop))
        else:
            data = self.content[span.start : span.stop]

        counts = np.frombuffer(data, _COUNT_DTYPE).reshape(len(rows), self.header.segment_size.columns)
        return _value_of_each_count(self.header)[counts[:, columns]]

    def _start_byte(self, row: int) -> int:
        row_bytes = _COUNT_DTYPE.itemsize * self.header.segment_size.columns
        return self.header.size_bytes + row_bytes * (row - self.rows.start)


def _is_packed(content: bytes) -> bool:
    return content.startswith(b"BZh")


def _value_of_each_count(header: HsdHeader) -> Floats:
    """Calibrate every possible count, which makes a table in which the pixels are looked up."""
    scale = header.count_scale
    counts = np.arange(_POSSIBLE_COUNTS, dtype=float)
    counts[[scale.faulty_count, scale.outside_scan_count]] = np.nan

    if header.band in _SOLAR_WAVELENGTHS_UM:
        return _reflectance_factor(counts, header).astype(np.float32)
    return _brightness_temperature(counts, header).astype(np.float32)


def _reflectance_factor(counts: NDArray[np.float64], header: HsdHeader) -> NDArray[np.floating]:
    solar = header.solar_calibration
    if solar.updated_gain or solar.updated_offset:
        radiance = solar.updated_gain * counts + solar.updated_offset
    else:
        radiance = header.count_scale.gain * counts + header.count_scale.offset

    # JMA's albedo is not corrected for the sun's distance.
    albedo = radiance.clip(0) * solar.albedo_per_radiance
    start_seconds = header.unix_seconds[0]
    return albedo * sun_distance_au(start_seconds) ** 2


def _brightness_temperature(counts: NDArray[np.float64], header: HsdHeader) -> NDArray[np.floating]:
    """Invert Planck's law at the band's central wavelength, and correct the result for the width of the band."""
    radiance_per_um = header.count_scale.gain * counts + header.count_scale.offset
    radiance_per_m = np.where(radiance_per_um > 0, radiance_per_um * 1e6, np.nan)
    wavelength_m = header.wavelength_um * 1e-6

    # T = (h c / (k λ)) / ln(1 + 2 h c² / (L λ⁵))
    light_speed, planck, boltzmann = header.radiation_constants
    scale_kelvin = planck * light_speed / (boltzmann * wavelength_m)
    ratio = 2 * planck * light_speed**2 / (radiance_per_m * wavelength_m**5)
    effective_kelvin = scale_kelvin / np.log1p(ratio)

    highest_power_first = header.temperature_correction[::-1]
    return np.polyval(highest_power_first, effective_kelvin)


def on_grid(segments: Sequence[Segment], grid: Grid) -> Floats | None:
    """Return a band's value in each cell, or None if it does not overlap the grid.

    Only the grid's lines are unpacked. Those that none of the `segments` holds are NaN.
    """
    to_grid = regridder(segments[0].axes, grid)
    if not to_grid.overlaps:
        return None

    rows, columns = to_grid.crop
    pixels = np.full(to_grid.crop_shape, np.nan, np.float32)
    for segment in segments:
        shared_rows = range(max(rows.start, segment.rows.start), min(rows.stop, segment.rows.stop))
        if shared_rows:
            top = shared_rows.start - rows.start
            pixels[top : top + len(shared_rows)] = segment.values(shared_rows, columns)
    return to_grid(pixels)
