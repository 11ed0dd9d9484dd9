"""A day's images in `work/`, a block of some hours at a time: writing new ones, and recalling those that are there."""

import itertools
import zlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np

from sunfield.imagery.frames import Frame
from sunfield.imagery.scenes import VISIBLE, Image, Scene, Source, Unreadable
from sunfield.physics.compiled import Floats, Packed
from sunfield.physics.geometry import cos_to_sun, sun_directions
from sunfield.physics.packing import FILL, pack
from sunfield.store.arrays import DamagedShardError
from sunfield.store.image_records import ImageIndex, ImagesRecord, Shards
from sunfield.store.work import IMAGE_STEPS, DayArray, Work


@dataclass(frozen=True)
class Block:
    """The frames that were just read into a block, and by channel the shards that hold the whole block."""

    frames: dict[int, Frame]
    shards: dict[str, Shards]


@dataclass(frozen=True)
class StoredImages:
    """What earlier runs left of a day's images."""

    record: ImagesRecord | None
    #: Those of its frames whose objects are sound.
    sound: ImageIndex
    #: The slots that were usable, or None if the index itself is lost.
    usable: Collection[int] | None = ()

    @classmethod
    def nothing(cls, roles: Sequence[str]) -> Self:
        return cls(None, ImageIndex(shards={role: {} for role in roles}))

    def is_covered_by(self, index: ImageIndex) -> bool:
        """Tell whether an index has a readable frame for each one that was usable."""
        readable = {slot for slot, frame in index.frames.items() if frame.sunlit}
        if self.usable is not None:
            return readable.issuperset(self.usable)
        return self.record is None or len(readable) >= self.record.usable


def block_of(work: Work, slot: int) -> int:
    return slot // work.format(VISIBLE).shape[0]


def slots_of(work: Work, block: int) -> range:
    length = work.format(VISIBLE).shape[0]
    return range(block * length, (block + 1) * length)


def calibrate_block(
    source: Source, work: Work, day: date, block: int, scenes: Mapping[int, Scene], kept: ImageIndex, forget: bool
) -> Block:
    """Put some scenes of one block on the grid, among the frames that are `kept` from earlier, and write the block.

    A good frame from an earlier run is not given up for an unreadable file, unless the run is to `forget` it.
    """
    grid = work.manifest.image_grid
    slots = slots_of(work, block)
    channels = {role: work.read(DayArray(day, role, kept.shards[role]), slots, grid.whole) for role in source.channels}
    sun = _SunAtScans(list(scenes.values()))
    # A frame is judged by the products' own cells: what lies in the margin may be any kind of fill.
    judged = work.manifest.in_images(work.manifest.grid.whole)
    up = grid.cells(judged).up

    frames = {}
    for (slot, scene), image in zip(scenes.items(), source.read(list(scenes.values())), strict=True):
        row = slot - slots.start
        earlier = kept.frames.get(slot)
        if not isinstance(image, Unreadable):
            for role, values in {VISIBLE: image.reflectance, **image.infrared}.items():
                pack(values, IMAGE_STEPS[role], out=channels[role][row])
            (cos_zenith,) = cos_to_sun(sun.direction(image), up)
            (reflectance,) = judged.cut(image.reflectance, grid.whole)
            frames[slot] = Frame.of(scene, image, channels[VISIBLE][row], reflectance, cos_zenith)
        elif earlier and earlier.scan and not forget:
            # Without a key, the next run asks for the scene again.
            frames[slot] = earlier.model_copy(update={"key": None if image.try_again else scene.key})
        else:
            for packed in channels.values():
                packed[row] = FILL
            frames[slot] = Frame.unreadable(scene, image)
    return Block(frames, _write_block(work, day, block, channels))


class _SunAtScans:
    """The sun at the listed times of scenes, computed together: one at a time costs more than a small grid does."""

    def __init__(self, scenes: Sequence[Scene]) -> None:
        unix_seconds = [scene.time.timestamp() for scene in scenes]
        self._directions = dict(zip(unix_seconds, sun_directions(unix_seconds)[:, None], strict=True))

    def direction(self, image: Image) -> Floats:
        """Return the direction as (1, 3). An image may prove to be of another time than was listed."""
        if image.scan.unix_seconds in self._directions:
            return self._directions[image.scan.unix_seconds]
        return sun_directions(image.scan.unix_seconds)


def _write_block(work: Work, day: date, block: int, channels: Mapping[str, Packed]) -> dict[str, Shards]:
    whole = work.manifest.image_grid.whole
    shards = {}
    for role, values in channels.items():
        tiles = {tile: tile.cut(values, whole).reshape(-1, *tile.shape) for tile in work.manifest.image_tiles}
        shards[role] = work.write(day, role, block, tiles)
    return shards


def recall(work: Work, day: date, variants: set[str], roles: Sequence[str]) -> StoredImages:
    """Return what the store has of a day's images. The frames of a block that is missing or wrong are left out."""
    record = dict(work.records([day], {day: variants})).get(day)
    if record is None:
        return StoredImages.nothing(roles)
    index = record.format_1 or work.read_indexes({day: record}).get(day)
    if index is None:
        return StoredImages(record, StoredImages.nothing(roles).sound, usable=None)

    frames: dict[int, Frame] = {}
    shards: dict[str, Shards] = {role: {} for role in roles}
    for block, slots in itertools.groupby(sorted(index.frames), lambda slot: block_of(work, slot)):
        block_frames = {slot: index.frames[slot] for slot in slots}
        if record.format_1:
            block_shards = _adopt_from_format_1(work, day, block, block_frames, roles)
        else:
            block_shards = _verified_shards(work, day, block, index)
        if block_shards is None:
            continue

        frames |= block_frames
        for role, named in block_shards.items():
            shards[role] |= named
    return StoredImages(record, ImageIndex(frames=frames, shards=shards), index.usable)


def _verified_shards(work: Work, day: date, block: int, index: ImageIndex) -> dict[str, Shards] | None:
    """Return a block's shards by channel, or None if one of them is missing or wrong."""
    by_role = {}
    for role, shards in index.shards.items():
        by_role[role] = {name: digest for name, digest in shards.items() if name.startswith(f"{block}/")}
        if not work.is_sound(DayArray(day, role, by_role[role])):
            return None
    return by_role


def _adopt_from_format_1(
    work: Work, day: date, block: int, frames: Mapping[int, Frame], roles: Sequence[str]
) -> dict[str, Shards] | None:
    """Copy a block of format 1 to today's layout. Return None if its images do not have their frames' checksums."""
    grid = work.manifest.grid
    slots = slots_of(work, block)
    arrays = {role: work.format_1_array(day, role) for role in roles}

    keys = [array.key(slots.start, tile) for array, tile in itertools.product(arrays.values(), work.manifest.tiles)]
    if None in work.objects.read_many(keys):
        return None
    try:
        channels = {role: array.read(slots, grid.whole) for role, array in arrays.items()}
    except DamagedShardError:
        return None

    for slot, frame in frames.items():
        visible = np.ascontiguousarray(channels[VISIBLE][slot - slots.start])
        if frame.scan and frame.checksum != zlib.crc32(visible.data):
            return None
    return _write_block(work, day, block, channels)
