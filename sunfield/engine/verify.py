"""Checking the products against their records."""

import functools
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from sunfield.engine.months import Month
from sunfield.engine.steps import checksum
from sunfield.grid import Window
from sunfield.physics.compiled import Packed
from sunfield.physics.packing import FILL
from sunfield.retrieval.products import Variables
from sunfield.store.arrays import TiledArray
from sunfield.store.domain import DomainStore
from sunfield.store.products import Product
from sunfield.store.records import Published

#: A published day has these everywhere, whatever its images lacked.
_NEVER_UNKNOWN = ("ghi_clear", "dni_clear", "coverage")


@dataclass(frozen=True, order=True)
class Fault:
    """For the monthly product, `day` is the month's first. For metadata, it is the last published day."""

    day: date
    product: str
    problem: str


@dataclass
class TileCheck:
    """By day and product: what is wrong with the shards, and else the checksum of the values."""

    problems: dict[tuple[date, str], str] = field(default_factory=dict)
    checksums: dict[tuple[date, str], int] = field(default_factory=dict)


def products_with(store: DomainStore, record: Published) -> list[str]:
    """The products that hold the day itself."""
    return [name for name in store.products if name != "monthly" and (name != "spectral" or record.settings.spectral)]


def check_tile(store: DomainStore, days: Mapping[str, Mapping[date, int]], tile: Window) -> TileCheck:
    """Of some days of one span, for each product, each with the revision of the method that published it."""
    check = TileCheck()
    for name, of_product in days.items():
        product = store.products[name]
        readers = {variable: _Reader(product.array(variable), tile) for variable in product.layout.variables}
        for day, revision in of_product.items():
            try:
                values = {
                    each: readers[each].read(product.steps(day)) for each in product.layout.variables_of(revision)
                }
                _check_shape(values)
                check.checksums[day, name] = checksum(tile, values)
            except ValueError as error:
                check.problems[day, name] = str(error)
    return check


def _check_shape(values: Variables) -> None:
    """All that can be told of a day whose record has no checksums, and a clearer word on one that has."""
    for name in values.keys() & _NEVER_UNKNOWN:
        if (values[name] == FILL).any():
            raise ValueError(f"its values of {name} are missing")
    if "ghi" in values and any(((values[name] == FILL) != (values["ghi"] == FILL)).any() for name in ("dni", "dhi")):
        raise ValueError("its components are not known in the same places")


class _Reader:
    """Reads consecutive days of one variable of a tile, fetching each shard and decoding each chunk once."""

    def __init__(self, array: TiledArray, tile: Window) -> None:
        self._array, self._tile = array, tile
        self._shard = functools.lru_cache(1)(array.objects.read)
        self._layer = functools.lru_cache(1)(self._decoded)

    def read(self, steps: range) -> Packed:
        length = self._array.format.layer_steps
        firsts = range(steps.start - steps.start % length, steps.stop, length)
        return np.concatenate(
            [self._layer(first)[max(steps.start - first, 0) : steps.stop - first] for first in firsts]
        )

    def _decoded(self, first_step: int) -> Packed:
        shard, key = self._array.format, self._array.key(first_step, self._tile)
        if (data := self._shard(key)) is None:
            raise ValueError(f"{key} is missing")
        values = np.empty((shard.layer_steps, *self._tile.shape), np.int16)
        try:
            shard.decode_into(values, shard.split(data)[0], (first_step % shard.shape[0], 0, 0))
        except ValueError:
            raise ValueError(f"{key} is damaged") from None
        return values.reshape(len(values), -1)


def day_faults(records: Mapping[date, Published], tiles: Sequence[TileCheck]) -> list[Fault]:
    problems = {place: problem for tile in reversed(tiles) for place, problem in tile.problems.items()}
    for day, name in tiles[0].checksums.keys() - problems.keys():
        found = functools.reduce(int.__xor__, (tile.checksums[day, name] for tile in tiles))
        if records[day].checksums.get(name, f"{found:016x}") != f"{found:016x}":
            problems[day, name] = "its values are not those that were published"
    return [Fault(day, name, problem) for (day, name), problem in problems.items()]


def unrecorded_days(store: DomainStore, days: Collection[date]) -> Iterator[date]:
    """Those of the days, which have no sound record, that have values all the same."""
    daily = store.products["daily"]
    reader = _Reader(daily.array("ghi_clear"), store.tiles[0])
    for day in sorted(days):
        try:
            if (reader.read(daily.steps(day)) != FILL).any():
                yield day
        except ValueError:
            continue


def month_is_sound(store: DomainStore, first: date, min_coverages: Collection[float], tile: Window) -> bool:
    """Whether it is what its days give, under the `min_coverage` of any of them."""
    month, monthly = Month(store, tile, first), store.products["monthly"]
    try:
        stored = {
            name: _Reader(monthly.array(name), tile).read(monthly.steps(first)) for name in monthly.layout.variables
        }
    except ValueError:
        return False
    daily_shards = month.daily_shards()
    candidates = (month.means(daily_shards, least) for least in min_coverages)
    return any(all(np.array_equal(stored[name], means[name]) for name in stored) for means in candidates)


def metadata_fault(product: Product, last_day: date) -> Fault | None:
    key = product.unsound_metadata(last_day)
    return Fault(last_day, product.layout.name, f"its metadata, {key}, is missing or damaged") if key else None
