"""The `himawari` source: AHI full discs in NOAA's public buckets, ten segments to a band, north to south.

Until about 2019 they are whole discs instead, with band 3 at three resolutions.
"""

import contextlib
import itertools
import json
import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sunfield.grid import KM_PER_DEGREE
from sunfield.imagery.agency import hsd
from sunfield.imagery.agency.archive import Archive, DamagedFileError, damaged_copy, decoding
from sunfield.imagery.agency.bucket_scenes import bucket_files, bucket_scene
from sunfield.imagery.agency.bzip2 import LARGEST_BLOCK_BYTES
from sunfield.imagery.agency.disc import strips_needed
from sunfield.imagery.agency.satellites import HIMAWARI_LONGITUDE
from sunfield.imagery.regrid import regridder
from sunfield.imagery.scenes import VISIBLE, Image, Scan, Scene, Unreadable
from sunfield.physics.compiled import Floats
from sunfield.remote.public_bucket import ListedObject, PublicBucket

_SEGMENTS = 10
_MARGIN_SEGMENTS = 0.01
_HALF_HEIGHT_DEG = 8.806
_DISC_LINES = 5500
_DISC_HECTOMETRES = 110_000
_BYTES_PER_PIXEL = 2
_HECTOMETRES_OF_BAND = {"B01": 10, "B02": 10, "B03": 5, "B04": 10}
_INFRARED_HECTOMETRES = 20
#: What bzip2 leaves of a segment by day, roughly.
_PACKED_SHARE = 0.3
#: The first lines of a file may take this many times their share of it, as clouds pack worse than sea and space.
_UNEVEN_PACKING = 1.25
#: When Himawari-9 took over from Himawari-8.
_HANDOVER = datetime(2022, 12, 13, 5, tzinfo=UTC)
_FILE_NAME = re.compile(
    r"""
    (?P<scan>HS_H\d\d_\d{8}_\d{4})
    _(?P<band>B\d\d)_FLDK
    _R(?P<hectometres>\d\d)
    _S(?P<segment>\d\d)(?P<segment_count>10|01)
    \.DAT(\.bz2)?$
    """,
    re.VERBOSE,
)


class _BandForm(NamedTuple):
    """One of the forms in which a folder holds a band."""

    pixel_km: float
    segment_count: int


#: The files of one band of one scan, by form and then by the number of the segment.
_BandFiles = dict[_BandForm, dict[int, ListedObject]]


