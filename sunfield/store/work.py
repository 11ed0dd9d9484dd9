"""What is kept of each day's images, so that none is fetched twice.

Objects lie at `work/DAY/SETTINGS/KIND-DIGEST`: named for the `[source]` settings and for their own content, never
changed, and verified when they are read. A record at `records/images/DAY_SETTINGS.json`, written last, names them.
"""

import re
import uuid
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xxhash

from sunfield.cache import Recent
from sunfield.errors import SunfieldError
from sunfield.grid import Window
from sunfield.imagery.scenes import SHORTWAVE, THERMAL, VISIBLE
from sunfield.physics.compiled import Packed
from sunfield.physics.packing import FILL, REFLECTANCE_STEP, TEMPERATURE_STEP_K
from sunfield.store.image_records import INDEX, SAMPLES, ImageIndex, Images, Shards
from sunfield.store.manifest import CHUNK_CELLS, Manifest
from sunfield.store.objects import Objects
from sunfield.store.records import dated_names, encoded, parsed, read_models
from sunfield.store.shards import Overlap, ShardFormat, overlaps

#: The value of one packed unit in each channel.
IMAGE_STEPS = {VISIBLE: REFLECTANCE_STEP, SHORTWAVE: REFLECTANCE_STEP, THERMAL: TEMPERATURE_STEP_K}
LIVE = "-live"
#: A day's samples are its 24 hours and, in a shard of its own where it was looked for, the snow at dusk.
SNOW_STEP = 24
#: By the most cells that the grid may have. Shards are short, as a writer holds whole images in memory.
_HOURS_PER_IMAGE_SHARD = ((64 * 64, 24), (512 * 512, 6), (float("inf"), 2))
_MOST_CACHED_BYTES = 600_000_000

#: What a run has just written or read, so that it need not fetch and decode that again.
_recent = Recent(_MOST_CACHED_BYTES)


class LostWorkError(SunfieldError):
    """Objects that a record names are missing or wrong, so those days must be taken in again."""

    def __init__(self, message: str, days: Iterable[date] = ()) -> None:
        super().__init__(message)
        self.days = set(days)


class DayArray(NamedTuple):
    """A channel of a day's images, or its `SAMPLES`."""

    day: date
    kind: str
    shards: Shards


