"""Weather files for simulation programs: EnergyPlus' EPW, NREL's TMY3, SAM's CSV (also NSRDB's), and PVGIS' TMY.

Their headers give the place and the zone, which is local standard time unless they say otherwise. EPW and TMY3 number
an hour by its end. In SAM's layout a row with minutes is an instant, and one without is the hour that begins then.
"""

import csv
import io
import json
import re
from dataclasses import replace
from datetime import timedelta, timezone
from typing import Any, NamedTuple

import pandas as pd

from sunfield.stations.delimited import read_delimited
from sunfield.stations.networks.parsed import ParsedStation, StatedSite
from sunfield.stations.station import WEATHER, Station
from sunfield.stations.typical import TYPICAL_NOTE, is_typical, shift_to_one_year
from sunfield.tables.files import TableFile
from sunfield.tables.labels import Preamble
from sunfield.tables.options import ReadOptions


class _EpwField(NamedTuple):
    """A value's position in a row, and the code from which on it is missing."""

    position: int
    missing_from: float


_EPW_FIELDS = {
    "temp_air": _EpwField(position=6, missing_from=99.9),
    "temp_dew": _EpwField(position=7, missing_from=99.9),
    "relative_humidity": _EpwField(position=8, missing_from=999),
    "ghi": _EpwField(position=13, missing_from=9999),
    "dni": _EpwField(position=14, missing_from=9999),
    "dhi": _EpwField(position=15, missing_from=9999),
    "wind_speed": _EpwField(position=21, missing_from=999),
    "cloud_cover": _EpwField(position=22, missing_from=99),
    "albedo": _EpwField(position=32, missing_from=1.01),
}
_EPW_YEAR = 0
_EPW_MONTH = 1
_EPW_DAY = 2
_EPW_HOUR = 3
_EPW_MINUTE = 4
_EPW_SOURCE_FLAGS = 5
_EPW_MAX_FIELDS = 40
_EPW_HEADER_LINES = 8
_EPW_DATA_PERIODS_LINE = 7

#: PVGIS says within its first lines how many hours after their stamps its values hold.
_PVGIS_TIME_OFFSET = "irradiancetimeoffset"
_PVGIS_HEAD_LINES = 10
_HOUR = pd.Timedelta(hours=1)


def read_epw(file: TableFile, _: ReadOptions) -> list[ParsedStation]:
    *head, body = file.text.split("\n", _EPW_HEADER_LINES)
    _keyword, city, *_region, latitude, longitude, zone_hours, altitude_m = _csv_cells(head[0].rstrip(", "))
    rows = _epw_rows(body)
    values = _epw_values(rows)

    days = pd.to_datetime({"year": rows[_EPW_YEAR], "month": rows[_EPW_MONTH], "day": rows[_EPW_DAY]})
    typical = is_typical(days)
    rows_per_hour = int(head[_EPW_DATA_PERIODS_LINE].split(",")[2])
    interval = _HOUR / rows_per_hour
    notes: tuple[str, ...] = ()
    if typical:
        days = days + shift_to_one_year(days)
        notes = (TYPICAL_NOTE,)
    end = days + _epw_end_hours(rows, interval) * _HOUR

    stated_offset = timedelta(hours=float(zone_hours))
    clock_offset = stated_offset
    late_hours = Preamble(head, ",").number(_PVGIS_TIME_OFFSET)
    if late_hours is not None:
        # PVGIS writes UTC whatever zone it names, and gives the instant of its values from the end of their hour.
        clock_offset = timedelta(0)
        end = end + (late_hours + 0.5) * _HOUR

    values = values.set_axis(pd.DatetimeIndex(end.dt.round("s")).tz_localize(timezone(clock_offset)))
    # A typical year has no 29 February.
    values = values[end.notna().to_numpy()]
    parsed = ParsedStation(
        values.dropna(axis=1, how="all"),
        stamp="end",
        interval=interval,
        site=StatedSite(city, float(latitude), float(longitude), float(altitude_m)),
        notes=notes,
        utc_offset=stated_offset if stated_offset == clock_offset else None,
        is_typical=typical,
    )
    return [parsed]


def _epw_rows(body: str) -> pd.DataFrame:
    rows = pd.read_csv(
        io.StringIO(body),
        header=None,
        names=range(_EPW_MAX_FIELDS),
        dtype={_EPW_SOURCE_FLAGS: str},
        index_col=False,
    )
    # A row may leave out the fields after the wind's.
    if rows[_EPW_FIELDS["wind_speed"].position].isna().any():
        raise ValueError("a row is incomplete")
    return rows


