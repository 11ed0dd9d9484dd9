"""What there is to do, and why. Runs, `--dry-run`, `status` and `verify` all ask here, so they cannot disagree."""

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cached_property
from typing import Literal

from sunfield.cache import fingerprint
from sunfield.days import Calendar, days_between
from sunfield.grid import Grid
from sunfield.physics.geometry import cos_to_sun
from sunfield.retrieval.method import METHOD_REVISION, Method
from sunfield.retrieval.tile import Sun
from sunfield.store.image_records import Images
from sunfield.store.records import DaySettings, Published

Reason = Literal[
    "new",
    "late images",
    "history changed",
    "settings changed",
    "atmosphere changed",
    "stand-in atmosphere",
    "damaged",
    "forced",
]


@dataclass(frozen=True)
class Recipe:
    """All that shapes a day, but its images and its atmosphere's fields."""

    grid: Grid
    calendar: Calendar
    method: Method
    settings: DaySettings

    @cached_property
    def samples_key(self) -> str:
        """A digest of the settings that shape what a day gives to the references."""
        method = self.method
        return fingerprint(method.max_solar_zenith_deg, method.normalisation, method.cloud_reference, METHOD_REVISION)

    def history(self, day: date) -> list[date]:
        """The days that make the day's references: itself and those before it."""
        return days_between(day - timedelta(days=self.method.history_days - 1), day)

    def with_history(self, days: Iterable[date]) -> list[date]:
        reach = range(self.method.history_days)
        return [date.fromordinal(each) for each in sorted({day.toordinal() - back for day in days for back in reach})]

    def is_sunlit(self, day: date) -> bool:
        """Whether the sun gets high enough for images anywhere on the grid."""
        cos_zenith = cos_to_sun(Sun.on(self.calendar, day).directions, self.grid.outline().up)
        return bool(cos_zenith.max() >= self.method.min_cos_zenith)


@dataclass
class Facts:
    """What the store's records and the source's listings say."""

    published: dict[date, Published] = field(default_factory=dict)
    #: The records of images that were taken in with today's `[source]`, and the days that have only others.
    images: dict[date, Images] = field(default_factory=dict)
    other_images: set[date] = field(default_factory=set)
    #: Days for which the source has scenes that no record accounts for, or has not been asked and may have.
    arrivals: set[date] = field(default_factory=set)
    #: Days whose objects in `work/` are not all there.
    lost_work: set[date] = field(default_factory=set)
    #: Days whose published values are half written, or are gone.
    damaged: set[date] = field(default_factory=set)
    #: A digest of the atmosphere's fields, for the days on which it was looked at.
    atmospheres: dict[date, str] = field(default_factory=dict)

    def inputs(self, history: Iterable[date]) -> dict[date, str]:
        """The content of those days' usable images."""
        return {day: record.content for day in history if (record := self.images.get(day)) and record.usable}


@dataclass
class Plan:
    """Each day that was asked for is to be retrieved, is unchanged, is a gap, or is impossible."""

    take_in: dict[date, Reason] = field(default_factory=dict)
    retrieve: dict[date, Reason] = field(default_factory=dict)
    unchanged: list[date] = field(default_factory=list)
    gaps: dict[date, str] = field(default_factory=dict)
    impossible: dict[date, str] = field(default_factory=dict)

    def __str__(self) -> str:
        parts = []
        for verb, reasons in (("take in", self.take_in), ("produce", self.retrieve)):
            if reasons:
                counts = ", ".join(f"{reason}: {count}" for reason, count in Counter(reasons.values()).items())
                parts.append(f"Days to {verb}: {len(reasons)} ({counts}).")
        others = {"Unchanged": self.unchanged, "Without images": self.gaps, "Impossible": self.impossible}
        return " ".join(
            [*(parts or ["Nothing to produce."]), *(f"{name}: {len(days)}." for name, days in others.items() if days)]
        )


def plan(days: Iterable[date], facts: Facts, recipe: Recipe, forced: Collection[date] = ()) -> Plan:
    """The work that brings the days up to date. `forced` ones are read and computed again in any case."""
    result, days = Plan(), sorted(days)
    for day in days:
        reason = "forced" if day in forced else staleness(day, facts, recipe)
        images = facts.images.get(day)
        if reason is None:
            result.unchanged.append(day)
        elif day in facts.arrivals or (images and (images.usable or not recipe.is_sunlit(day))):
            result.retrieve[day] = reason
        elif obstacle := _obstacle(day, facts):
            result.impossible[day] = obstacle
        else:
            result.gaps[day] = "no daylight images" if images else "no images"

    for day in recipe.with_history(result.retrieve):
        images = facts.images.get(day)
        if day in forced and day in result.retrieve:
            result.take_in[day] = "forced"
        elif day in facts.lost_work:
            result.take_in[day] = "damaged"
        elif day in facts.arrivals:
            result.take_in[day] = "late images" if images else "new"
        elif images and recipe.samples_key not in images.samples:
            result.take_in[day] = "settings changed"
    return result


def staleness(day: date, facts: Facts, recipe: Recipe) -> Reason | None:
    """Why a run would compute the day. None if it would give what is published."""
    if day in facts.damaged:
        return "damaged"
    if not (published := facts.published.get(day)):
        return "new"
    # Turning the spectral product off takes nothing from a day that has it.
    settings = published.settings.model_copy(
        update={"spectral": published.settings.spectral and recipe.settings.spectral}
    )
    if settings != recipe.settings or published.method_revision != METHOD_REVISION:
        return "settings changed"
    history = recipe.history(day)
    inputs = facts.inputs(history)
    if day in facts.arrivals or inputs.get(day) != published.history.get(day):
        return "late images"
    if inputs != published.history or not facts.arrivals.isdisjoint(history):
        return "history changed"
    if day in facts.atmospheres:
        return None if published.atmosphere_fields in (None, facts.atmospheres[day]) else "atmosphere changed"
    has_stand_in = settings.atmosphere.origin != "default" and published.atmosphere_fields == ""
    return "stand-in atmosphere" if has_stand_in else None


def _obstacle(day: date, facts: Facts) -> str | None:
    """Why a day without usable images is a failure, and not just a gap."""
    if (images := facts.images.get(day)) and images.set_aside:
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
