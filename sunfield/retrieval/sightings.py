"""Bright ground that the day's own infrared channels tell from cloud: snow, and what is too warm to be cloud."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from sunfield.imagery.scenes import SHORTWAVE, THERMAL, VISIBLE
from sunfield.physics import ground, surfaces
from sunfield.physics.compiled import Floats, Packed
from sunfield.physics.packing import REFLECTANCE_STEP, TEMPERATURE_STEP_K, unpack
from sunfield.retrieval.tile import Scans, SunlitScans, TileDay

_LEAST_MINUTES, _STILL_PER_SCAN = 30, 0.04
#: With the 1.6 µm channel, snow is looked for in warmer seasons than without.
_WARMEST_SEASON_K = surfaces.WARMEST_SNOW_K + 8


def shortwave_of(lit: SunlitScans, images: Mapping[str, Packed], scans: Scans) -> Floats:
    """The reflectivity at 1.6 µm."""
    return unpack(images[SHORTWAVE][scans.slots[lit.scans]], REFLECTANCE_STEP) / lit.cos_zenith


def temperature_of(lit: SunlitScans, images: Mapping[str, Packed], scans: Scans) -> Floats:
    """In K, and NaN without a thermal channel."""
    if THERMAL not in images:
        return np.full(1, np.nan, np.float32)
    return unpack(images[THERMAL][scans.slots[lit.scans]], TEMPERATURE_STEP_K)


@dataclass(frozen=True)
class Snow:
    """As (scan, cell): the scenes' reflectivity, and where they show snow or bare land."""

    reflectivity: Floats
    is_snow: NDArray[np.bool_]
    is_bare: NDArray[np.bool_]
    hours: NDArray[np.intp]
    least_scans: float

    @classmethod
    def seen(cls, tile: TileDay, images: Mapping[str, Packed], scans: Scans) -> Self | None:
        """None if snow is not looked for. It must keep still for half an hour, as shaded cloud can look like it."""
        is_cold = tile.air_temperature_k < _WARMEST_SEASON_K
        if SHORTWAVE not in images or not is_cold.any() or not scans.by_slot:
            return None
        reflectivity = np.full((len(scans.by_slot), tile.window.size), np.nan, np.float32)
        is_snow, is_bare = np.zeros((2, *reflectivity.shape), bool)
        for lit in tile.lit(images[VISIBLE], scans):
            channels = (lit.reflectivity, shortwave_of(lit, images, scans))
            fraction = surfaces.snow_fraction(*channels, temperature_of(lit, images, scans), tile.air_temperature_k)
            reflectivity[lit.scans], is_snow[lit.scans] = lit.reflectivity, (fraction > 0) & is_cold
            is_bare[lit.scans] = surfaces.is_bare(*channels)
        least_scans = _LEAST_MINUTES / tile.calendar.slot_minutes
        is_still = is_snow[1:] & is_snow[:-1] & (np.abs(np.diff(reflectivity, axis=0)) < _STILL_PER_SCAN)
        is_snow &= is_still.sum(axis=0) >= least_scans
        return cls(reflectivity, is_snow, is_bare, scans.slots * tile.calendar.slot_minutes // 60, least_scans)

    @cached_property
    def covered(self) -> NDArray[np.intp]:
        """The cells in which it was seen."""
        return np.flatnonzero(self.is_snow.any(axis=0))

    def by_hour(self) -> Floats:
        """As (hour, covered cell). It follows the snow as that melts."""
        return ground.from_nearest_hours(hourly_medians(self._where(self.is_snow | self._is_thawed), self.hours))

    def left_at_dusk(self) -> Floats:
        """For each cell the snow's reflectivity, 0 if the land was seen bare after it, and NaN if neither was seen."""
        left = np.full(self.reflectivity.shape[1], np.nan, np.float32)
        left[self.covered] = ground.median_of_known(self._where(self.is_snow))
        return np.where(self._is_thawed.any(axis=0), np.float32(0), left)

    @cached_property
    def _is_thawed(self) -> NDArray[np.bool_]:
        """Bare land after the last snow, if it was seen for long enough."""
        is_later_bare = self.is_bare & ~np.logical_or.accumulate(self.is_snow[::-1])[::-1]
        return is_later_bare & (is_later_bare.sum(axis=0) >= self.least_scans)

    def _where(self, is_kept: NDArray[np.bool_]) -> Floats:
        """The reflectivity of the covered cells."""
        return np.ascontiguousarray(np.where(is_kept[:, self.covered], self.reflectivity[:, self.covered], np.nan))


def warm_ground(tile: TileDay, images: Mapping[str, Packed], scans: Scans, cells: NDArray[np.intp]) -> Floats:
    """The (hour, cell) reflectivity of some cells, from scans that are too warm for cloud. NaN if there are none."""
    values = np.full((len(scans.by_slot), len(cells)), np.nan, np.float32)
    cloudless_k = tile.air_temperature_k[cells] + surfaces.CLOUDLESS_WARMTH_K
    for lit in tile.lit(images[VISIBLE], scans):
        is_warm = temperature_of(lit, images, scans)[:, cells] > cloudless_k
        np.copyto(values[lit.scans], lit.reflectivity[:, cells], where=is_warm)
    return ground.from_nearest_hours(hourly_medians(values, scans.slots * tile.calendar.slot_minutes // 60))


def hourly_medians(values: Floats, hours: NDArray[np.intp]) -> Floats:
    """From (scan, cell) and each scan's hour, to (hour, cell)."""
    medians = np.full((24, values.shape[1]), np.nan, np.float32)
    for hour in np.unique(hours):
        of_hour = values[np.searchsorted(hours, hour) : np.searchsorted(hours, hour, "right")]
        medians[hour] = ground.median_of_known(np.ascontiguousarray(of_hour))
    return medians
