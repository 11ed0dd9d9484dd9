"""`sunfield plant-schedule`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flows.cli.options import Out, say, write_table
from flows.cli.reading import with_read_options
from sunfield.errors import SunfieldError
from sunfield.tables.options import ReadOptions

if TYPE_CHECKING:
    import pandas as pd


@with_read_options("latitude", "longitude", "timezone", "date_order", "decimal", "encoding")
def plant_schedule(
    file: Annotated[Path, typer.Argument(help="Periods from a market day's start: time, price, dni_forecast and dni.")],
    reading: ReadOptions,
    store: Annotated[str | None, typer.Option(metavar="URL", help="Take missing DNI columns from this store.")] = None,
    power_mw: Annotated[float, typer.Option(min=0, help="Of the turbine.")] = 50.0,
    storage_hours: Annotated[float, typer.Option(min=0, help="At full power.")] = 7.5,
    solar_multiple: Annotated[
        float, typer.Option(min=0, help="The field's heat at 850 W/m2, over the turbine's.")
    ] = 2.0,
    penalty: Annotated[float, typer.Option(min=0, help="The share of the price paid for what is not delivered.")] = 0.2,
    storage_loss: Annotated[float, typer.Option(min=0, max=1, help="The share of stored heat lost in a day.")] = 0.0,
    trough: Annotated[
        bool, typer.Option("--trough", help="Troughs on north-south axes. Needs --lat and --lon.")
    ] = False,
    out: Out = None,
) -> None:
    """The day-ahead bid of a solar-thermal plant, settled against the actual DNI once that is known."""
    from sunfield.forecast.market import read_market, step_of
    from sunfield.forecast.plant import Plant, on_trough

    periods = read_market(file, store, reading)
    step = step_of(periods["start"])
    plant = Plant(
        power_mw=power_mw,
        storage_hours=storage_hours,
        solar_multiple=solar_multiple,
        penalty=penalty,
        storage_loss=storage_loss,
        step_hours=step.total_seconds() / 3600,
    )
    forecast_dni = periods["dni_forecast"].to_numpy()
    actual_dni = periods["dni"].to_numpy()
    price = periods["price"].to_numpy()

    if trough:
        if reading.latitude is None or reading.longitude is None:
            raise SunfieldError("A trough's angle to the sun depends on the place. Give `latitude` and `longitude`.")
        forecast_dni = on_trough(forecast_dni, periods["start"], step, reading.latitude, reading.longitude)
        actual_dni = on_trough(actual_dni, periods["start"], step, reading.latitude, reading.longitude)

    unknown_rows = periods["dni"].isna().sum()
    if unknown_rows:
        say(f"{unknown_rows} rows have no actual DNI, so this is the bid alone.")
        result = plant.trade(forecast_dni, forecast_dni, price)[["bid_mwh"]]
    else:
        strategies = plant.compare(forecast_dni, actual_dni, price)
        _say_totals(strategies)
        result = _forecast_beside_other_revenues(strategies)
    write_table(periods.join(result.round(3)), out)


def _say_totals(strategies: dict[str, "pd.DataFrame"]) -> None:
    for name, trades in strategies.items():
        delivered_mwh = trades["delivered_mwh"].sum()
        revenue = trades["revenue"].sum()
        say(f"{name}: {delivered_mwh:,.0f} MWh delivered, revenue {revenue:,.0f}")


def _forecast_beside_other_revenues(strategies: dict[str, "pd.DataFrame"]) -> "pd.DataFrame":
    table = strategies["forecast"].copy()
    for name, trades in strategies.items():
        if name != "forecast":
            table[f"revenue_{name}"] = trades["revenue"]
    return table
