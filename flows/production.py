"""The `daily` and `backfill` flows."""

import datetime
import time
from collections.abc import Collection, Sequence

import pandas as pd
from prefect import flow

from flows import outcome, validation
from flows.chain import carry_out
from flows.options import FLOW_OPTIONS, name_run
from flows.progress import with_progress
from flows.summary import DayOutcome, RunError, RunSummary
from flows.webhook import send_warning
from schemas.loading import load_config
from sunfield.days import days_text, period_text
from sunfield.engine.account import Account, Learned
from sunfield.engine.plan import Request
from sunfield.store.domain import DomainStore
from tasks.domain import Domain
from tasks.logbook import Logbook
from tasks.plan import make_plan
from tasks.run import Run, open_run
from tasks.step import StepResult

#: A failed run's message gives so many reasons, and only the days of any others.
_NAMED_FAILURES = 5
#: A scheduled run scores so many days, since measurements can come late.
_SCORED_DAYS = 30


@flow(name="daily", **FLOW_OPTIONS)
def daily(
    config: str,
    date: datetime.date | None = None,
    store: str | None = None,
    force: bool = False,
    allow_less_coverage: bool = False,
) -> RunSummary:
    """Produce one day, fetching the history that its references need.

    Args:
        config: Path of the domain's configuration file.
        date: The day to produce. Default: yesterday, and the days before it that were missed or have late images.
        store: A folder or s3:// prefix to use in place of the configured one.
        force: Read the day's images and compute it again, even if nothing has changed.
        allow_less_coverage: Let the day be replaced by one that covers less. Values are lost.
    """
    domain = Domain(load_config(config, store))
    request = domain.daily_request(date, force, allow_less_coverage)
    name_run(f"daily {request.days[-1]}")
    return produce(domain, request, config, is_scheduled=date is None, alerts=True)


@flow(name="backfill", flow_run_name="backfill {start} to {end}", **FLOW_OPTIONS)
def backfill(
    config: str,
    start: datetime.date,
    end: datetime.date,
    store: str | None = None,
    force: bool = False,
    allow_less_coverage: bool = False,
) -> RunSummary:
    """Produce a range of days. One bad day does not stop the others; the run then ends failed, naming it.

    Args:
        config: Path of the domain's configuration file.
        start: The first day.
        end: The last day, included.
        store: A folder or s3:// prefix to use in place of the configured one.
        force: Read the days' images and compute them again, even if nothing has changed.
        allow_less_coverage: Let a day be replaced by one that covers less. Values are lost.
    """
    domain = Domain(load_config(config, store))
    return produce(domain, domain.backfill_request(start, end, force, allow_less_coverage), config)


def produce(
    domain: Domain, request: Request, config_path: str, is_scheduled: bool = False, alerts: bool = False
) -> RunSummary:
    """Bring the requested days up to date, within a flow.

    On a schedule, the days before the newest are only revisited, and what has expired is pruned. With `alerts`, the
    warnings that need someone's attention also go to the webhook.
    """
    holdings = domain.check_inputs()
    store = domain.store
    store.create()
    failed_before = set(store.records.days("failed")).intersection(request.days)

    with open_run(domain, request) as run:
        book = Logbook(run)
        with outcome.summarised(book, "sunfield-run") as summary:
            try:
                plan = book.enter(make_plan(run, request.days))
                with with_progress(run, plan.value) as watched_run:
                    carry_out(watched_run, book, plan)
            finally:
                summary.outcomes = outcome.day_outcomes(book.account)
            store.records.forget("failed", failed_before - book.account.failures.keys())

            book.note(outcome.unusable_days(book.account))
            book.note(outcome.missing_history(book.account, book.account.published))
            book.note(outcome.stale_days(store, book.account, plan.value.take_in))
            if alerts and book.account.alerts:
                send_warning(" ".join(book.account.alerts))

            if is_scheduled:
                summary.outcomes = _news(book, summary.outcomes, failed_before)
                _prune(run)

            summary.picture = _picture(store, book.account)
            summary.scores = _score(run, book, config_path, is_scheduled)

    _raise_failures(summary)
    _raise_if_without_images(summary, request.days, holdings, is_scheduled)
    return summary


def _news(book: Logbook, outcomes: Sequence[DayOutcome], failed_before: Collection[datetime.date]) -> list[DayOutcome]:
    """Return the newest day, and the revisited days that have changed. An old failure is only a warning."""
    *revisited, newest = outcomes
    news = []
    for revisit in revisited:
        if revisit.state == "failed" and revisit.day in failed_before:
            book.warn(f"{revisit.day} still fails: {revisit.reason}")
        elif revisit.state != "unchanged":
            news.append(revisit)
    return [*news, newest]


def _prune(run: Run) -> None:
    pruned = run.domain.prune(run.announce)
    if pruned:
        run.log(f"Deleted {sum(each.objects for each in pruned):,} objects that [retention] no longer keeps.")


def _picture(store: DomainStore, account: Account) -> str | None:
    if not account.published:
        return None
    from sunfield.report.run_picture import run_picture

    return run_picture(store, account.request.days, account.failures)


def _score(run: Run, book: Logbook, config_path: str, is_scheduled: bool) -> pd.DataFrame | None:
    """Score the new days against the stations or, on a schedule, the last month.

    Trouble with a station never fails production. Drift on a schedule fails a run of `validate`, which also writes
    the report.
    """
    domain = run.domain
    if not domain.config.stations:
        return None
    days = sorted(book.account.published)
    if is_scheduled:
        newest = run.request.days[-1]
        days = [day for day in domain.store.records.days("published") if 0 <= (newest - day).days < _SCORED_DAYS]
    if not days:
        return None
    from tasks.validate import validate

    began_at = time.perf_counter()
    try:
        findings = validate(domain, days[0], days[-1], for_report=False)
    except Exception as error:
        book.warn(f"The new days were not scored: {error}")
        return None
    learned = Learned(warnings=[*findings.warnings, *findings.drift])
    book.enter(StepResult(None, learned, step=validate.name, seconds=time.perf_counter() - began_at))

    if findings.drift and is_scheduled:
        validation.validate(config_path, days[0], days[-1], domain.config.store, return_state=True)
    return findings.scores.loc[:, :"rmse_percent"]


def _raise_failures(summary: RunSummary) -> None:
    failures = list(summary.failures().items())
    if not failures:
        return

    lines = [f"{days_text(days)} failed: {reason}" for reason, days in failures[:_NAMED_FAILURES]]
    other_days = []
    for _, days in failures[_NAMED_FAILURES:]:
        other_days += days
    if other_days:
        lines.append(f"So did {days_text(other_days, most_runs=50)}.")
    raise RunError("\n".join(lines), summary)


def _raise_if_without_images(
    summary: RunSummary, days: Sequence[datetime.date], holdings: str, is_scheduled: bool
) -> None:
    """Fail a run whose days are all gaps. On a schedule, only the newest counts."""
    remedy = "Choose other days."
    if is_scheduled:
        days = days[-1:]
        remedy = "The next daily runs will look again."
    if any(each.state != "gap" for each in summary.outcomes if each.day >= days[0]):
        return

    preposition = "on" if len(days) == 1 else "from"
    raise RunError(f"There are no daylight images {preposition} {period_text(days)}. {holdings} {remedy}", summary)
