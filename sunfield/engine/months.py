"""The monthly product, which is derived from the days and hours as they stand in the store."""

import calendar
import contextlib
import functools
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from sunfield import sums
from sunfield.grid import Window
from sunfield.physics.compiled import Floats, Packed
from sunfield.physics.means import monthly_means
from sunfield.physics.packing import COVERAGE_STEP, FILL, IRRADIANCE_STEP_W_M2, pack, unpack
from sunfield.physics.quality import NO_DATA
from sunfield.store.arrays import TiledArray
from sunfield.store.domain import DomainStore
from sunfield.store.lock import Ticket
from sunfield.store.objects import replacing
from sunfield.store.shards import overlaps

#: A month that reads back differently may only have been written by another span's commit, from older days.
_ATTEMPTS_TO_READ_BACK = 5
_CLEAR_SKIES = ("ghi_clear", "dni_clear")
_IRRADIANCES = (*sums.CLEAR_SKY_OF, *_CLEAR_SKIES)

#: The bytes of shards by their keys. None is a shard that is missing.
Shards = Mapping[str, bytes | None]


class MonthlyMeans(NamedTuple):
    """A month's packed variables as (1, cell), and the shards of the hourly product that went into them."""

    variables: dict[str, Packed]
    hourly_shards: Shards


