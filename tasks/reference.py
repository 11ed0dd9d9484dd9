"""The reflectivity of cloud-free ground, from each day and those before it."""

import functools

from sunfield.engine.pieces import ByDay, Piece
from sunfield.engine.reference import PackedGround, ground_of
from sunfield.engine.workers import HeldResult
from tasks.gate import gate_piece
from tasks.run import Run
from tasks.step import StepResult, step

Grounds = StepResult[list[HeldResult[ByDay[PackedGround]]]]


@step("reference reflectivity")
def reference(run: Run, piece: Piece, *after: StepResult) -> Grounds:
    jobs = [functools.partial(ground_of, piece.span, tile) for tile in piece.tiles]
    return gate_piece(run, "reference", run.workers.keep(jobs))