@dataclass(frozen=True)
class Work:
    """`settings` is a digest of `[source]`. The images of a `live_day`, which is still going on, are kept apart."""

    objects: Objects
    manifest: Manifest
    settings: str
    live_day: date | None = None
    _run: str = field(default_factory=lambda: uuid.uuid4().hex)

    def variant(self, day: date) -> str:
        return self.settings + LIVE * (day == self.live_day)

    def record_key(self, day: date, variant: str | None = None) -> str:
        """The empty variant is the record of format 1."""
        variant = self.variant(day) if variant is None else variant
        return f"records/images/{day}{'_' * bool(variant)}{variant}.json"

    def folder(self, day: date) -> str:
        return f"work/{day}/{self.variant(day)}"

    def variants(self) -> dict[date, set[str]]:
        """For each day, the settings with which its images have been taken in."""
        found: dict[date, set[str]] = {}
        for day, match in dated_names(self.objects, "records/images", rf"(?:_([0-9a-f]{{16}}(?:{LIVE})?))?\.json"):
            found.setdefault(day, set()).add(match[2] or "")
        return found

    def has_others(self, day: date, variants: Mapping[date, set[str]]) -> bool:
        """Whether the day's images may have been taken in with other settings."""
        return any(each != self.settings and not each.endswith(LIVE) for each in variants.get(day, ()))

    def records(self, days: Iterable[date], variants: Mapping[date, set[str]]) -> Iterator[tuple[date, Images]]:
        """The records of those days that have one for these settings."""
        keys = {}
        for day in days:
            if self.variant(day) in variants.get(day, ()):
                keys[day] = self.record_key(day)
            elif "" in variants.get(day, ()) and day != self.live_day:
                keys[day] = self.record_key(day, "")
        return ((day, each) for day, each in read_models(self.objects, keys, Images) if each.settings == self.settings)

    def write_index(self, day: date, index: ImageIndex) -> str:
        data = index.model_dump_json(exclude_defaults=True).encode()
        self.objects.write(self._key(day, INDEX, digest := _digest(data)), data)
        _recent.put((self._run, digest), data, self._cache_bytes)
        return digest

    def read_indexes(self, records: Mapping[date, Images]) -> dict[date, ImageIndex]:
        """Of those days whose index is sound."""
        wanted = {self._key(day, INDEX, each.index): day for day, each in records.items() if each.index}
        found = {wanted[key]: parsed(data, ImageIndex) for key, data in self._load(list(wanted)).items()}
        return {day: index for day, index in found.items() if index}

    def format(self, kind: str) -> ShardFormat:
        return self._formats[kind == SAMPLES]

    def write(self, day: date, kind: str, block: int, tiles: Mapping[Window, Packed]) -> Shards:
        """Keep the (step, row, column) values of tiles, for one block of steps. They must not be changed afterwards."""
        shards, objects, (height, width) = {}, {}, self.manifest.tile_shape
        for tile, values in tiles.items():
            data = self.format(kind).encode(values)
            digest = shards[shard_name(block, tile.rows.start // height, tile.columns.start // width)] = _digest(data)
            objects[self._key(day, kind, digest)] = data
            _recent.put((self._run, day, digest), values, self._cache_bytes)
        self.objects.write_many(objects)
        return shards

    def read_into(self, outs: Sequence[Packed], arrays: Sequence[DayArray], first_step: int, window: Window) -> None:
        """Fill each (step, row, column) array of `outs` with a window of the array of the same place."""
        waiting: list[tuple[str, DayArray, Packed, Overlap]] = []
        for out, array in zip(outs, arrays, strict=True):
            region = (range(first_step, first_step + len(out)), window.rows, window.columns)
            for part in overlaps(self.format(array.kind).shape, region):
                if (digest := array.shards.get(shard_name(*part.block))) is None:
                    out[part.target] = FILL
                elif (values := _recent.find((self._run, array.day, digest))) is not None:
                    out[part.target] = values[part.source]
                else:
                    waiting.append((self._key(array.day, array.kind, digest), array, out[part.target], part))
        sound = self._load([key for key, *_ in waiting])
        if lost := {key: array.day for key, array, *_ in waiting if key not in sound}:
            raise LostWorkError(f"{self.objects.url}/{min(lost)} is missing or damaged.", lost.values())
        for key, array, target, part in waiting:
            shard = self.format(array.kind)
            shard.decode_into(target, shard.split(sound[key])[0], part.corner)

    def read(self, array: DayArray, steps: range, window: Window) -> Packed:
        """As (step, cell)."""
        out = np.empty((len(steps), *window.shape), np.int16)
        self.read_into([out], [array], steps.start, window)
        return out.reshape(len(steps), window.size)

    def is_sound(self, array: DayArray) -> bool:
        """Whether the store itself holds all its shards."""
        keys = [self._key(array.day, array.kind, digest) for digest in array.shards.values()]
        return all(_matches(key, data) for key, data in zip(keys, self.objects.read_many(keys), strict=True))

    def own_objects(self, day: date, variant: str, but: Collection[str] = ()) -> list[str]:
        """The keys in a variant's folder that have the form of those written here."""
        folder, form = (
            f"work/{day}/{variant}",
            re.compile(rf"({'|'.join([*IMAGE_STEPS, SAMPLES, INDEX])})-[0-9a-f]{{16}}"),
        )
        return [f"{folder}/{name}" for name in self.objects.names(folder) if form.fullmatch(name) and name not in but]

    def update_record(self, day: date, change: Callable[[Images | None], Images]) -> None:
        self.objects.update_many({self.record_key(day): lambda data: encoded(change(parsed(data, Images)))})

    def forget_cache(self) -> None:
        _recent.drop(lambda key: key[0] == self._run)

    def _key(self, day: date, kind: str, digest: str) -> str:
        return f"{self.folder(day)}/{kind}-{digest}"

    def _load(self, keys: Sequence[str]) -> dict[str, bytes]:
        """Those objects that are there, with the content that they are named for."""
        found = {key: data for key in keys if (data := _recent.find((self._run, key.rpartition("-")[2])))}
        missing = [key for key in dict.fromkeys(keys) if key not in found]
        for key, data in zip(missing, self.objects.read_many(missing), strict=True):
            if data and _matches(key, data):
                found[key] = data
                _recent.put((self._run, key.rpartition("-")[2]), data, self._cache_bytes)
        return found

    @cached_property
    def _formats(self) -> tuple[ShardFormat, ShardFormat]:
        """Of images, and of samples."""
        hours = next(hours for cells, hours in _HOURS_PER_IMAGE_SHARD if self.manifest.grid.whole.size <= cells)
        chunk = [min(side, CHUNK_CELLS) for side in self.manifest.tile_shape]
        images, samples = (
            ShardFormat((steps, *self.manifest.tile_shape), (steps, chunk[0], chunk[1]), FILL)
            for steps in (hours * 60 // self.manifest.slot_minutes, 24)
        )
        return images, samples

    @cached_property
    def _cache_bytes(self) -> int:
        """Enough for the spans that are under way, so that memory does not grow with the length of a run."""
        day_bytes = 2 * self.manifest.grid.whole.size * (3 * self.manifest.calendar.slots_per_day + 24) + 50_000
        return min(_MOST_CACHED_BYTES, (3 * self.manifest.span_days + 30) * day_bytes)


def shard_name(*place: int) -> str:
    """From the numbers of its block of steps, and its tile's row and column."""
    return "/".join(map(str, place))


def _digest(data: bytes) -> str:
    return xxhash.xxh3_64_hexdigest(data)


def _matches(key: str, data: bytes | None) -> bool:
    return data is not None and key.endswith(_digest(data))
