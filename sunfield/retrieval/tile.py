"""A tile on one day: its geometry, and the reflectivity of its images."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sunfield import climatology
from sunfield.days import Calendar
from sunfield.grid import Grid, Window
from sunfield.imagery.scenes import Scan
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
from sunfield.physics.reflectivity import air_reflectivity, rayleigh_depth
from sunfield.physics.surfaces import seasonal_air_temperature_k
from sunfield.retrieval.method import Method


@dataclass(frozen=True)
class Sun:
    """The sun at some instants. `nearness` is its irradiance over that at 1 AU."""

    unix_seconds: NDArray[np.float64]
    directions: Floats
    nearness: float

    @classmethod
    def at(cls, unix_seconds: NDArray[np.float64]) -> "Sun":
        return cls(unix_seconds, sun_directions(unix_seconds), sun_distance_au(unix_seconds.mean()) ** -2)

    @classmethod
    def on(cls, calendar: Calendar, day: date) -> "Sun":
        return cls.at(calendar.unix_seconds(day, calendar.instant_minutes))


@dataclass(frozen=True)
class Scans:
    """A day's usable images, by slot, with the sun's direction for each."""

    by_slot: Mapping[int, Scan]
    sun: Floats

    @classmethod
    def of(cls, by_slot: Mapping[int, Scan]) -> "Scans":
        ordered = dict(sorted(by_slot.items()))
        return cls(ordered, sun_directions([scan.unix_seconds for scan in ordered.values()]))

    @cached_property
    def slots(self) -> NDArray[np.intp]:
        return np.fromiter(self.by_slot, np.intp)

    @property
    def wavelength_um(self) -> float:
        """Of the last scan."""
        return next((scan.wavelength_um for scan in reversed(list(self.by_slot.values()))), 0.64)

    @cached_property
    def pixel_cells(self) -> float:
        return max((scan.pixel_cells for scan in self.by_slot.values()), default=1.0)

    @cached_property
    def seconds_per_degree(self) -> Floats:
        return np.array([scan.seconds_per_degree for scan in self.by_slot.values()], np.float32)


@dataclass(frozen=True)
class SunlitScans:
    """Some of a day's scans, all from one position, as (scan, cell). Low sun and the limb of the disc are NaN."""

    scans: slice
    scan: Scan
    reflectivity: Floats
    cos_zenith: Floats
    cos_view: Floats
    cos_phase: Floats
    rayleigh_depth: Floats

    def air(self) -> Floats:
        """The reflectivity of the air, which the normalisation has taken off."""
        return air_reflectivity(self.cos_zenith, self.cos_view, self.cos_phase, self.rayleigh_depth)


@dataclass(frozen=True)
class TileDay:
    """Arrays are (time, cell), with the window's cells flattened."""

    grid: Grid
    calendar: Calendar
    day: date
    method: Method
    window: Window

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
        lat = self.grid.centres(self.window)[0][:, None]
        return seasonal_air_temperature_k(lat, self.altitude_m.reshape(self.window.shape), self.day_of_year).ravel()

    @property
    def day_of_year(self) -> int:
        return self.day.timetuple().tm_yday

    def cos_zenith(self, sun: Sun, instants: slice = slice(None)) -> Floats:
        return cos_to_sun(sun.directions[instants], self.cells.up)

    def daylight(self, sun: Sun) -> Iterator[tuple[slice, Floats]]:
        """The blocks of instants at which the sun is up somewhere in the tile, with the cosine of its zenith."""
        for block in self._blocks(sun.directions):
            yield block, self.cos_zenith(sun, block)

    def dawn_to_dusk(self, sun: Sun) -> slice:
        """The instants at which the sun is up somewhere in the tile, and one of the night on either side."""
        blocks = list(self._blocks(sun.directions))
        return slice(max(blocks[0].start - 1, 0), blocks[-1].stop + 1) if blocks else slice(0, 0)

    def lit(self, reflectance: Packed, scans: Scans) -> Iterator[SunlitScans]:
        """The scans that have enough sun somewhere in the tile. `reflectance` has a row for every slot."""
        normalise, first = NORMALISATIONS[self.method.normalisation], 0
        for (lon, lat, wavelength_um), grouped in itertools.groupby(
            scans.by_slot.values(), lambda scan: (scan.satellite_lon, scan.satellite_lat, scan.wavelength_um)
        ):
            run = list(grouped)
            view = self.grid.view(self.window, lon, lat)
            cos_view = np.where(view.cos_zenith >= np.cos(np.radians(MAX_VIEW_ZENITH_DEG)), view.cos_zenith, np.nan)
            depth = rayleigh_depth(wavelength_um, self.altitude_m)
            for part in self._blocks(scans.sun[first : first + len(run)]) if np.isfinite(cos_view).any() else ():
                block = slice(first + part.start, first + part.stop)
                when = (scans.sun[block], scans.seconds_per_degree[block], view.north_deg)
                cos_zenith = cos_to_sun_when_scanned(*when, self.cells.up)
                cos_phase = cos_to_sun_when_scanned(*when, view.direction)
                values = unpack(reflectance[scans.slots[block]], REFLECTANCE_STEP)
                np.copyto(values, np.nan, where=cos_zenith < self.method.min_cos_zenith)
                reflectivity = normalise(values, cos_zenith, cos_view, cos_phase, depth)
                yield SunlitScans(block, run[0], reflectivity, cos_zenith, cos_view, cos_phase, depth)
            first += len(run)

    @cached_property
    def _middle_and_reach(self) -> tuple[Floats, float]:
        middle, columns = self.cells.up.mean(axis=1), self.window.shape[1]
        corners = self.cells.up[:, [0, columns - 1, -columns, -1]]
        return middle, np.linalg.norm(corners.T - middle, axis=1).max()

    def _blocks(self, sun: Floats) -> Iterator[slice]:
        """Blocks that leave out the night, judged at the tile's middle with room for its size."""
        middle, reach = self._middle_and_reach
        is_day = sun @ middle > -1.05 * reach - 1e-3
        for start, stop in np.flatnonzero(np.diff(np.r_[False, is_day, False])).reshape(-1, 2):
            for block in time_blocks(stop - start, self.window.size):
                yield slice(start + block.start, start + block.stop)
