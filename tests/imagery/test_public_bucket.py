"""A public bucket is read with checks, and politely."""

import hashlib
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from sunfield.remote.connections import MOST_CONNECTIONS, Allowance
from sunfield.remote.public_bucket import ListedObject, PublicBucket
from sunfield.remote.retry import DownloadError
from tests.loopback import mock_service

pytestmark = pytest.mark.usefixtures("impatient")
CONTENT = bytes(range(200))
LISTED = ListedObject("a folder/a+b.nc", len(CONTENT), hashlib.md5(CONTENT).hexdigest())


def test_a_replaced_object_is_refused_by_a_real_server(s3_server):
    client = s3_server.client()
    client.put_object(Bucket="noaa-goes16", Key=LISTED.key, Body=CONTENT)
    bucket = PublicBucket("noaa-goes16", s3_server.environment["AWS_ENDPOINT_URL"])
    assert bucket.under("a folder/") == [LISTED]
    assert bucket.read(LISTED, range(10, 20)) == CONTENT[10:20]

    client.put_object(Bucket="noaa-goes16", Key=LISTED.key, Body=CONTENT[::-1])
    with pytest.raises(DownloadError, match="412 PreconditionFailed"):
        bucket.read(LISTED, range(10, 20))


def test_a_listing_is_followed_through_its_pages():
    def answer(request):
        token = request.query.get("continuation-token", "")
        more = "" if token else "<IsTruncated>true</IsTruncated><NextContinuationToken>a/+=</NextContinuationToken>"
        item = f"<Contents><Key>k{token}</Key><Size>3</Size><ETag>&quot;e&quot;</ETag></Contents>"
        request.reply(f"<ListBucketResult>{more}{item}</ListBucketResult>".encode())

    with mock_service(answer) as server:
        assert PublicBucket("b", server.url).under("k") == [ListedObject("k", 3, "e"), ListedObject("ka/+=", 3, "e")]


@pytest.mark.parametrize("page", [b"<html>Log in to the hotel's network</html>", b"<ListBucketResult>", b""])
def test_another_page_is_no_empty_listing(page):
    with mock_service(lambda request: request.reply(page)) as server, pytest.raises(DownloadError, match="no listing"):
        PublicBucket("b", server.url).under("k")


@pytest.mark.parametrize(
    ("body", "span", "cause"),
    [(CONTENT, range(5), "200 of 5 bytes"), (CONTENT[:9], None, "9 of 200 bytes"), (CONTENT[::-1], None, "checksum")],
)
def test_wrong_bytes_are_refused(body, span, cause):
    with mock_service(lambda request: request.reply(body)) as server, pytest.raises(DownloadError, match=cause):
        PublicBucket("b", server.url).read(LISTED, span)


def test_a_proxy_is_used(monkeypatch):
    with mock_service(lambda request: request.reply(CONTENT)) as proxy, mock_service(None) as server:
        monkeypatch.setenv("http_proxy", proxy.url.replace("//", "//me:p%40ss@"))
        monkeypatch.setenv("no_proxy", "")
        assert PublicBucket("b", server.url).read(LISTED) == CONTENT
    assert proxy.requests[0].path.startswith(server.url)
    assert proxy.requests[0].headers["Proxy-Authorization"] == "Basic bWU6cEBzcw=="


def test_the_pause_that_a_busy_server_asks_for_is_kept(monkeypatch):
    pauses = []
    monkeypatch.setattr("tenacity.nap.time.sleep", pauses.append)
    answers = iter([{"status": 503, "headers": {"Retry-After": 7}}, {"body": CONTENT}])
    with mock_service(lambda request: request.reply(**next(answers))) as server:
        assert PublicBucket("b", server.url).read(LISTED) == CONTENT
    assert pauses == [7]


def most_at_once(allowance, threads):
    inside = set()
    counts = []

    def take_a_turn(_):
        with allowance.turn():
            inside.add(threading.get_ident())
            counts.append(len(inside))
            time.sleep(0.02)
            inside.discard(threading.get_ident())

    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(take_a_turn, range(threads)))
    return max(counts)


def test_requests_are_bounded_and_a_busy_server_gets_fewer_until_it_recovers():
    allowance = Allowance(MOST_CONNECTIONS)
    assert most_at_once(allowance, threads=150) <= 64

    for _ in range(5):
        allowance.note_answer(is_busy=True)
    assert most_at_once(allowance, threads=10) <= 2

    for _ in range(200):
        allowance.note_answer(is_busy=False)
    assert 2 < most_at_once(allowance, threads=40) <= 22
