"""A plausible hourly year from twelve monthly means. Equation numbers are those of Eicker (2012).

Clearness is GHI over the irradiance on the horizontal above the atmosphere.
"""

import calendar
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd
import pvlib
from scipy import optimize, stats

from sunfield.errors import SunfieldError
from sunfield.site.components import completed
from sunfield.site.local_time import standard_time
from sunfield.stations.series import Site
from sunfield.stations.station import Station
from sunfield.stations.typical import YEAR
from sunfield.sun import Values

_DAYS = 365
_HOURS = 24 * _DAYS
_DAY_TO_DAY_CORRELATION = 0.3
#: Hollands and Huget's upper limit of a day's clearness.
_CLEAREST_DAY = 0.864
_CLEAREST_HOUR = 0.88
_DARKEST_HOUR = 0.02
#: A clearer day takes the hourly pattern of this one.
_CLEAREST_PATTERN = 0.75
#: The means that the daily density can have with a slope within `_SLOPE_RANGE`.
_MEAN_CLEARNESS_RANGE = (0.01, 0.85)
_SLOPE_RANGE = (-500, 500)
_DENSITY_BINS = 400
_SCALING_ROUNDS = 50


def year_of_hours(offset: timedelta) -> pd.DataFrame:
    """Return the `start` and `end`, in UTC, of the hours of `YEAR` at that offset."""
    start = pd.date_range(str(YEAR), periods=_HOURS, freq="h", tz="UTC") - offset
    return pd.DataFrame({"start": start, "end": start + pd.Timedelta(hours=1)})


def autoregressive(uniform: Values, correlation: float) -> Values:
    """Turn independent numbers from 0 to 1 into nearly Gaussian ones with that lag-one correlation (2.25, 2.27)."""
    noise = np.sqrt(1 - correlation**2) * (uniform**0.135 - (1 - uniform) ** 0.135) / 0.1975
    for step in range(1, len(noise)):
        noise[step] += correlation * noise[step - 1]
    return noise


def daily_clearness(monthly: float, probability: Values) -> Values:
    """Return quantiles of the daily clearness k in a month.

    Its density is (1 - k / 0.864) exp(slope k), with the slope that gives the month's mean. Gordon and Reddy's
    distribution has too few clear days in a cloudy climate, and those bring most of the beam.

    Parameters
    ----------
    monthly : float
        The month's mean clearness.
    probability : array
        For each day, the chance that a day is darker, from 0 to 1.

    References
    ----------
    Hollands and Huget (1983), Solar Energy 30, 195.
    """
    edges = np.linspace(0, _CLEAREST_DAY, _DENSITY_BINS + 1)
    k = (edges[1:] + edges[:-1]) / 2
    wanted_mean = np.clip(monthly, *_MEAN_CLEARNESS_RANGE)

    def density(slope: float) -> Values:
        return (1 - k / _CLEAREST_DAY) * np.exp(slope * k)

    def error_of_mean(slope: float) -> float:
        return np.average(k, weights=density(slope)) - wanted_mean

    slope = optimize.brentq(error_of_mean, *_SLOPE_RANGE)
    cumulative = np.r_[0, density(slope)].cumsum()
    return np.interp(probability, cumulative / cumulative[-1], edges)


def hourly_clearness(daily: float, sin_height: Values, uniform: Values) -> Values:
    """Return the clearness of a day's sunlit hours, by Aguiar and Collares-Pereira's model (2.36-2.44).

    Each hour is a mean plus autoregressive noise. Both depend on the day's clearness and on the sun's height.

    Parameters
    ----------
    daily : float
        The day's clearness.
    sin_height : array of shape (hour,)
        The sine of the sun's elevation, above 0.
    uniform : array of shape (hour - 1,)
        Random numbers from 0 to 1. The first hour takes none.
    """
    k = daily
    base = -0.19 + 1.12 * k + 0.24 * np.exp(-8 * k)
    amplitude = 0.32 - 1.6 * (k - 0.5) ** 2
    extinction = 0.19 + 2.27 * k**2 - 2.51 * k**3
    mean = base + amplitude * np.exp(-extinction / sin_height)

    growth_at_low_sun = 3 * (k - 0.45) ** 2 + 16 * k**5
    spread = 0.14 * np.exp(-20 * (k - 0.35) ** 2 + growth_at_low_sun * (1 - sin_height))

    correlation = 0.38 + 0.06 * np.cos(7.4 * k - 2.5)
    return mean + spread * autoregressive(np.r_[0.5, uniform], correlation)


