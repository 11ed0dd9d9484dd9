"""A tile on one day: its terrain, the sun over it, and the reflectivity of its images."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from sunfield import climatology
from sunfield.days import Calendar
from sunfield.grid import Grid, Window
from sunfield.physics.compiled import Floats, Packed, time_blocks
from sunfield.physics.geometry import (
    MAX_VIEW_ZENITH_DEG,
    Cells,
    cos_to_sun,
    cos_to_sun_when_scanned,
    sun_directions,
    sun_distance_au,
)
from sunfield.physics.models import NORMALISATIONS
from sunfield.physics.packing import REFLECTANCE_STEP, unpack
from sunfield.physics.reflectivity import rayleigh_depth
from sunfield.physics.surfaces import seasonal_air_temperature_k
from sunfield.retrieval.method import Method
from sunfield.retrieval.scans import Scans, SunlitScans

_MIN_COS_VIEW = np.cos(np.radians(MAX_VIEW_ZENITH_DEG))


@dataclass(frozen=True)
class Sun:
    """The sun at some instants of one day."""

    unix_seconds: NDArray[np.float64]
    #: Unit vectors towards it, as (instant, 3).
    directions: Floats
    #: Its irradiance over that at 1 AU.
    nearness: float

    @classmethod
    def at(cls, unix_seconds: NDArray[np.float64]) -> Self:
        nearness = sun_distance_au(unix_seconds.mean()) ** -2
        return cls(unix_seconds, sun_directions(unix_seconds), nearness)

    @classmethod
    def on(cls, calendar: Calendar, day: date) -> Self:
        """Return the sun at the instants at which a day is computed, from 00:00 to 24:00."""
        return cls.at(calendar.unix_seconds(day, calendar.instant_minutes))


@dataclass(frozen=True)
class TileDay:
    """A window of a grid on one day, and the method that is applied to it.

    Its arrays are (time, cell), with the window's cells flattened row by row from the south-west.
    """

    grid: Grid
    calendar: Calendar
    day: date
    method: Method
    window: Window

    def on_window(self, window: Window) -> Self:
        """Return the same day on other cells of the grid."""
        return replace(self, window=window)

    @cached_property
    def cells(self) -> Cells:
        return self.grid.cells(self.window)

    @cached_property
    def altitude_m(self) -> Floats:
        return climatology.altitude_m(self.grid, self.window)

    @property
    def is_sea(self) -> NDArray[np.bool_]:
        return climatology.is_sea(self.grid, self.window)

    @cached_property
    def air_temperature_k(self) -> Floats:
        """Return the usual temperature of the air near the ground at this season, for each cell."""
        lat, _ = self.grid.centres(self.window)
        altitude_m = self.altitude_m.reshape(self.window.shape)
        return seasonal_air_temperature_k(lat[:, None], altitude_m, self.day_of_year).ravel()

    @property
    def day_of_year(self) -> int:
        return self.day.timetuple().tm_yday

    def cos_zenith(self, sun: Sun, instants: slice = slice(None)) -> Floats:
        """Return the cosine of the solar zenith, as (instant, cell)."""
        return cos_to_sun(sun.directions[instants], self.cells.up)

    def daylight(self, sun: Sun) -> Iterator[tuple[slice, Floats]]:
        """Yield the blocks of instants at which the sun is up somewhere in the tile, each with its `cos_zenith`."""
        for instants in self._daylight_blocks(sun.directions):
            yield instants, self.cos_zenith(sun, instants)

    def dawn_to_dusk(self, sun: Sun) -> slice:
        """Return the instants at which the sun is up somewhere in the tile, and one of the night on either side."""
        blocks = list(self._daylight_blocks(sun.directions))
        if not blocks:
            return slice(0, 0)
        return slice(max(blocks[0].start - 1, 0), blocks[-1].stop + 1)

    def sunlit(self, reflectance: Packed, scans: Scans) -> Iterator[SunlitScans]:
        """Yield the scans that have sun somewhere in the tile, a block at a time, normalised to reflectivity.

        `reflectance` is the visible channel, with a row for every slot of the day.
        """
        normalise = NORMALISATIONS[self.method.normalisation]
        for scan, run in scans.by_viewpoint():
            view = self.grid.view(self.window, scan.satellite_lon, scan.satellite_lat)
            cos_view = np.where(view.cos_zenith >= _MIN_COS_VIEW, view.cos_zenith, np.nan)
            if np.isnan(cos_view).all():
                continue
            depth = rayleigh_depth(scan.wavelength_um, self.altitude_m)

            for block in self._daylight_blocks(scans.sun[run]):
                rows = slice(run.start + block.start, run.start + block.stop)
                sun = scans.sun[rows]
                seconds_per_degree = scans.seconds_per_degree[rows]
                cos_zenith = cos_to_sun_when_scanned(sun, seconds_per_degree, view.north_deg, self.cells.up)
                cos_phase = cos_to_sun_when_scanned(sun, seconds_per_degree, view.north_deg, view.direction)

                seen = unpack(reflectance[scans.slots[rows]], REFLECTANCE_STEP)
                np.copyto(seen, np.nan, where=cos_zenith < self.method.min_cos_zenith)
                yield SunlitScans(
                    rows=rows,
                    slots=scans.slots[rows],
                    scan=scan,
                    reflectivity=normalise(seen, cos_zenith, cos_view, cos_phase, depth),
                    cos_zenith=cos_zenith,
                    cos_phase=cos_phase,
                    cos_view=cos_view,
                    rayleigh_depth=depth,
                )

    @cached_property
    def _middle(self) -> Floats:
        """Return the mean of the cells' vertical unit vectors."""
        return self.cells.up.mean(axis=1)

    @cached_property
    def _radius(self) -> float:
        """Return the distance from the tile's middle to its furthest corner, in radii of the Earth."""
        columns = self.window.shape[1]
        corners = self.cells.up[:, [0, columns - 1, -columns, -1]]
        return np.linalg.norm(corners.T - self._middle, axis=1).max()

    def _daylight_blocks(self, sun_directions: Floats) -> Iterator[slice]:
        """Yield blocks of times that leave out the night. That is judged at the middle, with room for the size."""
        is_day = sun_directions @ self._middle > -1.05 * self._radius - 1e-3
        changes = np.flatnonzero(np.diff(np.r_[False, is_day, False]))
        for dawn, dusk in changes.reshape(-1, 2):
            for block in time_blocks(dusk - dawn, self.window.size):
                yield slice(dawn + block.start, dawn + block.stop)