class Month:
    """One month of one tile. `first` is the month's first day."""

    def __init__(self, store: DomainStore, tile: Window, first: date) -> None:
        self._store = store
        self._tile = tile
        self._first = first
        _, self._length = calendar.monthrange(first.year, first.month)

        # The store may begin within the month.
        self._daily = store.products["daily"]
        self._hourly = store.products["hourly"]
        last = first.replace(day=self._length)
        self._steps = range(max(0, self._daily.steps(first).start), self._daily.steps(last).stop)

    def write(self, min_coverage: float, ticket: Ticket) -> int:
        """Write the month's means, and return how many of their shards read back wrong.

        Commits of other spans may change the same month at the same time. So it is written again until what it was
        made of is the same after the write as it was before.
        """
        objects = self._store.objects
        days = self.daily_shards()
        for _ in range(_ATTEMPTS_TO_READ_BACK):
            is_current = False
            while not is_current:
                means = self.means(days, min_coverage)
                shards = self._encoded(means.variables)
                objects.update_many(replacing(shards), ticket.confirm)

                days_written = days
                days = self.daily_shards()
                is_current = days == days_written and self._read(list(means.hourly_shards)) == means.hourly_shards

            mismatched = objects.count_different(shards)
            if not mismatched:
                break
        return mismatched

    def daily_shards(self) -> Shards:
        """Read the shards that hold the month's days."""
        keys = []
        for name in self._daily.layout.variables:
            keys += self._keys(self._daily.array(name), self._steps)
        return self._read(keys)

    def means(self, daily_shards: Shards, min_coverage: float) -> MonthlyMeans:
        """Compute the month by the rule of `sunfield.sums`. What is in a damaged shard counts as unknown.

        Hours are read only around thin days, and only once the month is covered well enough to have a mean.
        """
        days = self._days(daily_shards)
        day_coverage = unpack(days["coverage"], COVERAGE_STEP)
        clear_ghi = self._clear_sky("ghi_clear", days)
        coverage = sums.coverage_of(day_coverage, clear_ghi)
        has_mean = sums.is_enough(coverage, min_coverage) & (days["coverage"] != FILL).any(axis=0)

        variables = {name: np.full(self._tile.size, FILL, np.int16) for name in _IRRADIANCES}
        hourly_shards: Shards = {}
        if has_mean.any():
            is_thin = (days["ghi"] == FILL) & (day_coverage > 0) & has_mean
            hourly_shards = self._hourly_shards(sums.days_with_needed_hours(is_thin))

            whole = {"ghi_clear": clear_ghi, "dni_clear": self._clear_sky("dni_clear", days)}
            for name, clear_name in sums.CLEAR_SKY_OF.items():
                own_means = unpack(days[name], IRRADIANCE_STEP_W_M2)
                hours = sums.Hours(
                    means=functools.partial(self._hours, hourly_shards, name),
                    clear=functools.partial(self._hours, hourly_shards, clear_name),
                )
                whole[name] = sums.completed_days(own_means, whole[clear_name], is_thin, hours)
            for name, values in whole.items():
                variables[name] = pack(np.where(has_mean, values.mean(axis=0), np.nan), IRRADIANCE_STEP_W_M2)

        flags = np.bitwise_or.reduce(days["quality"] * (days["coverage"] > 0))
        variables["quality"] = (flags & ~NO_DATA) | (variables["ghi"] == FILL) * np.int16(NO_DATA)
        variables["coverage"] = pack(coverage, COVERAGE_STEP)
        return MonthlyMeans({name: values[None] for name, values in variables.items()}, hourly_shards)

    def means_of_earlier_releases(self, daily_shards: Shards, min_coverage: float) -> dict[str, Packed]:
        """Compute the month as releases 0.1 and 0.2 did, whose stores hold it until one of its days is written."""
        return monthly_means(self._days(daily_shards), self._length, min_coverage)

    def _days(self, daily_shards: Shards) -> dict[str, Packed]:
        """Decode the daily variables as (day, cell), for the whole calendar month."""
        days = {}
        for name in self._daily.layout.variables:
            array = self._daily.array(name)
            days[name] = np.full((self._length, self._tile.size), array.format.fill, np.int16)
            self._decode_into(days[name][-len(self._steps) :], array, self._steps, daily_shards)
        return days

    def _clear_sky(self, name: str, days: Mapping[str, Packed]) -> Floats:
        rows = self._tile.rows
        latitude = self._daily.grid.lat[rows.start : rows.stop].repeat(len(self._tile.columns))
        return sums.clear_sky_of_every_day(name, unpack(days[name], IRRADIANCE_STEP_W_M2), self._first, latitude)

    def _hourly_shards(self, days: Sequence[int]) -> Shards:
        keys = set()
        for name in _IRRADIANCES:
            array = self._hourly.array(name)
            for day in days:
                keys.update(self._keys(array, self._hourly_steps(day)))
        return self._read(sorted(keys))

    def _hours(self, hourly_shards: Shards, name: str, day: int) -> Floats:
        packed = np.full((sums.HOURS_PER_DAY, self._tile.size), FILL, np.int16)
        self._decode_into(packed, self._hourly.array(name), self._hourly_steps(day), hourly_shards)
        return unpack(packed, IRRADIANCE_STEP_W_M2)

    def _hourly_steps(self, day: int) -> range:
        """Return the steps of the day with that index in the month. One before the store's start has none."""
        steps = self._hourly.steps(self._first + timedelta(days=day))
        return steps if steps.start >= 0 else range(0)

    def _keys(self, array: TiledArray, steps: range) -> list[str]:
        if not steps:
            return []
        parts = overlaps(array.format.shape, (steps, self._tile.rows, self._tile.columns))
        return [array.key(part.block[0] * array.format.steps, self._tile) for part in parts]

    def _read(self, keys: Sequence[str]) -> Shards:
        if not keys:
            return {}
        return dict(zip(keys, self._store.objects.read_many(keys), strict=True))

    def _decode_into(self, out: Packed, array: TiledArray, steps: range, shards: Shards) -> None:
        """Decode those steps into `out`, which is (step, cell), and leave it as it is where a shard is damaged."""
        if not steps:
            return
        on_tile = out.reshape(len(steps), *self._tile.shape)
        parts = overlaps(array.format.shape, (steps, self._tile.rows, self._tile.columns))
        for part, key in zip(parts, self._keys(array, steps), strict=True):
            with contextlib.suppress(ValueError):
                chunks = array.format.split(shards[key]).chunks
                array.format.decode_into(on_tile[part.target], chunks, part.corner)

    def _encoded(self, means: dict[str, Packed]) -> dict[str, bytes]:
        monthly = self._store.products["monthly"]
        step = monthly.steps(self._first).start
        shards = {}
        for name, values in means.items():
            array = monthly.array(name)
            shards[array.key(step, self._tile)] = array.format.encode(values.reshape(1, *self._tile.shape))
        return shards
