"""GHI, DNI and DHI and their hourly and daily means, encoded for publishing."""

import functools

from sunfield.engine.commit import EncodedTile, encoded_irradiance
from sunfield.engine.pieces import Piece, Span
from sunfield.engine.workers import HeldResult
from sunfield.store.products import Product
from tasks.clear_sky import ClearSkies
from tasks.cloud_index import CloudIndices
from tasks.gate import gate_piece
from tasks.run import Run
from tasks.step import StepResult, step

Irradiances = StepResult[list[HeldResult[EncodedTile]]]
#: The results of a span that has more pieces wait on disk for the last of them.
_PIECES_IN_MEMORY = 3


@step("irradiance")
def irradiance(run: Run, piece: Piece, clouds: CloudIndices, sky: ClearSkies) -> Irradiances:
    products = products_of(run, piece.span)
    jobs = [functools.partial(encoded_irradiance, products, piece.span, tile) for tile in piece.tiles]
    tiles = run.workers.keep(jobs, clouds.value, sky.value)
    if piece.of_tiles > _PIECES_IN_MEMORY * len(piece.tiles):
        run.workers.put_away(tiles)
    return gate_piece(run, "irradiance", tiles)


def products_of(run: Run, span: Span) -> dict[str, Product]:
    """A day that has the spectral product keeps it, as it would otherwise be left with an earlier run's."""
    earlier = [run.facts.published[day].settings for day in span.dates if day in run.facts.published]
    spectral = any(settings.spectral for settings in (run.domain.recipe.settings, *earlier))
    return {name: product for name, product in run.store.products.items() if spectral or name != "spectral"}
