"""CAMS for a store's days: ordered by the month and ahead of need, and kept in `work/`.

A job's identifier is in the store while it is queued, so a later run waits for it and does not order again.
"""

import contextlib
import itertools
import json
import tempfile
import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

from sunfield.atmosphere import cams
from sunfield.atmosphere.cams import Cams, Period
from sunfield.atmosphere.fields import AtmosphereField
from sunfield.atmosphere.jobs import LostJobError
from sunfield.days import Calendar, days_between
from sunfield.remote.retry import DownloadError
from sunfield.store.objects import Objects
from sunfield.store.products import sound_json

_JOBS = "records/cams-jobs"
_JOBS_AHEAD = 6
#: Older fields are on tape, whose queue is so many times longer.
_ON_DISK, _TAPE_PATIENCE = timedelta(days=30), 8
_NOWCAST_PATIENCE_SECONDS = 120.0


@dataclass
class _Order:
    """Days of one month and one data set. One that `is_resumed` was submitted by an earlier run."""

    days: list[date]
    is_reanalysis: bool
    job: str | None = None
    is_resumed: bool = False
    is_over: bool = False
    fault: str | None = None
    lock: threading.Lock = field(default_factory=threading.Lock)

    @property
    def key(self) -> str:
        return f"{_JOBS}/{self.days[0]}_{self.days[-1]}.json"


