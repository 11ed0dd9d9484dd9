"""A stand-in for a public S3 bucket on 127.0.0.1, with latency and a limit on bandwidth.

It answers ListObjectsV2, HEAD and GET, with Range and If-Match, for the objects of a `Catalogue`. It shares the
machine with what is being timed, so it does as little as it can. `GET /_traffic` gives its counters and resets them.

`python -m benchmarks.archive_server FOLDER` serves GOES-East until it is interrupted.
"""

import argparse
import asyncio
import contextlib
import dataclasses
import http.client
import json
import multiprocessing
import re
import socket
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from email.utils import format_datetime
from http import HTTPStatus
from itertools import islice
from pathlib import Path
from typing import NamedTuple, Protocol
from urllib.parse import parse_qsl, unquote
from xml.sax.saxutils import escape

_HOST = "127.0.0.1"
_BACKLOG = 1024
_TRAFFIC_PATH = "/_traffic"
#: Replies take turns on the line in pieces of this size.
_PIECE_BYTES = 256 * 1024
#: The event loop cannot sleep for less. A shorter wait is owed by the next piece.
_SHORTEST_SLEEP_SECONDS = 0.001
_MAX_KEYS = 1000
#: This sorts after any character of a key.
_LAST_CHARACTER = "~"
_RANGE = re.compile(r"bytes=(?P<first>\d*)-(?P<last>\d*)")
_XML_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'
#: S3 sends these with every reply, and a client has to read them.
_COMMON_HEADERS = f"x-amz-id-2: {'A' * 76}\r\nx-amz-request-id: {'0' * 16}\r\nServer: AmazonS3\r\n"


class Entry(NamedTuple):
    """An object in a bucket. Its `etag` has no quotes, and `modified` is in UTC."""

    key: str
    size_bytes: int
    etag: str
    modified: datetime


class Catalogue(Protocol):
    """The objects that a server offers. It is pickled into the server's process, so it should open files lazily."""

    def listing(self, bucket: str, prefix: str, after: str) -> Iterable[Entry]:
        """Give the objects whose keys begin with `prefix` and sort after `after`, in the order of their keys."""

    def find(self, bucket: str, key: str) -> Entry | None:
        """Return the object with that key, if there is one."""

    def read(self, entry: Entry, start: int, stop: int) -> bytes:
        """Return an object's bytes from `start` up to, and without, `stop`."""


@dataclass
class Traffic:
    """What a server has done. Requests include listings, and bytes include listings and headers.

    `scans` counts the different times of modification among the objects that were read.
    """

    requests: int = 0
    sent_bytes: int = 0
    listings: int = 0
    listing_bytes: int = 0
    most_connections: int = 0
    scans: int = 0


class RunningServer(NamedTuple):
    """A server in another process."""

    port: int

    @property
    def url(self) -> str:
        return f"http://{_HOST}:{self.port}"

    def take_traffic(self) -> Traffic:
        """Return the traffic since the last call."""
        with contextlib.closing(http.client.HTTPConnection(_HOST, self.port)) as connection:
            connection.request("GET", _TRAFFIC_PATH)
            return Traffic(**json.load(connection.getresponse()))


@contextlib.contextmanager
def serving(
    catalogue: Catalogue, latency_seconds: float = 0.03, bits_per_second: float = 1e9, port: int = 0
) -> Iterator[RunningServer]:
    """Serve a catalogue from a process of its own. Each request waits for the latency, and all share the bandwidth."""
    with socket.create_server((_HOST, port), backlog=_BACKLOG) as listener:
        server = _Server(catalogue, latency_seconds, bits_per_second)
        process = multiprocessing.get_context("spawn").Process(target=server.run, args=(listener,), daemon=True)
        process.start()
        running = RunningServer(listener.getsockname()[1])
    try:
        # This returns once the server is ready.
        running.take_traffic()
        yield running
    finally:
        process.terminate()
        process.join()


class _Request(NamedTuple):
    method: str
    path: str
    query: dict[str, str]
    headers: dict[str, str]


class _Reply(NamedTuple):
    """A reply, whose body of `length` bytes is made piece by piece as it is sent."""

    status: HTTPStatus
    headers: dict[str, str]
    length: int
    pieces: Iterable[bytes]
    is_listing: bool = False
    modified: datetime | None = None


