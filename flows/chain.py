"""The chain: take days in, retrieve them in pieces, and commit them. Every step ends with its gate.

`sunfield.engine.schedule` decides what runs at the same time. What each step learns is entered in the logbook.
"""

import functools
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from typing import TypeVar

from sunfield.days import days_text
from sunfield.engine.account import Learned, doubts_of_gain, learned_from
from sunfield.engine.failures import Failure
from sunfield.engine.pieces import Piece, Span
from sunfield.engine.plan import Plan, Reason
from sunfield.engine.schedule import Schedule
from sunfield.errors import FatalError
from sunfield.store.work import LostWorkError
from tasks.atmosphere import atmosphere
from tasks.calibrate import calibrate
from tasks.clear_sky import clear_sky
from tasks.cloud_index import cloud_index
from tasks.download import download
from tasks.irradiance import Irradiances, irradiance
from tasks.logbook import Logbook
from tasks.publish import publish
from tasks.reference import reference
from tasks.run import Run
from tasks.step import StepResult

Result = TypeVar("Result")


def take_in(run: Run, book: Logbook, days: Mapping[date, Reason], *after: StepResult) -> StepResult:
    downloads = book.enter(download(run, days, *after))
    return book.enter(calibrate(run, downloads))


def retrieve(run: Run, book: Logbook, piece: Piece, after: StepResult) -> Irradiances:
    ground = book.enter(reference(run, piece, after))
    clouds = book.enter(cloud_index(run, piece, ground))
    clear = book.enter(clear_sky(run, piece))
    return book.enter(irradiance(run, piece, clouds, clear, book.account))


def produce_span(run: Run, book: Logbook, schedule: Schedule, days: Sequence[date], after: StepResult) -> None:
    """Retrieve and publish those of a span's days that still need it, now that their images and air are known."""
    atmospheres = book.enter(atmosphere(run, _still_to_retrieve(book, days))).value
    wanted = {day: atmospheres[day] for day in _still_to_retrieve(book, list(atmospheres))}
    if not wanted:
        return

    span = Span.of(run.store.work, run.domain.recipe, book.account.facts.images, wanted)
    book.note(doubts_of_gain(span))
    pieces = schedule.each_piece(span, lambda piece: retrieve(run, book, piece, after))
    book.enter(publish(run, span, pieces, book.account))


def carry_out(run: Run, book: Logbook, plan: StepResult[Plan]) -> None:
    """Do a plan's work, span by span. Only a fatal error ends it: any other fails the days of its span."""
    schedule = Schedule(plan.value, run.store, run.domain.recipe, run.workers)
    if run.cams:
        run.cams.expect(plan.value.retrieve)

    def take_in_span(days: Mapping[date, Reason]) -> StepResult:
        return take_in(run, book, days, plan)

    def finish_span(days: list[date], taken_in: StepResult | None) -> None:
        try:
            with_work_restored(run, book, functools.partial(produce_span, run, book, schedule, days, taken_in or plan))
        except FatalError:
            raise
        except Exception as error:
            struck = [day for day in days if day not in book.account.gaps]
            book.note(Learned(failures=dict.fromkeys(struck, Failure.of(error))), step="retrieval")
        book.account.write_notes(run.store.records, days)

    schedule.each_span(take_in_span, finish_span)


def with_work_restored(run: Run, book: Logbook, attempt: Callable[[], Result]) -> Result:
    """Make an attempt. Days whose objects in `work/` prove to be missing or wrong are taken in again, once each."""
    restored: set[date] = set()
    while True:
        try:
            return attempt()
        except LostWorkError as error:
            lost = error.days - restored
            if not lost:
                raise
            run.announce(f"{error} Taking {days_text(lost)} in again.")
            book.note(Learned(lost_work=lost))
            take_in(run, book, dict.fromkeys(sorted(lost), "damaged"))
            restored |= lost


def _still_to_retrieve(book: Logbook, days: Sequence[date]) -> list[date]:
    plan = book.account.plan(days)
    # A day is impossible for lack of usable images, which is the calibration's finding.
    book.note(learned_from(plan), step="calibration")
    return list(plan.retrieve)
