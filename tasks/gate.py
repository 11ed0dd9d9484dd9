"""The quality gates at which one bad row fails a day."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import TypeVar

import numpy as np

from sunfield.engine.account import Account, Learned
from sunfield.engine.failures import Failure
from sunfield.engine.gates import GateResult, GateTable
from sunfield.engine.workers import HeldResult
from sunfield.errors import SunfieldError
from tasks.step import StepResult
from tasks.suites import judge

Result = TypeVar("Result")


class GateError(SunfieldError):
    """A step's results are not fit to go on with."""


@dataclass(frozen=True)
class Judgement:
    """How a day fared at a gate and, if it failed there, why."""

    result: GateResult
    failure: Failure | None = None


def learned_at(judgements: Sequence[Judgement]) -> Learned:
    """Return what a run learns from some judgements."""
    return Learned(
        gates=[judgement.result for judgement in judgements],
        failures={judgement.result.day: judgement.failure for judgement in judgements if judgement.failure},
    )


def judge_day(gate: str, day: date, table: GateTable, row_name: Callable[[int], str]) -> Judgement:
    """Judge a day's table. `row_name` tells the operator which row was the first to fail."""
    verdict = judge(gate, table)
    if not verdict.reasons:
        return Judgement(GateResult(gate, day, verdict.outcome))

    first_row = min(verdict.reasons)
    remedy = "Check the store." if gate == "publishing" else "Check [retrieval]; with the defaults, it is a bug."
    reason = (
        f"The {gate} gate failed in {len(verdict.reasons)} of {len(table['checked'])} rows, "
        f"first at {row_name(first_row)}: {verdict.reasons[first_row]}. The day was not published. {remedy}"
    )
    return Judgement(GateResult(gate, day, "failed"), Failure(reason))


def judge_piece(gate: str, tiles: Sequence[HeldResult[Result]]) -> StepResult[list[HeldResult[Result]]]:
    """Judge each day of a piece by the sums of its tiles' tables, and pass the tiles on."""
    reports = [tile.report for tile in tiles]
    judgements = []
    for day in reports[0].tables:
        if all(day in report.tables for report in reports):
            table = _summed([report.tables[day] for report in reports])
            row_name = functools.partial(_time_of_day, len(table["checked"]))
            judgements.append(judge_day(gate, day, table, row_name))

    judged = learned_at(judgements)
    failures = dict(judged.failures)
    for report in reports:
        failures |= report.failures
    return StepResult(list(tiles), Learned(gates=judged.gates, failures=failures))


def lack_of_data(account: Account, day: date, gates: Sequence[str]) -> Judgement | None:
    """Fail a day at the first of the gates that had nothing to check in any of its pieces, if there is one."""
    for gate in gates:
        if account.outcome_at(gate, day) == "no data":
            return failed_for_lack_of_data(gate, day)
    return None


def failed_for_lack_of_data(gate: str, day: date) -> Judgement:
    reason = f"The {gate} gate found no data. Check that the images cover the grid by day."
    return Judgement(GateResult(gate, day, "failed"), Failure(reason))


def _summed(tables: Sequence[GateTable]) -> GateTable:
    return {column: np.sum([table[column] for table in tables], axis=0) for column in tables[0]}


def _time_of_day(rows: int, row: int) -> str:
    """Name a row of a table whose rows are either the 24 hours, or instants from 00:00 to 24:00."""
    minutes_per_row = 60 if rows == 24 else 1440 // (rows - 1)
    hour, minute = divmod(row * minutes_per_row, 60)
    return f"{hour:02}:{minute:02}"
