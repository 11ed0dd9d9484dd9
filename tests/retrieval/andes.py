"""A small simulated scene with everything that the default method treats specially.

It shows the coast of Peru in January from 75° W: the sun's glint on the Pacific, bright desert, mountains of over
4,000 m with snow on them, broken cumulus, a veil of ice cloud, deep storms and the clouds' shadows. It is drawn with
simple formulas and pvlib's sun, so it does not move when Sunfield's own physics does. It says nothing of accuracy.
"""

import functools

import numpy as np
import pandas as pd
import pvlib
import xarray as xr
from scipy import ndimage

SATELLITE_LONGITUDE = -75.0
LAT = np.round(np.arange(-12.475, -11.6, 0.05), 3)
LON = np.round(np.arange(-77.775, -75.8, 0.05), 3)
TIMES = pd.date_range("2024-01-01 05:00", periods=8 * 48, freq="30min")

#: For each day, the shares of the sky that hold cumulus, cirrus and storms.
SKIES = [
    (0.3, 0.2, 0.10),
    (0.0, 0.0, 0.00),
    (0.2, 0.0, 0.15),
    (0.1, 0.1, 0.10),
    (0.0, 0.0, 0.00),
    (0.0, 0.0, 0.03),
    (0.2, 0.2, 0.20),
    (0.4, 0.4, 0.15),
]
SNOWFALL_DAY = 4
#: Scans that never arrived: a gap that is filled, and one that is too long for that.
LOST_SCANS = [7 * 48 + 20, 7 * 48 + 21, *range(6 * 48 + 26, 6 * 48 + 31)]


@functools.cache
def images():
    """Return the three channels as (time, lat, lon)."""
    altitude_m = np.array([[pvlib.location.lookup_altitude(lat, lon) for lon in LON] for lat in LAT])
    zenith_deg = pvlib.solarposition.spa_python(TIMES, LAT.mean(), LON.mean())["zenith"].to_numpy()
    scans = [_scan(number, np.radians(zenith), altitude_m) for number, zenith in enumerate(zenith_deg)]
    channels = np.array(scans, np.float32).swapaxes(0, 1)
    names = ("reflectance", "shortwave_infrared", "thermal_infrared")
    dataset = xr.Dataset(
        {name: (("time", "lat", "lon"), values) for name, values in zip(names, channels, strict=True)},
        {"time": TIMES, "lat": LAT, "lon": LON},
    )
    return dataset.drop_isel(time=LOST_SCANS)


def _scan(number, zenith, altitude_m):
    day = number // 48
    cos_zenith = max(np.cos(zenith), 0.0)
    visible, shortwave, kelvin = _ground(day, zenith, altitude_m)
    air_k = 298 - 0.005 * altitude_m

    cumulus, cirrus, storms = (
        _cloud(seed, size_cells, share, number)
        for seed, size_cells, share in zip((1, 2, 3), (0.8, 4.0, 3.0), SKIES[day], strict=True)
    )
    visible = visible * (1 - 0.5 * np.roll(cumulus, 1, axis=1))  # their shadows
    layers = [
        (0.8 * cumulus, 0.6, 0.5, air_k - 12),
        (0.35 * cirrus, 0.7, 0.25, 215.0),
        (storms, 0.9, 0.25, 210.0),
    ]
    for opacity, at_visible, at_shortwave, top_k in layers:
        visible = visible + opacity * (at_visible - visible)
        shortwave = shortwave + opacity * (at_shortwave - shortwave)
        kelvin = kelvin + np.minimum(1.5 * opacity, 1) * (top_k - kelvin)

    noise = np.random.RandomState(number).normal(0, 0.001, altitude_m.shape)
    return (visible + 0.025 + noise) * cos_zenith, shortwave * cos_zenith, kelvin


def _ground(day, zenith, altitude_m):
    """Return the reflectivities at 0.6 and 1.6 µm, and the temperature."""
    is_sea = altitude_m == 0
    is_desert = ~is_sea & (altitude_m < 900)
    is_snowy = (altitude_m > 4300) & (day >= SNOWFALL_DAY)
    glint = 0.15 * np.exp(-((zenith / 0.45) ** 2))
    surfaces = [is_sea, is_desert, is_snowy]

    visible = np.select(surfaces, [0.02 + glint, 0.33, 0.7], 0.1 + altitude_m / 80_000)
    shortwave = np.select(surfaces, [0.01 + glint, 0.4, 0.08], 0.25)
    sunlit_k = 298 - 0.005 * altitude_m + 20 * max(np.cos(zenith), 0.0)
    kelvin = np.select(surfaces, [294.0, sunlit_k, 271.0], sunlit_k)
    return visible, shortwave, kelvin


def _cloud(seed, size_cells, share, number):
    """Return the opacity, from 0 to 1, of a pattern that drifts east by a cell in each scan."""
    pattern = _pattern(seed, size_cells)
    if not share:
        return np.zeros((len(LAT), len(LON)))
    opacity = np.clip(2 * (pattern - np.quantile(pattern, 1 - share)), 0, 1)
    return np.roll(opacity, number, axis=1)[:, : len(LON)]


@functools.cache
def _pattern(seed, size_cells):
    # RandomState promises the same numbers in every release of NumPy.
    noise = np.random.RandomState(seed).normal(size=(len(LAT), 211))
    pattern = ndimage.gaussian_filter(noise, size_cells, mode="wrap")
    return pattern / pattern.std()
