"""`sunfield nowcast` and `sunfield forecast`."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from flows.cli.options import ConfigFile, Store, say, store_parameter
from flows.cli.prefect_session import prefect_session


def _parse_time(text: str) -> datetime:
    try:
        return datetime.fromisoformat(text.strip().upper())
    except ValueError:
        raise typer.BadParameter("write it like 2024-06-01T12:30, in UTC or with an offset") from None


At = Annotated[
    datetime | None, typer.Option(parser=_parse_time, metavar="TIME", help="Nothing later is used. UTC. Default: now.")
]


def nowcast(config: ConfigFile, at: At = None, store: Store = None) -> None:
    """Forecast the next four hours from the latest images."""
    _run_flow("nowcast", config, at, store)


def forecast(config: ConfigFile, at: At = None, store: Store = None) -> None:
    """Forecast the hours of the next three days."""
    _run_flow("forecast", config, at, store)


def _run_flow(name: str, config: Path, at: datetime | None, store: str | None) -> None:
    from schemas.loading import load_config

    settings = load_config(config, store)
    with prefect_session():
        from flows import forward

        flow = getattr(forward, name)
        init_time = flow(str(config.absolute()), at=at, store=store_parameter(store, settings))

    if init_time:
        say(f"Wrote the {name} from {init_time:%Y-%m-%d %H:%M} UTC to {settings.store}/{name}.zarr.")
    else:
        say("The sun is too low for images: there is no nowcast.")
