"""A series in the files that other programs read."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import xarray as xr

from sunfield.errors import SunfieldError
from sunfield.site.paths import expanded_path
from sunfield.site.weather_formats import epw_file, sam_file
from sunfield.stations.station import Station
from sunfield.tables.export import write_csv

WEATHER_FORMATS = {"sam": sam_file, "epw": epw_file}
_FORMAT_BY_SUFFIX = {".parquet": "parquet", ".pq": "parquet", ".nc": "netcdf", ".epw": "epw", ".sam": "sam"}
_CSV_DECIMALS = 3
_UNIT_BY_NAME = {"pv_power": "W", "pv_kwh": "kW h"}
_UNIT_BY_FIRST_WORD = {"temp": "degC", "relative": "%", "wind": "m s-1", "albedo": "1", "cloud": "1", "coverage": "1"}


def format_of(path: Path | None, chosen: str | None) -> str:
    """Return the format that was chosen, or else the one that the path's ending names, or else "csv"."""
    if path is not None:
        return chosen or _FORMAT_BY_SUFFIX.get(path.suffix.lower(), "csv")
    if chosen and chosen != "csv":
        raise SunfieldError(f"The {chosen} format needs a file. Give --out.")
    return "csv"


def as_one_table(stations: Sequence[Station], named: bool) -> pd.DataFrame:
    """Stack the stations' rows. If they are `named`, a column `site` tells them apart."""
    if named:
        tables = [station.data.assign(site=station.name) for station in stations]
    else:
        tables = [station.data for station in stations]
    return pd.concat(tables, ignore_index=True)


def write_series(stations: Sequence[Station], named: bool, path: Path, kind: str) -> list[str]:
    """Write the series in the format `kind`, and return what the user should know about the file."""
    path = expanded_path(path)
    if kind in WEATHER_FORMATS:
        return _write_weather_file(stations, path, kind)

    if kind == "netcdf":
        _write_netcdf(stations, named, path)
    elif kind == "parquet":
        as_one_table(stations, named).to_parquet(path, index=False)
    else:
        write_csv(as_one_table(stations, named), path, _CSV_DECIMALS)
    return []


def _write_weather_file(stations: Sequence[Station], path: Path, kind: str) -> list[str]:
    if len(stations) > 1:
        raise SunfieldError(f"A file of the {kind} format holds one site. Choose csv, parquet or netcdf.")
    station = stations[0]
    if station.interval > pd.Timedelta(hours=1):
        raise SunfieldError(f"The {kind} format needs hours or less. Leave out --step.")

    file = WEATHER_FORMATS[kind](station)
    path.write_text(file.text, encoding="utf-8", newline="")

    notes = list(file.notes)
    if kind == "sam" and path.suffix.lower() != ".csv":
        notes.append("SAM opens it only under a name that ends in .csv. Rename it, or use --format sam --out NAME.csv.")
    return [f"{path}: {note}" for note in notes]


def _write_netcdf(stations: Sequence[Station], named: bool, path: Path) -> None:
    datasets = [_dataset(station) for station in stations]
    if named:
        xr.concat(datasets, "site", join="outer", coords="all").to_netcdf(path)
    else:
        datasets[0].to_netcdf(path)


def _dataset(station: Station) -> xr.Dataset:
    data = station.data
    variables = {}
    for name in data.columns.drop(["start", "end"]):
        variables[name] = ("time", data[name].to_numpy(), {"units": _unit(name)})

    start = data["start"].dt.tz_convert(None).to_numpy()
    end = data["end"].dt.tz_convert(None).to_numpy()
    coordinates = {
        "time": ("time", start, {"long_name": "start of the interval, UTC"}),
        "end": ("time", end),
        "site": station.name,
        "lat": station.latitude,
        "lon": station.longitude,
    }
    return xr.Dataset(variables, coords=coordinates, attrs={"comment": " ".join(station.notes)})


def _unit(name: str) -> str:
    if name in _UNIT_BY_NAME:
        return _UNIT_BY_NAME[name]
    if name.endswith("_kwh_m2"):
        return "kW h m-2"
    first_word = name.partition("_")[0]
    return _UNIT_BY_FIRST_WORD.get(first_word, "W m-2")
