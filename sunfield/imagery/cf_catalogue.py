"""Which image of which file was taken when. A file is opened only if it is new to this machine's cache."""

import base64
import contextlib
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, TypeAdapter, ValidationError

from sunfield.cache import cache_folder, write_atomically
from sunfield.errors import SunfieldError
from sunfield.imagery.local_files import find_files, nearest_name, version_of
from sunfield.imagery.scenes import Scene

_TIME_IN_NAME = re.compile(
    r"""
    (?<!\d)
    (?P<year>(?:19|20)\d\d) \D? (?P<month>[01]\d) \D? (?P<day>[0-3]\d)
    \D? (?P<hour>[0-2]\d) \D? (?P<minute>[0-5]\d)
    """,
    re.VERBOSE,
)
_SECONDS_DTYPE = "<f8"


class FileEntry(BaseModel, frozen=True):
    """What the cache remembers of one version of a file: the times of its images, or why it cannot be used.

    `times` are float64 Unix seconds, NaN for an image without one. They are in Base64, as ten years have a million.
    """

    version: str
    times: str = ""
    problem: str | None = None

    @classmethod
    def of(cls, version: str, times: NDArray[np.datetime64]) -> Self:
        seconds = (times - np.datetime64(0, "s")) / np.timedelta64(1, "s")
        if np.isnan(seconds).all():
            return cls(version=version, problem="it holds no image with a time")

        # These times go into the keys of scenes, and NumPy's rounding can differ from Python's in the last digit.
        to_the_millisecond = np.array([round(each, 3) for each in seconds.tolist()], _SECONDS_DTYPE)
        return cls(version=version, times=base64.b64encode(to_the_millisecond.data).decode())

    def seconds(self) -> NDArray[np.float64]:
        return np.frombuffer(base64.b64decode(self.times), _SECONDS_DTYPE)


_ENTRIES = TypeAdapter(dict[str, FileEntry])


class _CataloguedFile(NamedTuple):
    name: str
    path: str
    version: str
    problem: str | None


@dataclass(frozen=True)
class Catalogue:
    """The images of all files, in order of time.

    For each image, the arrays hold its Unix `seconds`, the number of its file in `files`, and its index in that file.
    """

    files: list[_CataloguedFile]
    seconds: NDArray[np.float64]
    file_numbers: NDArray[np.int32]
    indices: NDArray[np.int32]

    @classmethod
    def of(cls, entries: Mapping[str, FileEntry], paths: Mapping[str, Path], offset_seconds: float) -> Self:
        """Merge the entries of files, by name. An unreadable file counts as one image, so that a day reports it."""
        dated = {name: entry.seconds() for name, entry in entries.items() if entry.times}
        if not dated:
            first_name = next(iter(entries))
            raise SunfieldError(f"Cannot use {paths[first_name]}: {entries[first_name].problem}.")

        files = []
        seconds_by_file = []
        for name, entry in entries.items():
            files.append(_CataloguedFile(name, path=str(paths[name]), version=entry.version, problem=entry.problem))
            if name in dated:
                seconds_by_file.append(dated[name])
            else:
                seconds_by_file.append(np.array([_likely_seconds(name, dated)]))

        image_counts = [len(each) for each in seconds_by_file]
        seconds = np.concatenate(seconds_by_file) + offset_seconds
        file_numbers = np.repeat(np.arange(len(files), dtype=np.int32), image_counts)
        indices = np.concatenate([np.arange(count, dtype=np.int32) for count in image_counts])

        # NaN sorts last, where the images without a time are cut off.
        images_with_time = np.isfinite(seconds).sum()
        order = np.argsort(seconds, kind="stable")[:images_with_time]
        return cls(files=files, seconds=seconds[order], file_numbers=file_numbers[order], indices=indices[order])

    def scenes(self, start: datetime, end: datetime) -> list[Scene]:
        """List the scenes from `start` up to, but not including, `end`."""
        first, stop = np.searchsorted(self.seconds, [start.timestamp(), end.timestamp()])
        images = zip(
            self.seconds[first:stop].tolist(),
            self.file_numbers[first:stop].tolist(),
            self.indices[first:stop].tolist(),
            strict=True,
        )
        scenes = []
        for seconds, file_number, index in images:
            file = self.files[file_number]
            scene = Scene(
                time=datetime.fromtimestamp(seconds, UTC),
                name=file.name,
                version=file.version,
                files=(file.path,),
                index=index,
                problem=file.problem,
            )
            scenes.append(scene)
        return scenes

    def period(self) -> str:
        """Return the times of the first and the last image, as a phrase."""
        first = datetime.fromtimestamp(self.seconds[0], UTC)
        last = datetime.fromtimestamp(self.seconds[-1], UTC)
        return f"from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M} UTC"


def read_catalogue(
    pattern: Path, cache_key: str, inspect: Callable[[Path, str], FileEntry], offset_seconds: float
) -> Catalogue:
    """Catalogue the files that match `pattern`, and add `offset_seconds` to their times.

    `inspect` is given the path and the version of each file that is new, has changed, or could not be read last time.
    """
    paths = find_files(pattern)
    cache_file = cache_folder("catalogues") / f"{cache_key}.times.json"
    cached: dict[str, FileEntry] = {}
    with contextlib.suppress(OSError, ValidationError):
        cached = _ENTRIES.validate_json(cache_file.read_bytes())

    entries = {}
    for name, path in paths.items():
        version = version_of(path)
        entry = cached.get(name)
        if entry is None or entry.version != version or not entry.times:
            entry = inspect(path, version)
        entries[name] = entry

    if entries != cached:
        with contextlib.suppress(OSError):  # on a full disk it is only made again
            write_atomically(cache_file, _ENTRIES.dump_json(entries))
    return Catalogue.of(entries, paths, offset_seconds)


def _likely_seconds(name: str, dated: Mapping[str, NDArray[np.float64]]) -> float:
    """Guess when an unreadable file was taken. This only decides which day's report names it."""
    if match := _TIME_IN_NAME.search(name):
        digits = "".join(match.groups())
        with contextlib.suppress(ValueError):
            return datetime.strptime(digits, "%Y%m%d%H%M").replace(tzinfo=UTC).timestamp()

    neighbour = nearest_name(name, dated)
    return float(np.nanmin(dated[neighbour]))
