"""Files on web servers."""

from collections.abc import Mapping
from http import HTTPStatus
from urllib.parse import unquote, urlsplit

import requests
from urllib3.exceptions import InvalidHeader
from urllib3.util import Retry

from sunfield.errors import redacted
from sunfield.remote import retry
from sunfield.remote.retry import DownloadError, TransientError, with_retries

#: A reply is held in memory, which a wrong address must not fill.
MAX_BYTES = 500_000_000
_BYTES_PER_READ = 2**20


def get(url: str, headers: Mapping[str, str] | None = None, attempts: int = retry.ATTEMPTS) -> bytes | None:
    """Return the file's content, or None if there is no such file.

    A user and password in the address are sent as a login, and appear in no message.
    """
    login = _login_in(url)
    address = redacted(url)

    def attempt() -> bytes | None:
        try:
            reply = requests.get(address, headers=headers, auth=login, timeout=retry.TIMEOUT_SECONDS, stream=True)
            with reply:
                if reply.status_code == HTTPStatus.NOT_FOUND:
                    return None
                _check_status(reply, address)
                return _bounded_content(reply, address)
        except requests.RequestException as error:
            raise TransientError(f"the connection stalled, broke or was refused ({type(error).__name__})") from None

    return with_retries(attempt, address, attempts)


def _login_in(url: str) -> tuple[str, str] | None:
    parts = urlsplit(url)
    if not parts.username:
        return None
    return unquote(parts.username), unquote(parts.password or "")


def _check_status(reply: requests.Response, address: str) -> None:
    status = reply.status_code
    if status == HTTPStatus.TOO_MANY_REQUESTS or status >= HTTPStatus.INTERNAL_SERVER_ERROR:
        raise TransientError(f"the server answered {status}", pause_seconds=_asked_pause_seconds(reply))
    if not reply.ok:
        raise DownloadError(f"{address} was refused ({status}). Check the address.")


def _bounded_content(reply: requests.Response, address: str) -> bytes:
    content = bytearray()
    for piece in reply.iter_content(_BYTES_PER_READ):
        content += piece
        if len(content) > MAX_BYTES:
            raise DownloadError(f"{address} is larger than {MAX_BYTES // 10**6} MB. Check the address.")
    return bytes(content)


def _asked_pause_seconds(reply: requests.Response) -> float:
    """Read `Retry-After`, which is a number of seconds or a date."""
    try:
        return Retry().parse_retry_after(reply.headers.get("Retry-After", "0"))
    except InvalidHeader:
        return 0.0
