"""The `goes` source: ABI Level 1b in NOAA's public buckets."""

import functools
import re
from collections import defaultdict
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from sunfield.imagery.agency import abi
from sunfield.imagery.agency.abi_file import USUAL_ENDS, Crop
from sunfield.imagery.agency.abi_sizes import Need, need_of
from sunfield.imagery.agency.archive import Archive, DamagedFileError, damaged_copy
from sunfield.imagery.agency.bucket_scenes import bucket_files, bucket_scene
from sunfield.imagery.scenes import VISIBLE, Image, Scene, Unreadable
from sunfield.remote.partial_file import Ends, PartialFile
from sunfield.remote.public_bucket import ListedObject, PublicBucket


class _Posting(NamedTuple):
    """The number of a satellite, and when it took up a position."""

    satellite: int
    since: datetime


#: The satellites of each position, in order. Earlier files of GOES-16 were taken from 89.5°W.
_POSTINGS = {
    "east": (
        _Posting(satellite=16, since=datetime(2017, 12, 18, 18, tzinfo=UTC)),
        _Posting(satellite=19, since=datetime(2025, 4, 7, 15, tzinfo=UTC)),
    ),
    "west": (
        _Posting(satellite=17, since=datetime(2019, 2, 12, 18, tzinfo=UTC)),
        _Posting(satellite=18, since=datetime(2023, 1, 4, 18, tzinfo=UTC)),
    ),
}
#: Within this time of a handover, an hour that the satellite in service lacks is taken from the other one.
_HANDOVER_MARGIN = timedelta(days=3)


class _Sector(NamedTuple):
    """A sector's names in the bucket."""

    folder: str
    file_prefix: str


_SECTORS = {
    "full-disc": _Sector(folder="ABI-L1b-RadF", file_prefix="OR_ABI-L1b-RadF-"),
    "conus": _Sector(folder="ABI-L1b-RadC", file_prefix="OR_ABI-L1b-RadC-"),
    "mesoscale-1": _Sector(folder="ABI-L1b-RadM", file_prefix="OR_ABI-L1b-RadM1-"),
    "mesoscale-2": _Sector(folder="ABI-L1b-RadM", file_prefix="OR_ABI-L1b-RadM2-"),
}

#: Any scan mode matches, as it has changed over the years, and on GOES-17 within a day. A stamp is the year, the day
#: of the year, the hour, the minute, the second and a tenth.
_FILE_NAME = re.compile(r"-M\d(?P<band>C\d\d)_G\d\d_s(?P<start>\d{14})_e\d{14}_c(?P<created>\d{14})\.nc$")
_STAMP_FORMAT = "%Y%j%H%M%S%f"

_LONGEST_ERROR_DETAIL = 100


