"""Conditional writes, and S3's bad moments."""

import contextlib
from concurrent.futures import ThreadPoolExecutor

import pytest

from sunfield.store import bucket
from sunfield.store.location import open_objects
from sunfield.store.objects import Replacement, StoreError
from tests.loopback import mock_service


@pytest.fixture(params=["folder", "s3"])
def objects(request, tmp_path):
    if request.param == "folder":
        return open_objects(tmp_path)
    return open_objects(request.getfixturevalue("s3_store"))


def test_a_write_on_a_stale_condition_is_refused(objects):
    def is_written(data, expected):
        refused = objects.replace_many({"a/b": Replacement(data, expected)})
        assert refused in ([], ["a/b"])
        return not refused

    assert objects.honours_conditions()

    assert is_written(b"1", expected=None)
    (first,) = objects.fetch_many(["a/b"])
    assert not is_written(b"2", expected=None)

    assert is_written(b"3", expected=first)
    assert not is_written(b"4", expected=first)
    (third,) = objects.fetch_many(["a/b"])
    assert third.data == b"3"
    assert objects.names("a") == ["b"]

    objects.delete_many(["a/b"])
    assert not is_written(b"5", expected=third)


def test_no_update_is_lost(objects):
    def incremented(stored):
        count = int(stored or 0)
        return str(count + 1).encode()

    def increment(_):
        objects.update_many({"count": incremented})

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(increment, range(60)))

    assert objects.read("count") == b"60"


@pytest.fixture
def s3_answering(monkeypatch):
    """A context manager for a bucket whose server gives a list of (status, code) errors, and then 200."""
    monkeypatch.setattr(bucket, "FIRST_PAUSE_SECONDS", 0.001)
    monkeypatch.setattr(bucket, "PATIENCE_SECONDS", 1.0)

    @contextlib.contextmanager
    def serve(errors):
        waiting = list(errors)

        def answer(request):
            status = 200
            body = ""
            if waiting:
                status, code = waiting.pop(0)
                body = f"<Error><Code>{code}</Code></Error>"
            request.reply(body.encode(), status, {"ETag": '"1"'})

        with mock_service(answer) as server:
            monkeypatch.setenv("AWS_ENDPOINT_URL", server.url)
            for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
                monkeypatch.setenv(name, "key")
            yield open_objects("s3://bucket/prefix"), server

    return serve


def test_a_busy_server_is_waited_for(s3_answering):
    with s3_answering([(500, "InternalError"), (503, "SlowDown")] * 3) as (objects, server):
        assert objects.read("a") == b""
    assert len(server.requests) == 7


@pytest.mark.parametrize(
    ("answer", "message", "blames_keys"),
    [
        ((503, "SlowDown"), "kept answering 503 SlowDown", False),
        ((403, "AccessDenied"), "403 AccessDenied", True),
        ((404, "NoSuchBucket"), "does not exist", False),
    ],
)
def test_the_message_is_true(s3_answering, answer, message, blames_keys):
    with s3_answering([answer] * 1000) as (objects, _), pytest.raises(StoreError, match=message) as raised:
        objects.read_many(["a", "b"])
    assert ("AWS_ACCESS_KEY_ID" in str(raised.value)) == blames_keys


def test_aws_retry_settings_are_honoured(s3_answering, monkeypatch):
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "2")
    with s3_answering([(503, "SlowDown")] * 9) as (objects, server), pytest.raises(StoreError):
        objects.read("a")
    assert len(server.requests) == 2


def test_a_server_that_ignores_conditions_is_found_out(s3_answering):
    with s3_answering([]) as (objects, _):
        assert not objects.honours_conditions()
