"""Read any delimited table or sheet of irradiance, at one station or many. Campbell's TOA5 is such a table."""

from dataclasses import replace
from datetime import timedelta, tzinfo

import pandas as pd

from sunfield.errors import SunfieldError
from sunfield.stations.columns import station_kind
from sunfield.stations.identity import identify
from sunfield.stations.station import VARIABLES, WEATHER, Station
from sunfield.stations.typical import TYPICAL_NOTE, is_typical, shift_to_one_year
from sunfield.tables.cells import reject
from sunfield.tables.files import TableFile
from sunfield.tables.intervals import REGULAR_STEPS, drop_repeats, find_interval, interval_bounds
from sunfield.tables.options import ReadOptions
from sunfield.tables.table import Table, table_in
from sunfield.tables.times import parse_times
from sunfield.tables.zones import find_zone, standard_offset, to_utc

_MIN_INTERVAL_MINUTES = 1 / 60
_MAX_INTERVAL_MINUTES = 24 * 60


def read_delimited(
    file: TableFile, options: ReadOptions, default_name: str, title: str = "Table", typical: bool = False
) -> list[Station]:
    """Read the stations of a plain table.

    `title` is what the stations' notes call the format. `typical` says that the rows are a typical year; a whole one is
    recognised without it.
    """
    if file.text.startswith(('"TOA5"', "TOA5")):
        title = "Campbell TOA5"
        # Loggers stamp a row when they close it.
        options = replace(options, stamp=options.stamp or "end")

    table = table_in(file, station_kind(options.weather), options)
    measured = [name for name in VARIABLES + WEATHER if name in table]
    readings = pd.DataFrame({name: table.plain_numbers(name) for name in measured})
    identities = identify(table, default_name)

    edge = _stated_edge(table)
    stamp = edge or options.stamp or options.stamp_of_tables
    time_cells = table.time_cells(edge or "time")
    times, date_note = parse_times(time_cells, options.date_order)
    _check_time_of_day(times, stamp)

    typical = typical or (len(identities) == 1 and is_typical(times["day"]))
    year_shift = pd.Timedelta(0)
    if typical:
        year_shift = shift_to_one_year(times["day"])
    times["local"] += year_shift

    time_header = " ".join(str(cells.name) for cells in time_cells.values())
    zone = find_zone(options.timezone or _zone_in_preamble(table), time_header)

    stamps_by_station = []
    readings_by_station = []
    for identity in identities:
        own_times = times.loc[identity.lines].dropna(subset="local")
        stamps = to_utc(own_times, zone, time_header)
        own_readings = drop_repeats(stamps, readings)
        stamps_by_station.append(stamps[own_readings.index])
        readings_by_station.append(own_readings)

    if "start" in table and "end" in table:
        ends, _ = parse_times(table.time_cells("end"), options.date_order)
        ends["local"] += year_shift
        bounds_by_station = [_stated_bounds(table, starts, ends, zone) for starts in stamps_by_station]
    else:
        bounds_by_station = _inferred_bounds(stamps_by_station, stamp, options.interval_minutes)

    sources = ", ".join(f'{name} from "{table.cells[name].name}"' for name in readings)
    notes = [f"{title}: {sources}; times mark the {stamp} of their interval."]
    if date_note:
        notes.append(date_note)
    if typical:
        notes.append(TYPICAL_NOTE)

    stations = []
    for identity, own_readings, bounds in zip(identities, readings_by_station, bounds_by_station, strict=True):
        station = Station(
            name=identity.name,
            latitude=identity.latitude,
            longitude=identity.longitude,
            altitude_m=identity.altitude_m,
            data=_station_data(table, bounds, own_readings),
            notes=tuple(notes),
            utc_offset=_stated_offset(times.loc[identity.lines], zone),
            is_typical=typical,
        )
        stations.append(station)
    return stations


def _stated_edge(table: Table) -> str | None:
    """Return "start" or "end" if the table has such a column, which then gives the rows their times."""
    for edge in ("start", "end"):
        if edge in table:
            return edge
    return None


def _check_time_of_day(times: pd.DataFrame, stamp: str | None) -> None:
    if not times["has_clock"].any() and stamp != "start":
        raise SunfieldError(
            'the rows have dates but no time of day. Name its column with `columns`, or set stamp = "start" if they '
            "are daily means."
        )


def _zone_in_preamble(table: Table) -> str | None:
    """Return the offset from UTC that Open-Meteo writes above its tables, as hours in text."""
    offset_s = table.layout.preamble.number("utcoffsetseconds")
    if offset_s is None:
        return None
    return f"{offset_s / 3600:+g}"


def _stated_offset(times: pd.DataFrame, zone: tzinfo | None) -> timedelta | None:
    """Return the standard time that the rows are in, or None for UTC, which says nothing of the local time."""
    # Summer time is ahead of standard time, so the least offset is the standard one.
    least_written = times["offset"].min()
    if pd.notna(least_written):
        offset = least_written.to_pytimedelta()
    elif zone:
        offset = standard_offset(zone, times["day"].max().year)
    else:
        return None
    return offset or None


def _stated_bounds(table: Table, start: pd.Series, ends: pd.DataFrame, zone: tzinfo | None) -> pd.DataFrame:
    """Return one station's `start` and `end` from a table that gives both."""
    end = to_utc(ends.loc[start.index], zone, "end")
    is_misplaced = (end <= start) | (end > start.shift(-1))
    problem = "is not between this row's start and the next one's. Correct it, and give both with their dates."
    reject(table.cells["end"], is_misplaced, problem)
    return pd.DataFrame({"start": start.dt.as_unit("ns"), "end": end.dt.as_unit("ns")})


def _inferred_bounds(
    stamps_by_station: list[pd.Series], stamp: str | None, interval_minutes: float | None
) -> list[pd.DataFrame]:
    """Return each station's `start` and `end` from a table that gives one time for a row."""
    if interval_minutes is None:
        usual = find_interval(max(stamps_by_station, key=len))
        intervals = [_own_or_usual_interval(stamps, usual) for stamps in stamps_by_station]
    else:
        intervals = [_checked_interval(interval_minutes)] * len(stamps_by_station)
    return [
        interval_bounds(stamps, interval, stamp) for stamps, interval in zip(stamps_by_station, intervals, strict=True)
    ]


def _own_or_usual_interval(stamps: pd.Series, usual: pd.Timedelta) -> pd.Timedelta:
    # A few scattered rows do not show their interval, so they take that of the table's longest record.
    if len(stamps) <= REGULAR_STEPS and not (stamps.diff() < usual).any():
        return usual
    return find_interval(stamps)


def _checked_interval(interval_minutes: float) -> pd.Timedelta:
    if not _MIN_INTERVAL_MINUTES <= interval_minutes <= _MAX_INTERVAL_MINUTES:
        raise SunfieldError(f"interval_minutes = {interval_minutes} is out of range. Give one second to one day.")
    return pd.Timedelta(seconds=round(interval_minutes * 60))


def _station_data(table: Table, bounds: pd.DataFrame, readings: pd.DataFrame) -> pd.DataFrame:
    """Return `Station.data`. The length of each row is needed to turn sums of energy into irradiance."""
    length_s = (bounds["end"] - bounds["start"]).dt.total_seconds()
    data = bounds.assign(**dict.fromkeys(VARIABLES, float("nan")))
    for name in readings:
        data[name] = table.in_our_units(name, readings[name], length_s)
    return data.reset_index(drop=True)
