"""KNMI's hourly and daily files. Hours 1 to 24 mark their end in UTC, and `Q` is in J/cm2."""

import io
import re

import pandas as pd

from sunfield.stations.networks.parsed import ParsedStation, StatedSite
from sunfield.tables.files import TableFile
from sunfield.tables.options import ReadOptions

#: For each of KNMI's columns: our name for it, and the factor that gives our unit.
_WEATHER_COLUMNS = {
    "T": ("temp_air", 0.1),
    "TD": ("temp_dew", 0.1),
    "U": ("relative_humidity", 1),
    "FH": ("wind_speed", 0.1),
}
_CM2_PER_M2 = 1e4
_OVERCAST_OKTAS = 8

_BEFORE_HEADER = re.compile(r"(?m)^#? *(?=STN, *YYYYMMDD,)")
#: A line of the preamble gives a station's number, longitude, latitude, altitude and name.
_STATION_LINE = re.compile(r"(?m)^# *(\d{3}):? +(-?\d+\.\d+) +(\d+\.\d+) +(-?\d+\.\d+) +(\S.*?)\s*$")


def read(file: TableFile, _: ReadOptions) -> list[ParsedStation]:
    preamble, body = _BEFORE_HEADER.split(file.text, maxsplit=1)
    sites = _listed_sites(preamble)

    stations = []
    for number, rows in _read_table(body).groupby("STN"):
        site = sites.get(number, StatedSite(name=f"KNMI {number}"))
        stations.append(_parse_station(rows, site))
    return stations


def _listed_sites(preamble: str) -> dict[int, StatedSite]:
    sites = {}
    for number, longitude, latitude, altitude_m, name in _STATION_LINE.findall(preamble):
        sites[int(number)] = StatedSite(name, float(latitude), float(longitude), float(altitude_m))
    return sites


def _read_table(body: str) -> pd.DataFrame:
    lines = [line for line in body.split("\n") if line.strip() and not line.startswith("#")]
    comma_counts = {line.count(",") for line in lines}
    if len(comma_counts) > 1:
        raise ValueError("a row is incomplete")
    return pd.read_csv(io.StringIO(body), skipinitialspace=True, comment="#").rename(columns=str.strip)


def _parse_station(rows: pd.DataFrame, site: StatedSite) -> ParsedStation:
    midnight = pd.to_datetime(rows["YYYYMMDD"].astype(str), format="%Y%m%d", utc=True)
    hour_numbers = rows.get("HH", rows.get("H"))
    if hour_numbers is None:
        interval = pd.Timedelta(hours=24)
        end = midnight + interval
    else:
        interval = pd.Timedelta(hours=1)
        end = midnight + interval * hour_numbers

    columns = {}
    for column, (name, factor) in _WEATHER_COLUMNS.items():
        if column in rows:
            columns[name] = rows[column] * factor
    if "Q" in rows:
        columns["ghi"] = rows["Q"] * _CM2_PER_M2 / interval.total_seconds()
    if "N" in rows:
        columns["cloud_cover"] = _mean_cloud_cover(rows["N"], follows_previous=end.diff() == interval)

    values = pd.DataFrame(columns, index=rows.index).set_axis(pd.DatetimeIndex(end))
    return ParsedStation(values, stamp="end", interval=interval, site=site)


def _mean_cloud_cover(oktas: pd.Series, follows_previous: pd.Series) -> pd.Series:
    # 9 oktas mean that the sky is invisible.
    at_end = oktas.clip(upper=_OVERCAST_OKTAS) / _OVERCAST_OKTAS
    # It is observed as the hour ends, so the observation before it tells as much of the hour.
    at_start = at_end.shift().where(follows_previous).fillna(at_end)
    return (at_end + at_start) / 2
