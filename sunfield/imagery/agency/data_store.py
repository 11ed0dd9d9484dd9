"""EUMETSAT's Data Store through eumdac, with the limits on time and attempts that eumdac lacks."""

import contextlib
import functools
import logging
import os
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from http import HTTPStatus
from typing import IO, Any, NamedTuple, TypeVar

import requests
import urllib3

from sunfield.errors import FatalError, SunfieldError
from sunfield.imagery.scenes import WITHHELD
from sunfield.remote import retry
from sunfield.remote.retry import DownloadError, TransientError, with_retries

Result = TypeVar("Result")

_BYTES_PER_READ = 2**20
#: As many as `source.parallel_downloads` may be. A connection is opened only when all others are busy.
_MAX_CONNECTIONS = 64
#: The Data Store gives the size of a product in this unit.
_BYTES_PER_KB = 1024
#: A throttled request whose reply names no time waits this many times the usual first pause.
_THROTTLED_PAUSE_FACTOR = 5


@dataclass(frozen=True)
class DataStoreProduct:
    """One scan in a collection: a ZIP archive, whose `entries` can be fetched singly."""

    name: str
    start: datetime
    version: str
    entries: tuple[str, ...]
    size_bytes: int


class CopiedEntry(NamedTuple):
    """The size of an entry, and whether all of it came, as it does from a server that ignores spans."""

    size_bytes: int
    is_whole: bool


@dataclass(frozen=True)
class DataStore:
    """A client for one collection. The credentials are looked up when needed, so they never travel with it."""

    collection: str
    endpoint: str | None = None

    def search(self, start: datetime, end: datetime) -> list[DataStoreProduct]:
        """List the products of a period, the oldest first."""

        def attempt(client: Any) -> list[DataStoreProduct]:
            # The Data Store's times are in UTC, without a time zone.
            found = client.get_collection(self.collection).search(
                dtstart=start.replace(tzinfo=None),
                dtend=end.replace(tzinfo=None),
                sort="start,time,1",
            )
            return [_product_of(item) for item in found]

        return self._call(attempt, f"a search of {self.collection}")

    def copy(self, product: str, entry: str, file: IO[bytes], span: range | None = None) -> CopiedEntry:
        """Write an entry of a product, or a span of its bytes, at its own place in the file."""
        chunk = (span.start, span.stop) if span else None

        def attempt(client: Any) -> CopiedEntry:
            with client.get_product(self.collection, product).open(entry, chunk) as stream:
                if span and stream.status == HTTPStatus.PARTIAL_CONTENT:
                    return _copy_span(stream, file, span)
                return _copy_whole(stream, file)

        return self._call(attempt, entry)

    def _call(self, attempt: Callable[[Any], Result], what: str) -> Result:
        """Call `attempt` with eumdac's client, and again after a fault that may pass."""

        def explained_attempt() -> Result:
            with self._errors_explained(what):
                key, secret = credentials()
                return attempt(_client(self.endpoint, key, secret))

        return with_retries(explained_attempt, f"{what} from EUMETSAT")

    @contextlib.contextmanager
    def _errors_explained(self, what: str) -> Iterator[None]:
        from eumdac.errors import EumdacError

        try:
            yield
        except _StatusError as refusal:
            if refusal.status == HTTPStatus.UNAUTHORIZED and not refusal.is_login:
                # A new client asks for a new token.
                _client.cache_clear()
            raise self._explained(refusal, what) from None
        except (requests.RequestException, urllib3.exceptions.HTTPError, EumdacError) as error:
            raise TransientError(f"the connection stalled, broke or was refused ({type(error).__name__})") from None

    def _explained(self, refusal: "_StatusError", what: str) -> SunfieldError:
        """Return the error for the user. Its class decides whether the run stops, goes on, or asks again."""
        if refusal.is_login:
            return FatalError(
                f"EUMETSAT refused the key and secret ({refusal.status}). Copy them from "
                "https://api.eumetsat.int/api-key into EUMETSAT_CONSUMER_KEY and EUMETSAT_CONSUMER_SECRET."
            )

        if refusal.status == HTTPStatus.FORBIDDEN:
            # Scans under an hour old are listed for everyone, but need a further licence.
            if "nrtlicense" in refusal.body.lower():
                return DownloadError(WITHHELD)
            # An account can log in and search without the licence, and then every download is refused.
            return FatalError(
                f"EUMETSAT refused {self.collection} (403): the account has not accepted its licence. Accept it "
                "under Data Licences at https://user.eumetsat.int, allow an hour, and run the command again."
            )

        if refusal.status == HTTPStatus.UNAUTHORIZED:
            return TransientError("the access token was refused")
        return DownloadError(f"EUMETSAT answered {refusal.status} for {what}. Run it again later.")


