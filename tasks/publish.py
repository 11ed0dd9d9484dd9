"""Commit the days of a span that have passed every gate on every tile."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np

from sunfield.days import days_text
from sunfield.engine.commit import Commit, EncodedTile, Written, loses_coverage, record_of
from sunfield.engine.pieces import Span, Totals
from sunfield.engine.workers import HeldResult
from sunfield.store.lock import Ticket
from sunfield.store.records import Published
from tasks.gate import gate, without_data
from tasks.irradiance import Irradiances, products_of
from tasks.run import Run
from tasks.step import StepResult, step

_GATES_OF_IMAGES, _GATES_OF_ANY_DAY = ("reference", "cloud index"), ("clear sky", "irradiance")


@step("publishing")
def publish(run: Run, span: Span, pieces: list[Irradiances]) -> StepResult[None]:
    tiles = [tile for piece in pieces for tile in piece.value]
    records, failures = _records(run, span, tiles)
    with run.turn(span.dates[0]) as ticket:
        records, refused = _wanted(run, records)
        if records and (fault := _commit(run, span, ticket, records, tiles)):
            refused |= dict.fromkeys(records, fault)
    return StepResult(None, failures | refused)


def _records(
    run: Run, span: Span, tiles: Sequence[HeldResult[EncodedTile]]
) -> tuple[dict[date, Published], dict[date, str]]:
    """Of the days that are whole, and why the others are not."""
    records, failures, recipe, lacking = {}, {}, run.domain.recipe, run.lacking()
    for day in span.days:
        if day.date in run.failures:
            continue
        gates = (*(_GATES_OF_IMAGES if recipe.is_sunlit(day.date) else ()), *_GATES_OF_ANY_DAY)
        if fault := without_data(run, day.date, gates):
            failures[day.date] = fault
        else:
            totals = sum((tile.report.totals[day.date] for tile in tiles), Totals())
            records[day.date] = record_of(day, totals, run.facts, recipe, lacking)
    return records, failures


def _wanted(run: Run, records: Mapping[date, Published]) -> tuple[dict[date, Published], dict[date, str]]:
    """Without the days that another run has just published, and those that would replace a better one."""
    wanted, refused, store = dict(records), {}, run.store
    listed = set(store.records.days("published"))
    must_write = {*run.request.forced, *store.records.unfinished(), *store.records.days("damaged")}
    for day, earlier in store.records.published(day for day in records if day in listed):
        if earlier.key == records[day].key and day not in must_write:
            run.facts.published[day] = earlier
            run.unchanged.add(day)
            del wanted[day]
        elif loses_coverage(earlier, records[day]) and not run.request.allow_less_coverage:
            refused[day] = (
                f"It would cover less than the published day ({_coverage(wanted.pop(day))}, against "
                f"{_coverage(earlier)}), which was kept. Restore its images, or add --allow-less-coverage."
            )
    return wanted, refused


def _coverage(record: Published) -> str:
    return f"{record.coverage:.1%}" + (f" of {record.cells_seen:,} cells" if record.cells_seen is not None else "")


def _commit(
    run: Run, span: Span, ticket: Ticket, records: Mapping[date, Published], tiles: Sequence[HeldResult[EncodedTile]]
) -> str | None:
    """Return why the gate failed, if it did."""
    published = run.store.records.days("published")
    whole = set(published).difference(records, run.store.records.days("damaged"))
    commit = Commit.begin(run.store, ticket, records, run.domain.method.min_coverage)
    written = run.workers.map([commit.write_tile] * len(tiles), tiles, lane="commit")
    _report_losses(run, written, whole)
    table = {
        "checked": np.array([each.shards for each in written]),
        "mismatched": np.array([each.mismatched for each in written]),
    }
    faults = [gate(run, "publishing", day, table, "tile {}".format) for day in records]
    if any(faults):
        rewritten = records.keys() - run.store.records.unfinished().keys()  # under the key that they had
        run.store.records.note("damaged", dict.fromkeys(rewritten, "Its values did not read back as written."))
        return faults[0]
    commit.finish(products_of(run, span).values(), run.domain.config.label, published)
    run.facts.published |= {day: record.model_copy(update={"inputs": ()}) for day, record in records.items()}
    run.published |= records.keys()
    run.say(f"Published {days_text(records)}.")
    return None


def _report_losses(run: Run, written: Sequence[Written], published: set[date]) -> None:
    """A shard that should have held other days was missing or damaged. They cannot be passed off as whole now."""
    lost: dict[tuple[str, str], set[date]] = defaultdict(set)
    for tile in written:
        for place, days in tile.lost_days.items():
            lost[place] |= days & published
    reasons: dict[date, str] = {}
    for (name, variable), days in lost.items():
        if since := run.store.products[name].layout.variables[variable].since_revision:
            days = {day for day, record in run.store.records.published(days) if record.method_revision >= since}
        if name != "spectral":  # which a published day need not have
            reasons |= dict.fromkeys(days, f"Its values in {name}.zarr are lost.")
    if reasons:
        run.store.records.note("damaged", reasons)
        run.warn(f"The products have lost values of {days_text(reasons)}. Run `sunfield verify --repair`.", alert=True)
