"""What there is to do, and why. Runs, `--dry-run`, `status` and `verify` all ask here, so they cannot disagree."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import cached_property
from typing import Literal, TypeVar

import numpy as np

from sunfield.days import Calendar
from sunfield.grid import Grid
from sunfield.physics.compiled import Floats
from sunfield.physics.geometry import cos_to_sun, sun_directions
from sunfield.retrieval.calibration import calibrate
from sunfield.retrieval.method import METHOD_REVISION, Method
from sunfield.retrieval.observations import SampledDay
from sunfield.retrieval.samples import samples_key
from sunfield.retrieval.tile import Sun
from sunfield.store.image_records import ImagesRecord
from sunfield.store.records import DaySettings, PublishedRecord

Item = TypeVar("Item")

Reason = Literal[
    "new",
    "history only",
    "remaining scans",
    "late images",
    "history changed",
    "gain may change",
    "settings changed",
    "atmosphere changed",
    "stand-in atmosphere",
    "damaged",
    "forced",
]


@dataclass(frozen=True)
class Request:
    """The days that a run is asked for."""

    days: Sequence[date]
    #: These are read and computed again, even if nothing has changed.
    forced: Collection[date] = ()
    #: Whether a published day may be replaced by one that covers less.
    allow_less_coverage: bool = False


@dataclass(frozen=True)
class Recipe:
    """All that shapes a day, apart from its images and its atmosphere's fields."""

    grid: Grid
    calendar: Calendar
    method: Method
    settings: DaySettings

    @cached_property
    def samples_key(self) -> str:
        """Return the name under which a day's record keeps the samples that this recipe needs."""
        return samples_key(self.method)

    @property
    def skips_scans_in_history(self) -> bool:
        """Tell whether a day that serves only as history needs fewer scans than it has slots."""
        return self.method.sampled_minutes(self.calendar.slot_minutes) > self.calendar.slot_minutes

    def sampled(self, by_slot: Mapping[int, Item]) -> dict[int, Item]:
        """Return those of a day's scenes or frames, by slot, that the references are made of."""
        return {slot: by_slot[slot] for slot in self.method.sampled_slots(by_slot, self.calendar.slot_minutes)}

    def history(self, day: date) -> list[date]:
        """Return the days that make a day's references, in order and ending with itself."""
        return self.method.history(day)

    def with_history(self, days: Iterable[date]) -> list[date]:
        """Return the days together with all those in their references, in order."""
        return _spread(days, range(0, -self.method.history_days, -1))

    def with_calibration(self, days: Iterable[date]) -> list[date]:
        """Return the days together with all that they rest on, in order: their references, and their gains' days.

        Nothing counts from before the references of the store's first day, so a new store needs no more than those.
        """
        days = list(days)
        earliest = self.history(min([*days, self.calendar.start]))[0]
        return [day for day in _spread(days, range(0, -self.method.calibration_days, -1)) if day >= earliest]

    def with_dependants(self, days: Iterable[date]) -> list[date]:
        """Return the days together with all those that rest on one of them, in order."""
        return _spread(days, range(self.method.calibration_days))

    def sampled_days(self, images: Mapping[date, ImagesRecord], days: Iterable[date]) -> dict[date, SampledDay]:
        """Return what the records of those days say to the calibration. A day without samples is left out."""
        sampled = {}
        for day in days:
            samples = images[day].samples.get(self.samples_key) if day in images else None
            if samples:
                sampled[day] = SampledDay(samples.platform, samples.wavelength_um, np.array(samples.histogram))
        return sampled

    def is_sunlit(self, day: date) -> bool:
        """Tell whether the sun gets high enough for images anywhere on the grid."""
        return self._is_high_enough(Sun.on(self.calendar, day).directions)

    def is_sunlit_at(self, time: datetime) -> bool:
        """Tell whether the sun is high enough for images anywhere on the grid."""
        return self._is_high_enough(sun_directions(time.timestamp()))

    def _is_high_enough(self, sun: Floats) -> bool:
        return bool(cos_to_sun(sun, self.grid.outline().up).max() >= self.method.min_cos_zenith)


