"""A configuration, made into the things that a run works with. Nothing here needs Prefect."""

import functools
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from typing import Any

from schemas.config import Config
from schemas.periods import days_to_produce, days_to_verify
from schemas.products import layouts
from sunfield.atmosphere.fields import AtmosphereInputs
from sunfield.cache import fingerprint
from sunfield.days import days_between
from sunfield.engine import cost
from sunfield.engine.plan import Facts, Plan
from sunfield.engine.survey import Survey
from sunfield.imagery.local_files import NoFilesError
from sunfield.imagery.scenes import Emptied, Source
from sunfield.store.domain import DomainStore
from sunfield.store.location import open_objects
from sunfield.store.manifest import read_manifest
from sunfield.store.products import axis_length, sound_json
from sunfield.store.retention import Pruned, Pruner


@dataclass(frozen=True)
class Request:
    """The days that a run is asked for. Those that are `forced` are read and computed again in any case."""

    days: Sequence[date]
    forced: Collection[date] = ()
    allow_less_coverage: bool = False


class Domain:
    """With `until`, no later image is seen, and that day's work is kept apart from its full run."""

    def __init__(self, config: Config, until: datetime | None = None) -> None:
        objects = open_objects(config.store)
        if config.utc_offset is None and config.calendar.utc_offset_hours == 12 and (made := read_manifest(objects)):
            # Release 0.1.0 put such grids on the other side of the date line.
            config = config.model_copy(update={"utc_offset": -12}) if made.utc_offset == -12 else config
        self.config, self.until, self.recipe = config, until, config.recipe()
        self.grid, self.calendar, self.method = self.recipe.grid, self.recipe.calendar, self.recipe.method
        self.store = DomainStore.open(
            objects,
            self.grid,
            self.calendar,
            layouts(self.grid, self.calendar, config.name),
            fingerprint(config.source.calibration()),
            until and self.calendar.day_of(until),
        )

    @functools.cached_property
    def source(self) -> Source:
        """A store that has images can be carried on when all its source files have been deleted."""
        source = self.config.source.build(self.grid)
        try:
            source.holdings()
        except NoFilesError as error:
            if not self.store.work.variants():
                raise
            return Emptied(source.channels, str(error))
        return source

    @functools.cached_property
    def air_source(self) -> Any:
        """CAMS or the user's files, for a domain that has either."""
        from sunfield.atmosphere.cams import Cams
        from sunfield.atmosphere.files import AtmosphereFiles

        return (
            AtmosphereFiles(self.config.atmosphere.path, self.grid) if self.config.atmosphere.path else Cams(self.grid)
        )

    def check_inputs(self) -> str:
        """Fail early, and once, if the images or the atmosphere cannot be had. Return what images there are."""
        holdings, midnight = self.source.holdings(), self.calendar.midnight(self.config.start)
        if self.config.atmosphere.cams:
            from sunfield.atmosphere.jobs import access

            access()
        elif self.config.atmosphere.path:
            self.air_source.between(midnight, midnight)
        return holdings

    def air_on(self, day: date) -> AtmosphereInputs:
        """From the user's files."""
        period = (self.calendar.midnight(day), self.calendar.midnight(day + timedelta(days=1)))
        return AtmosphereInputs(tuple(self.air_source.between(*period)), self.config.atmosphere.constants).rounded()

    def survey(self) -> Survey:
        """The user's atmosphere files may have changed under a published day. What CAMS once delivered does not."""
        atmosphere_of = (lambda day: self.air_on(day).digest()) if self.config.atmosphere.path else None
        return Survey(self.store, self.recipe, self.source, atmosphere_of)

    def backfill_request(self, first: date, last: date, force: bool, allow_less_coverage: bool) -> Request:
        days = days_to_produce(self.config, first, last)
        return Request(days, frozenset(days if force else ()), allow_less_coverage)

    def daily_request(self, day: date | None, force: bool, allow_less_coverage: bool) -> Request:
        """Without a day: yesterday, and the recent days back to the first that the store has seen."""
        newest = day or self.calendar.yesterday()
        request = self.backfill_request(newest, newest, force, allow_less_coverage)
        if day:
            return request
        records, window = self.store.records, timedelta(days=self.config.schedule.look_back_days)
        first = min([*records.days("published"), *records.days("gap"), *records.days("failed"), newest])
        return replace(request, days=days_between(max(first, newest - window), newest))

    def days_to_verify(self, first: date | None, last: date | None) -> list[date]:
        records = self.store.records
        touched = [*records.days("published"), *records.days("damaged"), *records.unfinished()]
        group = sound_json(self.store.objects.read("daily.zarr/zarr.json"))
        on_axis = self.store.products["daily"].days_in(range(axis_length(group)))
        return days_to_verify(self.config, sorted({*touched, *on_axis[-1:]}), first, last)

    def prune(self, tell: Callable[[str], None], dry_run: bool = False) -> list[Pruned]:
        """Delete what is older than `[retention]` keeps."""
        pruner, kept, today = (
            Pruner(self.store, tell, dry_run),
            self.config.retention,
            self.calendar.yesterday() + timedelta(1),
        )
        pruned = []
        if kept.images_days:
            in_history = self.method.history_days + self.config.schedule.look_back_days
            pruned += pruner.images(today - timedelta(kept.images_days), today - timedelta(in_history))
        for name, days in (("nowcast", kept.nowcast_days), ("forecast", kept.forecast_days)):
            pruned += pruner.forecasts(name, today - timedelta(days)) if days else []
        return pruned

    def check_room(self, plan: Plan) -> list[str]:
        return cost.check_room(self.store, self.recipe, self.source, plan)

    def cost_text(self, plan: Plan) -> str:
        downloaded = cost.traffic(self.store, self.source, plan).download_bytes
        stored = cost.store_bytes(self.store, self.recipe, self.source, plan)
        download = f"about {cost.bytes_text(downloaded)}" if downloaded else "nothing"
        return f"Expected download: {download}. The store will grow by about {cost.bytes_text(stored)}."

    def plan(self, request: Request, list_new: bool = False) -> tuple[Facts, Plan]:
        is_local = self.config.source.kind in ("cf", "satpy")
        return self.survey().plan(request.days, request.forced, list_new or is_local)
