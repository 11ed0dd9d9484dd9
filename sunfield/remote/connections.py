"""The connections that this process keeps to a public archive, and how many of them it may use at once."""

import contextlib
import functools
import os
import threading
import urllib.request
from collections.abc import Iterator, Mapping
from urllib.parse import unquote, urlsplit

import certifi
import urllib3

from sunfield.remote import retry
from sunfield.remote.retry import TransientError

#: A process never has more requests under way to one server, however many threads and days it works on.
MOST_CONNECTIONS = 64
#: With these a server asks for fewer requests. S3 calls 503 "SlowDown".
_BUSY_STATUSES = (429, 503)
#: S3 answers 500 now and then in normal use.
_RETRIED_STATUSES = (408, 500, 502, 504, *_BUSY_STATUSES)
_CONNECT_TIMEOUT_SECONDS = 10
#: After a server has been busy, it takes so many good answers to win back one connection.
_ANSWERS_PER_CONNECTION = 10


class Allowance:
    """A limit on the requests that are under way. It halves when the server is busy, and grows back slowly."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._limit = float(most)
        self._under_way = 0
        self._changed = threading.Condition()

    @contextlib.contextmanager
    def turn(self) -> Iterator[None]:
        """Wait until a request may be made, and count it while it lasts."""
        with self._changed:
            self._changed.wait_for(lambda: self._under_way < int(self._limit))
            self._under_way += 1
        try:
            yield
        finally:
            with self._changed:
                self._under_way -= 1
                self._changed.notify(max(int(self._limit) - self._under_way, 0))

    def note_answer(self, is_busy: bool) -> None:
        with self._changed:
            if is_busy:
                self._limit = max(self._limit / 2, 1)
            else:
                self._limit = min(self._limit + 1 / _ANSWERS_PER_CONNECTION, self._most)


class Connections:
    """The connections to one server, which all threads share. They are urllib3's, as botocore's take thrice the CPU."""

    def __init__(self, origin: str) -> None:
        self._pool = _new_pool(origin)
        self._allowance = Allowance(MOST_CONNECTIONS)

    def get(self, url: str, headers: Mapping[str, str]) -> urllib3.BaseHTTPResponse:
        """Make one request, and return the whole reply. Raise `TransientError` if it is worth making again."""
        timeout = urllib3.Timeout(
            connect=min(retry.TIMEOUT_SECONDS, _CONNECT_TIMEOUT_SECONDS), read=retry.TIMEOUT_SECONDS
        )
        with self._allowance.turn():
            try:
                reply = self._pool.urlopen(
                    "GET", url, headers=headers, timeout=timeout, retries=False, redirect=False, decode_content=False
                )
            except urllib3.exceptions.HTTPError as error:
                raise TransientError(str(error).rstrip(".")) from None
            self._allowance.note_answer(is_busy=reply.status in _BUSY_STATUSES)

        if reply.status in _RETRIED_STATUSES:
            asked_pause = reply.headers.get("Retry-After", "")
            pause_seconds = float(asked_pause) if asked_pause.isdecimal() else 0.0
            raise TransientError(f"the server answered {reply.status}", pause_seconds)
        return reply


_opening = threading.Lock()


def connections_to(url: str) -> Connections:
    """Return this process's connections to the server of a URL."""
    parts = urlsplit(url)
    with _opening:
        return _connections_to_origin(f"{parts.scheme}://{parts.netloc}")


@functools.cache
def _connections_to_origin(origin: str) -> Connections:
    return Connections(origin)


def _new_pool(origin: str) -> urllib3.PoolManager:
    """Return a pool that follows the environment's settings for proxies and certificates, as AWS's own clients do."""
    certificates = os.environ.get("AWS_CA_BUNDLE") or os.environ.get("REQUESTS_CA_BUNDLE") or certifi.where()
    server = urlsplit(origin)
    proxy = urllib.request.getproxies().get(server.scheme)
    if not proxy or urllib.request.proxy_bypass(server.netloc):
        return urllib3.PoolManager(maxsize=MOST_CONNECTIONS, ca_certs=certificates)

    proxy_url = urllib3.util.parse_url(proxy if "://" in proxy else f"http://{proxy}")
    credentials = unquote(proxy_url.auth) if proxy_url.auth else None
    return urllib3.ProxyManager(
        proxy_url._replace(auth=None).url,
        proxy_headers=urllib3.make_headers(proxy_basic_auth=credentials),
        maxsize=MOST_CONNECTIONS,
        ca_certs=certificates,
    )
