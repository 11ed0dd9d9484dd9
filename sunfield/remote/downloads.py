"""This machine's store of downloads, from which the least recently used go first."""

import contextlib
import os
import shutil
import uuid
from collections.abc import Callable
from pathlib import Path

from sunfield.cache import cache_folder
from sunfield.errors import FatalError

#: Going through all entries after each download would cost more than the download. So the cache is trimmed to the
#: first share of its limit, and again when the second has been added.
_SHARE_KEPT = 0.9
_SHARE_ADDED_BETWEEN_TRIMS = 0.1

_PARTIAL_SUFFIX = ".partial"
#: A partial entry that is this much older than the latest entry is taken to be abandoned.
_ABANDONED_AFTER_SECONDS = 3600
#: The unit of `st_blocks`, whatever the file system's own blocks are.
_STAT_BLOCK_BYTES = 512


class Downloads:
    """A cache of limited size, in which each entry is a folder that appears whole or not at all.

    Several processes may share it. A folder's time of modification tells when it was last used.
    """

    def __init__(self, limit_bytes: float) -> None:
        self.limit_bytes = limit_bytes
        self.added_entries = 0
        #: Of the entries that were added here, which tells what the next will take.
        self.largest_entry_bytes = 0
        # What earlier runs left is unknown, so the first download trims.
        self._bytes_since_trim = float("inf")

    def get(self, key: str, download: Callable[[Path], None]) -> Path:
        """Return the entry's folder, which `download` fills if it is not there."""
        try:
            entry = cache_folder("downloads") / key
            if not entry.is_dir():
                self._add(entry, download)
                self._trim_if_due(newest=entry)
            # If another run has evicted it already, its reader will ask for it again.
            with contextlib.suppress(FileNotFoundError):
                os.utime(entry)
        except OSError as error:
            raise FatalError(
                f"Cannot keep downloads in {error.filename or 'the cache'}: {error.strerror}. "
                "Free some space, lower source.cache_gb, or set SUNFIELD_CACHE to another folder."
            ) from error
        return entry

    def _add(self, entry: Path, download: Callable[[Path], None]) -> None:
        partial = entry.with_name(f"{entry.name}.{uuid.uuid4().hex[:8]}{_PARTIAL_SUFFIX}")
        partial.mkdir()
        try:
            download(partial)
            entry_bytes = disk_bytes(partial)
            self.largest_entry_bytes = max(self.largest_entry_bytes, entry_bytes)
            self._bytes_since_trim += entry_bytes
            self.added_entries += 1
            try:
                partial.rename(entry)
            except OSError:
                # If the entry is there, another process was quicker.
                if not entry.is_dir():
                    raise
        finally:
            shutil.rmtree(partial, ignore_errors=True)

    def _trim_if_due(self, newest: Path) -> None:
        if self._bytes_since_trim <= _SHARE_ADDED_BETWEEN_TRIMS * self.limit_bytes:
            return
        self._bytes_since_trim = 0

        last_used = _times_of_last_use(newest.parent)
        latest_use = max(last_used.values(), default=0)
        total_bytes = 0
        for entry in sorted(last_used, key=lambda entry: last_used[entry], reverse=True):
            total_bytes += disk_bytes(entry)
            fits = total_bytes <= _SHARE_KEPT * self.limit_bytes
            idle_seconds = latest_use - last_used[entry]
            is_under_way = entry.suffix == _PARTIAL_SUFFIX and idle_seconds < _ABANDONED_AFTER_SECONDS
            if not (fits or is_under_way or entry == newest):
                shutil.rmtree(entry, ignore_errors=True)


def _times_of_last_use(folder: Path) -> dict[Path, float]:
    times = {}
    for entry in folder.iterdir():
        # Another process may be trimming too.
        with contextlib.suppress(FileNotFoundError):
            times[entry] = entry.stat().st_mtime
    return times


def disk_bytes(entry: Path) -> int:
    """Return the space that the files in a folder take, or 0 if it cannot be read."""
    try:
        states = [file.stat() for file in entry.iterdir()]
    except OSError:
        return 0
    return sum(_occupied_bytes(state) for state in states)


def _occupied_bytes(state: os.stat_result) -> int:
    if not hasattr(state, "st_blocks"):  # as on Windows
        return state.st_size
    # The holes of a partly fetched file take no space.
    return min(state.st_size, _STAT_BLOCK_BYTES * state.st_blocks)
