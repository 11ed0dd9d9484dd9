"""This machine's caches, on disk and in memory. Everything in them can be made again."""

import hashlib
import json
import os
import threading
import uuid
from collections import OrderedDict
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any

import platformdirs

from sunfield.errors import FatalError

_CANONICAL_JSON = json.JSONEncoder(sort_keys=True, default=str)
_FINGERPRINT_DIGITS = 16


def cache_folder(name: str) -> Path:
    """Return a folder under `SUNFIELD_CACHE`, or else under the user's cache, and make it if it is not there."""
    root = os.environ.get("SUNFIELD_CACHE") or platformdirs.user_cache_dir("sunfield")
    folder = Path(root) / name
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FatalError(
            f"Cannot make the cache {folder}: {error.strerror}. Set SUNFIELD_CACHE to a folder that can be written."
        ) from None
    return folder


def fingerprint(*parts: object) -> str:
    """Return a short digest of JSON-like values that is the same in every process.

    Stores hold these digests in their records and in the names of their objects, so the recipe must not change.
    """
    text = _CANONICAL_JSON.encode(parts)
    return hashlib.sha256(text.encode()).hexdigest()[:_FINGERPRINT_DIGITS]


class MemoryCache:
    """A cache in memory that drops the least recently used values first. Threads may share it.

    A value is `bytes`, or has `nbytes` as an array does.
    """

    def __init__(self, limit_bytes: int) -> None:
        self._limit_bytes = limit_bytes
        self._held_bytes = 0
        self._values: OrderedDict[Any, Any] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable, load: Callable[[], Any]) -> Any:
        """Return the cached value, or else load it and keep it. Two threads may both load the same value."""
        value = self.find(key)
        if value is None:
            value = load()
            self.put(key, value)
        return value

    def find(self, key: Hashable) -> Any:
        """Return the cached value, or None."""
        with self._lock:
            if key not in self._values:
                return None
            self._values.move_to_end(key)
            return self._values[key]

    def put(self, key: Hashable, value: Any, limit_bytes: int | None = None) -> None:
        """Keep a value, and shrink the cache to `limit_bytes`, which by default is its own limit."""
        limit_bytes = limit_bytes or self._limit_bytes
        with self._lock:
            if key in self._values:
                self._remove(key)
            self._values[key] = value
            self._held_bytes += _size_bytes(value)

            while self._held_bytes > limit_bytes:
                oldest_key = next(iter(self._values))
                self._remove(oldest_key)

    def drop(self, is_unwanted: Callable[[Any], bool]) -> None:
        """Remove the values for whose keys `is_unwanted` is true."""
        with self._lock:
            unwanted_keys = [key for key in self._values if is_unwanted(key)]
            for key in unwanted_keys:
                self._remove(key)

    def _remove(self, key: Hashable) -> None:
        value = self._values.pop(key)
        self._held_bytes -= _size_bytes(value)


def _size_bytes(value: Any) -> int:
    if isinstance(value, bytes):
        return len(value)
    return value.nbytes


def write_atomically(path: Path, data: bytes, write: Callable[[Path, bytes], object] = Path.write_bytes) -> None:
    """Write a file so that a reader sees the old one or the new one, even if the writer dies or the disk fills.

    `write` puts the data in a hidden file beside it, which is then renamed.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        write(partial, data)
        partial.replace(path)
    except BaseException:
        partial.unlink(missing_ok=True)
        raise
