"""The state of each day of a store, from its records alone."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

import pandas as pd

from sunfield.days import days_between, days_text
from sunfield.engine.plan import Recipe, stale_days
from sunfield.engine.survey import Survey
from sunfield.store.domain import DomainStore
from sunfield.store.records import PublishedRecord

#: A published day is partial if less than this share of its clear-sky energy has a value.
COMPLETE_COVERAGE = 0.95

_SIGNS = {"published": "#", "partial": "+", "failed": "X", "missing": "."}
_STALE_SIGN = "~"
_COLUMNS = ["day", "state", "coverage", "set_aside", "filled", "reason", "stale"]
_COLUMN_TYPES = {"coverage": float, "set_aside": "Int64", "filled": "Int64"}


@dataclass(frozen=True)
class DayState:
    """One row of `sunfield status`."""

    day: date
    state: Literal["published", "partial", "failed", "missing"]
    coverage: float | None = None
    set_aside: int | None = None
    filled: int | None = None
    reason: str = ""
    #: Why a run would compute a published day again. The source is not asked for late images.
    stale: str = ""


def day_states(store: DomainStore, recipe: Recipe, first: date = date.min, last: date = date.max) -> pd.DataFrame:
    """Return a row of `DayState` for every day from the first that was run to the last, within those limits."""
    records = store.records
    published = records.days("published")
    unfinished = records.unfinished()
    gaps = records.notes("gap", records.days("gap"))
    failed = records.notes("failed", records.days("failed"))
    damaged = records.notes("damaged", records.days("damaged"))
    facts = Survey(store, recipe).facts([day for day in published if first <= day <= last])
    stale = stale_days(facts.published, facts, recipe)

    def state_of(day: date) -> DayState:
        if day in damaged:
            return DayState(day, "failed", reason=f"{damaged[day]} Run `sunfield verify --repair`.")
        if day in facts.published and day not in unfinished:
            return _published_state(day, facts.published[day], failed.get(day), stale.get(day))
        if day in failed:
            return DayState(day, "failed", reason=failed[day])
        if day in unfinished:
            return DayState(day, "failed", reason="Publishing is under way, or was interrupted: run the day again.")
        if day in published:
            return DayState(day, "failed", reason="Its record is damaged: run the day again.")
        return DayState(day, "missing", reason=gaps.get(day, "not run"))

    days = []
    ever_run = [*published, *unfinished, *gaps, *failed]
    if ever_run:
        days = days_between(max(min(ever_run), first), min(max(ever_run), last))
    return pd.DataFrame([vars(state_of(day)) for day in days], columns=_COLUMNS).astype(_COLUMN_TYPES)


def _published_state(day: date, record: PublishedRecord, later_failure: str | None, stale: str | None) -> DayState:
    remarks = []
    if record.history_missing:
        remarks.append(f"Its references lack images of {days_text(record.history_missing)}.")
    if later_failure is not None:
        remarks.append(f"A later attempt failed and changed nothing: {later_failure}")

    return DayState(
        day,
        state="published" if record.coverage >= COMPLETE_COVERAGE else "partial",
        coverage=record.coverage,
        set_aside=record.set_aside,
        filled=record.slots_filled,
        reason=" ".join(remarks),
        stale=stale or "",
    )


def calendar_text(days: pd.DataFrame) -> str:
    """Draw `day_states` with a line for each month and a sign for each day, and a legend."""
    if days.empty:
        return "No day has been run yet."

    months: dict[str, list[str]] = {}
    for day, state, stale in zip(days["day"], days["state"], days["stale"], strict=True):
        signs = months.setdefault(f"{day:%Y-%m}", [" "] * 31)
        signs[day.day - 1] = _STALE_SIGN if stale else _SIGNS[state]

    ruler = " " * 9 + "1       " + "".join(f"{day:<10}" for day in range(5, 31, 5))
    lines = [ruler]
    lines += [f"{month}  {' '.join(signs)}" for month, signs in months.items()]
    lines.append(_legend(days))
    return "\n".join(line.rstrip() for line in lines)


def _legend(days: pd.DataFrame) -> str:
    entries = [f"{sign} {(days['state'] == state).sum()} {state}" for state, sign in _SIGNS.items()]
    stale_count = (days["stale"] != "").sum()
    if stale_count:
        entries.append(f"{_STALE_SIGN} {stale_count} of them stale")
    return "   ".join(entries)
