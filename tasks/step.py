"""How a step of the chain, and a day that fails in it, appear in Prefect."""

import functools
import logging
from collections.abc import Callable, Collection, Mapping
from datetime import date, datetime
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.states import Failed, State
from prefect.utilities.annotations import quote

from sunfield.days import days_by_reason, days_text, period_text
from tasks.run import Run

Value = TypeVar("Value")
Arguments = ParamSpec("Arguments")
#: The store's records, not Prefect's cache, say what is already done.
UNCACHED: dict[str, Any] = {"cache_policy": NO_CACHE, "persist_result": False}


def _says_something(record: logging.LogRecord) -> bool:
    """Prefect's line for each task that ends well would bury the run's own."""
    is_ours = getattr(record, "task_name", None) in _STEP_NAMES
    return not (is_ours and record.getMessage().startswith("Finished in state Completed"))


_STEP_NAMES: set[str] = set()
logging.getLogger("prefect.task_runs").addFilter(_says_something)


class StepResult(Generic[Value]):
    """A step's result, and the days that failed in it. Passing it to another step draws an edge of Prefect's graph."""

    def __init__(self, value: Value, failures: Mapping[date, str] | None = None) -> None:
        self.value, self.failures = value, dict(failures or {})


Step = Callable[Concatenate[Run, Arguments], StepResult[Value]]


def step(name: str) -> Callable[[Step[Arguments, Value]], Step[Arguments, Value]]:
    """A task that is named for its step and for its second argument: some days, a piece or a time."""

    def decorate(function: Step[Arguments, Value]) -> Step[Arguments, Value]:
        _STEP_NAMES.add(name)

        def run_name(parameters: dict[str, Any]) -> str:
            return f"{name} {_label(list(parameters.values())[1])}"

        as_task: Any = task(name=name, task_run_name=run_name, **UNCACHED)(function)  # type: ignore[arg-type]

        @functools.wraps(function)
        def call(run: Run, *arguments: Any) -> StepResult[Value]:
            with run.timing(name):
                done = as_task(run, *(each if _is_result(each) else quote(each) for each in arguments))
            show_failures(run, name, done)
            return done

        return call  # type: ignore[return-value]

    return decorate


def show_failures(run: Run, step_name: str, done: StepResult[Any]) -> None:
    """One red task, for the days that were asked for and had not failed already."""
    asked = set(run.request.days) if done.failures else ()
    if new := {day: why for day, why in done.failures.items() if day in asked and day not in run.failures}:
        run.failures.update(new)
        _failure(f"{step_name} failed: {days_text(new, 3)}", quote(new), done, return_state=True)


@task(name="failed day", task_run_name="{title}", **UNCACHED)
def _failure(title: str, reasons: Any, after: StepResult[Any]) -> State:
    return Failed(message="\n".join(f"{days_text(days)}: {why}" for why, days in days_by_reason(reasons).items()))


def _is_result(argument: Any) -> bool:
    """Anything else is quoted, or Prefect would search all through it for other tasks' results."""
    return isinstance(argument, StepResult) or (
        isinstance(argument, list) and all(isinstance(each, StepResult) for each in argument)
    )


def _label(subject: Any) -> str:
    subject = subject.value if isinstance(subject, StepResult) else subject
    if isinstance(subject, datetime):
        return f"{subject:%Y-%m-%d %H:%M}"
    return period_text(subject) if isinstance(subject, Collection) and subject else str(subject)
