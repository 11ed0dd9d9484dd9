"""The PV yield check of PVSAT: what each system should have made, against its meter."""

import logging
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from sunfield.angles import wrapped
from sunfield.errors import SunfieldError
from sunfield.site.filling import FilledRecord
from sunfield.site.local_time import local, solar_days
from sunfield.site.meters import read_meters
from sunfield.site.paths import expanded_source
from sunfield.site.periods import hours, middles
from sunfield.site.plane import Plane
from sunfield.site.pv import power_stages
from sunfield.site.record import read_records
from sunfield.site.sites import Installation, read_installations
from sunfield.site.system import System
from sunfield.site.transposition import on_plane
from sunfield.stations.series import Site, is_store
from sunfield.stations.station import Station
from sunfield.sums import MIN_COVERAGE, is_enough
from sunfield.tables.options import ReadOptions

COLUMNS = [
    "system",
    "month",
    "expected_kwh",
    "low_kwh",
    "high_kwh",
    "actual_kwh",
    "ratio",
    "coverage",
    "kwp",
    "verdict",
]
#: A month's assumed standard errors: a relative one, one that weighs in winter, and that of a size that was not fitted.
_RELATIVE_ERROR = 0.04
_ERROR_KWH_M2 = 3.0
_RATING_ERROR = 0.04
#: Of a normal distribution, 90 % lies within this many standard deviations of the mean.
_BAND_DEVIATIONS = 1.645
#: By default, a month is judged if meter and irradiance share this much of its daylight.
_LEAST_COVERAGE = MIN_COVERAGE
#: A size is fitted only on readings for which more than this is expected.
_LEAST_FIT_KWH_PER_KWP = 10
#: Beyond these ratios of actual to expected energy, a unit is likely to be wrong.
_LOWEST_PLAUSIBLE_RATIO = 0.005
_HIGHEST_PLAUSIBLE_RATIO = 5
#: A longer reading is judged on its own, and not as part of a month.
_LONGEST_OF_A_MONTH = pd.Timedelta(days=45)
#: A reading's ends may miss local midnight by this much, as with summer time.
_MIDNIGHT_TOLERANCE = pd.Timedelta(hours=2)
_FURTHEST_FROM_STATION_DEG = 0.5

logger = logging.getLogger(__name__)


def check_fleet(
    source: str,
    fleet_file: Path,
    meter_file: Path,
    fit_until: date | None,
    options: ReadOptions,
    meter_options: ReadOptions,
    min_coverage: float | None = None,
) -> pd.DataFrame:
    """Compare each system's meter with the energy that the irradiance leads one to expect.

    Parameters
    ----------
    source : str
        A store, or the file of a station near all the systems.
    fleet_file, meter_file : Path
        The tables of the systems and of their readings.
    fit_until : date or None
        Fit each system's size on its readings up to this day.
    options, meter_options : ReadOptions
        How to read the source, and how to read the two tables.
    min_coverage : float, optional
        The least coverage of a reading that is compared, and of a month that is judged.

    Returns
    -------
    DataFrame
        `COLUMNS`, with a row for each system and month. A system without readings has one row that says so.
    """
    if fit_until:
        fit_until = min(fit_until, date.today())

    fleet = read_installations(fleet_file, meter_options)
    for system in fleet:
        _require_description(system, fleet_file, is_size_fitted=fit_until is not None)

    sites = [system.site for system in fleet]
    meters = read_meters(meter_file, {site.name: solar_days(site) for site in sites}, meter_options)
    records = _record_of_each(sites, expanded_source(source), options, min_coverage)
    least_coverage = min_coverage or min(_LEAST_COVERAGE, records[0].min_coverage)

    tables = []
    for system, record in zip(fleet, records, strict=True):
        name = system.site.name
        meter = meters.get(name)
        if meter is None or meter.empty:
            tables.append(pd.DataFrame({"system": [name], "verdict": "no readings"}))
        else:
            tables.append(_check_system(record, system, meter, fit_until, least_coverage).assign(system=name))
    return pd.concat(tables, ignore_index=True).reindex(columns=COLUMNS)


