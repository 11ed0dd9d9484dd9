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
from sunfield.store.records import PublishedRecord

#: A published day has these variables everywhere, whatever its images lacked.
_NEVER_UNKNOWN = ("ghi_clear", "dni_clear", "coverage")


@dataclass(frozen=True, order=True)
class Fault:
    """Something that is wrong with a product.

    For the monthly product, `day` is the month's first. For metadata, it is the last published day.
    """

    day: date
    product: str
    problem: str


@dataclass
class TileCheck:
    """What was found in one tile. Each (day, product) has either a problem or the checksum of its values."""

    problems: dict[tuple[date, str], str] = field(default_factory=dict)
    checksums: dict[tuple[date, str], int] = field(default_factory=dict)


def products_with(store: DomainStore, record: PublishedRecord) -> list[str]:
    """Return the names of the products that hold a published day itself."""
    without_day = {"monthly"}
    if not record.settings.spectral:
        without_day.add("spectral")
    return [name for name in store.products if name not in without_day]


def check_tile(store: DomainStore, days: Mapping[str, Mapping[date, int]], tile: Window) -> TileCheck:
    """Read one tile of some days of one span.

    `days` gives, for each product, its days and the revision of the method that published each of them.
    """
    check = TileCheck()
    for name, revisions in days.items():
        product = store.products[name]
        readers = {variable: _TileReader(product.array(variable), tile) for variable in product.layout.variables}

        for day, revision in revisions.items():
            steps = product.steps(day)
            variables = product.layout.variables_of(revision)
            try:
                values = {variable: readers[variable].read(steps) for variable in variables}
                _check_unknown_values(values)
                check.checksums[day, name] = checksum(tile, values)
            except ValueError as error:
                check.problems[day, name] = str(error)
    return check


def day_faults(records: Mapping[date, PublishedRecord], tiles: Sequence[TileCheck]) -> list[Fault]:
    """Return the faults that the checks of all the tiles show: at most one for each day of each product."""
    problems: dict[tuple[date, str], str] = {}
    # In reverse, so that the problem that is reported is the first tile's.
    for tile in reversed(tiles):
        problems |= tile.problems

    for day, name in tiles[0].checksums.keys() - problems.keys():
        # A day's checksum is the exclusive or of those of its tiles.
        found = 0
        for tile in tiles:
            found ^= tile.checksums[day, name]

        recorded = records[day].checksums.get(name)
        if recorded is not None and recorded != f"{found:016x}":
            problems[day, name] = "its values are not those that were published"

    return [Fault(day=day, product=name, problem=problem) for (day, name), problem in problems.items()]


def unrecorded_days(store: DomainStore, days: Collection[date]) -> Iterator[date]:
    """Yield those of the days, which have no sound record, that have values all the same."""
    daily = store.products["daily"]
    reader = _TileReader(daily.array("ghi_clear"), store.tiles[0])
    for day in sorted(days):
        try:
            values = reader.read(daily.steps(day))
        except ValueError:
            continue
        if (values != FILL).any():
            yield day


def month_is_sound(store: DomainStore, first: date, min_coverages: Collection[float], tile: Window) -> bool:
    """Return whether a tile of a month holds what its days give, under the `min_coverage` of any one of them."""
    monthly = store.products["monthly"]
    stored = {}
    try:
        for name in monthly.layout.variables:
            stored[name] = _TileReader(monthly.array(name), tile).read(monthly.steps(first))
    except ValueError:
        return False

    def is_stored(means: Variables) -> bool:
        return all(np.array_equal(stored[name], means[name]) for name in stored)

    month = Month(store, tile, first)
    daily_shards = month.daily_shards()
    for min_coverage in min_coverages:
        if is_stored(month.means(daily_shards, min_coverage).variables):
            return True
        if is_stored(month.means_of_earlier_releases(daily_shards, min_coverage)):
            return True
    return False


def metadata_fault(product: Product, last_day: date) -> Fault | None:
    """Return the fault in a product's metadata or coordinates, if one would keep a reader from its days."""
    key = product.unsound_metadata(last_day)
    if key is None:
        return None
    return Fault(day=last_day, product=product.layout.name, problem=f"its metadata, {key}, is missing or damaged")


def _check_unknown_values(values: Variables) -> None:
    """Raise ValueError if values are unknown where those of a published day cannot be.

    This is all that can be told of a day whose record has no checksums, and is a clearer word on one that has.
    """
    for name in _NEVER_UNKNOWN:
        if name in values and (values[name] == FILL).any():
            raise ValueError(f"its values of {name} are missing")

    if "ghi" not in values:
        return
    ghi_is_unknown = values["ghi"] == FILL
    for name in ("dni", "dhi"):
        if not np.array_equal(values[name] == FILL, ghi_is_unknown):
            raise ValueError("its components are not known in the same places")


class _TileReader:
    """A reader of one variable in one tile. Given consecutive days, it fetches each shard and decodes each chunk once.

    Unlike `TiledArray.read`, it takes a missing shard for a fault.
    """

    def __init__(self, array: TiledArray, tile: Window) -> None:
        self._array = array
        self._tile = tile
        self._read_shard = functools.lru_cache(maxsize=1)(array.objects.read)
        self._read_layer = functools.lru_cache(maxsize=1)(self._decode_layer)

    def read(self, steps: range) -> Packed:
        """Return the values as (step, cell). Raise ValueError, with the key, if a shard is missing or damaged."""
        layer_steps = self._array.format.layer_steps
        first_layer_start = steps.start - steps.start % layer_steps

        parts = []
        for layer_start in range(first_layer_start, steps.stop, layer_steps):
            start = max(steps.start - layer_start, 0)
            stop = steps.stop - layer_start
            parts.append(self._read_layer(layer_start)[start:stop])
        return np.concatenate(parts)

    def _decode_layer(self, first_step: int) -> Packed:
        key = self._array.key(first_step, self._tile)
        data = self._read_shard(key)
        if data is None:
            raise ValueError(f"{key} is missing")

        shard = self._array.format
        values = np.empty((shard.layer_steps, *self._tile.shape), np.int16)
        try:
            shard.decode_into(values, shard.split(data).chunks, corner=(first_step % shard.steps, 0, 0))
        except ValueError:
            raise ValueError(f"{key} is damaged") from None
        return values.reshape(len(values), -1)
