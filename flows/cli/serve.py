"""`sunfield serve`."""

from typing import Annotated

import typer

from flows.cli.options import ConfigFile, Store, open_domain, say, store_parameter
from flows.cli.prefect_session import prefect_session


def serve(
    config: ConfigFile,
    store: Store = None,
    port: Annotated[int, typer.Option(min=1, max=65535, help="For the Prefect UI, without PREFECT_API_URL.")] = 4200,
) -> None:
    """Produce every day on a schedule, and take backfills from the Prefect UI."""
    domain = open_domain(config, store)
    settings = domain.config
    domain.check_inputs()
    domain.store.create()  # a wrong bucket or key shows now, and not at night

    with prefect_session(ui_port=port) as api:
        from flows.deployments import deployments, serve_until_stopped

        say(f"Serving {config}, with daily runs at cron '{settings.daily_cron}' UTC. Ctrl-C stops.")
        say(f"Prefect UI: {_where_the_ui_is(api)}")
        served = deployments(config, settings, store_parameter(store, settings))
        serve_until_stopped(served)


def _where_the_ui_is(api: str) -> str:
    if "@" in api:  # the address holds a login, which must not be printed
        return "see your server"
    return api.removesuffix("/api") + "/deployments"
