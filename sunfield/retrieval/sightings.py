"""Bright ground that the day's own infrared channels tell from cloud: snow, and what is too warm to be cloud."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from sunfield.imagery.scenes import SHORTWAVE, VISIBLE
from sunfield.physics import ground, surfaces
from sunfield.physics.compiled import Floats
from sunfield.retrieval.scans import Channels, Scans
from sunfield.retrieval.tile import TileDay

#: Shaded cloud can look like snow for a moment. Snow must keep still for so long, and a thaw be seen for as long.
_LEAST_MINUTES = 30
#: A scene keeps still if its reflectivity changes by less than this from one scan to the next.
_STILL_PER_SCAN = 0.04
#: With the 1.6 µm channel, snow is looked for in warmer seasons than without.
_WARMEST_SEASON_K = surfaces.WARMEST_SNOW_K + 8


@dataclass(frozen=True)
class Snow:
    """Where a day's scans show snow, and where they show bare land."""

    #: These three are (scan, cell).
    reflectivity: Floats
    is_snow: NDArray[np.bool_]
    is_bare: NDArray[np.bool_]
    #: The hour of each scan.
    hours: NDArray[np.intp]
    #: So many scans make `_LEAST_MINUTES`.
    least_scans: float

    @classmethod
    def seen(cls, tile: TileDay, images: Channels, scans: Scans, minutes_apart: int) -> Self | None:
        """Look for snow at 1.6 µm, in scans that are usually `minutes_apart`.

        Return None if there is no such channel, no scan, or the season is too warm.
        """
        is_cold = tile.air_temperature_k < _WARMEST_SEASON_K
        if SHORTWAVE not in images or not is_cold.any() or len(scans) == 0:
            return None

        shape = (len(scans), tile.window.size)
        reflectivity = np.full(shape, np.nan, np.float32)
        is_snow = np.zeros(shape, bool)
        is_bare = np.zeros(shape, bool)
        for sunlit in tile.sunlit(images[VISIBLE], scans):
            visible = sunlit.reflectivity
            shortwave = sunlit.shortwave_reflectivity(images)
            fraction = surfaces.snow_fraction(visible, shortwave, sunlit.temperature_k(images), tile.air_temperature_k)
            reflectivity[sunlit.rows] = visible
            is_snow[sunlit.rows] = (fraction > 0) & is_cold
            is_bare[sunlit.rows] = surfaces.is_bare(visible, shortwave)

        least_scans = _LEAST_MINUTES / minutes_apart
        is_unchanged = np.abs(np.diff(reflectivity, axis=0)) < _STILL_PER_SCAN
        is_still_snow = is_snow[1:] & is_snow[:-1] & is_unchanged
        is_snow &= is_still_snow.sum(axis=0) >= least_scans
        return cls(reflectivity, is_snow, is_bare, scans.hours(tile.calendar.slot_minutes), least_scans)

    @cached_property
    def covered(self) -> NDArray[np.intp]:
        """Return the cells in which snow was seen."""
        return np.flatnonzero(self.is_snow.any(axis=0))

    def by_hour(self) -> Floats:
        """Return the ground's reflectivity as (hour, covered cell). It follows the snow as that melts."""
        clear_views = self._covered_reflectivity(self.is_snow | self._is_thawed)
        return ground.from_nearest_hours(hourly_medians(clear_views, self.hours))

    def left_at_dusk(self) -> Floats:
        """Return each cell's snow: its reflectivity, 0 if the land was seen bare after it, or NaN if neither was."""
        snow = np.full(self.reflectivity.shape[1], np.nan, np.float32)
        snow[self.covered] = ground.median_of_known(self._covered_reflectivity(self.is_snow))
        return np.where(self._is_thawed.any(axis=0), np.float32(0), snow)

    @cached_property
    def _is_thawed(self) -> NDArray[np.bool_]:
        """Return the scenes of bare land after the last snow, in the cells that show enough of them."""
        has_snow_to_come = np.logical_or.accumulate(self.is_snow[::-1])[::-1]
        is_bare_for_good = self.is_bare & ~has_snow_to_come
        return is_bare_for_good & (is_bare_for_good.sum(axis=0) >= self.least_scans)

    def _covered_reflectivity(self, is_wanted: NDArray[np.bool_]) -> Floats:
        wanted = np.where(is_wanted[:, self.covered], self.reflectivity[:, self.covered], np.nan)
        return np.ascontiguousarray(wanted)


def warm_ground(tile: TileDay, images: Channels, scans: Scans, cells: NDArray[np.intp]) -> Floats:
    """Return the (hour, cell) reflectivity of some cells, from scans that are too warm for cloud, or NaN if none is."""
    reflectivity = np.full((len(scans), len(cells)), np.nan, np.float32)
    cloudless_k = tile.air_temperature_k[cells] + surfaces.CLOUDLESS_WARMTH_K
    for sunlit in tile.sunlit(images[VISIBLE], scans):
        is_warm = sunlit.temperature_k(images)[:, cells] > cloudless_k
        np.copyto(reflectivity[sunlit.rows], sunlit.reflectivity[:, cells], where=is_warm)

    by_hour = hourly_medians(reflectivity, scans.hours(tile.calendar.slot_minutes))
    return ground.from_nearest_hours(by_hour)


def hourly_medians(values: Floats, hours: NDArray[np.intp]) -> Floats:
    """Reduce (scan, cell) values to (hour, cell), given the scans' hours in order. An hour without a value is NaN."""
    medians = np.full((24, values.shape[1]), np.nan, np.float32)
    for hour in np.unique(hours):
        first = np.searchsorted(hours, hour, "left")
        stop = np.searchsorted(hours, hour, "right")
        medians[hour] = ground.median_of_known(np.ascontiguousarray(values[first:stop]))
    return medians
