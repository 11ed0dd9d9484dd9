"""The hours that a plant trades: prices, with forecast and actual DNI."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sunfield.errors import SunfieldError
from sunfield.stations.sampling import find_cell
from sunfield.stations.series import read_series
from sunfield.store.location import open_objects
from sunfield.store.reading import open_product
from sunfield.store.records import Records
from sunfield.tables import units
from sunfield.tables.kinds import ANY_TIME, TIME, Column, Kind
from sunfield.tables.options import ReadOptions
from sunfield.tables.table import open_table

if TYPE_CHECKING:
    import xarray as xr

_DNI_LIMITS_W_M2 = (-20, 1450)
_COLUMNS = {
    "price": Column(names="dayaheadprice spotprice preis precio", quantity=units.PRICE, valid_range=(-998, 1e6)),
    "dni_forecast": Column(
        names="forecast forecastdni",
        quantity=units.IRRADIANCE,
        valid_range=_DNI_LIMITS_W_M2,
        similar_headers="forecast",
    ),
    "dni": Column(
        names="dniactual actual actualdni",
        quantity=units.IRRADIANCE,
        valid_range=_DNI_LIMITS_W_M2,
        similar_headers="dni|direct",
        excluded_headers="forecast",
    ),
}
PRICES = Kind(name="prices", columns=TIME | _COLUMNS, required=(ANY_TIME, ("price",)))
#: Bids close this long before the market day begins.
_GATE_CLOSURE = pd.Timedelta(hours=12)
_HOUR = pd.Timedelta(hours=1)
_MAX_HOURS = 24 * 366 * 3


def step_of(start: pd.Series) -> pd.Timedelta:
    """Return the length of a market's periods, from their starts: 15, 30 or 60 minutes."""
    usual = start.diff().median()
    if usual in (_HOUR / 4, _HOUR / 2):
        return usual
    return _HOUR


def read_market(path: Path, store: str | None, options: ReadOptions) -> pd.DataFrame:
    """Read the periods of a market, and fill in from a store the DNI columns that the table lacks.

    The result has `start`, `price`, `dni_forecast` and `dni`. The last is NaN where it is not yet known.
    """
    periods = _read_periods(path, options)
    if store and "dni_forecast" not in periods:
        periods["dni_forecast"] = _day_ahead_dni(store, options, periods["start"])
    periods = periods.reindex(columns=["start", "price", "dni_forecast", "dni"])

    without_forecast = periods.loc[periods["dni_forecast"].isna(), "start"]
    if len(without_forecast):
        raise SunfieldError(
            f"There is no forecast for {without_forecast.iloc[0]:%Y-%m-%d %H:%M} UTC. Give {path} a column "
            "dni_forecast, or name a --store with a forecast made 12 hours before the day."
        )

    if store and periods["dni"].isna().all() and Records(open_objects(store)).days("published"):
        hourly_dni = read_series(store, options).data.set_index("start")["dni"]
        periods["dni"] = hourly_dni.reindex(periods["start"].dt.floor("h")).to_numpy()
    return periods.reset_index(drop=True)


def _read_periods(path: Path, options: ReadOptions) -> pd.DataFrame:
    with open_table(path, PRICES, options) as table:
        start = table.times().sort_values()
        step = step_of(start)
        is_out_of_step = start.diff().iloc[1:] != step
        if is_out_of_step.any():
            line = is_out_of_step.idxmax()
            length = "one hour" if step == _HOUR else f"{step.seconds // 60} minutes"
            raise SunfieldError(f"line {line} is not {length} after the row before. Give every period once.")

        numbers = table.numbers(complete=["price"], seconds=step.total_seconds())
        periods = numbers.assign(start=start).sort_values("start")
        if len(periods) * (step / _HOUR) > _MAX_HOURS:
            raise SunfieldError("it is longer than three years. Split it.")
    return periods


def _day_ahead_dni(store: str, options: ReadOptions, start: pd.Series) -> np.ndarray:
    """Return each period's DNI from the last forecast made before its day's bids closed, or NaN if there is none."""
    forecasts = _dni_forecasts_at_plant(store, options)
    times = pd.DatetimeIndex(start).tz_convert(None)
    periods_a_day = 24 * _HOUR // step_of(start)

    days = []
    for first in range(0, len(times), periods_a_day):
        hours = times[first : first + periods_a_day].floor("h")
        in_time = forecasts.sel(init_time=slice(None, times[first] - _GATE_CLOSURE))
        if in_time.sizes["init_time"]:
            newest = in_time.isel(init_time=-1)
            leads = hours - newest["init_time"].values
            days.append(newest.to_series().reindex(leads).to_numpy())
        else:
            days.append(np.full(len(hours), np.nan))
    return np.concatenate(days)


def _dni_forecasts_at_plant(store: str, options: ReadOptions) -> "xr.DataArray":
    product = open_product(store, "forecast")
    cell = None
    if options.latitude is not None and options.longitude is not None:
        cell = find_cell(product, options)  # type: ignore[arg-type]
    if not cell:
        raise SunfieldError(f"Give a `latitude` and `longitude` within the grid of {store}.")
    row, column = cell
    return product["dni"].isel(lat=row, lon=column)
