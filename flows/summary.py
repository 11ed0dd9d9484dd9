"""What a run did, for its Prefect artifact and for the command line."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Literal, Self

import pandas as pd

from sunfield.days import days_by_reason, days_text
from sunfield.engine.plan import Facts
from sunfield.errors import SunfieldError
from sunfield.store.image_records import SetAside

_MAX_ARTIFACT_ROWS = 100
State = Literal["published", "unchanged", "gap", "failed"]


@dataclass
class DayOutcome:
    day: date
    state: State = "failed"
    found: int = 0
    set_aside: list[SetAside] = field(default_factory=list)
    filled: int = 0
    coverage: float = 0.0
    reason: str = ""

    @classmethod
    def of(cls, day: date, state: State, facts: Facts, reason: str = "") -> Self:
        outcome = cls(day, state, reason=reason)
        if images := facts.images.get(day):
            outcome.found, outcome.set_aside = images.found, list(images.set_aside)
        if state in ("published", "unchanged"):
            outcome.filled, outcome.coverage = facts.published[day].slots_filled, facts.published[day].coverage
        return outcome


@dataclass
class RunSummary:
    outcomes: list[DayOutcome] = field(default_factory=list)
    #: For each gate, how many days had each outcome.
    gates: Mapping[str, Counter[str]] = field(default_factory=dict)
    seconds: Mapping[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    scores: pd.DataFrame | None = None
    #: A data URL.
    picture: str | None = None

    def days(self) -> pd.DataFrame:
        rows = [vars(outcome) | {"set_aside": len(outcome.set_aside)} for outcome in self.outcomes]
        return pd.DataFrame(rows, columns=["day", "state", "found", "set_aside", "filled", "coverage", "reason"])

    def set_aside(self) -> pd.DataFrame:
        images = [image for outcome in self.outcomes for image in outcome.set_aside]
        return pd.DataFrame(images, columns=["time", "name", "reason"])

    def failures(self) -> dict[str, list[date]]:
        """The failed days, by reason."""
        return days_by_reason({outcome.day: outcome.reason for outcome in self.outcomes if outcome.state == "failed"})

    def markdown(self) -> str:
        days, outcomes = self.days(), ["passed", "set aside", "no data", "failed"]
        gates = [(name, *(counts[outcome] for outcome in outcomes)) for name, counts in self.gates.items()]
        failures = [(days_text(each, most_runs=len(each)), reason) for reason, each in self.failures().items()]
        is_notable = days["state"].isin(["gap", "failed"]) | (days["coverage"] < 1) | (days["set_aside"] > 0)
        leading = {
            "Totals": self._totals(days),
            "Failed": pd.DataFrame(failures, columns=["days", "reason"]),
            "Warnings": pd.DataFrame({"warning": self.warnings}),
        }
        is_long = len(days) > _MAX_ARTIFACT_ROWS
        details = {
            f"Days{' that are not whole' * is_long}, with slots found, set aside and filled": days[
                is_notable | (not is_long)
            ],
            "Images set aside": self.set_aside(),
            "Gate results, in days": pd.DataFrame(gates, columns=["gate", *outcomes]),
            "Timings, summed over pieces": pd.DataFrame(self.seconds.items(), columns=["step", "seconds"]).round(2),
            "Scores against stations, W/m²": pd.DataFrame() if self.scores is None else self.scores,
        }
        picture = f"![Mean GHI of these days, as a map and by day]({self.picture})" if self.picture else ""
        parts = (markdown_sections(leading, most_rows=None), picture, markdown_sections(details, _MAX_ARTIFACT_ROWS))
        return "\n\n".join(filter(None, parts))

    @staticmethod
    def _totals(days: pd.DataFrame) -> pd.DataFrame:
        states = {state: (days["state"] == state).sum() for state in ("published", "unchanged", "gap", "failed")}
        images = {"images found": days["found"].sum(), "set aside": days["set_aside"].sum()}
        return pd.DataFrame([{"days": len(days)} | states | images] if len(days) else [])


class RunError(SunfieldError):
    """A run that did not do all it was asked to. `summary` holds what it did do."""

    def __init__(self, message: str, summary: RunSummary | None = None) -> None:
        super().__init__(message)
        self.summary = summary


def markdown_sections(tables: dict[str, pd.DataFrame], most_rows: int | None = 400) -> str:
    sections = (f"## {title}\n\n{_markdown_table(table, most_rows)}" for title, table in tables.items() if len(table))
    return "\n\n".join(sections)


def _markdown_table(table: pd.DataFrame, most_rows: int | None) -> str:
    """File and station names are escaped, so that they stay text."""

    def line(cells: Iterable[Any]) -> str:
        texts = ("" if pd.isna(cell) else " ".join(str(cell).split()) for cell in cells)
        return "| " + " | ".join(re.sub(r"[<>&|`*\[\]\\]", lambda m: f"&#{ord(m[0])};", text) for text in texts) + " |"

    rows = [line(row) for row in table.iloc[:most_rows].itertuples(index=False)]
    more = [f"\n… and {len(table) - len(rows)} more rows."] if len(table) > len(rows) else []
    return "\n".join([line(table.columns), "|" + "---|" * len(table.columns), *rows, *more])
