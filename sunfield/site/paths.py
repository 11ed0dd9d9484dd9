"""Paths as users write them."""

import os
from pathlib import Path

PathLike = str | os.PathLike[str]


def expanded_source(source: PathLike) -> str:
    """Return a path or an ``s3://`` address as text, with a leading ``~`` replaced by the home folder."""
    # pathlib would fold the slashes of an address, and raises for a name such as "~old.csv".
    return os.path.expanduser(source)  # noqa: PTH111


def expanded_path(path: PathLike) -> Path:
    """Return a file's path, with a leading ``~`` replaced by the home folder."""
    return Path(expanded_source(path))
