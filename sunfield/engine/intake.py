"""Taking a day in: from the source's scenes to calibrated images and samples in `work/`. No day depends on another."""

import itertools
import zlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Self

import numpy as np

from sunfield.cache import fingerprint
from sunfield.grid import Window
from sunfield.imagery.frames import Frame, content_of
from sunfield.imagery.scenes import VISIBLE, Scene, Source, Unreadable, assign_slots, check_downloads
from sunfield.physics.compiled import Packed
from sunfield.physics.geometry import cos_to_sun, sun_directions
from sunfield.physics.packing import FILL, pack
from sunfield.retrieval.method import Method
from sunfield.retrieval.references import day_samples
from sunfield.retrieval.tile import Scans, TileDay
from sunfield.store.arrays import DamagedShardError, TiledArray
from sunfield.store.image_records import SAMPLES, ImageIndex, Images, Samples, SetAside, Shards
from sunfield.store.work import IMAGE_STEPS, SNOW_STEP, DayArray, Work


@dataclass(frozen=True)
class Listing:
    """What the source has for a day. `by_slot` leaves out the night, whose images are never read."""

    scenes: Sequence[Scene] = ()
    by_slot: Mapping[int, Scene] = field(default_factory=dict)
    duplicates: Collection[Scene] = ()

    @classmethod
    def of(cls, source: Source, work: Work, day: date, until: datetime | None = None) -> Self:
        calendar = work.manifest.calendar
        scenes = [scene for scene in source.scenes(*calendar.span(day)) if not until or scene.time <= until]
        by_slot, duplicates = assign_slots(scenes, calendar, day)
        sun = sun_directions([scene.time.timestamp() for scene in by_slot.values()])
        is_day = np.max(cos_to_sun(sun, work.manifest.grid.outline().up), axis=1) > 0
        return cls(scenes, dict(itertools.compress(by_slot.items(), is_day)), set(duplicates))

    def has_news(self, record: Images | None) -> bool:
        """Whether there is a scene that the record does not account for. One that has gone is no news."""
        if record and record.format_1:  # which names only the scenes that were read
            is_same = record.format_1.listing == fingerprint(record.settings, [(s.key, s.problem) for s in self.scenes])
            return not is_same and not {scene.key for scene in self.by_slot.values()} <= set(record.scenes)
        return not {scene.key for scene in self.scenes} <= set(record.scenes) if record else bool(self.scenes)

    def table(self) -> dict[str, np.ndarray]:
        """The download gate's, with a row for each scene."""
        return {
            "checked": np.ones(len(self.scenes)),
            "unreadable": np.array([bool(scene.problem) for scene in self.scenes]),
            "duplicate": np.array([scene in self.duplicates for scene in self.scenes]),
        }


@dataclass(frozen=True)
class Order:
    """How a day is taken in. To `reread` is to decode its scenes again, and to `forget` drops those that are gone."""

    day: date
    reread: bool = False
    forget: bool = False
    until: datetime | None = None


@dataclass(frozen=True)
class Earlier:
    """A day's record, if it has one, and those of its frames whose objects are sound."""

    record: Images | None
    kept: ImageIndex
    #: The usable slots, unless the index itself is lost.
    usable: Collection[int] | None = ()

    @classmethod
    def nothing(cls, roles: Sequence[str]) -> Self:
        return cls(None, ImageIndex(shards={role: {} for role in roles}))

    def is_covered_by(self, index: ImageIndex) -> bool:
        """Whether the index has a readable frame for each that was usable."""
        slots = {slot for slot, frame in index.frames.items() if frame.sunlit}
        if self.usable is None:
            return not self.record or len(slots) >= self.record.usable
        return slots.issuperset(self.usable)


def recall(work: Work, day: date, variants: set[str], roles: Sequence[str]) -> Earlier:
    if not (record := dict(work.records([day], {day: variants})).get(day)):
        return Earlier.nothing(roles)
    index = record.format_1 or work.read_indexes({day: record}).get(day)
    kept = _sound_part(work, day, index or ImageIndex(), roles, is_format_1=bool(record.format_1))
    return Earlier(record, kept, index.usable if index else None)


