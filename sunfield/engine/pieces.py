"""The unit of retrieval: some days of one span, on some tiles."""

import datetime
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Generic, TypeVar

import numpy as np

from sunfield.atmosphere.fields import AtmosphereInputs
from sunfield.days import period_text
from sunfield.engine.plan import Recipe
from sunfield.errors import FatalError, explained
from sunfield.grid import Window
from sunfield.imagery.scenes import THERMAL
from sunfield.physics.thick_cloud import calibrated_level, percentile_reflectivity
from sunfield.retrieval.clouds import Clouds
from sunfield.retrieval.method import Method
from sunfield.retrieval.tile import Scans, Sun, TileDay
from sunfield.store import manifest
from sunfield.store.image_records import SAMPLES, Images
from sunfield.store.work import DayArray, LostWorkError, Work

Value = TypeVar("Value")
#: The columns of a gate's table for one day, each with a row for each instant or hour.
Counts = dict[str, np.ndarray]


@dataclass(frozen=True)
class Day:
    """What the retrieval of one day starts from, on any tile."""

    date: datetime.date
    sun: Sun
    scans: Scans
    images: Mapping[str, DayArray]
    #: The days in its references, in order, each with the gain that brings it to the scale of this day's satellite.
    gains: Mapping[datetime.date, float]
    cloud_reflectivity: float
    air: AtmosphereInputs
    #: The names of its usable scenes.
    inputs: tuple[str, ...]


@dataclass(frozen=True)
class Span:
    """Days that are retrieved and committed together, and the samples of all days in their references."""

    work: Work
    method: Method
    days: Sequence[Day]
    samples: Mapping[date, DayArray]
    #: The other hours are night on all of those days.
    sampled_hours: range

    @classmethod
    def of(
        cls, work: Work, recipe: Recipe, images: Mapping[date, Images], airs: Mapping[date, AtmosphereInputs]
    ) -> "Span":
        """Of the days that `airs` has."""
        sampled = {day: images[day].samples[recipe.samples_key] for day in recipe.with_history(airs) if day in images}
        indexes = work.read_indexes({day: images[day] for day in airs})
        if lost := airs.keys() - indexes.keys():
            raise LostWorkError(f"The index of {work.objects.url}/{work.folder(min(lost))} is damaged.", lost)
        level_of = calibrated_level if recipe.method.cloud_reference == "geometric" else percentile_reflectivity
        histograms, days = {day: np.array(each.histogram) for day, each in sampled.items()}, []
        for day in sorted(airs):
            # Each satellite is calibrated on its own days, and the others' ground is brought to today's scale.
            platforms = {other: sampled[other].platform for other in recipe.history(day) if other in sampled}
            levels = {
                platform: level_of(np.array([histograms[other] for other in platforms if platforms[other] == platform]))
                for platform in set(platforms.values())
            }
            level = levels[platforms[day]]
            gains = {other: level / levels[platform] for other, platform in platforms.items()}
            channels = {role: DayArray(day, role, shards) for role, shards in indexes[day].shards.items()}
            sun, scans = Sun.on(recipe.calendar, day), Scans.of(indexes[day].scans())
            inputs = tuple(sorted({indexes[day].frames[slot].name for slot in scans.by_slot}))
            days.append(
                Day(day, sun, scans, channels, gains, recipe.method.cloud_reflectivity or level, airs[day], inputs)
            )
        samples = {day: DayArray(day, SAMPLES, each.shards) for day, each in sampled.items()}
        hours = {hour for each in sampled.values() for hour in each.hours} or {0}
        return cls(work, recipe.method, days, samples, range(min(hours), max(hours) + 1))

    @property
    def dates(self) -> list[date]:
        return [day.date for day in self.days]

    def __str__(self) -> str:
        return period_text(self.dates)

    def tile_day(self, day: date, window: Window) -> TileDay:
        return TileDay(self.work.manifest.grid, self.work.manifest.calendar, day, self.method, window)

    def clouds(self, day: Day, tile: Window) -> Clouds:
        return Clouds(self.tile_day(day.date, tile), day.scans, THERMAL in day.images)

    def pieces(self, workers: int) -> list["Piece"]:
        """Each has as many tiles as the workers can hold."""
        tiles = self.work.manifest.tiles
        tile_bytes = len(self.days) * manifest.day_bytes(tiles[0].size, self.work.manifest.calendar)
        size = workers * max(1, manifest.PIECE_BYTES // tile_bytes)
        return [Piece(self, tiles[first : first + size], first, len(tiles)) for first in range(0, len(tiles), size)]


@dataclass(frozen=True)
class Piece:
    span: Span
    tiles: Sequence[Window]
    first_tile: int
    of_tiles: int

    def __str__(self) -> str:
        numbers = dict.fromkeys((self.first_tile + 1, self.first_tile + len(self.tiles)))
        where = f", tile {'-'.join(map(str, numbers))} of {self.of_tiles}" if len(self.tiles) < self.of_tiles else ""
        return f"{self.span}{where}"


@dataclass(frozen=True)
class Totals:
    """What a day's record says of its values. Those of tiles add up."""

    known_energy: float = 0.0
    possible_energy: float = 0.0
    cells_seen: int = 0
    #: For each slot, the cells that have a cloud index, and those of them whose index was filled in.
    indexed: np.ndarray | int = 0
    filled: np.ndarray | int = 0
    #: By product.
    checksums: Mapping[str, int] = field(default_factory=dict)

    def __add__(self, other: "Totals") -> "Totals":
        return Totals(
            self.known_energy + other.known_energy,
            self.possible_energy + other.possible_energy,
            self.cells_seen + other.cells_seen,
            self.indexed + other.indexed,
            self.filled + other.filled,
            {name: self.checksums.get(name, 0) ^ each for name, each in other.checksums.items()},
        )

    @property
    def slots_filled(self) -> int:
        return int(np.sum(2 * self.filled > self.indexed))

    @property
    def coverage(self) -> float:
        """The share of the day's clear-sky energy for which there is a value."""
        return self.known_energy / self.possible_energy if self.possible_energy else 1.0


@dataclass
class Report:
    """The small part of a step's result for one tile, which goes to its gate."""

    counts: dict[date, Counts] = field(default_factory=dict)
    errors: dict[date, str] = field(default_factory=dict)
    totals: dict[date, Totals] = field(default_factory=dict)


@dataclass
class ByDay(Generic[Value]):
    """A step's result for one tile."""

    values: dict[date, Value]
    report: Report


def for_each(days: Iterable[Day], step: Callable[[Day], tuple[Value, Counts]]) -> ByDay[Value]:
    """A fault in one day is reported, and does not stop the others."""
    result: ByDay[Value] = ByDay({}, Report())
    for day in days:
        try:
            result.values[day.date], result.report.counts[day.date] = step(day)
        except (FatalError, LostWorkError):
            raise
        except Exception as error:
            result.report.errors[day.date] = explained(error)
    return result
