"""The demo's files: images, station measurements and a configuration."""

from datetime import date
from pathlib import Path

import pandas as pd
import xarray as xr

from sunfield.cache import write_atomically
from sunfield.days import days_between
from sunfield.demo.weather import Weather
from sunfield.errors import SunfieldError
from sunfield.grid import Grid

FIRST_DAY = date(2024, 6, 1)
LAST_DAY = date(2024, 6, 21)
GRID = Grid(west=0.0, east=4.8, south=46.0, north=49.0, step=0.05)
_SLOT_MINUTES = 15
#: The latitude and longitude of each station.
_STATIONS = {"Simulated north": (48.62, 1.03), "Simulated centre": (47.48, 2.41), "Simulated south": (46.33, 3.87)}
_CONFIGURATION = f"""\
# The images and the stations of this demo are simulated.
name = "SIMULATED demo"
store = "store"
start = {FIRST_DAY}
slot_minutes = {_SLOT_MINUTES}

[grid]
west = {GRID.west}
east = {GRID.east}
south = {GRID.south}
north = {GRID.north}
step = {GRID.step}

[source]
kind = "cf"
path = "images/simulated-*.nc"
variable = "reflectance"
wavelength_um = 0.64
satellite_longitude = 0.0
calibrated = true

[[stations]]
path = "simulated-stations.csv"
stamp = "start"
"""


def write_demo_domain(folder: Path) -> Path:
    """Write whatever is not there yet, and return the configuration's path."""
    config = folder / "demo.toml"
    try:
        if not config.exists():
            if folder.exists() and any(folder.iterdir()):
                raise SunfieldError(f"{folder} holds other files. Name a new or empty folder for the demo.")
            write_atomically(config, _CONFIGURATION.encode())
        _write_missing_data(folder)
    except OSError as error:
        raise SunfieldError(f"Cannot write the demo to {folder}: {error.strerror}. Name another folder.") from None
    return config


def _write_missing_data(folder: Path) -> None:
    weather = Weather(GRID)
    for day in days_between(FIRST_DAY, LAST_DAY):
        images = folder / "images" / f"simulated-{day}.nc"
        if not images.exists():
            write_atomically(images, bytes(_images(weather, day).to_netcdf(engine="scipy")))

    stations = folder / "simulated-stations.csv"
    if not stations.exists():
        write_atomically(stations, _measurements_csv(weather).encode())


def _images(weather: Weather, day: date) -> xr.Dataset:
    times = pd.date_range(day, periods=24 * 60 // _SLOT_MINUTES, freq=f"{_SLOT_MINUTES}min", tz="UTC")
    return xr.Dataset(
        data_vars={"reflectance": (("time", "lat", "lon"), weather.reflectance(times))},
        coords={"time": times.tz_localize(None), "lat": GRID.lat, "lon": GRID.lon},
        attrs={"title": "Simulated images for the Sunfield demo"},
    )


def _measurements_csv(weather: Weather) -> str:
    """Return the stations' ten-minute means, each of five instants that lie evenly within it."""
    times = pd.date_range(f"{FIRST_DAY} 00:01", f"{LAST_DAY} 23:59", freq="2min", tz="UTC", name="time")
    tables = []
    for name, (lat, lon) in _STATIONS.items():
        means = weather.measurements(times, lat, lon).resample("10min").mean().round(1)
        tables.append(means.assign(name=name, latitude=lat, longitude=lon))
    return pd.concat(tables).to_csv(date_format="%Y-%m-%dT%H:%MZ")