def _require_description(system: Installation, fleet_file: Path, is_size_fitted: bool) -> None:
    name = system.site.name
    if not system.given.get("tracking"):
        for angle in ("tilt", "azimuth"):
            if angle not in system.given:
                raise SunfieldError(f'{fleet_file}: "{name}" has no {angle}. Fill it in.')
    if not system.kwp and not is_size_fitted:
        raise SunfieldError(f'{fleet_file}: "{name}" has no kwp. Fill it in, or fit it with --fit-until.')


def _record_of_each(sites: list[Site], source: str, options: ReadOptions, min_coverage: float | None) -> list[Station]:
    if is_store(source):
        return read_records(source, options, sites=sites, min_coverage=min_coverage)

    # Unless the options place the station, it is taken to be at the first site.
    if options.latitude is None:
        options = replace(options, latitude=sites[0].latitude)
    if options.longitude is None:
        options = replace(options, longitude=sites[0].longitude)
    station = read_records(source, options, min_coverage=min_coverage)[0]

    for site in sites:
        distance_deg = np.hypot(site.latitude - station.latitude, wrapped(site.longitude - station.longitude))
        if distance_deg > _FURTHEST_FROM_STATION_DEG:
            raise SunfieldError(
                f'"{site.name}" is over half a degree from the station in {source}. Use a store for it.'
            )
    return [station] * len(sites)


def _check_system(
    record: Station, system: Installation, meter: pd.DataFrame, fit_until: date | None, least_coverage: float
) -> pd.DataFrame:
    offset = solar_days(system.site)
    filled = FilledRecord.of(record)
    modelled = _modelled_per_kwp(filled.whole, system)

    # Only the readings for which the irradiance is known are compared.
    readings = _sums_over(filled, modelled, meter).assign(actual_kwh=meter["actual_kwh"])
    readings = readings.where(readings["per_kwp"].notna()).set_axis(local(middles(meter), offset))

    fitted_kwp = _fitted_kwp(readings, fit_until)
    is_fitted = fitted_kwp is not None
    kwp = fitted_kwp or system.kwp or np.nan

    period_of_reading = _period_of_each_reading(meter, offset)
    labels = period_of_reading["label"]
    periods = period_of_reading.drop_duplicates("label").set_index("label")
    sums = readings.groupby(labels.to_numpy()).sum(min_count=1).reindex(periods.index)
    whole_potential = _sums_over(filled, modelled, periods)["potential"]
    coverage = (sums["known_potential"].fillna(0) / whole_potential).clip(upper=1).fillna(0)

    expected_kwh = kwp * sums["per_kwp"]
    actual_kwh = sums["actual_kwh"]
    ratio = actual_kwh / expected_kwh
    _warn_of_wrong_units(system.site.name, ratio[actual_kwh > 0].median())

    half_band = _BAND_DEVIATIONS * _standard_error(sums["per_kwp"], is_fitted)
    low_kwh = (expected_kwh * (1 - half_band)).clip(lower=0)
    high_kwh = expected_kwh * (1 + half_band)

    last_days = local(periods["end"], offset) - pd.Timedelta(days=1)
    # The first verdict whose condition holds is given.
    verdicts = {
        "too few data": ~is_enough(coverage, least_coverage) | expected_kwh.isna(),
        "fitted": is_fitted & (last_days <= pd.Timestamp(fit_until)),
        "alarm": actual_kwh < low_kwh,
        "high": actual_kwh > high_kwh,
    }

    # Where nothing could be compared, what the meter showed is still given.
    metered_kwh = meter["actual_kwh"].groupby(labels).sum()
    table = pd.DataFrame(
        {
            "month": periods.index,
            "expected_kwh": expected_kwh,
            "low_kwh": low_kwh,
            "high_kwh": high_kwh,
            "actual_kwh": actual_kwh.fillna(metered_kwh),
            "ratio": ratio,
            "coverage": coverage,
            "kwp": kwp,
        }
    )
    table["verdict"] = np.select(list(verdicts.values()), list(verdicts), default="ok")
    return table.round(3)


