"""The retrieval's classical kernels against the same formulas in NumPy and pvlib, on one core."""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
import pvlib
from pvlib import solarposition

from sunfield.atmosphere.state import Atmosphere
from sunfield.atmosphere.tables import load_table
from sunfield.grid import Grid
from sunfield.physics import cloud, lookup
from sunfield.physics.components import components
from sunfield.physics.geometry import ViewGeometry, cos_to_sun, sun_directions
from sunfield.physics.reflectivity import reflectivity

#: One tile of 256 by 256 cells, by day, under a satellite at 0 degrees east.
GRID = Grid(-6.4, 6.4, 40, 52.8, 0.05)
TIMES = pd.date_range("2024-06-01 08:00", periods=32, freq="15min", tz="UTC")
SATELLITE_LON = 0.0
GROUND_REFLECTIVITY = 0.12
CLOUD_REFLECTIVITY = 0.85
RAYLEIGH_DEPTH = 0.053
NORMAL_W_M2 = 1339
#: So few images at a time keep the kernels' temporaries in the processor's cache.
IMAGES_PER_BLOCK = 2
REPEATS = 3


class Comparison(NamedTuple):
    """The speeds in million pixel-slots a second, and how far the results lie apart."""

    kernel_speed: float
    numpy_speed: float
    largest_difference_w_m2: float


class _Angles(NamedTuple):
    zenith_rad: np.ndarray
    cos_zenith: np.ndarray
    cos_view: np.ndarray
    cos_phase: np.ndarray


def with_kernels(images: np.ndarray, parameters: np.ndarray) -> np.ndarray:
    """Return GHI, DNI and DHI as (3, time, cell), from (time, cell) reflectances and the clear sky's parameters."""
    cells = GRID.cells(GRID.whole)
    view = ViewGeometry.of(cells, SATELLITE_LON)
    suns = sun_directions(TIMES.as_unit("s").asi8)

    results = np.empty((3, *images.shape), np.float32)
    for first in range(0, len(images), IMAGES_PER_BLOCK):
        block = slice(first, first + IMAGES_PER_BLOCK)
        cos_zenith = cos_to_sun(suns[block], cells.up)
        cos_phase = cos_to_sun(suns[block], view.direction)
        seen = reflectivity(images[block], cos_zenith, view.cos_zenith, cos_phase, RAYLEIGH_DEPTH)
        cloud_index = cloud.cloud_index_over_shaded_ground(seen, GROUND_REFLECTIVITY, CLOUD_REFLECTIVITY)
        ghi_clear, dni_clear = lookup.clear_sky(cos_zenith, parameters, np.float32(NORMAL_W_M2))
        irradiances = components(cloud.clear_sky_index(cloud_index), ghi_clear, dni_clear, cos_zenith)
        for result, irradiance in zip(results, irradiances, strict=True):
            result[block] = irradiance
    return results


def with_numpy(images: np.ndarray, parameters: np.ndarray) -> np.ndarray:
    """Return the same as `with_kernels`, by whole arrays."""
    zenith_rad, cos_zenith, cos_view, cos_phase = _angles_by_pvlib()

    path = 1 / cos_zenith + 1 / cos_view
    air = 3 / 16 * (1 + cos_phase**2) * (1 - np.exp(-RAYLEIGH_DEPTH * path)) / (cos_zenith + cos_view)
    index = _clear_sky_index(images / cos_zenith - air)

    air_mass = pvlib.atmosphere.get_relative_airmass(np.degrees(zenith_rad), "young1994")
    beam_transmittance = _transmittance(parameters[: lookup.TERMS], air_mass)
    global_transmittance = _transmittance(parameters[lookup.TERMS :], air_mass)

    ghi = index * NORMAL_W_M2 * lookup.ENHANCEMENT * global_transmittance / air_mass
    beam_index = (1.38 * index - 0.38).clip(0, 1.02) ** 2.75
    dni = np.minimum(NORMAL_W_M2 * beam_transmittance * beam_index, ghi / cos_zenith)
    return np.array([ghi, dni, ghi - dni * cos_zenith])


def _angles_by_pvlib() -> _Angles:
    lat_deg, lon_deg = (axis.ravel() for axis in np.meshgrid(GRID.lat, GRID.lon, indexing="ij"))
    lat = np.radians(lat_deg)

    # SPA is called for one place, 0 N and 0 E, and pvlib's analytical formulas take its result to the cells.
    sun = solarposition.spa_python(TIMES, 0, 0)
    hour_angle_at_0_deg = np.asarray(solarposition.hour_angle(TIMES, 0, sun["equation_of_time"].values))
    hour_angle = np.radians(hour_angle_at_0_deg[:, None] + lon_deg)
    sin_declination = np.sin(np.radians(sun["zenith"].values)) * np.cos(np.radians(sun["azimuth"].values))
    declination = np.arcsin(sin_declination)[:, None]
    zenith = solarposition.solar_zenith_analytical(lat, hour_angle, declination)
    azimuth = solarposition.solar_azimuth_analytical(lat, hour_angle, declination, zenith)
    cos_zenith = np.cos(zenith)

    cos_view = ViewGeometry.of(GRID.cells(GRID.whole), SATELLITE_LON).cos_zenith
    view_azimuth = np.pi + np.arctan2(np.tan(np.radians(lon_deg - SATELLITE_LON)), np.sin(lat))
    cos_phase = cos_zenith * cos_view + np.sin(zenith) * np.sqrt(1 - cos_view**2) * np.cos(azimuth - view_azimuth)
    return _Angles(zenith_rad=zenith, cos_zenith=cos_zenith, cos_view=cos_view, cos_phase=cos_phase)


def _clear_sky_index(seen: np.ndarray) -> np.ndarray:
    """Return Hammer's index, capped, for the cloud index n of a reflectivity over shaded ground."""
    contrast = CLOUD_REFLECTIVITY - GROUND_REFLECTIVITY
    excess = seen - GROUND_REFLECTIVITY
    shaded = np.where(excess > 0, np.minimum(GROUND_REFLECTIVITY, contrast / 2), 0)
    n = (2 * excess / (contrast - shaded + np.sqrt((contrast - shaded) ** 2 + 4 * shaded * excess))).clip(-0.2, 1.1)
    return np.where(n <= 0.8, 1 - n, 2.0667 - 3.6667 * n + 1.6667 * n**2).clip(0, 1.02)


def _transmittance(terms: np.ndarray, air_mass: np.ndarray) -> np.ndarray:
    return np.exp(-np.exp(np.polyval(terms[::-1], np.log(air_mass))))


def compare() -> Comparison:
    """Time both ways on random images, and take the best of three runs of each."""
    cells = GRID.whole.size
    images = np.random.default_rng(0).uniform(0.1, 0.5, (len(TIMES), cells)).astype(np.float32)
    parameters = load_table("broadband").at(Atmosphere(np.linspace(0.05, 0.3, cells), 1.5, 100_000.0))[0]

    def speed_and_result(function: Callable[..., np.ndarray]) -> tuple[float, np.ndarray]:
        seconds = []
        for _ in range(REPEATS):
            start = time.perf_counter()
            result = function(images, parameters)
            seconds.append(time.perf_counter() - start)
        return images.size / min(seconds) / 1e6, result

    kernel_speed, by_kernels = speed_and_result(with_kernels)
    numpy_speed, by_numpy = speed_and_result(with_numpy)
    return Comparison(kernel_speed, numpy_speed, float(np.abs(by_kernels - by_numpy).max()))
