"""What each of a day's scans would show without cloud: the reference, with that day's snow, warm ground and glint."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from sunfield.imagery.scenes import THERMAL
from sunfield.physics import cloud, ground, surfaces
from sunfield.physics.compiled import Floats, Packed
from sunfield.physics.quality import SHORT_HISTORY, SNOW, SUN_GLINT
from sunfield.retrieval.references import SETTLED, SNOWY, STEADY, UNSETTLED, Ground
from sunfield.retrieval.sightings import Snow, warm_ground
from sunfield.retrieval.tile import Scans, SunlitScans, TileDay

_DARK_WATER, _FLAGGED_GLINT = 0.08, 0.03


class Surface:
    """`flags` are the (hour, cell) quality flags, which gain glint as scans are asked for."""

    def __init__(self, tile: TileDay, images: Mapping[str, Packed], scans: Scans, reference: Ground) -> None:
        self._tile, self._scans = tile, scans
        self._hours, self._state = reference.reflectivity.copy(), reference.state.copy()
        if THERMAL in images:
            self._add_warm_ground(images)
        self._snow = Snow.seen(tile, images, scans) if tile.method.snow else None
        if self._snow:
            covered = self._snow.covered
            self._hours[:, covered], self._state[:, covered] = self._snow.by_hour(), SNOWY
        self._sea = tile.is_sea & tile.method.sun_glint
        if self._sea.any():
            self._sea &= np.fmin.reduce(self._hours) < _DARK_WATER
        is_steady = self._state == STEADY
        self._shows_shadows = (((self._state == SETTLED) | is_steady) & ~self._sea).astype(np.float32)
        self.flags = ((self._state == UNSETTLED) | is_steady) * np.int16(SHORT_HISTORY)
        self.flags |= (self._state == SNOWY) * np.int16(SNOW)

    def reflectivity(self, lit: SunlitScans) -> Floats:
        """As (scan, cell)."""
        slot_minutes = self._tile.calendar.slot_minutes
        # An hour's reference stands at the middle of its slots.
        position = np.clip((self._scans.slots[lit.scans] * slot_minutes - (60 - slot_minutes) / 2) / 60, 0, 23)
        surface = ground.between_hours(self._hours, position.astype(np.float32))
        if self._snow:
            np.copyto(surface, lit.reflectivity, where=self._snow.is_snow[lit.scans])
        if self._sea.any():
            self._add_glint(lit, surface)
        return surface

    def shadows(self, lit: SunlitScans, surface: Floats) -> Floats:
        """The cloud index of cells that are seen to lie in a shadow, and 0 for others."""
        return cloud.shadow_index(lit.reflectivity, surface, self._shows_shadows[self._hours_of(lit)])

    def hidden_snow(self, lit: SunlitScans) -> NDArray[np.bool_] | None:
        """Where there is snow that a scan does not show, if the 1.6 µm channel has been looked at."""
        if not self._snow or not (snowy := self._state[0] == SNOWY).any():
            return None
        return snowy & ~self._snow.is_snow[lit.scans]

    def _hours_of(self, lit: SunlitScans) -> NDArray[np.intp]:
        return self._scans.slots[lit.scans] * self._tile.calendar.slot_minutes // 60

    def _add_warm_ground(self, images: Mapping[str, Packed]) -> None:
        """Without history, bright ground has been taken for cloud. One dark look shows that it was."""
        if (cells := np.flatnonzero(ground.lacks_history(self._hours, self._state != UNSETTLED))).size:
            warm = warm_ground(self._tile, images, self._scans, cells)
            is_bright = ground.is_doubtful(warm.min(axis=0), self._tile.method.plausible_ground)
            self._hours[:, cells[is_bright]] = warm[:, is_bright]

    def _add_glint(self, lit: SunlitScans, surface: Floats) -> None:
        """The hours' references blur the glint, which moves 15 degrees in an hour and some more each week."""
        glint = surfaces.sea_glint(lit.cos_zenith, lit.cos_view, lit.cos_phase)
        if (glinting := self._sea & (glint > _FLAGGED_GLINT)).any():
            water = np.minimum(ground.median_of_known(self._hours), np.float32(_DARK_WATER))
            np.copyto(surface, water + glint, where=glinting)
            for hour, cells in zip(self._hours_of(lit), glinting, strict=True):
                self.flags[hour] |= cells * np.int16(SUN_GLINT)
