"""What a new store will download, from the sun and the size of a scan alone. `cost` knows better, from listings."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
from numpy.typing import NDArray

from sunfield.days import MINUTES_PER_DAY, Calendar, days_between
from sunfield.grid import Grid
from sunfield.physics.geometry import cos_to_sun, sun_directions
from sunfield.retrieval.method import Method


@dataclass(frozen=True)
class ExpectedDownload:
    """A domain's downloads, if the archive has a scan of `scan_bytes` for every slot."""

    grid: Grid
    calendar: Calendar
    method: Method
    scan_bytes: float

    def total_bytes(self, first: date, last: date) -> float:
        """Return the bytes for the days from `first` to `last`, with their history."""
        history = days_between(first - timedelta(days=self.method.history_days - 1), first - timedelta(days=1))
        scans = sum(len(self._sunlit_slots(day)) for day in days_between(first, last))
        for day in history:
            scans += len(self.method.sampled_slots(self._sunlit_slots(day), self.calendar.slot_minutes))
        return scans * self.scan_bytes

    def _sunlit_slots(self, day: date) -> Sequence[int]:
        return np.flatnonzero(sunlit_share(self.grid, self.calendar, day)).tolist()


def sunlit_share(grid: Grid, calendar: Calendar, day: date) -> NDArray[np.float64]:
    """Return the share of a grid's cells that have the sun up, in each of a day's slots."""
    slot_minutes = np.arange(0.0, MINUTES_PER_DAY, calendar.slot_minutes)
    sun = sun_directions(calendar.unix_seconds(day, slot_minutes))
    is_sunlit = cos_to_sun(sun, grid.outline().up) > 0
    return np.mean(is_sunlit, axis=1)
