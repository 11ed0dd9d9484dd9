"""Checking a whole store against its records, and mending what is derived from the days."""

import functools
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

from sunfield.engine import verify
from sunfield.engine.months import Month
from sunfield.engine.schedule import side_by_side
from sunfield.engine.verify import Fault
from sunfield.engine.workers import Workers
from sunfield.store.domain import DomainStore
from sunfield.store.labels import Label, relabelled
from sunfield.store.lock import StoreLock

_SPANS_AT_ONCE = 3
#: A fault that lies in no product is shown under this name.
_RECORD = "record"


@dataclass(frozen=True)
class PublishedDays:
    """What the records of all published days say of the months and of the products' metadata."""

    #: By each month's first day, the `min_coverage` of its days, in their order.
    min_coverages: Mapping[date, Sequence[float]]
    labels: Mapping[Label, Sequence[date]]
    #: The last day of each product.
    last_days: Mapping[str, date]


@dataclass(frozen=True)
class AuditReport:
    """What is wrong with a store. Days are mended by computing them again, and months and metadata from the days."""

    days: Sequence[Fault]
    months: Sequence[Fault]
    metadata: Sequence[Fault]
    days_checked: int
    #: So many of those have records without checksums.
    days_without_checksums: int
    published: PublishedDays

    def faults(self) -> list[Fault]:
        return sorted([*self.days, *self.months, *self.metadata])


@dataclass(frozen=True)
class _SpanReport:
    faults: Sequence[Fault]
    days_checked: int
    days_without_checksums: int


@dataclass(frozen=True)
class Audit:
    """The means of checking and mending a store."""

    store: DomainStore
    workers: Workers
    #: A function that returns the lock of the span that a day lies in.
    span_lock: Callable[[date], StoreLock]
    #: The label of days whose records have none.
    default_label: Label

    def check(self, days: Sequence[date]) -> AuditReport:
        """Check the days, their months and the metadata. Damaged days are noted, for `status` and the next run."""
        spans = side_by_side(self._check_span, list(self.store.by_span(days).values()), _SPANS_AT_ONCE, self.workers)
        day_faults: list[Fault] = []
        for span in spans:
            day_faults += span.faults

        # A month is not judged by days that are damaged themselves.
        published = self._published_days()
        months = {day.replace(day=1) for day in days} & published.min_coverages.keys()
        months -= {fault.day.replace(day=1) for fault in day_faults}
        month_faults = [
            Fault(first, "monthly", "it is missing, damaged, or not the mean of its days")
            for first in sorted(months)
            if not self._month_is_sound(first, published.min_coverages[first])
        ]

        metadata = [verify.metadata_fault(self.store.products[name], day) for name, day in published.last_days.items()]
        return AuditReport(
            days=day_faults,
            months=month_faults,
            metadata=[fault for fault in metadata if fault],
            days_checked=sum(span.days_checked for span in spans),
            days_without_checksums=sum(span.days_without_checksums for span in spans),
            published=published,
        )

    def mend_derived(self, report: AuditReport) -> None:
        """Write the faulty metadata and months again."""
        all_days: list[date] = []
        for days in report.published.labels.values():
            all_days += days
        attributes: dict[str, str] = {}
        for label, days in report.published.labels.items():
            attributes = relabelled(attributes, label, days, all_days)
        for fault in report.metadata:
            self.store.products[fault.product].restore_metadata(fault.day, attributes)

        for fault in report.months:
            min_coverage = report.published.min_coverages[fault.day][-1]
            months = [Month(self.store, tile, fault.day) for tile in self.store.tiles]
            with self.span_lock(fault.day) as ticket:
                self.workers.map([functools.partial(month.write, min_coverage, ticket) for month in months])

    def _check_span(self, days: Sequence[date]) -> _SpanReport:
        store = self.store
        with self.span_lock(days[0]):
            unfinished = store.records.unfinished().keys() & set(days)
            records = dict(store.records.published(day for day in days if day not in unfinished))
            revisions: dict[str, dict[date, int]] = defaultdict(dict)
            for day, record in records.items():
                for product in verify.products_with(store, record):
                    revisions[product][day] = record.method_revision

            jobs = [functools.partial(verify.check_tile, store, revisions, tile) for tile in store.tiles]
            faults = verify.day_faults(records, self.workers.map(jobs))
            for day in verify.unrecorded_days(store, set(days) - records.keys() - unfinished):
                faults.append(Fault(day, _RECORD, "it has values, but its record is missing or damaged"))

            # An unfinished day has its marker, and needs no note.
            reasons = {fault.day: f"In {fault.product}, {fault.problem}." for fault in faults}
            store.records.note("damaged", reasons)
            store.records.forget("damaged", set(days) - reasons.keys())

        faults += [Fault(day, _RECORD, "its publishing was interrupted") for day in unfinished]
        without_checksums = sum(not record.checksums for record in records.values())
        return _SpanReport(faults, len(records), without_checksums)

    def _published_days(self) -> PublishedDays:
        min_coverages = defaultdict(list)
        labels = defaultdict(list)
        last_days = {}
        for day, record in self.store.records.published(self.store.records.days("published")):
            min_coverages[day.replace(day=1)].append(record.settings.retrieval["min_coverage"])
            labels[record.label or self.default_label].append(day)
            for product in (*verify.products_with(self.store, record), "monthly"):
                last_days[product] = day
        return PublishedDays(min_coverages, labels, last_days)

    def _month_is_sound(self, first: date, min_coverages: Sequence[float]) -> bool:
        check_tile = functools.partial(verify.month_is_sound, self.store, first, set(min_coverages))
        jobs = [functools.partial(check_tile, tile) for tile in self.store.tiles]
        # It gets a second look, as a commit may have been between its days and its month.
        return all(self.workers.map(jobs)) or all(self.workers.map(jobs))
