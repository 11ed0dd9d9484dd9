"""A store under an S3 prefix.

It is written with botocore: s3fs sends a HEAD before each GET, and has no write on condition of an ETag.
"""

import functools
import os
import threading
import uuid
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from http import HTTPStatus
from typing import Any, TypeVar

import botocore.config
import botocore.session
import tenacity
from botocore.exceptions import BotoCoreError, ClientError, HTTPClientError, IncompleteReadError
from botocore.exceptions import ConnectionError as BotoConnectionError

from sunfield.store.objects import Objects, Replacement, Stored, StoreError

Item = TypeVar("Item")
Result = TypeVar("Result")
#: botocore makes its clients' classes at run time, so they have no type to name.
S3Client = Any

#: How long a busy or absent server is asked again, unless AWS's own retry settings are given.
PATIENCE_SECONDS = 120.0
FIRST_PAUSE_SECONDS = 0.25
_LONGEST_PAUSE_SECONDS = 20.0
#: A server that has never answered is more likely a wrong address than an outage.
_ATTEMPTS_AT_FIRST_CONTACT = 4
_CONNECT_TIMEOUT_SECONDS = 10
_READ_TIMEOUT_SECONDS = 60
_REQUESTS_AT_ONCE = 32

_BUSY_STATUSES = (
    HTTPStatus.REQUEST_TIMEOUT,
    HTTPStatus.TOO_MANY_REQUESTS,
    HTTPStatus.INTERNAL_SERVER_ERROR,
    HTTPStatus.BAD_GATEWAY,
    HTTPStatus.SERVICE_UNAVAILABLE,
    HTTPStatus.GATEWAY_TIMEOUT,
)
#: The answers to a conditional write if the object has been deleted, is being written, or has been changed.
_CONFLICT_STATUSES = (HTTPStatus.NOT_FOUND, HTTPStatus.CONFLICT, HTTPStatus.PRECONDITION_FAILED)
_NETWORK_ERRORS = (BotoConnectionError, HTTPClientError, IncompleteReadError)
_S3_ERRORS = (BotoCoreError, ClientError)

_request_pool = ThreadPoolExecutor(_REQUESTS_AT_ONCE, thread_name_prefix="s3")
_connecting = threading.Lock()


