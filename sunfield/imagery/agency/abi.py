"""Calibrating a band of GOES-R ABI, with the coefficients and the quality flags of its own file."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sunfield.imagery.agency.abi_file import Crop, Header
from sunfield.imagery.scenes import Scan
from sunfield.physics.compiled import Floats, compiled

# Values of the quality flag `DQF`. 0 is good, 3 is without a value, and 4 is where the focal plane was too warm.
# The flags' own fill value is negative.
_CONDITIONALLY_USABLE = 1
_OUT_OF_RANGE = 2


class CalibratedBand(NamedTuple):
    """A band's reflectance factors or kelvins, and how many of its radiances had to be raised to be positive."""

    values: Floats
    raised_pixels: int = 0


def on_grid(crop: Crop) -> CalibratedBand:
    """Calibrate a band, and put it on the grid. Raise ValueError if its pixels are damaged.

    A solar band gives the reflectance factor at 1 AU, ``kappa0 * radiance``. A thermal band gives the brightness
    temperature in K, ``(fk2 / ln(fk1 / radiance + 1) - bc1) / bc2``.

    Returns
    -------
    CalibratedBand
        A value for each cell, flattened. It is NaN where too few pixels have a usable value.
    """
    to_grid = crop.to_grid
    header = crop.header
    counts = crop.counts.pixels()
    flags = crop.flags.pixels()

    is_solar = header.kappa0 > 0
    if is_solar:
        coefficients = np.array([header.scale_factor, header.add_offset, header.kappa0], np.float32)
        return CalibratedBand(to_grid(_reflectance_factor(counts, flags, header.fill_count, *coefficients)))
    thermal = _brightness_temperature(counts, flags, header)
    return CalibratedBand(to_grid(thermal.values), thermal.raised_pixels)


@compiled
def _reflectance_factor(
    counts: NDArray[Any], flags: NDArray[Any], fill_count: float, scale: float, offset: float, kappa0: float
) -> Floats:
    """Calibrate in one pass, as a country has 25 million pixels in each scan."""
    result = np.empty(counts.shape, np.float32)
    for row in range(counts.shape[0]):
        for column in range(counts.shape[1]):
            count = counts[row, column]
            flag = flags[row, column]
            reflectance = (np.float32(count) * scale + offset) * kappa0

            # A solar band saturates over the brightest clouds. Any other pixel that is out of range is a fault.
            is_saturated = (flag == _OUT_OF_RANGE) & (reflectance >= 1)
            is_in_range = (flag >= 0) & (flag <= _CONDITIONALLY_USABLE)
            is_usable = (count != fill_count) & (is_in_range | is_saturated)
            result[row, column] = reflectance if is_usable else np.float32(np.nan)
    return result


def _brightness_temperature(counts: NDArray[Any], flags: NDArray[Any], header: Header) -> CalibratedBand:
    scale = np.float32(header.scale_factor)
    offset = np.float32(header.add_offset)
    radiance = counts.astype(np.float32) * scale + offset

    # A thermal band underflows over the coldest clouds. Any other pixel that is out of range is a fault.
    worst_flag = np.where(radiance <= 0, _OUT_OF_RANGE, _CONDITIONALLY_USABLE)
    radiance[(counts == header.fill_count) | (flags < 0) | (flags > worst_flag)] = np.nan

    # The instrument's design allows negative radiances. They have no temperature, and would leave holes in the image.
    raised_pixels = int(np.count_nonzero(radiance <= 0))
    lowest_positive_count = np.floor(-offset / scale) + 1
    radiance = np.maximum(radiance, lowest_positive_count * scale + offset)

    fk1, fk2, bc1, bc2 = header.planck
    effective_kelvin = fk2 / np.log(fk1 / radiance + 1)
    kelvin = (effective_kelvin - bc1) / bc2
    return CalibratedBand(kelvin, raised_pixels)


def scan_of(crop: Crop) -> Scan:
    """Describe the scan. ABI goes from north to south, so its time bounds are those of the first and the last row."""
    header = crop.header
    return Scan.between(
        north_deg=np.degrees(crop.north_rad[[0, -1]]),
        unix_seconds=np.array([header.start_unix_seconds, header.end_unix_seconds]),
        satellite_lon=round(header.satellite_lon, 2),
        satellite_lat=round(header.satellite_lat, 2),
        wavelength_um=round(header.wavelength_um, 3),
        platform=header.platform,
        pixel_cells=crop.to_grid.pixel_cells,
    )