@dataclass(frozen=True, kw_only=True)
class GoesSource(Archive):
    """A `Source` that fetches, of each file, only the header and the chunks over the grid."""

    position: str
    sector: str

    _CACHE_LAYOUT = "deflated chunks"

    def holdings(self) -> str:
        since = _POSTINGS[self.position][0].since
        return f"NOAA has GOES-{self.position.title()} from {since:%Y-%m-%d} on, apart from outages."

    def typical_scan_bytes(self) -> int:
        return sum(need.typical_bytes for need in self._needs.values())

    def scenes(self, start: datetime, end: datetime) -> list[Scene]:
        # A name holds the times of a scan's end and of the file's making, which cannot be predicted.
        return self._list_by_hour(self._list_hour, start, end)

    def _list_hour(self, hour: datetime) -> list[Scene]:
        for satellite in self._satellites_to_try(hour):
            if scenes := self._list_bucket(f"noaa-goes{satellite}", hour):
                return scenes
        return []

    def _satellites_to_try(self, hour: datetime) -> list[int]:
        """Return the satellite in service, if any, and then, close to the handover, the other one."""
        postings = _POSTINGS[self.position]
        begun = [posting.satellite for posting in postings if posting.since <= hour]
        in_service = begun[-1:]

        handover = postings[-1].since
        if abs(hour - handover) >= _HANDOVER_MARGIN:
            return in_service
        others = [posting.satellite for posting in postings if posting.satellite not in in_service]
        return in_service + others

    def _list_bucket(self, bucket: str, hour: datetime) -> list[Scene]:
        sector = _SECTORS[self.sector]
        prefix = f"{sector.folder}/{hour:%Y/%j/%H}/{sector.file_prefix}"
        files = []
        for listed in PublicBucket(bucket, self.endpoint).under(prefix):
            if name := _FILE_NAME.search(listed.key):
                files.append((name, listed))

        # In the order of their making, so that of two copies of a band the later one stays.
        bands_by_start: dict[str, dict[str, ListedObject]] = defaultdict(dict)
        for name, listed in sorted(files, key=lambda file: file[0]["created"]):
            bands_by_start[name["start"]][name["band"]] = listed
        return [self._scene(bucket, start, bands) for start, bands in bands_by_start.items()]

    def _scene(self, bucket: str, start_stamp: str, bands: dict[str, ListedObject]) -> Scene:
        # A scan that lacks its visible band still needs a name to be reported by.
        any_file = next(iter(bands.values()))
        namesake = bands.get(self.channels[VISIBLE], any_file)
        needs = {bands[band].key: need for band, need in self._needs.items() if band in bands}
        return bucket_scene(
            time=datetime.strptime(start_stamp, _STAMP_FORMAT).replace(tzinfo=UTC),
            name=namesake.name,
            bucket=bucket,
            files={f"band {band}": bands.get(band) for band in self.channels.values()},
            wanted_bytes=lambda listed: needs[listed.key].bytes_of(listed.size_bytes),
        )

    @functools.cached_property
    def _needs(self) -> dict[str, Need]:
        """What the grid needs of each band's files."""
        return {band: need_of(self.grid, self.position, self.sector, band) for band in self.channels.values()}

    @functools.cached_property
    def _ends(self) -> dict[str, Ends]:
        """Where each band's last file had its metadata. A wrong guess costs a request, and changes no value."""
        return dict.fromkeys(self.channels.values(), USUAL_ENDS)

    def _download(self, scene: Scene, folder: Path) -> None:
        for band, (bucket, listed) in zip(self.channels.values(), bucket_files(scene), strict=True):
            read_span = functools.partial(PublicBucket(bucket, self.endpoint).read, listed)
            remote = PartialFile(read_span, listed.size_bytes, self._ends[band])
            try:
                crop = Crop.fetch(remote, self.grid)
            except (OSError, KeyError, ValueError, RuntimeError) as error:
                raise DamagedFileError(_damaged_in_archive(listed.name, error)) from None
            self._ends[band] = remote.used_ends()
            crop.save(folder / f"{band}.zip")

    def _image(self, folder: Path) -> Image | Unreadable:
        by_role = {}
        notes = []
        for role, band in self.channels.items():
            try:
                crop = Crop.load(folder / f"{band}.zip")
            except Exception as error:
                return damaged_copy(error)
            if not crop.counts.chunks:
                return Unreadable("it does not overlap the grid; check [grid] and source.sector")

            try:
                calibrated = abi.on_grid(crop, self.grid)
            except ValueError as error:
                return Unreadable(_damaged_in_archive(f"its band {band}", error))
            by_role[role] = calibrated.values
            if calibrated.raised_pixels:
                notes.append(f"{calibrated.raised_pixels} negative radiances of {band} were raised to the lowest count")
            if role == VISIBLE:
                scan = abi.scan_of(crop, self.grid)
        return Image.of_channels(by_role, scan, notes)


def _damaged_in_archive(name: str, error: Exception) -> str:
    return f"{name} is damaged in the archive ({str(error)[:_LONGEST_ERROR_DETAIL]})"
