"""A domain's deployments, and serving them."""

import asyncio
import os
import signal
from pathlib import Path
from typing import Any

from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from flows.forward import forecast, nowcast
from flows.production import backfill, daily
from flows.validation import validate
from flows.verification import verify
from flows.yields import yield_check
from schemas.config import Config

#: Each group of flows has its own room, so that no number of backfills can keep a scheduled run waiting.
_RUNS_AT_ONCE = {
    ("daily", "forecast", "yield-check"): 3,
    ("nowcast",): 2,
    ("backfill", "validate", "verify"): 3,
}
_POLL_SECONDS = 3

_YIELD_CHECK_CRON = "0 6 5 * *"
#: Twice a day, once CAMS has its runs out.
_FORECAST_CRON = "0 10,22 * * *"

#: These may hold relative paths, which would lead elsewhere from the working folder.
_PATH_VARIABLES = (
    "SUNFIELD_CACHE",
    "NUMBA_CACHE_DIR",
    "PREFECT_HOME",
    "SSL_CERT_FILE",
    "REQUESTS_CA_BUNDLE",
    "AWS_CONFIG_FILE",
    "AWS_SHARED_CREDENTIALS_FILE",
    "AWS_CA_BUNDLE",
)


def deployments(path: Path, config: Config, store: str | None) -> list[Any]:
    """Return a deployment of each flow that the domain uses.

    Each is named after the configuration's file, so that several domains can share a server.
    """
    served = []
    for flow, cron in _crons_by_flow(config).items():
        schedule = Cron(cron, timezone="UTC") if cron else None
        first_line, _, _ = (flow.description or "").partition("\n")
        deployment = flow.to_deployment(
            path.stem,
            schedule=schedule,
            parameters={"config": str(path.absolute()), "store": store},
            description=first_line,
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        served.append(deployment)
    return served


def _crons_by_flow(config: Config) -> dict[Any, str | None]:
    """Return the schedule of each flow, which is None for one that runs only on request."""
    crons: dict[Any, str | None] = {daily: config.daily_cron, backfill: None, validate: None, verify: None}
    if config.fleet:
        crons[yield_check] = _YIELD_CHECK_CRON
    if config.forecast.nowcast:
        crons[nowcast] = _cron_of_every_slot(config.slot_minutes)
    if config.forecast.days_ahead:
        crons[forecast] = _FORECAST_CRON
    return crons


def _cron_of_every_slot(slot_minutes: int) -> str:
    if slot_minutes == 60:
        return "0 * * * *"
    return f"*/{slot_minutes} * * * *"


def enter_working_folder() -> dict[str, str]:
    """Go where Prefect can import nothing by accident. It is also the pull step of `infra/prefect.yaml`."""
    for name in _PATH_VARIABLES:
        path = os.environ.get(name)
        if path:
            os.environ[name] = str(Path(path).expanduser().absolute())

    folder = Path(__file__).absolute().with_name("working_folder")
    os.chdir(folder)
    return {"directory": str(folder)}


def serve_until_stopped(served: list[Any]) -> None:
    """Serve deployments until SIGTERM or Ctrl-C. Those cancel the runs that are under way, which reports them."""
    enter_working_folder()

    runners = []
    for flow_names, limit in _RUNS_AT_ONCE.items():
        group = [deployment for deployment in served if deployment.flow_name in flow_names]
        if not group:
            continue
        runner = Runner(limit=limit, query_seconds=_POLL_SECONDS)
        for deployment in group:
            runner.add_deployment(deployment)
        runners.append(runner)

    asyncio.run(_run_together(runners))


async def _run_together(runners: list[Runner]) -> None:
    """Run until a signal comes or one runner ends, and then stop them all."""
    tasks = [asyncio.create_task(runner.start()) for runner in runners]

    # Each runner first takes SIGTERM for itself alone, so ours is set once they have begun.
    await asyncio.sleep(0)
    signalled = _event_set_by_signals()
    waiting_for_signal = asyncio.create_task(signalled.wait())
    await asyncio.wait([*tasks, waiting_for_signal], return_when=asyncio.FIRST_COMPLETED)

    stops = [runner.astop() for runner in runners if runner.started]
    await asyncio.gather(*stops)
    for task, runner in zip(tasks, runners, strict=True):
        if not runner.stopping:
            task.cancel()

    outcomes = await asyncio.gather(*tasks, return_exceptions=True)
    for outcome in outcomes:
        if isinstance(outcome, Exception):
            raise outcome


def _event_set_by_signals() -> asyncio.Event:
    event = asyncio.Event()
    loop = asyncio.get_running_loop()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: loop.call_soon_threadsafe(event.set))
    return event
