"""NOAA's buckets of GOES-East's CONUS sector, with a scan every five minutes, served from three files.

Each scan has its own times and its own brightness. These are values of variables, which HDF5 stores without a checksum,
so they are replaced as the bytes are served. The pixels, and so the places of the chunks, are the same in every scan.
"""

import functools
import hashlib
import math
import mmap
import re
import struct
from collections.abc import Iterator, Mapping
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import h5py

from benchmarks.archive_server import Entry

_BUCKETS = ("noaa-goes16", "noaa-goes19")
_PRODUCT = "ABI-L1b-RadC"
FIRST_DAY = date(2018, 1, 1)
#: A day begins at this hour in UTC, which is midnight in the middle of the sector.
_MIDNIGHT_HOUR = 6
_KEY = re.compile(rf"{_PRODUCT}/(?P<hour>\d{{4}}/\d{{3}}/\d\d)/.*-M6(?P<band>C\d\d)_G\d\d_s(?P<start>\d{{14}})_")
_J2000 = datetime(2000, 1, 1, 12, tzinfo=UTC)

# The timing of the real sample.
_SCAN_INTERVAL = timedelta(minutes=5)
_FIRST_SCAN_OF_HOUR = timedelta(minutes=1, seconds=18.2)
_SCAN_DURATION = timedelta(seconds=157.2)
_UNTIL_CREATED = timedelta(seconds=163)
_SCANS_PER_HOUR = 12

#: All sixteen bands are listed. Each is served from the file that has its size of pixel.
_FILE_OF_BAND = {f"C{number:02}": "C13" for number in range(1, 17)} | {
    "C01": "C05",
    "C02": "C02",
    "C03": "C05",
    "C05": "C05",
}

#: The brightness of the whole sector follows the sun's height here.
_SUN_LAT = math.radians(40)
_SUN_LON_DEG = -105
#: The sun's height in the scene that the files show.
_SCENE_COS_ZENITH = 0.63
#: Other parts of the sector have daylight while it is night here, and must not read as dark.
_LEAST_COS_ZENITH = 0.07
#: Brightness moves in steps of this ratio. Within a step, each of so many successive scans has a value of its own.
_BRIGHTNESS_STEP = 1.06
_DISTINCT_SCANS = 577


class _File(NamedTuple):
    """A band's file, with its own `kappa0` and the positions of the values that are replaced."""

    content: mmap.mmap
    kappa0: float
    offsets: dict[str, int]


class AbiCatalogue:
    """A `Catalogue` of every scan from the day `since` until now. `paths` are those of `abi_files.conus_files`."""

    def __init__(self, paths: Mapping[str, Path], since: date = FIRST_DAY) -> None:
        self._first_hour = datetime(since.year, since.month, since.day, _MIDNIGHT_HOUR, tzinfo=UTC)
        self._paths = dict(paths)
        self._sizes = tuple((band, paths[file].stat().st_size) for band, file in _FILE_OF_BAND.items())

    def listing(self, bucket: str, prefix: str, after: str) -> Iterator[Entry]:
        if bucket not in _BUCKETS:
            return
        now = datetime.now(UTC)
        for hour in _hours(prefix, after, range(self._first_hour.year, now.year + 1)):
            if hour < self._first_hour:
                continue
            for entry in _entries(bucket, hour, self._sizes).values():
                if entry.key.startswith(prefix) and entry.key > after and entry.modified <= now:
                    yield entry

    def find(self, bucket: str, key: str) -> Entry | None:
        name = _KEY.match(key)
        if bucket not in _BUCKETS or not name:
            return None
        return _entries(bucket, _hour_of(name["hour"]), self._sizes).get(key)

    def read(self, entry: Entry, start: int, stop: int) -> bytes:
        name = _KEY.match(entry.key)
        assert name
        file = self._files[_FILE_OF_BAND[name["band"]]]
        data = file.content[start:stop]

        for variable, value in _own_values(entry.modified - _UNTIL_CREATED, file.kappa0).items():
            data = _overwritten(data, value, at=file.offsets[variable] - start)
        return data

    @functools.cached_property
    def _files(self) -> dict[str, _File]:
        return {band: _mapped(path) for band, path in self._paths.items()}


def _mapped(path: Path) -> _File:
    with h5py.File(path) as file:
        kappa0 = float(file["kappa0"][()])
        offsets = {name: file[name].id.get_offset() for name in ("t", "time_bounds", "kappa0")}
    with path.open("rb") as stream:
        return _File(mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ), kappa0, offsets)


