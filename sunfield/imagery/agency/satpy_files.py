"""The `satpy` source: files on this machine, in any geostationary format that satpy reads."""

import functools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any, NamedTuple

from sunfield.cache import fingerprint
from sunfield.errors import SunfieldError
from sunfield.grid import Grid
from sunfield.imagery.agency.satpy_reader import in_one_line, read_scan, require_agency_extra
from sunfield.imagery.local_files import find_files, version_of
from sunfield.imagery.scenes import Image, Scene, Unreadable

#: What satpy reads from the name of a file, such as its `start_time`.
_NameFields = dict[str, Any]

_ANY_SUFFIX = ("",)
_LONGEST_ERROR_DETAIL = 200


class _ScanFiles(NamedTuple):
    time: datetime
    files: tuple[str, ...]


@dataclass(frozen=True)
class SatpySource:
    """A `Source` that reads the files at `path` with one of satpy's readers, which is given the `options`.

    `channels` gives each role a name, or a wavelength in micrometres.
    """

    grid: Grid
    path: Path
    reader: str
    channels: Mapping[str, str | float]
    options: Mapping[str, Any] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        # Workers are told which scenes to read, and need no catalogue.
        return {name: value for name, value in vars(self).items() if name != "_catalogue"}

    def scenes(self, start: datetime, end: datetime) -> list[Scene]:
        return [_scene_of(scan) for scan in self._catalogue if start <= scan.time < end]

    def fetch(self, scenes: Sequence[Scene], share_of_cache: float = 1.0) -> None:
        """Do nothing, as the files are read where they lie."""

    def read(self, scenes: Sequence[Scene]) -> Iterator[Image | Unreadable]:
        for scene in scenes:
            yield read_scan(self.reader, scene.files, self.channels, self.grid, self.options)

    def holdings(self) -> str:
        first = self._catalogue[0].time
        last = self._catalogue[-1].time
        return f"{self.path} has images from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M} UTC."

    @functools.cached_property
    def _catalogue(self) -> list[_ScanFiles]:
        """The time and the files of each scan, in order, from their names alone."""
        require_agency_extra()
        fields_by_file = self._parsed_names()

        scans = []
        for files in self._grouped_by_scan(fields_by_file):
            earliest = min(_time_in_name(fields_by_file[file]) for file in files)
            scans.append(_ScanFiles(time=earliest.replace(tzinfo=UTC), files=tuple(sorted(files))))
        return sorted(scans)

    def _grouped_by_scan(self, fields_by_file: Mapping[str, _NameFields]) -> list[list[str]]:
        from satpy.readers.core.grouping import group_files

        # FCI's chunks have a start time each, and share only the number of their cycle.
        cycles: dict[tuple[date, int], list[str]] = defaultdict(list)
        for file, fields in fields_by_file.items():
            if "repeat_cycle_in_day" in fields:
                cycle = (fields["start_time"].date(), fields["repeat_cycle_in_day"])
                cycles[cycle].append(file)
        if cycles:
            return list(cycles.values())

        groups = group_files(list(fields_by_file), self.reader)
        return [group[self.reader] for group in groups]

    def _parsed_names(self) -> dict[str, _NameFields]:
        """Return the fields of each file whose name the reader knows, and which has a time in it."""
        reader = self._load_reader()
        files = [str(path) for path in find_files(self.path, _ANY_SUFFIX).values()]

        fields_by_file = {}
        for _, file_type in reader.sorted_filetype_items():
            for file, fields in reader.filename_items_for_filetype(files, file_type):
                if _time_in_name(fields):
                    fields_by_file[file] = fields
        if not fields_by_file:
            raise SunfieldError(
                f"No file in {self.path} is named as {self.reader} expects. "
                "Correct source.reader, or give the files their original names."
            )
        return fields_by_file

    def _load_reader(self) -> Any:
        from satpy.readers.core.config import configs_for_reader
        from satpy.readers.core.loading import load_reader

        try:
            return load_reader(next(configs_for_reader(self.reader)))
        except Exception as error:  # an unknown name, or a package that the reader needs
            detail = in_one_line(error, _LONGEST_ERROR_DETAIL)
            raise SunfieldError(
                f"satpy cannot load the reader {self.reader!r} ({detail}). "
                "Correct source.reader: satpy.available_readers() lists them."
            ) from None


def _time_in_name(fields: _NameFields) -> Any:
    """Return a datetime without a zone, or None. The name of a SEVIRI native file holds only the end of its scan."""
    return fields.get("start_time") or fields.get("end_time")


def _scene_of(scan: _ScanFiles) -> Scene:
    versions = [version_of(Path(file)) for file in scan.files]
    return Scene(time=scan.time, name=Path(scan.files[0]).name, version=fingerprint(versions), files=scan.files)