class CamsDays:
    """For one run, on any of its threads. `check` raises if the run is to stop."""

    def __init__(self, source: Cams, objects: Objects, calendar: Calendar, check: Callable[[], None]) -> None:
        self._source, self._objects, self._calendar, self._check = source, objects, calendar, check
        self._orders: dict[date, _Order] = {}
        self._ordering, self._unready = threading.RLock(), threading.Lock()
        self._waiting_since: float | None = None

    def expect(self, days: Iterable[date]) -> None:
        """Order the first months of those that will be asked for."""
        with self._ordering:
            new = [day for day in sorted(days) if day not in self._orders and self._can_be_ordered(day)]
            if not (lacking := [day for day in new if "cams.json" not in self._objects.names(f"work/{day}")]):
                return
            for order in self._queued_earlier():
                self._orders |= dict.fromkeys(set(order.days).intersection(lacking), order)
            for (_, is_reanalysis), group in itertools.groupby(
                (day for day in lacking if day not in self._orders),
                lambda day: (day.replace(day=1), self._is_reanalysed(day)),
            ):
                order = _Order(list(group), is_reanalysis)
                self._orders |= dict.fromkeys(order.days, order)
            self._submit_ahead()

    def on(self, day: date, known_at: datetime | None = None) -> list[AtmosphereField]:
        """Nothing for a day that CAMS does not cover. With `known_at`, for a nowcast, which cannot wait long."""
        if fields := self._saved(day):
            return fields
        if self._calendar.midnight(day).date() < cams.FIRST_REANALYSIS:
            return []
        if known_at or not self._can_be_ordered(day):
            return self._so_far(day, known_at or datetime.now(UTC))
        with self._ordering:
            self.expect([day])
            order = self._orders.setdefault(day, _Order([day], self._is_reanalysed(day)))  # its copy may be damaged
        with order.lock:
            if not order.is_over:
                self._complete(order)
        if order.fault:
            raise DownloadError(order.fault)
        return self._saved(day)

    def _so_far(self, day: date, known_at: datetime) -> list[AtmosphereField]:
        """From whichever run is out. It is kept for the day's later nowcasts, and not for its full run."""
        with self._unready:
            if not (fields := self._saved(day, "cams-early")):
                period, patience = self._period(day, False), min(cams.QUEUE_SECONDS, _NOWCAST_PATIENCE_SECONDS)
                self._save(day, self._source.between(period.start, period.end, known_at, patience), "cams-early")
            return fields or self._saved(day, "cams-early")

    def _period(self, day: date, is_reanalysis: bool) -> Period:
        """A forecast is the last of 00 UTC before the day, so a backfill and the schedule get the same."""
        start = self._calendar.midnight(day)
        return Period(start, start + timedelta(days=1), None if is_reanalysis else cams.midnight_run(start))

    def _is_reanalysed(self, day: date) -> bool:
        return self._source.is_reanalysed(self._period(day, True).end.date())

    def _can_be_ordered(self, day: date) -> bool:
        run = cams.midnight_run(self._calendar.midnight(day))
        return run.date() >= cams.FIRST_REANALYSIS and run + cams.READY_AFTER <= datetime.now(UTC)

    def _queued_earlier(self) -> list[_Order]:
        orders = []
        for data in self._objects.read_many([f"{_JOBS}/{name}" for name in self._objects.names(_JOBS)]):
            with contextlib.suppress(KeyError, TypeError, ValueError):
                note = json.loads(data or b"")
                days = days_between(date.fromisoformat(note["first"]), date.fromisoformat(note["last"]))
                orders.append(_Order(days, note["is_reanalysis"], note["job"], is_resumed=True))
        return orders

    def _in_queue(self) -> int:
        with self._ordering:
            return len({order.job for order in self._orders.values() if order.job})

    def _submit_ahead(self) -> None:
        """A refusal is left for the day that needs the order to meet again, and to report."""
        with self._ordering, contextlib.suppress(DownloadError):
            for _, order in sorted(self._orders.items()):
                if not (order.job or order.is_over):
                    if self._in_queue() >= _JOBS_AHEAD:
                        return
                    self._submit(order)

    def _submit(self, order: _Order) -> str:
        with self._ordering:
            if not order.job:
                order.job = self._source.order([self._period(day, order.is_reanalysis) for day in order.days])
                note = {"first": str(order.days[0]), "last": str(order.days[-1]), "is_reanalysis": order.is_reanalysis}
                self._objects.write_json(order.key, note | {"job": order.job})
            return order.job

    def _complete(self, order: _Order) -> None:
        try:
            try:
                self._collect(order)
            except LostJobError:
                if not order.is_resumed:
                    raise
                self._forget(order)  # results expire after some days
                self._collect(order)
        except DownloadError as error:
            order.fault = str(error)
            if not isinstance(error, LostJobError):
                order.is_over = True
                return
        order.is_over, self._waiting_since = True, None
        self._forget(order)
        self._submit_ahead()

    def _collect(self, order: _Order) -> None:
        """Patience runs from the last delivery, so a queue that stands still is not waited out for every month."""
        is_on_tape = order.days[0] < datetime.now(UTC).date() - _ON_DISK
        patience = cams.QUEUE_SECONDS * (_TAPE_PATIENCE if is_on_tape else 1)

        def gives_up() -> bool:
            self._check()
            since = self._waiting_since = self._waiting_since or time.monotonic()
            return time.monotonic() - since > patience

        is_stuck = not order.job and gives_up() and self._in_queue() >= _JOBS_AHEAD
        if is_stuck or not self._source.jobs.wait(job := self._submit(order), gives_up):
            raise DownloadError(
                f"CAMS still queued the request after {patience / 60:.0f} minutes; the next run takes it up"
            )
        with tempfile.TemporaryDirectory() as folder:
            files = self._source.jobs.download(job, Path(folder))
            for day in order.days:
                if not self._saved(day):
                    self._save(day, self._source.fields(files, self._period(day, order.is_reanalysis)))

    def _forget(self, order: _Order) -> None:
        with self._ordering:
            self._objects.delete_many([order.key])
            order.job = None

    def _saved(self, day: date, name: str = "cams") -> list[AtmosphereField]:
        return list(map(AtmosphereField.from_record, sound_json(self._objects.read(f"work/{day}/{name}.json")) or ()))

    def _save(self, day: date, fields: list[AtmosphereField], name: str = "cams") -> None:
        if fields:
            self._objects.write(f"work/{day}/{name}.json", json.dumps([each.as_record() for each in fields]).encode())
