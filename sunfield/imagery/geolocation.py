"""Which pixel of an image covers a point on the ground."""

import functools
import hashlib
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from sunfield.grid import KM_PER_DEGREE
from sunfield.physics.geometry import EQUATOR_RADIUS_KM, unit_vectors

Degrees = NDArray[np.float64]

#: The index of a point that no pixel covers.
OUTSIDE = -1

_KM_PER_METRE = 1e-3
#: A pixel of a swath covers the points within this share of its diagonal: a little over half, to leave no gaps.
_REACH_IN_DIAGONALS = 0.55
#: The pixels of a swath differ in size. This quantile stands for the finest.
_FINE_PIXEL_QUANTILE = 0.1


class Geolocation(Protocol):
    """The places of an image's pixels."""

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and of columns."""

    @property
    def pixel_km(self) -> float:
        """The finest spacing of the pixels, roughly."""

    def digest(self) -> str:
        """Return text that is the same for images of the same geometry."""

    def locate(self, lat: Degrees, lon: Degrees) -> NDArray[np.intp]:
        """Return the flat index of the pixel at each point, or `OUTSIDE`, in the shape of `lat` and `lon`."""


@dataclass(frozen=True)
class Axes:
    """The centres of pixels along two monotonic axes: metres in the projection `crs`, or degrees if there is none.

    An axis with a single pixel does not tell its width, so `lone_width` is used, in the unit of the axes.
    """

    y: NDArray[np.float64]
    x: NDArray[np.float64]
    crs: str | None = None
    lone_width: float = 0.0

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.y), len(self.x)

    @property
    def pixel_km(self) -> float:
        spacings = []
        for axis in (self.y, self.x):
            if len(axis) > 1:
                spacings.append(np.median(np.abs(np.diff(axis))))
        km_per_unit = _KM_PER_METRE if self.crs else KM_PER_DEGREE
        return float(min(spacings, default=np.inf)) * km_per_unit

    def digest(self) -> str:
        return _digest(self.y, self.x, f"{self.crs} {self.lone_width}")

    def in_blocks(self, side: int) -> "Axes":
        """Return the centres of squares of `side` by `side` pixels. Pixels that fill no whole square are left out."""
        if side == 1:
            return self
        x = self.x
        if not self.crs:
            # The mean of longitudes on both sides of a seam would lie on the far side of the Earth.
            x = np.unwrap(x, period=360)
        return Axes(y=_block_centres(self.y, side), x=_block_centres(x, side), crs=self.crs)

    def locate(self, lat: Degrees, lon: Degrees) -> NDArray[np.intp]:
        if self.crs:
            x, y = self._to_projection.transform(lon, lat)
            row = self._nearest(self.y, y)
            column = self._nearest(self.x, x)
        else:
            row = self._nearest(self.y, lat)
            column = self._nearest_meridian(lon)

        is_outside = (row == OUTSIDE) | (column == OUTSIDE)
        return np.where(is_outside, OUTSIDE, row * len(self.x) + column)

    def _nearest_meridian(self, lon: Degrees) -> NDArray[np.intp]:
        """Return the column of each longitude, wherever the file has its seam.

        Longitudes are counted eastwards from the middle of the widest gap between columns, which puts them in order.
        """
        round_the_circle = np.sort(self.x % 360)
        gaps = np.diff(round_the_circle, append=round_the_circle[0] + 360)
        origin = round_the_circle[gaps.argmax()] + gaps.max() / 2

        centres = (self.x - origin) % 360
        order = np.argsort(centres)
        found = self._nearest(centres[order], (lon - origin) % 360)
        return np.where(found == OUTSIDE, OUTSIDE, order[found])

    @functools.cached_property
    def _to_projection(self) -> Any:
        import pyproj

        crs = pyproj.CRS(self.crs)
        return pyproj.Transformer.from_crs(crs.geodetic_crs, crs, always_xy=True)

    def _nearest(self, centres: NDArray[np.float64], points: NDArray[np.float64]) -> NDArray[np.intp]:
        """Return the index of the pixel that holds each point, along one axis."""
        if centres[-1] < centres[0]:
            # Mirroring makes the axis ascend, and keeps its indices.
            centres = -centres
            points = -points

        widths = np.diff(centres)
        if len(centres) == 1:
            widths = np.array([self.lone_width])
        first_edge = centres[0] - widths[0] / 2
        inner_edges = (centres[1:] + centres[:-1]) / 2
        last_edge = centres[-1] + widths[-1] / 2
        edges = np.r_[first_edge, inner_edges, last_edge]

        # A point before the first edge gets -1, which is OUTSIDE already.
        index = np.searchsorted(edges, points, side="right") - 1
        return np.where(index < len(centres), index, OUTSIDE)


def _block_centres(centres: NDArray[np.float64], side: int) -> NDArray[np.float64]:
    blocks = len(centres) // side
    return centres[: blocks * side].reshape(blocks, side).mean(axis=1)


@dataclass(frozen=True)
class _PixelTree:
    """The valid pixels of a swath, as points on the unit sphere. Lengths are in Earth radii."""

    tree: Any
    flat_indices: NDArray[np.intp]
    reach: NDArray[np.float64]
    shorter_side: NDArray[np.float64]


@dataclass(frozen=True)
class Swath:
    """A latitude and a longitude for every pixel, as (row, column). Those off the Earth are NaN or out of range."""

    lat: Degrees
    lon: Degrees

    @property
    def shape(self) -> tuple[int, int]:
        return self.lat.shape[0], self.lat.shape[1]

    @functools.cached_property
    def pixel_km(self) -> float:
        return float(np.quantile(self._pixels.shorter_side, _FINE_PIXEL_QUANTILE)) * EQUATOR_RADIUS_KM

    def digest(self) -> str:
        return _digest(self.lat, self.lon, str(self.shape))

    def locate(self, lat: Degrees, lon: Degrees) -> NDArray[np.intp]:
        pixels = self._pixels
        points = np.moveaxis(unit_vectors(lat, lon), 0, -1)
        distance, nearest = pixels.tree.query(points, distance_upper_bound=pixels.reach.max())

        # A point without a neighbour gets an infinite distance, and an index past the end.
        nearest = np.minimum(nearest, len(pixels.flat_indices) - 1)
        is_covered = distance <= pixels.reach[nearest]
        return np.where(is_covered, pixels.flat_indices[nearest], OUTSIDE)

    @functools.cached_property
    def _pixels(self) -> _PixelTree:
        from scipy.spatial import KDTree

        on_earth = (np.abs(self.lat) <= 90) & (np.abs(self.lon) <= 360)
        lat = np.where(on_earth, self.lat, np.nan)
        lon = np.where(on_earth, self.lon, np.nan)
        points = unit_vectors(lat, lon)  # (xyz, row, column)

        # A pixel's size comes from its neighbours, so one that borders on space is left out too.
        height = _spacing(points, axis=1)
        width = _spacing(points, axis=2)
        valid = np.flatnonzero(np.isfinite(height + width) & on_earth.ravel())
        if not len(valid):
            raise ValueError("no pixel has a valid latitude and longitude")

        return _PixelTree(
            tree=KDTree(points.reshape(3, -1).T[valid]),
            flat_indices=valid,
            reach=_REACH_IN_DIAGONALS * np.hypot(height, width)[valid],
            shorter_side=np.minimum(height, width)[valid],
        )


def _spacing(points: NDArray[np.floating], axis: int) -> NDArray[np.float64]:
    steps = np.gradient(points, axis=axis)
    return np.linalg.norm(steps, axis=0).ravel()


def _digest(first: NDArray[np.float64], second: NDArray[np.float64], text: str) -> str:
    return hashlib.sha256(first.tobytes() + b"|" + second.tobytes() + text.encode()).hexdigest()
