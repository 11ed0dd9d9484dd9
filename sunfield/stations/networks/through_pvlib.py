"""The station networks that pvlib reads, with what it leaves to its caller: intervals, signs and flags."""

import contextlib
import io
import re
import tempfile
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path

import pandas as pd
from pvlib import iotools

from sunfield.errors import SunfieldError
from sunfield.stations.networks.parsed import ParsedStation, StatedSite
from sunfield.stations.station import VARIABLES
from sunfield.tables.files import TableFile
from sunfield.tables.options import ReadOptions
from sunfield.tables.zones import find_zone

#: The word by which MIDC's headers name each variable.
_MIDC_WORDS = {"ghi": "global", "dni": "direct", "dhi": "diffuse"}
_MIDC_UTC_OFFSET_HOURS = {"AST": -4, "EST": -5, "CST": -6, "MST": -7, "PST": -8, "AKST": -9, "HST": -10}
_NOT_PLAIN_IRRADIANCE = re.compile(
    r"(?i)tilt|\d\d-?(deg|[nsew]\b|south|north|east|west)|uv|\bpar\b|std|calc|extra|axis|rg\d|rg780|(?<!direct )normal"
)
#: SOLRAD's rows have this many fields at Madison, and fewer elsewhere.
_MADISON_FIELDS = 31
_MINUTES_PER_DAY = 1440


def read_bsrn(file: TableFile, _: ReadOptions) -> list[ParsedStation]:
    with _as_plain_file(file.text) as path:
        data, metadata = iotools.read_bsrn(path)
    site = StatedSite(
        name=f"BSRN {metadata['station identification number']}",
        latitude=round(metadata["latitude"], 3),
        longitude=round(metadata["longitude"], 3),
        altitude_m=metadata["altitude"],
    )
    return [ParsedStation(data, stamp="start", site=site)]


def read_surfrad(file: TableFile, _: ReadOptions) -> list[ParsedStation]:
    with _as_plain_file(file.text) as path:
        data, metadata = iotools.read_surfrad(path)
    return [_noaa_station(file, data, metadata["latitude"], metadata["longitude"], metadata["elevation"])]


def read_solrad(file: TableFile, _: ReadOptions) -> list[ParsedStation]:
    first_row = file.text.split("\n", 3)[2]
    # pvlib tells Madison's layout by the name of the file.
    name = "msn.dat" if len(first_row.split()) >= _MADISON_FIELDS else "other.dat"
    with _as_plain_file(file.text, name) as path:
        data, metadata = iotools.read_solrad(path)
    return [_noaa_station(file, data, metadata["latitude"], metadata["longitude"], metadata["altitude"])]


def _noaa_station(
    file: TableFile, data: pd.DataFrame, latitude: float, longitude: float, altitude_m: float
) -> ParsedStation:
    flags = data[[f"{name}_flag" for name in VARIABLES]]
    if flags.isna().any(axis=None):
        raise ValueError("a row is incomplete")
    rejected = {f"{name}_rejected": flags[f"{name}_flag"] != 0 for name in VARIABLES}

    site = StatedSite(
        name=file.text.partition("\n")[0].strip(),
        latitude=latitude,
        # Every station lies in the United States, though some headers give west as positive.
        longitude=-abs(longitude),
        altitude_m=altitude_m,
    )
    return ParsedStation(data.assign(**rejected), stamp="end", site=site)


def read_midc(file: TableFile, options: ReadOptions) -> list[ParsedStation]:
    header, _, body = file.text.partition("\n")

    # pvlib knows only some of MIDC's zones, so it is told that the times are UTC, and they are shifted afterwards.
    zone = re.findall(r",([A-Z]{1,2}ST),", header)[0]
    header = _with_spare_columns(header.replace(f",{zone},", ",UTC,"), body)
    data = iotools.read_midc(io.StringIO(f"{header}\n{body}"), raw_data=not header.startswith("DATE"))
    utc_offset = timedelta(hours=_MIDC_UTC_OFFSET_HOURS[zone])
    data = data.set_axis(data.index - utc_offset)

    irradiances = [column for column in data if "[W/m^2]" in column and not _NOT_PLAIN_IRRADIANCE.search(column)]
    candidates = {}
    for name, word in _MIDC_WORDS.items():
        candidates[name] = [column for column in irradiances if word in column.lower()]
    values, notes = _choose_instruments(data, candidates, options)
    return [ParsedStation(values, stamp="end", notes=notes, utc_offset=utc_offset)]


def _with_spare_columns(header: str, body: str) -> str:
    """Lengthen the header to fit the rows: MIDC serves some stations' rows with more cells than it."""
    first_row = body.partition("\n")[0]
    for number in range(first_row.count(",") - header.count(",")):
        header += f",spare {number}"
    return header


def read_srml(file: TableFile, options: ReadOptions) -> list[ParsedStation]:
    # pvlib moves the file's end stamps to the start, and assumes Pacific Standard Time.
    data = iotools.read_srml(io.StringIO(file.text))
    if options.timezone:
        data = data.tz_localize(None).tz_localize(find_zone(options.timezone, ""))

    candidates = {}
    for name in VARIABLES:
        candidates[name] = [column for column in data if re.fullmatch(rf"{name}_\d", column)]
    values, notes = _choose_instruments(data, candidates, options)
    values["end"] = values.index + _srml_interval(file.text)

    station_number = file.text[:5]
    return [ParsedStation(values, stamp=None, site=StatedSite(name=f"SRML {station_number}"), notes=notes)]


def _srml_interval(text: str) -> pd.Timedelta:
    day_of_year, hhmm = pd.read_csv(io.StringIO(text), sep="\t", usecols=[0, 1], dtype=int).to_numpy().T
    minutes = day_of_year * _MINUTES_PER_DAY + hhmm // 100 * 60 + hhmm % 100
    interval = pd.Timedelta(minutes=pd.Series(minutes).diff().min())

    # pvlib has moved the stamps by the first step, which is only right if that is no gap.
    first_step = pd.Timedelta(minutes=minutes[1] - minutes[0])
    if first_step != interval:
        raise ValueError("its second row is missing")
    return interval


def _choose_instruments(
    data: pd.DataFrame, candidates: dict[str, list[str]], options: ReadOptions
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Return a column for each variable, and notes that name it, at a station that runs instruments side by side.

    The first of a variable's `candidates` is taken, unless the option `columns` names another.
    """
    chosen = {name: columns[0] for name, columns in candidates.items() if columns}
    for name, column in (options.columns or {}).items():
        is_for_another_table = options.shared and column not in data
        if not is_for_another_table:
            chosen[name] = column
            options.used.add(f"columns {name}")

    unknown = set(chosen.values()) - set(data)
    if unknown:
        raise SunfieldError(f'it has no column "{min(unknown)}". Set `columns` to some of: {", ".join(data)}.')

    values = pd.DataFrame({name: data[column] for name, column in chosen.items()})
    notes = tuple(_choice_note(name, column, candidates.get(name, [])) for name, column in chosen.items())
    return values, notes


def _choice_note(name: str, chosen: str, candidates: list[str]) -> str:
    others = " or ".join(f'"{column}"' for column in candidates if column != chosen)
    if others:
        return f'{name} is from "{chosen}"; `columns` can choose {others}.'
    return f'{name} is from "{chosen}".'


@contextlib.contextmanager
def _as_plain_file(text: str, name: str = "station.txt") -> Iterator[str]:
    """Yield a temporary file for pvlib's readers that take only a path, and would take some paths for an address."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, name)
        path.write_text(text, encoding="ascii", errors="replace")
        yield str(path)