class Bucket(Objects):
    """Objects on an S3 server.

    Credentials and the endpoint come from the usual AWS environment variables and files, never from the URL.
    """

    def fetch_many(self, keys: Sequence[str]) -> list[Stored | None]:
        return self._send_all(self._fetch, keys)

    def write_many(self, objects: Mapping[str, bytes]) -> None:
        def put(s3: S3Client, key: str) -> None:
            s3.put_object(**self._address(key), Body=objects[key])

        self._send_all(put, list(objects))

    def replace_many(self, replacements: Mapping[str, Replacement]) -> list[str]:
        if replacements and not self.honours_conditions():
            return self._compare_then_write(replacements)

        def replace(s3: S3Client, key: str) -> bool:
            return self._put_on_condition(s3, key, replacements[key])

        keys = list(replacements)
        are_written = self._send_all(replace, keys)
        return [key for key, is_written in zip(keys, are_written, strict=True) if not is_written]

    def names(self, folder: str) -> list[str]:
        (names,) = self._send_all(self._list, [folder])
        return names

    def delete_many(self, keys: Sequence[str]) -> None:
        self._send_all(self._delete, keys)

    def honours_conditions(self) -> bool:
        """Return whether the server refuses a write on a false condition. Each process tries it once."""
        connection = _connect()
        with connection.probing:
            if connection.honours_conditions is None:
                probe_key = f"locks/probe-{uuid.uuid4().hex}"
                connection.honours_conditions = self._send_all(self._probe, [probe_key])[0]
        return connection.honours_conditions

    def _compare_then_write(self, replacements: Mapping[str, Replacement]) -> list[str]:
        """Stand in for conditional writes on a server that has none, and return the keys that were not as expected.

        Another writer can come between the comparing and the writing. So on such a server all writers take turns: see
        `DomainStore.lock`.
        """
        keys = list(replacements)
        refused = []
        accepted = {}
        for key, stored in zip(keys, self.fetch_many(keys), strict=True):
            if stored == replacements[key].expected:
                accepted[key] = replacements[key].data
            else:
                refused.append(key)

        self.write_many(accepted)
        return refused

    def _address(self, key: str) -> dict[str, str]:
        """Return the arguments by which botocore names an object."""
        bucket, _, prefix = self.url.removeprefix("s3://").partition("/")
        return {"Bucket": bucket, "Key": f"{prefix}/{key}".lstrip("/")}

    def _fetch(self, s3: S3Client, key: str) -> Stored | None:
        try:
            reply = s3.get_object(**self._address(key))
        except s3.exceptions.NoSuchKey:
            return None
        return Stored(data=reply["Body"].read(), etag=reply["ETag"])

    def _delete(self, s3: S3Client, key: str) -> None:
        s3.delete_object(**self._address(key))

    def _put_on_condition(self, s3: S3Client, key: str, replacement: Replacement) -> bool:
        """Write an object if it is as expected, and return whether that was done."""
        condition = {"IfNoneMatch": "*"}
        if replacement.expected:
            condition = {"IfMatch": replacement.expected.etag}

        try:
            s3.put_object(**self._address(key), Body=replacement.data, **condition)
        except ClientError as error:
            if _status(error) in _CONFLICT_STATUSES and _code(error) != "NoSuchBucket":
                return False
            raise
        return True

    def _list(self, s3: S3Client, folder: str) -> list[str]:
        address = self._address(folder)
        # A prefix ends in one slash, except at the root of a bucket, where it is empty.
        prefix = address["Key"].rstrip("/")
        if prefix:
            prefix += "/"

        paths: list[str] = []
        paginator = s3.get_paginator("list_objects_v2")
        for page in paginator.paginate(Bucket=address["Bucket"], Prefix=prefix, Delimiter="/"):
            paths.extend(entry["Key"] for entry in page.get("Contents", []))
            paths.extend(entry["Prefix"] for entry in page.get("CommonPrefixes", []))

        names = {path.removeprefix(prefix).rstrip("/") for path in paths}
        # Some tools mark a folder with an object of the folder's own name.
        names.discard("")
        return sorted(names)

    def _probe(self, s3: S3Client, key: str) -> bool:
        """Write an object, and return whether the server then refuses both kinds of false condition."""
        if_absent = Replacement(b"", expected=None)
        if_another_version = Replacement(b"", expected=Stored(b"", etag='"0"'))

        s3.put_object(**self._address(key), Body=b"probe")
        try:
            if self._put_on_condition(s3, key, if_absent):
                return False
            return not self._put_on_condition(s3, key, if_another_version)
        except ClientError as error:
            if _status(error) == HTTPStatus.NOT_IMPLEMENTED:
                return False
            raise
        finally:
            self._delete(s3, key)

    def _send_all(self, request: Callable[[S3Client, Item], Result], items: Sequence[Item]) -> list[Result]:
        """Make a request for each item, side by side, and return the results in order.

        When this raises, none of the requests is still under way: no write can land after its writer has given up.
        """
        try:
            connection = _connect()
            batch_failed = threading.Event()
            if len(items) == 1:
                return [connection.send(request, items[0], batch_failed)]

            replies = [_request_pool.submit(connection.send, request, item, batch_failed) for item in items]
            wait(replies)

            # Look for the cause first: the requests that it kept from being sent raise InterruptedError.
            for reply in replies:
                failure = reply.exception()
                if isinstance(failure, _S3_ERRORS):
                    raise failure
            return [reply.result() for reply in replies]
        except _S3_ERRORS as error:
            raise StoreError(f"Cannot use {self.url}: {_explanation(error)}, then run the command again.") from None


