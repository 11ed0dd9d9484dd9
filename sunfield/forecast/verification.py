"""Forecasts against measurements, by lead time."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from sunfield.atmosphere.aeronet import Photometer
from sunfield.stations.sampling import Place, find_cell
from sunfield.stations.station import Station
from sunfield.validation.matching import MIN_COVERAGE, interval_means
from sunfield.validation.metrics import errors

_HOUR = pd.Timedelta(hours=1)
_DAY = pd.Timedelta(days=1)
#: Times with a darker clear sky are not scored.
_MIN_CLEAR_W_M2 = 100
#: The sky counts as clear where the measured clear-sky index is above this.
_CLEAR_INDEX = 0.9
_LEAD_CLASS_HOURS = {"nowcast": 0.5, "forecast": 12.0}
#: The forecasts over which skill is reckoned, and their columns.
_RIVAL_COLUMNS = {"persistence": "persistence", "model": "ghi_model"}


def irradiance_skill(name: str, product: xr.Dataset, stations: Sequence[Station]) -> pd.DataFrame:
    """Score the GHI of the product `name`, "nowcast" or "forecast", against all stations pooled.

    There is a row for each class of lead time, under all skies and under clear ones. The skill over a rival is
    ``1 - RMSE / the rival's RMSE``, on identical pairs. A station with rows longer than an hour is left out.
    """
    pairs_of = _nowcast_pairs if name == "nowcast" else _forecast_pairs
    tables = []
    for station in stations:
        if station.interval > _HOUR:
            continue
        rows = _rows_at(product, station)
        if len(rows):
            tables.append(pairs_of(rows, station))
    if not tables:
        return pd.DataFrame()

    pairs = pd.concat(tables).dropna(subset=["ghi", "measured"]).query(f"ghi_clear > {_MIN_CLEAR_W_M2}")
    class_hours = _LEAD_CLASS_HOURS[name]
    pairs["lead_hours"] = np.ceil(pairs["lead"] / _HOUR / class_hours) * class_hours
    is_clear = pairs["measured"] > _CLEAR_INDEX * pairs["ghi_clear"]

    scores = []
    for sky, chosen in {"all": pairs, "clear": pairs[is_clear]}.items():
        for lead_hours, group in chosen.groupby("lead_hours"):
            labels = {"product": name, "sky": sky, "lead_hours": lead_hours}
            scores.append(labels | errors(group["ghi"], group["measured"]) | _skills_percent(group))
    return pd.DataFrame(scores)


def _skills_percent(pairs: pd.DataFrame) -> dict[str, float]:
    skills = {}
    for rival, column in _RIVAL_COLUMNS.items():
        shared = pairs.reindex(columns=["ghi", column, "measured"]).dropna()
        if not len(shared):
            continue
        our_rmse = errors(shared["ghi"], shared["measured"])["rmse"]
        rival_rmse = errors(shared[column], shared["measured"])["rmse"]
        skills[f"skill_over_{rival}_percent"] = 100 * (1 - our_rmse / rival_rmse) if rival_rmse else np.nan
    return skills


def aerosol_errors(product: xr.Dataset, photometers: Sequence[Photometer]) -> pd.DataFrame:
    """Score the forecast `aod550` against each photometer's hourly means, by day of lead time from 1."""
    scores = []
    for photometer in photometers:
        rows = _rows_at(product, photometer)
        if not len(rows):
            continue
        hourly = photometer.data["aod550"].resample("h").mean()
        rows["measured"] = hourly.reindex(rows["start"]).to_numpy()
        rows["day"] = rows["lead_time"] // _DAY + 1
        for day, group in rows.dropna(subset=["aod550", "measured"]).groupby("day"):
            scores.append({"station": photometer.name, "day": day, **errors(group["aod550"], group["measured"])})
    return pd.DataFrame(scores, columns=["station", "day", "pairs", "mean_measured", "bias", "rmse"])


def _rows_at(product: xr.Dataset, place: Place) -> pd.DataFrame:
    """Return a row for each forecast and lead in the place's cell, with the valid time as `start`; or no rows."""
    cell = find_cell(product, place)
    if not cell:
        return pd.DataFrame()
    row, column = cell
    quantities = product.filter_by_attrs(units=bool)  # flags have no units
    rows = quantities.isel(lat=row, lon=column).to_dataframe().reset_index()
    valid_times = rows["init_time"] + rows["lead_time"]
    return rows.assign(start=valid_times.dt.tz_localize("UTC"))


def _measured_ghi(station: Station, start: pd.Series, length: pd.Timedelta) -> np.ndarray:
    starts = pd.DatetimeIndex(start)
    means = interval_means(station.data, starts, starts + length, MIN_COVERAGE, ["ghi"])
    return means["ghi"].to_numpy()


def _forecast_pairs(rows: pd.DataFrame, station: Station) -> pd.DataFrame:
    """Add `lead`, `measured` and `persistence`: the same hour of the last day measured when the forecast was made."""
    days_back = rows["lead_time"] // _DAY + 1
    return rows.assign(
        lead=rows["lead_time"] + _HOUR,
        measured=_measured_ghi(station, rows["start"], _HOUR),
        persistence=_measured_ghi(station, rows["start"] - days_back * _DAY, _HOUR),
    )


def _nowcast_pairs(rows: pd.DataFrame, station: Station) -> pd.DataFrame:
    """Add `lead`, `measured` and `persistence`, which keeps the last image's clear-sky index.

    A station with rows longer than a slot is compared with the hourly means that end on the hour.
    """
    slot = rows["lead_time"].iloc[1]
    at_lead_zero = rows.groupby("init_time")[["ghi", "ghi_clear"]].transform("first", skipna=False)
    rows = rows.assign(persistence=at_lead_zero["ghi"] / at_lead_zero["ghi_clear"] * rows["ghi_clear"])

    if station.interval <= slot:
        ahead = rows[rows["lead_time"] > pd.Timedelta(0)]
        return ahead.assign(lead=ahead["lead_time"], measured=_measured_ghi(station, ahead["start"] - slot / 2, slot))

    def mean_of_hour_before(instants: pd.Series) -> pd.Series:
        trapezoids = instants.rolling(2).mean()
        return trapezoids.rolling(_HOUR // slot).mean()

    means = rows.groupby("init_time")[["ghi", "ghi_clear", "persistence"]].transform(mean_of_hour_before)
    hours = rows.assign(**means)[rows["start"].dt.minute == 0]
    return hours.assign(lead=hours["lead_time"], measured=_measured_ghi(station, hours["start"] - _HOUR, _HOUR))
