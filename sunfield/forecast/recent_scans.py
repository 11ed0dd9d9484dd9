"""The scans from which a nowcast starts, and their cloud indices over the whole grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from sunfield.days import Calendar
from sunfield.forecast.motion import LAGS_MINUTES
from sunfield.grid import Grid, Window
from sunfield.imagery.scenes import Scan
from sunfield.physics.compiled import Floats, Packed
from sunfield.physics.geometry import ViewGeometry
from sunfield.physics.packing import CLOUD_INDEX_STEP, unpack
from sunfield.retrieval.clouds import CloudIndex
from sunfield.retrieval.method import Method
from sunfield.retrieval.scans import Scans


@dataclass(frozen=True)
class RecentScans:
    """The newest scan and those of the hour before it.

    Attributes
    ----------
    scans : Scans
        All scans of that hour. The cloud index is retrieved from these.
    instants_by_age : dict
        For each scan that the motion uses, its instant of the day, by its age in minutes. The newest has age 0.
    delay_minutes : float
        How long before its slot's stamp the newest scan passed over the grid.
    """

    scans: Scans
    instants_by_age: dict[int, int]
    delay_minutes: float


@dataclass(frozen=True)
class RecentTileClouds:
    """The packed indices of one tile: cloud index as (scan, cell), and the newest scan's beam index, if it has one."""

    window: Window
    index: Packed
    beam: Packed | None


@dataclass(frozen=True)
class RecentClouds:
    """The (row, column) indices of the grid: cloud index by age in minutes, and the newest beam index, if known."""

    by_age: dict[int, Floats]
    beam: Floats | None


def recent_scans(scans: Scans, grid: Grid, calendar: Calendar, day: date) -> RecentScans:
    """Choose the scans of a day that a nowcast starts from.

    If the last hour has more scans than there are `LAGS_MINUTES`, the motion uses only the newest and those at the
    lags. Otherwise it uses them all.
    """
    newest_slot = max(scans.by_slot)
    ages_minutes = {slot: (newest_slot - slot) * calendar.slot_minutes for slot in scans.by_slot}
    last_hour = {slot: scan for slot, scan in scans.by_slot.items() if ages_minutes[slot] <= max(LAGS_MINUTES)}

    used_slots = list(last_hour)
    if len(last_hour) > len(LAGS_MINUTES):
        used_slots = [slot for slot in last_hour if ages_minutes[slot] in (0, *LAGS_MINUTES)]

    stamp_s = calendar.stamp(day, newest_slot).timestamp()
    return RecentScans(
        scans=Scans.of(last_hour),
        instants_by_age={ages_minutes[slot]: slot * calendar.instants_per_slot for slot in used_slots},
        delay_minutes=_delay_minutes(last_hour[newest_slot], stamp_s, grid, calendar.slot_minutes),
    )


def _delay_minutes(scan: Scan, stamp_s: float, grid: Grid, slot_minutes: int) -> float:
    north_deg = float(ViewGeometry.of(grid.outline(), scan.satellite_lon).north_deg.mean())
    early_s = stamp_s - scan.unix_seconds - scan.seconds_per_degree * north_deg
    # A scan that is later than its stamp has no delay, as the retrieval interpolates it to the stamp.
    return float(np.clip(early_s / 60, 0, slot_minutes / 2))


def recent_tile_clouds(recent: RecentScans, method: Method, window: Window, clouds: CloudIndex) -> RecentTileClouds:
    """Keep what the motion uses of a tile's whole day of cloud index."""
    instants = list(recent.instants_by_age.values())
    beam = None
    if clouds.beam is not None and method.diffuse_fraction == "lookup":
        beam = clouds.beam[recent.instants_by_age[0]].copy()  # a view would keep the whole day in memory
    return RecentTileClouds(window=window, index=clouds.index[instants], beam=beam)


def join_tiles(recent: RecentScans, grid: Grid, tiles: Sequence[RecentTileClouds]) -> RecentClouds:
    """Put together and unpack the indices of all the grid's tiles."""
    index = np.empty((len(recent.instants_by_age), *grid.shape), np.int16)
    for tile in tiles:
        index[:, *tile.window.within()] = tile.index.reshape(-1, *tile.window.shape)
    by_age = dict(zip(recent.instants_by_age, unpack(index, CLOUD_INDEX_STEP), strict=True))

    beam = np.empty(grid.shape, np.int16)
    for tile in tiles:
        if tile.beam is None:
            return RecentClouds(by_age=by_age, beam=None)
        beam[*tile.window.within()] = tile.beam.reshape(tile.window.shape)
    return RecentClouds(by_age=by_age, beam=unpack(beam, CLOUD_INDEX_STEP))
