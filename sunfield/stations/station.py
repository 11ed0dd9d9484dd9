"""A ground station and its measurements."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property

import pandas as pd

from sunfield.errors import SunfieldError
from sunfield.sums import MIN_COVERAGE
from sunfield.sun import SunOverIntervals

VARIABLES = ("ghi", "dni", "dhi")
#: Further columns that are kept if a file has them. Cloud cover is 0 to 1, and the rest are in pvlib's units.
WEATHER = ("albedo", "temp_air", "temp_dew", "relative_humidity", "wind_speed", "cloud_cover", "liquid_water_path")


@dataclass(frozen=True)
class Station:
    """A site and what was measured or modelled there.

    Attributes
    ----------
    latitude, longitude : float
        Degrees north and east. An unknown position is NaN.
    data : pandas.DataFrame
        One row per averaging interval, sorted and without overlaps: `start` and `end` (UTC, zone-aware), `ghi`, `dni`
        and `dhi` (W/m2, NaN when missing), and perhaps some of `WEATHER`. `ghi_rejected` and its like mark what the
        network itself distrusts.
    notes : tuple of str
        Sentences that say how the file was understood.
    utc_offset : timedelta or None
        The standard time that the source states, if it does.
    is_typical : bool
        Whether the rows are a typical year, which never happened.
    store_offset : timedelta or None
        The offset from UTC at which days begin in the store that the rows come from, if they do.
    store_days : callable or None
        A function from a first and a last month to that store's days, with their gaps filled.
    min_coverage : float
        The least share of a period's clear-sky energy that must be known for the period to have a mean.
    """

    name: str
    latitude: float
    longitude: float
    altitude_m: float | None
    data: pd.DataFrame
    notes: tuple[str, ...] = ()
    utc_offset: timedelta | None = None
    is_typical: bool = False
    store_offset: timedelta | None = None
    store_days: Callable[[pd.Period, pd.Period], pd.DataFrame] | None = None
    min_coverage: float = MIN_COVERAGE

    @property
    def is_located(self) -> bool:
        return not math.isnan(self.latitude + self.longitude)

    def refuse_typical_year(self, source: str) -> None:
        """Refuse a typical year, with a message that calls it `source`."""
        if self.is_typical:
            raise SunfieldError(f"{source} is a typical year, whose hours never happened in that order. Use real ones.")

    @cached_property
    def interval(self) -> pd.Timedelta:
        """Return the usual length of a row."""
        return (self.data["end"] - self.data["start"]).median()

    @cached_property
    def sun(self) -> SunOverIntervals:
        return SunOverIntervals(self.data, self.latitude, self.longitude)
