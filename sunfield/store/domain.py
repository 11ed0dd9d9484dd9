"""A domain's store as a whole: its manifest, products, records and work."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from typing import Self

from sunfield.days import Calendar
from sunfield.errors import SunfieldError
from sunfield.grid import Grid, Margin, Window
from sunfield.store.lock import StoreLock
from sunfield.store.manifest import FORMAT_VERSION, MANIFEST, Manifest, read_manifest
from sunfield.store.objects import Objects
from sunfield.store.products import Product, ProductDefinition
from sunfield.store.records import Records, encoded
from sunfield.store.work import Work

#: The fields of the manifest that come from the configuration, and so must agree with it.
_CONFIGURED_FIELDS = ("grid", "start", "slot_minutes", "utc_offset")


@dataclass(frozen=True)
class DomainStore:
    """The parts of a store, as a run with one configuration sees them."""

    objects: Objects
    manifest: Manifest
    products: Mapping[str, Product]
    work: Work

    @classmethod
    def open(
        cls,
        objects: Objects,
        grid: Grid,
        calendar: Calendar,
        margin: Margin,
        layouts: Mapping[str, ProductDefinition],
        source_settings: str,
        live_day: date | None = None,
    ) -> Self:
        """Open a store, which need not exist yet, without writing. One made for another grid or calendar is refused.

        The `margin` is for a new store: one that exists keeps its own. `source_settings` and `live_day` are those of
        `Work`.
        """
        configured = Manifest.new(grid, calendar, margin)
        manifest = read_manifest(objects) or configured
        _check_same_domain(manifest, configured, objects.url)

        products = {}
        for name, layout in layouts.items():
            # A store does not gain a product that was introduced after it was made.
            if name in manifest.chunking:
                products[name] = Product(objects, layout, manifest)

        work = Work(objects, manifest, settings=source_settings, live_day=live_day)
        return cls(objects=objects, manifest=manifest, products=products, work=work)

    @property
    def grid(self) -> Grid:
        return self.manifest.grid

    @cached_property
    def calendar(self) -> Calendar:
        return self.manifest.calendar

    @cached_property
    def tiles(self) -> list[Window]:
        return self.manifest.tiles

    @property
    def records(self) -> Records:
        return Records(self.objects)

    def span_start(self, day: date) -> date:
        """Return the first day of the span that a day lies in."""
        days_into_span = (day - self.manifest.start).days % self.manifest.span_days
        return day - timedelta(days=days_into_span)

    def by_span(self, days: Iterable[date]) -> dict[date, list[date]]:
        """Sort days, and group them by the first day of the span that they lie in."""
        spans: dict[date, list[date]] = {}
        for day in sorted(days):
            spans.setdefault(self.span_start(day), []).append(day)
        return spans

    def lock(self, scope: str, tell: Callable[[str], None], check: Callable[[], None] = lambda: None) -> StoreLock:
        """Return the lock of a scope, such as a span or a forecast product. The arguments are those of `StoreLock`.

        Writers of different scopes can meet on a shard or on metadata, where conditional writes keep them apart. On a
        server that ignores conditions nothing would, so there all scopes share one lock.
        """
        if not self.objects.honours_conditions():
            scope = ""
        return StoreLock(self.objects, scope, tell=tell, check=check)

    def create(self) -> None:
        """Write the manifest, or raise its format so that no older Sunfield misreads what is written next.

        A place that holds other products is not taken over.
        """
        current = self.manifest.model_copy(update={"format_version": FORMAT_VERSION})
        if read_manifest(self.objects) == current:
            return

        own_names = {"records", "work"} | {product.path for product in self.products.values()}
        taken_names = own_names.intersection(self.objects.names(""))
        with StoreLock(self.objects):
            # Another run may have made the store while this one waited.
            stored = read_manifest(self.objects)
            if stored is None and taken_names:
                raise SunfieldError(
                    f"{self.objects.url} holds {', '.join(sorted(taken_names))} but no {MANIFEST}. "
                    "Name an empty folder or prefix."
                )
            if stored not in (None, self.manifest, current):
                raise SunfieldError(
                    f"Another run has just made {self.objects.url} for another domain. Name a new store."
                )
            self.objects.write(MANIFEST, encoded(current))


def _check_same_domain(stored: Manifest, configured: Manifest, url: str) -> None:
    stored_fields = stored.model_dump(mode="json")
    configured_fields = configured.model_dump(mode="json")
    for name in _CONFIGURED_FIELDS:
        if stored_fields[name] != configured_fields[name]:
            raise SunfieldError(
                f"{url} was made with {name} = {stored_fields[name]}, and the configuration has "
                f"{configured_fields[name]}. Change it back, or name a new store."
            )