def _epw_values(rows: pd.DataFrame) -> pd.DataFrame:
    columns = {}
    for name, field in _EPW_FIELDS.items():
        cells = rows[field.position]
        columns[name] = cells.where(cells < field.missing_from)
    # Cloud cover is in tenths, and an albedo of 0 stands for none.
    columns["cloud_cover"] = columns["cloud_cover"] / 10
    columns["albedo"] = columns["albedo"].where(columns["albedo"] > 0)
    return pd.DataFrame(columns)


def _epw_end_hours(rows: pd.DataFrame, interval: pd.Timedelta) -> pd.Series:
    """Return the hours from midnight to the end of each row. Hour 1 is the first, and minute 0 means its end."""
    minutes = 60
    if interval < _HOUR:
        minutes = rows[_EPW_MINUTE].replace(0, 60)
    return rows[_EPW_HOUR] - 1 + minutes / 60


def read_tmy3(file: TableFile, options: ReadOptions) -> list[Station]:
    first_line = file.text.partition("\n")[0]
    _number, name, _state, zone_hours, latitude, longitude, altitude_m = _csv_cells(first_line)[:7]
    options = _with_defaults(
        options,
        stamp="end",
        name=name.strip(),
        latitude=float(latitude),
        longitude=float(longitude),
        altitude=float(altitude_m),
    )
    return _read_as_table(file, options, title="TMY3 file", zone_hours=float(zone_hours))


def read_sam(file: TableFile, options: ReadOptions) -> list[Station]:
    # Two lines describe the site. The header follows, and perhaps a line of units.
    lines = file.text.split("\n", 4)[:4]
    separator = max(",;\t", key=lines[0].count)
    preamble = Preamble(lines[:2], separator)
    zone_hours = preamble.number("timezone", "tz")
    if zone_hours is None:
        raise ValueError("its Time Zone is no number")

    source = preamble.facts.get("source", "")
    city = preamble.facts.get("city", "").strip("- ")
    has_minutes = re.search(r"(?i)\bminute\b", "\n".join(lines[2:]))
    stamp = "middle" if has_minutes else "start"
    title = "NSRDB file" if source == "NSRDB" else "SAM file"
    options = _with_defaults(options, stamp=stamp, name=city or source or None)

    utc_offset = _sam_local_offset(preamble)
    stations = _read_as_table(file, options, title=title, zone_hours=zone_hours)
    return [replace(station, utc_offset=utc_offset) for station in stations]


def _sam_local_offset(preamble: Preamble) -> timedelta | None:
    """Return the site's standard time. Rows in UTC do not tell it, unless NSRDB's "Local Time Zone" is there too."""
    hours = preamble.number("localtimezone", "timezone", "tz") or 0
    if hours == 0 and "localtimezone" not in preamble.facts:
        return None
    return timedelta(hours=hours)


def read_pvgis_tmy(file: TableFile, options: ReadOptions) -> list[Station]:
    text = file.text
    if text.lstrip().startswith("{"):
        text = _pvgis_json_as_csv(text)
    head = text.split("\n", _PVGIS_HEAD_LINES)[:_PVGIS_HEAD_LINES]
    late_hours = Preamble(head, ",").number(_PVGIS_TIME_OFFSET) or 0
    delay = (late_hours * _HOUR).round("s")

    options = _with_defaults(options, stamp="middle", name="PVGIS", interval_minutes=60)
    csv_file = TableFile(file.path, {"": text})
    (station,) = _read_as_table(csv_file, options, title="PVGIS file", zone_hours=0, typical=True)
    data = station.data.assign(start=station.data["start"] + delay, end=station.data["end"] + delay)
    return [replace(station, data=data, utc_offset=None)]


def _pvgis_json_as_csv(text: str) -> str:
    content = json.loads(text)
    preamble = ""
    for key, value in content["inputs"]["location"].items():
        preamble += f"{key.replace('_', ' ')}: {value}\n"
    return preamble + pd.DataFrame(content["outputs"]["tmy_hourly"]).to_csv(index=False)


def _csv_cells(line: str) -> list[str]:
    return next(csv.reader([line]))


def _with_defaults(options: ReadOptions, **stated: Any) -> ReadOptions:
    """Fill in the options that the user has not set with what the file has `stated`."""
    unset = {key: value for key, value in stated.items() if getattr(options, key) is None}
    return replace(options, **unset)


def _read_as_table(
    file: TableFile, options: ReadOptions, *, title: str, zone_hours: float, typical: bool = False
) -> list[Station]:
    """Read the file as a plain table with all its weather. Its own zone overrides that of the options."""
    options = replace(options, timezone=f"{zone_hours:+g}", weather=WEATHER)
    default_name = file.path.name.partition(".")[0]
    return read_delimited(file, options, default_name, title=title, typical=typical)