def _spread(days: Iterable[date], offsets: range) -> list[date]:
    """Return the days that lie at any of a run of offsets from one of the given days."""
    spread: list[date] = []
    first_free = 1
    for ordinal in sorted({day.toordinal() for day in days}):
        stop = ordinal + max(offsets[0], offsets[-1]) + 1
        spread += map(date.fromordinal, range(max(stop - len(offsets), first_free), stop))
        first_free = stop
    return spread


@dataclass(frozen=True)
class Facts:
    """What the store's records and the source's listings say."""

    published: Mapping[date, PublishedRecord] = field(default_factory=dict)
    #: The records of images that were taken in with today's `[source]`.
    images: Mapping[date, ImagesRecord] = field(default_factory=dict)
    #: Days whose images were taken in only with another `[source]`.
    other_images: Set[date] = frozenset()
    #: Days for which the source has scenes that no record accounts for, or has not been asked and may have.
    arrivals: Set[date] = frozenset()
    #: Days whose objects in `work/` are not all there.
    lost_work: Set[date] = frozenset()
    #: Days whose published values are half written, or are gone.
    damaged: Set[date] = frozenset()
    #: A digest of the atmosphere's fields, for the days on which it was looked at.
    atmospheres: Mapping[date, str] = field(default_factory=dict)

    def inputs(self, day: date, recipe: Recipe) -> dict[date, str]:
        """Return a digest of the images that a day takes from itself, and from each day in its references."""
        digests = {}
        for other in recipe.history(day):
            record = self.images.get(other)
            if record is None or not record.usable:
                continue
            samples = record.samples.get(recipe.samples_key)
            if other != day and samples and samples.content:
                digests[other] = samples.content
            else:
                digests[other] = record.content
        return digests


@dataclass(frozen=True)
class Plan:
    """The work for some days. Each of them is to be retrieved, is unchanged, is a gap, or is impossible."""

    #: This may hold days that were not asked for, but lie in the references of those that were.
    take_in: dict[date, Reason] = field(default_factory=dict)
    retrieve: dict[date, Reason] = field(default_factory=dict)
    unchanged: list[date] = field(default_factory=list)
    gaps: dict[date, str] = field(default_factory=dict)
    impossible: dict[date, str] = field(default_factory=dict)

    def __str__(self) -> str:
        sentences = []
        if self.take_in:
            sentences.append(f"Days to take in: {_counted(self.take_in)}.")
        if self.retrieve:
            sentences.append(f"Days to produce: {_counted(self.retrieve)}.")
        if not sentences:
            sentences.append("Nothing to produce.")

        others = {"Unchanged": self.unchanged, "Without images": self.gaps, "Impossible": self.impossible}
        sentences += [f"{title}: {len(days)}." for title, days in others.items() if days]
        return " ".join(sentences)


def _counted(reasons: Mapping[date, Reason]) -> str:
    by_reason = ", ".join(f"{reason}: {count}" for reason, count in Counter(reasons.values()).items())
    return f"{len(reasons)} ({by_reason})"


def plan(days: Iterable[date], facts: Facts, recipe: Recipe, forced: Collection[date] = ()) -> Plan:
    """Return the work that brings the days up to date. `forced` ones are read and computed again in any case."""
    days = sorted(days)
    stale = stale_days(days, facts, recipe)
    result = Plan()
    for day in days:
        reason = "forced" if day in forced else stale.get(day)
        if reason is None:
            result.unchanged.append(day)
        elif _may_be_retrieved(day, facts, recipe):
            result.retrieve[day] = reason
        elif obstacle := _obstacle(day, facts):
            result.impossible[day] = obstacle
        elif day in facts.images:
            result.gaps[day] = "no daylight images"
        else:
            result.gaps[day] = "no images"

    for day in recipe.with_calibration(result.retrieve):
        if day in forced and day in result.retrieve:
            result.take_in[day] = "forced"
        elif reason := _reason_to_take_in(day, facts, recipe, is_retrieved=day in result.retrieve):
            result.take_in[day] = reason
    return result


