"""An S3 bucket that needs no account."""

import contextlib
import functools
import hashlib
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from sunfield.remote import retry
from sunfield.remote.retry import DownloadError, TransientError, with_retries

#: S3 answers 500, and 503 (SlowDown), now and then in normal use.
_RETRIED_STATUSES = (408, 429, 500, 502, 503, 504)
#: Where NOAA's buckets are.
_REGION = "us-east-1"
_CONNECT_TIMEOUT_SECONDS = 10
#: As many as `source.parallel_downloads` may be.
_MAX_CONNECTIONS = 64


@dataclass(frozen=True)
class ListedObject:
    """An object as a listing shows it. The `etag`, without its quotes, changes with the content."""

    key: str
    size_bytes: int
    etag: str

    @property
    def name(self) -> str:
        return self.key.rpartition("/")[2]


@dataclass(frozen=True)
class PublicBucket:
    """A bucket that is read anonymously.

    `endpoint` names a mirror. The AWS settings of the user's own store are ignored.
    """

    name: str
    endpoint: str | None = None

    def under(self, prefix: str) -> list[ListedObject]:
        """List the objects whose keys begin with `prefix`.

        Listings are never cached, as that would hide new scans. Nothing there is an empty list and no error, as an
        hour has no folder during an outage, or just after it has begun.
        """

        def attempt() -> list[ListedObject]:
            objects = []
            with self._client(prefix) as s3:
                for page in s3.get_paginator("list_objects_v2").paginate(Bucket=self.name, Prefix=prefix):
                    for item in page.get("Contents", []):
                        etag = item["ETag"].strip('"')
                        objects.append(ListedObject(key=item["Key"], size_bytes=item["Size"], etag=etag))
            return objects

        return with_retries(attempt, f"a listing of s3://{self.name}/{prefix}")

    def read(self, listed: ListedObject, span: range | None = None) -> bytes:
        """Return the object as it was listed, or a span of it, verified by its length and, if whole, by its MD5."""
        # With IfMatch, the spans of an object that is replaced meanwhile cannot be mixed.
        request = {"Bucket": self.name, "Key": listed.key, "IfMatch": f'"{listed.etag}"'}
        expected_bytes = listed.size_bytes
        if span:
            request["Range"] = f"bytes={span.start}-{span.stop - 1}"
            expected_bytes = len(span)

        def attempt() -> bytes:
            with self._client(listed.key) as s3:
                reply = s3.get_object(**request)
                data = reply["Body"].read()

            if len(data) != expected_bytes:
                raise TransientError(f"{len(data)} of {expected_bytes} bytes came")
            if not span:
                _check_md5(data, listed.etag, reply)
            return data

        return with_retries(attempt, f"s3://{self.name}/{listed.key}")

    @contextlib.contextmanager
    def _client(self, key: str) -> Iterator[Any]:
        """Yield botocore's client, and sort its errors into those that are worth another attempt and the rest."""
        from botocore.exceptions import BotoCoreError, ClientError

        try:
            yield _anonymous_client(self.endpoint, retry.TIMEOUT_SECONDS)
        except ClientError as error:
            status = error.response["ResponseMetadata"]["HTTPStatusCode"]
            code = error.response["Error"].get("Code")
            if status in _RETRIED_STATUSES:
                raise TransientError(f"the server answered {status}") from None
            raise DownloadError(
                f"s3://{self.name}/{key} was refused ({status} {code}). Check source.endpoint, or run it again later."
            ) from None
        except BotoCoreError as error:
            raise TransientError(str(error).rstrip(".")) from None


def _check_md5(data: bytes, etag: str, reply: Mapping[str, Any]) -> None:
    # The ETag is not the MD5 of an object that was uploaded in parts, or is encrypted with a KMS key.
    etag_is_md5 = re.fullmatch("[0-9a-f]{32}", etag) and "SSEKMSKeyId" not in reply
    if etag_is_md5 and hashlib.md5(data, usedforsecurity=False).hexdigest() != etag:
        raise TransientError("its checksum is wrong")


@functools.cache
def _anonymous_client(endpoint: str | None, timeout_seconds: float) -> Any:
    import botocore.config
    import botocore.session

    settings = botocore.config.Config(
        signature_version=botocore.UNSIGNED,
        connect_timeout=min(timeout_seconds, _CONNECT_TIMEOUT_SECONDS),
        read_timeout=timeout_seconds,
        # `with_retries` repeats a request, and covers the reading of its body too.
        retries={"total_max_attempts": 1},
        max_pool_connections=_MAX_CONNECTIONS,
        ignore_configured_endpoint_urls=True,
    )
    session = botocore.session.Session()
    return session.create_client("s3", region_name=_REGION, endpoint_url=endpoint, config=settings)
