"""A small simulated world: drifting clouds over fields and a lake.

Clouds reflect and transmit as the all-sky table says, so the demo's scores test the plumbing and not the physics.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pvlib
from numpy.typing import NDArray
from scipy import ndimage

from sunfield.atmosphere.cloud_table import load_cloud_table
from sunfield.atmosphere.site import clear_sky_at, site_atmosphere
from sunfield.grid import Grid
from sunfield.physics.all_sky_table import STEP_DEG, Angles
from sunfield.physics.geometry import Cells, ViewGeometry, cos_to_sun, sun_directions

Array = NDArray[np.float64]
#: The patterns of land and cloud repeat after so many cells.
_PATTERN_CELLS = 512
_LARGEST_FIELD_CELLS = 60
_LARGEST_CLOUD_CELLS = 150
#: Where the land's pattern, of unit variance, is below this, there is a lake.
_LAKE_LEVEL = -1.2
_LAKE_ALBEDO = 0.02
_LAND_ALBEDO = 0.11
_LAND_ALBEDO_SPREAD = 0.025
_DRIFT_ROWS_PER_HOUR = 1.3
_DRIFT_COLUMNS_PER_HOUR = 6
_SATELLITE_LON_DEG = 0.0
#: A grid near the limb, or beyond it, is seen as if the satellite stood this high.
_MIN_COS_VIEW = 0.3
_WAVELENGTH_UM = 0.64
#: The standard deviation of the sensor's noise, as a reflectance.
_SENSOR_NOISE = 0.0004
_MIN_COS_ZENITH = 0.01


def fractal_field(shape: tuple[int, int], random: np.random.Generator, largest_cells: float) -> Array:
    """Return periodic noise of unit variance, with the -5/3 spectrum of real clouds up to a largest scale."""
    cycles_per_cell = np.hypot(np.fft.fftfreq(shape[0])[:, None], np.fft.rfftfreq(shape[1]))
    amplitude = (cycles_per_cell**2 + largest_cells**-2) ** (-2 / 3)
    white_spectrum = np.fft.rfft2(random.standard_normal(shape))
    field = np.fft.irfft2(white_spectrum * amplitude, shape)
    return (field - field.mean()) / field.std()


@dataclass(frozen=True)
class Weather:
    """The ground and the clouds over a grid, at any time. The same seed always gives the same world."""

    grid: Grid
    seed: int = 1

    @cached_property
    def albedo(self) -> Array:
        """Return the ground's albedo, as (lat, lon)."""
        land = fractal_field((_PATTERN_CELLS, _PATTERN_CELLS), np.random.default_rng(self.seed), _LARGEST_FIELD_CELLS)
        pattern = np.where(land > _LAKE_LEVEL, _LAND_ALBEDO + _LAND_ALBEDO_SPREAD * land, _LAKE_ALBEDO)
        height, width = self.grid.shape
        return pattern[np.ix_(np.arange(height) % _PATTERN_CELLS, np.arange(width) % _PATTERN_CELLS)]

    @cached_property
    def _cloud_pattern(self) -> Array:
        random = np.random.default_rng(self.seed + 1)
        return fractal_field((_PATTERN_CELLS, _PATTERN_CELLS), random, _LARGEST_CLOUD_CELLS)

    def optical_depth(self, times: pd.DatetimeIndex, rows: Array, columns: Array) -> Array:
        """Return the clouds' optical depth at fractional rows and columns, as (time, *their shape).

        Clouds drift east, come in spells of some days, and gather in the north.
        """
        hours = times.as_unit("s").asi8 / 3600
        hours = hours.reshape((-1,) + (1,) * rows.ndim)
        pattern_rows = (rows - _DRIFT_ROWS_PER_HOUR * hours) % _PATTERN_CELLS
        pattern_columns = (columns - _DRIFT_COLUMNS_PER_HOUR * hours) % _PATTERN_CELLS
        drifting = ndimage.map_coordinates(
            self._cloud_pattern, [pattern_rows, pattern_columns], order=1, mode="grid-wrap"
        )

        spells = 0.9 * np.sin(hours / 19) + 0.5 * np.sin(hours / 7.3)
        northward = 0.8 * (rows / self.grid.shape[0] - 0.7)
        moisture = drifting + (spells + northward)
        return 5 * np.expm1(1.7 * np.maximum(moisture, 0))  # from haze to storms

    def reflectance(self, times: pd.DatetimeIndex) -> NDArray[np.float32]:
        """Return what the satellite sees, with sensor noise, as (time, lat, lon). It is not divided by cos z."""
        sun = sun_directions(times.as_unit("s").asi8)
        angles = self._angles_at_middle(sun)
        cells = self.grid.cells(self.grid.whole)
        cos_zenith = cos_to_sun(sun, cells.up).reshape(-1, *self.grid.shape).clip(0)

        random = np.random.default_rng([self.seed, int(times[0].timestamp())])
        images = random.normal(0, _SENSOR_NOISE, cos_zenith.shape)

        sunlit_steps = np.flatnonzero(cos_zenith.any(axis=(1, 2)))
        rows, columns = np.indices(self.grid.shape, float)
        depths = self.optical_depth(times[sunlit_steps], rows, columns)
        for step, depth in zip(sunlit_steps.tolist(), depths, strict=True):
            images[step] += self._reflectivity(depth, angles, step) * cos_zenith[step]
        return images.astype(np.float32)

    def _angles_at_middle(self, sun: NDArray[np.float32]) -> Angles:
        middle = Cells.at(self.grid.lat.mean(), self.grid.lon.mean())
        view = ViewGeometry.of(middle, _SATELLITE_LON_DEG)
        cos_zenith = cos_to_sun(sun, middle.up)
        cos_phase = cos_to_sun(sun, view.direction)
        return Angles.of(cos_zenith, view.cos_zenith.clip(_MIN_COS_VIEW), cos_phase, _WAVELENGTH_UM)

    def _reflectivity(self, depth: Array, angles: Angles, step: int) -> Array:
        """Return the light of the cloud and of the ground seen through it, at the table's nearest angles."""
        table = load_cloud_table()
        sun_node = round(angles.sun[step, 0])
        satellite_node = round(angles.satellite[step, 0])
        azimuth_node = round(angles.azimuth[step, 0])

        cloud = _of_mixed_phase(table.reflectance[sun_node, satellite_node, azimuth_node], depth)
        down = _of_mixed_phase(table.transmittance[sun_node], depth)
        up = _of_mixed_phase(table.transmittance[satellite_node], depth)
        spherical_albedo = _of_mixed_phase(table.spherical_albedo, depth)
        ground = self.albedo * down * up / (1 - self.albedo * spherical_albedo)
        return angles.gas[step, 0] * cloud + ground

    def measurements(self, times: pd.DatetimeIndex, lat: float, lon: float) -> pd.DataFrame:
        """Return the `ghi`, `dni` and `dhi` that a station's instruments see at those instants, in W/m2."""
        row = (lat - self.grid.lat[0]) / self.grid.step
        column = (lon - self.grid.lon[0]) / self.grid.step
        depth = self.optical_depth(times, np.array(row), np.array(column))
        zenith_deg = pvlib.solarposition.spa_python(times, lat, lon)["zenith"].clip(upper=90)
        cos_zenith = np.cos(np.radians(zenith_deg))
        clear = clear_sky_at(times, lat, lon, site_atmosphere(times, lat, lon, altitude_m=None))

        table = load_cloud_table()
        zenith_node = zenith_deg / STEP_DEG
        depth_node = np.interp(depth, table.depths, np.arange(len(table.depths)))
        mixed_phase_index = table.clear_sky_index.mean(axis=1)
        index = ndimage.map_coordinates(mixed_phase_index, [zenith_node, depth_node], order=1, mode="nearest")
        ghi = clear["ghi"] * index

        slant_depth = table.beam_depth_share.mean() * depth / np.maximum(cos_zenith, _MIN_COS_ZENITH)
        dni = clear["dni"] / (1 + slant_depth / 2) ** 2  # through a cloud that is uneven within its cell
        dhi = (ghi - dni * cos_zenith).clip(lower=0)
        return pd.DataFrame({"ghi": ghi, "dni": dni, "dhi": dhi})


def _of_mixed_phase(curves: NDArray[np.float32], optical_depth: Array) -> Array:
    """Interpolate the mean of water and ice in one of the table's (phase, depth) curves."""
    return np.interp(optical_depth, load_cloud_table().depths, curves.mean(axis=0))
