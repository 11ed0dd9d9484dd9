"""The formats of station networks and of other providers of irradiance, recognised by their content."""

import re
from collections.abc import Callable
from typing import NamedTuple

from sunfield.errors import SunfieldError
from sunfield.stations.identity import check_options_fit
from sunfield.stations.networks import dwd, knmi, peers, through_pvlib, weather_files
from sunfield.stations.networks.parsed import ParsedStation, as_station
from sunfield.stations.station import Station
from sunfield.tables.files import TableFile
from sunfield.tables.options import ReadOptions


class _NetworkFormat(NamedTuple):
    """A format, with the regular expression that is found in the head of its files and the function that reads them."""

    signature: str
    read: Callable[[TableFile, ReadOptions], list[ParsedStation] | list[Station]]


#: NOAA's files begin with a line for the name and one for latitude, longitude and altitude.
_NOAA_HEAD = r"\A.*\n *-?\d+\.\d+ +-?\d+\.\d+ +\d+ +"
#: The first that matches is taken.
_FORMATS = {
    "BSRN": _NetworkFormat(r"\A\*[UC]0001", through_pvlib.read_bsrn),
    "SURFRAD": _NetworkFormat(_NOAA_HEAD + r"m +version", through_pvlib.read_surfrad),
    "SOLRAD": _NetworkFormat(_NOAA_HEAD + r"-?\d+ +version", through_pvlib.read_solrad),
    "MIDC": _NetworkFormat(r"\A(DATE \(MM/DD/YYYY\)|[^,\n]*,Year,DOY),[A-Z]{1,2}ST,", through_pvlib.read_midc),
    "SRML": _NetworkFormat(r"\A\d{5}\t(19|20)\d\d(\t\d{4}\t\d+)+\s*\n", through_pvlib.read_srml),
    "DWD": _NetworkFormat(r"(?i)\A\W*STATIONS_ID\W+MESS_DATUM", dwd.read),
    "KNMI": _NetworkFormat(r"(?m)^#? *STN, *YYYYMMDD,", knmi.read),
    "CAMS": _NetworkFormat(r"(?m)^# Observation period;", peers.read_cams),
    "EPW": _NetworkFormat(r"(?i)\ALOCATION,.*\nDESIGN CONDITIONS", weather_files.read_epw),
    "TMY3": _NetworkFormat(r"\A.*\nDate \(MM/DD/YYYY\),Time \(HH:MM\),ETR", weather_files.read_tmy3),
    "SAM": _NetworkFormat(r"(?i)\A(?=.*\blat)(?=.*[,;\t](time ?zone|tz)\b).*\n.*\n\W*year\b", weather_files.read_sam),
    "PVGIS typical year": _NetworkFormat(r'(?m)^time\(UTC\),.*G\(h\)|"tmy_hourly"', weather_files.read_pvgis_tmy),
    "PVGIS": _NetworkFormat(r'\ALatitude \(decimal degrees\)|\A\s*\{\s*"inputs"', peers.read_pvgis),
}
_HEAD_CHARACTERS = 30_000
_TAIL_CHARACTERS = 5000
_MAX_DETAIL_CHARACTERS = 120
#: A last line that is shorter than this share of the one before was cut off.
_MIN_LAST_LINE_SHARE = 0.8


def format_of(file: TableFile) -> str | None:
    """Return the name of the file's format, or None if it is none of these."""
    head = file.text[:_HEAD_CHARACTERS]
    for name, file_format in _FORMATS.items():
        if re.search(file_format.signature, head):
            return name
    return None


def read_network_file(file: TableFile, options: ReadOptions, default_name: str) -> list[Station] | None:
    """Return the stations of a file, or None if it is in none of these formats."""
    if not file.texts:
        raise SunfieldError("it holds DWD's metadata only. Name the file of measurements, and keep this one beside it.")
    format_name = format_of(file)
    if format_name is None:
        return None
    if _count_members(file, format_name) > 1:
        raise SunfieldError(f"it holds {len(file.texts)} files. Unpack it, and name one of them or a pattern.")

    try:
        return _read_as(format_name, file, options, default_name)
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError) as error:
        # pvlib and pandas fail in all these ways on a file that is not as they expect.
        raise SunfieldError(_why_unreadable(format_name, file, error)) from None


def _count_members(archive: TableFile, format_name: str) -> int:
    members = [TableFile(archive.path, {"": text}) for text in archive.texts.values()]
    return sum(format_of(member) == format_name for member in members)


def _read_as(format_name: str, file: TableFile, options: ReadOptions, default_name: str) -> list[Station]:
    found = _FORMATS[format_name].read(file, options)
    stations = []
    for each in found:
        if isinstance(each, Station):
            stations.append(each)
        else:
            check_options_fit(options, station_count=len(found), holder="file")
            stations.append(as_station(format_name, each, options, default_name))
    return stations


def _why_unreadable(format_name: str, file: TableFile, error: Exception) -> str:
    detail = " ".join(str(error).split())[:_MAX_DETAIL_CHARACTERS]
    # The readers call a row "incomplete" if it lacks cells.
    if _ends_within_a_line(file.text) or "incomplete" in detail:
        return f"it begins like a {format_name} file, but is cut short ({detail}). Fetch it again."
    return (
        f"it begins like a {format_name} file, but in a form that Sunfield cannot read ({detail}). "
        "Save its times and irradiances as a plain table."
    )


def _ends_within_a_line(text: str) -> bool:
    lines = text[-_TAIL_CHARACTERS:].rstrip().split("\n")
    return len(lines) > 1 and len(lines[-1]) < _MIN_LAST_LINE_SHARE * len(lines[-2])
