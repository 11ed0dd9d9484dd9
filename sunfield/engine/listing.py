"""What a source has for one day."""

import itertools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Self

import numpy as np

from sunfield.cache import fingerprint
from sunfield.engine.gates import GateTable
from sunfield.imagery.scenes import Scene, Source, assign_slots
from sunfield.physics.geometry import cos_to_sun, sun_directions
from sunfield.store.image_records import ImagesRecord
from sunfield.store.work import Work


@dataclass(frozen=True)
class Listing:
    """A day's scenes, and the slots that they fill."""

    scenes: Sequence[Scene] = ()
    #: This leaves out the night, whose images are never read.
    by_slot: Mapping[int, Scene] = field(default_factory=dict)
    #: Further copies of a scan that is in a slot.
    duplicates: Collection[Scene] = ()

    @classmethod
    def of(cls, source: Source, work: Work, day: date, until: datetime | None = None) -> Self:
        """Ask the source for a day's scenes, or for those `until` some time of it."""
        calendar = work.manifest.calendar
        scenes = source.scenes(*calendar.span(day))
        if until:
            scenes = [scene for scene in scenes if scene.time <= until]
        by_slot, duplicates = assign_slots(scenes, calendar, day)

        sun = sun_directions([scene.time.timestamp() for scene in by_slot.values()])
        has_daylight = np.max(cos_to_sun(sun, work.manifest.grid.outline().up), axis=1) > 0
        by_sunlit_slot = dict(itertools.compress(by_slot.items(), has_daylight))
        return cls(scenes, by_sunlit_slot, set(duplicates))

    def has_news(self, record: ImagesRecord | None) -> bool:
        """Tell whether there is a scene that the record does not account for. One that has gone is no news."""
        if record is None:
            return bool(self.scenes)
        if not record.format_1:
            return not {scene.key for scene in self.scenes} <= set(record.scenes)

        # Format 1 has a digest of the whole listing, but names only the scenes that were read.
        digest = fingerprint(record.settings, [(scene.key, scene.problem) for scene in self.scenes])
        if digest == record.format_1.listing:
            return False
        return not {scene.key for scene in self.by_slot.values()} <= set(record.scenes)

    def table(self) -> GateTable:
        """Return the download gate's table, which has a row for each scene."""
        return {
            "checked": np.ones(len(self.scenes)),
            "unreadable": np.array([bool(scene.problem) for scene in self.scenes]),
            "duplicate": np.array([scene in self.duplicates for scene in self.scenes]),
        }
