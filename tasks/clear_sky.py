"""Clear-sky irradiance at each day's instants."""

import functools

from sunfield.engine.pieces import Piece
from sunfield.engine.reports import ByDay
from sunfield.engine.steps import clear_sky_of
from sunfield.engine.workers import HeldResult
from sunfield.retrieval.clear_sky import ClearSky
from tasks.gate import judge_piece
from tasks.run import Run
from tasks.step import StepResult, step

ClearSkies = StepResult[list[HeldResult[ByDay[ClearSky]]]]


@step("clear-sky lookup")
def clear_sky(run: Run, piece: Piece) -> ClearSkies:
    jobs = [functools.partial(clear_sky_of, piece.span, tile) for tile in piece.tiles]
    return judge_piece("clear sky", run.workers.hold(jobs))
