"""Sun and satellite as seen from each cell.

Directions are unit vectors in Earth-fixed coordinates, so an angle costs one dot product. The sun's direction comes
from pvlib's SPA once for each image, and is turned with the Earth to the moment at which each cell was scanned.
Zenith angles are geometric: there is no refraction.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sunfield.angles import wrapped
from sunfield.physics.compiled import Floats, kernel

EQUATOR_RADIUS_KM = 6378.137
#: The distance of a geostationary satellite from the Earth's centre.
ORBIT_RADIUS_KM = 42164.16
#: Nearer to the limb, images are not used.
MAX_VIEW_ZENITH_DEG = 82.0
_ECCENTRICITY_SQUARED = 0.00669438

_SECONDS_PER_DAY = 86400
_SUN_SECONDS_PER_DEGREE = _SECONDS_PER_DAY / 360
_SUN_RADIANS_PER_SECOND = np.float32(2 * np.pi / _SECONDS_PER_DAY)
#: Terrestrial time less universal time.
_DELTA_T_SECONDS = 67.0
#: SPA is called once for a span of 64 days, at nodes that are six hours apart.
_SPAN_SECONDS = 64 * _SECONDS_PER_DAY
_NODES_PER_SPAN = 257


@dataclass(frozen=True)
class Cells:
    """Points on the WGS 84 ellipsoid: the vertical and the position of each, as (3, cell)."""

    up: Floats
    position_km: Floats

    @classmethod
    def at(cls, lat_deg: ArrayLike, lon_deg: ArrayLike) -> Self:
        """Return the points at geodetic latitudes and longitudes, which are broadcast and flattened."""
        up = unit_vectors(lat_deg, lon_deg).reshape(3, -1)
        sin_lat = up[2]
        position_km = up * EQUATOR_RADIUS_KM / np.sqrt(1 - _ECCENTRICITY_SQUARED * sin_lat**2)
        position_km[2] *= 1 - _ECCENTRICITY_SQUARED
        return cls(up=up.astype(np.float32), position_km=position_km.astype(np.float32))

    @property
    def nbytes(self) -> int:
        return self.up.nbytes + self.position_km.nbytes

    def __len__(self) -> int:
        return self.up.shape[1]


@dataclass(frozen=True)
class ViewGeometry:
    """How one satellite sees the cells."""

    #: The unit vector from each cell to the satellite, as (3, cell).
    direction: Floats
    #: The cosine of the satellite's zenith, which is negative beyond the limb.
    cos_zenith: Floats
    #: The angle of each cell's scan line above the sub-satellite point.
    north_deg: Floats

    @property
    def nbytes(self) -> int:
        return self.direction.nbytes + self.cos_zenith.nbytes + self.north_deg.nbytes

    @classmethod
    def of(cls, cells: Cells, satellite_lon_deg: float, satellite_lat_deg: float = 0.0) -> Self:
        """Return the view from a satellite at the geostationary distance, above that longitude and latitude."""
        satellite_km = (ORBIT_RADIUS_KM * unit_vectors(satellite_lat_deg, satellite_lon_deg)).astype(np.float32)
        line_km = satellite_km[:, None] - cells.position_km
        distance_km = np.sqrt((line_km**2).sum(axis=0))
        direction = line_km / distance_km
        return cls(
            direction=direction,
            cos_zenith=(direction * cells.up).sum(axis=0),
            north_deg=np.degrees(np.arcsin(cells.position_km[2] / distance_km)),
        )


def check_in_view(cells: Cells, longitude: float) -> None:
    """Raise a ValueError if a satellite at that longitude sees none of the cells within `MAX_VIEW_ZENITH_DEG`."""
    if ViewGeometry.of(cells, longitude).cos_zenith.max() < np.cos(np.radians(MAX_VIEW_ZENITH_DEG)):
        raise ValueError(
            f"a satellite at longitude {longitude:g} cannot see the grid; check the signs of the longitudes "
            "(west is negative), or let `sunfield init --lat --lon` choose one"
        )


def unit_vectors(lat_deg: ArrayLike, lon_deg: ArrayLike) -> NDArray[np.float64]:
    """Return the local vertical, with x (to 0 E), y (to 90 E) and z (to the north pole) along the first axis."""
    lat = np.radians(np.asarray(lat_deg, float))
    lon = np.radians(np.asarray(lon_deg, float))
    x = np.cos(lat) * np.cos(lon)
    y = np.cos(lat) * np.sin(lon)
    z = np.sin(lat)
    return np.stack(np.broadcast_arrays(x, y, z))


def sun_directions(unix_seconds: ArrayLike) -> Floats:
    """Return unit vectors towards the sun, as (time, 3), by NREL's SPA (Reda and Andreas 2004)."""
    seconds = np.atleast_1d(np.asarray(unix_seconds, float))
    sun = _ephemeris(seconds)
    lon_deg = _mean_sun_lon_deg(seconds) + sun.east_of_mean_deg
    return np.ascontiguousarray(unit_vectors(sun.declination_deg, lon_deg).T, np.float32)


