"""Scenes whose files lie in a public bucket."""

from collections.abc import Callable, Iterator, Mapping
from datetime import datetime

from sunfield.cache import fingerprint
from sunfield.imagery.scenes import Scene
from sunfield.remote.public_bucket import ListedObject


def bucket_scene(
    time: datetime,
    name: str,
    bucket: str,
    files: Mapping[str, ListedObject | None],
    wanted_bytes: Callable[[ListedObject], int] = lambda listed: listed.size_bytes,
) -> Scene:
    """Make a scene of the `files` that are needed, given by a label for each.

    Those that are None are named as missing, so that no image comes back without one of its bands. `wanted_bytes`
    estimates how much of a file will be downloaded.
    """
    found = [listed for listed in files.values() if listed]
    missing = [label for label, listed in files.items() if not listed]
    problem = None
    if missing:
        problem = f"the archive lacks {', '.join(missing)}"

    return Scene(
        time=time,
        name=name,
        version=fingerprint([listed.etag for listed in found]),
        # The key comes last, as it alone may hold a space.
        files=tuple(f"{bucket} {listed.size_bytes} {listed.etag} {listed.key}" for listed in found),
        problem=problem,
        download_bytes=sum(wanted_bytes(listed) for listed in found),
    )


def bucket_files(scene: Scene) -> Iterator[tuple[str, ListedObject]]:
    """Yield the bucket's name and the object for each file of a `bucket_scene`."""
    for file in scene.files:
        bucket, size_bytes, etag, key = file.split(" ", maxsplit=3)
        yield bucket, ListedObject(key=key, size_bytes=int(size_bytes), etag=etag)
