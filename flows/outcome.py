"""From a run's account to its summary, its warnings and its artifact."""

import contextlib
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from datetime import date

from prefect.artifacts import create_markdown_artifact

from flows.summary import DayOutcome, RunSummary
from sunfield.days import days_by_reason, days_text
from sunfield.engine.account import Account, Learned
from sunfield.engine.survey import left_stale
from sunfield.store.domain import DomainStore
from tasks.logbook import Logbook


@contextlib.contextmanager
def summarised(book: Logbook, artifact_key: str) -> Iterator[RunSummary]:
    """Yield a summary, which is completed from the logbook and becomes the run's artifact however the run ends."""
    summary = RunSummary()
    try:
        yield summary
    finally:
        summary.warnings = list(book.account.warnings)
        summary.seconds = book.seconds
        summary.gates = {gate: Counter(outcomes.values()) for gate, outcomes in book.account.gates.items()}
        markdown = summary.markdown()
        if markdown:
            create_markdown_artifact(markdown, key=artifact_key, description="What the run did")


def day_outcomes(account: Account) -> list[DayOutcome]:
    """Return what became of each day that was asked for. Days that a stopped run did not reach are left out."""
    outcomes = []
    for day in account.request.days:
        if day in account.published:
            outcomes.append(DayOutcome.of(day, "published", account.facts))
        elif day in account.failures:
            outcomes.append(DayOutcome.of(day, "failed", account.facts, account.failures[day]))
        elif day in account.gaps:
            outcomes.append(DayOutcome.of(day, "gap", account.facts, account.gaps[day]))
        elif day in account.unchanged:
            outcomes.append(DayOutcome.of(day, "unchanged", account.facts))
    return outcomes


def missing_history(account: Account, days: Iterable[date]) -> Learned:
    """Alert to the images that those days' references went without. A day that has failed is reported as such."""
    needed = set(account.recipe.with_history(days)) - account.failures.keys()
    reasons = {day: reason for day, reason in account.lacking().items() if day in needed}
    alerts = [
        f"The references go without {days_text(lacking)}: {reason}."
        for reason, lacking in days_by_reason(reasons).items()
    ]
    return Learned(alerts=alerts)


def unusable_days(account: Account) -> Learned:
    """Alert to the days that were published with too few images for a daily mean."""
    least = account.recipe.method.min_coverage
    coverages = {day: account.facts.published[day].coverage for day in account.published}
    thin = {day: coverage for day, coverage in coverages.items() if coverage < least}
    if not thin:
        return Learned()

    coverage = f"{max(thin.values()):.0%}"
    if len(thin) > 1:
        coverage = f"up to {coverage}"
    alert = (
        f"{days_text(thin)}: too few images for a daily mean (coverage {coverage}, and {least:.0%} are needed). "
        "What there is was published."
    )
    return Learned(alerts=[alert])


def stale_days(store: DomainStore, account: Account, taken_in: Collection[date]) -> Learned:
    """Warn of the published days, outside the request, that the run has left out of date."""
    changed = [*taken_in, *account.published]
    stale = left_stale(store, account.recipe, changed, done=set(account.request.days))
    if not stale:
        return Learned()
    warning = f"{days_text(stale)}: published, but now stale, as their history or the settings changed. Backfill them."
    return Learned(warnings=[warning])
