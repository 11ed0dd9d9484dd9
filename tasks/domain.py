"""A configuration, made into the things that a run works with. Nothing here needs Prefect."""

import functools
from collections.abc import Callable
from dataclasses import replace
from datetime import date, datetime, timedelta
from typing import Any

from schemas.config import Config
from schemas.periods import days_to_produce, days_to_verify
from schemas.products import layouts
from sunfield.atmosphere.fields import AtmosphereInputs
from sunfield.cache import fingerprint
from sunfield.days import days_between
from sunfield.engine import cost
from sunfield.engine.plan import Facts, Plan, Request
from sunfield.engine.survey import Survey
from sunfield.imagery.local_files import NoFilesError
from sunfield.imagery.scenes import EmptiedSource, Source
from sunfield.retrieval.shadows import needed_margin
from sunfield.store.domain import DomainStore
from sunfield.store.location import open_objects
from sunfield.store.manifest import read_manifest
from sunfield.store.objects import Objects, sound_json
from sunfield.store.products import axis_length
from sunfield.store.retention import Pruned, Pruner


class Domain:
    """A configuration with its store opened. Nothing is written until a run creates the store.

    With `until`, no later image is seen, and that day's work is kept apart from its full run. This is for a nowcast.
    """

    def __init__(self, config: Config, until: datetime | None = None) -> None:
        objects = open_objects(config.store)
        self.config = _on_the_stores_side_of_the_date_line(config, objects)
        self.until = until
        self.recipe = self.config.recipe()
        self.grid = self.recipe.grid
        self.calendar = self.recipe.calendar
        self.method = self.recipe.method
        self.store = DomainStore.open(
            objects,
            self.grid,
            self.calendar,
            needed_margin(self.grid, self.calendar.slot_minutes, self.method, config.source.has_thermal_channel),
            layouts(self.grid, self.calendar, config.name),
            source_settings=fingerprint(config.source.calibration()),
            live_day=self.calendar.day_of(until) if until else None,
        )

    @functools.cached_property
    def source(self) -> Source:
        """Return the source of images. A store that has images can be carried on when all its files are deleted."""
        source = self.config.source.build(self.store.manifest.image_grid)
        try:
            source.holdings()
        except NoFilesError as error:
            if not self.store.work.variants():
                raise
            return EmptiedSource(source.channels, str(error))
        return source

    @functools.cached_property
    def atmosphere_source(self) -> Any:
        """Return CAMS or the user's files, for a domain that has either."""
        from sunfield.atmosphere.cams import Cams
        from sunfield.atmosphere.files import AtmosphereFiles

        if self.config.atmosphere.path:
            return AtmosphereFiles(self.config.atmosphere.path, self.grid)
        return Cams(self.grid)

    def check_inputs(self) -> str:
        """Fail early, and once, if the images or the atmosphere cannot be had. Return what images there are."""
        holdings = self.source.holdings()
        if self.config.atmosphere.cams:
            from sunfield.atmosphere.jobs import access

            access()
        elif self.config.atmosphere.path:
            midnight = self.calendar.midnight(self.config.start)
            self.atmosphere_source.between(midnight, midnight)
        return holdings

    def atmosphere_from_files(self, day: date) -> AtmosphereInputs:
        start = self.calendar.midnight(day)
        fields = self.atmosphere_source.between(start, start + timedelta(days=1))
        return AtmosphereInputs(tuple(fields), self.config.atmosphere.constants).rounded()

    def survey(self) -> Survey:
        # The user's atmosphere files may have changed under a published day. What CAMS once delivered does not.
        if not self.config.atmosphere.path:
            return Survey(self.store, self.recipe, self.source)
        return Survey(self.store, self.recipe, self.source, lambda day: self.atmosphere_from_files(day).digest())

    def plan(self, request: Request, list_new: bool = False) -> tuple[Facts, Plan]:
        """Plan a request. Unless `list_new`, an archive is not asked about days that no run has seen."""
        is_local = self.config.source.kind in ("cf", "satpy")
        return self.survey().plan(request.days, request.forced, list_new=list_new or is_local)

    def backfill_request(self, first: date, last: date, force: bool, allow_less_coverage: bool) -> Request:
        days = days_to_produce(self.config, first, last)
        forced = frozenset(days) if force else frozenset()
        return Request(days, forced, allow_less_coverage)

    def daily_request(self, day: date | None, force: bool, allow_less_coverage: bool) -> Request:
        """Ask for one day or, without one, for yesterday and the recent days back to the first that has been run."""
        if day:
            return self.backfill_request(day, day, force, allow_less_coverage)

        yesterday = self.calendar.yesterday()
        request = self.backfill_request(yesterday, yesterday, force, allow_less_coverage)
        first_run = min([*self.store.records.days_run(), yesterday])
        first_recent = yesterday - timedelta(days=self.config.schedule.look_back_days)
        return replace(request, days=days_between(max(first_run, first_recent), yesterday))

    def days_to_verify(self, first: date | None, last: date | None) -> list[date]:
        records = self.store.records
        known = {*records.days("published"), *records.days("damaged"), *records.unfinished()}

        # The time axis may reach beyond the records, if those have been lost.
        metadata = sound_json(self.store.objects.read("daily.zarr/zarr.json"))
        days_on_axis = self.store.products["daily"].days_in(range(axis_length(metadata)))
        known.update(days_on_axis[-1:])
        return days_to_verify(self.config, sorted(known), first, last)

    def prune(self, announce: Callable[[str], None], dry_run: bool = False) -> list[Pruned]:
        """Delete what is older than `[retention]` keeps."""
        pruner = Pruner(self.store, announce, dry_run)
        retention = self.config.retention
        today = self.calendar.yesterday() + timedelta(days=1)

        pruned = []
        if retention.images_days:
            # Samples stay for as long as a daily run may need them as history.
            samples_days = self.method.history_days + self.config.schedule.look_back_days
            pruned += pruner.images(today - timedelta(days=retention.images_days), today - timedelta(days=samples_days))
        if retention.nowcast_days:
            pruned += pruner.forecasts("nowcast", today - timedelta(days=retention.nowcast_days))
        if retention.forecast_days:
            pruned += pruner.forecasts("forecast", today - timedelta(days=retention.forecast_days))
        return pruned

    def check_room(self, plan: Plan) -> list[str]:
        """Raise if a plan cannot fit on this machine's disks. Return warnings if it may not."""
        return cost.check_room(self.store, self.recipe, self.source, plan)

    def cost_text(self, plan: Plan) -> str:
        download_bytes = cost.traffic(self.store, self.recipe, self.source, plan).download_bytes
        store_bytes = cost.store_bytes(self.store, self.recipe, self.source, plan)
        download = f"about {cost.bytes_text(download_bytes)}" if download_bytes else "nothing"
        return f"Expected download: {download}. The store will grow by about {cost.bytes_text(store_bytes)}."


def _on_the_stores_side_of_the_date_line(config: Config, objects: Objects) -> Config:
    """Keep the offset of a store that release 0.1.0 made, which gave some grids -12 hours where today's get +12."""
    if config.utc_offset is not None or config.calendar.utc_offset_hours != 12:
        return config
    manifest = read_manifest(objects)
    if manifest and manifest.utc_offset == -12:
        return config.model_copy(update={"utc_offset": -12})
    return config
