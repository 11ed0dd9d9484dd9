"""Deleting what has grown old. Every key is one that a record or a product's own axis accounts for."""

from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Any, NamedTuple

from sunfield.store.domain import DomainStore
from sunfield.store.forecasts import PRUNED, forecast_record_key, forecast_shard_key, recorded_inits, stored_inits
from sunfield.store.image_records import INDEX, ImagesRecord
from sunfield.store.lock import Ticket
from sunfield.store.metadata import arrays_of
from sunfield.store.objects import as_json, replacing
from sunfield.store.records import parsed
from sunfield.store.work import FORMAT_1_VARIANT, IMAGE_STEPS, whole_day_variants

_DAYS_AT_ONCE = 8
#: A forecast's variables have (init_time, lead_time, lat, lon). Its other arrays are coordinates.
_FORECAST_DIMENSIONS = 4


class Pruned(NamedTuple):
    """How many objects of one day were deleted. `kind` is "images", "nowcast" or "forecast"."""

    kind: str
    day: date
    objects: int


@dataclass(frozen=True)
class Pruner:
    """A deleter of old images and forecasts. In a `dry_run` it only counts. `tell` hears of any wait for a lock."""

    store: DomainStore
    tell: Callable[[str], None]
    dry_run: bool = False

    def images(self, before: date, history_before: date) -> list[Pruned]:
        """Delete the images of the days before `before` that are published and whole.

        Their samples stay, so the references of later days lose nothing. Images of format 1 stand in for samples, and
        so stay while they are in the history of a daily run, which begins at `history_before`.
        """
        records = self.store.records
        variants = self.store.work.variants()
        troubled = set(records.unfinished())
        troubled.update(records.days("damaged"))
        troubled.update(records.days("failed"))
        days = [day for day in records.days("published") if day < before and day not in troubled]

        def prune(day: date) -> Pruned:
            keys = []
            for variant in whole_day_variants(day, variants):
                if variant != FORMAT_1_VARIANT:
                    keys += self._image_keys(day, variant)
                elif day < history_before:
                    keys += self._format_1_image_keys(day)
            self._delete(keys)
            return Pruned(kind="images", day=day, objects=len(keys))

        with ThreadPoolExecutor(_DAYS_AT_ONCE) as pool:
            return [pruned for pruned in pool.map(prune, days) if pruned.objects]

    def forecasts(self, name: str, before: date) -> list[Pruned]:
        """Delete what the product "nowcast" or "forecast" has from before a day. The times stay on its axis."""
        objects = self.store.objects
        calendar = self.store.calendar
        old_inits = {init for init in recorded_inits(objects, name) if calendar.day_of(init) < before}
        if not old_inits:
            return []

        counts: Counter[date] = Counter()
        with self.store.lock(name, self.tell) as ticket:
            group = objects.read_json(f"{name}.zarr/zarr.json")
            if group and not self.dry_run:
                self._mark_as_pruned(name, group, ticket)

            for position, minutes in enumerate(stored_inits(objects, name)):
                init = datetime.fromtimestamp(60 * minutes, UTC)
                if init not in old_inits:
                    continue
                shard_keys = self._forecast_shard_keys(name, group, position)
                ticket.confirm()
                # The record goes last, so that the next run finishes a deletion that was interrupted.
                self._delete(shard_keys)
                self._delete([forecast_record_key(name, init)])
                counts[calendar.day_of(init)] += len(shard_keys) + 1

        return [Pruned(kind=name, day=day, objects=count) for day, count in sorted(counts.items())]

    def _mark_as_pruned(self, name: str, group: dict[str, Any], ticket: Ticket) -> None:
        marked = group | {"attributes": group["attributes"] | PRUNED}
        changes = replacing({f"{name}.zarr/zarr.json": as_json(marked)})
        self.store.objects.update_many(changes, ticket.confirm)

    def _forecast_shard_keys(self, name: str, group: dict[str, Any], position: int) -> list[str]:
        tile_names = [self.store.manifest.tile_name(tile) for tile in self.store.tiles]
        keys = []
        for variable, metadata in arrays_of(group).items():
            if len(metadata["shape"]) == _FORECAST_DIMENSIONS:
                keys += [forecast_shard_key(name, variable, position, tile_name) for tile_name in tile_names]
        return keys

    def _image_keys(self, day: date, variant: str) -> list[str]:
        """Return the keys of a variant's images, and of whatever an earlier or interrupted taking in has left."""
        work = self.store.work
        keys = work.own_objects(day, variant)
        has_images = any(_name_in(key).startswith(tuple(IMAGE_STEPS)) for key in keys)
        if not has_images:
            return []

        record = parsed(work.objects.read(work.record_key(day, variant)), ImagesRecord)
        if record is None:
            # Without it, there is no telling which samples are in use.
            return []
        kept_names = record.object_names(index=None) | {f"{INDEX}-{record.index}"}
        return [key for key in keys if _name_in(key) not in kept_names]

    def _format_1_image_keys(self, day: date) -> list[str]:
        work = self.store.work
        keys = []
        for channel in work.format_1_channels(day):
            array = work.format_1_array(day, channel)
            blocks = [int(name) for name in work.objects.names(f"{array.path}/c") if name.isdecimal()]
            for block in blocks:
                first_step = block * array.format.steps
                keys += [array.key(first_step, tile) for tile in self.store.tiles]
        return keys

    def _delete(self, keys: list[str]) -> None:
        if not self.dry_run:
            self.store.objects.delete_many(keys)


def _name_in(key: str) -> str:
    _, _, name = key.rpartition("/")
    return name
