"""CAMS for a store's days: ordered by the month and ahead of need, and kept in `work/`.

CAMS puts each order in a queue as a *job*. A job's identifier is in the store while it is queued, so a later run waits
for it and does not order again.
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
from sunfield.atmosphere.cams import Cams, CamsPeriod
from sunfield.atmosphere.fields import AtmosphereField
from sunfield.atmosphere.jobs import LostJobError
from sunfield.days import Calendar, days_between
from sunfield.remote.retry import DownloadError
from sunfield.store.objects import Objects, sound_json

_JOBS_FOLDER = "records/cams-jobs"
#: The files in `work/DAY/` of the day's own fields, and of those that stood in for them before they were out.
_FINAL_FILE = "cams.json"
_EARLY_FILE = "cams-early.json"

_MOST_JOBS_AHEAD = 6
#: Older fields are on tape, whose queue is so many times longer.
_TIME_ON_DISK = timedelta(days=30)
_TAPE_PATIENCE_FACTOR = 8
_NOWCAST_PATIENCE_SECONDS = 120.0


@dataclass
class _Order:
    """Days of one month and one data set, which are asked for as one job."""

    days: list[date]
    is_reanalysis: bool
    #: The identifier of its job, while that is in the queue.
    job: str | None = None
    #: Whether an earlier run submitted it.
    is_resumed: bool = False
    #: Whether this run has finished with it, by delivery or by a `fault`.
    is_over: bool = False
    fault: str | None = None
    #: Held by the thread that waits for the job. Threads that need its other days wait for that one.
    lock: threading.Lock = field(default_factory=threading.Lock)

    @property
    def key(self) -> str:
        return f"{_JOBS_FOLDER}/{self.days[0]}_{self.days[-1]}.json"


class CamsDays:
    """The CAMS fields of one run's days. Any of its threads may ask. `check` raises if the run is to stop."""

    def __init__(self, source: Cams, objects: Objects, calendar: Calendar, check: Callable[[], None]) -> None:
        self._source = source
        self._objects = objects
        self._calendar = calendar
        self._check = check

        self._orders: dict[date, _Order] = {}
        #: It guards `_orders` and each order's `job`. It is taken after an order's own lock, and never before.
        self._ordering = threading.RLock()
        #: It keeps two threads from fetching the same early fields.
        self._fetching_early = threading.Lock()
        #: When the run began to wait for the queue, since the last delivery, by `time.monotonic`.
        self._waiting_since: float | None = None

    def expect(self, days: Iterable[date]) -> None:
        """Take note of the days that will be asked for, and submit the orders of their first months."""
        with self._ordering:
            lacking = [day for day in sorted(days) if self._needs_order(day)]
            if not lacking:
                return

            for order in self._orders_of_earlier_runs():
                for day in set(order.days).intersection(lacking):
                    self._orders[day] = order

            unordered = [day for day in lacking if day not in self._orders]
            for (_, is_reanalysis), group in itertools.groupby(unordered, self._month_and_data_set):
                order = _Order(days=list(group), is_reanalysis=is_reanalysis)
                self._orders |= dict.fromkeys(order.days, order)

            self._submit_ahead()

    def on(self, day: date, known_at: datetime | None = None) -> list[AtmosphereField]:
        """Return a day's fields, and wait for its order if need be. There are none for a day that CAMS does not cover.

        A nowcast, which cannot wait long, gives `known_at`, and gets the fields of a run that was out by then.
        Raises `DownloadError` if the order has failed.
        """
        fields = self._saved(day)
        if fields:
            return fields
        if self._calendar.midnight(day).date() < cams.FIRST_REANALYSIS:
            return []
        if known_at or not self._can_be_ordered(day):
            return self._early_fields(day, known_at or datetime.now(UTC))

        with self._ordering:
            self.expect([day])
            # `expect` orders no day that has a file in the store, but that file may be damaged.
            single_day = _Order(days=[day], is_reanalysis=self._is_reanalysed(day))
            order = self._orders.setdefault(day, single_day)

        with order.lock:
            if not order.is_over:
                self._complete(order)
        if order.fault:
            raise DownloadError(order.fault)
        return self._saved(day)

    def _early_fields(self, day: date, known_at: datetime) -> list[AtmosphereField]:
        """Return the fields of whichever run is out. They are kept for the day's later nowcasts, not its full run."""
        with self._fetching_early:
            fields = self._saved(day, _EARLY_FILE)
            if fields:
                return fields

            period = self._period(day, is_reanalysis=False)
            patience_seconds = min(cams.QUEUE_SECONDS, _NOWCAST_PATIENCE_SECONDS)
            fields = self._source.between(period.start, period.end, known_at, patience_seconds)
            self._save(day, fields, _EARLY_FILE)
            return self._saved(day, _EARLY_FILE)

    def _period(self, day: date, is_reanalysis: bool) -> CamsPeriod:
        return CamsPeriod.of_day(self._calendar.midnight(day), is_reanalysis)

    def _is_reanalysed(self, day: date) -> bool:
        return self._source.is_reanalysed(self._period(day, is_reanalysis=True).end.date())

    def _month_and_data_set(self, day: date) -> tuple[date, bool]:
        return day.replace(day=1), self._is_reanalysed(day)

    def _can_be_ordered(self, day: date) -> bool:
        run = cams.midnight_run(self._calendar.midnight(day))
        is_covered = run.date() >= cams.FIRST_REANALYSIS
        return is_covered and run + cams.READY_AFTER <= datetime.now(UTC)

    def _needs_order(self, day: date) -> bool:
        if day in self._orders or not self._can_be_ordered(day):
            return False
        return _FINAL_FILE not in self._objects.names(f"work/{day}")

    def _orders_of_earlier_runs(self) -> list[_Order]:
        """Return the orders whose jobs are noted in the store. A note that cannot be read is passed over."""
        keys = [f"{_JOBS_FOLDER}/{name}" for name in self._objects.names(_JOBS_FOLDER)]
        orders = []
        for data in self._objects.read_many(keys):
            with contextlib.suppress(KeyError, TypeError, ValueError):
                note = json.loads(data or b"")
                days = days_between(date.fromisoformat(note["first"]), date.fromisoformat(note["last"]))
                orders.append(_Order(days=days, is_reanalysis=note["is_reanalysis"], job=note["job"], is_resumed=True))
        return orders

    def _is_queue_full(self) -> bool:
        with self._ordering:
            jobs = {order.job for order in self._orders.values() if order.job}
            return len(jobs) >= _MOST_JOBS_AHEAD

    def _submit_ahead(self) -> None:
        """Submit the earliest orders until the queue is full.

        A refusal is left for the day that needs the order to meet again, and to report.
        """
        with self._ordering, contextlib.suppress(DownloadError):
            for day in sorted(self._orders):
                order = self._orders[day]
                if order.job or order.is_over:
                    continue
                if self._is_queue_full():
                    return
                self._submit(order)

    def _submit(self, order: _Order) -> str:
        """Put an order in the queue and note that in the store, unless it is there already. Return its job."""
        with self._ordering:
            if not order.job:
                periods = [self._period(day, order.is_reanalysis) for day in order.days]
                order.job = self._source.order(periods)
                note = {
                    "first": str(order.days[0]),
                    "last": str(order.days[-1]),
                    "is_reanalysis": order.is_reanalysis,
                    "job": order.job,
                }
                self._objects.write_json(order.key, note)
            return order.job

    def _complete(self, order: _Order) -> None:
        """Wait for an order, and either save its days or keep its fault."""
        try:
            self._collect_or_order_again(order)
        except LostJobError as error:
            order.fault = str(error)
        except DownloadError as error:
            # The job may yet be delivered, so its note stays for the next run.
            order.fault = str(error)
            order.is_over = True
            return

        order.is_over = True
        self._waiting_since = None
        self._forget_job(order)
        self._submit_ahead()

    def _collect_or_order_again(self, order: _Order) -> None:
        try:
            self._collect(order)
        except LostJobError:
            if not order.is_resumed:
                raise
            # The results of an earlier run's job expire after some days.
            self._forget_job(order)
            self._collect(order)

    def _collect(self, order: _Order) -> None:
        job = self._delivered_job(order)
        with tempfile.TemporaryDirectory() as folder:
            files = self._source.jobs.download(job, Path(folder))
            for day in order.days:
                if not self._saved(day):
                    period = self._period(day, order.is_reanalysis)
                    self._save(day, self._source.fields(files, period))

    def _delivered_job(self, order: _Order) -> str:
        """Submit an order if need be, and return its job once the results are ready."""
        patience_seconds = cams.QUEUE_SECONDS
        is_on_tape = order.days[0] < datetime.now(UTC).date() - _TIME_ON_DISK
        if is_on_tape:
            patience_seconds *= _TAPE_PATIENCE_FACTOR

        def gives_up() -> bool:
            self._check()
            return self._seconds_waited() > patience_seconds

        # No job is added to a queue that is full and stands still.
        is_stuck = not order.job and gives_up() and self._is_queue_full()
        if not is_stuck:
            job = self._submit(order)
            if self._source.jobs.wait(job, gives_up):
                return job
        raise DownloadError(
            f"CAMS still queued the request after {patience_seconds / 60:.0f} minutes; the next run takes it up"
        )

    def _seconds_waited(self) -> float:
        """Return the time waited since the last delivery, so that a stalled queue is not waited out for every month."""
        # Another thread's delivery may reset the attribute at any moment, so it is read only once.
        since = self._waiting_since or time.monotonic()
        self._waiting_since = since
        return time.monotonic() - since

    def _forget_job(self, order: _Order) -> None:
        with self._ordering:
            self._objects.delete_many([order.key])
            order.job = None

    def _saved(self, day: date, file: str = _FINAL_FILE) -> list[AtmosphereField]:
        """Return the fields that the store has of a day: none if their file is missing or damaged."""
        records = sound_json(self._objects.read(f"work/{day}/{file}")) or []
        return [AtmosphereField.from_record(record) for record in records]

    def _save(self, day: date, fields: list[AtmosphereField], file: str = _FINAL_FILE) -> None:
        if fields:
            records = [each.as_record() for each in fields]
            self._objects.write(f"work/{day}/{file}", json.dumps(records).encode())
