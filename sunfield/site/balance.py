"""What a record adds up to: sums by period, where the energy is lost, and how sure a year's is."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from sunfield.site.filling import FilledRecord
from sunfield.site.local_time import day_offset, local
from sunfield.site.periods import hours
from sunfield.site.plane import Plane
from sunfield.site.pv import power_stages
from sunfield.site.system import System
from sunfield.site.transposition import on_plane
from sunfield.stations.station import VARIABLES, Station

#: From the light on the plane to the grid. Each is what would be made, in W, were there no further loss.
STAGES = ("unshaded", "shaded", "through_glass", "warm", "ac")
LEAST_YEARS_FOR_P90 = 5
#: The assumed standard error of a long mean of the irradiance.
DATA_ERROR = 0.03
#: The assumed standard error of the way from the irradiance to the yield.
MODEL_ERROR = 0.04
#: Of a normal distribution, 90 % lies above the mean less this many standard deviations.
_P90_DEVIATIONS = 1.2816
#: No time zone is further from UTC, so no change of zone moves a record further into the next period.
_LARGEST_ZONE_SHIFT = pd.Timedelta(hours=14)
_PERIOD_FORMATS = {"day": "%Y-%m-%d", "month": "%Y-%m", "year": "%Y"}


def power_chain(record: Station, plane: Plane, system: System) -> Station:
    """Return the three components and `poa_global` in W/m2, and the `STAGES` in W."""
    poa = on_plane(record, plane)
    unshaded_poa = poa
    if plane.horizon:
        unshaded_poa = on_plane(record, replace(plane, horizon=None))

    data = record.data[["start", "end", *VARIABLES]].assign(
        poa_global=poa["poa_global"],
        unshaded=system.kwp * unshaded_poa["poa_global"],
        shaded=system.kwp * poa["poa_global"],
    )
    return replace(record, data=data.join(power_stages(record, poa, system)))


def sums_by(filled: FilledRecord, series: Station, step: str) -> pd.DataFrame:
    """Sum a series that was derived from `filled.whole` by "day", "month" or "year", in kWh/m2 and kWh.

    Each row also has the `period`'s name, the `percent` of it that is known, the `filled_percent` of its sums, and the
    clear sky's energy as `potential`. A period at either end that the record only touches, as a change of time zone
    leaves them, is left out.
    """
    record = filled.record
    rows = filled.at_step(series, step)
    sums = _energies(rows.drop(columns="coverage"))
    sums["period"] = local(rows["start"], day_offset(record)).strftime(_PERIOD_FORMATS[step])
    sums["percent"] = 100 * rows["coverage"]
    sums["filled_percent"] = (100 - sums["percent"]).where(sums["ghi"].notna())

    overlap_start = rows["start"].clip(lower=record.data["start"].iloc[0])
    overlap_end = rows["end"].clip(upper=record.data["end"].iloc[-1])
    is_only_touched = (overlap_end - overlap_start <= _LARGEST_ZONE_SHIFT) & sums["ghi"].isna()
    if is_only_touched.all():
        return sums
    return sums[~is_only_touched]


class Total(NamedTuple):
    """The energy of each column, in kWh/m2 or kWh, and the time that it stands for."""

    sums: pd.Series
    #: Such as "a year" or "in 21 days".
    span: str
    #: The share of the clear sky's energy in that time that was filled in.
    filled_share: float
    #: A sentence that says what was added up.
    explanation: str


def total(series: Station, days: pd.DataFrame, months: pd.DataFrame) -> Total:
    """Add up the months that have a sum, or else the days, or else the rows of `series`.

    `days` and `months` are its `sums_by` those steps. The total is a year's only if each calendar month has a sum.
    """
    months = months.dropna(subset="ghi")
    calendar_month = months["period"].str[-2:]
    if calendar_month.nunique() == 12:
        mean_months = months.groupby(calendar_month).mean(numeric_only=True)
        explanation = "The year is the sum of its twelve months."
        if len(months) > 12:
            explanation = "The year is the sum of the twelve calendar months, each the mean of the years that have it."
        return Total(mean_months.sum(), "a year", _filled_share(months), explanation)

    for noun, periods in (("month", months), ("day", days.dropna(subset="ghi"))):
        if len(periods):
            span = f"in 1 {noun}" if len(periods) == 1 else f"in {len(periods)} {noun}s"
            explanation = f"The totals add up the {noun}s that have a sum. They are not those of a year."
            return Total(periods.sum(numeric_only=True), span, _filled_share(periods), explanation)

    rows = series.data.dropna()
    explanation = "No day has a sum, so the totals are those of the known hours."
    return Total(_energies(rows).sum(), f"in {hours(rows).sum():.0f} hours", 0.0, explanation)


def _filled_share(periods: pd.DataFrame) -> float:
    if not periods["potential"].sum() > 0:
        return 0.0
    return float(np.average(periods["filled_percent"], weights=periods["potential"])) / 100


def _energies(rows: pd.DataFrame) -> pd.DataFrame:
    """Turn mean powers in W into energies in kWh."""
    return rows.drop(columns=["start", "end"]).mul(hours(rows) / 1000, axis=0)


@dataclass(frozen=True)
class Exceedance:
    """The normal distribution of a single year's energy. Its standard errors are shares of `p50`."""

    p50: float
    weather_error: float
    data_error: float

    @classmethod
    def of(cls, years: pd.Series) -> "Exceedance":
        """Estimate the distribution from the energies of whole years."""
        # The root allows for the uncertainty of the mean of a few years.
        weather_error = years.std() / years.mean() * np.sqrt(1 + 1 / len(years))
        data_error = float(np.hypot(DATA_ERROR, MODEL_ERROR))
        return cls(p50=years.mean(), weather_error=weather_error, data_error=data_error)

    @property
    def p90_of_weather(self) -> float:
        """The energy that nine years in ten exceed, were the data and the model exact."""
        return self.p50 * (1 - _P90_DEVIATIONS * self.weather_error)

    @property
    def p90(self) -> float:
        """The energy that a year exceeds with a chance of 90 %, given all the errors."""
        error = float(np.hypot(self.weather_error, self.data_error))
        return self.p50 * (1 - _P90_DEVIATIONS * error)
