"""Telling someone that a run failed, was cancelled, or published something that needs a look."""

import os
from typing import Any

import requests
from prefect.context import FlowRunContext
from prefect.logging.loggers import flow_run_logger
from prefect.settings import PREFECT_UI_URL

from sunfield.errors import redacted

_TIMEOUT_SECONDS = 10


def call_webhook(flow: Any, flow_run: Any, state: Any) -> None:
    """Report a run that failed, crashed or is being cancelled. Prefect calls this as a hook of the flow."""
    message = (state.message or "").removeprefix("Flow run encountered an exception: ")
    state_name = "Cancelled" if state.is_cancelling() else state.name
    _post(flow, flow_run, state_name, message)


def send_warning(message: str) -> None:
    """Report a warning from within a flow that will still end well."""
    context = FlowRunContext.get()
    assert context
    _post(context.flow, context.flow_run, "Warning", message)


def _post(flow: Any, flow_run: Any, state: str, message: str) -> None:
    """Post to SUNFIELD_WEBHOOK_URL, if it is set. Such an address is a secret, so it is never logged."""
    url = os.environ.get("SUNFIELD_WEBHOOK_URL")
    if not url:
        return

    config = flow_run.parameters.get("config")
    report = {
        "text": redacted(f"Sunfield {flow.name} {state.lower()} for {config}: {message}"),
        "flow": flow.name,
        "state": state,
        "message": redacted(message),
        "url": _link_to(flow_run),
    }
    fault = _deliver(url, report)
    if fault:
        flow_run_logger(flow_run, flow).warning("The webhook was not delivered (%s). Check its address.", fault)


def _link_to(flow_run: Any) -> str | None:
    """Return the run's page in the Prefect UI, unless the UI's address is unknown or holds a login."""
    ui = PREFECT_UI_URL.value()
    if not ui or "@" in ui:
        return None
    return f"{ui}/runs/flow-run/{flow_run.id}"


def _deliver(url: str, report: dict[str, Any]) -> str | None:
    """Post the report. Return what went wrong, in words that leave out the address, or None if it arrived."""
    try:
        reply = requests.post(url, json=report, timeout=_TIMEOUT_SECONDS)
    except (requests.RequestException, ValueError) as error:
        return type(error).__name__
    if not reply.ok:
        return f"status {reply.status_code}"
    return None