def stale_days(days: Collection[date], facts: Facts, recipe: Recipe) -> dict[date, Reason]:
    """Return those of the days that a run would compute, and why. The others would give what is published."""
    reasons = {day: _staleness(day, facts, recipe) for day in days}
    stale = {day: reason for day, reason in reasons.items() if reason}
    if recipe.method.learns_gain:
        others = [day for day in days if day not in stale]
        stale |= _days_of_another_gain(others, facts, recipe)
    return stale


def _days_of_another_gain(days: Sequence[date], facts: Facts, recipe: Recipe) -> dict[date, Reason]:
    """Return the published days whose gain has changed with images from before their references, or still may."""
    rested_on = recipe.with_calibration(days)
    sampled_days = recipe.sampled_days(facts.images, rested_on)
    awaiting_images = set(recipe.with_dependants(facts.arrivals & set(rested_on)))

    def has_changed(day: date) -> bool:
        if day not in sampled_days:
            return False
        return calibrate(recipe.method, day, sampled_days).digest() != facts.published[day].calibration

    reasons: dict[date, Reason] = {day: "gain may change" for day in days if day in awaiting_images}
    reasons.update((day, "history changed") for day in days if has_changed(day))
    return reasons


def _staleness(day: date, facts: Facts, recipe: Recipe) -> Reason | None:
    if day in facts.damaged:
        return "damaged"
    published = facts.published.get(day)
    if published is None:
        return "new"
    if published.method_revision != METHOD_REVISION or not _has_settings(published, recipe.settings):
        return "settings changed"

    history = recipe.history(day)
    inputs = facts.inputs(day, recipe)
    if day in facts.arrivals or inputs.get(day) != published.history.get(day):
        return "late images"
    if inputs != published.history or not facts.arrivals.isdisjoint(history):
        return "history changed"

    if day in facts.atmospheres:
        # A record of format 1 does not say which fields it had, and is given the benefit of the doubt.
        if published.atmosphere_fields not in (None, facts.atmospheres[day]):
            return "atmosphere changed"
    elif published.settings.atmosphere.origin != "default" and published.atmosphere_fields == "":
        return "stand-in atmosphere"
    return None


def _has_settings(published: PublishedRecord, wanted: DaySettings) -> bool:
    # Turning the spectral product off takes nothing from a day that has it.
    spectral = published.settings.spectral and wanted.spectral
    return published.settings.model_copy(update={"spectral": spectral}) == wanted


def _may_be_retrieved(day: date, facts: Facts, recipe: Recipe) -> bool:
    if day in facts.arrivals:
        return True
    if day not in facts.images:
        return False
    if facts.images[day].is_history_only:
        return True
    # A polar night has no usable image, and needs none.
    return facts.images[day].usable > 0 or not recipe.is_sunlit(day)


def _reason_to_take_in(day: date, facts: Facts, recipe: Recipe, is_retrieved: bool) -> Reason | None:
    images = facts.images.get(day)
    if day in facts.lost_work:
        return "damaged"
    if day in facts.arrivals:
        if images:
            return "late images"
        return "history only" if recipe.skips_scans_in_history and not is_retrieved else "new"
    if images and images.is_history_only and (is_retrieved or recipe.samples_key not in images.samples):
        return "remaining scans"
    if images and recipe.samples_key not in images.samples:
        return "settings changed"
    return None


def _obstacle(day: date, facts: Facts) -> str | None:
    """Return why a day without usable images is a failure, or None if it is just a gap."""
    images = facts.images.get(day)
    if images and images.set_aside:
        reason, count = Counter(image["reason"] for image in images.set_aside).most_common(1)[0]
        return f"No usable image: {len(images.set_aside)} were set aside, {count} as {reason}."
    if day in facts.other_images:
        return (
            "Its images were taken in with other [source] settings, and the source no longer has them. "
            "Put the settings back, or restore the files."
        )
    if day in facts.published or day in facts.damaged:
        return "Its images are gone from both work/ and the source, so it cannot be computed again. Restore either."
    return None
