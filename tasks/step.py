"""How a step of the chain appears in Prefect."""

import functools
import logging
import time
from collections.abc import Callable, Collection
from datetime import datetime
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.utilities.annotations import quote

from sunfield.days import period_text
from sunfield.engine.account import Learned
from tasks.run import Run

Value = TypeVar("Value")
Arguments = ParamSpec("Arguments")

#: The store's records, not Prefect's cache, say what is already done.
UNCACHED: dict[str, Any] = {"cache_policy": NO_CACHE, "persist_result": False}

_STEP_NAMES: set[str] = set()


class StepResult(Generic[Value]):
    """A step's value, and what else it learned. Passing it to another step draws an edge of Prefect's graph.

    It is no dataclass, as Prefect would search all through one of those for other tasks' results.
    """

    def __init__(self, value: Value, learned: Learned | None = None, step: str = "", seconds: float = 0.0) -> None:
        self.value = value
        self.learned = learned or Learned()
        self.step = step
        self.seconds = seconds


Step = Callable[Concatenate[Run, Arguments], StepResult[Value]]


def step(name: str) -> Callable[[Step[Arguments, Value]], Step[Arguments, Value]]:
    """Make a function a timed task, whose runs are named for the step and for the function's second argument.

    That argument is the step's subject: some days, a piece or a time. All arguments are given by position.
    """
    _STEP_NAMES.add(name)

    def run_name(parameters: dict[str, Any]) -> str:
        _, subject, *_ = parameters.values()
        return f"{name} {_subject_text(subject)}"

    def decorate(function: Any) -> Any:
        @functools.wraps(function)
        def timed(*arguments: Any) -> StepResult[Value]:
            began_at = time.perf_counter()
            result = function(*arguments)
            return StepResult(result.value, result.learned, step=name, seconds=time.perf_counter() - began_at)

        as_task: Any = task(name=name, task_run_name=run_name, **UNCACHED)(timed)  # type: ignore[arg-type]

        @functools.wraps(function)
        def call(*arguments: Any) -> StepResult[Value]:
            return as_task(*map(_quoted_unless_result, arguments))

        return call

    return decorate


def _quoted_unless_result(argument: Any) -> Any:
    """Keep Prefect from searching an argument for other tasks' results, unless it is one, or a list of them."""
    candidates = argument if isinstance(argument, list) else [argument]
    if all(isinstance(candidate, StepResult) for candidate in candidates):
        return argument
    return quote(argument)


def _subject_text(subject: Any) -> str:
    if isinstance(subject, StepResult):
        subject = subject.value
    if isinstance(subject, datetime):
        return f"{subject:%Y-%m-%d %H:%M}"
    if isinstance(subject, Collection) and subject:
        return period_text(subject)
    return str(subject)


def _is_worth_logging(record: logging.LogRecord) -> bool:
    """Drop Prefect's line for each step that ends well, which would bury the run's own."""
    is_a_step = getattr(record, "task_name", None) in _STEP_NAMES
    return not (is_a_step and record.getMessage().startswith("Finished in state Completed"))


logging.getLogger("prefect.task_runs").addFilter(_is_worth_logging)
