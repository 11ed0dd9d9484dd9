"""`sunfield run` and `sunfield backfill`."""

import datetime
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from flows.cli.options import (
    AllowLessCoverage,
    ConfigFile,
    DryRun,
    Force,
    Out,
    Store,
    day_option,
    open_domain,
    say,
    store_parameter,
    write_table,
)
from flows.cli.prefect_session import has_server, prefect_session

if TYPE_CHECKING:
    from flows.summary import RunSummary
    from sunfield.engine.plan import Request
    from tasks.domain import Domain

_MOST_IMAGES_LISTED = 20
#: A dry run of more days takes an archive's new ones on trust, as listing years of them takes long.
_MOST_DAYS_LISTED = 92


def run(
    config: ConfigFile,
    date: Annotated[datetime.date | None, day_option("The day to produce. Default: yesterday.")] = None,
    store: Store = None,
    force: Force = False,
    allow_less_coverage: AllowLessCoverage = False,
    dry_run: DryRun = False,
    out: Out = None,
) -> None:
    """Produce one day, fetching the history that it needs."""
    domain = open_domain(config, store)
    request = domain.daily_request(date, force, allow_less_coverage)
    domain.check_inputs()

    if dry_run:
        _print_plan(domain, request, out)
        return
    if date:
        summary = _summary_if_done(domain, request)
        if summary is not None:
            _report(summary, out)
            return

    _run_flow(
        "daily",
        out,
        config=str(config.absolute()),
        date=date,
        store=store_parameter(store, domain.config),
        force=force,
        allow_less_coverage=allow_less_coverage,
    )


def backfill(
    config: ConfigFile,
    start: Annotated[datetime.date, day_option("The first day.")],
    end: Annotated[datetime.date, day_option("The last day, included.")],
    store: Store = None,
    force: Force = False,
    allow_less_coverage: AllowLessCoverage = False,
    dry_run: DryRun = False,
    out: Out = None,
) -> None:
    """Produce a range of days."""
    domain = open_domain(config, store)
    request = domain.backfill_request(start, end, force, allow_less_coverage)
    domain.check_inputs()

    if dry_run:
        _print_plan(domain, request, out)
        return
    summary = _summary_if_done(domain, request)
    if summary is not None:
        _report(summary, out)
        return

    _run_flow(
        "backfill",
        out,
        config=str(config.absolute()),
        start=start,
        end=end,
        store=store_parameter(store, domain.config),
        force=force,
        allow_less_coverage=allow_less_coverage,
    )


def _print_plan(domain: "Domain", request: "Request", out: Path | None) -> None:
    import pandas as pd

    _, plan = domain.plan(request, list_new=len(request.days) <= _MOST_DAYS_LISTED)
    reasons_by_action: dict[str, Mapping[datetime.date, str]] = {
        "take in": plan.take_in,
        "produce": plan.retrieve,
        "fail": plan.impossible,
    }

    # A day with several actions is listed under the last of them.
    rows = {}
    for action, reasons in reasons_by_action.items():
        for day, reason in reasons.items():
            rows[day] = (day, action, reason)
    write_table(pd.DataFrame(sorted(rows.values()), columns=["day", "action", "reason"]), out)

    say(str(plan))
    if plan.take_in or plan.retrieve:
        say(domain.cost_text(plan))
        for warning in domain.check_room(plan):
            say(f"Warning: {warning}")


def _summary_if_done(domain: "Domain", request: "Request") -> "RunSummary | None":
    """Return the summary of a run that would change nothing, or None if the flow has to run.

    Such a run is not worth starting a Prefect server for.
    """
    from flows.summary import DayOutcome, RunSummary

    records = domain.store.records
    recorded = {*records.days("published"), *records.days("gap")}
    settled = recorded - set(records.days("failed"))
    if request.forced or not settled.issuperset(request.days) or has_server():
        return None

    facts, plan = domain.plan(request)
    if plan.retrieve or plan.impossible or not plan.unchanged:
        return None

    outcomes = []
    for day in request.days:
        if day in plan.gaps:
            outcomes.append(DayOutcome.of(day, "gap", facts, plan.gaps[day]))
        else:
            outcomes.append(DayOutcome.of(day, "unchanged", facts, ""))
    return RunSummary(outcomes)


def _run_flow(name: str, out: Path | None, **parameters: Any) -> None:
    """Run a flow of `flows.production`, and report its days even if it fails."""
    with prefect_session():
        from flows import production
        from flows.summary import RunError

        flow = getattr(production, name)
        try:
            summary = flow(**parameters)
        except RunError as error:
            if error.summary:
                _report(error.summary, out)
            raise
        _report(summary, out)


def _report(summary: "RunSummary", out: Path | None) -> None:
    images = summary.set_aside()
    for image in images.head(_MOST_IMAGES_LISTED).itertuples():
        say(f"Set aside {image.name} ({image.time}): {image.reason}")
    unlisted = len(images) - _MOST_IMAGES_LISTED
    if unlisted > 0:
        say(f"{unlisted} more images were set aside: see records/images/ in the store.")

    for warning in summary.warnings:
        say(f"Warning: {warning}")
    write_table(summary.days(), out)
