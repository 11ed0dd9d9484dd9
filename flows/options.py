"""What all of Sunfield's flows share."""

from typing import Any

from prefect.context import FlowRunContext

from flows.webhook import call_webhook

FLOW_OPTIONS: dict[str, Any] = {
    "persist_result": False,
    # Prefect stores the error of a failed run regardless. Pickled, it would take along all that led to it.
    "result_serializer": "json",
    "on_failure": [call_webhook],
    "on_crashed": [call_webhook],
    "on_cancellation": [call_webhook],
}


def name_run(name: str) -> None:
    """Rename the running flow, for a name that depends on the configuration and not on the parameters alone."""
    context = FlowRunContext.get()
    assert context and context.flow_run
    context.client.set_flow_run_name(context.flow_run.id, name)
    context.flow_run.name = name
