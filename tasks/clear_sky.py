"""Clear-sky irradiance at each day's instants."""

import functools

from sunfield.engine.pieces import ByDay, Piece
from sunfield.engine.steps import Variables, clear_sky_of
from sunfield.engine.workers import HeldResult
from tasks.gate import gate_piece
from tasks.run import Run
from tasks.step import StepResult, step

ClearSkies = StepResult[list[HeldResult[ByDay[Variables]]]]


@step("clear-sky lookup")
def clear_sky(run: Run, piece: Piece) -> ClearSkies:
    jobs = [functools.partial(clear_sky_of, piece.span, tile) for tile in piece.tiles]
    return gate_piece(run, "clear sky", run.workers.keep(jobs))
