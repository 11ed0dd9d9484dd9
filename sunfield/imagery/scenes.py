"""What every source of images delivers, and how a day's scenes are matched with its slots."""

import functools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from sunfield.cache import fingerprint
from sunfield.days import Calendar
from sunfield.physics.compiled import Floats
from sunfield.remote.retry import DownloadError

# A channel's role says what it is used for, whatever the sensor calls it.
#: The reflectance near 0.6 µm.
VISIBLE = "reflectance"
#: The reflectance at 1.6 µm.
SHORTWAVE = "shortwave_infrared"
#: The brightness temperature near 10.8 µm, in K.
THERMAL = "thermal_infrared"

#: Why a scan that is listed cannot be had yet.
WITHHELD = "it is withheld until it is an hour old"
#: What to tell the user, once, of all such scans.
WITHHELD_ADVICE = (
    "Scans under an hour old, but for those on the hour, need EUMETSAT's near-real-time licence (NRTLicense), and "
    "were left out. Ask for it under Data Licences at https://user.eumetsat.int."
)

#: Scenes that are closer in time than this are copies of one scan.
_SAME_SCAN = timedelta(seconds=30)
_TOLERATED_SHARE_OF_FAILED_DOWNLOADS = 0.1


@dataclass(frozen=True)
class Scene:
    """One scan as a source lists it, before anything is downloaded or read.

    Attributes
    ----------
    time
        When it was taken, in UTC.
    name
        What reports call it: usually the name of its file.
    version
        Text that changes whenever its content may have.
    files
        What the source needs in order to find it again, in a form of the source's choosing.
    index
        Its place in a file that holds several images.
    problem
        Why it cannot be used, if the listing shows that already.
    download_bytes
        What the listing suggests that the grid's part of it will take.
    """

    time: datetime
    name: str
    version: str
    files: tuple[str, ...] = ()
    index: int = 0
    problem: str | None = None
    download_bytes: int = 0

    @functools.cached_property
    def key(self) -> str:
        """The digest by which a store knows the scene. If its recipe changed, every day would be taken in again."""
        return fingerprint(self.time, self.name, self.version)


@dataclass(frozen=True)
class Scan:
    """How an image was taken. Stores keep these fields, by these names.

    A line that lies `d` degrees north of the equator in the satellite's view was scanned at
    ``unix_seconds + d * seconds_per_degree``.

    Attributes
    ----------
    unix_seconds
        When the scan crossed the equator, or would have.
    satellite_lon, satellite_lat
        Where the satellite stood, in degrees east and north. That need not be the centre of the projection.
    wavelength_um
        The central wavelength of the visible channel.
    seconds_per_degree
        Positive for a scan from south to north. With 0, the whole image has one time.
    platform
        The satellite's name, if the files give it.
    pixel_cells
        The side of a pixel, in cells of the grid.
    """

    unix_seconds: float
    satellite_lon: float
    wavelength_um: float
    satellite_lat: float = 0.0
    seconds_per_degree: float = 0.0
    platform: str = ""
    pixel_cells: float = 1.0

    @classmethod
    def between(cls, north_deg: NDArray[np.floating], unix_seconds: NDArray[np.floating], **fields: Any) -> Self:
        """Fit the scan's progress to the angles and times of two or more lines."""
        first_line_seconds = unix_seconds[0]
        seconds_per_degree, seconds_to_equator = np.polyfit(north_deg, unix_seconds - first_line_seconds, 1)
        return cls(
            unix_seconds=round(float(first_line_seconds + seconds_to_equator), 2),
            seconds_per_degree=round(float(seconds_per_degree), 3),
            **fields,
        )


@dataclass(frozen=True)
class Image:
    """A calibrated scan on the grid. Each array has a value for each cell, flattened, and NaN where it is unknown.

    Attributes
    ----------
    reflectance
        The visible channel's reflectance factor: 0-1, at 1 AU, not divided by cos(zenith).
    scan
        When and from where it was taken.
    infrared
        The further channels, by role.
    notes
        What had to be corrected in reading it.
    """

    reflectance: Floats
    scan: Scan
    infrared: Mapping[str, Floats] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @classmethod
    def of_channels(cls, by_role: Mapping[str, Floats], scan: Scan, notes: Iterable[str] = ()) -> Self:
        """Make an image of the visible channel and any others."""
        infrared = dict(by_role)
        reflectance = infrared.pop(VISIBLE)
        return cls(reflectance=reflectance, scan=scan, infrared=infrared, notes=tuple(notes))


@dataclass(frozen=True)
class Unreadable:
    """The reason why a scene gave no image.

    With `try_again`, the fault lies in the download, and the next run asks for the scene again.
    """

    reason: str
    try_again: bool = False


def check_downloads(failures: Sequence[str], scenes: int) -> None:
    """Raise `DownloadError` if too many of a day's `scenes` failed, given the reason for each failure.

    A stray failure is a gap. More of them fail the day, which would otherwise be published half empty.
    """
    faults = [reason for reason in failures if reason != WITHHELD]
    if len(faults) > _TOLERATED_SHARE_OF_FAILED_DOWNLOADS * scenes:
        raise DownloadError(f"Too many of the day's {scenes} images could not be downloaded. {faults[0]}")


class Source(Protocol):
    """Anything that lists scenes, and reads them onto a grid."""

    @property
    def channels(self) -> Mapping[str, Any]:
        """The channels that are read, by role, the visible one first."""

    def scenes(self, start: datetime, end: datetime) -> list[Scene]:
        """List the scenes from `start` up to, but not including, `end`."""

    def fetch(self, scenes: Sequence[Scene], share_of_cache: float = 1.0) -> None:
        """Bring scenes to this machine, as many as fit, ahead of `read`, which fetches whatever it does not find."""

    def read(self, scenes: Sequence[Scene]) -> Iterator[Image | Unreadable]:
        """Yield one result for each scene, in order."""

    def holdings(self) -> str:
        """Return a sentence on what the source has, for a user who found nothing."""


@dataclass(frozen=True)
class EmptiedSource:
    """A stand-in for a source whose files have all been deleted."""

    channels: Mapping[str, Any]
    explanation: str

    def scenes(self, start: datetime, end: datetime) -> list[Scene]:
        return []

    def fetch(self, scenes: Sequence[Scene], share_of_cache: float = 1.0) -> None:
        """Do nothing, as there is nothing to fetch."""

    def read(self, scenes: Sequence[Scene]) -> Iterator[Image | Unreadable]:
        return (Unreadable(self.explanation) for _ in scenes)

    def holdings(self) -> str:
        return self.explanation


def assign_slots(scenes: Iterable[Scene], calendar: Calendar, day: date) -> tuple[dict[int, Scene], list[Scene]]:
    """Return the readable scene nearest to each slot's stamp, by slot, and the further copies of those scans.

    A scan is known by its time, not its file: EUMETSAT delivers the same scan under names that differ in the order
    number. Of several copies, the first by name is kept.
    """

    def preference(scene: Scene) -> tuple[timedelta, str, int]:
        slot = calendar.slot_of(day, scene.time)
        distance_from_stamp = abs(scene.time - calendar.stamp(day, slot))
        return distance_from_stamp, scene.name, scene.index

    readable = [scene for scene in scenes if not scene.problem]
    chosen: dict[int, Scene] = {}
    duplicates = []
    for scene in sorted(readable, key=preference):
        slot = calendar.slot_of(day, scene.time)
        kept = chosen.setdefault(slot, scene)
        if kept is not scene and abs(kept.time - scene.time) < _SAME_SCAN:
            duplicates.append(scene)
    return dict(sorted(chosen.items())), duplicates