@dataclass(frozen=True, kw_only=True)
class HimawariSource(Archive):
    """A `Source` that fetches the segments over the grid. They are large, so the cache keeps only the grid's values."""

    _CACHE_LAYOUT = "on the grid"

    def holdings(self) -> str:
        return "NOAA has Himawari from July 2015 on, apart from outages."

    def scenes(self, start: datetime, end: datetime) -> list[Scene]:
        return self._list_by_hour(self._list_hour, start, end)

    def typical_scan_bytes(self) -> int:
        total_bytes = 0
        for band, number in itertools.product(self.channels.values(), self._segment_numbers):
            hectometres = _HECTOMETRES_OF_BAND.get(band, _INFRARED_HECTOMETRES)
            unpacked_bytes = _BYTES_PER_PIXEL * (_DISC_HECTOMETRES / hectometres) ** 2 / _SEGMENTS
            name = f"HS_H09_20240101_0000_{band}_FLDK_R{hectometres:02}_S{number:02}{_SEGMENTS}.DAT.bz2"
            total_bytes += self._wanted_bytes(ListedObject(name, int(_PACKED_SHARE * unpacked_bytes), etag=""))
        return total_bytes

    def cached_bytes(self, scene: Scene) -> int:
        return np.dtype(np.float32).itemsize * self.grid.whole.size * len(self.channels)

    def _list_hour(self, hour: datetime) -> list[Scene]:
        """List the satellite in service, or else the other, which has stood in for it years after the handover."""
        satellites = (8, 9) if hour < _HANDOVER else (9, 8)
        for satellite in satellites:
            if scenes := self._list_bucket(f"noaa-himawari{satellite}", hour):
                return scenes
        return []

    def _list_bucket(self, bucket: str, hour: datetime) -> list[Scene]:
        # The folders are named HHMM, so this prefix matches all of the hour's.
        prefix = f"AHI-L1b-FLDK/{hour:%Y/%m/%d/%H}"
        bands_by_scan: dict[str, dict[str, _BandFiles]] = defaultdict(dict)
        for listed in PublicBucket(bucket, self.endpoint).under(prefix):
            if name := _FILE_NAME.search(listed.key):
                form = _BandForm(pixel_km=int(name["hectometres"]) / 10, segment_count=int(name["segment_count"]))
                forms = bands_by_scan[name["scan"]].setdefault(name["band"], {})
                segments = forms.setdefault(form, {})
                segments[int(name["segment"])] = listed
        return [self._scene(bucket, scan_name, bands) for scan_name, bands in bands_by_scan.items()]

    def _scene(self, bucket: str, scan_name: str, bands: Mapping[str, _BandFiles]) -> Scene:
        files = {}
        for band in self.channels.values():
            for number, listed in self._best_segments(bands.get(band, {})).items():
                files[f"band {band} segment {number}"] = listed

        _, _, day, time_of_day = scan_name.split("_")
        time = datetime.strptime(day + time_of_day, "%Y%m%d%H%M").replace(tzinfo=UTC)
        return bucket_scene(time=time, name=scan_name, bucket=bucket, files=files, wanted_bytes=self._wanted_bytes)

    def _best_segments(self, forms: _BandFiles) -> dict[int, ListedObject | None]:
        """Return the grid's segments of a band by number, with None for any that is missing.

        They are of a complete form if there is one: the coarsest whose pixels fit into a cell, or else the finest.
        """
        if not forms:
            return dict.fromkeys(self._segment_numbers)
        cell_km = self.grid.step * KM_PER_DEGREE

        def needed(form: _BandForm) -> dict[int, ListedObject | None]:
            numbers = self._segment_numbers if form.segment_count > 1 else [1]
            return {number: forms[form].get(number) for number in numbers}

        def merit(form: _BandForm) -> tuple[bool, bool, float, int]:
            is_complete = all(needed(form).values())
            fits_into_cell = form.pixel_km <= cell_km
            distance_from_cell_km = abs(form.pixel_km - cell_km)
            # Segments are less to download than a whole disc.
            return is_complete, fits_into_cell, -distance_from_cell_km, form.segment_count

        return needed(max(forms, key=merit))

    @cached_property
    def _segment_numbers(self) -> list[int]:
        """The segments that hold the grid, counted from 1 in the north."""
        strips_from_south = strips_needed(
            self.grid,
            HIMAWARI_LONGITUDE,
            half_height_deg=_HALF_HEIGHT_DEG,
            strips=_SEGMENTS,
            margin=_MARGIN_SEGMENTS,
        )
        return [_SEGMENTS - strip for strip in reversed(strips_from_south)]

    @cached_property
    def _disc_lines(self) -> range:
        """The lines of 2 km that hold the grid, counted from 0 in the north."""
        from_south = strips_needed(
            self.grid, HIMAWARI_LONGITUDE, half_height_deg=_HALF_HEIGHT_DEG, strips=_DISC_LINES, margin=0
        )
        return range(_DISC_LINES - from_south.stop, _DISC_LINES - from_south.start)

    def _wanted_bytes(self, listed: ListedObject) -> int:
        """Estimate how much of a file, from its start, holds the grid's lines.

        Lines that are nearer to the end are unpacked from there, and then all blocks must be counted to place them.
        """
        name = _FILE_NAME.search(listed.key)
        # Only a packed file has checksums for its parts.
        if not (name and listed.key.endswith(".bz2")):
            return listed.size_bytes

        segment_count = int(name["segment_count"])
        segment_lines = _DISC_LINES / segment_count
        first_line = (int(name["segment"]) - 1) * segment_lines
        share_from_start = max(self._disc_lines.stop - first_line, 0) / segment_lines
        share_from_end = 1 - (self._disc_lines.start - first_line) / segment_lines
        if share_from_end < share_from_start:
            return listed.size_bytes

        disc_pixels = (_DISC_HECTOMETRES / int(name["hectometres"])) ** 2
        unpacked_bytes = _BYTES_PER_PIXEL * disc_pixels / segment_count
        share = _UNEVEN_PACKING * (share_from_start + LARGEST_BLOCK_BYTES / unpacked_bytes)
        return min(math.ceil(share * listed.size_bytes), listed.size_bytes)

    def _download(self, scene: Scene, folder: Path) -> None:
        for role, band in self.channels.items():
            files = [(bucket, listed) for bucket, listed in bucket_files(scene) if f"_{band}_" in listed.name]
            values, scan = self._band_on_grid(band, files)
            np.savez(folder / f"{role}.npz", values=values, scan=json.dumps(vars(scan)))

    def _band_on_grid(self, band: str, files: Sequence[tuple[str, ListedObject]]) -> tuple[Floats, Scan]:
        """Download and decode a band, given the bucket and the object of each of its files."""
        contents = {}
        partly_read = []
        for bucket_name, listed in files:
            bucket = PublicBucket(bucket_name, self.endpoint)
            wanted_bytes = self._wanted_bytes(listed)
            if wanted_bytes < listed.size_bytes:
                contents[listed.name] = bucket.read(listed, range(wanted_bytes))
                partly_read.append((bucket, listed))
            else:
                contents[listed.name] = bucket.read(listed)

        if partly_read:
            with decoding, contextlib.suppress(DamagedFileError):
                return self._decoded(band, contents)

        # A part was too short, or was spoiled on the way. Only a whole file, with its MD5, can be called damaged.
        for bucket, listed in partly_read:
            contents[listed.name] = bucket.read(listed)
        with decoding:
            return self._decoded(band, contents)

    def _decoded(self, band: str, contents: Mapping[str, bytes]) -> tuple[Floats, Scan]:
        """Put a band on the grid, given the content of each of its files by name, from north to south."""
        try:
            segments = _segments_of(band, contents)
            values = hsd.on_grid(segments, self.grid)
            scan = segments[0].scan_until(segments[-1])
        except (OSError, EOFError, ValueError) as error:
            raise DamagedFileError(f"{' or '.join(contents)} is damaged in the archive ({error})") from None
        if values is None:
            raise DamagedFileError("it does not overlap the grid; check [grid]")

        to_grid = regridder(segments[0].axes, self.grid)
        return values, replace(scan, pixel_cells=to_grid.pixel_cells)

    def _image(self, folder: Path) -> Image | Unreadable:
        by_role = {}
        scans = {}
        try:
            for role in self.channels:
                with np.load(folder / f"{role}.npz") as saved:
                    by_role[role] = saved["values"]
                    scans[role] = Scan(**json.loads(str(saved["scan"])))
        except Exception as error:
            return damaged_copy(error)
        return Image.of_channels(by_role, scans[VISIBLE])


def _segments_of(band: str, contents: Mapping[str, bytes]) -> list[hsd.Segment]:
    segments = []
    for file_name, content in contents.items():
        if name := _FILE_NAME.search(file_name):
            segments.append(hsd.Segment.of(content, number=int(name["segment"]), count=int(name["segment_count"])))

    band_number = int(band.removeprefix("B"))
    if any(segment.header.band != band_number for segment in segments):
        raise ValueError("it holds another band")
    return segments
