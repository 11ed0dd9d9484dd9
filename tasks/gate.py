"""The quality gate at the end of each step: a Great Expectations suite, which judges a table of counts."""

import functools
import threading
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Literal, TypeVar

import numpy as np
import pandas as pd

from schemas.expectations import RULES, suite
from sunfield.engine.pieces import Counts
from sunfield.engine.workers import HeldResult
from sunfield.errors import SunfieldError
from tasks.run import Run
from tasks.step import StepResult

Result = TypeVar("Result")

#: A suite judges each row on its own and takes 10 ms for each expectation, so a row seen before keeps its verdict.
_JUDGED: dict[str, dict[tuple[float, ...], str | None]] = defaultdict(dict)
_REMEMBERED_ROWS = 100_000
_judging = threading.Lock()


class GateError(SunfieldError):
    """A step's results are not fit to go on with."""


@dataclass(frozen=True)
class Verdict:
    """`reasons` are by the number of the row."""

    outcome: Literal["passed", "set aside", "no data"]
    reasons: dict[int, str] = field(default_factory=dict)


def sieve(run: Run, name: str, day: date, table: Counts) -> dict[int, str]:
    """A gate that sets single rows aside. Return why, for each of them."""
    verdict = judge(name, table)
    run.note_gate(name, day, verdict.outcome)
    return verdict.reasons


def gate(run: Run, name: str, day: date, table: Counts, row_name: Callable[[int], str]) -> str | None:
    """A gate at which one bad row fails the day. Return why it does."""
    verdict = judge(name, table)
    run.note_gate(name, day, "failed" if verdict.reasons else verdict.outcome)
    if not verdict.reasons:
        return None
    row, reason = min(verdict.reasons.items())
    remedy = "Check the store." if name == "publishing" else "Check [retrieval]; with the defaults, it is a bug."
    return (
        f"The {name} gate failed in {len(verdict.reasons)} of {len(table['checked'])} rows, first at {row_name(row)}: "
        f"{reason}. The day was not published. {remedy}"
    )


def gate_piece(run: Run, name: str, tiles: Sequence[HeldResult[Result]]) -> StepResult[list[HeldResult[Result]]]:
    """Judge each day of a piece by the sums of its tiles' counts."""
    reports = [tile.report for tile in tiles]
    failures = {day: error for report in reports for day, error in report.errors.items()}
    for day in set.intersection(*(set(report.counts) for report in reports)):
        table = {
            column: np.sum([each.counts[day][column] for each in reports], axis=0) for column in reports[0].counts[day]
        }
        if failure := gate(run, name, day, table, functools.partial(_time_of_day, len(table["checked"]))):
            failures[day] = failure
    return StepResult(list(tiles), dict(sorted(failures.items())))


def without_data(run: Run, day: date, names: Sequence[str]) -> str | None:
    """A gate that had nothing to check in any of the day's pieces has not been passed. Return which."""
    for name in names:
        if run.gates[name].get(day, "no data") == "no data":
            run.note_gate(name, day, "failed")
            return f"The {name} gate found no data. Check that the images cover the grid by day."
    return None


def _time_of_day(rows: int, row: int) -> str:
    """Rows are the hours, or instants from 00:00 to 24:00."""
    return "{:02}:{:02}".format(*divmod(row * (60 if rows == 24 else 1440 // (rows - 1)), 60))


def judge(name: str, table: Mapping[str, Any]) -> Verdict:
    """The first reason for which each row fails the step's suite."""
    # Expectations pass on no rows and skip missing values, so both are dealt with here.
    numbers = np.flatnonzero(np.asarray(table["checked"]) > 0)
    if not numbers.size:
        return Verdict("no data")
    columns = [rule.column for rule in RULES[name]]
    values = np.array([table[column] for column in columns], float).T[numbers]
    reasons = dict.fromkeys(numbers[np.isnan(values).any(axis=1)].tolist(), "its check could not be computed")
    rows = list(map(tuple, np.where(np.isnan(values), 0, values).tolist()))
    with _judging:
        known = _JUDGED[name]
        if len(known) > _REMEMBERED_ROWS:
            known.clear()
        if new := sorted(set(rows) - known.keys()):
            known |= _validate(name, pd.DataFrame(new, columns=columns))
        reasons = {
            number: why for number, row in zip(numbers.tolist(), rows, strict=True) if (why := known[row])
        } | reasons
    return Verdict("set aside" if reasons else "passed", reasons)


def _validate(name: str, rows: pd.DataFrame) -> dict[tuple[float, ...], str | None]:
    batch = _batches().get_batch({"dataframe": rows})
    results = batch.validate(suite(name), result_format="BOOLEAN_ONLY").results
    failed = {result.expectation_config.kwargs["column"] for result in results if not result.success}
    reasons: dict[int, str] = {}
    for expectation in suite(name).expectations:
        if expectation.column in failed:
            for row in batch.validate(expectation, result_format="COMPLETE").result["unexpected_index_list"]:
                reasons.setdefault(row, expectation.description)
    return {tuple(row): reasons.get(number) for number, row in enumerate(rows.to_numpy().tolist())}


@functools.cache
def _batches() -> Any:
    import great_expectations as gx
    from great_expectations.data_context.types.base import ProgressBarsConfig

    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    return (
        context.data_sources.add_pandas("steps")
        .add_dataframe_asset("table")
        .add_batch_definition_whole_dataframe("day")
    )
