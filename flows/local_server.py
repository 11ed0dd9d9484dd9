"""A Prefect server on a loopback port that stops when its standard input closes, so it cannot outlive its parent."""

import contextlib
import gc
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from typing import IO

from sunfield.errors import SunfieldError

_START_SECONDS = 300
_START_ATTEMPTS = 3
_STOP_SECONDS = 30
_POLL_SECONDS = 0.05


@contextlib.contextmanager
def local_server(ui_port: int | None = None, meanwhile: Callable[[], object] = lambda: None) -> Iterator[str]:
    """Start a server, and yield its API's address.

    With a `ui_port` it is a full server, with the UI and the scheduler. `meanwhile` is called while it starts.

    Prefect's own temporary server gives up after 20 s on a cold machine, and outlives a killed command.
    """
    # Two commands can race to create Prefect's database, or for a port; the loser's next attempt succeeds.
    for _ in range(_START_ATTEMPTS):
        port = free_port(ui_port or 0)
        command = [sys.executable, "-P", "-m", "flows.api_server", "--child", f"--port={port}"]
        if ui_port is None:
            command.append("--api-only")

        with tempfile.TemporaryFile() as log, _running(command, log) as server:
            meanwhile()
            if comes_up(server, port):
                yield f"http://127.0.0.1:{port}/api"
                return
            cause = _last_line(log) or "it timed out"

    raise SunfieldError(
        f"Prefect's server did not start ({cause}). "
        "Set PREFECT_HOME to an empty folder, or PREFECT_API_URL to a running server."
    )


def _last_line(log: IO[bytes]) -> str:
    log.seek(0)
    lines = log.read().decode(errors="replace").strip().splitlines()
    return lines[-1] if lines else ""


@contextlib.contextmanager
def lasting_imports() -> Iterator[None]:
    """Keep the garbage collector away from modules: it would spend a third of the start-up searching them."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def free_port(wanted: int = 0) -> int:
    """Return `wanted` if that loopback port is free, or any free port for 0."""
    try:
        with socket.create_server(("127.0.0.1", wanted)) as probe:
            return probe.getsockname()[1]
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise SunfieldError(
            f"Cannot listen on port {wanted}: {cause}. Choose another --port or, if a Prefect "
            f"server is there already, set PREFECT_API_URL=http://127.0.0.1:{wanted}/api."
        ) from None


def comes_up(server: subprocess.Popen[bytes], port: int) -> bool:
    """Wait until the server listens on `port`. Return False if it ends first, or takes too long."""
    deadline = time.monotonic() + _START_SECONDS
    while server.poll() is None and time.monotonic() < deadline:
        with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port), timeout=1):
            return True
        time.sleep(_POLL_SECONDS)
    return False


@contextlib.contextmanager
def _running(command: list[str], log: IO[bytes]) -> Iterator[subprocess.Popen[bytes]]:
    server = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=log, stderr=log, start_new_session=True)
    try:
        yield server
    finally:
        try:
            server.communicate(timeout=_STOP_SECONDS)  # closing its input tells it to stop
        except subprocess.TimeoutExpired:
            server.kill()
