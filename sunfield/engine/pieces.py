"""The unit of retrieval: some days of one span, on some tiles."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np

from sunfield.atmosphere.fields import AtmosphereInputs
from sunfield.days import period_text
from sunfield.engine.plan import Recipe
from sunfield.grid import Window
from sunfield.physics.compiled import Packed
from sunfield.retrieval.calibration import Calibration, calibrate
from sunfield.retrieval.method import Method
from sunfield.retrieval.observations import ObservedDay, SampledDay
from sunfield.retrieval.scans import Channels, Scans
from sunfield.retrieval.tile import Sun, TileDay
from sunfield.store import manifest
from sunfield.store.image_records import SAMPLES, ImagesRecord, Samples
from sunfield.store.work import SNOW_STEP, DayArray, LostWorkError, Work


@dataclass(frozen=True)
class SpanDay:
    """What the retrieval of one day starts from, on any tile."""

    observed: ObservedDay
    calibration: Calibration
    #: Where its images lie, by channel.
    images: Mapping[str, DayArray]
    #: The names of its usable scenes.
    scene_names: tuple[str, ...]


@dataclass(frozen=True)
class Span:
    """Days that are retrieved and committed together, and the samples of all days in their references."""

    work: Work
    method: Method
    days: Mapping[date, SpanDay]
    sampled_days: Mapping[date, SampledDay]
    samples: Mapping[date, DayArray]
    sampled_hours: range

    @classmethod
    def of(
        cls,
        work: Work,
        recipe: Recipe,
        images: Mapping[date, ImagesRecord],
        atmospheres: Mapping[date, AtmosphereInputs],
    ) -> Self:
        """Gather the days that `atmospheres` has, given the records of their and their histories' `images`."""
        indexes = work.read_indexes({day: images[day] for day in atmospheres})
        lost = atmospheres.keys() - indexes.keys()
        if lost:
            raise LostWorkError(f"The index of {work.objects.url}/{work.folder(min(lost))} is damaged.", lost)

        sampled_days = recipe.sampled_days(images, recipe.with_calibration(atmospheres))
        history = [day for day in recipe.with_history(atmospheres) if day in images]
        samples = {day: images[day].samples[recipe.samples_key] for day in history}
        products = work.manifest.in_images(recipe.grid.whole)

        days = {}
        for day, index in sorted(indexes.items()):
            scans = Scans.of(index.scans())
            observed = ObservedDay(
                date=day,
                sun=Sun.on(recipe.calendar, day),
                scans=scans,
                channels=tuple(index.shards),
                footprint=products.hull(samples[day].footprint or products),
                atmosphere=atmospheres[day],
            )
            days[day] = SpanDay(
                observed=observed,
                calibration=calibrate(recipe.method, day, sampled_days),
                images={role: DayArray(day, role, shards) for role, shards in index.shards.items()},
                scene_names=tuple(sorted({index.frames[slot].name for slot in scans.by_slot})),
            )
        return cls(
            work=work,
            method=recipe.method,
            days=days,
            sampled_days=sampled_days,
            samples={day: DayArray(day, SAMPLES, each.shards) for day, each in samples.items()},
            sampled_hours=_sampled_hours(samples.values()),
        )

    def __str__(self) -> str:
        return period_text(self.days)

    def tile_day(self, day: date, tile: Window) -> TileDay:
        """Return a tile of the products as the retrieval sees it, which is as part of the images' grid."""
        layout = self.work.manifest
        return TileDay(layout.image_grid, layout.calendar, day, self.method, layout.in_images(tile))

    def pieces(self, workers: int) -> list["Piece"]:
        """Divide the tiles into groups of as many as so many workers can hold."""
        tiles = self.work.manifest.tiles
        tile_bytes = len(self.days) * manifest.day_bytes(tiles[0].size, self.work.manifest.calendar)
        size = workers * max(1, manifest.PIECE_BYTES // tile_bytes)
        return [Piece(self, tiles[first : first + size], first) for first in range(0, len(tiles), size)]


@dataclass(frozen=True)
class Piece:
    """A span on consecutive tiles of the grid."""

    span: Span
    tiles: Sequence[Window]
    #: The place of the first of them among all tiles.
    first_tile: int = 0

    @property
    def tiles_in_grid(self) -> int:
        return len(self.span.work.manifest.tiles)

    def __str__(self) -> str:
        if len(self.tiles) == self.tiles_in_grid:
            return str(self.span)
        numbers = str(self.first_tile + 1)
        if len(self.tiles) > 1:
            numbers += f"-{self.first_tile + len(self.tiles)}"
        return f"{self.span}, tile {numbers} of {self.tiles_in_grid}"


def _sampled_hours(samples: Iterable[Samples]) -> range:
    """Return the hours from the earliest to the latest that any of the days has. A polar night is given one."""
    hours: set[int] = set()
    for day_samples in samples:
        hours.update(day_samples.hours)
    return range(min(hours, default=0), max(hours, default=0) + 1)


class StoredObservations:
    """The retrieval's `Observations` of a span, read from `work/`.

    A window's samples are read once for all of the span's days, and each day's references are a slice of those.
    They are held for as long as this object is, so each job makes its own.
    """

    def __init__(self, span: Span) -> None:
        self.sampled_days = span.sampled_days
        self.sampled_hours = span.sampled_hours
        self._span = span
        self._places = {day: place for place, day in enumerate(span.samples)}
        self._medians: dict[Window, Packed] = {}

    def images(self, day: date, window: Window) -> Channels:
        work = self._span.work
        slots = range(work.manifest.calendar.slots_per_day)
        return {role: work.read(array, slots, window) for role, array in self._span.days[day].images.items()}

    def hourly_medians(self, days: Sequence[date], window: Window) -> Packed:
        if window not in self._medians:
            self._medians[window] = self._read_medians(window)
        return self._medians[window][:, self._places[days[0]] : self._places[days[-1]] + 1]

    def snow_at_dusk(self, days: Sequence[date], window: Window) -> Packed:
        snow = np.empty((len(days), 1, *window.shape), np.int16)
        self._span.work.read_into(list(snow), [self._span.samples[day] for day in days], SNOW_STEP, window)
        return snow.reshape(len(days), window.size)

    def _read_medians(self, window: Window) -> Packed:
        hours = self.sampled_hours
        arrays = list(self._span.samples.values())
        medians = np.empty((len(hours), len(arrays), *window.shape), np.int16)
        self._span.work.read_into(list(medians.swapaxes(0, 1)), arrays, hours.start, window)
        return medians.reshape(len(hours), len(arrays), window.size)
