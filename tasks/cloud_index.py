"""The cloud index at each day's instants."""

import functools

from sunfield.engine.pieces import ByDay, Piece
from sunfield.engine.steps import cloud_index_of
from sunfield.engine.workers import HeldResult
from sunfield.retrieval.clouds import CloudIndex
from tasks.gate import gate_piece
from tasks.reference import Grounds
from tasks.run import Run
from tasks.step import StepResult, step

CloudIndices = StepResult[list[HeldResult[ByDay[CloudIndex]]]]


@step("cloud index")
def cloud_index(run: Run, piece: Piece, ground: Grounds) -> CloudIndices:
    jobs = [functools.partial(cloud_index_of, piece.span, tile) for tile in piece.tiles]
    return gate_piece(run, "cloud index", run.workers.keep(jobs, ground.value))
