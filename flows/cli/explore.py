"""`sunfield explore`."""

import socket
from typing import Annotated

import typer

from flows.cli.options import say
from sunfield.errors import SunfieldError


def explore(
    store: Annotated[str, typer.Argument(help="A folder or s3:// prefix.")],
    port: Annotated[int, typer.Option(min=0, max=65535, help="On this machine. 0 takes any free one.")] = 8420,
) -> None:
    """See a store in the browser: a map to click, and the images behind each day."""
    try:
        import uvicorn

        from sunfield.explore.app import build_app
    except ModuleNotFoundError as error:
        raise SunfieldError(f'This needs {error.name}. Install it with: pip install "sunfield[explore]"') from None
    from sunfield.stations.series import is_store

    if not is_store(store):
        raise SunfieldError(f"{store} is no folder. Name the one that holds sunfield.json, or an s3:// prefix.")

    server = uvicorn.Server(uvicorn.Config(build_app(store), log_level="warning"))
    try:
        listening = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        raise SunfieldError(f"Cannot listen on port {port}: {error.strerror}. Choose another --port.") from None

    bound_port = listening.getsockname()[1]
    say(f"Open http://127.0.0.1:{bound_port}/ in a browser. Ctrl+C stops it.")
    server.run([listening])
