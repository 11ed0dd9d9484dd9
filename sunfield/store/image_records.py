"""The record of a day's images, and the index of its frames and shards."""

from typing import Any

from pydantic import BaseModel, model_validator
from typing_extensions import TypedDict

from sunfield.imagery.frames import Frame
from sunfield.imagery.scenes import Scan
from sunfield.store import format_1

SAMPLES = "samples"
INDEX = "index"

#: The digests of an array's shards, each by its `shard_name`. One that is not named holds nothing.
Shards = dict[str, str]


class SetAside(TypedDict):
    time: str
    name: str
    reason: str


class Samples(BaseModel, frozen=True):
    """What a day gives to the references: each hour's median reflectivity, and a histogram for the cloud's."""

    platform: str
    histogram: tuple[int, ...]
    #: Those of the day that have a usable scan.
    hours: tuple[int, ...]
    shards: Shards


class ImageIndex(BaseModel, frozen=True):
    """A day's frames by slot, set-aside ones included, and the shards of each channel."""

    frames: dict[int, Frame] = {}
    usable: tuple[int, ...] = ()
    shards: dict[str, Shards] = {}

    def scans(self) -> dict[int, Scan]:
        return {slot: scan for slot in self.usable if (scan := self.frames[slot].scan)}


class Format1Images(ImageIndex, frozen=True):
    listing: str | None


class Images(BaseModel, frozen=True):
    """The record of a day's images."""

    settings: str
    #: The keys of the scenes that it accounts for.
    scenes: tuple[str, ...]
    found: int
    usable: int
    set_aside: tuple[SetAside, ...]
    #: A digest of the usable frames.
    content: str
    #: The digest of the `ImageIndex`.
    index: str | None
    #: By a digest of the settings that shape them.
    samples: dict[str, Samples] = {}
    format_1: Format1Images | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_format_1(cls, record: Any) -> Any:
        return format_1.upgraded_images(record) if isinstance(record, dict) and "frames" in record else record

    def in_brief(self) -> "Images":
        """Without the bulk that only taking the day in needs, as a run holds the records of years."""
        return self.model_copy(update={"scenes": (), "format_1": None})

    def object_names(self, index: ImageIndex | None) -> set[str]:
        """The samples in its folder that it stands on and, given its index, that and the images too."""
        arrays = [(SAMPLES, each.shards) for each in self.samples.values()] + list(
            index.shards.items() if index else ()
        )
        names = {f"{kind}-{digest}" for kind, shards in arrays for digest in shards.values()}
        return names | ({f"{INDEX}-{self.index}"} if index else set())
