"""What each of a day's scans would show without cloud: the reference, with that day's snow, warm ground and glint."""

import numpy as np
from numpy.typing import NDArray

from sunfield.imagery.scenes import THERMAL
from sunfield.physics import cloud, ground, surfaces
from sunfield.physics.compiled import Floats, Packed
from sunfield.physics.quality import SHORT_HISTORY, SNOW, SUN_GLINT
from sunfield.retrieval.own_ground import SETTLED, SNOWY, STEADY, UNSETTLED, Ground
from sunfield.retrieval.scans import Channels, Scans, SunlitScans
from sunfield.retrieval.sightings import Snow, warm_ground
from sunfield.retrieval.tile import TileDay

#: A cell of the sea whose reference is never darker than this is ice, a shoal or the shore, and does not glint.
_DARK_WATER = 0.08
#: Fainter glint is left to the reference.
_LEAST_GLINT = 0.03


class Surface:
    """A tile's cloud-free surface through one day."""

    def __init__(self, tile: TileDay, images: Channels, scans: Scans, reference: Ground) -> None:
        self._slot_minutes = tile.calendar.slot_minutes
        self._middle_minute = tile.method.mean_sampled_minute(self._slot_minutes)
        self._scan_hours = scans.hours(self._slot_minutes)

        self._ground = Ground(reference.reflectivity.copy(), reference.state.copy())
        if THERMAL in images:
            _add_warm_ground(self._ground, tile, images, scans)

        self._snow = Snow.seen(tile, images, scans, tile.calendar.slot_minutes) if tile.method.snow else None
        if self._snow:
            self._ground.reflectivity[:, self._snow.covered] = self._snow.by_hour()
            self._ground.state[:, self._snow.covered] = SNOWY

        self._is_open_sea = tile.is_sea & tile.method.sun_glint
        if self._is_open_sea.any():
            self._is_open_sea &= np.fmin.reduce(self._ground.reflectivity) < _DARK_WATER

        state = self._ground.state
        is_known = (state == SETTLED) | (state == STEADY)
        self._shows_shadows = (is_known & ~self._is_open_sea).astype(np.float32)
        self._has_glinted = np.zeros(state.shape, bool)

    def reflectivity(self, sunlit: SunlitScans) -> Floats:
        """Return the cloud-free reflectivity of some scans, as (scan, cell), and note their glint for `flags`."""
        # An hour's reference stands at the middle of the slots that it is made of.
        hour = np.clip((sunlit.slots * self._slot_minutes - self._middle_minute) / 60, 0, 23)
        surface = ground.between_hours(self._ground.reflectivity, hour.astype(np.float32))

        if self._snow:
            np.copyto(surface, sunlit.reflectivity, where=self._snow.is_snow[sunlit.rows])
        if self._is_open_sea.any():
            self._add_glint(sunlit, surface)
        return surface

    def shadow_index(self, sunlit: SunlitScans, surface: Floats) -> Floats:
        """Return the cloud index of the scenes that are so much darker than `surface` as to lie in a shadow, else 0."""
        shows_shadows = self._shows_shadows[self._scan_hours[sunlit.rows]]
        return cloud.shadow_index(sunlit.reflectivity, surface, shows_shadows)

    def hidden_snow(self, sunlit: SunlitScans) -> NDArray[np.bool_] | None:
        """Return where snow lies that the scans do not show. That is None if no snow lies, or 1.6 µm was not used."""
        is_snowy = self._ground.state[0] == SNOWY
        if not self._snow or not is_snowy.any():
            return None
        return is_snowy & ~self._snow.is_snow[sunlit.rows]

    def flags(self) -> Packed:
        """Return the (hour, cell) quality flags, once `reflectivity` has been asked for all of the day's scans."""
        state = self._ground.state
        flags = ((state == UNSETTLED) | (state == STEADY)) * np.int16(SHORT_HISTORY)
        flags |= (state == SNOWY) * np.int16(SNOW)
        flags |= self._has_glinted * np.int16(SUN_GLINT)
        return flags

    def _add_glint(self, sunlit: SunlitScans, surface: Floats) -> None:
        """Compute the glint anew. The hours' references blur it: it moves 15° in an hour, and some more each week."""
        glint = surfaces.sea_glint(sunlit.cos_zenith, sunlit.cos_view, sunlit.cos_phase)
        is_glinting = self._is_open_sea & (glint > _LEAST_GLINT)
        if not is_glinting.any():
            return

        water = np.minimum(ground.median_of_known(self._ground.reflectivity), np.float32(_DARK_WATER))
        np.copyto(surface, water + glint, where=is_glinting)
        for hour, cells in zip(self._scan_hours[sunlit.rows], is_glinting, strict=True):
            self._has_glinted[hour] |= cells


def _add_warm_ground(reference: Ground, tile: TileDay, images: Channels, scans: Scans) -> None:
    """Give back to bright, warm ground its brightness. Without history, the reference has taken that for cloud."""
    cells = np.flatnonzero(reference.lacks_history())
    if not cells.size:
        return

    # If even one warm view is dark, the ground is not bright, and the others had cloud in them.
    warm = warm_ground(tile, images, scans, cells)
    is_bright = ground.is_doubtful(warm.min(axis=0), tile.method.plausible_ground)
    reference.reflectivity[:, cells[is_bright]] = warm[:, is_bright]