@dataclass(frozen=True)
class Download:
    """A day's scenes, the frames that are `kept` from earlier, and the scenes that these do not account for."""

    order: Order
    listing: Listing
    earlier: Earlier
    kept: ImageIndex
    to_read: Mapping[int, Scene]

    @classmethod
    def of(cls, order: Order, listing: Listing, earlier: Earlier) -> Self:
        frames = {
            slot: frame
            for slot, frame in earlier.kept.frames.items()
            if (not order.until or frame.time <= order.until) and (not order.forget or slot in listing.by_slot)
        }
        to_read = {
            slot: scene
            for slot, scene in listing.by_slot.items()
            if order.reread or slot not in frames or frames[slot].key != scene.key
        }
        return cls(order, listing, earlier, earlier.kept.model_copy(update={"frames": frames}), to_read)

    def blocks(self, work: Work) -> list[int]:
        """The blocks of slots that have scenes to read."""
        return sorted({slot // work.format(VISIBLE).shape[0] for slot in self.to_read})


def _sound_part(work: Work, day: date, index: ImageIndex, roles: Sequence[str], is_format_1: bool) -> ImageIndex:
    """Without the frames of blocks that are missing or wrong."""
    length = work.format(VISIBLE).shape[0]
    frames: dict[int, Frame] = {}
    shards: dict[str, Shards] = {role: {} for role in roles}
    for block, slots in itertools.groupby(sorted(index.frames), lambda slot: slot // length):
        of_block = {slot: index.frames[slot] for slot in slots}
        found = _adopted(work, day, block, of_block, roles) if is_format_1 else _verified(work, day, block, index)
        if found is not None:
            frames |= of_block
            for role, named in found.items():
                shards[role] |= named
    return ImageIndex(frames=frames, shards=shards)


def _verified(work: Work, day: date, block: int, index: ImageIndex) -> dict[str, Shards] | None:
    found = {
        role: {name: digest for name, digest in shards.items() if name.startswith(f"{block}/")}
        for role, shards in index.shards.items()
    }
    return found if all(work.is_sound(DayArray(day, role, shards)) for role, shards in found.items()) else None


def _adopted(
    work: Work, day: date, block: int, frames: Mapping[int, Frame], roles: Sequence[str]
) -> dict[str, Shards] | None:
    """A block of format 1, copied to today's layout if its images have their frames' checksums."""
    shard, grid = work.format(VISIBLE), work.manifest.grid
    slots = range(block * shard.shape[0], (block + 1) * shard.shape[0])
    arrays = {role: TiledArray(work.objects, f"work/{day}/{role}", grid.shape, shard) for role in roles}
    keys = [array.key(slots.start, tile) for array in arrays.values() for tile in work.manifest.tiles]
    if None in work.objects.read_many(keys):
        return None
    try:
        images = {role: array.read(slots, grid.whole) for role, array in arrays.items()}
    except DamagedShardError:
        return None
    checksums = {slot: zlib.crc32(images[VISIBLE][slot - slots.start].data) for slot in frames}
    if any(frame.scan and frame.checksum != checksums[slot] for slot, frame in frames.items()):
        return None
    return _written(work, day, block, images)


@dataclass(frozen=True)
class Block:
    """The new frames of some hours, and the shards that hold those hours."""

    frames: dict[int, Frame]
    shards: dict[str, Shards]


def calibrate(source: Source, work: Work, fetched: Download, block: int) -> Block:
    """Put a block's scenes on the grid. A good frame from an earlier run is not given up for an unreadable file."""
    day, grid, length = fetched.order.day, work.manifest.grid, work.format(VISIBLE).shape[0]
    slots = range(block * length, (block + 1) * length)
    scenes = {slot: scene for slot, scene in fetched.to_read.items() if slot in slots}
    images = {
        role: work.read(DayArray(day, role, fetched.kept.shards[role]), slots, grid.whole) for role in source.channels
    }
    up, frames, listed = grid.cells(grid.whole).up, {}, [scene.time.timestamp() for scene in scenes.values()]
    suns = dict(zip(listed, sun_directions(listed)[:, None], strict=True))  # one at a time costs more than a small grid
    for (slot, scene), image in zip(scenes.items(), source.read(list(scenes.values())), strict=True):
        row, earlier = slot - slots.start, fetched.kept.frames.get(slot)
        if not isinstance(image, Unreadable):
            for role, values in {VISIBLE: image.reflectance, **image.infrared}.items():
                pack(values, IMAGE_STEPS[role], images[role][row])
            seconds = image.scan.unix_seconds
            cos_zenith = cos_to_sun(suns[seconds] if seconds in suns else sun_directions(seconds), up)[0]
            frames[slot] = Frame.of(scene, image, images[VISIBLE][row], cos_zenith)
        elif earlier and earlier.scan and not fetched.order.forget:
            frames[slot] = earlier.model_copy(update={"key": None if image.try_again else scene.key})
        else:
            for packed in images.values():
                packed[row] = FILL
            frames[slot] = Frame.unreadable(scene, image)
    return Block(frames, _written(work, day, block, images))


def _written(work: Work, day: date, block: int, images: Mapping[str, Packed]) -> dict[str, Shards]:
    shards = {}
    for role, values in images.items():
        tiles = {
            tile: tile.cut(values, work.manifest.grid.whole).reshape(-1, *tile.shape) for tile in work.manifest.tiles
        }
        shards[role] = work.write(day, role, block, tiles)
    return shards


def with_blocks(kept: ImageIndex, blocks: Sequence[Block]) -> ImageIndex:
    """All of the day's frames, none of them judged yet. Too many that could not be downloaded fail the day."""
    frames, shards = dict(kept.frames), {role: dict(named) for role, named in kept.shards.items()}
    for block in blocks:
        frames |= block.frames
        for role, named in block.shards.items():
            shards[role] |= named
    check_downloads([frame.problem for frame in frames.values() if frame.problem and not frame.key], len(frames))
    return ImageIndex(frames=_in_order(frames), shards={role: _in_order(named) for role, named in shards.items()})


def _in_order(mapping: Mapping) -> dict:
    return dict(sorted(mapping.items()))


def judged(index: ImageIndex, rejected: Collection[int]) -> ImageIndex:
    """With the slots that later steps use. `rejected` are rows of the calibration gate's table."""
    usable = [slot for row, (slot, frame) in enumerate(index.frames.items()) if frame.sunlit and row not in rejected]
    return index.model_copy(update={"usable": tuple(usable)})


def sample(work: Work, method: Method, day: date, index: ImageIndex, window: Window) -> Samples:
    """One tile's share of what the day gives to the references."""
    tile, scans = TileDay(work.manifest.grid, work.manifest.calendar, day, method, window), Scans.of(index.scans())
    slots = range(tile.calendar.slots_per_day)
    images = {role: work.read(DayArray(day, role, shards), slots, window) for role, shards in index.shards.items()}
    samples = day_samples(tile, images, scans)
    shards = work.write(day, SAMPLES, 0, {window: samples.medians.reshape(24, *window.shape)})
    if samples.snow is not None:
        shards |= work.write(day, SAMPLES, SNOW_STEP // 24, {window: samples.snow.reshape(1, *window.shape)})
    platform = next((scan.platform for scan in reversed(list(scans.by_slot.values()))), "")
    hours = tuple(sorted({slot * tile.calendar.slot_minutes // 60 for slot in scans.by_slot}))
    return Samples(platform=platform, histogram=samples.histogram.tolist(), hours=hours, shards=shards)


def joined(tiles: Sequence[Samples]) -> Samples:
    shards = {name: digest for tile in tiles for name, digest in tile.shards.items()}
    histogram = np.sum([tile.histogram for tile in tiles], axis=0)
    return tiles[0].model_copy(update={"histogram": tuple(histogram.tolist()), "shards": shards})


def set_aside(
    fetched: Download, index: ImageIndex, scenes: Mapping[int, str], frames: Mapping[int, str]
) -> list[SetAside]:
    """The images that the two gates rejected, from the reasons for the rows of their tables."""
    judged_frames = list(index.frames.values())
    rejected: list[tuple[Scene | Frame, str]] = [(fetched.listing.scenes[row], why) for row, why in scenes.items()]
    rejected += [(judged_frames[row], why) for row, why in frames.items()]
    entries = [
        SetAside(time=each.time.isoformat(), name=each.name, reason=f"{why}: {each.problem}" if each.problem else why)
        for each, why in rejected
    ]
    if (earlier := fetched.earlier.record) and not fetched.listing.scenes and not fetched.order.until:
        entries += [entry for entry in earlier.set_aside if entry not in entries]  # the download gate's still stand
    return sorted(entries, key=lambda entry: (entry["time"], entry["name"], entry["reason"]))


@dataclass(frozen=True)
class TakenIn:
    """Unless it `is_whole`, frames were lost for good: the record then serves this run, and the stored one stays."""

    record: Images
    is_whole: bool


def record(
    work: Work, fetched: Download, index: ImageIndex, rejected: Sequence[SetAside], samples: Mapping[str, Samples]
) -> TakenIn:
    """Write the index, and last the record."""
    day, earlier = fetched.order.day, fetched.earlier.record
    before = earlier.scenes if earlier and not (fetched.order.forget or fetched.order.until) else ()
    unfetched = {scene.key for slot, scene in fetched.to_read.items() if index.frames[slot].key is None}
    new = Images(
        settings=work.settings,
        scenes=tuple(sorted({*before, *(scene.key for scene in fetched.listing.scenes)} - unfetched)),
        found=max(len(fetched.listing.scenes), len(index.frames), earlier.found if earlier and before else 0),
        usable=len(index.usable),
        set_aside=tuple(rejected),
        content=content_of({slot: index.frames[slot] for slot in index.usable}),
        index=work.write_index(day, index),
        samples=dict(samples),
    )
    if not (fetched.earlier.is_covered_by(index) or fetched.order.forget or fetched.order.until):
        return TakenIn(new, is_whole=False)

    def merged(stored: Images | None) -> Images:
        if stored and stored.content == new.content:
            return new.model_copy(update={"samples": _in_order(stored.samples | new.samples)})
        is_anothers = stored and stored.index != (earlier and earlier.index)
        return stored if stored and is_anothers and stored.usable > new.usable else new

    work.update_record(day, merged)
    return TakenIn(new, is_whole=True)
