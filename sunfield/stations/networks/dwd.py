"""DWD's solar files: J/cm2 in each interval, stamped at its end.

Ten-minute stamps are UTC from 2000 on, and Central European Time before. Hourly rows are hours of true solar time,
whose UTC ends are rounded to the minute.
"""

import io
import re

import pandas as pd

from sunfield.stations.networks.parsed import ParsedStation, StatedSite
from sunfield.tables.files import TableFile, open_table_file
from sunfield.tables.options import ReadOptions

_VARIABLE_OF_COLUMN = {"GS_10": "ghi", "DS_10": "dhi", "FG_LBERG": "ghi", "FD_LBERG": "dhi"}
#: Only the hourly files have this column of true solar time.
_SOLAR_TIME_COLUMN = "MESS_DATUM_WOZ"
_MISSING_AT_OR_BELOW = -99
_CM2_PER_M2 = 1e4
_FIRST_YEAR_IN_UTC = 2000

_MINUTE = pd.Timedelta(minutes=1)
_TEN_MINUTES = pd.Timedelta(minutes=10)
_HOUR = pd.Timedelta(hours=1)


def read(file: TableFile, _: ReadOptions) -> list[ParsedStation]:
    stations = []
    for number, rows in _read_table(file.text).groupby("STATIONS_ID"):
        site = _find_site(file, int(number))
        end = _end_stamps(rows)
        energy_j_m2 = _energy_j_m2(rows)
        if _SOLAR_TIME_COLUMN in rows:
            stations.append(_from_solar_hours(energy_j_m2, end, site))
        else:
            stations.append(_from_ten_minutes(energy_j_m2, end, site))
    return stations


def _read_table(text: str) -> pd.DataFrame:
    header = text.partition("\n")[0]
    if ";" in header:
        table = pd.read_csv(io.StringIO(text), sep=";", dtype=str, engine="c")
    else:
        # Only the slower engine can work out the separator.
        table = pd.read_csv(io.StringIO(text), sep=None, dtype=str, engine="python")
    return table.rename(columns=lambda name: name.strip().upper()).dropna(how="all")


def _end_stamps(rows: pd.DataFrame) -> pd.DatetimeIndex:
    digits = rows["MESS_DATUM"].str.replace(r"\D", "", regex=True)
    has_short_stamp = (digits.str.len() != len("YYYYMMDDhhmm")).any()
    lacks_end_of_row = "EOR" in rows and rows["EOR"].isna().any()
    if has_short_stamp or lacks_end_of_row:
        raise ValueError("a row is incomplete")
    return pd.DatetimeIndex(pd.to_datetime(digits, format="%Y%m%d%H%M", utc=True))


def _energy_j_m2(rows: pd.DataFrame) -> pd.DataFrame:
    columns = {}
    for column, name in _VARIABLE_OF_COLUMN.items():
        if column in rows:
            columns[name] = rows[column].str.replace(",", ".").astype(float)
    energy_j_cm2 = pd.DataFrame(columns)
    return energy_j_cm2.where(energy_j_cm2 > _MISSING_AT_OR_BELOW) * _CM2_PER_M2


def _from_ten_minutes(energy_j_m2: pd.DataFrame, end: pd.DatetimeIndex, site: StatedSite) -> ParsedStation:
    end_utc = end.where(end.year >= _FIRST_YEAR_IN_UTC, end - _HOUR)
    irradiance = energy_j_m2 / _TEN_MINUTES.total_seconds()
    # A file without a column of irradiance leaves no rows here, and `as_station` refuses it by name.
    values = irradiance.set_axis(end_utc[: len(irradiance)])
    return ParsedStation(values, stamp="end", interval=_TEN_MINUTES, site=site)


def _from_solar_hours(energy_j_m2: pd.DataFrame, end: pd.DatetimeIndex, site: StatedSite) -> ParsedStation:
    irradiance = energy_j_m2 / _HOUR.total_seconds()
    values = irradiance.assign(end=end).sort_values("end")

    # Rounding makes some hours 59 or 61 minutes long. They start where the one before ends, and leave no gap.
    previous_end = values["end"].shift()
    follows_previous = (values["end"] - previous_end - _HOUR).abs() <= _MINUTE
    start = previous_end.where(follows_previous, values["end"] - _HOUR)
    return ParsedStation(values.set_axis(pd.DatetimeIndex(start)), stamp=None, site=site)


def _find_site(file: TableFile, number: int) -> StatedSite:
    """Return the station's latest name and position, if its metadata can be found."""
    geography = _find_geography(file, number)
    if geography is None:
        return StatedSite(name=f"DWD {number}")

    latest = _read_table(geography).dropna(subset="GEOGR.BREITE").iloc[-1]
    return StatedSite(
        name=latest["STATIONSNAME"].strip(),
        latitude=float(latest["GEOGR.BREITE"]),
        longitude=float(latest["GEOGR.LAENGE"]),
        altitude_m=float(latest["STATIONSHOEHE"]),
    )


def _find_geography(file: TableFile, number: int) -> str | None:
    """Return the table of the station's positions, from its own archive or from DWD's metadata beside the file."""
    wanted = f"Metadaten_Geographie_{number:05}.txt"
    if wanted in file.metadata:
        return file.metadata[wanted]

    for path in sorted(file.path.parent.glob(f"Meta*_{number:05}.*")):
        if path.name == wanted or re.fullmatch(r"Meta_Daten.*\.zip", path.name):
            beside = open_table_file(path)
            if not beside.metadata:
                return beside.text
            if wanted in beside.metadata:
                return beside.metadata[wanted]
    return None
