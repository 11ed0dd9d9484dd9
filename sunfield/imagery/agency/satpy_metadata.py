"""What the metadata of a channel from satpy says about its scan, and about the meaning of its reflectances."""

from collections.abc import Mapping
from datetime import UTC
from typing import Any

import numpy as np

from sunfield.grid import Grid
from sunfield.imagery.agency.disc import NOMINAL_HEIGHT_M
from sunfield.imagery.geolocation import Axes
from sunfield.imagery.scenes import Scan
from sunfield.physics.compiled import Floats
from sunfield.physics.geometry import ViewGeometry, cos_to_sun_when_scanned, sun_directions, sun_distance_au

_SCANNING_NORTHWARDS = {"seviri", "fci", "mviri"}
_WITHOUT_SUN_DISTANCE = {"ahi", "ami"}
#: At a lower sun the reflectances of MVIRI's climate record can pass 2, where they overflow and look dark.
_MVIRI_LAST_ZENITH_DEG = 80
#: View angles need the satellite's actual position, which can be degrees from the centre of the projection.
_POSITIONS_BEST_FIRST = ("satellite_actual", "satellite_nominal", "projection")


def scan_of(data: Any, axes: Axes, pixel_cells: float) -> Scan:
    """Describe the scan of a channel that satpy has loaded, whose pixels lie on `axes`."""
    attributes = data.attrs
    north_deg, unix_seconds = _timed_lines(data, np.degrees(axes.y / NOMINAL_HEIGHT_M))
    orbit = attributes["orbital_parameters"]
    return Scan.between(
        north_deg=north_deg,
        unix_seconds=unix_seconds,
        satellite_lon=_position_deg(orbit, "longitude"),
        satellite_lat=_position_deg(orbit, "latitude"),
        wavelength_um=float(central_wavelength_um(attributes)),
        platform=str(attributes.get("platform_name") or attributes.get("platform", "")),
        pixel_cells=pixel_cells,
    )


def axes_of(area: Any) -> Axes:
    """Return the centres of the pixels of one of satpy's areas."""
    x, y = area.get_proj_vectors()
    return Axes(y=np.asarray(y, float), x=np.asarray(x, float), crs=area.crs.to_wkt())


def central_wavelength_um(attributes: Mapping[str, Any]) -> float:
    """Return the middle of satpy's range of wavelengths, which is (shortest, central, longest)."""
    return attributes["wavelength"][1]


def _timed_lines(data: Any, north_deg: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the angles and the Unix times of each line that has a time, or else of the first and the last."""
    if "acq_time" in data.coords:
        line_times = data.acq_time.values
        has_time = ~np.isnat(line_times)
        if np.count_nonzero(has_time) > 1:
            unix_seconds = (line_times[has_time] - np.datetime64(0, "s")) / np.timedelta64(1, "s")
            return north_deg[has_time], unix_seconds

    unix_seconds = np.array([_observed_seconds(data.attrs, "start"), _observed_seconds(data.attrs, "end")])
    south_to_north = np.sort(north_deg[[0, -1]])
    if _sensor(data.attrs) in _SCANNING_NORTHWARDS:
        return south_to_north, unix_seconds
    return south_to_north[::-1], unix_seconds


def _observed_seconds(attributes: Mapping[str, Any], start_or_end: str) -> float:
    """Return the time of the observation itself if the reader gives it, as the plain time may be the slot's."""
    observed = attributes.get("time_parameters", {}).get(f"observation_{start_or_end}_time")
    time = observed or attributes[f"{start_or_end}_time"]
    return time.replace(tzinfo=UTC).timestamp()


def _position_deg(orbit: Mapping[str, float], axis: str) -> float:
    candidates = [orbit.get(f"{kind}_{axis}", np.nan) for kind in _POSITIONS_BEST_FIRST]
    best = next(degrees for degrees in candidates if np.isfinite(degrees))
    # Rounded, so that a day's scans can share their viewing geometry.
    return round(float(best), 1)


def _sensor(attributes: Mapping[str, Any]) -> str:
    sensor = attributes.get("sensor", "")
    if not isinstance(sensor, str):  # some readers give a set of names
        sensor = min(sensor)
    return sensor.lower()


def to_reflectance_factor(attributes: Mapping[str, Any], scan: Scan, grid: Grid) -> Floats | np.float32:
    """Return what turns satpy's reflectance, from 0 to 1, into one at 1 AU that is not divided by cos(zenith).

    AHI and AMI are not corrected for the sun's distance, and get its square in AU. MVIRI is divided by cos(zenith), and
    gets that cosine for each cell, with NaN where the sun is too low to trust it. The others get 1.
    """
    sensor = _sensor(attributes)
    if sensor == "mviri":
        cos_zenith = _cos_zenith_when_scanned(scan, grid)
        is_trusted = cos_zenith > np.cos(np.radians(_MVIRI_LAST_ZENITH_DEG))
        return np.where(is_trusted, cos_zenith, np.float32(np.nan))

    is_usually_corrected = sensor not in _WITHOUT_SUN_DISTANCE
    if attributes.get("sun_earth_distance_correction_applied", is_usually_corrected):
        return np.float32(1)
    return np.float32(sun_distance_au(scan.unix_seconds) ** 2)


def _cos_zenith_when_scanned(scan: Scan, grid: Grid) -> Floats:
    cells = grid.cells(grid.whole)
    sun = sun_directions(scan.unix_seconds)
    seconds_per_degree = np.array([scan.seconds_per_degree], np.float32)
    north_deg = ViewGeometry.of(cells, scan.satellite_lon).north_deg
    (cos_zenith,) = cos_to_sun_when_scanned(sun, seconds_per_degree, north_deg, cells.up)
    return cos_zenith