def _overwritten(data: bytes, value: bytes, at: int) -> bytes:
    """Put `value` at a position in `data`. It may lie partly or wholly outside."""
    first = max(at, 0)
    stop = min(at + len(value), len(data))
    if first >= stop:
        return data
    return data[:first] + value[first - at : stop - at] + data[stop:]


def _hours(prefix: str, after: str, years: range) -> Iterator[datetime]:
    """Yield the hours whose folders may hold keys that begin with `prefix` and follow `after`."""

    def may_hold(folder: str) -> bool:
        return folder[: len(prefix)] == prefix[: len(folder)] and folder >= after[: len(folder)]

    for year in years:
        if not may_hold(f"{_PRODUCT}/{year}/"):
            continue
        new_year = datetime(year, 1, 1, tzinfo=UTC)
        for day in range((new_year.replace(year=year + 1) - new_year).days):
            day_folder = f"{_PRODUCT}/{year}/{day + 1:03}/"
            if may_hold(day_folder):
                hours = [hour for hour in range(24) if may_hold(f"{day_folder}{hour:02}/")]
                yield from (new_year + timedelta(days=day, hours=hour) for hour in hours)


@functools.lru_cache(maxsize=1024)
def _hour_of(folder: str) -> datetime:
    return datetime.strptime(folder, "%Y/%j/%H").replace(tzinfo=UTC)


@functools.lru_cache(maxsize=1024)
def _entries(bucket: str, hour: datetime, sizes: tuple[tuple[str, int], ...]) -> dict[str, Entry]:
    """Return an hour's objects by key, in the order of their keys."""
    starts = [hour + _FIRST_SCAN_OF_HOUR + number * _SCAN_INTERVAL for number in range(_SCANS_PER_HOUR)]
    stamps = {
        start: f"s{_stamp(start)}_e{_stamp(start + _SCAN_DURATION)}_c{_stamp(start + _UNTIL_CREATED)}"
        for start in starts
    }
    common = f"{_PRODUCT}/{hour:%Y/%j/%H}/OR_{_PRODUCT}-M6"

    entries = {}
    for band, size_bytes in sizes:
        for start in starts:
            key = f"{common}{band}_G{bucket[-2:]}_{stamps[start]}.nc"
            # An ETag of this form, that of an upload in parts, does not claim to be the content's MD5.
            etag = hashlib.md5(key.encode(), usedforsecurity=False).hexdigest() + "-1"
            entries[key] = Entry(key, size_bytes, etag, modified=start + _UNTIL_CREATED)
    return entries


def _stamp(time: datetime) -> str:
    return f"{time:%Y%j%H%M%S}{time.microsecond // 100_000}"


@functools.lru_cache(maxsize=1024)
def _own_values(start: datetime, kappa0: float) -> dict[str, bytes]:
    """Return the stored form of the values in which a scan differs from the file."""
    first_second = (start - _J2000).total_seconds()
    last_second = first_second + _SCAN_DURATION.total_seconds()
    values = {
        "t": struct.pack("<d", (first_second + last_second) / 2),
        "time_bounds": struct.pack("<2d", first_second, last_second),
    }
    is_solar = kappa0 > 0
    if is_solar:
        values["kappa0"] = struct.pack("<f", kappa0 * _brightness(start))
    return values


def _brightness(time: datetime) -> float:
    """Return the factor that suits the scene to the sun's height, and keeps any two scans of a day from being equal."""
    sunlight = max(_cos_zenith(time), _LEAST_COS_ZENITH) / _SCENE_COS_ZENITH
    steps = math.floor(math.log(sunlight, _BRIGHTNESS_STEP))
    scan_number = (time - _J2000) // _SCAN_INTERVAL
    return _BRIGHTNESS_STEP ** (steps + scan_number % _DISTINCT_SCANS / _DISTINCT_SCANS)


def _cos_zenith(time: datetime) -> float:
    """Return the cosine of the sun's zenith angle, to a few degrees."""
    days_since_solstice = time.timetuple().tm_yday + 10
    declination = math.radians(-23.44) * math.cos(2 * math.pi * days_since_solstice / 365)
    hour_angle = math.radians(15 * (time.hour + time.minute / 60 - 12) + _SUN_LON_DEG)
    daily_swing = math.cos(_SUN_LAT) * math.cos(declination)
    return math.sin(_SUN_LAT) * math.sin(declination) + daily_swing * math.cos(hour_angle)
