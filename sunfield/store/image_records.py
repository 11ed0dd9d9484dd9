"""The record of a day's images, and the index of its frames and shards. `sunfield.store.work` says where they lie."""

from typing import Any

from pydantic import BaseModel, model_validator
from typing_extensions import TypedDict

from sunfield.grid import Window
from sunfield.imagery.frames import Frame
from sunfield.imagery.scenes import Scan
from sunfield.store import format_1

#: The kinds of object that a day has besides those of each channel.
SAMPLES = "samples"
INDEX = "index"

#: The digests of an array's shards, each by its "BLOCK/ROW/COLUMN". A shard that is not named holds nothing.
Shards = dict[str, str]


class SetAside(TypedDict):
    """An image that is not used, and why."""

    time: str
    name: str
    reason: str


class Samples(BaseModel, frozen=True):
    """What a day gives to the references: each hour's median reflectivity, and a histogram for the cloud's."""

    platform: str
    histogram: tuple[int, ...]
    #: The hours of the day that have a usable scan.
    hours: tuple[int, ...]
    #: The shards of the medians.
    shards: Shards
    wavelength_um: float = 0.64
    #: The first row, the row after the last, and the same for the columns, of all that the usable scans show.
    seen_cells: tuple[int, int, int, int] | None = None
    #: A digest of the frames that they are made of. If it is None, those are all the usable ones.
    content: str | None = None

    @property
    def footprint(self) -> Window | None:
        """The `seen_cells` as a window."""
        if self.seen_cells is None:
            return None
        first_row, row_stop, first_column, column_stop = self.seen_cells
        return Window(range(first_row, row_stop), range(first_column, column_stop))

    def with_footprint(self, window: Window | None) -> "Samples":
        if window is None:
            return self
        seen_cells = (window.rows.start, window.rows.stop, window.columns.start, window.columns.stop)
        return self.model_copy(update={"seen_cells": seen_cells})


class ImageIndex(BaseModel, frozen=True):
    """What is known of each of a day's images, and where its values are."""

    #: By slot, with those that were set aside.
    frames: dict[int, Frame] = {}
    #: The slots of the frames that were not set aside.
    usable: tuple[int, ...] = ()
    #: By channel.
    shards: dict[str, Shards] = {}

    def scans(self) -> dict[int, Scan]:
        """Return the scans of the usable frames, by slot."""
        scans = {}
        for slot in self.usable:
            scan = self.frames[slot].scan
            if scan:
                scans[slot] = scan
        return scans


class Format1Images(ImageIndex, frozen=True):
    """The index that a record of format 1 holds within itself."""

    listing: str | None


class ImagesRecord(BaseModel, frozen=True):
    """The record of a day's images."""

    #: A digest of the `[source]` settings.
    settings: str
    #: The keys of the scenes that it accounts for.
    scenes: tuple[str, ...]
    found: int
    usable: int
    set_aside: tuple[SetAside, ...]
    #: A digest of the usable frames.
    content: str
    #: The digest of the `ImageIndex`. A record of format 1 has `format_1` instead.
    index: str | None
    #: By a digest of the settings that shape them.
    samples: dict[str, Samples] = {}
    #: Whether only the scans were read that the references need. The others are read before the day is retrieved.
    is_history_only: bool = False
    format_1: Format1Images | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_format_1(cls, record: Any) -> Any:
        if isinstance(record, dict) and "frames" in record:
            return format_1.upgraded_images(record)
        return record

    def in_brief(self) -> "ImagesRecord":
        """Return a copy without the bulk that only taking the day in needs, as a run holds the records of years."""
        return self.model_copy(update={"scenes": (), "format_1": None})

    def object_names(self, index: ImageIndex | None) -> set[str]:
        """Return the names of the day's samples and, given its index, those of the index and the images too."""
        names = set()
        for samples in self.samples.values():
            names |= _names_of_shards(SAMPLES, samples.shards)

        if index is not None:
            names.add(f"{INDEX}-{self.index}")
            for channel, shards in index.shards.items():
                names |= _names_of_shards(channel, shards)
        return names


def _names_of_shards(kind: str, shards: Shards) -> set[str]:
    return {f"{kind}-{digest}" for digest in shards.values()}
