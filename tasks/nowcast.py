"""From the last images to the next four hours."""

import functools
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from sunfield.atmosphere.fields import AtmosphereInputs
from sunfield.engine.pieces import ByDay, Piece, Span
from sunfield.engine.reference import PackedGround
from sunfield.engine.steps import Variables, cloud_index_on
from sunfield.forecast import nowcast
from sunfield.forecast.recent_scans import RecentScans, RecentTileClouds, join_tiles, recent_scans, recent_tile_clouds
from sunfield.grid import Window
from tasks.reference import Grounds
from tasks.run import Run
from tasks.step import StepResult, step


@step("cloud motion")
def cloud_motion(run: Run, piece: Piece, ground: Grounds, leads_minutes: Sequence[int]) -> StepResult[Variables]:
    """Return the clear-sky indices that follow from the newest scan and those of the hour before it."""
    domain = run.domain
    (day,) = piece.span.days
    recent = recent_scans(day.scans, domain.grid, domain.calendar, day.date)

    calls = [functools.partial(_retrieve_tile, piece.span, recent, tile) for tile in piece.tiles]
    clouds = join_tiles(recent, domain.grid, run.workers.map(calls, ground.value))

    indices = nowcast.future_indices(
        domain.grid, domain.method, clouds.by_age, leads_minutes, delay_minutes=recent.delay_minutes, beam=clouds.beam
    )
    return StepResult(indices)


def _retrieve_tile(span: Span, recent: RecentScans, tile: Window, ground: ByDay[PackedGround]) -> RecentTileClouds:
    (day,) = span.days
    clouds = cloud_index_on(span, tile, replace(day, scans=recent.scans), ground.values[day.date])
    return recent_tile_clouds(recent, span.method, tile, clouds)


@step("nowcast irradiance")
def nowcast_irradiance(
    run: Run, init: datetime, leads_minutes: Sequence[int], indices: StepResult[Variables], air: AtmosphereInputs
) -> StepResult[list[Variables]]:
    """Return the packed nowcast of each tile."""
    sun = nowcast.sun_at_leads(init, leads_minutes)
    day = run.domain.calendar.day_of(init)
    return StepResult(run.each_tile(nowcast.tile_irradiance, day, sun, air, indices.value))
