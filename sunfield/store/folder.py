"""A store in a folder."""

import contextlib
import os
import uuid
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from sunfield.cache import write_atomically
from sunfield.store.objects import Objects, Replacement, Stored, StoreError

#: A larger file is dropped from the system's page cache once it has been written or read back.
_LARGE_FILE_BYTES = 200_000


class Folder(Objects):
    """Objects as files. Names that begin with a dot belong to writes that are under way, and are not listed."""

    def fetch_many(self, keys: Sequence[str]) -> list[Stored | None]:
        with self._explaining_errors():
            return [_fetch(self._path(key)) for key in keys]

    def write_many(self, objects: Mapping[str, bytes]) -> None:
        with self._explaining_errors():
            for key, data in objects.items():
                path = self._path(key)
                write_atomically(path, data, _write_to_disk)
                _drop_from_page_cache(path, len(data))

    def replace_many(self, replacements: Mapping[str, Replacement]) -> list[str]:
        refused = []
        with self._explaining_errors():
            for key, replacement in replacements.items():
                is_written = _compare_and_swap(self._path(key), replacement)
                if not is_written:
                    refused.append(key)
        return refused

    def read_back(self, keys: Sequence[str]) -> list[bytes | None]:
        found = self.read_many(keys)
        for key, data in zip(keys, found, strict=True):
            if data:
                _drop_from_page_cache(self._path(key), len(data))
        return found

    def names(self, folder: str) -> list[str]:
        with self._explaining_errors():
            try:
                with os.scandir(self._path(folder)) as entries:
                    return sorted(entry.name for entry in entries if not entry.name.startswith("."))
            except FileNotFoundError:
                return []

    def delete_many(self, keys: Sequence[str]) -> None:
        with self._explaining_errors():
            folders: set[Path] = set()
            for key in keys:
                self._path(key).unlink(missing_ok=True)
                folders.update(_removable_folders(key))

            # In reverse order, a folder comes before the one that holds it. One that is not empty stays.
            for folder in sorted(folders, reverse=True):
                with contextlib.suppress(OSError):
                    self._path(folder).rmdir()

    def _path(self, key: str | Path) -> Path:
        return Path(self.url, key)

    @contextlib.contextmanager
    def _explaining_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise StoreError(
                f"Cannot use the folder {self.url}: {error.strerror or error}. "
                "Check its free space and permissions, then run the command again."
            ) from error


def _removable_folders(key: str) -> Sequence[Path]:
    """Return the folders above a key that were made for one day or one forecast, and would pile up."""
    if key.startswith("records/"):
        return []
    # The last two are a top-level folder, such as `work`, and the store itself.
    return Path(key).parents[:-2]


def _fetch(path: Path) -> Stored | None:
    try:
        return Stored(path.read_bytes())
    except FileNotFoundError:
        return None


def _write_to_disk(path: Path, data: bytes) -> None:
    """Write a file and wait for the disk, so that a power cut leaves no record without the bytes that it stands for."""
    with path.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


def _drop_from_page_cache(path: Path, size_bytes: int) -> None:
    """Let the system use a large file's pages again.

    A backfill writes more than memory holds, and using the same pages again is several times faster than new ones.
    """
    if size_bytes > _LARGE_FILE_BYTES and hasattr(os, "posix_fadvise"):
        with contextlib.suppress(OSError), path.open("rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def _compare_and_swap(path: Path, replacement: Replacement) -> bool:
    """Replace a file if it is as expected, and return whether that was done.

    There is no lock, which a stopped writer would hold for ever. Instead each writer, in this order:

    1. puts its new bytes, its *bid*, in a folder beside the file;
    2. removes all other bids;
    3. compares the file with what it expects;
    4. renames its bid into place.

    Of two writers that overlap, one finds either the file changed at step 3 or its own bid gone at step 4. Both may
    fail, which is safe, as they then try again.
    """
    bids = path.with_name(f".{path.name}.bids")
    own_bid = bids / f"{uuid.uuid4().hex}.bid"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        # With `exist_ok`, this would still fail if another writer removed the folder at the same moment.
        with contextlib.suppress(FileExistsError):
            bids.mkdir()
        _write_to_disk(own_bid, replacement.data)

        for bid in bids.iterdir():
            if bid != own_bid and bid.suffix == ".bid":
                bid.unlink(missing_ok=True)

        if _fetch(path) != replacement.expected:
            return False

        own_bid.replace(path)
        return True
    except FileNotFoundError:
        # Another writer has removed this bid, or the folder of bids while it was empty.
        return False
    finally:
        with contextlib.suppress(OSError):
            own_bid.unlink(missing_ok=True)
            bids.rmdir()
