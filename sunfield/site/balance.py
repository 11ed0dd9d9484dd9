"""What a record adds up to: sums by period, where the energy is lost, and how sure a year's is."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from sunfield.site.local_time import day_offset, local
from sunfield.site.periods import at_step, hours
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


def sums_by(series: Station, step: str) -> pd.DataFrame:
    """Sum a series by "day", "month" or "year", in kWh/m2 and kWh.

    Each row also has the `period`'s name and the `percent` of it that is known. A period at either end that the record
    only touches, as a change of time zone leaves them, is left out.
    """
    rows = at_step(series, step).data
    sums = _energies(rows.drop(columns="coverage"))
    sums["period"] = local(rows["start"], day_offset(series)).strftime(_PERIOD_FORMATS[step])
    # Adding zero turns -0.0 into 0.0.
    sums["percent"] = 100 * rows["coverage"].clip(0, 1) + 0.0

    overlap_start = rows["start"].clip(lower=series.data["start"].iloc[0])
    overlap_end = rows["end"].clip(upper=series.data["end"].iloc[-1])
    is_only_touched = (overlap_end - overlap_start <= _LARGEST_ZONE_SHIFT) & sums["ghi"].isna()
    if is_only_touched.all():
        return sums
    return sums[~is_only_touched]


class Total(NamedTuple):
    """The energy of each column, in kWh/m2 or kWh, and the time that it stands for."""

    sums: pd.Series
    #: Such as "a year" or "in 21 days".
    span: str


def total(series: Station, days: pd.DataFrame, months: pd.DataFrame) -> Total:
    """Return the total of a mean year if each calendar month is known at least once, or else of what there is.

    `days` and `months` are the series' `sums_by` those steps.
    """
    calendar_month = months["period"].str[-2:]
    mean_months = months.drop(columns=["period", "percent"]).groupby(calendar_month).mean().dropna()
    if len(mean_months) == 12:
        return Total(mean_months.sum(), "a year")

    whole_days = days["ghi"].count()
    if whole_days:
        span = "in 1 day" if whole_days == 1 else f"in {whole_days} days"
        return Total(days.sum(numeric_only=True), span)

    rows = series.data.dropna()
    return Total(_energies(rows).sum(), f"in {hours(rows).sum():.0f} hours")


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
