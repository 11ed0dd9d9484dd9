"""From the last images to the next four hours."""

import functools
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from sunfield.atmosphere.fields import AtmosphereInputs
from sunfield.engine.pieces import Piece, Span, StoredObservations
from sunfield.engine.reports import ByDay
from sunfield.forecast import nowcast
from sunfield.forecast.recent_scans import RecentScans, RecentTileClouds, join_tiles, recent_scans, recent_tile_clouds
from sunfield.grid import Window
from sunfield.retrieval.clouds import cloud_index
from sunfield.retrieval.own_ground import PackedGround
from sunfield.retrieval.products import Variables
from tasks.reference import Grounds
from tasks.run import Run
from tasks.step import StepResult, step


@step("cloud motion")
def cloud_motion(run: Run, piece: Piece, ground: Grounds, leads_minutes: Sequence[int]) -> StepResult[Variables]:
    """Return the clear-sky indices that follow from the newest scan and those of the hour before it."""
    domain = run.domain
    (day,) = piece.span.days
    recent = recent_scans(piece.span.days[day].observed.scans, domain.grid, domain.calendar, day)

    calls = [functools.partial(_retrieve_tile, piece.span, recent, tile) for tile in piece.tiles]
    clouds = join_tiles(recent, domain.grid, run.workers.map(calls, ground.value))

    indices = nowcast.future_indices(
        domain.grid, domain.method, clouds.by_age, leads_minutes, delay_minutes=recent.delay_minutes, beam=clouds.beam
    )
    return StepResult(indices)


def _retrieve_tile(span: Span, recent: RecentScans, tile: Window, ground: ByDay[PackedGround]) -> RecentTileClouds:
    (day,) = span.days
    inputs = span.days[day]
    observed = replace(inputs.observed, scans=recent.scans)
    observations = StoredObservations(span)
    clouds = cloud_index(span.tile_day(day, tile), observed, observations, inputs.calibration, ground.values[day])
    return recent_tile_clouds(recent, span.method, tile, clouds)


@step("nowcast irradiance")
def nowcast_irradiance(
    run: Run, init: datetime, leads_minutes: Sequence[int], indices: StepResult[Variables], air: AtmosphereInputs
) -> StepResult[list[Variables]]:
    """Return the packed nowcast of each tile."""
    sun = nowcast.sun_at_leads(init, leads_minutes)
    day = run.domain.calendar.day_of(init)
    return StepResult(run.each_tile(functools.partial(nowcast.tile_irradiance, sun, air, indices.value), day))
