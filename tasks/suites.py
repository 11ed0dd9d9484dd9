"""Judging a gate's table with its Great Expectations suite."""

import functools
import threading
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from schemas.expectations import RULES, suite
from sunfield.engine.gates import GateTable, Verdict

Row = tuple[float, ...]

#: A suite judges each row on its own and takes 10 ms for each expectation, so a row seen before keeps its verdict.
#: By gate, these are the reasons for which rows failed, with None for those that passed.
_known_rows: dict[str, dict[Row, str | None]] = defaultdict(dict)
_MOST_KNOWN_ROWS = 100_000
_judging = threading.Lock()


def judge(gate: str, table: GateTable) -> Verdict:
    """Return the first reason for which each row fails the gate's suite."""
    # Expectations pass on no rows and skip missing values, so both are dealt with here.
    numbers = np.flatnonzero(np.asarray(table["checked"]) > 0)
    if not numbers.size:
        return Verdict("no data")

    columns = [rule.column for rule in RULES[gate]]
    values = np.array([table[column] for column in columns], float).T[numbers]
    is_unknown = np.isnan(values)
    rows = [tuple(row) for row in np.where(is_unknown, 0, values).tolist()]

    reasons = {}
    for number, reason in zip(numbers.tolist(), _reasons(gate, columns, rows), strict=True):
        if reason:
            reasons[number] = reason
    for number in numbers[is_unknown.any(axis=1)].tolist():
        reasons[number] = "its check could not be computed"
    return Verdict("set aside" if reasons else "passed", reasons)


def _reasons(gate: str, columns: list[str], rows: list[Row]) -> list[str | None]:
    with _judging:
        known = _known_rows[gate]
        if len(known) > _MOST_KNOWN_ROWS:
            known.clear()

        new_rows = sorted(set(rows) - known.keys())
        if new_rows:
            failed = _validate(gate, pd.DataFrame(new_rows, columns=columns))
            known |= {row: failed.get(number) for number, row in enumerate(new_rows)}
        return [known[row] for row in rows]


def _validate(gate: str, rows: pd.DataFrame) -> dict[int, str]:
    """Return why each row that fails does so, by its number."""
    batch = _batch_definition().get_batch({"dataframe": rows})
    results = batch.validate(suite(gate), result_format="BOOLEAN_ONLY").results
    failed_columns = {result.expectation_config.kwargs["column"] for result in results if not result.success}

    # Listing the rows is slow, so it is asked for only of the expectations that failed.
    reasons: dict[int, str] = {}
    for expectation in suite(gate).expectations:
        if expectation.column in failed_columns:
            for row in batch.validate(expectation, result_format="COMPLETE").result["unexpected_index_list"]:
                reasons.setdefault(row, expectation.description)
    return reasons


@functools.cache
def _batch_definition() -> Any:
    import great_expectations as gx
    from great_expectations.data_context.types.base import ProgressBarsConfig

    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    asset = context.data_sources.add_pandas("steps").add_dataframe_asset("table")
    return asset.add_batch_definition_whole_dataframe("day")
