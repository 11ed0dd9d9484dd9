"""Opening the folder or the S3 prefix that a user names as a store."""

import os
from pathlib import Path

from sunfield.errors import SunfieldError
from sunfield.store.folder import Folder
from sunfield.store.objects import Objects

#: These mark a user, a query, or a port or password in a URL.
_SIGNS_OF_A_SECRET = "@?:"


def store_url(location: str | os.PathLike[str], relative_to: Path | None = None) -> str:
    """Return a store's location as an absolute path or an `s3://` prefix.

    A path may begin with `~`. A relative one starts from `relative_to`, or else from the current folder. A URL that
    could hold a secret is refused, and the message does not repeat it.
    """
    text = str(location)
    scheme, separator, rest = text.partition("://")
    if not separator:
        return _absolute_path(text, relative_to)
    if scheme.lower() == "file":
        return _absolute_path(rest, relative_to)

    bucket_and_prefix = rest.strip("/")
    may_hold_secret = any(sign in rest for sign in _SIGNS_OF_A_SECRET)
    if scheme.lower() != "s3" or not bucket_and_prefix or may_hold_secret:
        raise SunfieldError(
            "A store must be a folder or s3://bucket/prefix, with no host or credentials in it. "
            "Put those in AWS_ENDPOINT_URL, AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY."
        )
    return f"s3://{bucket_and_prefix}"


def open_objects(location: str | os.PathLike[str]) -> Objects:
    """Return the objects of the store at a location, without reading or creating anything."""
    url = store_url(location)
    if not url.startswith("s3://"):
        return Folder(url)

    # A store in a folder should not wait for the libraries that S3 needs.
    from sunfield.store.bucket import Bucket

    return Bucket(url)


def _absolute_path(path: str, relative_to: Path | None) -> str:
    base = relative_to or Path.cwd()
    expanded = os.path.expanduser(path)  # noqa: PTH111  (pathlib raises for a folder such as "~old")
    return str((base / expanded).resolve())
