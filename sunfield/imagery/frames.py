"""The summary of a calibrated image that its gate judges and the store remembers."""

import zlib
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import NamedTuple, Self

import numpy as np
from pydantic import BaseModel

from sunfield.cache import fingerprint
from sunfield.imagery.scenes import Image, Scan, Scene, Unreadable
from sunfield.physics.compiled import Floats, Packed
from sunfield.physics.reflectivity import count_cells

#: Frames are judged where the sun is high enough to be used under any settings.
_MIN_COS_ZENITH = np.float32(np.cos(np.radians(85)))
#: Above this share of dark or over-bright cells a frame is not trusted. Below it, only those cells are dropped.
_MAX_UNREAL_SHARE = 0.1

#: With fewer distinct values, two honest frames can be equal.
_MIN_DISTINCT_VALUES = 4
#: Distinct values are counted in a sample of at most this many cells.
_TEXTURE_SAMPLE_CELLS = 2000
_FIRST_LOOK_STRIDE = 50


class Rule(NamedTuple):
    """A limit of a gate: a row whose `column` is above `most` fails, for that `reason`."""

    column: str
    most: float
    reason: str


SCENE_RULES = (
    Rule(column="unreadable", most=0, reason="unreadable"),
    Rule(column="duplicate", most=0, reason="duplicate: another file holds the same scan"),
)
FRAME_RULES = (
    Rule(column="unreadable", most=0, reason="unreadable"),
    Rule(column="empty", most=0, reason="empty: no sunlit cell has a value"),
    Rule(
        column="dark_share",
        most=_MAX_UNREAL_SHARE,
        reason="dark: zero or fill values by day, which would read as clear sky",
    ),
    Rule(
        column="bright_share",
        most=_MAX_UNREAL_SHARE,
        reason="out of range: too bright; if in percent, set scale = 0.01",
    ),
    Rule(column="repeats", most=0, reason="frozen: repeats an earlier frame"),
)


class Frame(BaseModel, frozen=True):
    """What a slot holds: a `scan` and its counts of cells, or a `problem`. Stores keep it as JSON, field for field.

    Attributes
    ----------
    name, time, key
        Those of the scene. A frame without a `key` is asked for again.
    sunlit
        The number of cells in which the sun is high enough to judge the image.
    valid, dark, bright
        How many of the sunlit cells have a value, are too dark to be real, and are too bright to be real.
    checksum
        The CRC-32 of the packed visible channel.
    textured
        Whether it has enough distinct values for an equal checksum to mean a frozen image.
    infrared
        The CRC-32 of each further channel, by role.
    """

    name: str
    time: datetime
    key: str | None
    problem: str | None = None
    scan: Scan | None = None
    sunlit: int = 0
    valid: int = 0
    dark: int = 0
    bright: int = 0
    checksum: int = 0
    textured: bool = False
    infrared: dict[str, int] | None = None
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, scene: Scene, image: Image, packed: Packed, reflectance: Floats, cos_zenith: Floats) -> Self:
        """Summarise an image, given its packed visible channel, and the cells by which it is judged with their sun."""
        sunlit, valid, dark, bright = count_cells(reflectance, cos_zenith, _MIN_COS_ZENITH)
        infrared_checksums = {role: zlib.crc32(values.data) for role, values in image.infrared.items()}
        return cls(
            name=scene.name,
            time=scene.time,
            key=scene.key,
            scan=image.scan,
            sunlit=sunlit,
            valid=valid,
            dark=dark,
            bright=bright,
            checksum=zlib.crc32(packed.data),
            textured=_is_textured(packed),
            infrared=infrared_checksums or None,
            notes=image.notes,
        )

    @classmethod
    def unreadable(cls, scene: Scene, fault: Unreadable) -> Self:
        """Record why a scene gave no image."""
        key = None if fault.try_again else scene.key
        return cls(name=scene.name, time=scene.time, key=key, problem=fault.reason)


def _is_textured(packed: Packed) -> bool:
    stride = 1 + len(packed) // _TEXTURE_SAMPLE_CELLS
    sample = packed[::stride]
    # A few values settle it for nearly every real image.
    return _is_varied(sample[::_FIRST_LOOK_STRIDE]) or _is_varied(sample)


def _is_varied(values: Packed) -> bool:
    return len(set(values.tolist())) >= _MIN_DISTINCT_VALUES


class _FrameRow(NamedTuple):
    """The measurements of one frame, named as `FRAME_RULES` name them."""

    checked: int
    unreadable: bool = False
    empty: bool = False
    dark_share: float = 0.0
    bright_share: float = 0.0
    repeats: bool = False


def frame_table(frames: Iterable[Frame]) -> dict[str, np.ndarray]:
    """Return the columns that `FRAME_RULES` judge, with a row for each frame, in order.

    The further column `checked` is 0 for a frame in which the sun is too low to judge it.
    """
    rows = []
    earlier_checksums = set()
    for frame in frames:
        if frame.scan is None:
            rows.append(_FrameRow(checked=1, unreadable=True))
            continue

        valid_cells = max(frame.valid, 1)
        row = _FrameRow(
            checked=frame.sunlit,
            empty=frame.valid == 0,
            dark_share=frame.dark / valid_cells,
            bright_share=frame.bright / valid_cells,
            repeats=frame.textured and frame.checksum in earlier_checksums,
        )
        rows.append(row)
        earlier_checksums.add(frame.checksum)

    columns = _FrameRow._fields
    values = np.array(rows, float).reshape(len(rows), len(columns))
    return dict(zip(columns, values.T, strict=True))


def broken_rules(table: Mapping[str, np.ndarray], rules: Sequence[Rule]) -> dict[int, str]:
    """Return the first reason for which each row fails, by the number of the row.

    The flows ask Great Expectations instead, with suites of the same rules.
    """
    reasons = {}
    # Backwards, so that an earlier rule overwrites a later one.
    for rule in reversed(rules):
        fails = (table["checked"] > 0) & (table[rule.column] > rule.most)
        for row in np.flatnonzero(fails):
            reasons[int(row)] = rule.reason
    return reasons


def content_digest(usable: Mapping[int, Frame]) -> str:
    """Return a digest of all that a day's usable frames, by slot, give to the retrieval. Stores keep it."""
    contents = []
    for slot, frame in usable.items():
        contents.append((str(slot), frame.checksum, frame.infrared, _digested_fields(frame.scan)))
    return fingerprint(contents)


def _digested_fields(scan: Scan | None) -> dict[str, float | str] | None:
    if scan is None:
        return None
    # Format 1 has no size of pixels, and the same images must keep their digest.
    return {name: value for name, value in vars(scan).items() if name != "pixel_cells"}
