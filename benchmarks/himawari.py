"""What a scan of Himawari costs a site, on whole segments made from the real sample, behind 30 ms at 1 Gbit/s."""

import bz2
import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from benchmarks.archive_server import Entry, serving
from benchmarks.cases import SAMPLES
from benchmarks.further_scans import BITS_PER_SECOND, LATENCY_SECONDS, Scans, Site, compared
from benchmarks.timing import Figures
from tests.imagery import ahi

_BUCKET = "noaa-himawari8"
_SCANS = Scans(first=datetime(2020, 7, 6, 0, 50, tzinfo=UTC), step=timedelta(minutes=10), further=6)
_SCANS_PER_HOUR = 6
_SEGMENT = 8
_PIXEL_HECTOMETRES_BY_BAND = {3: 5, 5: 20, 13: 20}
#: Places near the start, the middle and the end of the segment.
_SITES = (
    Site("Alice Springs", lat=-23.7, lon=133.9),
    Site("Brisbane", lat=-27.5, lon=153.0),
    Site("Coffs Harbour", lat=-30.3, lon=153.1),
)


@dataclass(frozen=True)
class _SegmentFile:
    band: int
    path: Path
    size_bytes: int
    md5: str

    def entry_at(self, time: datetime) -> Entry:
        name = ahi.name(f"{time:%Y%m%d_%H%M}", self.band, _PIXEL_HECTOMETRES_BY_BAND[self.band], _SEGMENT)
        return Entry(f"AHI-L1b-FLDK/{time:%Y/%m/%d/%H%M}/{name}", self.size_bytes, self.md5, modified=time)


@dataclass(frozen=True)
class _AhiCatalogue:
    """A `Catalogue` that has the same files for every scan, and is listed by the hour."""

    files: tuple[_SegmentFile, ...]

    def listing(self, bucket: str, prefix: str, after: str) -> Iterator[Entry]:
        if bucket != _BUCKET:
            return
        hour = datetime.strptime(prefix, "AHI-L1b-FLDK/%Y/%m/%d/%H").replace(tzinfo=UTC)
        for number in range(_SCANS_PER_HOUR):
            entries = [file.entry_at(hour + number * _SCANS.step) for file in self.files]
            yield from (entry for entry in entries if entry.key > after)

    def find(self, bucket: str, key: str) -> Entry | None:
        # The folder is named HHMM.
        hour_prefix = key.rpartition("/")[0][:-2]
        return next((entry for entry in self.listing(bucket, hour_prefix, after="") if entry.key == key), None)

    def read(self, entry: Entry, start: int, stop: int) -> bytes:
        path = next(file.path for file in self.files if file.md5 == entry.etag)
        with path.open("rb") as content:
            content.seek(start)
            return content.read(stop - start)


def himawari(folder: Path) -> Figures:
    """Measure each further scan at three places, as the cost depends on where in its segment a site lies."""
    if not SAMPLES.is_dir():
        return

    catalogue = _AhiCatalogue(tuple(_write_segment(folder, band) for band in _PIXEL_HECTOMETRES_BY_BAND))
    with serving(catalogue, LATENCY_SECONDS, BITS_PER_SECOND) as server:
        source = {"kind": "himawari", "endpoint": server.url}
        for site in _SITES:
            yield from compared("Himawari", site, source, _SCANS, server.take_traffic)


def _write_segment(folder: Path, band: int) -> _SegmentFile:
    content = bz2.compress(ahi.unpacked(ahi.sample(SAMPLES), band, _PIXEL_HECTOMETRES_BY_BAND[band], _SEGMENT))
    path = folder / f"band-{band}.bz2"
    path.write_bytes(content)
    md5 = hashlib.md5(content, usedforsecurity=False).hexdigest()
    return _SegmentFile(band=band, path=path, size_bytes=len(content), md5=md5)
