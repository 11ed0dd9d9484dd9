"""What is kept of each day's images, so that none is fetched twice.

Objects lie at `work/DAY/VARIANT/KIND-DIGEST`, and a record at `records/images/DAY_VARIANT.json` names them.

- The *variant* is a digest of the `[source]` settings. It ends in `LIVE` for a day that was still going on.
- The *kind* is a channel, `SAMPLES` or `INDEX`.
- The *digest* is that of the object's own content, and is checked whenever it is read.

So an object never changes, and two runs that take in the same day need no lock: under any one name they write the same
bytes. Only the record is changed. It is written last, and on condition.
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

from sunfield.cache import MemoryCache
from sunfield.days import HOURS_PER_DAY
from sunfield.errors import SunfieldError
from sunfield.grid import Window
from sunfield.imagery.scenes import SHORTWAVE, THERMAL, VISIBLE
from sunfield.physics.compiled import Packed
from sunfield.physics.packing import FILL, REFLECTANCE_STEP, TEMPERATURE_STEP_K
from sunfield.store.arrays import TiledArray
from sunfield.store.image_records import INDEX, SAMPLES, ImageIndex, ImagesRecord, Shards
from sunfield.store.manifest import CHUNK_CELLS, Manifest
from sunfield.store.objects import Objects
from sunfield.store.records import dated_names, encoded, parsed, read_models
from sunfield.store.shards import Shape, ShardFormat, overlaps

#: The value of one packed unit in each channel.
IMAGE_STEPS = {VISIBLE: REFLECTANCE_STEP, SHORTWAVE: REFLECTANCE_STEP, THERMAL: TEMPERATURE_STEP_K}
LIVE = "-live"
#: Format 1 has one record for a day, whatever the settings, and no variant in its name.
FORMAT_1_VARIANT = ""
#: A day's samples are its 24 hours and, in a shard of its own where it was looked for, the snow at dusk.
SNOW_STEP = 24

_DIGEST = "[0-9a-f]{16}"
_KINDS = "|".join([*IMAGE_STEPS, SAMPLES, INDEX])
_OBJECT_NAME = re.compile(f"({_KINDS})-{_DIGEST}")
#: What follows the day in a record's name.
_RECORD_ENDING = rf"(?:_(?P<variant>{_DIGEST}(?:{LIVE})?))?\.json"

_MOST_CACHED_BYTES = 600_000_000
#: A run's cache has room for the spans that are under way, and for a month of history before them.
_CACHED_SPANS = 3
_CACHED_HISTORY_DAYS = 30
_PACKED_VALUE_BYTES = 2
_TYPICAL_INDEX_BYTES = 50_000

#: What the runs of this process have just written or read, so that they need not fetch and decode it again. An object's
#: bytes are kept by (run, digest), and a shard's values by (run, day, digest).
_recent = MemoryCache(_MOST_CACHED_BYTES)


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


class _PendingRead(NamedTuple):
    """A shard that has to be loaded, so that its values from `corner` on can fill `out`."""

    key: str
    array: DayArray
    corner: Shape
    out: Packed


@dataclass(frozen=True)
class Work:
    """The images, samples and records that a store keeps for one set of `[source]` settings.

    Its windows and tiles are those of the manifest's `image_grid`.
    """

    objects: Objects
    manifest: Manifest
    #: A digest of `[source]`.
    settings: str
    #: A day that is still going on. Its images are kept apart from those of the whole day.
    live_day: date | None = None
    #: This is in every key of the cache, so that no run takes another's word for what the store holds.
    _run: str = field(default_factory=lambda: uuid.uuid4().hex)

    def variant(self, day: date) -> str:
        if day == self.live_day:
            return self.settings + LIVE
        return self.settings

    def record_key(self, day: date, variant: str | None = None) -> str:
        """Return the key of a day's record, by default for these settings."""
        if variant is None:
            variant = self.variant(day)
        if variant == FORMAT_1_VARIANT:
            return f"records/images/{day}.json"
        return f"records/images/{day}_{variant}.json"

    def folder(self, day: date) -> str:
        return f"work/{day}/{self.variant(day)}"

    def variants(self) -> dict[date, set[str]]:
        """List, for each day, the variants that have a record."""
        variants: dict[date, set[str]] = {}
        for day, match in dated_names(self.objects, "records/images", _RECORD_ENDING):
            variants.setdefault(day, set()).add(match["variant"] or FORMAT_1_VARIANT)
        return variants

    def has_others(self, day: date, variants: Mapping[date, set[str]]) -> bool:
        """Return whether the day's images may have been taken in with other settings."""
        return any(variant != self.settings for variant in whole_day_variants(day, variants))

    def records(self, days: Iterable[date], variants: Mapping[date, set[str]]) -> Iterator[tuple[date, ImagesRecord]]:
        """Read the records of those days that have one for these settings. `variants` says which exist."""
        keys = {}
        for day in days:
            stored_variants = variants.get(day, ())
            if self.variant(day) in stored_variants:
                keys[day] = self.record_key(day)
            elif FORMAT_1_VARIANT in stored_variants and day != self.live_day:
                keys[day] = self.record_key(day, FORMAT_1_VARIANT)

        for day, record in read_models(self.objects, keys, ImagesRecord):
            # The settings of a record of format 1 are known only once it has been read.
            if record.settings == self.settings:
                yield day, record

    def update_record(self, day: date, change: Callable[[ImagesRecord | None], ImagesRecord]) -> None:
        """Write what `change` makes of the day's record, or of None. It is called again if another run came between."""

        def change_bytes(stored: bytes | None) -> bytes:
            return encoded(change(parsed(stored, ImagesRecord)))

        self.objects.update_many({self.record_key(day): change_bytes})

    def write_index(self, day: date, index: ImageIndex) -> str:
        """Write a day's index, and return its digest."""
        data = index.model_dump_json(exclude_defaults=True).encode()
        digest = _digest(data)
        self.objects.write(self._key(day, INDEX, digest), data)
        _recent.put((self._run, digest), data, self._cache_bytes)
        return digest

    def read_indexes(self, records: Mapping[date, ImagesRecord]) -> dict[date, ImageIndex]:
        """Read the indexes that the records name. A day without a sound one is left out."""
        days_by_key = {}
        for day, record in records.items():
            if record.index:
                days_by_key[self._key(day, INDEX, record.index)] = day

        indexes = {}
        for key, data in self._load_sound(list(days_by_key)).items():
            index = parsed(data, ImageIndex)
            if index is not None:
                indexes[days_by_key[key]] = index
        return indexes

    def format(self, kind: str) -> ShardFormat:
        """Return the format of the shards of a channel, or of the `SAMPLES`."""
        if kind == SAMPLES:
            return self._sample_format
        return self._image_format

    def write(self, day: date, kind: str, block: int, tiles: Mapping[Window, Packed]) -> Shards:
        """Write the (step, row, column) values of tiles for one block of steps, and return their shards' digests.

        The arrays are cached without a copy, so they must not be changed afterwards.
        """
        shards = {}
        contents = {}
        for tile, values in tiles.items():
            data = self.format(kind).encode(values)
            digest = _digest(data)
            shards[f"{block}/{self.manifest.image_tile_name(tile)}"] = digest
            contents[self._key(day, kind, digest)] = data
            _recent.put((self._run, day, digest), values, self._cache_bytes)

        self.objects.write_many(contents)
        return shards

    def read(self, array: DayArray, steps: range, window: Window) -> Packed:
        """Return some steps of a window as (step, cell)."""
        out = np.empty((len(steps), *window.shape), np.int16)
        self.read_into([out], [array], steps.start, window)
        return out.reshape(len(steps), window.size)

    def read_into(self, outs: Sequence[Packed], arrays: Sequence[DayArray], first_step: int, window: Window) -> None:
        """Fill each (step, row, column) array of `outs` with a window of the corresponding one of `arrays`.

        All the shards that are not in the cache are fetched at once. Raises `LostWorkError` if any is not sound.
        """
        pending = []
        for out, array in zip(outs, arrays, strict=True):
            pending += self._fill_from_cache(out, array, first_step, window)

        contents = self._load_sound([read.key for read in pending])
        lost_days = {read.key: read.array.day for read in pending if read.key not in contents}
        if lost_days:
            first_key = min(lost_days)
            raise LostWorkError(f"{self.objects.url}/{first_key} is missing or damaged.", lost_days.values())

        for read in pending:
            shard = self.format(read.array.kind)
            chunks = shard.split(contents[read.key]).chunks
            shard.decode_into(read.out, chunks, read.corner)

    def format_1_array(self, day: date, channel: str) -> TiledArray:
        """Return a channel of a day's images as format 1 keeps it, with its shards named for their places."""
        return TiledArray(self.objects, f"work/{day}/{channel}", self.manifest.grid.shape, self.format(channel))

    def format_1_channels(self, day: date) -> list[str]:
        """List the channels of which a day has images of format 1."""
        return [name for name in self.objects.names(f"work/{day}") if name in IMAGE_STEPS]

    def is_sound(self, array: DayArray) -> bool:
        """Return whether the store itself, whatever is in the cache, holds all the array's shards."""
        keys = [self._key(array.day, array.kind, digest) for digest in array.shards.values()]
        contents = self.objects.read_many(keys)
        return all(_has_named_content(key, data) for key, data in zip(keys, contents, strict=True))

    def own_objects(self, day: date, variant: str, but: Collection[str] = ()) -> list[str]:
        """List the keys in a variant's folder that have the form of those written here, except the names in `but`."""
        folder = f"work/{day}/{variant}"
        keys = []
        for name in self.objects.names(folder):
            if _OBJECT_NAME.fullmatch(name) and name not in but:
                keys.append(f"{folder}/{name}")
        return keys

    def forget_cache(self) -> None:
        """Free the memory of all that this run has cached."""
        _recent.drop(lambda key: key[0] == self._run)

    def _key(self, day: date, kind: str, digest: str) -> str:
        return f"{self.folder(day)}/{kind}-{digest}"

    def _fill_from_cache(self, out: Packed, array: DayArray, first_step: int, window: Window) -> list[_PendingRead]:
        """Fill the parts of `out` that need no decoding, and return the reads that would fill the rest."""
        steps = range(first_step, first_step + len(out))
        pending = []
        for part in overlaps(self.format(array.kind).shape, (steps, window.rows, window.columns)):
            block, row, column = part.block
            digest = array.shards.get(f"{block}/{row}/{column}")
            if digest is None:
                out[part.target] = FILL
                continue

            values = _recent.find((self._run, array.day, digest))
            if values is None:
                key = self._key(array.day, array.kind, digest)
                pending.append(_PendingRead(key=key, array=array, corner=part.corner, out=out[part.target]))
            else:
                out[part.target] = values[part.source]
        return pending

    def _load_sound(self, keys: Sequence[str]) -> dict[str, bytes]:
        """Return those objects that are there, with the content that they are named for. Each is fetched only once."""
        contents = {}
        uncached = []
        for key in dict.fromkeys(keys):
            data = _recent.find((self._run, _digest_in(key)))
            if data:
                contents[key] = data
            else:
                uncached.append(key)

        for key, data in zip(uncached, self.objects.read_many(uncached), strict=True):
            if data and _has_named_content(key, data):
                contents[key] = data
                _recent.put((self._run, _digest_in(key)), data, self._cache_bytes)
        return contents

    @cached_property
    def _image_format(self) -> ShardFormat:
        hours = _hours_per_image_shard(self.manifest.image_grid.whole.size)
        return self._one_layer_format(steps=hours * 60 // self.manifest.slot_minutes)

    @cached_property
    def _sample_format(self) -> ShardFormat:
        return self._one_layer_format(steps=HOURS_PER_DAY)

    def _one_layer_format(self, steps: int) -> ShardFormat:
        height, width = self.manifest.image_tile_shape
        return ShardFormat(
            shape=(steps, height, width),
            chunk_shape=(steps, min(height, CHUNK_CELLS), min(width, CHUNK_CELLS)),
            fill=FILL,
        )

    @cached_property
    def _cache_bytes(self) -> int:
        """The limit of the cache for this domain, so that memory does not grow with the length of a run."""
        values_per_cell = len(IMAGE_STEPS) * self.manifest.calendar.slots_per_day + HOURS_PER_DAY
        day_bytes = _PACKED_VALUE_BYTES * self.manifest.image_grid.whole.size * values_per_cell + _TYPICAL_INDEX_BYTES
        days = _CACHED_SPANS * self.manifest.span_days + _CACHED_HISTORY_DAYS
        return min(_MOST_CACHED_BYTES, days * day_bytes)


def whole_day_variants(day: date, variants: Mapping[date, set[str]]) -> list[str]:
    """Return those of a day's variants that were taken in once it was over, sorted."""
    return sorted(variant for variant in variants.get(day, ()) if not variant.endswith(LIVE))


def _hours_per_image_shard(grid_cells: int) -> int:
    """Return the length of a shard of images. It is short on a large grid, as a writer holds whole images in memory.

    The manifest does not record it, so it must not change: stored images could not be read.
    """
    if grid_cells <= 64 * 64:
        return 24
    if grid_cells <= 512 * 512:
        return 6
    return 2


def _digest(data: bytes) -> str:
    return xxhash.xxh3_64_hexdigest(data)


def _digest_in(key: str) -> str:
    _, _, digest = key.rpartition("-")
    return digest


def _has_named_content(key: str, data: bytes | None) -> bool:
    return data is not None and key.endswith(_digest(data))
