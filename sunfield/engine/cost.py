"""What a plan will download and store, from listings alone, and whether the disks have room for it."""

import contextlib
import functools
import shutil
import statistics
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from sunfield.cache import cache_folder
from sunfield.engine.listing import Listing
from sunfield.engine.plan import Plan, Recipe
from sunfield.imagery.agency.archive import Archive
from sunfield.imagery.scenes import Scene, Source
from sunfield.physics.geometry import cos_to_sun, sun_directions
from sunfield.remote.downloads import disk_bytes
from sunfield.remote.retry import DownloadError
from sunfield.store.domain import DomainStore
from sunfield.store.folder import Folder
from sunfield.store.objects import StoreError

_SAMPLED_DAYS, _DAYS_AT_ONCE = 12, 4
#: Estimates are good to about this factor either way.
_UNCERTAINTY = 1.5
#: Bytes in the store, as docs/performance.md measures them: for each cell and sunlit slot, for each cell and sunlit
#: hour, for each day's frame, and for the records and descriptions that do not grow with the grid.
_SLOT_BYTES, _IMAGE_BYTES = 9.0, 1.7
_HOUR_BYTES, _SPECTRAL_HOUR_BYTES, _SAMPLE_BYTES = 16.0, 8.0, 1.7
_FRAME_BYTES, _DAY_BYTES, _STORE_BYTES = 190, 5_000, 240_000
#: What is left of the products in an hour without images.
_CLEAR_SKY_SHARE = 0.15


@dataclass(frozen=True)
class Traffic:
    download_bytes: float = 0.0
    cached_bytes: float = 0.0


def bytes_text(count: float) -> str:
    value, unit = next(
        ((count / 10**power, unit) for power, unit in ((12, "TB"), (9, "GB"), (6, "MB")) if count >= 10**power),
        (count / 1000, "kB"),
    )
    return f"{value:.{int(value < 10)}f} {unit}"


def _sampled(days: Sequence[date]) -> list[date]:
    count = min(len(days), _SAMPLED_DAYS)
    return [days[(2 * number + 1) * len(days) // (2 * count)] for number in range(count)]


def traffic(store: DomainStore, source: Source, plan: Plan) -> Traffic:
    """Some days are listed, and stand for the others that are taken in for the same reason."""
    if not isinstance(source, Archive):
        return Traffic()
    variants = store.work.variants()

    def wanted(day: date) -> list[Scene]:
        record = dict(store.work.records([day], variants)).get(day) if plan.take_in[day] == "late images" else None
        scenes = Listing.of(source, store.work, day).by_slot.values()
        return [scene for scene in scenes if not record or scene.key not in record.scenes]

    downloaded = cached = 0.0
    for reason in set(plan.take_in.values()) - {"settings changed"}:
        days = [day for day, why in plan.take_in.items() if why == reason]
        with ThreadPoolExecutor(_DAYS_AT_ONCE) as pool:
            listed = list(pool.map(wanted, _sampled(days)))
        scenes, times = [scene for of_day in listed for scene in of_day], len(days) / len(listed)
        downloaded += times * sum(scene.download_bytes for scene in scenes)
        cached += times * sum(map(source.cached_bytes, scenes))
    return Traffic(downloaded, cached)


def store_bytes(store: DomainStore, recipe: Recipe, source: Source, plan: Plan, lists: bool = True) -> float:
    """What the new days will add. Unless it `lists` some of them, every slot is taken to have a scene."""
    cells, slots, up = recipe.grid.whole.size, recipe.calendar.slots_per_day, recipe.grid.outline().up
    taken_in, produced = ([day for day, why in days.items() if why == "new"] for days in (plan.take_in, plan.retrieve))

    @functools.cache
    def has_scene(day: date) -> NDArray[np.bool_]:
        return np.isin(range(slots), list(Listing.of(source, store.work, day).by_slot) if lists else range(slots))

    def sunlit(day: date) -> NDArray[np.float64]:
        """The share of the cells, in each slot."""
        seconds = recipe.calendar.unix_seconds(day, np.arange(0.0, 1440, recipe.calendar.slot_minutes))
        return np.mean(cos_to_sun(sun_directions(seconds), up) > 0, axis=1)

    def of_images(day: date) -> float:
        of_slot = cells * len(source.channels) * _IMAGE_BYTES + _FRAME_BYTES
        return float(np.mean(sunlit(day) * has_scene(day))) * (slots * of_slot + cells * 24 * _SAMPLE_BYTES)

    def of_products(day: date) -> float:
        is_filled = np.repeat(has_scene(day).reshape(24, -1).any(axis=1), slots // 24)
        of_cell = slots * _SLOT_BYTES + 24 * (_HOUR_BYTES + recipe.settings.spectral * _SPECTRAL_HOUR_BYTES)
        return float(np.mean(sunlit(day) * np.where(is_filled, 1, _CLEAR_SKY_SHARE))) * cells * of_cell + _DAY_BYTES

    total: float = _STORE_BYTES * (bool(produced) and not store.objects.names("daily.zarr"))
    with ThreadPoolExecutor(_DAYS_AT_ONCE) as pool:
        for of_day, days in ((of_images, taken_in), (of_products, produced)):
            total += len(days) * statistics.fmean(list(pool.map(of_day, _sampled(days))) or [0])
    return total


def check_room(store: DomainStore, recipe: Recipe, source: Source, plan: Plan) -> list[str]:
    """Raise if the run cannot fit on this machine's disks. Return warnings if it may not."""
    needs: dict[Path, float] = {}
    if isinstance(store.objects, Folder):
        folder = Path(store.objects.url)
        needs[folder] = store_bytes(store, recipe, source, plan, lists=False)
        if needs[folder] * _UNCERTAINTY > _free_bytes(folder):
            with contextlib.suppress(DownloadError):
                needs[folder] = store_bytes(store, recipe, source, plan)
    if isinstance(source, Archive) and plan.take_in:
        cache = cache_folder("downloads")
        if _free_bytes(cache) < source.cache_gb * 1e9 + sum(needs.values()):  # else it is not worth the listings
            unused = source.cache_gb * 1e9 - sum(map(disk_bytes, cache.iterdir()))
            with contextlib.suppress(DownloadError):
                needs[cache] = max(0.0, min(traffic(store, source, plan).cached_bytes, unused))
    by_disk: dict[int, list[Path]] = {}
    for folder in needs:
        by_disk.setdefault(_existing(folder).stat().st_dev, []).append(folder)
    warnings = []
    for folders in by_disk.values():
        free, need = _free_bytes(folders[0]), sum(needs[folder] for folder in folders)
        parts = " and ".join(f"{bytes_text(needs[folder])} in {folder}" for folder in folders)
        facts = f"These days need about {parts}, and the disk has {bytes_text(free)} free"
        if need > _UNCERTAINTY * free:
            raise StoreError(
                f'{facts}, so the run would end in "No space left on device". Free some, ask for fewer days, '
                "or lower source.cache_gb."
            )
        warnings += [f"{facts}: they may not fit."] * (need * _UNCERTAINTY > free)
    return warnings


def _existing(folder: Path) -> Path:
    return next(path for path in (folder, *folder.parents) if path.exists())


def _free_bytes(folder: Path) -> int:
    return shutil.disk_usage(_existing(folder)).free
