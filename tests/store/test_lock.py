"""The queue of writers, and how it gets past one that has died or stalled."""

import os
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from sunfield.store import lock
from sunfield.store.folder import Folder
from sunfield.store.lock import StoreLock, TakenOverError

TAKE_THE_LOCK_AND_EXIT = """
import sys
from sunfield.store.folder import Folder
from sunfield.store.lock import StoreLock

StoreLock(Folder(sys.argv[1])).__enter__()
"""


@pytest.fixture
def store(tmp_path):
    return Folder(str(tmp_path))


def test_writers_take_turns(store):
    def increment(_):
        with StoreLock(store):
            count = store.read_json("count") or 0
            time.sleep(0.005)  # which would let another writer in between
            store.write_json("count", count + 1)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(increment, range(12)))

    assert store.read_json("count") == 12
    assert store.names("locks") == []


def test_a_dead_writer_on_this_machine_does_not_block(store, monkeypatch):
    subprocess.run([sys.executable, "-c", TAKE_THE_LOCK_AND_EXIT, store.url], check=True)
    assert len(store.names("locks")) == 1

    monkeypatch.setattr(lock.time, "sleep", lambda _: pytest.fail("waited"))
    with StoreLock(store) as ticket:
        ticket.confirm()


def test_a_silent_writer_loses_its_place_and_finds_out(store, monkeypatch):
    # This is far less than the time between renewals, so the first writer seems to have stalled.
    monkeypatch.setattr(lock, "STALE_SECONDS", 0.3)
    with StoreLock(store) as stalled, StoreLock(store), pytest.raises(TakenOverError):
        stalled.confirm()


def test_a_renewal_that_hangs_does_not_bring_a_void_ticket_back(store, monkeypatch):
    monkeypatch.setattr(lock, "STALE_SECONDS", 0.3)
    monkeypatch.setattr(lock, "_RENEW_SECONDS", 0.02)
    may_renew = threading.Event()
    has_tried_to_renew = threading.Event()

    class HangingFolder(Folder):
        def replace_many(self, replacements):
            may_renew.wait()
            refused = super().replace_many(replacements)
            has_tried_to_renew.set()
            return refused

    with StoreLock(HangingFolder(store.url)) as stalled, StoreLock(store) as successor:
        may_renew.set()
        has_tried_to_renew.wait()

        successor.confirm()
        with pytest.raises(TakenOverError):
            stalled.confirm()


def test_a_waiter_says_whom_it_waits_for_and_other_scopes_do_not_wait(store, monkeypatch):
    monkeypatch.setattr(lock, "STALE_SECONDS", 0.1)
    messages = []
    expected = f"Waiting for another run, which is writing: process {os.getpid()} on {socket.gethostname()}."

    with StoreLock(store, scope="a"), StoreLock(store, scope="b", tell=messages.append):
        assert messages == []
        with StoreLock(store, scope="a", tell=messages.append):
            assert messages == [expected]
