"""Writers of the same days take turns, in a queue that a killed or stopped process cannot block.

A writer files a *ticket* in `locks/` that sorts after all others of its scope, and goes ahead when none sorts before
its own. It renews the ticket while it lives. A ticket is void at once if its process is known to be gone, and otherwise
when a waiter has seen it unchanged for `STALE_SECONDS`. No two machines' clocks are compared.

Time alone cannot keep a stalled writer out, as it may wake at any moment and carry on. Three rules do:

1. A successor removes the void ticket before it changes anything.
2. A writer reads an object, calls `Ticket.confirm`, and only then writes it (`Objects.update_many`).
3. That write is on condition that the object is still as it was read.

So if the successor changed the object before it was read, the ticket is gone and `confirm` raises. If it did so later,
the condition fails, and the next attempt's `confirm` raises.
"""

import contextlib
import logging
import os
import re
import socket
import threading
import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import psutil
from pydantic import BaseModel, ValidationError

from sunfield.store.objects import Objects, Replacement, StoreError

STALE_SECONDS = 60.0
_RENEW_SECONDS = 5.0
_POLL_SECONDS = 0.2
#: A process that started further than this from a ticket's owner is another one, which has been given the same id.
_START_TOLERANCE_SECONDS = 2
#: A ticket's number has a fixed width, so that names sort in the order of the queue.
_NUMBER_DIGITS = 9

logger = logging.getLogger(__name__)
#: The keys of this process's tickets that it could not delete, as when the store went away. It need not wait for them.
_abandoned: set[str] = set()


class TakenOverError(StoreError):
    """Another writer took this one for dead."""


@dataclass(frozen=True)
class Ticket:
    """A run's place in the queue, by which any of its workers can tell that it may still write."""

    objects: Objects
    key: str

    def confirm(self) -> None:
        """Raise `TakenOverError` if another writer has removed the ticket."""
        if self.objects.read(self.key) is None:
            raise TakenOverError(f"Another run took over {self.objects.url} while this one stalled. Run it again.")


class _Owner(BaseModel, frozen=True):
    """The content of a ticket, which names the process that filed it."""

    #: The host name, and the space of process ids.
    machine: tuple[str, str]
    pid: int
    #: When the process started, in seconds after the machine did.
    started: float
    #: A random text that differs at each renewal, by which a waiter sees that the owner lives.
    renewal: str = ""

    def is_gone(self) -> bool:
        """Return whether the process is known to have ended. That cannot be known from another machine."""
        if self.machine != _this_machine():
            return False
        try:
            process = psutil.Process(self.pid)
            if process.status() == psutil.STATUS_ZOMBIE:
                return True
            return abs(_start_seconds(process) - self.started) > _START_TOLERANCE_SECONDS
        except psutil.NoSuchProcess:
            return True
        except psutil.AccessDenied:
            return False


