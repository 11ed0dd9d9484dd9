"""What a run did, for its Prefect artifact and for the command line."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Literal, Self, get_args

import pandas as pd

from sunfield.days import days_by_reason, days_text
from sunfield.engine.gates import Outcome
from sunfield.engine.plan import Facts
from sunfield.errors import SunfieldError
from sunfield.store.image_records import SetAside

State = Literal["published", "unchanged", "gap", "failed"]

_MAX_ARTIFACT_ROWS = 100
_MARKDOWN_SIGNS = re.compile(r"[<>&|`*\[\]\\]")


@dataclass
class DayOutcome:
    """What became of one day in a run."""

    day: date
    state: State = "failed"
    #: The number of images that were found, and those of them that were set aside.
    found: int = 0
    set_aside: list[SetAside] = field(default_factory=list)
    #: The number of slots that were filled in.
    filled: int = 0
    coverage: float = 0.0
    reason: str = ""

    @classmethod
    def of(cls, day: date, state: State, facts: Facts, reason: str = "") -> Self:
        outcome = cls(day, state, reason=reason)
        if day in facts.images:
            outcome.found = facts.images[day].found
            outcome.set_aside = list(facts.images[day].set_aside)
        if state in ("published", "unchanged"):
            outcome.filled = facts.published[day].slots_filled
            outcome.coverage = facts.published[day].coverage
        return outcome


@dataclass
class RunSummary:
    """What the `daily` and `backfill` flows return."""

    outcomes: list[DayOutcome] = field(default_factory=list)
    #: For each gate, how many days had each outcome.
    gates: Mapping[str, Counter[Outcome]] = field(default_factory=dict)
    #: For each step, the time that its tasks took together.
    seconds: Mapping[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    scores: pd.DataFrame | None = None
    #: A map and a chart of the new days, as a data URL.
    picture: str | None = None

    def days(self) -> pd.DataFrame:
        """Return a row for each day."""
        rows = [vars(outcome) | {"set_aside": len(outcome.set_aside)} for outcome in self.outcomes]
        return pd.DataFrame(rows, columns=["day", "state", "found", "set_aside", "filled", "coverage", "reason"])

    def set_aside(self) -> pd.DataFrame:
        """Return a row for each image that was set aside."""
        images = []
        for outcome in self.outcomes:
            images += outcome.set_aside
        return pd.DataFrame(images, columns=["time", "name", "reason"])

    def failures(self) -> dict[str, list[date]]:
        """Return the failed days, by reason."""
        return days_by_reason({outcome.day: outcome.reason for outcome in self.outcomes if outcome.state == "failed"})

    def markdown(self) -> str:
        """Return the artifact. What needs attention comes first, and is never cut short."""
        days = self.days()
        failures = [(days_text(failed, most_runs=len(failed)), reason) for reason, failed in self.failures().items()]
        leading = {
            "Totals": _totals(days),
            "Failed": pd.DataFrame(failures, columns=["days", "reason"]),
            "Warnings": pd.DataFrame({"warning": self.warnings}),
        }

        parts = [markdown_sections(leading, most_rows=None)]
        if self.picture:
            parts.append(f"![Mean GHI of these days, as a map and by day]({self.picture})")
        parts.append(markdown_sections(self._details(days), _MAX_ARTIFACT_ROWS))
        return "\n\n".join(part for part in parts if part)

    def _details(self, days: pd.DataFrame) -> dict[str, pd.DataFrame]:
        which_days = "Days"
        if len(days) > _MAX_ARTIFACT_ROWS:
            which_days = "Days that are not whole"
            days = days[days["state"].isin(["gap", "failed"]) | (days["coverage"] < 1) | (days["set_aside"] > 0)]

        gates = pd.DataFrame(
            [{"gate": gate, **counts} for gate, counts in self.gates.items()],
            columns=["gate", "passed", "set aside", "no data", "failed"],
        )
        details = {
            f"{which_days}, with slots found, set aside and filled": days,
            "Images set aside": self.set_aside(),
            "Gate results, in days": gates.set_index("gate").fillna(0).astype(int).reset_index(),
            "Timings, summed over pieces": pd.DataFrame(self.seconds.items(), columns=["step", "seconds"]).round(2),
        }
        if self.scores is not None:
            details["Scores against stations, W/m²"] = self.scores
        return details


class RunError(SunfieldError):
    """A run that did not do all it was asked to. `summary` holds what it did do."""

    def __init__(self, message: str, summary: RunSummary | None = None) -> None:
        super().__init__(message)
        self.summary = summary


def _totals(days: pd.DataFrame) -> pd.DataFrame:
    if days.empty:
        return pd.DataFrame()
    totals = {"days": len(days)}
    totals |= {state: (days["state"] == state).sum() for state in get_args(State)}
    totals |= {"images found": days["found"].sum(), "set aside": days["set_aside"].sum()}
    return pd.DataFrame([totals])


def markdown_sections(tables: dict[str, pd.DataFrame], most_rows: int | None = 400) -> str:
    """Return a titled section for each table that has rows."""
    sections = [f"## {title}\n\n{_markdown_table(table, most_rows)}" for title, table in tables.items() if len(table)]
    return "\n\n".join(sections)


def _markdown_table(table: pd.DataFrame, most_rows: int | None) -> str:
    shown = table.iloc[:most_rows]
    lines = [_markdown_row(table.columns), "|" + "---|" * len(table.columns)]
    lines += [_markdown_row(row) for row in shown.itertuples(index=False)]
    if len(table) > len(shown):
        lines.append(f"\n… and {len(table) - len(shown)} more rows.")
    return "\n".join(lines)


def _markdown_row(cells: Iterable[Any]) -> str:
    return "| " + " | ".join(map(_markdown_cell, cells)) + " |"


def _markdown_cell(value: Any) -> str:
    """Return a value on one line, escaped so that the names of files and stations stay text."""
    if pd.isna(value):
        return ""
    one_line = " ".join(str(value).split())
    return _MARKDOWN_SIGNS.sub(lambda sign: f"&#{ord(sign[0])};", one_line)
