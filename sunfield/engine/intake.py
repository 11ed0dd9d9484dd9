"""Taking a day in: from the source's scenes to calibrated images and samples in `work/`.

No day depends on another, and no lock is taken. The flows and `sunfield.retrieve` both come through `Intake`.
"""

import functools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np

from sunfield.engine import blocks
from sunfield.engine.blocks import Block, StoredImages
from sunfield.engine.gates import Judge, Verdict
from sunfield.engine.listing import Listing
from sunfield.engine.plan import Reason, Recipe
from sunfield.engine.workers import Workers
from sunfield.grid import Window
from sunfield.imagery.frames import Frame, content_digest, frame_table
from sunfield.imagery.scenes import WITHHELD, Scene, Source, check_downloads
from sunfield.retrieval.method import Method
from sunfield.retrieval.samples import day_samples
from sunfield.retrieval.scans import Channels, Scans
from sunfield.retrieval.tile import TileDay
from sunfield.store.image_records import SAMPLES, ImageIndex, ImagesRecord, Samples, SetAside, Shards
from sunfield.store.work import SNOW_STEP, DayArray, Work


@dataclass(frozen=True)
class Order:
    """An order to take in one day."""

    day: date
    #: A "forced" day's scenes are decoded again, even if the store has them. For "history only", just those are
    #: read that the references need.
    reason: Reason = "new"
    #: Whether frames are dropped whose scenes the source no longer has.
    forget: bool = False
    #: No later scene is seen. This is for a nowcast.
    until: datetime | None = None

    @property
    def replaces_earlier(self) -> bool:
        """Tell whether the new record stands alone, instead of adding to what earlier runs saw."""
        return self.forget or self.until is not None


@dataclass(frozen=True)
class Download:
    """A day's scenes, ready to be read."""

    order: Order
    listing: Listing
    stored: StoredImages
    #: The stored frames that stay.
    kept: ImageIndex
    #: The scenes that those do not account for, by slot.
    to_read: Mapping[int, Scene]
    #: What the download gate said of the listing, unless that is empty.
    verdict: Verdict | None

    @property
    def download_bytes(self) -> int:
        """Return what the listing suggests. A cluster's workers fetch out of sight, so nothing can be counted."""
        return sum(scene.download_bytes for scene in self.to_read.values())


@dataclass(frozen=True)
class TakenIn:
    """A day whose images are on the grid and sampled."""

    record: ImagesRecord
    #: Otherwise frames were lost for good: the record then serves this run, and the stored one stays.
    is_whole: bool
    #: What the calibration gate said of the frames.
    verdict: Verdict
    #: Whether the source held back some scans for lack of a licence.
    has_withheld_scans: bool


