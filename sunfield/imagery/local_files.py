"""Finding image files on this machine, and telling when they change."""

import glob
import os
from collections.abc import Mapping
from pathlib import Path

from sunfield.errors import SunfieldError

_IMAGE_SUFFIXES = (".nc", ".nc4", ".cdf", ".netcdf", ".zarr", ".zip")
#: The files that mark the root of a Zarr store, in formats 2 and 3.
ZARR_MARKERS = (".zgroup", "zarr.json")


class NoFilesError(SunfieldError):
    """A pattern matches nothing: it is mistyped, or the files have been deleted."""


def find_files(pattern: Path, suffixes: tuple[str, ...] = _IMAGE_SUFFIXES, key: str = "source.path") -> dict[str, Path]:
    """Return the files that a path or a glob pattern names, sorted, and keyed by the part of the path that varies.

    A plain folder stands for those of its files that end in one of `suffixes`, while a Zarr store counts as one file.
    Hidden files are left out. If nothing is found, the message asks the user to correct the configuration's `key`.
    """
    if pattern.is_dir() and not _is_zarr_store(pattern):
        root = pattern
        paths = [path for path in pattern.iterdir() if path.name.lower().endswith(suffixes)]
    elif pattern.exists():
        root = pattern.parent
        paths = [pattern]
    else:
        root = next(folder for folder in pattern.parents if folder.is_dir())
        relative_pattern = str(pattern.relative_to(root))
        names = glob.glob(relative_pattern, root_dir=root, recursive=True)  # noqa: PTH207
        paths = [root / name for name in names]

    unhidden = [path for path in sorted(paths) if not path.name.startswith(".")]
    if not unhidden:
        raise NoFilesError(f"No file matches {pattern}. Correct {key}; it is relative to the configuration.")
    return {path.relative_to(root).as_posix(): path for path in unhidden}


def _is_zarr_store(folder: Path) -> bool:
    return any((folder / marker).exists() for marker in ZARR_MARKERS)


def version_of(path: Path) -> str:
    """Return the size and the time of modification of a file, or of all that is in a folder, as text.

    It goes into the keys of scenes, which stores keep.
    """
    try:
        files = [path]
        if path.is_dir():
            files = [item for item in path.rglob("*") if item.is_file()]
        states = [file.stat() for file in files]
    except OSError:
        return "absent"

    size_bytes = sum(state.st_size for state in states)
    modified_ns = max((state.st_mtime_ns for state in states), default=0)
    return f"{size_bytes}-{modified_ns}"


def nearest_name(name: str, dated: Mapping[str, object]) -> str:
    """Return the name in `dated` that shares the longest beginning with `name`: its likeliest neighbour in time.

    Among equals, it is the last of those that sort before `name`, or else the last of all.
    """

    def nearness(other: str) -> tuple[int, bool, str]:
        shared_beginning = os.path.commonprefix([name, other])  # noqa: RUF071
        sorts_before = other < name
        return len(shared_beginning), sorts_before, other

    return max(dated, key=nearness)
