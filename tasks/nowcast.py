"""From the last images to the next four hours."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from sunfield.atmosphere.fields import AtmosphereInputs
from sunfield.engine.pieces import ByDay, Day, Piece, Span
from sunfield.engine.reference import PackedGround
from sunfield.engine.steps import Variables, cloud_index_on
from sunfield.forecast import nowcast
from sunfield.forecast.motion import LAGS_MINUTES
from sunfield.grid import Window
from sunfield.physics.compiled import Packed
from sunfield.physics.geometry import View
from sunfield.physics.packing import CLOUD_INDEX_STEP, unpack
from sunfield.retrieval.tile import Scans, Sun, TileDay
from tasks.reference import Grounds
from tasks.run import Run
from tasks.step import StepResult, step


@step("cloud motion")
def cloud_motion(run: Run, piece: Piece, ground: Grounds, leads_minutes: Sequence[int]) -> StepResult[Variables]:
    """The clear-sky indices that follow from the newest scan and those of the hour before it."""
    domain, (day,) = run.domain, piece.span.days
    scans = day.scans
    calendar, newest = domain.calendar, max(scans.by_slot)
    recent = {
        slot: scan
        for slot, scan in scans.by_slot.items()
        if (newest - slot) * calendar.slot_minutes <= max(LAGS_MINUTES)
    }
    ages = {slot: (newest - slot) * calendar.slot_minutes for slot in recent}
    ages = {slot: age for slot, age in ages.items() if age in (0, *LAGS_MINUTES) or len(recent) <= len(LAGS_MINUTES)}
    instants = [slot * calendar.instants_per_slot for slot in ages]
    index_at = functools.partial(_index_at, piece.span, replace(day, scans=Scans.of(recent)), instants)
    tiles = run.workers.map([functools.partial(index_at, tile) for tile in piece.tiles], ground.value)
    fields = np.empty((len(tiles[0]), *domain.grid.shape), np.int16)
    for window, values in zip(piece.tiles, tiles, strict=True):
        fields[:, *window.within()] = values.reshape(-1, *window.shape)
    indices = unpack(fields, CLOUD_INDEX_STEP)
    by_age, beam = dict(zip(ages.values(), indices, strict=False)), indices[-1] if len(indices) > len(ages) else None
    scan = recent[newest]
    north_deg = float(View.of(domain.grid.outline(), scan.satellite_lon).north_deg.mean())
    early_s = calendar.stamp(day.date, newest).timestamp() - scan.unix_seconds - scan.seconds_per_degree * north_deg
    delay_minutes = float(np.clip(early_s / 60, 0, calendar.slot_minutes / 2))  # a later scan is interpolated
    return StepResult(nowcast.future_indices(domain.grid, domain.method, by_age, leads_minutes, delay_minutes, beam))


def _index_at(span: Span, day: Day, instants: list[int], tile: Window, ground: ByDay[PackedGround]) -> Packed:
    """The cloud index at the instants and, if the method has one, the beam's at the last."""
    clouds = cloud_index_on(span, tile, day, ground.values[day.date])
    if clouds.beam is None or span.method.diffuse_fraction != "lookup":
        return clouds.index[instants]
    return np.vstack([clouds.index[instants], clouds.beam[instants[-1]]])


@step("nowcast irradiance")
def nowcast_irradiance(
    run: Run, init: datetime, leads_minutes: Sequence[int], indices: StepResult[Variables], air: AtmosphereInputs
) -> StepResult[list[Variables]]:
    """For each tile."""
    sun = Sun.at(init.timestamp() + 60.0 * np.array(leads_minutes))
    return StepResult(run.each_tile(_irradiance, run.domain.calendar.day_of(init), sun, air, indices.value))


def _irradiance(sun: Sun, air: AtmosphereInputs, indices: Mapping[str, Packed], tile: TileDay) -> Variables:
    own = {name: tile.window.cut(each, tile.grid.whole) for name, each in indices.items()}
    return nowcast.irradiance(tile, sun, air, own)
