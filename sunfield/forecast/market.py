"""The hours that a plant trades: prices, with forecast and actual DNI."""

from pathlib import Path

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

PRICES = Kind(
    "prices",
    TIME
    | {
        "price": Column("dayaheadprice spotprice preis precio", units.PRICE, (-998, 1e6)),
        "dni_forecast": Column("forecast forecastdni", units.IRRADIANCE, (-20, 1450), "forecast"),
        "dni": Column("dniactual actual actualdni", units.IRRADIANCE, (-20, 1450), "dni|direct", "forecast"),
    },
    (ANY_TIME, ("price",)),
)
_GATE_CLOSURE = pd.Timedelta(hours=12)
_HOUR = pd.Timedelta(hours=1)
_MOST_HOURS = 24 * 366 * 3


def step_of(start: pd.Series) -> pd.Timedelta:
    """A market's periods last 15, 30 or 60 minutes."""
    usual = start.diff().median()
    return usual if usual in (_HOUR / 4, _HOUR / 2) else _HOUR


def read_market(path: Path, store: str | None, options: ReadOptions) -> pd.DataFrame:
    """`start`, `price`, `dni_forecast` and `dni` (NaN where not yet known). A store fills in what the table lacks."""
    with open_table(path, PRICES, options) as table:
        start = table.times().sort_values()
        step = step_of(start)
        if (broken := start.diff().iloc[1:] != step).any():
            length = "one hour" if step == _HOUR else f"{step.seconds // 60} minutes"
            raise SunfieldError(f"line {broken.idxmax()} is not {length} after the row before. Give every period once.")
        hours = table.numbers(complete=["price"], seconds=step.total_seconds()).assign(start=start).sort_values("start")
        if len(hours) * (step / _HOUR) > _MOST_HOURS:
            raise SunfieldError("it is longer than three years. Split it.")
    if store and "dni_forecast" not in hours:
        hours["dni_forecast"] = _day_ahead(store, options, pd.DatetimeIndex(hours["start"]), step)
    hours = hours.reindex(columns=["start", "price", "dni_forecast", "dni"])
    if hours["dni_forecast"].isna().any():
        first = hours.loc[hours["dni_forecast"].isna(), "start"].iloc[0]
        raise SunfieldError(
            f"There is no forecast for {first:%Y-%m-%d %H:%M} UTC. Give {path} a column dni_forecast, or name a "
            "--store with a forecast made 12 hours before the day."
        )
    if store and hours["dni"].isna().all() and Records(open_objects(store)).days("published"):
        hours["dni"] = (
            read_series(store, options).data.set_index("start")["dni"].reindex(hours["start"].dt.floor("h")).to_numpy()
        )
    return hours.reset_index(drop=True)


def _day_ahead(store: str, options: ReadOptions, starts: pd.DatetimeIndex, step: pd.Timedelta) -> np.ndarray:
    product = open_product(store, "forecast")
    if options.latitude is None or options.longitude is None or not (cell := find_cell(product, options)):  # type: ignore[arg-type]
        raise SunfieldError(f"Give a `latitude` and `longitude` within the grid of {store}.")
    runs, times, days = product["dni"].isel(lat=cell[0], lon=cell[1]), starts.tz_convert(None), []
    for first in range(0, len(times), length := 24 * _HOUR // step):
        day, known = (
            times[first : first + length].floor("h"),
            runs.sel(init_time=slice(None, times[first] - _GATE_CLOSURE)),
        )
        run = known.isel(init_time=-1) if known.sizes["init_time"] else None
        days.append(
            np.full(len(day), np.nan)
            if run is None
            else run.to_series().reindex(day - run["init_time"].values).to_numpy()
        )
    return np.concatenate(days)