def _modelled_per_kwp(record: Station, system: Installation) -> Station:
    """Return a series of `per_kwp`, the power in kW of one kWp on the system's plane."""
    poa = on_plane(record, system.plane(Plane()))
    power_kw = power_stages(record, poa, System(kwp=1))["ac"] / 1000
    return replace(record, data=record.data[["start", "end"]].assign(per_kwp=power_kw))


def _fitted_kwp(readings: pd.DataFrame, fit_until: date | None) -> float | None:
    """Return the size that explains the readings up to that day, if there are enough of them."""
    if fit_until is None:
        return None
    totals = readings.loc[: str(fit_until)].sum()
    if totals["per_kwp"] > _LEAST_FIT_KWH_PER_KWP and totals["actual_kwh"] > 0:
        return totals["actual_kwh"] / totals["per_kwp"]
    return None


def _standard_error(kwh_per_kwp: pd.Series, is_fitted: bool) -> pd.Series:
    """Return the relative error of the expected energy. One kWh/m2 is taken to give one kWh for each kWp."""
    variance = _RELATIVE_ERROR**2 + (_ERROR_KWH_M2 / kwh_per_kwp) ** 2
    if not is_fitted:
        variance = variance + _RATING_ERROR**2
    return np.sqrt(variance)


def _warn_of_wrong_units(name: str, usual_ratio: float) -> None:
    is_plausible = _LOWEST_PLAUSIBLE_RATIO < usual_ratio < _HIGHEST_PLAUSIBLE_RATIO
    if usual_ratio > 0 and not is_plausible:
        logger.warning(
            '"%s" made %.3g times what its size leads one to expect. Check the units of its kwp and its meter.',
            name,
            usual_ratio,
        )


def _sums_over(filled: FilledRecord, modelled: Station, periods: pd.DataFrame) -> pd.DataFrame:
    """Sum `per_kwp`, the clear sky's `potential` and its known part over each period, or NaN outside the record."""
    names = ["per_kwp", "potential", "known_potential"]
    record_start = filled.record.data["start"].iloc[0]
    record_end = filled.record.data["end"].iloc[-1]
    overlapping = periods[(periods["end"] > record_start) & (periods["start"] < record_end)]
    if overlapping.empty:
        return pd.DataFrame(np.nan, index=periods.index, columns=names)

    means = filled.means_over(modelled, overlapping)
    means["known_potential"] = means["potential"] * means["coverage"]
    return means[names].reindex(periods.index).mul(hours(periods), axis=0)


def _period_of_each_reading(meter: pd.DataFrame, offset: timedelta) -> pd.DataFrame:
    """Return the `label`, `start` and `end` of what each reading is judged in: its month, or itself if it is longer."""
    months = local(middles(meter), offset).to_period("M")
    start = (months.start_time - offset).tz_localize("UTC")
    end = ((months + 1).start_time - offset).tz_localize("UTC")
    periods = pd.DataFrame({"label": months.astype(str), "start": start, "end": end}, index=meter.index)

    long_readings = meter[meter["end"] - meter["start"] > _LONGEST_OF_A_MONTH]
    for line, reading in long_readings.iterrows():
        label = _label_of_long_reading(reading["start"], reading["end"], offset)
        periods.loc[line] = [label, reading["start"], reading["end"]]
    return periods


def _label_of_long_reading(start: pd.Timestamp, end: pd.Timestamp, offset: timedelta) -> str:
    """Name a reading for its quarter or year if it is one, and otherwise for its first and last day."""
    just_inside = pd.DatetimeIndex([start + _MIDNIGHT_TOLERANCE, end - _MIDNIGHT_TOLERANCE])
    first_day, last_day = local(just_inside, offset).normalize()

    for frequency in ("Q", "Y"):
        period = first_day.to_period(frequency)
        if period.start_time == first_day and period.end_time.normalize() == last_day:
            return str(period)
    return f"{first_day:%Y-%m-%d}/{last_day:%Y-%m-%d}"
