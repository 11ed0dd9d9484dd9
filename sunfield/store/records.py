"""The store's account of each day: small JSON files at `records/KIND/DAY.json`. Files of other names are ignored.

A commit writes a `Marker` before it touches a day's values, then the values, then the `PublishedRecord`, and deletes
the marker last. So a day is whole if it has a record, and no marker stands for another version of it.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal, TypeVar

from pydantic import BaseModel, ValidationError, model_validator

from sunfield.store import format_1
from sunfield.store.labels import Label
from sunfield.store.objects import Objects

Kind = Literal[
    "published",  # the proof that a day is whole
    "gap",  # no image was found
    "failed",  # why the last attempt stopped
    "damaged",  # what was published is no longer there
]
Model = TypeVar("Model", bound=BaseModel)

_RECORDS_AT_ONCE = 128
#: What follows the day in a marker's name: the record's key and the commit's own token, which format 1 lacks.
_MARKER_ENDING = r"(?:_(?P<key>[0-9a-f]{16})_[0-9a-f]{16})?\.json"


class AtmosphereSettings(BaseModel, frozen=True):
    """Where a day's atmosphere was to come from, and which of its quantities were held constant."""

    origin: Literal["default", "cams", "files"] = "default"
    constants: dict[str, float] = {}


class DaySettings(BaseModel, frozen=True):
    """The tables of the configuration that shape a day."""

    source: dict[str, Any]
    retrieval: dict[str, Any]
    atmosphere: AtmosphereSettings
    spectral: bool


class PublishedRecord(BaseModel, frozen=True):
    """The record of a published day: what it was made from, and how it turned out."""

    #: A digest of the next four fields: days of one key have the same values.
    key: str
    #: The content of the images of each day in the references, this one included.
    history: dict[date, str]
    settings: DaySettings
    method_revision: int
    #: A digest of the atmosphere's fields: empty if there were none, and None if that was not recorded.
    atmosphere_fields: str | None

    code_version: str
    inputs: tuple[str, ...]
    atmosphere: dict[str, str] | str
    cloud_reflectivity: float
    #: A digest of the gains that were applied to the day and to its history.
    calibration: str | None = None
    set_aside: int
    slots_filled: int
    coverage: float
    cells_seen: int | None = None
    #: Days whose images should have been in the references, but could not all be had.
    history_missing: tuple[date, ...] = ()

    #: The checksum of the day's values in each product.
    checksums: dict[str, str] = {}
    #: What the products' attributes say of the day.
    label: Label | None = None
    #: Set once a commit has followed an unfinished one, so that the stalled writer's condition cannot hold.
    fence: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_format_1(cls, record: Any) -> Any:
        if isinstance(record, dict) and "atmosphere_fields" not in record:
            return format_1.upgraded_published(record)
        return record


class Note(BaseModel, frozen=True):
    """The record of a day that is a gap, has failed or is damaged."""

    reason: str


@dataclass(frozen=True)
class Marker:
    """The object `records/writing/NAME`, which says that a commit of a day has begun."""

    day: date
    #: The key of the record that the commit will write. Format 1 names none.
    key: str | None
    name: str

    @property
    def path(self) -> str:
        return f"records/writing/{self.name}"

    def interrupts(self, published: PublishedRecord | None) -> bool:
        """Return whether the day's values may differ from what its record says."""
        if published is None:
            return True
        return self.key is not None and self.key != published.key


@dataclass(frozen=True)
class Records:
    """The records of one store's days."""

    objects: Objects

    def days(self, kind: Kind) -> list[date]:
        """Return the days that have a record of a kind, in order. The records are listed, and not read."""
        return [day for day, _ in dated_names(self.objects, f"records/{kind}", r"\.json")]

    def days_run(self) -> list[date]:
        """Return the days that a run has published, found to be gaps, or failed on, in order."""
        days = self.days("published") + self.days("gap") + self.days("failed")
        return sorted(set(days))

    def published(self, days: Iterable[date]) -> Iterator[tuple[date, PublishedRecord]]:
        """Read the records of those days that are published. A damaged record proves nothing, and is left out."""
        keys = {day: record_key("published", day) for day in days}
        return read_models(self.objects, keys, PublishedRecord)

    def notes(self, kind: Kind, days: Iterable[date]) -> dict[date, str]:
        """Return the reason for each of the days that has a note of a kind."""
        keys = {day: record_key(kind, day) for day in days}
        return {day: note.reason for day, note in read_models(self.objects, keys, Note)}

    def note(self, kind: Kind, reasons: Mapping[date, str]) -> None:
        """Write a note of a kind for each day, with its reason."""
        notes = {}
        for day, reason in reasons.items():
            notes[record_key(kind, day)] = encoded(Note(reason=reason))
        self.objects.write_many(notes)

    def forget(self, kind: Kind, days: Iterable[date]) -> None:
        """Delete the days' records of a kind."""
        unwanted = set(days)
        if not unwanted:
            return
        # Few days have one, so a listing saves a request for each of the others.
        keys = [record_key(kind, day) for day in self.days(kind) if day in unwanted]
        self.objects.delete_many(keys)

    def markers(self) -> list[Marker]:
        names = dated_names(self.objects, "records/writing", _MARKER_ENDING)
        return [Marker(day=day, key=match["key"], name=match.string) for day, match in names]

    def unfinished(self) -> dict[date, bool]:
        """Return the days whose commit is under way or was interrupted, and whether each had been published before."""
        markers = self.markers()
        published = dict(self.published({marker.day for marker in markers}))

        unfinished = {}
        for marker in markers:
            record = published.get(marker.day)
            if not marker.interrupts(record):
                continue
            if record is None and marker.key is None:
                unfinished[marker.day] = format_1.was_published(self.objects, marker.day)
            else:
                unfinished[marker.day] = record is not None
        return unfinished


def record_key(kind: Kind, day: date) -> str:
    return f"records/{kind}/{day}.json"


def encoded(record: BaseModel) -> bytes:
    return record.model_dump_json().encode()


def parsed(data: bytes | None, model: type[Model]) -> Model | None:
    """Decode a record. Return None for an object that is missing, or is not such a record."""
    if data is None:
        return None
    try:
        return model.model_validate_json(data)
    except (ValidationError, KeyError):  # the KeyError is from upgrading what is no record of format 1 either
        return None


def read_models(objects: Objects, keys: Mapping[date, str], model: type[Model]) -> Iterator[tuple[date, Model]]:
    """Yield each day whose key holds a sound record, with the record.

    They are read a batch at a time, so that a caller can keep just what it needs of years of them.
    """
    days = list(keys)
    for first in range(0, len(days), _RECORDS_AT_ONCE):
        batch = days[first : first + _RECORDS_AT_ONCE]
        contents = objects.read_many([keys[day] for day in batch])
        for day, data in zip(batch, contents, strict=True):
            record = parsed(data, model)
            if record is not None:
                yield day, record


def dated_names(objects: Objects, folder: str, ending: str) -> Iterator[tuple[date, re.Match[str]]]:
    """Yield the day and the match of each name in a folder that is a day followed by the pattern `ending`."""
    form = re.compile(r"(?P<day>\d{4}-\d\d-\d\d)" + ending)
    for name in objects.names(folder):
        match = form.fullmatch(name)
        if not match:
            continue
        try:
            day = date.fromisoformat(match["day"])
        except ValueError:
            continue
        yield day, match
