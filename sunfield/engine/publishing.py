"""Which days of a span a commit writes, and what their records say."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

import sunfield
from sunfield.cache import fingerprint
from sunfield.engine.commit import Written
from sunfield.engine.pieces import SpanDay
from sunfield.engine.plan import Facts, Recipe, Request
from sunfield.engine.reports import Totals
from sunfield.retrieval.method import METHOD_REVISION
from sunfield.store.domain import DomainStore
from sunfield.store.products import Product
from sunfield.store.records import PublishedRecord

#: Coverage is weighted by the clear sky, so another atmosphere moves it a little.
_COVERAGE_TOLERANCE = 0.005
_CELLS_TOLERANCE = 0.01


@dataclass(frozen=True)
class Selection:
    """New records, sorted by what the store holds for the same days."""

    to_write: dict[date, PublishedRecord] = field(default_factory=dict)
    #: The records with which another run has just published the same values.
    already_published: dict[date, PublishedRecord] = field(default_factory=dict)
    #: Why each of the other days must not replace the published one.
    refused: dict[date, str] = field(default_factory=dict)


def products_for(store: DomainStore, recipe: Recipe, facts: Facts, days: Collection[date]) -> dict[str, Product]:
    """Return the products to which those days are written.

    A day that has the spectral product keeps it, as it would otherwise be left with an earlier run's values there.
    """
    had_spectral = any(facts.published[day].settings.spectral for day in days if day in facts.published)
    products = dict(store.products)
    if not (recipe.settings.spectral or had_spectral):
        products.pop("spectral", None)
    return products


def record_of(day: SpanDay, totals: Totals, facts: Facts, recipe: Recipe, lacking: Collection[date]) -> PublishedRecord:
    """Return a day's record. `lacking` are the days whose images could not all be had."""
    history_days = recipe.history(day.observed.date)
    history = facts.inputs(day.observed.date, recipe)
    atmosphere = day.observed.atmosphere
    atmosphere_digest = atmosphere.digest()
    settings = recipe.settings.model_copy(update={"spectral": "spectral" in totals.checksums})
    calibration = day.calibration.digest()
    return PublishedRecord(
        key=fingerprint(list(history.items()), settings.model_dump(), METHOD_REVISION, atmosphere_digest, calibration),
        history=history,
        settings=settings,
        method_revision=METHOD_REVISION,
        atmosphere_fields=atmosphere_digest,
        code_version=sunfield.__version__,
        inputs=day.scene_names,
        atmosphere=atmosphere.origins() if recipe.method.clear_sky == "lookup" else "Linke turbidity",
        cloud_reflectivity=round(day.calibration.cloud_reflectivity, 4),
        calibration=calibration,
        set_aside=len(facts.images[day.observed.date].set_aside),
        slots_filled=totals.slots_filled,
        coverage=round(totals.coverage, 3),
        cells_seen=totals.cells_seen,
        history_missing=tuple(other for other in history_days if other in lacking),
        checksums={name: f"{checksum:016x}" for name, checksum in totals.checksums.items()},
    )


def select(store: DomainStore, records: Mapping[date, PublishedRecord], request: Request) -> Selection:
    """Compare new records with those in the store. The caller holds the span's lock."""
    published_days = set(store.records.days("published"))
    must_be_written = {*request.forced, *store.records.unfinished(), *store.records.days("damaged")}
    stored = dict(store.records.published(day for day in records if day in published_days))

    selection = Selection()
    for day, record in records.items():
        earlier = stored.get(day)
        if earlier and earlier.key == record.key and day not in must_be_written:
            selection.already_published[day] = earlier
        elif earlier and _loses_coverage(earlier, record) and not request.allow_less_coverage:
            selection.refused[day] = (
                f"It would cover less than the published day ({_coverage_text(record)}, against "
                f"{_coverage_text(earlier)}), which was kept. Restore its images, or add --allow-less-coverage."
            )
        else:
            selection.to_write[day] = record
    return selection


def _loses_coverage(earlier: PublishedRecord, later: PublishedRecord) -> bool:
    has_fewer_cells = (later.cells_seen or 0) < (1 - _CELLS_TOLERANCE) * (earlier.cells_seen or 0)
    return has_fewer_cells or later.coverage < earlier.coverage - _COVERAGE_TOLERANCE


def _coverage_text(record: PublishedRecord) -> str:
    if record.cells_seen is None:
        return f"{record.coverage:.1%}"
    return f"{record.coverage:.1%} of {record.cells_seen:,} cells"


def lost_values(store: DomainStore, written: Sequence[Written], whole_days: set[date]) -> dict[date, str]:
    """Return those of the days, thought to be whole, whose shards a commit found missing or damaged, and why."""
    by_variable: dict[tuple[str, str], set[date]] = defaultdict(set)
    for tile in written:
        for place, days in tile.lost_days.items():
            by_variable[place] |= days & whole_days

    reasons: dict[date, str] = {}
    for (product, variable), days in by_variable.items():
        if product == "spectral":
            continue  # a published day need not have it
        since_revision = store.products[product].layout.variables[variable].since_revision
        if since_revision:
            days = {day for day, record in store.records.published(days) if record.method_revision >= since_revision}
        reasons |= dict.fromkeys(days, f"Its values in {product}.zarr are lost.")
    return reasons