class _Server:
    def __init__(self, catalogue: Catalogue, latency_seconds: float, bits_per_second: float) -> None:
        self._catalogue = catalogue
        self._latency_seconds = latency_seconds
        self._bytes_per_second = bits_per_second / 8
        self._traffic = Traffic()
        self._scan_times: set[datetime] = set()
        self._connections = 0
        self._line_free_at = 0.0

    def run(self, listener: socket.socket) -> None:
        async def serve() -> None:
            server = await asyncio.start_server(self._converse, sock=listener, backlog=_BACKLOG)
            await server.serve_forever()

        with contextlib.suppress(KeyboardInterrupt):
            asyncio.run(serve())

    async def _converse(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        writer.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._connections += 1
        try:
            while True:
                request = _parse(await reader.readuntil(b"\r\n\r\n"))
                if request.path == _TRAFFIC_PATH:
                    self._report_traffic(writer)
                else:
                    await self._answer(request, writer)
        except (asyncio.IncompleteReadError, ConnectionError):
            pass
        finally:
            self._connections -= 1
            writer.close()

    def _report_traffic(self, writer: asyncio.StreamWriter) -> None:
        self._traffic.scans = len(self._scan_times)
        self._scan_times.clear()
        reply = _text_reply(HTTPStatus.OK, json.dumps(dataclasses.asdict(self._traffic)), "application/json")
        writer.write(b"".join([_head(reply), *reply.pieces]))
        self._traffic = Traffic()

    async def _answer(self, request: _Request, writer: asyncio.StreamWriter) -> None:
        ready_at = time.monotonic() + self._latency_seconds
        reply = _reply_to(request, self._catalogue)
        self._traffic.requests += 1
        self._traffic.most_connections = max(self._traffic.most_connections, self._connections)
        if reply.modified:
            self._scan_times.add(reply.modified)
        if reply.is_listing:
            self._traffic.listings += 1
            self._traffic.listing_bytes += reply.length
        await _sleep_until(ready_at)

        pieces = iter(() if request.method == "HEAD" else reply.pieces)
        piece = _head(reply) + next(pieces, b"")
        while piece:
            # The piece has arrived once the line has carried it, and all that was before it.
            ready_at = max(ready_at, self._line_free_at) + len(piece) / self._bytes_per_second
            self._line_free_at = ready_at
            await _sleep_until(ready_at)
            self._traffic.sent_bytes += len(piece)
            writer.write(piece)
            await writer.drain()
            # Time that a slow reader left unused is lost.
            ready_at = max(ready_at, time.monotonic() - _SHORTEST_SLEEP_SECONDS)
            piece = next(pieces, b"")


async def _sleep_until(moment: float) -> None:
    seconds = moment - time.monotonic()
    if seconds >= _SHORTEST_SLEEP_SECONDS:
        await asyncio.sleep(seconds)


def _parse(head: bytes) -> _Request:
    first_line, *lines = head.decode("latin-1").rstrip().split("\r\n")
    method, target, _ = first_line.split(" ")
    path, _, query = target.partition("?")
    headers = {}
    for line in lines:
        name, _, value = line.partition(":")
        headers[name.lower()] = value.strip()
    return _Request(method, unquote(path), dict(parse_qsl(query)), headers)


def _head(reply: _Reply) -> bytes:
    status_line = f"HTTP/1.1 {reply.status.value} {reply.status.phrase}\r\n"
    headers = "".join(f"{name}: {value}\r\n" for name, value in reply.headers.items())
    return f"{status_line}{_COMMON_HEADERS}{headers}Content-Length: {reply.length}\r\n\r\n".encode()


def _text_reply(status: HTTPStatus, text: str, content_type: str = "application/xml") -> _Reply:
    body = text.encode()
    return _Reply(status, {"Content-Type": content_type}, len(body), [body])


def _error(status: HTTPStatus, code: str) -> _Reply:
    return _text_reply(
        status, f"{_XML_DECLARATION}<Error><Code>{code}</Code><Message>{status.phrase}</Message></Error>"
    )


def _reply_to(request: _Request, catalogue: Catalogue) -> _Reply:
    if request.method not in ("GET", "HEAD"):
        return _error(HTTPStatus.FORBIDDEN, "AccessDenied")

    bucket, _, key = request.path.removeprefix("/").partition("/")
    if not key:
        return _text_reply(HTTPStatus.OK, _listing_xml(catalogue, bucket, request.query))._replace(is_listing=True)

    entry = catalogue.find(bucket, key)
    if entry is None:
        return _error(HTTPStatus.NOT_FOUND, "NoSuchKey")
    if request.headers.get("if-match", entry.etag).strip('"') != entry.etag:
        return _error(HTTPStatus.PRECONDITION_FAILED, "PreconditionFailed")
    return _object_reply(catalogue, entry, _asked_span(request.headers.get("range", ""), entry.size_bytes))


def _asked_span(header: str, size_bytes: int) -> range | None:
    """Return the bytes that a Range header asks for. As S3 does, this ignores any but a single range."""
    asked = _RANGE.fullmatch(header)
    if not asked or not any(asked.groups()):
        return None
    if not asked["first"]:
        return range(max(size_bytes - int(asked["last"]), 0), size_bytes)
    last = int(asked["last"] or size_bytes)
    return range(int(asked["first"]), min(last + 1, size_bytes))


def _object_reply(catalogue: Catalogue, entry: Entry, span: range | None) -> _Reply:
    headers = {
        "Last-Modified": format_datetime(entry.modified, usegmt=True),
        "ETag": f'"{entry.etag}"',
        "Accept-Ranges": "bytes",
        "Content-Type": "application/octet-stream",
    }
    if span is None:
        status = HTTPStatus.OK
        span = range(entry.size_bytes)
    elif span:
        status = HTTPStatus.PARTIAL_CONTENT
        headers["Content-Range"] = f"bytes {span.start}-{span.stop - 1}/{entry.size_bytes}"
    else:
        return _error(HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE, "InvalidRange")

    pieces = (catalogue.read(entry, start, min(start + _PIECE_BYTES, span.stop)) for start in span[::_PIECE_BYTES])
    return _Reply(status, headers, len(span), pieces, modified=entry.modified)


def _listed(catalogue: Catalogue, bucket: str, prefix: str, after: str, delimiter: str) -> Iterator[tuple[str, str]]:
    """Yield the XML of each object or common prefix, with the key after which a further page would begin."""
    entries = iter(catalogue.listing(bucket, prefix, after))
    while entry := next(entries, None):
        if delimiter and delimiter in entry.key[len(prefix) :]:
            folder = entry.key[: entry.key.index(delimiter, len(prefix)) + len(delimiter)]
            yield f"<CommonPrefixes><Prefix>{escape(folder)}</Prefix></CommonPrefixes>", folder + _LAST_CHARACTER
            entries = iter(catalogue.listing(bucket, prefix, folder + _LAST_CHARACTER))
        else:
            yield _contents_xml(entry), entry.key


def _contents_xml(entry: Entry) -> str:
    modified = entry.modified.isoformat(timespec="seconds").removesuffix("+00:00")
    return (
        f"<Contents><Key>{escape(entry.key)}</Key><LastModified>{modified}.000Z</LastModified>"
        f"<ETag>&quot;{entry.etag}&quot;</ETag><Size>{entry.size_bytes}</Size>"
        "<StorageClass>INTELLIGENT_TIERING</StorageClass></Contents>"
    )


def _listing_xml(catalogue: Catalogue, bucket: str, query: dict[str, str]) -> str:
    prefix = query.get("prefix", "")
    after = query.get("continuation-token") or query.get("start-after", "")
    max_keys = min(max(int(query.get("max-keys", _MAX_KEYS)), 1), _MAX_KEYS)

    listed = _listed(catalogue, bucket, prefix, after, query.get("delimiter", ""))
    page = list(islice(listed, max_keys))
    if next(listed, None):
        token = escape(page[-1][1])
        ending = f"<IsTruncated>true</IsTruncated><NextContinuationToken>{token}</NextContinuationToken>"
    else:
        ending = "<IsTruncated>false</IsTruncated>"

    items = "".join(xml for xml, _ in page)
    return (
        f'{_XML_DECLARATION}<ListBucketResult xmlns="http://s3.amazonaws.com/doc/2006-03-01/">'
        f"<Name>{escape(bucket)}</Name><Prefix>{escape(prefix)}</Prefix>"
        f"<KeyCount>{len(page)}</KeyCount><MaxKeys>{max_keys}</MaxKeys>{ending}{items}</ListBucketResult>"
    )


def main() -> None:
    from benchmarks.abi_catalogue import AbiCatalogue
    from benchmarks.abi_files import conus_files
    from benchmarks.cases import SAMPLES

    parser = argparse.ArgumentParser(description="Serve GOES-East's CONUS scans, for `endpoint` in [source].")
    parser.add_argument("folder", type=Path, help="where the three full-size files are, or will be made")
    parser.add_argument("--port", type=int, default=0, help="by default, any that is free")
    parser.add_argument("--latency-ms", type=float, default=30)
    parser.add_argument("--gbit", type=float, default=1, help="the bandwidth in Gbit/s")
    options = parser.parse_args()

    catalogue = AbiCatalogue(conus_files(SAMPLES, options.folder))
    with serving(catalogue, options.latency_ms / 1000, options.gbit * 1e9, options.port) as server:
        print(f'endpoint = "{server.url}"', flush=True)
        with contextlib.suppress(KeyboardInterrupt):
            while True:
                time.sleep(60)


if __name__ == "__main__":
    main()
