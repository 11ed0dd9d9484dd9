"""A typical year: of each calendar month, the one whose days are distributed most like the whole record's."""

import calendar
from dataclasses import replace

import numpy as np
import pandas as pd

from sunfield.errors import SunfieldError
from sunfield.site.local_time import by_clock, clock_offset, is_leap_day, local
from sunfield.site.periods import filled_from_days_around, means_over, middles, rows_between
from sunfield.site.synthetic import year_of_hours
from sunfield.stations.station import Station
from sunfield.stations.typical import YEAR
from sunfield.store.reading import SIMULATED_NOTE
from sunfield.sums import coverage_of, is_enough

LEAST_YEARS = 3
#: Months that lack more hours than this are chosen from only if the others are too few.
_MOST_MISSING_HOURS = 36
#: The weights are as in NREL's TMY3, with the air's temperature standing for all of the weather.
_WEIGHTS = {"ghi": 5, "dni": 5, "temp_air": 4}


def typical_year(station: Station) -> Station:
    """Join the most typical of each calendar month into 8760 hours, dated `YEAR` in local standard time.

    Months are chosen by the Finkelstein-Schafer statistic, among those with the station's `min_coverage`. Their gaps
    take the same hour of the days around, since a simulation needs weather that varies. The note says which months
    they are, and how much of them was filled in.
    """
    station = by_clock(station)
    hourly = _hours_of_whole_years(station)

    months = []
    labels = []
    for month in range(1, 13):
        rows = hourly[hourly.index.month == month]
        candidates = _candidates(rows, station.min_coverage)
        if len(candidates) < LEAST_YEARS:
            raise SunfieldError(
                f"{station.name} has {calendar.month_name[month]} nearly whole in {len(candidates)} years, and a "
                f"typical year needs {LEAST_YEARS}. Use a longer record, a `min_coverage` below "
                f"{station.min_coverage:g}, or `sunfield synthetic-year`."
            )

        year = _most_typical_year(candidates)
        months.append(candidates[year])

        label = f"{calendar.month_abbr[month]} {year}"
        filled_hours = rows.loc[str(year), "ghi"].isna().sum()
        if filled_hours:
            label += f" ({filled_hours} h filled)"
        labels.append(label)

    data = pd.concat([year_of_hours(clock_offset(station)), pd.concat(months, ignore_index=True)], axis=1)
    notes = [note for note in station.notes if note == SIMULATED_NOTE]
    notes.append(f"A typical year, dated {YEAR}, of {', '.join(labels)}.")
    return replace(station, data=data, notes=tuple(notes))


def _hours_of_whole_years(station: Station) -> pd.DataFrame:
    """Return the result of `means_over` for every hour of whole years, by its local start, and without 29 February."""
    offset = clock_offset(station)
    first, last = local(middles(station.data.iloc[[0, -1]]), offset).year
    local_edges = pd.date_range(str(first), str(last + 1), freq="h")

    hourly = means_over(station, rows_between((local_edges - offset).tz_localize("UTC")))
    hourly = hourly.drop(columns=["start", "end"]).set_axis(local_edges[:-1])
    return hourly[~is_leap_day(hourly.index)]


def _candidates(rows: pd.DataFrame, min_coverage: float) -> dict[int, pd.DataFrame]:
    """Split the hours of one calendar month by year, and return those that may be chosen, with their gaps filled."""
    covered = {}
    nearly_whole = {}
    for year, month in rows.groupby(rows.index.year):
        coverage = coverage_of(month[["coverage"]].to_numpy(), month[["potential"]].to_numpy())
        if not is_enough(coverage, min_coverage).all():
            continue

        filled = filled_from_days_around(month.drop(columns=["coverage", "potential"]), month.index)
        if filled["ghi"].notna().all():
            covered[year] = filled
            if month["ghi"].isna().sum() <= _MOST_MISSING_HOURS:
                nearly_whole[year] = filled
    return nearly_whole if len(nearly_whole) >= LEAST_YEARS else covered


def _most_typical_year(candidates: dict[int, pd.DataFrame]) -> int:
    daily_means = {year: month.resample("D").mean() for year, month in candidates.items()}
    days = pd.concat(daily_means).dropna(axis=1)

    distances = [weight * _finkelstein_schafer(days[name]) for name, weight in _WEIGHTS.items() if name in days]
    return list(candidates)[int(np.argmin(sum(distances)))]


def _finkelstein_schafer(days: pd.Series) -> pd.Series:
    """Return how far each year's cumulative distribution lies from that of all years. `days` are by (year, day)."""
    within_own_year = days.groupby(level=0).rank(pct=True)
    within_all_years = days.rank(pct=True)
    return (within_own_year - within_all_years).abs().groupby(level=0).mean()
