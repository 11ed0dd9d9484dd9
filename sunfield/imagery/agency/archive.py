"""What the sources that download have in common."""

import math
import shutil
import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from pathlib import Path
from typing import ClassVar

from sunfield.cache import fingerprint
from sunfield.cores import usable_cores
from sunfield.errors import SunfieldError
from sunfield.grid import Grid
from sunfield.imagery.scenes import Image, Scene, Unreadable, check_downloads
from sunfield.remote.downloads import Downloads, disk_bytes
from sunfield.remote.retry import DownloadError

#: How much of its share of the cache `fetch` may fill. With more, scenes could be evicted before they are read.
_SHARE_FILLED_BY_FETCH = 0.5
#: How much of the cache `read` may fill ahead of the scene that it is decoding.
_SHARE_OF_CACHE_AHEAD = 0.05
#: Small scenes wait for the latency, and need many downloads at once. A few large ones fill the line.
_BYTES_IN_MEMORY = 200_000_000
_LARGE_SCENES_AT_ONCE = 8
_BYTES_PER_GB = 1e9
_HOUR = timedelta(hours=1)

#: For sources that decode scans as they download them. More at once than there are cores would only take memory.
decoding = threading.Semaphore(usable_cores())


class DamagedFileError(SunfieldError):
    """The archive's own copy is unusable: asking again would not help."""


def damaged_copy(error: Exception) -> Unreadable:
    """Report a damaged entry of the cache. Any error counts, as zipfile and NumPy each have their own."""
    return Unreadable(f"its copy in the cache is damaged ({error})", try_again=True)


@dataclass(frozen=True, kw_only=True)
class Archive(ABC):
    """A `Source` whose scenes are downloaded into this machine's cache, a folder for each, and read from there.

    `channels` maps the roles of `sunfield.imagery.scenes` to the sensor's own names.
    """

    grid: Grid
    channels: Mapping[str, str]
    endpoint: str | None = None
    parallel_downloads: int = 4
    cache_gb: float = 10.0

    #: Change it with what `_download` leaves in the cache, so that older entries are not misread.
    _CACHE_LAYOUT: ClassVar[str] = ""

    @abstractmethod
    def scenes(self, start: datetime, end: datetime) -> list[Scene]: ...

    @abstractmethod
    def holdings(self) -> str: ...

    @abstractmethod
    def typical_scan_bytes(self) -> int | None:
        """Estimate the download of a scan by day, without asking the archive. It is None if only a listing can tell."""

    @abstractmethod
    def _download(self, scene: Scene, folder: Path) -> None:
        """Put into the folder what the grid needs of the scene."""

    @abstractmethod
    def _image(self, folder: Path) -> Image | Unreadable:
        """Read what `_download` left in the folder."""

    def cached_bytes(self, scene: Scene) -> int:
        """Estimate the room that the scene will take in the cache."""
        return scene.download_bytes

    def fetch(self, scenes: Sequence[Scene], share_of_cache: float = 1.0) -> None:
        """Download in parallel, as much as the cache will keep until it is read."""
        failures: list[str] = []

        def fetch_one(scene: Scene) -> int:
            # Give up as soon as the day is lost, rather than wait out the retries of every scene.
            check_downloads(failures, len(scenes))
            fetched = self._fetched(scene)
            if isinstance(fetched, Path):
                return disk_bytes(fetched)
            if fetched.try_again:
                failures.append(fetched.reason)
            return 0

        # The first scene that this source gets tells how many will fit.
        waiting = deque(scenes)
        scene_bytes = self._downloads.largest_entry_bytes
        while waiting and not scene_bytes:
            scene_bytes = fetch_one(waiting.popleft())
        room_bytes = share_of_cache * self._downloads.limit_bytes * _SHARE_FILLED_BY_FETCH
        fitting_scenes = int(room_bytes / max(scene_bytes, 1))
        further_scenes = list(waiting)[: max(fitting_scenes - 1, 0)]

        with ThreadPoolExecutor(self._downloads_at_once(scenes)) as pool:
            list(pool.map(fetch_one, further_scenes))
        check_downloads(failures, len(scenes))

    def read(self, scenes: Sequence[Scene]) -> Iterator[Image | Unreadable]:
        for fetched in self._fetched_ahead(scenes):
            if isinstance(fetched, Path):
                yield self._read_or_discard(fetched)
            else:
                yield fetched

    def _read_or_discard(self, folder: Path) -> Image | Unreadable:
        image = self._image(folder)
        if not isinstance(image, Unreadable):
            return image

        evicted_by_another_run = not folder.is_dir()
        shutil.rmtree(folder, ignore_errors=True)
        return Unreadable(image.reason, try_again=image.try_again or evicted_by_another_run)

    def _fetched_ahead(self, scenes: Sequence[Scene]) -> Iterator[Path | Unreadable]:
        """Yield each scene's folder in turn, and download the next ones while the caller decodes it."""
        waiting = deque(scenes)
        under_way: deque[Future[Path | Unreadable]] = deque()
        # One at a time, until the size of a scene is known.
        most_under_way = 1

        with ThreadPoolExecutor(self._downloads_at_once(scenes)) as pool:
            while waiting or under_way:
                while waiting and len(under_way) < most_under_way:
                    under_way.append(pool.submit(self._fetched, waiting.popleft()))
                fetched = under_way.popleft().result()
                if isinstance(fetched, Path):
                    most_under_way = self._downloads_ahead(scene_bytes=disk_bytes(fetched))
                yield fetched

    def _downloads_ahead(self, scene_bytes: int) -> int:
        """Return how many scenes of that size may be under way, such that the cache keeps them until their turn."""
        room_bytes = _SHARE_OF_CACHE_AHEAD * self._downloads.limit_bytes
        fitting_scenes = int(room_bytes // max(scene_bytes, 1))
        return max(1, min(self.parallel_downloads, fitting_scenes))

    def _downloads_at_once(self, scenes: Sequence[Scene]) -> int:
        """Return how many of the scenes to download side by side. Each is held in memory until it is whole."""
        largest_bytes = max((scene.download_bytes for scene in scenes), default=0)
        fitting_scenes = _BYTES_IN_MEMORY // max(largest_bytes, 1)
        return min(self.parallel_downloads, max(fitting_scenes, _LARGE_SCENES_AT_ONCE))

    def _fetched(self, scene: Scene) -> Path | Unreadable:
        """Return the scene's folder in the cache, after downloading it if need be."""
        key = fingerprint(scene.key, self.grid, self.channels, self._CACHE_LAYOUT)
        try:
            return self._downloads.get(key, lambda folder: self._download(scene, folder))
        except DownloadError as error:
            return Unreadable(str(error), try_again=True)
        except DamagedFileError as error:
            return Unreadable(str(error))

    @cached_property
    def _downloads(self) -> Downloads:
        return Downloads(limit_bytes=self.cache_gb * _BYTES_PER_GB)

    def _list_by_hour(
        self, list_hour: Callable[[datetime], list[Scene]], start: datetime, end: datetime
    ) -> list[Scene]:
        """List a period in order of time, from an archive that is listed an hour at a time."""
        first_hour = start.replace(minute=0, second=0, microsecond=0)
        hour_count = math.ceil((end - first_hour) / _HOUR)
        hours = [first_hour + number * _HOUR for number in range(hour_count)]

        scenes = []
        with ThreadPoolExecutor(self.parallel_downloads) as pool:
            for listed in pool.map(list_hour, hours):
                scenes += [scene for scene in listed if start <= scene.time < end]
        return sorted(scenes, key=lambda scene: scene.time)
