"""Download measurements from the networks' servers, by station id."""

import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date, timedelta
from functools import partial
from pathlib import Path

import pandas as pd

from sunfield.cache import cache_folder, fingerprint, write_atomically
from sunfield.days import days_between
from sunfield.remote import web
from sunfield.stations.read import read_files
from sunfield.stations.station import Station
from sunfield.tables.files import TableFile, open_table_file
from sunfield.tables.options import ReadOptions

_SURFRAD_URL = "https://gml.noaa.gov/aftp/data/radiation/surfrad"
_SURFRAD_DAYS_UNTIL_FINAL = 7
_SURFRAD_CONNECTIONS = 4

_DWD_URL = "https://opendata.dwd.de/climate_environment/CDC/observations_germany/climate/10_minutes/solar"
#: DWD's "recent" file reaches back about this far. Older days are in its "historical" files.
_DWD_RECENT_DAYS = 500
#: The "recent" file is also tried for days that are this much older.
_DWD_RECENT_MARGIN_DAYS = 100


def download_stations(
    network: str, station_id: str, first: date, last: date, options: ReadOptions, endpoint: str | None = None
) -> list[Station]:
    """Return what "surfrad" or "dwd" has published for those UTC days. The list is empty if there is nothing yet."""
    if network == "surfrad":
        files = _surfrad_files(endpoint or _SURFRAD_URL, station_id.lower(), first, last)
        return read_files(files, options)

    station = None
    for file in _dwd_files(endpoint or _DWD_URL, f"{int(station_id):05}", first, last):
        (newer,) = read_files([file], options)
        station = newer if station is None else _extended(station, newer)
    if station is None:
        return []
    return [station]


def _extended(older: Station, newer: Station) -> Station:
    # Where DWD's files overlap they can differ, and the older one is the better checked.
    later_rows = newer.data[newer.data["start"] >= older.data["end"].max()]
    return replace(newer, data=pd.concat([older.data, later_rows], ignore_index=True))


def _surfrad_files(root: str, code: str, first: date, last: date) -> list[TableFile]:
    # In UTC it may be tomorrow already.
    tomorrow = date.today() + timedelta(days=1)
    days = days_between(first, min(last, tomorrow))
    with ThreadPoolExecutor(_SURFRAD_CONNECTIONS) as pool:
        files = pool.map(partial(_surfrad_day, root, code), days)
        return [file for file in files if file]


def _surfrad_day(root: str, code: str, day: date) -> TableFile | None:
    name = f"{code}{day:%y%j}.dat"
    is_final = (date.today() - day).days > _SURFRAD_DAYS_UNTIL_FINAL
    archived = _fetch(f"{root}/{code}/{day:%Y}/{name}", is_final=is_final)
    return archived or _fetch(f"{root}/realtime/{code}/{name}")


def _dwd_files(root: str, number: str, first: date, last: date) -> Iterator[TableFile]:
    """Yield the 10-minute files that may hold those days, the oldest first, each with the station's metadata."""
    stem = f"10minutenwerte_SOLAR_{number}"
    historical_urls = []
    if (date.today() - first).days > _DWD_RECENT_DAYS:
        historical_urls = _dwd_historical_urls(root, stem, first, last)
    recent_urls = []
    if (date.today() - last).days < _DWD_RECENT_DAYS + _DWD_RECENT_MARGIN_DAYS:
        recent_urls = [f"{root}/recent/{stem}_akt.zip", f"{root}/now/{stem}_now.zip"]

    metadata_file = _fetch(f"{root}/meta_data/Meta_Daten_zehn_min_sd_{number}.zip")
    for url in historical_urls + recent_urls:
        file = _fetch(url, is_final=url in historical_urls)
        if not file:
            continue
        if metadata_file:
            file = replace(file, metadata=metadata_file.metadata)
        yield file


def _dwd_historical_urls(root: str, stem: str, first: date, last: date) -> list[str]:
    listing = web.get(f"{root}/historical/") or b""
    periods = re.findall(rf"{stem}_(\d{{8}})_(\d{{8}})_hist\.zip", listing.decode(errors="replace"))
    urls = []
    for begin, end in sorted(set(periods)):
        if begin <= f"{last:%Y%m%d}" and end >= f"{first:%Y%m%d}":
            urls.append(f"{root}/historical/{stem}_{begin}_{end}_hist.zip")
    return urls


def _fetch(url: str, is_final: bool = False) -> TableFile | None:
    """Return the file, or None if the server has none. One that `is_final` never changes, and is downloaded once."""
    cached = cache_folder("stations") / fingerprint(url)
    if is_final and cached.exists():
        content: bytes | None = cached.read_bytes()
    else:
        content = web.get(url)
    if not content:
        return None

    # It is opened first, so that a file that cannot be opened is not kept.
    file = open_table_file(Path(url.partition("://")[2]), content=content)
    if is_final and not cached.exists():
        write_atomically(cached, content)
    return file
