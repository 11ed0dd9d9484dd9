"""A Prefect API for the length of a command: the configured server, or else a temporary one."""

import contextlib
import importlib
import logging
import os
import re
from collections.abc import Iterator
from http import HTTPStatus
from pathlib import Path
from typing import Any

from flows.cli.options import say
from flows.local_server import lasting_imports, local_server
from sunfield.errors import SunfieldError

#: A server's address as Prefect's profiles, a .env file or a TOML file would state it.
_API_SETTING = re.compile(rb"(?im)^\s*(export )?PREFECT_API_URL|api\.url|^\[(tool\.prefect\.)?api\]")
_SLOW_IMPORTS = ("flows.production", "schemas.expectations", "great_expectations", "pvlib")
_FLUSH_SECONDS = 60


@contextlib.contextmanager
def prefect_session(ui_port: int | None = None) -> Iterator[str]:
    """Yield the API's address. A server that has to be started has the UI only if given a `ui_port`."""
    # Tracebacks and the state of every task go to Prefect's UI. The terminal gets the command's own messages.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    with contextlib.ExitStack() as stack:
        # If no server can be configured, ours starts at once and comes up while Prefect is imported.
        local_api = None
        if not has_server():
            local_api = stack.enter_context(local_server(ui_port, meanwhile=_import_what_runs_need))

        with lasting_imports():
            from prefect.settings import (
                PREFECT_API_AUTH_STRING,
                PREFECT_API_URL,
                PREFECT_SERVER_API_AUTH_STRING,
                temporary_settings,
            )

        logger = logging.getLogger("sunfield")
        logger.addHandler(logging.StreamHandler())
        logger.setLevel(logging.INFO)

        # One variable serves the server and its clients.
        server_login = PREFECT_SERVER_API_AUTH_STRING.value()
        if server_login and not PREFECT_API_AUTH_STRING.value():
            stack.enter_context(temporary_settings({PREFECT_API_AUTH_STRING: server_login}))

        if PREFECT_API_URL.value():
            _check_server()
            _import_what_runs_need()
        else:
            if local_api is None:
                local_api = stack.enter_context(local_server(ui_port, meanwhile=_import_what_runs_need))
            stack.enter_context(temporary_settings({PREFECT_API_URL: local_api}))

        stack.callback(_flush)
        yield PREFECT_API_URL.value()


def has_server() -> bool:
    """Return whether Prefect may be set to use a server.

    This reads Prefect's settings files, as importing Prefect to ask would take longer than many a command.
    """
    home_setting = os.environ.get("PREFECT_HOME", "~/.prefect")
    home = Path(os.path.expanduser(home_setting))  # noqa: PTH111  (there may be no home)
    profiles = Path(os.environ.get("PREFECT_PROFILES_PATH", home / "profiles.toml"))
    for path in (profiles, Path(".env"), Path("prefect.toml"), Path("pyproject.toml")):
        with contextlib.suppress(OSError):
            if _API_SETTING.search(path.read_bytes()):
                return True
    return bool(os.environ.get("PREFECT_API_URL"))


def _import_what_runs_need() -> None:
    """Import the slow modules. This takes seconds, so it is done while the server starts."""
    with lasting_imports():
        for module in _SLOW_IMPORTS:
            importlib.import_module(module)

    from sunfield.physics.compiled import can_cache

    if not can_cache():
        say("No folder can keep the compiled kernels, which costs a minute a run. Set NUMBA_CACHE_DIR.")


def _check_server() -> None:
    from prefect import get_client
    from prefect.exceptions import PrefectHTTPStatusError

    with get_client(sync_client=True) as client:
        if client.api_healthcheck() is not None:
            address_without_login = client.api_url.copy_with(userinfo=b"")
            raise SunfieldError(
                f"No Prefect server answers at {address_without_login}. "
                "Start it, or unset PREFECT_API_URL to use a temporary one."
            )

        try:
            client.hello()
        except PrefectHTTPStatusError as error:
            if error.response.status_code == HTTPStatus.UNAUTHORIZED:
                raise SunfieldError(
                    "The Prefect server asks for a login. Set PREFECT_API_AUTH_STRING to its user:password."
                ) from None


def _flush() -> None:
    """Deliver queued logs and events while the server is still there."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    workers: tuple[Any, ...] = (APILogWorker, EventsWorker)
    for worker in workers:
        worker.drain_all(timeout=_FLUSH_SECONDS)
