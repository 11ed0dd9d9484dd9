"""Commit the days of a span that have passed every gate on every tile."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from sunfield.days import days_text
from sunfield.engine.account import Account, Learned
from sunfield.engine.commit import Commit
from sunfield.engine.failures import as_failures
from sunfield.engine.pieces import Span
from sunfield.engine.publishing import lost_values, products_for, record_of, select
from sunfield.engine.reports import Totals
from sunfield.engine.steps import EncodedTile
from sunfield.engine.workers import HeldResult
from sunfield.store.lock import Ticket
from sunfield.store.products import Product
from sunfield.store.records import PublishedRecord
from tasks.gate import Judgement, judge_day, lack_of_data, learned_at
from tasks.irradiance import Irradiances
from tasks.run import Run
from tasks.step import StepResult, step

#: In a polar night the first two have nothing to check.
_GATES_OF_A_SUNLIT_DAY = ("reference", "cloud index", "clear sky", "irradiance")
_GATES_OF_A_DARK_DAY = ("clear sky", "irradiance")


@step("publishing")
def publish(run: Run, span: Span, pieces: list[Irradiances], account: Account) -> StepResult[None]:
    tiles: list[HeldResult[EncodedTile]] = []
    for piece in pieces:
        tiles += piece.value
    records, without_data = _records_of_whole_days(span, tiles, account)
    products = products_for(run.store, account.recipe, account.facts, span.days)

    committed = Learned()
    with run.span_lock(min(span.days)) as ticket:
        selection = select(run.store, records, run.request)
        if selection.to_write:
            committed = _commit(run, ticket, selection.to_write, tiles, products)

    judged = learned_at(without_data)
    learned = replace(
        committed,
        already_published=selection.already_published,
        gates=[*judged.gates, *committed.gates],
        failures={**judged.failures, **as_failures(selection.refused), **committed.failures},
    )
    return StepResult(None, learned)


def _records_of_whole_days(
    span: Span, tiles: Sequence[HeldResult[EncodedTile]], account: Account
) -> tuple[dict[date, PublishedRecord], list[Judgement]]:
    """Return the records of the days that may be published, and the days that fail as a gate had no data."""
    lacking = account.lacking()
    records = {}
    without_data = []
    for day, inputs in span.days.items():
        if day in account.failures:
            continue

        gates = _GATES_OF_A_SUNLIT_DAY if account.recipe.is_sunlit(day) else _GATES_OF_A_DARK_DAY
        judgement = lack_of_data(account, day, gates)
        if judgement:
            without_data.append(judgement)
        else:
            totals = sum((tile.report.totals[day] for tile in tiles), Totals())
            records[day] = record_of(inputs, totals, account.facts, account.recipe, lacking)
    return records, without_data


def _commit(
    run: Run,
    ticket: Ticket,
    records: Mapping[date, PublishedRecord],
    tiles: Sequence[HeldResult[EncodedTile]],
    products: Mapping[str, Product],
) -> Learned:
    """Write the days' values and, if they pass the gate by reading back, their records."""
    store = run.store
    published_before = store.records.days("published")
    other_whole_days = set(published_before).difference(records, store.records.days("damaged"))

    commit = Commit.begin(store, ticket, records, run.domain.method.min_coverage)
    written = run.workers.map([commit.write_tile] * len(tiles), tiles, lane="commit")

    # Days that a missing or damaged shard should have held cannot be passed off as whole now.
    alerts = []
    lost = lost_values(store, written, other_whole_days)
    if lost:
        store.records.note("damaged", lost)
        alerts.append(f"The products have lost values of {days_text(lost)}. Run `sunfield verify --repair`.")

    table = {
        "checked": np.array([tile.shards for tile in written]),
        "mismatched": np.array([tile.mismatched for tile in written]),
    }
    judged = learned_at([judge_day("publishing", day, table, "tile {}".format) for day in records])
    if judged.failures:
        # A day that was being written again under the key that it had does not show as unfinished.
        rewritten = records.keys() - store.records.unfinished().keys()
        store.records.note("damaged", dict.fromkeys(rewritten, "Its values did not read back as written."))
        return replace(judged, alerts=alerts)

    commit.finish(products.values(), run.domain.config.label, published_before)
    run.log(f"Published {days_text(records)}.")
    return replace(judged, published=records, alerts=alerts)
