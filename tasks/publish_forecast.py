"""Check a forecast's tiles, and write them."""

from collections.abc import Mapping, Sequence
from datetime import datetime

import numpy as np

import sunfield
from sunfield.engine.gates import GateTable
from sunfield.physics.checks import LIMITS, range_counts
from sunfield.retrieval.products import Variables
from sunfield.store.forecasts import ForecastProduct, forecast_record_key
from sunfield.store.lock import Ticket
from sunfield.store.objects import as_json, replacing
from tasks.gate import failed_for_lack_of_data, judge_day, learned_at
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
    """Write a forecast, as the holder of the product's lock. It is not seen until it has passed both gates."""
    objects = run.store.objects
    day = run.domain.calendar.day_of(init)

    values = judge_day("forecast", day, _table(tiles.value), lambda row: f"{product.leads_minutes[row]} min ahead")
    if needs_data and values.result.outcome == "no data":
        values = failed_for_lack_of_data("forecast", day)
    if values.failure:
        return StepResult(None, learned_at([values]))

    position = product.position(init)
    mismatched = []
    for window, variables in zip(run.store.tiles, tiles.value, strict=True):
        shards = objects.update_many(replacing(product.shards(position, window, variables)), ticket.confirm)
        mismatched.append(objects.count_different(shards))

    table = {"checked": np.ones(len(mismatched)), "mismatched": np.array(mismatched)}
    written = judge_day("publishing", day, table, "tile {}".format)
    if not written.failure:
        label = run.domain.config.label
        document = as_json({**record, "method": label.method, "code_version": sunfield.__version__})
        objects.update_many(replacing({forecast_record_key(product.name, init): document}), ticket.confirm)
        product.announce(init, position, label, ticket.confirm)
    return StepResult(None, learned_at([values, written]))


def _table(tiles: Sequence[Variables]) -> GateTable:
    """Return a row for each lead time, in which `checked` counts the sunlit values."""
    sunlit = []
    out_of_range = []
    for tile in tiles:
        sunlit.append(np.count_nonzero((tile["ghi"] >= 0) & (tile["ghi_clear"] > 0), axis=1))
        limited = {name: values for name, values in tile.items() if name in LIMITS}
        out_of_range.append(range_counts(limited)["out_of_range"])
    return {"checked": np.sum(sunlit, axis=0), "out_of_range": np.sum(out_of_range, axis=0)}