@dataclass(frozen=True)
class Intake:
    """The two halves of taking days in. Each call gives its heavy work to the workers, and waits for it."""

    source: Source
    work: Work
    recipe: Recipe
    workers: Workers
    judge: Judge

    def download(self, order: Order, variants: Mapping[date, set[str]], share_of_cache: float = 1.0) -> Download:
        """Find a day's scenes, and fetch those that the store lacks. `variants` are `Work.variants()`."""
        stored = self._recall(order.day, variants)
        is_all_stored = stored.record is not None and stored.is_covered_by(stored.sound)
        if order.reason == "settings changed" and is_all_stored:
            listing = Listing()  # only the samples are wanted anew
        else:
            listing = Listing.of(self.source, self.work, order.day, order.until)

        kept = _kept_frames(order, listing, stored.sound)
        wanted = listing.by_slot
        if order.reason == "history only":
            wanted = self.recipe.sampled(wanted)
        to_read = _scenes_to_read(order, wanted, kept)
        if to_read and self.workers.share_this_machine:
            fetch = functools.partial(self.source.fetch, list(to_read.values()), share_of_cache)
            self.workers.map([fetch], lane="download")

        verdict = self.judge("download", listing.table()) if listing.scenes else None
        return Download(order, listing, stored, kept, to_read, verdict)

    def calibrate(self, download: Download) -> TakenIn | None:
        """Put a day's scenes on the grid, judge and sample them, and record the day. Return None if it has none."""
        if not (download.listing.scenes or download.kept.frames):
            return None
        day = download.order.day

        index = _with_blocks(download.kept, self._calibrate_blocks(download))
        verdict = self.judge("calibration", frame_table(index.frames.values()))
        index = _with_usable_slots(index, verdict)

        record = self._write_index(download, index, verdict, self._sample(day, index))
        is_whole = download.order.replaces_earlier or download.stored.is_covered_by(index)
        if is_whole:
            self.work.update_record(day, functools.partial(_merged_record, record, download.stored.record))

        has_withheld_scans = any(frame.problem == WITHHELD for frame in index.frames.values())
        return TakenIn(record, is_whole, verdict, has_withheld_scans)

    def _recall(self, day: date, variants: Mapping[date, set[str]]) -> StoredImages:
        roles = list(self.source.channels)
        if day not in variants:
            return StoredImages.nothing(roles)
        job = functools.partial(blocks.recall, self.work, day, variants[day], roles)
        (stored,) = self.workers.map([job], lane="decode")
        return stored

    def _calibrate_blocks(self, download: Download) -> list[Block]:
        by_block: dict[int, dict[int, Scene]] = defaultdict(dict)
        for slot, scene in download.to_read.items():
            by_block[blocks.block_of(self.work, slot)][slot] = scene

        order = download.order
        calibrate = functools.partial(
            blocks.calibrate_block, self.source, self.work, order.day, kept=download.kept, forget=order.forget
        )
        jobs = [functools.partial(calibrate, block, scenes) for block, scenes in by_block.items()]
        return self.workers.map(jobs, lane="decode")

    def _sample(self, day: date, index: ImageIndex) -> Samples:
        """Reduce a day to its samples, which are the same whether it was read whole or as history only."""
        frames = {slot: frame for slot, frame in self.recipe.sampled(index.frames).items() if slot in index.usable}
        sampled_index = index.model_copy(update={"usable": tuple(frames)})

        sample = functools.partial(_sample_tile, self.work, self.recipe.method, day, sampled_index)
        jobs = [functools.partial(sample, tile) for tile in self.work.manifest.image_tiles]
        samples = _joined(self.workers.map(jobs, lane="decode"))
        if self.recipe.skips_scans_in_history:
            return samples.model_copy(update={"content": content_digest(frames)})
        return samples

    def _write_index(self, download: Download, index: ImageIndex, verdict: Verdict, samples: Samples) -> ImagesRecord:
        """Write the day's index, and return the record that points to it."""
        scene_keys = {scene.key for scene in download.listing.scenes}
        found = max(len(download.listing.scenes), len(index.frames))
        earlier = download.stored.record
        if earlier and earlier.scenes and not download.order.replaces_earlier:
            if earlier.is_history_only:  # it named scenes that were never read
                scene_keys.update(frame.key for frame in index.frames.values() if frame.key)
            else:
                scene_keys.update(earlier.scenes)
            found = max(found, earlier.found)

        # A scene that could not be fetched is not accounted for, so the next run sees it as an arrival.
        scene_keys -= {scene.key for slot, scene in download.to_read.items() if index.frames[slot].key is None}

        return ImagesRecord(
            settings=self.work.settings,
            scenes=tuple(sorted(scene_keys)),
            found=found,
            usable=len(index.usable),
            set_aside=_set_aside(download, index, verdict),
            content=content_digest({slot: index.frames[slot] for slot in index.usable}),
            index=self.work.write_index(download.order.day, index),
            samples={self.recipe.samples_key: samples},
            is_history_only=not download.listing.by_slot.keys() <= index.frames.keys(),
        )


def _kept_frames(order: Order, listing: Listing, stored: ImageIndex) -> ImageIndex:
    frames = stored.frames
    if order.until:
        frames = {slot: frame for slot, frame in frames.items() if frame.time <= order.until}
    if order.forget:
        frames = {slot: frame for slot, frame in frames.items() if slot in listing.by_slot}
    return stored.model_copy(update={"frames": frames})


def _scenes_to_read(order: Order, wanted: Mapping[int, Scene], kept: ImageIndex) -> dict[int, Scene]:
    if order.reason == "forced":
        return dict(wanted)
    kept_keys = {slot: frame.key for slot, frame in kept.frames.items()}
    return {slot: scene for slot, scene in wanted.items() if scene.key != kept_keys.get(slot)}


