"""A site's record with its gaps filled by the rule of `sunfield.sums`, for sums over days and longer.

The components are filled before anything is derived from them. A missing afternoon then costs a west wall more than an
east wall, as it should.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Self

import numpy as np
import pandas as pd

from sunfield import sums
from sunfield.site.local_time import day_offset, local
from sunfield.site.periods import integral, means_over, middles, periods_of, rows_between, with_gap_rows
from sunfield.site.step import parse_step
from sunfield.stations.station import VARIABLES, Station

_SECONDS_PER_HOUR = 3600
_SECONDS_PER_DAY = 86400
#: The column of the generic clear sky by which each component's gaps are weighed.
_CLEAR_SKY_OF = {name: clear.removesuffix("_clear") for name, clear in sums.CLEAR_SKY_OF.items()}


@dataclass(frozen=True)
class FilledRecord:
    """A record with its gaps, and the same without them.

    Attributes
    ----------
    record : Station
        The record as it was read.
    whole : Station
        Its calendar months in full. Daylight is NaN only in a month of which nothing is known.
    known : DataFrame
        For each row of `whole`: `start`, `end`, the clear sky's GHI as `potential` in W/m2, and under each
        component's name the part of that potential for which the component was known.
    """

    record: Station
    whole: Station
    known: pd.DataFrame

    @classmethod
    def of(cls, record: Station) -> Self:
        # A store's own days are filled, wherever the user's days begin.
        offset = day_offset(record) if record.store_offset is None else record.store_offset
        first, last = local(middles(record.data.iloc[[0, -1]]), offset).to_period("M")
        days = _periods_of_months(first, last, offset, "D")
        padded = with_gap_rows(record, days["start"].iloc[0], days["end"].iloc[-1])
        day_of_row = pd.DatetimeIndex(days["start"]).searchsorted(middles(padded.data), "right") - 1
        day_of_row = day_of_row.clip(0)

        known = _known_potential(padded)
        if record.store_days is None:
            day_means = _day_means(padded, first, last, offset)
        else:
            day_means = record.store_days(first, last)
            known = _as_the_store_counts(known, days, day_means, day_of_row, record)

        filled = {name: _filled_rows(padded, name, days, day_means[name].to_numpy(), day_of_row) for name in VARIABLES}
        return cls(record, replace(padded, data=padded.data.assign(**filled)), known)

    def means_over(self, series: Station, periods: pd.DataFrame) -> pd.DataFrame:
        """Average a series that was derived from `whole`, as `periods.means_over` does."""
        return means_over(series, periods, self.known)

    def at_step(self, series: Station, step: str) -> pd.DataFrame:
        """Average a series that was derived from `whole` over the record's days, months or years."""
        periods = periods_of(self.record, step)
        rows = self.means_over(series, periods)
        if parse_step(step) == parse_step("year"):
            values = rows.columns.drop(["start", "end", "coverage", "potential"])
            rows[values] = rows[values].where(self._has_every_month(series, periods)[values])
        return rows

    def _has_every_month(self, series: Station, years: pd.DataFrame) -> pd.DataFrame:
        """Tell for each year and column whether all twelve months have a mean, since a year is the sum of these."""
        offset = day_offset(self.record)
        first, last = local(middles(years.iloc[[0, -1]]), offset).to_period("Y")
        months = _periods_of_months(first.asfreq("M", "start"), last.asfreq("M", "end"), offset, "MS")
        return self.means_over(series, months).notna().groupby(months.index // 12).all()


def averaged(record: Station, step: str | None, derive: Callable[[Station], Station]) -> Station:
    """Return the means, with their `coverage`, of the series that `derive` makes of a record.

    Without a step, the series is returned as it is. The notes tell how much was filled in.
    """
    if step is None:
        return derive(record)

    if parse_step(step).is_whole_days:
        filled = FilledRecord.of(record)
        series = derive(filled.whole)
        rows = filled.at_step(series, step)
    else:
        series = derive(record)
        rows = means_over(series, periods_of(record, step))

    notes = (*series.notes, *_notes_on_filling(rows, record))
    return replace(series, data=rows.drop(columns="potential"), notes=notes)


def _filled_share(rows: pd.DataFrame) -> float:
    """Return the share of the rows' clear-sky energy that was filled in, from their `potential` and `coverage`."""
    potential = rows["potential"] * (rows["end"] - rows["start"]).dt.total_seconds()
    if not potential.sum() > 0:
        return 0.0
    return float((potential * (1 - rows["coverage"])).sum() / potential.sum())


def _notes_on_filling(rows: pd.DataFrame, record: Station) -> list[str]:
    has_value = rows.iloc[:, 2].notna() & sums.is_enough(rows["coverage"], record.min_coverage)
    share = _filled_share(rows[has_value])

    notes = []
    if round(share, 3) > 0:
        notes.append(
            f"{record.name}: {sums.percent_text(share)} of the light in these values is filled in. "
            "Each row's `coverage` is the share that is not."
        )
    if not has_value.all():
        notes.append(
            f"{record.name}: {(~has_value).sum():,} of {len(rows):,} rows are empty. A period needs a coverage of "
            f"{record.min_coverage:g} (`min_coverage`), and a year needs that in each month."
        )
    return notes


def _periods_of_months(first: pd.Period, last: pd.Period, offset: timedelta, frequency: str) -> pd.DataFrame:
    local_edges = pd.date_range(first.start_time, (last + 1).start_time, freq=frequency)
    return rows_between((local_edges - offset).tz_localize("UTC"))


def _known_potential(padded: Station) -> pd.DataFrame:
    potential = padded.sun.clear_sky["ghi"]
    known = {name: potential.where(padded.data[name].notna(), 0) for name in VARIABLES}
    return padded.data[["start", "end"]].assign(potential=potential, **known)


def _as_the_store_counts(
    known: pd.DataFrame, days: pd.DataFrame, store_days: pd.DataFrame, day_of_row: np.ndarray, record: Station
) -> pd.DataFrame:
    """Scale the potential to the store's clear sky, and the known part to its days' coverage.

    That coverage counts each instant. So an hour with a value may be partly filled, and one without partly known.
    """
    potential_j_m2 = integral(known, known["potential"], days)
    by_rows = sums.ratio(integral(known, known["ghi"], days), potential_j_m2, otherwise=1)
    by_store = store_days["coverage"].to_numpy()
    share_of_values = sums.ratio(by_store, by_rows, otherwise=1).clip(0, 1)
    share_of_gaps = sums.ratio(by_store - by_rows, 1 - by_rows, otherwise=0).clip(0, 1)
    share = np.where(known["ghi"] > 0, share_of_values[day_of_row], share_of_gaps[day_of_row])

    # Days that were not asked for count as unknown, though the store has them.
    is_asked_for = (known["end"] > record.data["start"].iloc[0]) & (known["start"] < record.data["end"].iloc[-1])
    scale = sums.ratio(store_days["ghi_clear"].to_numpy() * _SECONDS_PER_DAY, potential_j_m2, otherwise=1)
    potential = known["potential"] * scale[day_of_row]
    return known.assign(potential=potential, **dict.fromkeys(VARIABLES, potential * share * is_asked_for))


def _day_means(padded: Station, first: pd.Period, last: pd.Period, offset: timedelta) -> pd.DataFrame:
    """Return each component's mean on every day of a file's months, made as a store's would be."""
    hours = _periods_of_months(first, last, offset, "h")
    month_ends = np.cumsum(pd.period_range(first, last).days_in_month)

    def by_day_and_hour(values: pd.Series) -> np.ndarray:
        means = integral(padded.data, values, hours) / _SECONDS_PER_HOUR
        return means.reshape(-1, sums.HOURS_PER_DAY)

    columns = {}
    clear_ghi = padded.sun.clear_sky["ghi"]
    for name in VARIABLES:
        values = padded.data[name]
        clear = padded.sun.clear_sky[_CLEAR_SKY_OF[name]]
        parts = [values, clear, clear.where(values.isna(), 0), clear_ghi, clear_ghi.where(values.isna(), 0)]
        months = np.split(np.stack([by_day_and_hour(part) for part in parts]), month_ends[:-1], axis=1)
        columns[name] = np.concatenate([_completed_month(_Light(*month)) for month in months])
    return pd.DataFrame(columns)


@dataclass(frozen=True)
class _Light:
    """One component's light in some periods. Each field is a mean over the whole period, in W/m2."""

    #: With 0 for the gaps.
    known: np.ndarray
    clear: np.ndarray
    clear_in_gaps: np.ndarray
    clear_ghi: np.ndarray
    clear_ghi_in_gaps: np.ndarray

    @property
    def coverage(self) -> np.ndarray:
        return 1 - sums.ratio(self.clear_ghi_in_gaps, self.clear_ghi, otherwise=0)

    @property
    def own_means(self) -> np.ndarray:
        """The means of the periods that are nearly whole. They do not depend on the user's `min_coverage`."""
        known_share = 1 - sums.ratio(self.clear_in_gaps, self.clear, otherwise=0)
        means = sums.ratio(self.known, known_share, otherwise=np.nan)
        return np.where(sums.is_enough(self.coverage, sums.MIN_COVERAGE), means, np.nan)

    def by_day(self) -> "_Light":
        """Average light that is given as (day, hour), to (day, 1)."""
        return _Light(**{name: values.mean(axis=1, keepdims=True) for name, values in vars(self).items()})


def _completed_month(hours: _Light) -> np.ndarray:
    days = hours.by_day()
    hourly_means = hours.own_means
    by_day = sums.Hours(means=lambda day: hourly_means[day, :, None], clear=lambda day: hours.clear[day, :, None])

    # Rounding in the integrals must not make a missing day a thin one.
    is_thin = sums.thin_days(days.own_means, days.coverage.round(3))
    return sums.completed_days(days.own_means, days.clear, is_thin, by_day).ravel()


def _filled_rows(
    padded: Station, name: str, days: pd.DataFrame, day_means: np.ndarray, day_of_row: np.ndarray
) -> pd.Series:
    """Spread what each day's known rows lack of its mean over its gaps, in the shape of the clear sky."""
    values = padded.data[name]
    clear = padded.sun.clear_sky[_CLEAR_SKY_OF[name]]

    lacking_j_m2 = day_means * _SECONDS_PER_DAY - integral(padded.data, values, days)
    clear_in_gaps_j_m2 = integral(padded.data, clear.where(values.isna(), 0), days)
    index = sums.ratio(lacking_j_m2.clip(0), clear_in_gaps_j_m2, otherwise=0)
    return values.fillna((clear * index[day_of_row]).where(clear > 0, 0))
