"""The cloud index at each day's instants."""

import functools

from sunfield.engine.pieces import Piece
from sunfield.engine.reports import ByDay
from sunfield.engine.steps import cloud_index_of
from sunfield.engine.workers import HeldResult
from sunfield.retrieval.clouds import CloudIndex
from tasks.gate import judge_piece
from tasks.reference import Grounds
from tasks.run import Run
from tasks.step import StepResult, step

CloudIndices = StepResult[list[HeldResult[ByDay[CloudIndex]]]]


@step("cloud index")
def cloud_index(run: Run, piece: Piece, ground: Grounds) -> CloudIndices:
    jobs = [functools.partial(cloud_index_of, piece.span, tile) for tile in piece.tiles]
    return judge_piece("cloud index", run.workers.hold(jobs, ground.value))
