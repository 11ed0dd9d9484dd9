"""Opening the folder or the S3 prefix that a user names as a store."""

import os
from pathlib import Path

from sunfield.errors import SunfieldError
from sunfield.store.folder import Folder
from sunfield.store.objects import Objects


def store_url(location: str | os.PathLike[str], relative_to: Path | None = None) -> str:
    """An absolute path or an `s3://` prefix. One that could hold a secret is refused, and not repeated."""
    scheme, separator, rest = str(location).partition("://")
    if not separator or scheme.lower() == "file":
        return str(((relative_to or Path.cwd()) / Path(rest if separator else scheme).expanduser()).resolve())
    if scheme.lower() != "s3" or not rest.strip("/") or set(rest) & set("@?:"):
        raise SunfieldError(
            "A store must be a folder or s3://bucket/prefix, with no host or credentials in it. "
            "Put those in AWS_ENDPOINT_URL, AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY."
        )
    return f"s3://{rest.strip('/')}"


def open_objects(location: str | os.PathLike[str]) -> Objects:
    """Return the objects of the store at a location, without reading or creating anything."""
    url = store_url(location)
    if not url.startswith("s3://"):
        return Folder(url)

    # A store in a folder should not wait for the libraries that S3 needs.
    from sunfield.store.bucket import Bucket

    return Bucket(url)
