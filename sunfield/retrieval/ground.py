"""The lower end of the scale: what the satellite would see of a tile without cloud."""

import functools

from sunfield.grid import Window
from sunfield.imagery.scenes import SHORTWAVE
from sunfield.physics.compiled import Packed
from sunfield.physics.ground import BLOCK_CELLS
from sunfield.physics.packing import pack, unpack
from sunfield.physics.surfaces import MEMORY_DAYS
from sunfield.retrieval.borrowed_ground import with_borrowed_ground
from sunfield.retrieval.calibration import Calibration
from sunfield.retrieval.observations import Observations, ObservedDay
from sunfield.retrieval.own_ground import UNSETTLED, Ground, PackedGround, own_ground
from sunfield.retrieval.shadows import Shadows
from sunfield.retrieval.tile import TileDay


def ground_reference(
    tile: TileDay, day: ObservedDay, observations: Observations, calibration: Calibration
) -> PackedGround:
    """Return the reflectivity of cloud-free ground, for a tile and as far round it as its clouds may be seen.

    A tile computes its own margin, and so needs no other tile's results.
    """

    @functools.cache
    def ground_in(window: Window) -> Ground:
        return own_ground(
            tile.on_window(window),
            _medians_on_todays_scale(observations, calibration, window),
            first_hour=observations.sampled_hours.start,
            gain=calibration.gain,
            snow_at_dusk=_recent_snow(day, observations, calibration, window),
        )

    # Borrowing works on whole blocks of cells, so those are computed from the start.
    wide = Shadows.of(tile, day).wide
    whole_blocks = wide.window.aligned(BLOCK_CELLS, tile.grid.whole)
    ground = PackedGround.of(ground_in(whole_blocks), whole_blocks).cut(wide.window)

    has_history = (ground.state != UNSETTLED).any(axis=0)
    if has_history.all():
        return ground
    borrowed = with_borrowed_ground(wide, day, ground.unpacked(), ground_in)
    return PackedGround.of(borrowed, wide.window)


def _medians_on_todays_scale(observations: Observations, calibration: Calibration, window: Window) -> Packed:
    """Return the history's (hour, day, cell) samples as today's satellite would have seen them."""
    medians = observations.hourly_medians(list(calibration.history_scales), window)
    scales = list(calibration.history_scales.values())
    if all(scale == 1 for scale in scales):
        return medians

    medians = medians.copy()
    for place, scale in enumerate(scales):
        if scale != 1:
            medians[:, place] = pack(unpack(medians[:, place], scale), 1)
    return medians


def _recent_snow(
    day: ObservedDay, observations: Observations, calibration: Calibration, window: Window
) -> Packed | None:
    if SHORTWAVE not in day.channels:
        return None
    recent_days = [other for other in calibration.history_scales if (day.date - other).days < MEMORY_DAYS]
    return observations.snow_at_dusk(recent_days, window)