def _with_blocks(kept: ImageIndex, new_blocks: Sequence[Block]) -> ImageIndex:
    """Return all of the day's frames, not judged yet. Too many that could not be downloaded fail the day."""
    frames = dict(kept.frames)
    shards = {role: dict(named) for role, named in kept.shards.items()}
    for block in new_blocks:
        frames |= block.frames
        for role, named in block.shards.items():
            shards[role] |= named

    not_downloaded = [frame.problem for frame in frames.values() if frame.problem and not frame.key]
    check_downloads(not_downloaded, len(frames))
    return ImageIndex(frames=_in_order(frames), shards={role: _in_order(named) for role, named in shards.items()})


def _in_order(mapping: Mapping) -> dict:
    """Sort by key, so that a record's bytes do not depend on the order of runs."""
    return dict(sorted(mapping.items()))


def _with_usable_slots(index: ImageIndex, verdict: Verdict) -> ImageIndex:
    usable = []
    for row, (slot, frame) in enumerate(index.frames.items()):
        if frame.sunlit and row not in verdict.reasons:
            usable.append(slot)
    return index.model_copy(update={"usable": tuple(usable)})


def _sample_tile(work: Work, method: Method, day: date, index: ImageIndex, window: Window) -> Samples:
    """Compute and write one tile's share of what the day gives to the references."""
    manifest = work.manifest
    scans = Scans.of(index.scans())
    slots = range(manifest.calendar.slots_per_day)

    def images_in(cells: Window) -> Channels:
        return {role: work.read(DayArray(day, role, shards), slots, cells) for role, shards in index.shards.items()}

    tile = TileDay(manifest.image_grid, manifest.calendar, day, method, window)
    samples = day_samples(tile, scans, images_in, manifest.in_images(manifest.grid.whole))

    shards = work.write(day, SAMPLES, 0, {window: samples.medians.reshape(24, *window.shape)})
    if samples.snow is not None:
        shards |= work.write(day, SAMPLES, SNOW_STEP // 24, {window: samples.snow.reshape(1, *window.shape)})
    record = Samples(
        platform=scans.platform,
        wavelength_um=scans.wavelength_um,
        histogram=samples.histogram.tolist(),
        hours=np.unique(scans.hours(manifest.slot_minutes)).tolist(),
        shards=shards,
    )
    return record.with_footprint(samples.footprint)


def _joined(tiles: Sequence[Samples]) -> Samples:
    shards: Shards = {}
    for tile in tiles:
        shards |= tile.shards
    histogram = np.sum([tile.histogram for tile in tiles], axis=0)
    joined = tiles[0].model_copy(update={"histogram": tuple(histogram.tolist()), "shards": shards})

    footprints = [tile.footprint for tile in tiles if tile.footprint]
    if not footprints:
        return joined
    return joined.with_footprint(functools.reduce(Window.hull, footprints))


def _set_aside(download: Download, index: ImageIndex, verdict: Verdict) -> tuple[SetAside, ...]:
    """Return the images that the download gate and the calibration gate rejected."""
    entries = []
    if download.verdict:
        entries += [_entry(download.listing.scenes[row], why) for row, why in download.verdict.reasons.items()]
    frames = list(index.frames.values())
    entries += [_entry(frames[row], why) for row, why in verdict.reasons.items()]

    # If the source was not asked, what the download gate rejected earlier still stands.
    earlier = download.stored.record
    if earlier and not download.listing.scenes and not download.order.until:
        entries += [entry for entry in earlier.set_aside if entry not in entries]
    return tuple(sorted(entries, key=lambda entry: (entry["time"], entry["name"], entry["reason"])))


def _entry(image: Scene | Frame, reason: str) -> SetAside:
    if image.problem:
        reason = f"{reason}: {image.problem}"
    return SetAside(time=image.time.isoformat(), name=image.name, reason=reason)


def _merged_record(new: ImagesRecord, recalled: ImagesRecord | None, stored: ImagesRecord | None) -> ImagesRecord:
    """Return the record to write, given the one that this run started from and the one that is `stored` by now."""
    if stored is None:
        return new
    if stored.content == new.content:
        # Samples for other settings are of the same images, and stay valid.
        return new.model_copy(update={"samples": _in_order(stored.samples | new.samples)})

    recalled_index = recalled.index if recalled else None
    is_another_runs = stored.index != recalled_index
    if is_another_runs and stored.usable > new.usable:
        return stored
    return new
