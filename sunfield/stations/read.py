"""Read measurements from any supported file. docs/stations.md is the format guide."""

import glob
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import pandas as pd

from sunfield.errors import SunfieldError
from sunfield.stations.delimited import read_delimited
from sunfield.stations.networks import read_network_file
from sunfield.stations.station import VARIABLES, Station
from sunfield.tables.files import TableFile
from sunfield.tables.options import ReadOptions
from sunfield.tables.table import open_with
from sunfield.tables.units import fold


def read_stations(path: Path, options: ReadOptions, *, need_position: bool = True) -> list[Station]:
    """Read the stations of a file, or of all files that match a pattern.

    Parameters
    ----------
    path : Path
        A file in any supported format, or a glob pattern. Stations that the files of a pattern do not name are called
        after the folder.
    options : ReadOptions
        What the files do not say about themselves.
    need_position : bool
        Whether a station without latitude and longitude is refused.

    Returns
    -------
    list of Station
        The stations in the order in which they first appear.

    Raises
    ------
    SunfieldError
        For whatever is unreadable or ambiguous. It names the line and the option that settles it.
    """
    matches = _pattern_matches(path)
    default_name = path.parent.name if matches else None
    files = (open_with(each, options) for each in matches or [path])
    return read_files(files, options, default_name, need_position=need_position)


def read_files(
    files: Iterable[TableFile], options: ReadOptions, default_name: str | None = None, *, need_position: bool = True
) -> list[Station]:
    """Read opened files, and join the stations that have the same name."""
    parts_by_name = defaultdict(list)
    for file in files:
        try:
            stations = _read_file(file, options, default_name, need_position)
        except SunfieldError as error:
            raise SunfieldError(f"{file.path}: {error}") from None
        for station in stations:
            parts_by_name[fold(station.name)].append(station)
    return [_joined(parts) for parts in parts_by_name.values()]


def _pattern_matches(path: Path) -> list[Path]:
    is_pattern = not path.exists() and glob.has_magic(str(path))
    if not is_pattern:
        return []
    return sorted(Path(match) for match in glob.glob(str(path), recursive=True))  # noqa: PTH207


def _read_file(file: TableFile, options: ReadOptions, default_name: str | None, need_position: bool) -> list[Station]:
    name = default_name or file.path.name.partition(".")[0]
    stations = read_network_file(file, options, name) or read_delimited(file, options, name)
    for station in stations:
        if need_position and not station.is_located:
            raise SunfieldError(f'station "{station.name}" has no position. Give `latitude` and `longitude`.')
    return stations


def _joined(parts: list[Station]) -> Station:
    """Return one station from several files, which may repeat rows but not contradict each other."""
    if len(parts) == 1:
        return parts[0]

    data = pd.concat([part.data for part in parts]).sort_values("start", kind="stable")
    has_irradiance = data[list(VARIABLES)].notna().any(axis=1)
    data = data[has_irradiance].drop_duplicates(["start", "end", *VARIABLES])

    overlaps_previous = data["start"].to_numpy()[1:] < data["end"].to_numpy()[:-1]
    if overlaps_previous.any():
        first_overlap = data["start"].iloc[overlaps_previous.argmax() + 1]
        raise SunfieldError(
            f'Two files give "{parts[0].name}" different values for {first_overlap}. '
            "Narrow the pattern, or give each station a table of its own."
        )

    notes: list[str] = []
    for part in parts:
        notes.extend(part.notes)
    distinct_notes = tuple(dict.fromkeys(notes))
    return replace(parts[-1], data=data.reset_index(drop=True), notes=distinct_notes)