def synthetic_year(site: Site, monthly_kwh_m2: Sequence[float], seed: int, offset: timedelta | None = None) -> Station:
    """Make the hours of a year in which each month keeps its sum of GHI. DHI is that of Erbs' model.

    Parameters
    ----------
    site : Site
    monthly_kwh_m2 : sequence of float
        Twelve sums of GHI, from January on.
    seed : int
        The same seed gives the same year.
    offset : timedelta, optional
        The hours' offset from UTC. By default it is the place's standard time.
    """
    if len(monthly_kwh_m2) != 12:
        raise SunfieldError(f"There are {len(monthly_kwh_m2)} monthly values. Give twelve, from January on.")
    if offset is None:
        offset = standard_time(site)

    station = Station(*site, data=year_of_hours(offset), utc_offset=offset, is_typical=True)
    ghi = _hourly_ghi(station, monthly_kwh_m2, np.random.default_rng(seed))

    zenith_deg = np.degrees(np.arccos(station.sun.mean_cos_zenith))
    day_of_year = np.arange(_HOURS) // 24 + 1
    dhi = pvlib.irradiance.erbs(ghi, zenith_deg, day_of_year)["dhi"]

    data = station.data.assign(ghi=ghi, dni=np.nan, dhi=dhi)
    return completed(replace(station, data=data, notes=(f"A synthetic year (seed {seed}): it shows no real date.",)))


def _hourly_ghi(station: Station, monthly_kwh_m2: Sequence[float], random: np.random.Generator) -> Values:
    # These are (day, hour). "Top" is the top of the atmosphere.
    sin_height = station.sun.mean_cos_zenith.reshape(_DAYS, 24)
    top_wh_m2 = sin_height * station.sun.normal_w_m2.reshape(_DAYS, 24)
    ghi = np.zeros((_DAYS, 24))

    month_of_day = pd.date_range(str(YEAR), periods=_DAYS).month
    fine_weather = autoregressive(random.uniform(size=_DAYS), _DAY_TO_DAY_CORRELATION)
    for month, kwh_m2 in enumerate(monthly_kwh_m2, start=1):
        days = np.flatnonzero(month_of_day == month)
        daily_top_wh_m2 = top_wh_m2[days].sum(axis=1)
        _check_possible(kwh_m2, daily_top_wh_m2.sum(), month, station.latitude)
        if kwh_m2 == 0:
            continue

        clearness = _clearness_of_days(1000 * kwh_m2, daily_top_wh_m2, fine_weather[days])
        for day, day_clearness, day_top_wh_m2 in zip(days, clearness, daily_top_wh_m2, strict=True):
            if day_top_wh_m2 == 0:
                continue
            is_lit = sin_height[day] > 0
            uniform = random.uniform(size=is_lit.sum() - 1)
            pattern = hourly_clearness(min(day_clearness, _CLEAREST_PATTERN), sin_height[day, is_lit], uniform)
            hourly = _scaled_to_energy(
                pattern.clip(_DARKEST_HOUR),
                top_wh_m2=top_wh_m2[day, is_lit],
                energy_wh_m2=day_clearness * day_top_wh_m2,
                highest=_CLEAREST_HOUR,
            )
            ghi[day, is_lit] = hourly * top_wh_m2[day, is_lit]
    return ghi.ravel()


def _check_possible(kwh_m2: float, top_wh_m2: float, month: int, latitude: float) -> None:
    if not 0 <= 1000 * kwh_m2 <= _CLEAREST_DAY * top_wh_m2:
        raise SunfieldError(
            f"{kwh_m2:g} kWh/m2 is impossible in {calendar.month_name[month]} at latitude {latitude:g}, where "
            f"{top_wh_m2 / 1000:.0f} arrive above the air. Check the unit, and that the values start in January."
        )


def _clearness_of_days(month_wh_m2: float, top_wh_m2: Values, fine_weather: Values) -> Values:
    """Return a clearness for each day of a month, in the order of `fine_weather`, that keeps the month's sum."""
    # Ranks give the month the whole distribution, which 30 free draws would not.
    probability = (stats.rankdata(fine_weather) - 0.5) / len(fine_weather)
    clearness = daily_clearness(month_wh_m2 / top_wh_m2.sum(), probability)
    return _scaled_to_energy(clearness, top_wh_m2=top_wh_m2, energy_wh_m2=month_wh_m2, highest=_CLEAREST_DAY)


def _scaled_to_energy(clearness: Values, top_wh_m2: Values, energy_wh_m2: float, highest: float) -> Values:
    """Scale the clearness so that it gives that energy. What the limit cuts off is spread again in the next round."""
    for _ in range(_SCALING_ROUNDS):
        clearness = np.minimum(clearness * energy_wh_m2 / (clearness @ top_wh_m2), highest)
    return clearness
