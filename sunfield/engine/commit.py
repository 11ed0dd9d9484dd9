"""Putting finished days into the store. Only here do writers meet.

Markers first say which days are being written. Shards are then merged, on condition that they have not changed since
they were read; then the metadata; and last each day's record.
"""

import functools
import uuid
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Self

from sunfield.engine.months import Month
from sunfield.engine.steps import EncodedTile
from sunfield.store.domain import DomainStore
from sunfield.store.labels import Label, relabelled
from sunfield.store.lock import Ticket
from sunfield.store.patches import Merge, Patch
from sunfield.store.products import Product
from sunfield.store.records import Marker, PublishedRecord, encoded, parsed, record_key


@dataclass
class Written:
    """What came of writing one tile."""

    shards: int = 0
    #: So many shards did not read back as they were written.
    mismatched: int = 0
    #: By product and variable, the other days that a shard should have held, but was missing or damaged.
    lost_days: dict[tuple[str, str], set[date]] = field(default_factory=dict)


@dataclass(frozen=True)
class Commit:
    """The writing of some days of one span, by the holder of its lock."""

    store: DomainStore
    ticket: Ticket
    records: Mapping[date, PublishedRecord]
    #: Its own markers, and those that unfinished commits left for the same days.
    markers: Sequence[Marker]
    #: A token that goes into all that it writes, if it follows an unfinished commit. That one may only be stalled,
    #: and its conditions must not hold when it wakes, even if the same values have been written.
    fence: str | None
    min_coverage: float

    @classmethod
    def begin(
        cls, store: DomainStore, ticket: Ticket, records: Mapping[date, PublishedRecord], min_coverage: float
    ) -> Self:
        """Mark the days as being written."""
        token = uuid.uuid4().hex[:16]
        earlier = [marker for marker in store.records.markers() if marker.day in records]
        own = [Marker(day, record.key, f"{day}_{record.key}_{token}.json") for day, record in records.items()]
        try:
            store.objects.write_many({marker.path: b"{}" for marker in own})
            ticket.confirm()
        except BaseException:
            store.objects.delete_many([marker.path for marker in own])  # no value has been touched
            raise

        fence = token if earlier else None
        return cls(store, ticket, records, [*earlier, *own], fence, min_coverage)

    def write_tile(self, encoded: EncodedTile) -> Written:
        """Merge a tile's days into its shards, and bring their months up to date."""
        written = Written()
        for name, patches in encoded.patches.items():
            self._write_product(self.store.products[name], patches, written)

        for first in sorted({day.replace(day=1) for day in self.records}):
            written.mismatched += Month(self.store, encoded.tile, first).write(self.min_coverage, self.ticket)
        return written

    def finish(self, products: Iterable[Product], label: Label, published: Collection[date]) -> None:
        """Write the metadata and the records, and remove whatever said that these days were not whole."""
        held = {*published, *(marker.day for marker in self.store.records.markers())}
        relabel = functools.partial(relabelled, label=label, days=self.records.keys(), held=held)
        last_day = max([*published, *self.records])
        for product in products:
            product.extend_to(last_day, relabel)

        changes = {
            record_key("published", day): functools.partial(self._final_record, record, label)
            for day, record in self.records.items()
        }
        self.store.objects.update_many(changes, self.ticket.confirm)

        self.store.records.forget("damaged", self.records)
        self.store.objects.delete_many([marker.path for marker in self.markers])

    def _write_product(self, product: Product, patches: Mapping[str, Patch], written: Written) -> None:
        steps: set[int] = set()
        for day in self.records:
            steps.update(product.steps(day))
        preamble = self.fence.encode() if self.fence else None
        merges_by_variable = {variable: patch.merges(steps, preamble) for variable, patch in patches.items()}
        merges: dict[str, Merge] = {}
        for of_variable in merges_by_variable.values():
            merges |= of_variable

        shards = self.store.objects.update_many(merges, self.ticket.confirm)
        written.shards += len(shards)

        for variable, of_variable in merges_by_variable.items():
            lost_days = written.lost_days.setdefault((product.layout.name, variable), set())
            for merge in of_variable.values():
                for lost_steps in merge.lost_steps:
                    lost_days.update(product.days_in(lost_steps))

        for key, found in zip(shards, self.store.objects.read_back(list(shards)), strict=True):
            # Another span's commit may have changed a shared shard since. It must have kept these days, in which
            # case merging them again changes nothing.
            if found != shards[key] and found != merges[key](found):
                written.mismatched += 1

    def _final_record(self, record: PublishedRecord, label: Label, stored: bytes | None) -> bytes:
        fence = self.fence
        earlier = parsed(stored, PublishedRecord)
        if fence is None and earlier:
            fence = earlier.fence
        return encoded(record.model_copy(update={"fence": fence, "label": label}))
