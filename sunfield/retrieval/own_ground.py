"""The reflectivity of cloud-free ground, as each cell's own history shows it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from sunfield.grid import Window
from sunfield.physics import ground as physics
from sunfield.physics import surfaces
from sunfield.physics.compiled import Floats, Packed
from sunfield.physics.packing import FILL, REFLECTANCE_STEP, pack, unpack
from sunfield.retrieval.tile import TileDay

# What is known of an hour's ground.
#: Too few days agree on it, so it may be cloud.
UNSETTLED = 0
#: Enough days agree on it.
SETTLED = 1
#: It is covered by snow.
SNOWY = 2
#: It has too short a history to be settled, but one day showed it clear.
STEADY = 3


@dataclass(frozen=True)
class Ground:
    """The ground's reflectivity and what is known of it, each as (hour, cell). An hour of the night is NaN."""

    reflectivity: Floats
    state: Packed

    def lacks_history(self) -> NDArray[np.bool_]:
        """Return which cells were seen, but are unsettled in every hour."""
        return physics.lacks_history(self.reflectivity, self.state != UNSETTLED)


@dataclass(frozen=True)
class PackedGround:
    """A `Ground` in the 16 bits in which it waits for the next stage."""

    window: Window
    reflectivity: Packed
    state: Packed

    @classmethod
    def of(cls, ground: Ground, window: Window) -> Self:
        return cls(window, pack(ground.reflectivity, REFLECTANCE_STEP), ground.state)

    def cut(self, inner: Window) -> "PackedGround":
        return PackedGround(inner, inner.cut(self.reflectivity, self.window), inner.cut(self.state, self.window))

    def unpacked(self) -> Ground:
        return Ground(unpack(self.reflectivity, REFLECTANCE_STEP), self.state)


def own_ground(
    tile: TileDay, medians: Packed, first_hour: int = 0, gain: float = 1.0, snow_at_dusk: Packed | None = None
) -> Ground:
    """Find each cell's cloud-free reflectivity in its own samples.

    It is the mean of the darker days (Hammer 2000, section 4). Where that cannot be trusted, or the ground has just
    changed, the last days say more: a clear day's smooth course, a lasting darkening, or snow.

    Parameters
    ----------
    tile
        The cells, the day and the method.
    medians
        The packed samples as (hour, day, cell), ending with today's.
    first_hour
        The hour of their first row. Hours before and after theirs have no samples.
    gain
        The sensor's signal over that of a true one.
    snow_at_dusk
        The packed snow of the last days as (day, cell), ending with today's, if there is a 1.6 µm channel.
    """
    method = tile.method
    cells = medians.shape[2]
    hours = slice(first_hour, first_hour + len(medians))
    ground = Ground(np.full((24, cells), np.nan, np.float32), np.full((24, cells), UNSETTLED, np.int16))

    reflectivity, is_settled = physics.ground_reference(medians, method.ground_margin * gain)
    ground.state[hours] = np.where(is_settled, SETTLED, UNSETTLED)

    if method.ground_shading:
        # Without history the darkest view is often a shadow, which a day that ran smoothly cannot be.
        lacking = np.flatnonzero(physics.lacks_history(reflectivity, is_settled))
        if lacking.size:
            steady = physics.steady_day(medians.take(lacking, axis=2), np.float32(method.plausible_ground * gain))
            reflectivity[:, lacking] = np.where(np.isnan(steady), reflectivity[:, lacking], steady)
            ground.state[hours, lacking] = np.where(np.isnan(steady), UNSETTLED, STEADY)

        today = unpack(medians[:, -1], REFLECTANCE_STEP)
        reflectivity = physics.darkened_today(reflectivity, today)
    ground.reflectivity[hours] = reflectivity

    if method.snow:
        _add_persistent_snow(ground, hours, tile, medians, is_settled)
        if snow_at_dusk is not None:
            _add_remembered_snow(ground, snow_at_dusk)
    return ground


def _add_persistent_snow(
    ground: Ground, hours: slice, tile: TileDay, medians: Packed, is_settled: NDArray[np.bool_]
) -> None:
    """Cover the cells that were bright and looked the same on two recent days, which cloud never does."""
    is_cold = tile.air_temperature_k < surfaces.WARMEST_SNOW_K
    if not is_cold.any():
        return

    # An unsettled reference may itself be the snow.
    reflectivity = ground.reflectivity[hours]
    bare = np.where(is_settled, reflectivity, np.minimum(reflectivity, np.float32(tile.method.plausible_ground)))
    recent = np.ascontiguousarray(medians[:, -surfaces.SNOW_DAYS :])
    snow = surfaces.persistent_snow(recent, bare, is_cold)

    covered = np.flatnonzero(np.isfinite(snow).any(axis=0))
    if not covered.size:
        return
    by_hour = np.ascontiguousarray(snow[:, covered])
    usual = physics.median_of_known(by_hour)
    ground.reflectivity[:, covered] = usual
    ground.reflectivity[hours, covered] = np.where(np.isnan(by_hour), usual, by_hour)
    ground.state[:, covered] = SNOWY


def _add_remembered_snow(ground: Ground, snow_at_dusk: Packed) -> None:
    """Cover the cells whose last clear view, on an earlier day, showed snow: it lies under the clouds since."""
    days, cells = snow_at_dusk.shape
    today = days - 1
    last_seen = today - np.argmax(snow_at_dusk[::-1] != FILL, axis=0)
    snow = unpack(snow_at_dusk[last_seen, np.arange(cells)], REFLECTANCE_STEP)

    is_covered = (snow > 0) & (last_seen < today) & (ground.state[0] != SNOWY)
    ground.reflectivity[:, is_covered] = snow[is_covered]
    ground.state[:, is_covered] = SNOWY
