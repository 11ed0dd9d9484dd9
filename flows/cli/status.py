"""`sunfield status`."""

import math
from datetime import timedelta
from typing import Annotated

import typer

from flows.cli.options import ConfigFile, Out, Store, open_domain, say, write_table
from sunfield.errors import SunfieldError


def status(
    config: ConfigFile,
    store: Store = None,
    max_age: Annotated[
        int | None,
        typer.Option(min=0, metavar="DAYS", help="Fail if the newest usable day is older. Yesterday is 1 day old."),
    ] = None,
    out: Out = None,
) -> None:
    """Show which days are published, partial, failed or missing, and which are stale."""
    from sunfield.engine.status import calendar_text, day_states

    domain = open_domain(config, store)
    days = day_states(domain.store, domain.recipe)
    write_table(days, out)
    say(f"\n{domain.config.store}\n{calendar_text(days)}")

    is_usable = days["coverage"] >= domain.method.min_coverage  # or the day has no mean
    if is_usable.any():
        newest = days["day"][is_usable].max()
        today = domain.calendar.yesterday() + timedelta(days=1)
        age_days = (today - newest).days
        unit = "day" if age_days == 1 else "days"
        verdict = f"The newest usable day is {newest}, {age_days} {unit} old."
    else:
        age_days = math.inf
        verdict = "No usable day is published."

    if max_age is not None and age_days > max_age:
        raise SunfieldError(f"{verdict} The limit is {max_age}: look at the last daily run in the Prefect UI.")
    say(verdict)
