"""Deleting what has grown old. Every key is one that a record or a product's own axis accounts for."""

from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import NamedTuple

from sunfield.store.arrays import TiledArray
from sunfield.store.domain import DomainStore
from sunfield.store.forecasts import PRUNED, forecast_record_key, recorded_inits, stored_inits
from sunfield.store.image_records import Images
from sunfield.store.objects import as_json
from sunfield.store.records import parsed
from sunfield.store.work import IMAGE_STEPS, LIVE

_DAYS_AT_ONCE = 8


class Pruned(NamedTuple):
    kind: str
    day: date
    objects: int


@dataclass(frozen=True)
class Pruner:
    store: DomainStore
    tell: Callable[[str], None]
    dry_run: bool = False

    def images(self, before: date, history_before: date) -> list[Pruned]:
        """Of days that are published and whole. Their samples stay, so the references of later days lose nothing.

        Images of format 1 stand in for samples, and so stay while they are in the history of a daily run.
        """
        records, variants = self.store.records, self.store.work.variants()
        troubled = {*records.unfinished(), *records.days("damaged"), *records.days("failed")}
        days = [day for day in records.days("published") if day < before and day not in troubled]

        def prune(day: date) -> Pruned:
            kinds = [each for each in variants.get(day, ()) if not each.endswith(LIVE)]
            keys = [key for variant in kinds if variant for key in self._old_objects(day, variant)]
            keys += self._format_1_images(day) if "" in kinds and day < history_before else []
            self._delete(keys)
            return Pruned("images", day, len(keys))

        with ThreadPoolExecutor(_DAYS_AT_ONCE) as pool:
            return [pruned for pruned in pool.map(prune, days) if pruned.objects]

    def forecasts(self, name: str, before: date) -> list[Pruned]:
        """Of the product "nowcast" or "forecast". Their times stay on its axis, with no values."""
        objects, counts = self.store.objects, Counter[date]()
        if not (old := {init for init in recorded_inits(objects, name) if self.store.calendar.day_of(init) < before}):
            return []
        with self.store.lock(name, self.tell) as ticket:
            group = objects.read_json(key := f"{name}.zarr/zarr.json")
            if group and not self.dry_run:
                marked = group | {"attributes": group["attributes"] | PRUNED}
                objects.update_many({key: lambda _: as_json(marked)}, ticket.confirm)
            arrays = group["consolidated_metadata"]["metadata"] if group else {}
            variables = [variable for variable, each in arrays.items() if len(each["shape"]) == 4]
            tiles = list(map(self.store.manifest.tile_name, self.store.tiles))
            for position, minutes in enumerate(stored_inits(objects, name)):
                if (init := datetime.fromtimestamp(60 * minutes, UTC)) in old:
                    keys = [f"{name}.zarr/{each}/c/{position}/0/{tile}" for each in variables for tile in tiles]
                    ticket.confirm()
                    self._delete(keys)
                    self._delete([forecast_record_key(name, init)])
                    counts[self.store.calendar.day_of(init)] += len(keys) + 1
        return [Pruned(name, day, count) for day, count in sorted(counts.items())]

    def _old_objects(self, day: date, variant: str) -> list[str]:
        """The images, and whatever an earlier or interrupted taking in has left."""
        work = self.store.work
        keys = work.own_objects(day, variant)
        if not any(key.rpartition("/")[2].startswith(tuple(IMAGE_STEPS)) for key in keys):
            return []
        record = parsed(work.objects.read(work.record_key(day, variant)), Images)
        kept = record.object_names(None) | {f"index-{record.index}"} if record else None
        return [key for key in keys if kept is not None and key.rpartition("/")[2] not in kept]

    def _format_1_images(self, day: date) -> list[str]:
        work, keys = self.store.work, []
        for role in IMAGE_STEPS.keys() & work.objects.names(f"work/{day}"):
            array = TiledArray(work.objects, f"work/{day}/{role}", self.store.grid.shape, work.format(role))
            blocks = [int(name) for name in work.objects.names(f"{array.path}/c") if name.isdecimal()]
            keys += [array.key(block * array.format.shape[0], tile) for block in blocks for tile in self.store.tiles]
        return keys

    def _delete(self, keys: list[str]) -> None:
        if not self.dry_run:
            self.store.objects.delete_many(keys)
