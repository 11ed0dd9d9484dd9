"""GHI, DNI and DHI and their hourly and daily means, encoded for publishing."""

import functools

from sunfield.engine.account import Account
from sunfield.engine.pieces import Piece
from sunfield.engine.publishing import products_for
from sunfield.engine.steps import EncodedTile, irradiance_of
from sunfield.engine.workers import HeldResult
from tasks.clear_sky import ClearSkies
from tasks.cloud_index import CloudIndices
from tasks.gate import judge_piece
from tasks.run import Run
from tasks.step import StepResult, step

Irradiances = StepResult[list[HeldResult[EncodedTile]]]

#: The results of a span that has more pieces wait on disk for the last of them.
_PIECES_IN_MEMORY = 3


@step("irradiance")
def irradiance(run: Run, piece: Piece, clouds: CloudIndices, clear: ClearSkies, account: Account) -> Irradiances:
    products = products_for(run.store, run.domain.recipe, account.facts, piece.span.days)
    jobs = [functools.partial(irradiance_of, products, piece.span, tile) for tile in piece.tiles]
    tiles = run.workers.hold(jobs, clouds.value, clear.value)
    if piece.tiles_in_grid > _PIECES_IN_MEMORY * len(piece.tiles):
        tiles = run.workers.put_away(tiles)

    run.advance("retrieved", len(piece.span.days) * len(piece.tiles) / piece.tiles_in_grid)
    return judge_piece("irradiance", tiles)
