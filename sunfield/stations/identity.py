"""Tell the stations of a table apart, and find their names and positions."""

import math
from collections import Counter
from dataclasses import dataclass

import pandas as pd

from sunfield.errors import SunfieldError
from sunfield.tables.cells import reject
from sunfield.tables.kinds import POSITION
from sunfield.tables.options import ReadOptions
from sunfield.tables.table import Table

#: What the lines above a table may call each coordinate.
_NAMES_IN_PREAMBLE = {
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon"),
    "altitude": ("elevation", "altitude"),
}


@dataclass(frozen=True)
class Identity:
    """A station's name and position, and the lines of the table that belong to it."""

    name: str
    latitude: float
    longitude: float
    altitude_m: float | None
    lines: pd.Index


def identify(table: Table, default_name: str) -> list[Identity]:
    """Group the rows by station code, else by name, else by position. The options override the table."""
    positions = _position_columns(table)
    groups = _group_lines(table, positions)
    check_options_fit(table.options, station_count=len(groups), holder="table")

    label_columns = [table.cells[key] for key in ("name", "station") if key in table.cells]
    names = [table.options.name or _first_label(label_columns, lines) or default_name for lines in groups]
    name_counts = Counter(names)

    identities = []
    for name, lines in zip(names, groups, strict=True):
        latitude = _coordinate("latitude", table, positions, lines)
        longitude = _coordinate("longitude", table, positions, lines)
        altitude_m = _coordinate("altitude", table, positions, lines)
        if latitude is None or longitude is None:
            latitude = longitude = math.nan

        if name_counts[name] > 1:
            code = _first_label(label_columns[1:], lines)
            distinction = code or f"{latitude}, {longitude}"
            name += f" ({distinction})"
        identities.append(Identity(name, latitude, longitude, altitude_m, lines))
    return identities


def check_options_fit(options: ReadOptions, station_count: int, holder: str) -> None:
    """Refuse a name or a position that is given for a `holder`, such as "file", of several stations."""
    if station_count <= 1:
        return
    for key in ("name", *POSITION):
        if getattr(options, key) is not None:
            raise SunfieldError(f"`{key}` describes one station, but the {holder} holds {station_count}. Remove it.")


def checked_position(key: str, given: float) -> float:
    """Return the latitude, longitude or altitude that a user gave, if it is in range."""
    low, high = POSITION[key].valid_range
    if not low <= given <= high:
        raise SunfieldError(f"{key} = {given} is out of range. Give a value from {low:g} to {high:g}.")
    return float(given)


def _position_columns(table: Table) -> pd.DataFrame:
    # Latitude and longitude are read even where the options override them, for they may tell stations apart.
    keys = ["latitude", "longitude"]
    if table.options.altitude is None:
        keys.append("altitude")
    return table.numbers(*keys)


def _group_lines(table: Table, positions: pd.DataFrame) -> list[pd.Index]:
    """Return the lines of each station, in the order in which the stations first appear."""
    identifiers = _identifying_columns(table, positions)
    varying = {key: values for key, values in identifiers.items() if values.nunique() > 1}
    if not varying:
        any_column = next(iter(table.cells.values()))
        return [any_column.index]

    for key, values in varying.items():
        reject(table.cells[key], values.isna(), "does not say which station the row belongs to. Fill it in.")
    columns = list(varying.values())
    return [rows.index for _, rows in columns[0].groupby(columns, sort=False)]


def _identifying_columns(table: Table, positions: pd.DataFrame) -> dict[str, pd.Series]:
    for key in ("station", "name"):
        if key in table:
            return {key: table.names(key).replace("", None)}
    return {key: positions[key] for key in ("latitude", "longitude") if key in positions}


def _first_label(label_columns: list[pd.Series], lines: pd.Index) -> str | None:
    for cells in label_columns:
        for label in cells[lines]:
            if label:
                return label
    return None


def _coordinate(key: str, table: Table, positions: pd.DataFrame, lines: pd.Index) -> float | None:
    """Return one coordinate of a station: from the options, else from its rows, else from above the table."""
    given = getattr(table.options, key)
    if given is not None:
        return checked_position(key, given)

    if key in positions:
        values = positions[key][lines].dropna()
        if not values.empty:
            return _only_value(key, values)

    stated = table.layout.preamble.number(*_NAMES_IN_PREAMBLE[key])
    low, high = POSITION[key].valid_range
    if stated is not None and low <= stated <= high:
        return stated
    return None


def _only_value(key: str, values: pd.Series) -> float:
    first = float(values.iloc[0])
    problem = f"differs from the station's {first} on line {values.index[0]}. Correct it, or set `{key}`."
    reject(values, values != first, problem)
    return first
