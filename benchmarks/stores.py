"""Stores that look old, and the least that reading and writing one can cost."""

import shutil
import time
from concurrent.futures import Executor, ThreadPoolExecutor
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

import netCDF4

from schemas.loading import load_config
from sunfield.grid import Window
from sunfield.imagery.cf_file import NETCDF_LOCK
from sunfield.physics.compiled import Packed
from sunfield.store.arrays import TiledArray
from sunfield.store.folder import Folder
from tasks.domain import Domain


class _DecodedShard(NamedTuple):
    array: TiledArray
    first_step: int
    tile: Window
    values: Packed


def give_history(config: Path, day: date, days: int) -> None:
    """Repeat a day's samples and record for the days before it, as a month of daily runs would have left them."""
    work = Domain(load_config(config)).store.work
    store = Path(work.objects.url)
    without_reflectances = shutil.ignore_patterns("refl*")
    for days_before in range(1, days + 1):
        earlier = day - timedelta(days=days_before)
        shutil.copytree(store / work.folder(day), store / work.folder(earlier), ignore=without_reflectances)
        shutil.copy(store / work.record_key(day), store / work.record_key(earlier))


def input_output_seconds(config: Path, out: Path) -> float:
    """Return the time that the input and output of a finished backfill take alone, on two threads.

    The images are decoded, and each shard of the products is encoded and written to `out` once. Nothing is computed:
    the shards' values are read from the store, and that reading is not timed.
    """
    store = Domain(load_config(config)).store
    target = Folder(str(out))
    last_day = store.records.days("published")[-1]

    with ThreadPoolExecutor(max_workers=2) as pool:
        start = time.perf_counter()
        list(pool.map(_decode_images, config.parent.glob("images/*.nc")))
        seconds = time.perf_counter() - start

        for name, product in store.products.items():
            if name == "spectral":
                continue
            arrays = [product.array(variable) for variable in product.layout.variables]
            steps_per_shard = arrays[0].format.shape[0]
            for first_step in range(0, product.steps(last_day).stop, steps_per_shard):
                steps = range(first_step, first_step + steps_per_shard)
                shards = _read_shards(arrays, steps, store.tiles)
                seconds += _writing_seconds(shards, target, pool)
    return seconds


def _decode_images(path: Path) -> None:
    with NETCDF_LOCK, netCDF4.Dataset(path) as file:
        file["reflectance"].set_auto_maskandscale(False)
        file["reflectance"][:]


def _read_shards(arrays: list[TiledArray], steps: range, tiles: list[Window]) -> list[_DecodedShard]:
    shards = []
    for array in arrays:
        for tile in tiles:
            values = array.read(steps, tile)
            shards.append(_DecodedShard(array=array, first_step=steps.start, tile=tile, values=values))
    return shards


def _writing_seconds(shards: list[_DecodedShard], target: Folder, pool: Executor) -> float:
    def write(shard: _DecodedShard) -> None:
        key = shard.array.key(shard.first_step, shard.tile)
        fields = shard.values.reshape(-1, *shard.tile.shape)
        target.write(key, shard.array.format.encode(fields))

    start = time.perf_counter()
    list(pool.map(write, shards))
    return time.perf_counter() - start
