"""Prefect's server, closed to the pages in its operator's browser: `python -m flows.api_server --help`."""

import argparse
import os
import signal
import sys
import threading
from collections.abc import Collection
from http import HTTPStatus
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from flows.local_server import lasting_imports

if TYPE_CHECKING:
    import uvicorn

_LOOPBACK = ("127.0.0.1", "localhost", "::1")
_WEBSOCKET_POLICY_VIOLATION = 1008
_SHUTDOWN_SECONDS = 5


class OwnOriginOnly:
    """An ASGI middleware that refuses requests from other pages, and those to a name that is not among `hosts`.

    CORS alone would let another page send simple requests and open WebSockets. And a page whose name has been pointed
    at this machine is of the same origin, so only its `Host` gives it away.
    """

    def __init__(self, app: Any, hosts: Collection[str]) -> None:
        self._app = app
        self._hosts = hosts

    async def __call__(self, scope: dict[str, Any], receive: Any, send: Any) -> None:
        from starlette.responses import PlainTextResponse

        refusal = None
        if scope["type"] != "lifespan":
            refusal = self._refusal(dict(scope["headers"]))

        if refusal is None:
            await self._app(scope, receive, send)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": _WEBSOCKET_POLICY_VIOLATION})
        else:
            response = PlainTextResponse(refusal, status_code=HTTPStatus.FORBIDDEN)
            await response(scope, receive, send)

    def _refusal(self, headers: dict[bytes, bytes]) -> str | None:
        """Return why a request with these headers is refused, or None if it may pass."""
        host = headers.get(b"host", b"").decode("latin-1").lower()
        origin = headers.get(b"origin", b"").decode("latin-1").lower()
        try:
            if urlsplit(f"//{host}").hostname not in self._hosts or "@" in host:
                return "This server does not answer to that name. Add it to SUNFIELD_UI_HOSTS."
            if origin and urlsplit(origin).netloc != host:
                return "Requests from other pages are refused."
        except ValueError:
            return "The Host or Origin is malformed."
        return None


def main() -> None:
    options = _parse_arguments()
    _configure_prefect(options.port, with_ui=not options.api_only)
    with lasting_imports():
        import uvicorn
        from prefect.server.api.server import create_app

        app = create_app(ephemeral=options.api_only, final=True)

    config = uvicorn.Config(
        OwnOriginOnly(app, _allowed_hosts()),
        host=options.host,
        port=options.port,
        log_level="error",
        timeout_graceful_shutdown=_SHUTDOWN_SECONDS,
    )
    server = uvicorn.Server(config)
    if options.child:
        _run_until_input_closes(server)
    else:
        server.run()


def _parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--host", default="127.0.0.1", help="the address to listen on")
    parser.add_argument("--port", type=int, default=4200)
    parser.add_argument("--api-only", action="store_true", help="without the UI and the scheduler")
    parser.add_argument("--child", action="store_true", help="stop when standard input closes, and not on a signal")
    return parser.parse_args()


def _configure_prefect(port: int, with_ui: bool) -> None:
    """Set the variables that Prefect reads when it is imported."""
    os.environ["PREFECT_UI_ENABLED"] = str(with_ui)
    os.environ["PREFECT_UI_API_URL"] = "/api"
    os.environ.setdefault("PREFECT_SERVER_CORS_ALLOWED_ORIGINS", f"http://127.0.0.1:{port}")
    os.environ.setdefault("PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT", "false")
    if os.environ.get("PREFECT_SERVER_API_AUTH_STRING") == "":  # Prefect would ask for the empty password
        del os.environ["PREFECT_SERVER_API_AUTH_STRING"]


def _allowed_hosts() -> set[str]:
    listed = os.environ.get("SUNFIELD_UI_HOSTS", "")
    names = listed.lower().replace(",", " ").split()
    return {*_LOOPBACK, *names}


def _run_until_input_closes(server: "uvicorn.Server") -> None:
    # A service manager signals every process at once, and the parent still needs this one to report its cancelled runs.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)

    def stop_with_parent() -> None:
        sys.stdin.read()
        server.should_exit = True

    threading.Thread(target=stop_with_parent, daemon=True).start()

    # Off the main thread, uvicorn leaves the signals alone.
    serving = threading.Thread(target=server.run)
    serving.start()
    serving.join()


if __name__ == "__main__":
    main()
