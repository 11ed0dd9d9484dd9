"""What a quality gate is given, and what it says."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Literal

import numpy as np

from sunfield.imagery.frames import FRAME_RULES, SCENE_RULES, broken_rules

#: A gate's table for one day, by column. The column `checked` counts the values that are behind each row.
GateTable = Mapping[str, np.ndarray]
Outcome = Literal["no data", "passed", "set aside", "failed"]

#: Of several pieces' outcomes for a day, the last in this order counts.
OUTCOMES: tuple[Outcome, ...] = ("no data", "passed", "set aside", "failed")


@dataclass(frozen=True)
class Verdict:
    """A gate's judgement of one table."""

    outcome: Outcome
    #: Why each rejected row was rejected, by its number.
    reasons: Mapping[int, str] = field(default_factory=dict)


@dataclass(frozen=True)
class GateResult:
    """How a day fared at one gate."""

    gate: str
    day: date
    outcome: Outcome


#: A function that judges the table of the gate with that name.
Judge = Callable[[str, GateTable], Verdict]


def judge_by_rules(gate: str, table: GateTable) -> Verdict:
    """Judge a table of taking in without Great Expectations, by the rules from which the flows' suites are made."""
    if not np.any(table["checked"] > 0):
        return Verdict("no data")
    rules = {"download": SCENE_RULES, "calibration": FRAME_RULES}[gate]
    reasons = broken_rules(table, rules)
    return Verdict("set aside" if reasons else "passed", reasons)
