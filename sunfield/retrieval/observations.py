"""What the retrieval starts from. The engine provides it, from whatever store the images were taken into."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from sunfield.atmosphere.fields import AtmosphereInputs
from sunfield.grid import Window
from sunfield.physics.compiled import Packed
from sunfield.retrieval.scans import Channels, Scans
from sunfield.retrieval.tile import Sun


@dataclass(frozen=True)
class ObservedDay:
    """All that is known of a day on any tile, apart from its images' values."""

    date: date
    sun: Sun
    scans: Scans
    #: The roles of the channels that it has.
    channels: Collection[str]
    #: The cells that are to be retrieved, and as far round them as its images show anything.
    footprint: Window
    atmosphere: AtmosphereInputs


@dataclass(frozen=True)
class SampledDay:
    """What a day's samples say of the grid as a whole."""

    platform: str
    wavelength_um: float
    #: The sum of the tiles' `DaySamples.histogram`.
    histogram: NDArray[np.int64]


class Observations(Protocol):
    """The images of the days that are retrieved, and the samples of every day that they rest on."""

    @property
    def sampled_days(self) -> Mapping[date, SampledDay]:
        """Return the days that have samples, in order."""

    @property
    def sampled_hours(self) -> range:
        """Return the hours of the day that have samples. The others are night on all of those days."""

    def images(self, day: date, window: Window) -> Channels:
        """Return a day's packed images."""

    def hourly_medians(self, days: Sequence[date], window: Window) -> Packed:
        """Return `DaySamples.medians` as (sampled hour, day, cell), for a run of sampled days. Do not change them."""

    def snow_at_dusk(self, days: Sequence[date], window: Window) -> Packed:
        """Return `DaySamples.snow` as (day, cell). It is unknown for a day on which snow was not looked for."""
