"""A store's days with their gaps filled, so that they add up to its monthly product."""

import functools
import math
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr

from sunfield import sums
from sunfield.stations.sampling import Place, find_cell
from sunfield.stations.station import VARIABLES
from sunfield.store.location import open_objects
from sunfield.store.reading import open_product
from sunfield.store.records import Records

#: The newest records may be unreadable, so a few are tried.
_RECORDS_TRIED = 3
_CLEAR_SKIES = ("ghi_clear", "dni_clear")


class WholeDays(NamedTuple):
    """Every day of a month, as (day, cell): a variable's mean and the clear sky's GHI in W/m2, and the coverage."""

    means: sums.Values
    clear_ghi: sums.Values
    coverage: sums.Values


@dataclass(frozen=True)
class StoreDays:
    """A store's daily and hourly product, or the same cells of both."""

    daily: xr.Dataset
    hourly: xr.Dataset

    @classmethod
    def open(cls, store: str | os.PathLike[str]) -> Self:
        daily = open_product(store, "daily")
        with warnings.catch_warnings():
            # It would warn of the same days again.
            warnings.simplefilter("ignore", UserWarning)
            return cls(daily, open_product(store, "hourly"))

    def cells(self, lat: slice | xr.DataArray, lon: slice | xr.DataArray) -> Self:
        """Select cells by their indexes."""
        return type(self)(self.daily.isel(lat=lat, lon=lon), self.hourly.isel(lat=lat, lon=lon))

    def month(self, name: str, month: pd.Period) -> WholeDays:
        """Fill in the days of one irradiance in a calendar month."""
        starts = self.day_starts(month)
        own_means = _values_at(self.daily[name], starts)
        clear_ghi = self._clear_sky("ghi_clear", month)
        if name in _CLEAR_SKIES:
            is_published = ~np.isnan(own_means)
            return WholeDays(self._clear_sky(name, month), clear_ghi, is_published.astype(float))

        clear_name = sums.CLEAR_SKY_OF[name]
        clear = clear_ghi if clear_name == "ghi_clear" else self._clear_sky(clear_name, month)
        coverage = np.nan_to_num(_values_at(self.daily["coverage"], starts))

        hours = sums.Hours(
            means=lambda day: _values_at(self.hourly[name], _hours_of(starts[[day]])),
            clear=lambda day: _values_at(self.hourly[clear_name], _hours_of(starts[[day]])),
        )
        means = sums.completed_days(own_means, clear, sums.thin_days(own_means, coverage), hours)
        return WholeDays(means, clear_ghi, coverage)

    def day_starts(self, month: pd.Period) -> pd.DatetimeIndex:
        """Return when each of a month's days begins, in UTC."""
        midnights = pd.date_range(month.start_time, periods=month.days_in_month)
        return midnights - pd.Timedelta(hours=self.daily.attrs["utc_offset_hours"])

    def loaded(self, months: pd.PeriodIndex) -> Self:
        """Read in one pass all that those months need. This suits a few cells."""
        names = [*VARIABLES, *_CLEAR_SKIES]
        starts = [self.day_starts(month) for month in months]
        daily = _only_at(self.daily[[*names, "coverage"]], starts[0].append(starts[1:])).compute()

        needed = []
        for month_starts in starts:
            is_thin = sums.thin_days(*(_values_at(daily[name], month_starts) for name in ("ghi", "coverage")))
            needed.append(month_starts[sums.days_with_needed_hours(is_thin)])
        hourly = _only_at(self.hourly[names], _hours_of(needed[0].append(needed[1:])))
        return type(self)(daily, hourly.compute())

    def _clear_sky(self, name: str, month: pd.Period) -> sums.Values:
        latitude, _ = xr.broadcast(self.daily["lat"], self.daily["lon"])
        published = _values_at(self.daily[name], self.day_starts(month))
        return sums.clear_sky_of_every_day(name, published, month.start_time.date(), latitude.values.ravel())


class DaysAtPlaces:
    """The filled days of a store at some places in its grid. They are read for all places once one is asked for."""

    def __init__(self, store: str, places: Sequence[Place]) -> None:
        self._store = store
        self._places = places
        self._tables = functools.lru_cache(maxsize=1)(self._read)

    def of_place(self, number: int, first: pd.Period, last: pd.Period) -> pd.DataFrame:
        """Return a row for each day of those months: the components, `ghi_clear` and `coverage`."""
        columns = self._tables(first, last)
        return pd.DataFrame({name: values[:, number] for name, values in columns.items()})

    def _read(self, first: pd.Period, last: pd.Period) -> dict[str, sums.Values]:
        with warnings.catch_warnings():
            # Reading the places' hours has given the same warnings.
            warnings.simplefilter("ignore", UserWarning)
            store = StoreDays.open(self._store)
        rows, columns = np.array([find_cell(store.daily, place) for place in self._places]).T
        months = pd.period_range(first, last)
        points = store.cells(xr.DataArray(rows, dims="place"), xr.DataArray(columns, dims="place")).loaded(months)

        by_name = {name: [points.month(name, month) for month in months] for name in VARIABLES}
        table = {name: np.concatenate([days.means for days in by_month]) for name, by_month in by_name.items()}
        table["ghi_clear"] = np.concatenate([days.clear_ghi for days in by_name["ghi"]])
        table["coverage"] = np.concatenate([days.coverage for days in by_name["ghi"]])
        return table


def min_coverage_of(store: str | os.PathLike[str]) -> float:
    """Return the `min_coverage` with which a store's newest day was made."""
    records = Records(open_objects(store))
    newest = [record for _, record in records.published(records.days("published")[-_RECORDS_TRIED:])]
    if not newest:
        return sums.MIN_COVERAGE
    return float(newest[-1].settings.retrieval.get("min_coverage", sums.MIN_COVERAGE))


def _hours_of(day_starts: pd.DatetimeIndex) -> pd.DatetimeIndex:
    since_midnight = pd.timedelta_range(0, periods=sums.HOURS_PER_DAY, freq="h")
    return day_starts.repeat(sums.HOURS_PER_DAY) + np.tile(since_midnight, len(day_starts))


def _only_at(product: xr.Dataset, times: pd.DatetimeIndex) -> xr.Dataset:
    """Keep the steps at those times, or else the first step, since dask cannot pick places from none."""
    steps = np.flatnonzero(product.indexes["time"].isin(times))
    return product.isel(time=steps if steps.size else [0])


def _values_at(variable: xr.DataArray, times: pd.DatetimeIndex) -> sums.Values:
    """Read a variable as (time, cell), with NaN at the times that it lacks."""
    steps = variable.indexes["time"].get_indexer(times)
    is_held = steps >= 0
    values = np.full((len(times), math.prod(variable.shape[1:])), np.nan)
    if is_held.any():
        values[is_held] = variable.variable[steps[is_held]].values.reshape(is_held.sum(), -1)
    return values
