"""Gathering the facts that a plan is made from."""

import itertools
from collections.abc import Callable, Collection, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from datetime import date

from sunfield.engine.listing import Listing
from sunfield.engine.plan import Facts, Plan, Recipe, plan
from sunfield.imagery.scenes import Source
from sunfield.remote.retry import DownloadError
from sunfield.store.domain import DomainStore
from sunfield.store.image_records import ImagesRecord
from sunfield.store.records import PublishedRecord

#: Whole records are large, so only so many are held until the source has been asked about them.
_RECORDS_AT_ONCE = 64
_SOURCE_REQUESTS_AT_ONCE = 4
_STORE_REQUESTS_AT_ONCE = 16


@dataclass(frozen=True)
class Survey:
    """A look at a store and, if they are given, at its source and its atmosphere."""

    store: DomainStore
    recipe: Recipe
    source: Source | None = None
    #: A function that returns a digest of a day's fields.
    atmosphere_of: Callable[[date], str] | None = None

    def plan(self, days: Sequence[date], forced: Collection[date] = (), list_new: bool = False) -> tuple[Facts, Plan]:
        """Return the facts about the days, and the work that follows from them.

        Unless `list_new`, days that no run has seen are left for the workers to list: years of them take long.
        """
        facts = self.facts(days, list_new)
        to_retrieve = plan(days, facts, self.recipe, forced).retrieve
        facts = self.with_lost_work(facts, to_retrieve)
        return facts, plan(days, facts, self.recipe, forced)

    def facts(self, days: Sequence[date], list_new: bool = False) -> Facts:
        """Read the records of the days and of their histories, and ask the source for scenes that they lack."""
        records = self.store.records
        published_days = sorted(set(records.days("published")).intersection(days))
        published = {day: in_brief(record) for day, record in records.published(published_days)}
        atmospheres = {}
        if self.atmosphere_of:
            atmospheres = {day: self.atmosphere_of(day) for day in published}
        damaged = {*records.unfinished(), *records.days("damaged")}
        facts = Facts(published=published, atmospheres=atmospheres, damaged=damaged)

        wanted = self.recipe.with_calibration(days)
        if list_new:
            return self.with_images(facts, wanted, to_list=wanted)
        seen_before = {*self.recipe.with_calibration(published), *records.days("gap"), *records.days("failed")}
        return self.with_images(facts, wanted, to_list=seen_before)

    def with_images(
        self, facts: Facts, days: Sequence[date], to_list: Collection[date], looks_for_late_images: bool = True
    ) -> Facts:
        """Return the facts with the records of those days' images, and with the days for which more have arrived.

        Of the days without a record, the source is asked about those in `to_list`. The others count as arrivals.
        """
        work = self.store.work
        variants = work.variants()
        to_list = set(to_list)
        images = dict(facts.images)
        arrivals = set(facts.arrivals)

        for first in range(0, len(days), _RECORDS_AT_ONCE):
            batch = days[first : first + _RECORDS_AT_ONCE]
            found = dict(work.records(batch, variants))
            images |= {day: record.in_brief() for day, record in found.items()}
            if self.source is None:
                continue

            unrecorded = set(batch) - found.keys()
            asked = unrecorded & to_list
            if looks_for_late_images:
                asked |= found.keys()
            arrivals |= unrecorded - to_list
            arrivals |= self._days_with_arrivals(sorted(asked), found)

        other_images = {day for day in days if work.has_others(day, variants)} - images.keys()
        return replace(facts, images=images, arrivals=arrivals, other_images=other_images)

    def with_lost_work(self, facts: Facts, to_retrieve: Collection[date]) -> Facts:
        """Return the facts with the days that lack an object which retrieving those days would read.

        Only the objects' presence is checked. Their content is verified when they are read.
        """
        key = self.recipe.samples_key
        history = self.recipe.with_history(to_retrieve)
        sampled = [day for day in history if day in facts.images and key in facts.images[day].samples]

        def is_lost(day: date) -> bool:
            return not self._has_objects(day, facts.images[day], needs_images=day in to_retrieve)

        with ThreadPoolExecutor(_STORE_REQUESTS_AT_ONCE) as pool:
            lost = set(itertools.compress(sampled, pool.map(is_lost, sampled)))
        return replace(facts, lost_work=lost)

    def _has_objects(self, day: date, record: ImagesRecord, needs_images: bool) -> bool:
        work = self.store.work
        index = None
        if needs_images:
            index = work.read_indexes({day: record}).get(day)
            if index is None:
                return False

        key = self.recipe.samples_key
        needed = record.model_copy(update={"samples": {key: record.samples[key]}})
        return needed.object_names(index) <= set(self.store.objects.names(work.folder(day)))

    def _days_with_arrivals(self, days: Sequence[date], records: dict[date, ImagesRecord]) -> set[date]:
        with ThreadPoolExecutor(_SOURCE_REQUESTS_AT_ONCE) as pool:
            answers = pool.map(self._has_arrivals, days, map(records.get, days))
            return set(itertools.compress(days, answers))

    def _has_arrivals(self, day: date, record: ImagesRecord | None) -> bool:
        assert self.source
        try:
            if record and record.format_1:
                listing = Listing.of(self.source, self.store.work, day)
            else:
                listing = Listing(self.source.scenes(*self.store.calendar.span(day)))  # no slots are needed
        except DownloadError:
            return True  # taking the day in will meet the fault again, and report it
        return listing.has_news(record)


def in_brief(record: PublishedRecord) -> PublishedRecord:
    """Return the record without the names of its scenes, which are the bulk of it and of no use to a plan."""
    return record.model_copy(update={"inputs": ()})


def left_stale(store: DomainStore, recipe: Recipe, changed: Iterable[date], done: Collection[date]) -> list[date]:
    """Return the published days, apart from those just `done`, that went stale when some days' images `changed`."""
    dependants = set(recipe.with_dependants(changed)).difference(done)
    if not dependants:
        return []
    days = sorted(dependants.intersection(store.records.days("published")))
    if not days:
        return []

    facts = Survey(store, recipe).facts(days)
    unchanged = plan(days, facts, recipe).unchanged
    return sorted(set(days).difference(unchanged))
