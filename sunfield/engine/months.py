"""The monthly product, which is derived from the daily one as it stands in the store."""

import calendar
import contextlib
from collections.abc import Sequence
from datetime import date

import numpy as np

from sunfield.grid import Window
from sunfield.physics.compiled import Packed
from sunfield.physics.means import monthly_means
from sunfield.store.domain import DomainStore
from sunfield.store.lock import Ticket
from sunfield.store.objects import replacing
from sunfield.store.shards import overlaps

#: A month that reads back differently may only have been written by another span's commit, from older days.
_ATTEMPTS_TO_READ_BACK = 5


class Month:
    """One month of one tile. `first` is the month's first day."""

    def __init__(self, store: DomainStore, tile: Window, first: date) -> None:
        self._store = store
        self._tile = tile
        self._first = first
        _, self._length = calendar.monthrange(first.year, first.month)

        # The store may begin within the month.
        daily = store.products["daily"]
        last = first.replace(day=self._length)
        self._steps = range(max(0, daily.steps(first).start), daily.steps(last).stop)
        self._arrays = {name: daily.array(name) for name in daily.layout.variables}
        self._parts = overlaps(self._arrays["ghi"].format.shape, (self._steps, tile.rows, tile.columns))

    def write(self, min_coverage: float, ticket: Ticket) -> int:
        """Write the month's means, and return how many of their shards read back wrong.

        Commits of other spans may change the same month at the same time. So it is written again until its days are
        the same after the write as they were before.
        """
        objects = self._store.objects
        days = self.daily_shards()
        for _ in range(_ATTEMPTS_TO_READ_BACK):
            days_written = None
            while days != days_written:
                shards = self._encoded(self.means(days, min_coverage))
                objects.update_many(replacing(shards), ticket.confirm)
                days_written = days
                days = self.daily_shards()

            mismatched = objects.count_different(shards)
            if not mismatched:
                break
        return mismatched

    def daily_shards(self) -> list[bytes | None]:
        """Read the shards that hold the month's days, variable by variable."""
        shard_steps = self._arrays["ghi"].format.shape[0]
        keys = []
        for array in self._arrays.values():
            keys += [array.key(part.block[0] * shard_steps, self._tile) for part in self._parts]
        return self._store.objects.read_many(keys)

    def means(self, daily_shards: Sequence[bytes | None], min_coverage: float) -> dict[str, Packed]:
        """Compute the month from its `daily_shards`. Days in a damaged shard count as unknown."""
        shards = iter(daily_shards)
        days = {}
        for name, array in self._arrays.items():
            values = np.full((len(self._steps), *self._tile.shape), array.format.fill, np.int16)
            for part in self._parts:
                with contextlib.suppress(ValueError):
                    chunks, _ = array.format.split(next(shards))
                    array.format.decode_into(values[part.target], chunks, part.corner)
            days[name] = values.reshape(len(self._steps), -1)
        return monthly_means(days, self._length, min_coverage)

    def _encoded(self, means: dict[str, Packed]) -> dict[str, bytes]:
        monthly = self._store.products["monthly"]
        step = monthly.steps(self._first).start
        shards = {}
        for name, values in means.items():
            array = monthly.array(name)
            shards[array.key(step, self._tile)] = array.format.encode(values.reshape(1, *self._tile.shape))
        return shards
