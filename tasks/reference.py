"""The reflectivity of cloud-free ground, from each day and those before it."""

import functools

from sunfield.engine.pieces import Piece
from sunfield.engine.reports import ByDay
from sunfield.engine.steps import ground_of
from sunfield.engine.workers import HeldResult
from sunfield.retrieval.own_ground import PackedGround
from tasks.gate import judge_piece
from tasks.run import Run
from tasks.step import StepResult, step

Grounds = StepResult[list[HeldResult[ByDay[PackedGround]]]]


@step("reference reflectivity")
def reference(run: Run, piece: Piece, *after: StepResult) -> Grounds:
    jobs = [functools.partial(ground_of, piece.span, tile) for tile in piece.tiles]
    return judge_piece("reference", run.workers.hold(jobs))
