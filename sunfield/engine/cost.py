"""What a plan will download and store, from listings alone, and whether the disks have room for it."""

import contextlib
import shutil
import statistics
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from sunfield.cache import cache_folder
from sunfield.days import HOURS_PER_DAY, days_by_reason
from sunfield.engine.expected_download import sunlit_share
from sunfield.engine.listing import Listing
from sunfield.engine.plan import Plan, Recipe
from sunfield.imagery.agency.archive import Archive
from sunfield.imagery.scenes import Scene, Source
from sunfield.remote.downloads import disk_bytes
from sunfield.remote.retry import DownloadError
from sunfield.store.domain import DomainStore
from sunfield.store.folder import Folder
from sunfield.store.objects import StoreError

#: At most so many days are looked at, and stand for all the others.
_SAMPLED_DAYS = 12
_DAYS_AT_ONCE = 4
#: Estimates are good to about this factor either way.
_UNCERTAINTY = 1.5
_BYTES_PER_GB = 1e9
_BYTES_PER_UNIT = {"TB": 10**12, "GB": 10**9, "MB": 10**6}

# Bytes in the store, as docs/performance.md measures them.
#: For each cell and sunlit slot: in the slot product, and in each channel of the images.
_SLOT_BYTES = 9.0
_IMAGE_BYTES = 1.7
#: For each cell and sunlit hour: in the products of hours, in the spectral product, and in the samples.
_HOUR_BYTES = 16.0
_SPECTRAL_HOUR_BYTES = 8.0
_SAMPLE_BYTES = 1.7
#: For the records and descriptions that do not grow with the grid: of each frame, of each day, and of a new store.
_FRAME_BYTES = 190
_DAY_BYTES = 5_000
_STORE_BYTES = 240_000
#: What is left of the products in an hour without images.
_CLEAR_SKY_SHARE = 0.15


@dataclass(frozen=True)
class Traffic:
    """The bytes that will be downloaded, and those that this will leave in the cache of downloads."""

    download_bytes: float = 0.0
    cached_bytes: float = 0.0


def bytes_text(count: float) -> str:
    """Write a number of bytes in a suitable unit, as in "3.2 GB" or "45 kB"."""
    for unit, unit_bytes in _BYTES_PER_UNIT.items():
        if count >= unit_bytes:
            return _quantity_text(count / unit_bytes, unit)
    return _quantity_text(count / 1000, "kB")


def traffic(store: DomainStore, recipe: Recipe, source: Source, plan: Plan) -> Traffic:
    """Estimate a plan's downloads. Some days are listed, and stand for the others that have the same reason."""
    if not isinstance(source, Archive):
        return Traffic()
    variants = store.work.variants()

    def scenes_to_fetch(day: date) -> list[Scene]:
        known_keys: tuple[str, ...] = ()
        if plan.take_in[day] == "late images":
            for _, record in store.work.records([day], variants):
                known_keys = record.scenes
        by_slot = Listing.of(source, store.work, day).by_slot

        if plan.take_in[day] == "history only":
            by_slot = recipe.sampled(by_slot)
        elif plan.take_in[day] == "remaining scans":
            known_keys = tuple(scene.key for scene in recipe.sampled(by_slot).values())
        return [scene for scene in by_slot.values() if scene.key not in known_keys]

    download_bytes = 0.0
    cached_bytes = 0.0
    for reason, days in days_by_reason(plan.take_in).items():
        # Such a day is sampled again from the images that the store has.
        if reason == "settings changed":
            continue

        sampled_days = _sampled(days)
        scenes = []
        with ThreadPoolExecutor(_DAYS_AT_ONCE) as pool:
            for scenes_of_day in pool.map(scenes_to_fetch, sampled_days):
                scenes += scenes_of_day

        days_per_sample = len(days) / len(sampled_days)
        download_bytes += days_per_sample * sum(scene.download_bytes for scene in scenes)
        cached_bytes += days_per_sample * sum(source.cached_bytes(scene) for scene in scenes)
    return Traffic(download_bytes=download_bytes, cached_bytes=cached_bytes)


def store_bytes(store: DomainStore, recipe: Recipe, source: Source, plan: Plan, lists: bool = True) -> float:
    """Estimate what a plan's new days will add to the store.

    With `lists`, the source is asked which scenes some of the days have. Otherwise every slot is taken to have one.
    """
    slot_minutes = recipe.calendar.slot_minutes
    share_sampled = slot_minutes / recipe.method.sampled_minutes(slot_minutes)
    shares_taken_in = {"new": 1, "history only": share_sampled, "remaining scans": 1 - share_sampled}
    days_produced = [day for day, reason in plan.retrieve.items() if reason == "new"]
    sizes = _DaySizes(store, recipe, source, lists)

    total = 0.0
    if days_produced and not store.objects.names("daily.zarr"):
        total += _STORE_BYTES
    for reason, days in days_by_reason(plan.take_in).items():
        if reason in shares_taken_in:
            total += shares_taken_in[reason] * _extrapolated(sizes.of_images, days)
    total += _extrapolated(sizes.of_products, days_produced)
    return total