def sun_distance_au(unix_seconds: float) -> float:
    """Return the distance from the Earth to the sun in astronomical units, by NREL's SPA."""
    return float(_ephemeris(np.array([unix_seconds])).distance_au[0])


class _Ephemeris(NamedTuple):
    """What changes slowly about the sun, at some times."""

    unix_seconds: NDArray[np.float64]
    declination_deg: NDArray[np.float64]
    #: The equation of time, as an angle.
    east_of_mean_deg: NDArray[np.float64]
    distance_au: NDArray[np.float64]


def _mean_sun_lon_deg(seconds: NDArray[np.float64]) -> NDArray[np.float64]:
    return 180 - seconds % _SECONDS_PER_DAY / _SUN_SECONDS_PER_DEGREE


def _ephemeris(seconds: NDArray[np.float64]) -> _Ephemeris:
    """Interpolate between remembered nodes, as a call of SPA is slow."""
    declination_deg = np.empty(len(seconds))
    east_of_mean_deg = np.empty(len(seconds))
    distance_au = np.empty(len(seconds))

    spans = seconds // _SPAN_SECONDS
    for span in set(spans.tolist()):
        nodes = _ephemeris_of_span(span)
        in_span = spans == span
        declination_deg[in_span] = np.interp(seconds[in_span], nodes.unix_seconds, nodes.declination_deg)
        east_of_mean_deg[in_span] = np.interp(seconds[in_span], nodes.unix_seconds, nodes.east_of_mean_deg)
        distance_au[in_span] = np.interp(seconds[in_span], nodes.unix_seconds, nodes.distance_au)
    return _Ephemeris(seconds, declination_deg, east_of_mean_deg, distance_au)


@functools.lru_cache(maxsize=64)
def _ephemeris_of_span(span: float) -> _Ephemeris:
    from pvlib import spa

    seconds = (span + np.linspace(0, 1, _NODES_PER_SPAN)) * _SPAN_SECONDS

    # With `sst`, SPA stops at the sun's place among the stars, for which the observer does not matter.
    sidereal_time_deg, right_ascension_deg, declination_deg = spa.solar_position_numpy(
        seconds,
        lat=0,
        lon=0,
        elev=0,
        pressure=0,
        temp=0,
        delta_t=_DELTA_T_SECONDS,
        atmos_refract=0,
        numthreads=1,
        sst=True,
    )
    return _Ephemeris(
        unix_seconds=seconds,
        declination_deg=declination_deg,
        east_of_mean_deg=wrapped(right_ascension_deg - sidereal_time_deg - _mean_sun_lon_deg(seconds)),
        distance_au=spa.earthsun_distance(seconds, _DELTA_T_SECONDS, numthreads=1),
    )


@kernel
def cos_to_sun(sun: Floats, direction: Floats) -> Floats:
    """Return the cosine of the angle between the sun and a direction at each cell.

    Parameters
    ----------
    sun : the `sun_directions`, as (time, 3).
    direction : unit vectors, as (3, cell). `Cells.up` gives the solar zenith, and `View.direction` the phase angle.

    Returns
    -------
    The cosine, as (time, cell).
    """
    cosines = np.empty((sun.shape[0], direction.shape[1]), np.float32)
    for step in range(sun.shape[0]):
        sun_x = sun[step, 0]
        sun_y = sun[step, 1]
        sun_z = sun[step, 2]
        cosine = cosines[step]
        for cell in range(len(cosine)):
            cosine[cell] = sun_x * direction[0, cell] + sun_y * direction[1, cell] + sun_z * direction[2, cell]
    return cosines


@kernel
def cos_to_sun_when_scanned(sun: Floats, seconds_per_degree: Floats, north_deg: Floats, direction: Floats) -> Floats:
    """Return `cos_to_sun` for the moment at which each cell was scanned, as (time, cell).

    That is `seconds_per_degree[time] * north_deg[cell]` after the time of `sun`. The sun is turned about the Earth's
    axis by the first terms of the series for sine and cosine, which are good for half an hour.
    """
    cosines = np.empty((sun.shape[0], direction.shape[1]), np.float32)
    for step in range(sun.shape[0]):
        sun_x = sun[step, 0]
        sun_y = sun[step, 1]
        sun_z = sun[step, 2]
        radians_per_degree = seconds_per_degree[step] * _SUN_RADIANS_PER_SECOND
        for cell in range(direction.shape[1]):
            turn = radians_per_degree * north_deg[cell]
            cos_turn = 1.0 - 0.5 * turn * turn
            sin_turn = turn - turn * turn * turn / 6.0
            cosines[step, cell] = (
                (sun_x * cos_turn + sun_y * sin_turn) * direction[0, cell]
                + (sun_y * cos_turn - sun_x * sin_turn) * direction[1, cell]
                + sun_z * direction[2, cell]
            )
    return cosines