class StoreLock:
    """A context manager that waits for this writer's turn, and gives its `Ticket`.

    Parameters
    ----------
    objects : Objects
        The store.
    scope : str
        Only locks of the same scope wait for each other.
    tell : callable
        It is given a message that says whom this writer waits for.
    check : callable
        It is called while waiting, and may raise to end the wait.
    """

    def __init__(
        self,
        objects: Objects,
        scope: str = "",
        tell: Callable[[str], None] = logger.info,
        check: Callable[[], None] = lambda: None,
    ) -> None:
        self._objects = objects
        self._prefix = f"{scope}_" if scope else ""
        self._tell = tell
        self._check = check

    def __enter__(self) -> Ticket:
        names_ahead = self._file_ticket()
        ticket = Ticket(self._objects, self._key)

        self._released = threading.Event()
        self._renewer = threading.Thread(target=self._renew_until_released, daemon=True)
        self._renewer.start()

        try:
            for name in names_ahead:
                self._wait_for(f"locks/{name}")
            # This writer may itself have been taken for dead while it waited.
            if names_ahead:
                ticket.confirm()
        except BaseException:
            self.__exit__()
            raise
        return ticket

    def __exit__(self, *_: object) -> None:
        self._released.set()
        # A renewal that hangs is not waited out. It cannot bring the ticket back, as it writes on condition.
        self._renewer.join(timeout=_RENEW_SECONDS)
        try:
            self._objects.delete_many([self._key])
        except StoreError:
            _abandoned.add(self._key)

    def _queue(self) -> list[str]:
        """Return the names of this scope's tickets, from the first to the last."""
        form = re.compile(rf"{re.escape(self._prefix)}\d{{{_NUMBER_DIGITS}}}-[0-9a-f]{{32}}\.json")
        return [name for name in self._objects.names("locks") if form.fullmatch(name)]

    def _next_name(self) -> str:
        """Return a name that sorts after the queue. Its random part orders two writers that take the same number."""
        numbers = [int(name.removeprefix(self._prefix)[:_NUMBER_DIGITS]) for name in self._queue()]
        number = max(numbers, default=0) + 1
        return f"{self._prefix}{number:0{_NUMBER_DIGITS}}-{uuid.uuid4().hex}.json"

    def _file_ticket(self) -> list[str]:
        """Join the queue, and return the names of the tickets that are ahead."""
        while True:
            name = self._next_name()
            self._key = f"locks/{name}"
            try:
                self._objects.write(self._key, _new_ticket_content())
                queue = self._queue()
                if queue and queue[-1] == name:
                    return queue[:-1]

                # The owner of a later ticket may have looked before this one appeared, and be writing already.
                self._objects.delete_many([self._key])
            except StoreError:
                _abandoned.add(self._key)
                raise

    def _renew_until_released(self) -> None:
        while not self._released.wait(_RENEW_SECONDS):
            with contextlib.suppress(StoreError):
                (stored,) = self._objects.fetch_many([self._key])
                if stored:
                    renewal = Replacement(_new_ticket_content(), expected=stored)
                    self._objects.replace_many({self._key: renewal})

    def _wait_for(self, key: str) -> None:
        """Return when a ticket is gone, and remove it if it is void."""
        last_seen = None
        unchanged_since = time.monotonic()
        while True:
            data = self._objects.read(key)
            if data is None:
                return

            owner = _parse_owner(data)
            is_stale = owner == last_seen and time.monotonic() - unchanged_since > STALE_SECONDS
            if owner is None or key in _abandoned or is_stale or owner.is_gone():
                self._objects.delete_many([key])
                return

            if last_seen is None:
                host, _ = owner.machine
                self._tell(f"Waiting for another run, which is writing: process {owner.pid} on {host}.")
            if owner != last_seen:
                last_seen = owner
                unchanged_since = time.monotonic()

            self._check()
            time.sleep(_POLL_SECONDS)


def _new_ticket_content() -> bytes:
    owner = _Owner(
        machine=_this_machine(),
        pid=os.getpid(),
        started=_start_seconds(psutil.Process()),
        renewal=uuid.uuid4().hex,
    )
    return owner.model_dump_json().encode()


def _parse_owner(data: bytes) -> _Owner | None:
    """Return None for a ticket that cannot be read, which nobody can be renewing."""
    try:
        return _Owner.model_validate_json(data)
    except ValidationError:
        return None


def _this_machine() -> tuple[str, str]:
    """Return the host name and the space of process ids. Containers can share the first, but then not the second."""
    try:
        boot_id = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        namespace = Path("/proc/self/ns/pid").readlink()
        pid_space = f"{boot_id}{namespace}"
    except OSError:
        pid_space = ""
    return socket.gethostname(), pid_space


def _start_seconds(process: psutil.Process) -> float:
    """Return how long after the machine a process started. Setting the clock does not change that."""
    return process.create_time() - psutil.boot_time()