def check_room(store: DomainStore, recipe: Recipe, source: Source, plan: Plan) -> list[str]:
    """Raise `StoreError` if the run cannot fit on this machine's disks. Return warnings if it may not."""
    needs = _needed_bytes(store, recipe, source, plan)

    warnings = []
    for folders in _grouped_by_disk(needs):
        free = _free_bytes(folders[0])
        needed = sum(needs[folder] for folder in folders)
        parts = " and ".join(f"{bytes_text(needs[folder])} in {folder}" for folder in folders)
        facts = f"These days need about {parts}, and the disk has {bytes_text(free)} free"

        if needed > _UNCERTAINTY * free:
            raise StoreError(
                f'{facts}, so the run would end in "No space left on device". Free some, ask for fewer days, '
                "or lower source.cache_gb."
            )
        if needed * _UNCERTAINTY > free:
            warnings.append(f"{facts}: they may not fit.")
    return warnings


class _DaySizes:
    """Estimates of the bytes that single days add to a store. A day's scenes are listed once, for both estimates."""

    def __init__(self, store: DomainStore, recipe: Recipe, source: Source, lists: bool) -> None:
        self._work = store.work
        self._recipe = recipe
        self._source = source
        self._lists = lists
        self._cells = recipe.grid.whole.size
        self._image_cells = self._cells
        if isinstance(source, Archive):  # files of one's own mostly end where the grid does
            self._image_cells = store.manifest.image_grid.whole.size
        self._slots = recipe.calendar.slots_per_day
        self._listed_slots: dict[date, list[int]] = {}

    def of_images(self, day: date) -> float:
        bytes_per_slot = self._image_cells * len(self._source.channels) * _IMAGE_BYTES + _FRAME_BYTES
        sample_bytes = self._image_cells * HOURS_PER_DAY * _SAMPLE_BYTES
        stored_share = float(np.mean(self._sunlit_share(day) * self._has_scene(day)))
        return stored_share * (self._slots * bytes_per_slot + sample_bytes)

    def of_products(self, day: date) -> float:
        bytes_per_hour = _HOUR_BYTES
        if self._recipe.settings.spectral:
            bytes_per_hour += _SPECTRAL_HOUR_BYTES
        bytes_per_cell = self._slots * _SLOT_BYTES + HOURS_PER_DAY * bytes_per_hour

        # A slot is taken to have values if there is a scene in its hour.
        hour_has_scene = self._has_scene(day).reshape(HOURS_PER_DAY, -1).any(axis=1)
        is_filled = np.repeat(hour_has_scene, self._slots // HOURS_PER_DAY)
        stored_share = float(np.mean(self._sunlit_share(day) * np.where(is_filled, 1, _CLEAR_SKY_SHARE)))
        return stored_share * self._cells * bytes_per_cell + _DAY_BYTES

    def _has_scene(self, day: date) -> NDArray[np.bool_]:
        """Return whether each slot has a scene."""
        if not self._lists:
            return np.ones(self._slots, bool)
        if day not in self._listed_slots:
            self._listed_slots[day] = list(Listing.of(self._source, self._work, day).by_slot)
        return np.isin(range(self._slots), self._listed_slots[day])

    def _sunlit_share(self, day: date) -> NDArray[np.float64]:
        return sunlit_share(self._recipe.grid, self._recipe.calendar, day)


def _sampled(days: Sequence[date]) -> list[date]:
    """Divide the days into equal parts, and return the middle one of each."""
    count = min(len(days), _SAMPLED_DAYS)
    return [days[(2 * part + 1) * len(days) // (2 * count)] for part in range(count)]


def _extrapolated(bytes_of_day: Callable[[date], float], days: Sequence[date]) -> float:
    if not days:
        return 0.0
    with ThreadPoolExecutor(_DAYS_AT_ONCE) as pool:
        sampled_bytes = list(pool.map(bytes_of_day, _sampled(days)))
    return len(days) * statistics.fmean(sampled_bytes)


def _needed_bytes(store: DomainStore, recipe: Recipe, source: Source, plan: Plan) -> dict[Path, float]:
    """Return the bytes that the run will add to the store's folder and to the cache of downloads.

    Listings take time, so they are made only where room may be short. One that fails is left for the run to report.
    """
    needs = {}
    if isinstance(store.objects, Folder):
        folder = Path(store.objects.url)
        needs[folder] = store_bytes(store, recipe, source, plan, lists=False)
        if needs[folder] * _UNCERTAINTY > _free_bytes(folder):
            with contextlib.suppress(DownloadError):
                needs[folder] = store_bytes(store, recipe, source, plan)

    if isinstance(source, Archive) and plan.take_in:
        cache = cache_folder("downloads")
        cache_limit_bytes = source.cache_gb * _BYTES_PER_GB
        if _free_bytes(cache) < cache_limit_bytes + sum(needs.values()):
            unused_bytes = cache_limit_bytes - sum(disk_bytes(entry) for entry in cache.iterdir())
            with contextlib.suppress(DownloadError):
                arriving_bytes = traffic(store, recipe, source, plan).cached_bytes
                needs[cache] = max(0.0, min(arriving_bytes, unused_bytes))
    return needs


def _grouped_by_disk(folders: Iterable[Path]) -> list[list[Path]]:
    by_device: dict[int, list[Path]] = {}
    for folder in folders:
        device = _nearest_existing(folder).stat().st_dev
        by_device.setdefault(device, []).append(folder)
    return list(by_device.values())


def _nearest_existing(folder: Path) -> Path:
    return next(path for path in (folder, *folder.parents) if path.exists())


def _free_bytes(folder: Path) -> int:
    return shutil.disk_usage(_nearest_existing(folder)).free


def _quantity_text(value: float, unit: str) -> str:
    if value < 10:
        return f"{value:.1f} {unit}"
    return f"{value:.0f} {unit}"
