"""A typical year: of each calendar month, the one whose days are distributed most like the whole record's."""

import calendar
from dataclasses import replace

import numpy as np
import pandas as pd

from sunfield.errors import SunfieldError
from sunfield.site.local_time import by_clock, clock_offset, is_leap_day, local
from sunfield.site.periods import at_step, filled_from_days_around
from sunfield.site.synthetic import year_of_hours
from sunfield.stations.station import Station
from sunfield.stations.typical import YEAR
from sunfield.store.reading import SIMULATED_NOTE

LEAST_YEARS = 3
#: A month may lack this many hours, which take the values of the same hour on the days around.
_MOST_MISSING_HOURS = 36
#: The weights are as in NREL's TMY3, with the air's temperature standing for all of the weather.
_WEIGHTS = {"ghi": 5, "dni": 5, "temp_air": 4}


def typical_year(station: Station) -> Station:
    """Join the most typical of each calendar month into 8760 hours, dated `YEAR` in local standard time.

    Months are chosen by the Finkelstein-Schafer statistic, among those that lack a few hours at most. The note says
    which they are.
    """
    station = by_clock(station)
    hourly = _hours_of_whole_years(station)

    months = []
    labels = []
    for month in range(1, 13):
        rows = hourly[hourly.index.month == month]
        candidates = _nearly_whole_months(rows)
        if len(candidates) < LEAST_YEARS:
            raise SunfieldError(
                f"{station.name} has {calendar.month_name[month]} nearly whole in {len(candidates)} years, and a "
                f"typical year needs {LEAST_YEARS}. Use a longer record, or `sunfield synthetic-year`."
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
    """Return the hourly means by their local start, padded with NaN to whole years, and without 29 February."""
    hourly = at_step(station, "hour").data
    starts = local(hourly["start"], clock_offset(station))
    hourly = hourly.drop(columns=["start", "end", "coverage"]).set_axis(starts)

    every_hour = pd.date_range(str(starts[0].year), f"{starts[-1].year}-12-31 23:00", freq="h")
    return hourly.reindex(every_hour[~is_leap_day(every_hour)])


def _nearly_whole_months(rows: pd.DataFrame) -> dict[int, pd.DataFrame]:
    """Split the hours of one calendar month by year, and return those whose gaps can be filled, filled."""
    candidates = {}
    for year, month in rows.groupby(rows.index.year):
        if month["ghi"].isna().sum() > _MOST_MISSING_HOURS:
            continue
        filled = filled_from_days_around(month, month.index)
        if filled["ghi"].notna().all():
            candidates[year] = filled
    return candidates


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
