"""The `goes` source: ABI Level 1b in NOAA's public buckets."""

import functools
import io
import json
import pickle
import re
import threading
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sunfield.cores import usable_cores
from sunfield.imagery.agency import abi
from sunfield.imagery.agency.abi_file import USUAL_ENDS, Crop
from sunfield.imagery.agency.abi_sizes import Need, need_of
from sunfield.imagery.agency.archive import Archive, DamagedFileError, damaged_copy, decoding
from sunfield.imagery.agency.bucket_scenes import bucket_files, bucket_scene
from sunfield.imagery.scenes import VISIBLE, Image, Scan, Scene, Unreadable
from sunfield.remote.partial_file import Ends, PartialFile
from sunfield.remote.public_bucket import ListedObject, PublicBucket
from sunfield.remote.side_processes import SideProcesses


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
_CACHED_NAME = "image.npz"


#: Fetching a site's scan is mostly Python's work, which threads cannot share. A process takes two seconds to start, so
#: further ones are used only by a run that has downloaded so many scans.
_SCANS_BEFORE_SIDE_PROCESSES = 60
_MOST_SIDE_PROCESSES = 4
_CONNECTIONS_OF_SIDE_PROCESSES = 128
#: Each process overfills the cache by a little before it trims it.
_SHARE_OF_CACHE_FOR_SIDE_PROCESSES = 0.75
#: A larger scan is mostly inflating, which threads do share.
_LARGEST_SCAN_FOR_SIDE_PROCESSES_BYTES = 10_000_000


@dataclass(frozen=True, kw_only=True)
class GoesSource(Archive):
    """A `Source` that fetches, of each file, only the header and the chunks over the grid.

    The cache keeps only the values on the grid, so that months of a site fit into it.
    """

    position: str
    sector: str

    _CACHE_LAYOUT = "on the grid"

    def holdings(self) -> str:
        since = _POSTINGS[self.position][0].since
        return f"NOAA has GOES-{self.position.title()} from {since:%Y-%m-%d} on, apart from outages."

    def typical_scan_bytes(self) -> int:
        return sum(need.typical_bytes for need in self._needs.values())

    def cached_bytes(self, scene: Scene) -> int:
        return np.dtype(np.float32).itemsize * self.grid.whole.size * len(self.channels)

    def scenes(self, start: datetime, end: datetime) -> list[Scene]:
        # A name holds the times of a scan's end and of the file's making, which cannot be predicted.
        return self._list_by_hour(self._list_hour, start, end)

    def fetch(self, scenes: Sequence[Scene], share_of_cache: float = 1.0) -> None:
        is_long_run = self._downloads.added_entries >= _SCANS_BEFORE_SIDE_PROCESSES
        has_small_scans = self.typical_scan_bytes() <= _LARGEST_SCAN_FOR_SIDE_PROCESSES_BYTES
        if not (is_long_run and has_small_scans and self._fetch_aside(scenes, share_of_cache)):
            super().fetch(scenes, share_of_cache)

    def _fetch_aside(self, scenes: Sequence[Scene], share_of_cache: float) -> bool:
        """Fetch in another process. Return False if there is none."""
        count = _side_process_count()
        if count < 2:
            return False
        lesser = replace(
            self,
            parallel_downloads=min(self.parallel_downloads, _CONNECTIONS_OF_SIDE_PROCESSES // count),
            cache_gb=self.cache_gb * _SHARE_OF_CACHE_FOR_SIDE_PROCESSES,
        )
        job = functools.partial(_fetch_in_side_process, pickle.dumps(lesser), scenes, share_of_cache)
        return self._side_processes.run(job)

    @functools.cached_property
    def _side_processes(self) -> SideProcesses:
        return SideProcesses(_side_process_count())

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

    @functools.cached_property
    def _requests(self) -> threading.Semaphore:
        """The limit of `parallel_downloads`, which holds for all bands and days together."""
        return threading.Semaphore(self.parallel_downloads)

    def _download(self, scene: Scene, folder: Path) -> None:
        # A band's requests follow each other, so over a long distance the bands must wait side by side.
        buckets, files = zip(*bucket_files(scene), strict=True)
        with ThreadPoolExecutor(len(files)) as pool:
            bands = list(pool.map(self._band_on_grid, self.channels.values(), buckets, files))

        by_role = {}
        notes = []
        for (role, band), (calibrated, crop) in zip(self.channels.items(), bands, strict=True):
            by_role[role] = calibrated.values
            if calibrated.raised_pixels:
                notes.append(f"{calibrated.raised_pixels} negative radiances of {band} were raised to the lowest count")
            if role == VISIBLE:
                scan = abi.scan_of(crop)

        description = json.dumps({"scan": vars(scan), "notes": notes})
        content = io.BytesIO()
        np.savez(content, values=np.stack(list(by_role.values())), description=description)
        (folder / _CACHED_NAME).write_bytes(content.getbuffer())

    def _band_on_grid(self, band: str, bucket: str, listed: ListedObject) -> tuple[abi.CalibratedBand, Crop]:
        def read_span(span: range) -> bytes:
            with self._requests:
                return PublicBucket(bucket, self.endpoint).read(listed, span)

        remote = PartialFile(read_span, listed.size_bytes, self._ends[band])
        try:
            crop = Crop.fetch(remote, self.grid)
            self._ends[band] = remote.used_ends()
            if not crop.to_grid.overlaps:
                raise DamagedFileError("it does not overlap the grid; check [grid] and source.sector")
            with decoding:
                return abi.on_grid(crop), crop
        except (OSError, KeyError, ValueError, RuntimeError) as error:
            detail = str(error)[:_LONGEST_ERROR_DETAIL]
            raise DamagedFileError(f"{listed.name} is damaged in the archive ({detail})") from None

    def _image(self, folder: Path) -> Image | Unreadable:
        try:
            with np.load(io.BytesIO((folder / _CACHED_NAME).read_bytes())) as saved:
                by_role = dict(zip(self.channels, saved["values"], strict=True))
                description = json.loads(str(saved["description"]))
        except Exception as error:
            return damaged_copy(error)
        return Image.of_channels(by_role, Scan(**description["scan"]), description["notes"])


def _side_process_count() -> int:
    return min(usable_cores(), _MOST_SIDE_PROCESSES)


def _fetch_in_side_process(pickled_source: bytes, scenes: Sequence[Scene], share_of_cache: float) -> None:
    Archive.fetch(_kept_source(pickled_source), scenes, share_of_cache)


@functools.cache
def _kept_source(pickled_source: bytes) -> GoesSource:
    """Return the same source for each job, so that it keeps what it has learned of the files and the cache."""
    return pickle.loads(pickled_source)
