"""The one place where what a run's steps have learned is gathered, and shown to the operator."""

import logging
import threading
from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from typing import Any, TypeVar

from prefect import task
from prefect.states import Failed, State
from prefect.utilities.annotations import quote

from sunfield.days import days_by_reason, days_text
from sunfield.engine.account import Account, Learned
from sunfield.engine.failures import Failure
from tasks.run import Run
from tasks.step import UNCACHED, StepResult

Value = TypeVar("Value")


class Logbook:
    """The owner of a run's `Account`. The flow enters each step's result here, from any thread. No task sees it."""

    def __init__(self, run: Run) -> None:
        self._logger = run.logger
        self._lock = threading.Lock()
        self._account = Account(run.request, run.domain.recipe)
        self._seconds: dict[str, float] = defaultdict(float)

    @property
    def account(self) -> Account:
        """Return what the run knows at this moment."""
        return self._account

    @property
    def seconds(self) -> dict[str, float]:
        """Return the time that each step has taken, summed over its tasks."""
        with self._lock:
            return dict(self._seconds)

    def enter(self, result: StepResult[Value]) -> StepResult[Value]:
        """Add what a step has learned, and show its new warnings and failed days. Return the result, to pass it on."""
        with self._lock:
            before = self._account
            after = self._account = before.after(result.learned)
            if result.seconds:
                self._seconds[result.step] += result.seconds

        for warning in after.warnings[len(before.warnings) :]:
            self._logger.warning("%s", warning)
        self._log_tracebacks(result.learned.failures)

        failed = {day: after.failures[day] for day in sorted(after.failures.keys() - before.failures.keys())}
        if failed:
            _failed_days(f"{result.step} failed: {days_text(failed, 3)}", quote(failed), result, return_state=True)
        return result

    def note(self, learned: Learned, step: str = "") -> None:
        """Add what was learned outside a task. A day that has failed is shown as having done so in `step`."""
        self.enter(StepResult(None, learned, step))

    def warn(self, message: str) -> None:
        self.note(Learned(warnings=[message]))

    def _log_tracebacks(self, failures: Mapping[date, Failure]) -> None:
        """Log each unforeseen error whole, also on the terminal, and once for all the days that it struck."""
        tracebacks = {day: failure.traceback for day, failure in failures.items() if failure.traceback}
        for traceback, days in days_by_reason(tracebacks).items():
            message = f"{days_text(days)} met an unexpected error:\n{traceback}"
            self._logger.error("%s", message)
            logging.getLogger("sunfield").error("%s", message)


@task(name="failed day", task_run_name="{title}", **UNCACHED)
def _failed_days(title: str, reasons: Any, after: StepResult[Any]) -> State:
    """End as a red task that follows the step, which itself goes on with its other days."""
    lines = [f"{days_text(days)}: {reason}" for reason, days in days_by_reason(reasons).items()]
    return Failed(message="\n".join(lines))
