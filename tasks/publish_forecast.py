"""Check a forecast's tiles, and write them."""

from collections.abc import Mapping, Sequence
from datetime import datetime

import numpy as np

import sunfield
from sunfield.engine.pieces import Counts
from sunfield.engine.steps import Variables
from sunfield.physics.checks import LIMITS, range_counts
from sunfield.store.forecasts import ForecastProduct, forecast_record_key
from sunfield.store.lock import Ticket
from sunfield.store.objects import as_json, replacing
from tasks.gate import GateError, gate, without_data
from tasks.run import Run
from tasks.step import StepResult, step


@step("publishing forecast")
def publish_forecast(
    run: Run,
    init: datetime,
    product: ForecastProduct,
    tiles: StepResult[list[Variables]],
    record: Mapping[str, object],
    ticket: Ticket,
    needs_data: bool,
) -> StepResult[None]:
    """By the holder of the product's lock. A new forecast is not seen until it is announced."""
    objects, day, leads = run.store.objects, run.domain.calendar.day_of(init), product.leads_minutes
    fault = gate(run, "forecast", day, _table(tiles.value), lambda row: f"{leads[row]} min ahead")
    if fault := fault or without_data(run, day, ["forecast"] * needs_data):
        raise GateError(fault)
    position, mismatched = product.position(init), []
    for window, values in zip(run.store.tiles, tiles.value, strict=True):
        shards = objects.update_many(replacing(product.shards(position, window, values)), ticket.confirm)
        mismatched.append(objects.count_different(shards))
    table = {"checked": np.ones(len(mismatched)), "mismatched": np.array(mismatched)}
    if fault := gate(run, "publishing", day, table, "tile {}".format):
        raise GateError(fault)
    label = run.domain.config.label
    document = as_json({**record, "method": label.method, "code_version": sunfield.__version__})
    objects.update_many(replacing({forecast_record_key(product.name, init): document}), ticket.confirm)
    product.announce(init, position, label, ticket.confirm)
    return StepResult(None)


def _table(tiles: Sequence[Variables]) -> Counts:
    """With a row for each lead time. `checked` counts the sunlit values."""
    outside = [
        range_counts({name: tile[name] for name in LIMITS.keys() & tile.keys()})["out_of_range"] for tile in tiles
    ]
    sunlit = [np.count_nonzero((tile["ghi"] >= 0) & (tile["ghi_clear"] > 0), axis=1) for tile in tiles]
    return {"checked": np.sum(sunlit, axis=0), "out_of_range": np.sum(outside, axis=0)}
