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

_HOUR, _DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)
_LEAST_CLEAR_W_M2, _CLEAR_INDEX = 100, 0.9
_LEAD_CLASS_HOURS = {"nowcast": 0.5, "forecast": 12.0}


def irradiance_skill(name: str, product: xr.Dataset, stations: Sequence[Station]) -> pd.DataFrame:
    """GHI by class of lead time, all stations pooled. Skill is 1 less the ratio of RMSEs, on identical pairs."""
    pair = _nowcast_pairs if name == "nowcast" else _forecast_pairs
    tables = [pair(rows, each) for each in stations if each.interval <= _HOUR and len(rows := _at(product, each))]
    if not tables:
        return pd.DataFrame()
    pairs = pd.concat(tables).dropna(subset=["ghi", "measured"]).query(f"ghi_clear > {_LEAST_CLEAR_W_M2}")
    pairs["lead_hours"] = np.ceil(pairs["lead"] / _HOUR / _LEAD_CLASS_HOURS[name]) * _LEAD_CLASS_HOURS[name]
    skies, scores = {"all": pairs, "clear": pairs[pairs["measured"] > _CLEAR_INDEX * pairs["ghi_clear"]]}, []
    for sky, chosen in skies.items():
        for lead, group in chosen.groupby("lead_hours"):
            row = {"product": name, "sky": sky, "lead_hours": lead, **errors(group["ghi"], group["measured"])}
            for rival, column in (("persistence", "persistence"), ("model", "ghi_model")):
                if len(both := group.reindex(columns=["ghi", column, "measured"]).dropna()):
                    ours, theirs = (errors(both[each], both["measured"])["rmse"] for each in ("ghi", column))
                    row[f"skill_over_{rival}_percent"] = 100 * (1 - ours / theirs) if theirs else np.nan
            scores.append(row)
    return pd.DataFrame(scores)


def aerosol_errors(product: xr.Dataset, photometers: Sequence[Photometer]) -> pd.DataFrame:
    scores = []
    for each in photometers:
        if len(rows := _at(product, each)):
            rows["measured"] = each.data["aod550"].resample("h").mean().reindex(rows["start"]).to_numpy()
            for day, group in rows.dropna(subset=["aod550", "measured"]).groupby(rows["lead_time"] // _DAY + 1):
                scores.append({"station": each.name, "day": day, **errors(group["aod550"], group["measured"])})
    return pd.DataFrame(scores, columns=["station", "day", "pairs", "mean_measured", "bias", "rmse"])


def _at(product: xr.Dataset, place: Place) -> pd.DataFrame:
    if not (cell := find_cell(product, place)):
        return pd.DataFrame()
    rows = product.filter_by_attrs(units=bool).isel(lat=cell[0], lon=cell[1]).to_dataframe().reset_index()
    return rows.assign(start=(rows["init_time"] + rows["lead_time"]).dt.tz_localize("UTC"))


def _measured(station: Station, start: pd.Series, length: pd.Timedelta) -> np.ndarray:
    edges = pd.DatetimeIndex(start)
    return interval_means(station.data, edges, edges + length, MIN_COVERAGE, ["ghi"])["ghi"].to_numpy()


def _forecast_pairs(rows: pd.DataFrame, station: Station) -> pd.DataFrame:
    """Persistence is the same hour of the last day that was measured when the forecast was made."""
    earlier = rows["start"] - (rows["lead_time"] // _DAY + 1) * _DAY
    measured = {"measured": _measured(station, rows["start"], _HOUR), "persistence": _measured(station, earlier, _HOUR)}
    return rows.assign(lead=rows["lead_time"] + _HOUR, **measured)


def _nowcast_pairs(rows: pd.DataFrame, station: Station) -> pd.DataFrame:
    """Persistence keeps the last image's clear-sky index. A station with rows longer than a slot gets hourly means."""
    slot, first = (
        rows["lead_time"].iloc[1],
        rows.groupby("init_time")[["ghi", "ghi_clear"]].transform("first", skipna=False),
    )
    rows = rows.assign(persistence=first["ghi"] / first["ghi_clear"] * rows["ghi_clear"])
    if station.interval <= slot:
        rows = rows[rows["lead_time"] > pd.Timedelta(0)]
        return rows.assign(lead=rows["lead_time"], measured=_measured(station, rows["start"] - slot / 2, slot))
    steps, names = _HOUR // slot, ["ghi", "ghi_clear", "persistence"]
    trapezoids = rows.groupby("init_time")[names].transform(lambda each: each.rolling(2).mean().rolling(steps).mean())
    hours = rows.assign(**trapezoids)[rows["start"].dt.minute == 0]
    return hours.assign(lead=hours["lead_time"], measured=_measured(station, hours["start"] - _HOUR, _HOUR))
