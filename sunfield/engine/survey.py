"""Gathering the facts that a plan is made from."""

import contextlib
from collections.abc import Callable, Collection, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import date

from sunfield.engine.intake import Listing
from sunfield.engine.plan import Facts, Plan, Recipe, plan
from sunfield.imagery.scenes import Source
from sunfield.remote.retry import DownloadError
from sunfield.store.domain import DomainStore
from sunfield.store.image_records import Images

_DAYS_AT_ONCE, _REQUESTS_AT_ONCE = 64, 4


@dataclass(frozen=True)
class Survey:
    """Without a `source`, the records alone are read. `atmosphere_of` gives a digest of a day's fields."""

    store: DomainStore
    recipe: Recipe
    source: Source | None = None
    atmosphere_of: Callable[[date], str] | None = None

    def plan(self, days: Sequence[date], forced: Collection[date] = (), list_new: bool = False) -> tuple[Facts, Plan]:
        """Unless `list_new`, days that no run has seen are left for the workers to list: years of them take long."""
        facts = self.facts(days, list_new)
        self.check_work(facts, plan(days, facts, self.recipe, forced).retrieve)
        return facts, plan(days, facts, self.recipe, forced)

    def facts(self, days: Sequence[date], list_new: bool = False) -> Facts:
        records, facts = self.store.records, Facts()
        published = records.days("published")
        for day, record in records.published(sorted(set(published) & set(days))):
            facts.published[day] = record.model_copy(update={"inputs": ()})  # the bulk of it, and of no use here
            if self.atmosphere_of:
                facts.atmospheres[day] = self.atmosphere_of(day)
        facts.damaged = {*records.unfinished(), *records.days("damaged")}
        seen = {*self.recipe.with_history(facts.published), *records.days("gap"), *records.days("failed")}
        wanted = self.recipe.with_history(days)
        self.add_images(facts, wanted, listed=wanted if list_new else seen)
        return facts

    def add_images(self, facts: Facts, days: Sequence[date], listed: Collection[date], late: bool = True) -> None:
        """Days without a record count as arrivals unless they are `listed`. With one, they are listed if `late`."""
        variants, listed = self.store.work.variants(), set(listed)
        for first in range(0, len(days), _DAYS_AT_ONCE):
            batch = days[first : first + _DAYS_AT_ONCE]
            found = dict(self.store.work.records(batch, variants))
            if self.source:
                asked = [day for day in batch if (late if day in found else day in listed)]
                with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
                    answers = pool.map(self._has_arrivals, asked, map(found.get, asked))
                    facts.arrivals |= {day for day, has_arrivals in zip(asked, answers, strict=True) if has_arrivals}
                facts.arrivals |= set(batch) - found.keys() - listed
            facts.images |= {day: record.in_brief() for day, record in found.items()}
        facts.other_images = {day for day in days if self.store.work.has_others(day, variants)} - facts.images.keys()

    def check_work(self, facts: Facts, days: Collection[date]) -> None:
        """Look for the objects that retrieving the days will read. Their content is verified when it does."""
        work, key = self.store.work, self.recipe.samples_key

        def is_lost(day: date) -> bool:
            record = facts.images[day]
            index = work.read_indexes({day: record}).get(day) if day in days else None
            wanted = record.model_copy(update={"samples": {key: record.samples[key]}}).object_names(index)
            return (day in days and not index) or not wanted <= set(self.store.objects.names(work.folder(day)))

        sampled = [
            day for day in self.recipe.with_history(days) if day in facts.images and key in facts.images[day].samples
        ]
        with ThreadPoolExecutor(4 * _REQUESTS_AT_ONCE) as pool:
            facts.lost_work = {day for day, lost in zip(sampled, pool.map(is_lost, sampled), strict=True) if lost}

    def _has_arrivals(self, day: date, record: Images | None) -> bool:
        assert self.source
        with contextlib.suppress(DownloadError):  # taking the day in will meet the fault again, and report it
            if record and record.format_1:
                return Listing.of(self.source, self.store.work, day).has_news(record)
            return Listing(self.source.scenes(*self.store.calendar.span(day))).has_news(record)
        return True


def left_stale(store: DomainStore, recipe: Recipe, changed: Iterable[date], done: Collection[date]) -> list[date]:
    """The published days, apart from those just `done`, whose references hold a day whose images have `changed`."""
    reach = range(recipe.method.history_days)
    touched = {date.fromordinal(day.toordinal() + ahead) for day in changed for ahead in reach} - set(done)
    days = sorted(touched.intersection(store.records.days("published"))) if touched else []
    if not days:
        return []
    unchanged = plan(days, Survey(store, recipe).facts(days), recipe).unchanged
    return sorted(set(days) - set(unchanged))