class _Connection:
    """An S3 client that all threads share, and what has been learned about its server."""

    def __init__(self) -> None:
        session = botocore.session.Session()
        self._botocore_retries = _has_retry_settings(session)

        # Unless the user has set botocore's retries, they are turned off in favour of those in `send`.
        retries = None
        if not self._botocore_retries:
            retries = {"total_max_attempts": 1}
        settings = botocore.config.Config(
            connect_timeout=_CONNECT_TIMEOUT_SECONDS,
            read_timeout=_READ_TIMEOUT_SECONDS,
            max_pool_connections=2 * _REQUESTS_AT_ONCE,
            retries=retries,
        )
        self._client = session.create_client("s3", config=settings)
        self._has_answered = False

        #: None until the server has been tried, which is done while holding `probing`.
        self.honours_conditions: bool | None = None
        self.probing = threading.Lock()

    def send(self, request: Callable[[S3Client, Item], Result], item: Item, batch_failed: threading.Event) -> Result:
        """Make one request of a batch, and repeat it while the fault may pass.

        Once one request has failed for good it sets `batch_failed`, as the others are not worth their two minutes.
        """
        if batch_failed.is_set():
            raise InterruptedError

        retrying = tenacity.Retrying(
            retry=tenacity.retry_if_exception(_is_transient),
            stop=functools.partial(self._should_give_up, batch_failed),
            wait=tenacity.wait_random_exponential(multiplier=FIRST_PAUSE_SECONDS, max=_LONGEST_PAUSE_SECONDS),
            reraise=True,
        )
        try:
            result = retrying(request, self._client, item)
        except Exception:
            batch_failed.set()
            raise
        self._has_answered = True
        return result

    def _should_give_up(self, batch_failed: threading.Event, state: tenacity.RetryCallState) -> bool:
        # Even a refusal shows that the address is right.
        if state.outcome and _status(state.outcome.exception()):
            self._has_answered = True

        if self._botocore_retries or batch_failed.is_set():
            return True
        if not self._has_answered and state.attempt_number >= _ATTEMPTS_AT_FIRST_CONTACT:
            return True
        return (state.seconds_since_start or 0) >= PATIENCE_SECONDS


def _has_retry_settings(session: botocore.session.Session) -> bool:
    for name in ("max_attempts", "retry_mode"):
        if f"AWS_{name.upper()}" in os.environ or name in session.get_scoped_config():
            return True
    return False


def _connect() -> _Connection:
    """Return the process's connection. A new one is made if the AWS environment variables have changed."""
    with _connecting:
        aws_names = [name for name in os.environ if name.startswith("AWS_")]
        environment = tuple((name, os.environ[name]) for name in aws_names)
        return _connection_for(environment)


@functools.lru_cache(maxsize=4)
def _connection_for(environment: tuple[tuple[str, str], ...]) -> _Connection:
    # The argument is only the cache's key: botocore reads the environment itself.
    return _Connection()


def _response(error: BaseException | None) -> dict[str, Any]:
    response = getattr(error, "response", None)
    if isinstance(response, dict):
        return response
    return {}


def _status(error: BaseException | None) -> int:
    """Return the HTTP status of the server's answer, or 0 if there was none."""
    return _response(error).get("ResponseMetadata", {}).get("HTTPStatusCode", 0)


def _code(error: BaseException) -> str:
    """Return S3's name for the error, such as "NoSuchBucket", or an empty string."""
    return _response(error).get("Error", {}).get("Code", "")


def _is_transient(error: BaseException) -> bool:
    if isinstance(error, _NETWORK_ERRORS):
        return True
    return _status(error) in _BUSY_STATUSES or _code(error) == "RequestTimeout"


def _explanation(error: Exception) -> str:
    """Return the cause and the remedy. botocore's own message is not used, as it can hold the endpoint's password."""
    status = _status(error)
    code = _code(error)
    answer = str(status)
    # Where a reply has no body, botocore gives the status as its code.
    if code != answer:
        answer = f"{status} {code}".strip()

    if _is_transient(error) and status:
        return f"the server kept answering {answer}. It is overloaded or at fault, not your settings: wait a while"
    if code == "NoSuchBucket":
        return "the bucket does not exist. Create it, or correct the store or AWS_ENDPOINT_URL"
    if _is_transient(error):
        return f"the server cannot be reached ({type(error).__name__}). Check the network and AWS_ENDPOINT_URL"

    remedy = "Check AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY, AWS_ENDPOINT_URL and the bucket's policy"
    if status:
        return f"the server answered {answer}. {remedy}"
    return f"{type(error).__name__}. {remedy}"