def _product_of(item: Any) -> DataStoreProduct:
    return DataStoreProduct(
        name=str(item),
        start=item.sensing_start.replace(tzinfo=UTC),
        version=f"{item.md5}-{item.size}",
        entries=item.entries,
        size_bytes=_BYTES_PER_KB * item.size,
    )


def _copy_span(stream: Any, file: IO[bytes], span: range) -> CopiedEntry:
    copied_bytes = _write_at(span.start, stream, file)
    # The header reads "bytes FIRST-LAST/SIZE".
    size_bytes = int(stream.headers["Content-Range"].rpartition("/")[2])
    _check_length(copied_bytes, expected_bytes=min(span.stop, size_bytes) - span.start)
    return CopiedEntry(size_bytes, is_whole=False)


def _copy_whole(stream: Any, file: IO[bytes]) -> CopiedEntry:
    copied_bytes = _write_at(0, stream, file)
    announced_bytes = stream.headers.get("Content-Length")
    # The announced length of an encoded reply is not that of the entry.
    if announced_bytes and "Content-Encoding" not in stream.headers:
        _check_length(copied_bytes, expected_bytes=int(announced_bytes))
    return CopiedEntry(size_bytes=copied_bytes, is_whole=True)


def _write_at(position: int, stream: Any, file: IO[bytes]) -> int:
    """Write all that the stream holds, and return the number of bytes."""
    file.seek(position)
    while data := stream.read(_BYTES_PER_READ):
        file.write(data)
    return file.tell() - position


def _check_length(copied_bytes: int, expected_bytes: int) -> None:
    if copied_bytes != expected_bytes:
        raise TransientError(f"{copied_bytes} of {expected_bytes} bytes came")


def credentials() -> tuple[str, str]:
    """Return the consumer key and secret, from the environment or else from eumdac's own file."""
    from eumdac.config import get_credentials_path

    key = os.environ.get("EUMETSAT_CONSUMER_KEY", "").strip()
    secret = os.environ.get("EUMETSAT_CONSUMER_SECRET", "").strip()
    if not (key and secret):
        with contextlib.suppress(OSError):
            saved = get_credentials_path().read_text().strip()
            key, _, secret = saved.partition(",")

    if not (key and secret):
        raise FatalError(
            "EUMETSAT's Data Store needs a free account. Set EUMETSAT_CONSUMER_KEY and EUMETSAT_CONSUMER_SECRET "
            "from https://api.eumetsat.int/api-key, or run `eumdac set-credentials`."
        )
    return key, secret


@functools.cache
def _client(endpoint: str | None, key: str, secret: str) -> Any:
    import eumdac
    import eumdac.request
    from eumdac.token import URLs

    logging.getLogger("eumdac").setLevel(logging.WARNING)  # its debugging lines hold the token
    # eumdac takes no timeout and waits out 429 without end. This factory is the one way into its requests.
    # All of them share one adapter, so that a connection serves many.
    adapter = _BoundedAdapter(pool_maxsize=_MAX_CONNECTIONS)
    eumdac.request._get_adapter = lambda *_: adapter

    urls = URLs()
    if endpoint:
        urls.set("DEFAULT", "api", endpoint)
    token = eumdac.AccessToken((key, secret), urls=urls)
    return eumdac.DataStore(token)


class _StatusError(Exception):
    """The Data Store refused a request. With `is_login`, it was the request for a token."""

    def __init__(self, status: int, is_login: bool, body: str) -> None:
        self.status = status
        self.is_login = is_login
        self.body = body


class _BoundedAdapter(requests.adapters.HTTPAdapter):
    """An adapter that sets a timeout, and raises at a failed request before eumdac can repeat it."""

    def send(self, request: requests.PreparedRequest, *args: Any, **options: Any) -> requests.Response:
        options["timeout"] = retry.TIMEOUT_SECONDS
        response = super().send(request, *args, **options)
        status = response.status_code
        if status < HTTPStatus.BAD_REQUEST:
            return response

        with response:
            if status == HTTPStatus.TOO_MANY_REQUESTS:
                raise TransientError(
                    "the account is throttled (429); lower source.parallel_downloads",
                    pause_seconds=_asked_pause_seconds(response),
                )
            if status >= HTTPStatus.INTERNAL_SERVER_ERROR:
                raise TransientError(f"the server answered {status}")
            raise _StatusError(status, is_login=request.path_url.endswith("/token"), body=response.text)


def _asked_pause_seconds(response: requests.Response) -> float:
    """Read a throttled reply, which may say in Unix milliseconds when to come back."""
    try:
        retry_at_ms = float(response.json()["message"]["retryAfter"])
    except (ValueError, KeyError, TypeError):
        return _THROTTLED_PAUSE_FACTOR * retry.FIRST_PAUSE_SECONDS
    return retry_at_ms / 1000 - time.time()
