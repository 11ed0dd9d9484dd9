"""An S3 bucket that needs no account."""

import functools
import hashlib
import re
from collections.abc import Mapping
from dataclasses import dataclass
from http import HTTPStatus
from typing import NamedTuple
from urllib.parse import quote, urlencode
from xml.etree import ElementTree

from urllib3 import BaseHTTPResponse

from sunfield.remote.connections import connections_to
from sunfield.remote.retry import DownloadError, TransientError, with_retries

#: Where NOAA's buckets are.
_REGION = "us-east-1"
_KMS_KEY_HEADER = "x-amz-server-side-encryption-aws-kms-key-id"
_ERROR_CODE = re.compile(rb"<Code>(\w+)</Code>")


@dataclass(frozen=True)
class ListedObject:
    """An object as a listing shows it. The `etag`, without its quotes, changes with the content."""

    key: str
    size_bytes: int
    etag: str

    @property
    def name(self) -> str:
        return self.key.rpartition("/")[2]


class _Page(NamedTuple):
    """A part of a listing, and what to ask for the next part by, if there is one."""

    objects: list[ListedObject]
    next_token: str | None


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
        objects: list[ListedObject] = []
        query = {"list-type": "2", "prefix": prefix}
        while True:
            page = with_retries(functools.partial(self._page, query), f"a listing of s3://{self.name}/{prefix}")
            objects += page.objects
            if not page.next_token:
                return objects
            query["continuation-token"] = page.next_token

    def read(self, listed: ListedObject, span: range | None = None) -> bytes:
        """Return the object as it was listed, or a span of it, verified by its length and, if whole, by its MD5."""
        # With If-Match, the spans of an object that is replaced meanwhile cannot be mixed.
        headers = {"If-Match": f'"{listed.etag}"'}
        expected_bytes = listed.size_bytes
        if span:
            headers["Range"] = f"bytes={span.start}-{span.stop - 1}"
            expected_bytes = len(span)

        def attempt() -> bytes:
            reply = self._get(f"{self._url}/{quote(listed.key)}", headers, listed.key)
            if len(reply.data) != expected_bytes:
                raise TransientError(f"{len(reply.data)} of {expected_bytes} bytes came")
            if not span:
                _check_md5(reply, listed.etag)
            return reply.data

        return with_retries(attempt, f"s3://{self.name}/{listed.key}")

    @property
    def _url(self) -> str:
        if self.endpoint:
            return f"{self.endpoint.rstrip('/')}/{self.name}"
        return f"https://{self.name}.s3.{_REGION}.amazonaws.com"

    def _page(self, query: Mapping[str, str]) -> _Page:
        reply = self._get(f"{self._url}?{urlencode(query, quote_via=quote)}", {}, query["prefix"])
        try:
            return _parsed_page(reply.data)
        except (ElementTree.ParseError, ValueError):
            raise TransientError("the answer is no listing of a bucket") from None

    def _get(self, url: str, headers: Mapping[str, str], key: str) -> BaseHTTPResponse:
        reply = connections_to(url).get(url, headers)
        if reply.status in (HTTPStatus.OK, HTTPStatus.PARTIAL_CONTENT):
            return reply

        code = _ERROR_CODE.search(reply.data)
        cause = code[1].decode() if code else reply.reason
        raise DownloadError(
            f"s3://{self.name}/{key} was refused ({reply.status} {cause}). "
            "Check source.endpoint, or run it again later."
        )


def _parsed_page(document: bytes) -> _Page:
    """Read an answer to ListObjectsV2. Raise ValueError if it is anything else, which must not pass for an outage."""
    root = ElementTree.fromstring(document)
    namespace = root.tag[: root.tag.find("}") + 1]
    if root.tag != f"{namespace}ListBucketResult":
        raise ValueError(root.tag)

    objects = []
    for item in root.findall(f"{namespace}Contents"):
        key = item.findtext(f"{namespace}Key", "")
        size_bytes = int(item.findtext(f"{namespace}Size", ""))
        etag = item.findtext(f"{namespace}ETag", "").strip('"')
        objects.append(ListedObject(key, size_bytes, etag))

    next_token = root.findtext(f"{namespace}NextContinuationToken")
    if root.findtext(f"{namespace}IsTruncated") == "true" and not next_token:
        raise ValueError("the listing cannot be continued")
    return _Page(objects, next_token)


def _check_md5(reply: BaseHTTPResponse, etag: str) -> None:
    # The ETag is not the MD5 of an object that was uploaded in parts, or is encrypted with a KMS key.
    etag_is_md5 = re.fullmatch("[0-9a-f]{32}", etag) and _KMS_KEY_HEADER not in reply.headers
    if etag_is_md5 and hashlib.md5(reply.data, usedforsecurity=False).hexdigest() != etag:
        raise TransientError("its checksum is wrong")
