"""What every task of a run is given."""

import contextlib
import functools
import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING, Literal, Protocol, TypeVar

from prefect.logging import get_run_logger

from sunfield.engine.allocator import keep_freed_memory
from sunfield.engine.cluster import open_workers
from sunfield.engine.plan import Request
from sunfield.engine.workers import Workers
from sunfield.grid import Window
from sunfield.retrieval.tile import TileDay
from sunfield.store.domain import DomainStore
from sunfield.store.lock import StoreLock
from tasks.domain import Domain

if TYPE_CHECKING:
    from sunfield.engine.cams_days import CamsDays

Result = TypeVar("Result")
Stage = Literal["fetched", "calibrated", "retrieved"]


class Advance(Protocol):
    def __call__(self, stage: Stage, days: float, download_bytes: int = 0) -> None:
        """Show that so many more days have passed a stage."""


def _show_nothing(stage: Stage, days: float, download_bytes: int = 0) -> None:
    """Stand in for a progress bar."""


@dataclass(frozen=True)
class Run:
    """A run's means. Tasks change nothing here: what they find out, they return."""

    domain: Domain
    request: Request
    workers: Workers
    logger: logging.Logger | logging.LoggerAdapter
    #: The orders with CAMS, if the domain uses it.
    cams: "CamsDays | None" = None
    advance: Advance = _show_nothing

    @property
    def store(self) -> DomainStore:
        return self.domain.store

    def log(self, message: str) -> None:
        """Write to Prefect's log of the run."""
        self.logger.info("%s", message)

    def announce(self, message: str) -> None:
        """Write to Prefect's log of the run, and to the terminal."""
        self.log(message)
        logging.getLogger("sunfield").info("%s", message)

    def span_lock(self, day: date) -> StoreLock:
        """Return the lock for commits to the span that a day lies in."""
        return self.product_lock(str(self.store.span_start(day)))

    def product_lock(self, name: str) -> StoreLock:
        """Return the lock of a forecast product."""
        return self.store.lock(name, self.announce, self.workers.check)

    def each_tile(self, function: Callable[[TileDay], Result], day: date) -> list[Result]:
        """Call a function for every tile of a day, on the workers."""
        tile_day = functools.partial(TileDay, self.domain.grid, self.domain.calendar, day, self.domain.method)
        return self.workers.map([functools.partial(_on_tile, function, tile_day, tile) for tile in self.store.tiles])


def _on_tile(function: Callable[[TileDay], Result], tile_day: Callable[[Window], TileDay], window: Window) -> Result:
    return function(tile_day(window))  # made here, so that the tile's geometry is freed with the call


@contextlib.contextmanager
def open_run(domain: Domain, request: Request) -> Iterator[Run]:
    """Start the workers for a run. This must be called within a flow."""
    keep_freed_memory()
    compute = domain.config.compute
    with open_workers(compute.scheduler, compute.threads, stall_seconds=60 * compute.stall_minutes) as workers:
        try:
            yield Run(domain, request, workers, get_run_logger(), _cams_days(domain, workers))
        finally:
            workers.stop()
            domain.store.work.forget_cache()


def _cams_days(domain: Domain, workers: Workers) -> "CamsDays | None":
    if not domain.config.atmosphere.cams:
        return None
    from sunfield.engine.cams_days import CamsDays

    return CamsDays(domain.atmosphere_source, domain.store.objects, domain.calendar, workers.check)
