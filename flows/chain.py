"""The chain: take days in, retrieve them in pieces, and commit them. Every step ends with its gate."""

import functools
import threading
from collections.abc import Callable, Iterable, Mapping
from datetime import date
from typing import TypeVar

from sunfield.days import days_text
from sunfield.engine.pieces import Piece, Span
from sunfield.engine.plan import Plan, Reason, plan
from sunfield.engine.workers import side_by_side
from sunfield.errors import FatalError, explained
from sunfield.store.work import LostWorkError
from tasks.atmosphere import atmosphere
from tasks.calibrate import calibrate
from tasks.clear_sky import clear_sky
from tasks.cloud_index import cloud_index
from tasks.download import download
from tasks.irradiance import Irradiances, irradiance
from tasks.publish import publish
from tasks.reference import reference
from tasks.run import Run
from tasks.step import StepResult, show_failures

Result = TypeVar("Result")
#: One computes while the other is at a gate. Each holds a full share of memory on every worker.
_PIECES_AT_ONCE = 2
#: One is taken in, one retrieved and one committed. There are more if a span has too few tiles for the workers.
_SPANS_AT_ONCE = 3


def take_in(run: Run, days: Mapping[date, Reason], *after: StepResult) -> StepResult:
    downloads = download(run, days, *after)
    images = calibrate(run, downloads)
    run.learn(images.value, downloads.failures | images.failures)
    return images


def retrieve(run: Run, piece: Piece, *after: StepResult) -> Irradiances:
    ground = reference(run, piece, *after)
    clouds = cloud_index(run, piece, ground)
    sky = clear_sky(run, piece)
    return irradiance(run, piece, clouds, sky)


class Production:
    """Carries out a plan, several spans at once. A span waits for nothing but the images of the spans before it."""

    def __init__(self, run: Run, planned: StepResult[Plan]) -> None:
        self._run, self._planned, first_plan = run, planned, planned.value
        self._to_take_in = run.store.by_span(first_plan.take_in)
        self._to_produce = run.store.by_span([*first_plan.retrieve, *first_plan.gaps, *first_plan.impossible])
        self._is_taken_in = {start: threading.Event() for start in self._to_take_in}
        self._room = threading.Semaphore(max(_PIECES_AT_ONCE, run.workers.count // len(run.store.tiles) + 1))

    def carry_out(self) -> None:
        starts = sorted(self._to_take_in.keys() | self._to_produce.keys())
        workers = self._run.workers
        if self._run.domain.config.atmosphere.cams:
            self._run.cams.expect(self._planned.value.retrieve)
        side_by_side(self._span, starts, _SPANS_AT_ONCE + workers.count // len(self._run.store.tiles), workers)

    def _span(self, start: date) -> None:
        run, days, after = self._run, self._to_produce.get(start, []), self._planned
        try:
            if start in self._to_take_in:
                after = take_in(run, {day: self._planned.value.take_in[day] for day in self._to_take_in[start]}, after)
        except BaseException:
            run.workers.stop()  # or later spans would go without these days, and not know
            raise
        finally:
            self._is_taken_in.get(start, threading.Event()).set()
        for earlier in self._is_taken_in.keys() & run.store.by_span(run.domain.recipe.with_history(days)).keys():
            while not self._is_taken_in[earlier].wait(timeout=1):
                run.workers.check()
        run.workers.check()
        try:
            with_work_restored(run, functools.partial(self._produce, days, after))
        except FatalError:
            raise
        except Exception as error:
            show_failures(
                run, "retrieval", StepResult(None, dict.fromkeys(set(days) - run.gaps.keys(), explained(error)))
            )
        self._keep_account(days)

    def _produce(self, days: list[date], after: StepResult) -> None:
        run = self._run
        airs = atmosphere(run, list(self._plan_again(days).retrieve))
        run.facts.atmospheres |= {day: air.digest() for day, air in airs.items()}
        if wanted := self._plan_again(airs).retrieve:
            span = Span.of(run.store.work, run.domain.recipe, run.facts.images, {day: airs[day] for day in wanted})
            pieces = span.pieces(run.workers.count)
            publish(
                run, span, side_by_side(functools.partial(self._piece, after), pieces, _PIECES_AT_ONCE, run.workers)
            )

    def _piece(self, after: StepResult, piece: Piece) -> Irradiances:
        with self._room:
            result = retrieve(self._run, piece, after)
        self._run.advance("retrieved", len(piece.span.days) * len(piece.tiles) / piece.of_tiles)
        return result

    def _plan_again(self, days: Iterable[date]) -> Plan:
        """With what is now known: scenes that looked new may have changed nothing, or have been of no use."""
        run = self._run
        again = plan([day for day in days if day not in run.failures], run.facts, run.domain.recipe, run.request.forced)
        run.gaps |= again.gaps
        run.unchanged.update(again.unchanged)
        show_failures(run, "calibration", StepResult(None, again.impossible))
        return again

    def _keep_account(self, days: list[date]) -> None:
        run, records = self._run, self._run.store.records
        gaps = {day: run.gaps[day] for day in days if day in run.gaps}
        noted = records.notes("gap", gaps)
        records.note("gap", {day: reason for day, reason in gaps.items() if noted.get(day) != reason})
        records.note("failed", {day: run.failures[day] for day in days if day in run.failures})
        records.forget("gap", run.published.intersection(days))


def with_work_restored(run: Run, attempt: Callable[[], Result]) -> Result:
    """Days whose objects in `work/` prove to be missing or wrong are taken in again, once each."""
    restored: set[date] = set()
    while True:
        try:
            return attempt()
        except LostWorkError as error:
            if not (lost := error.days - restored):
                raise
            run.tell(f"{error} Taking {days_text(lost)} in again.")
            run.facts.lost_work |= lost
            take_in(run, dict.fromkeys(sorted(lost), "damaged"))
            restored |= lost
