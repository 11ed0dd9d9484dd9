"""What runs at the same time, and what waits for what.

This is not left to Prefect's futures and `wait_for`, for three reasons:

- Memory. A piece holds 500 MB for each job until its span is committed. Prefect bounds the tasks that run, but not the
  results that wait for a later task, so the first steps of a ten-year plan would run ahead and fill the machine.
- The graph is not known beforehand. Which days of a span are retrieved is decided once they are taken in, and a span
  whose `work/` proves damaged goes back to taking in.
- A submitted task occupies a thread of its runner while it waits for another. A pool that bounds the work can then be
  filled by tasks that only wait.

Prefect still runs and shows every step. The threads here only call its tasks, and wait.
"""

import concurrent.futures
import contextvars
import threading
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from typing import TypeVar

from sunfield.engine.failures import Failure
from sunfield.engine.pieces import Piece, Span
from sunfield.engine.plan import Plan, Reason, Recipe
from sunfield.engine.workers import POLL_SECONDS, Workers, raise_first_cause
from sunfield.errors import FatalError
from sunfield.store.domain import DomainStore

Item = TypeVar("Item")
Result = TypeVar("Result")

#: One is taken in, one retrieved and one committed.
_SPANS_AT_ONCE = 3
#: One computes while the other is at a gate. Each holds a full share of memory on every worker.
_PIECES_AT_ONCE = 2


class Schedule:
    """The order of a plan's work. Several spans are under way at once, and each waits only for its history's images."""

    def __init__(self, plan: Plan, store: DomainStore, recipe: Recipe, workers: Workers) -> None:
        self._plan = plan
        self._store = store
        self._recipe = recipe
        self._workers = workers

        # Spans are known by their first days.
        self._to_take_in = store.by_span(plan.take_in)
        self._to_produce = store.by_span([*plan.retrieve, *plan.gaps, *plan.impossible])
        self._is_taken_in = {start: threading.Event() for start in self._to_take_in}

        # A small grid has too few tiles for the workers, so more of its spans are under way.
        spare_spans = workers.count // len(store.tiles)
        self._spans_at_once = _SPANS_AT_ONCE + spare_spans
        self._room_for_pieces = threading.Semaphore(max(_PIECES_AT_ONCE, spare_spans + 1))

    def each_span(
        self,
        take_in: Callable[[Mapping[date, Reason]], Result],
        produce: Callable[[list[date], Result | None], None],
    ) -> None:
        """Call `take_in` for each span that needs it, and then `produce` with the span's days and that result."""

        def run_span(start: date) -> None:
            taken_in = self._take_in(start, take_in)
            days = self._to_produce.get(start, [])
            self._wait_for_history(days)
            produce(days, taken_in)

        starts = sorted(self._to_take_in.keys() | self._to_produce.keys())
        side_by_side(run_span, starts, self._spans_at_once, self._workers)

    def each_piece(self, span: Span, retrieve: Callable[[Piece], Result]) -> list[Result]:
        """Retrieve a span's pieces, as the memory that is shared by all spans allows."""

        def run_piece(piece: Piece) -> Result:
            with self._room_for_pieces:
                return retrieve(piece)

        return side_by_side(run_piece, span.pieces(self._workers.count), _PIECES_AT_ONCE, self._workers)

    def _take_in(self, start: date, take_in: Callable[[Mapping[date, Reason]], Result]) -> Result | None:
        if start not in self._to_take_in:
            return None
        try:
            return take_in({day: self._plan.take_in[day] for day in self._to_take_in[start]})
        except BaseException:
            self._workers.stop()  # or later spans would go without these days, and not know
            raise
        finally:
            self._is_taken_in[start].set()

    def _wait_for_history(self, days: Sequence[date]) -> None:
        """Wait for the spans that the days rest on. They are earlier, and so have been started."""
        for start in self._store.by_span(self._recipe.with_calibration(days)):
            while start in self._is_taken_in and not self._is_taken_in[start].wait(POLL_SECONDS):
                self._workers.check()
        self._workers.check()


def side_by_side(
    function: Callable[[Item], Result], items: Sequence[Item], at_once: int, workers: Workers
) -> list[Result]:
    """Call a function that gives jobs to the workers, for several items at once, starting them in order.

    After an error no further item is started. It is raised when none is running any more.
    """
    if len(items) <= 1:
        return [function(item) for item in items]

    def call(item: Item) -> Result:
        workers.check()
        return function(item)

    with concurrent.futures.ThreadPoolExecutor(at_once) as pool:
        # Prefect knows the running flow by its context variables, which a new thread does not inherit.
        futures = [pool.submit(contextvars.copy_context().run, call, item) for item in items]
        try:
            finished, _ = concurrent.futures.wait(futures, return_when=concurrent.futures.FIRST_EXCEPTION)
            if any(isinstance(future.exception(), FatalError) for future in finished):
                workers.stop()
        except BaseException:  # the run was interrupted or cancelled
            workers.stop()
            raise
        finally:
            pool.shutdown(wait=False, cancel_futures=True)

    raise_first_cause(future.exception() for future in futures if not future.cancelled())
    return [future.result() for future in futures]


def each_day(
    function: Callable[[date], Result], days: Sequence[date], workers: Workers
) -> tuple[dict[date, Result], dict[date, Failure]]:
    """Call a function for the days side by side. Return its results, and why the other days failed."""

    def attempt(day: date) -> Result | Failure:
        try:
            return function(day)
        except FatalError:
            raise
        except Exception as error:
            return Failure.of(error)

    # One day more than there are workers keeps them busy while a day is at its gate.
    outcomes = side_by_side(attempt, days, workers.count + 1, workers)

    results = {}
    failures = {}
    for day, outcome in zip(days, outcomes, strict=True):
        if isinstance(outcome, Failure):
            failures[day] = outcome
        else:
            results[day] = outcome
    return results, failures
