"""The settings of the retrieval. docs/configuration.md explains each of them."""

import statistics
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from sunfield.days import MINUTES_PER_DAY, days_between

#: Raise this whenever a change alters results: days published before it are then computed again.
METHOD_REVISION = 4

#: A whole round of the seasons, so that the gain cannot follow them, and is not forgotten in one without deep cloud.
_DAYS_FOR_A_GAIN = 365


@dataclass(frozen=True)
class Method:
    """A complete choice of models and their settings. The defaults are those of Sunfield's own method."""

    normalisation: str = "rayleigh"
    clear_sky: str = "lookup"
    clear_sky_index: str = "lookup"
    clearness_line: tuple[float, float] | None = None
    diffuse_fraction: str = "lookup"
    linke_turbidity: float | None = None
    history_days: int = 30
    history_minutes: int | None = None
    ground_margin: float = 0.035
    plausible_ground: float = 0.3
    cloud_reference: str = "geometric"
    cloud_reflectivity: float | None = None
    ground_shading: bool = True
    cloud_height_km: float = 2.0
    smoothing_km: float | None = None
    snow: bool = True
    sun_glint: bool = True
    max_solar_zenith_deg: float = 85.0
    max_gap_minutes: float = 90.0
    min_coverage: float = 0.8
    #: Where the sensor's gain comes from: the "images" themselves, the "agency" with its published corrections, or
    #: nowhere, as the images are right as "given". A configuration sets it through its `[source]`.
    calibration: str = "images"

    @property
    def looks_clouds_up(self) -> bool:
        """Tell whether clouds are read from the all-sky table, rather than by the classical cloud index."""
        return self.clear_sky_index == "lookup"

    @property
    def learns_gain(self) -> bool:
        """Tell whether the gain that is applied is found in the images."""
        return self.calibration == "images" and self.cloud_reference == "geometric" and not self.cloud_reflectivity

    @property
    def calibration_days(self) -> int:
        """Return how many days, ending with its own, calibrate a day."""
        if self.learns_gain:
            return _DAYS_FOR_A_GAIN
        return self.history_days

    @property
    def min_cos_zenith(self) -> np.float32:
        """Return the cosine of the largest solar zenith at which an image is used."""
        return np.float32(np.cos(np.radians(self.max_solar_zenith_deg)))

    def history(self, day: date) -> list[date]:
        """Return the days that make a day's references, in order: those before it, and then itself.

        No later day counts, so a backfill gives what the daily run gave.
        """
        return days_between(day - timedelta(days=self.history_days - 1), day)

    def sampled_slots(self, slots: Iterable[int], slot_minutes: int) -> list[int]:
        """Return those of a day's slots that the references are made of: the first in every `history_minutes`."""
        firsts: dict[int, int] = {}
        for slot in sorted(slots):
            firsts.setdefault(slot * slot_minutes // self.sampled_minutes(slot_minutes), slot)
        return list(firsts.values())

    def mean_sampled_minute(self, slot_minutes: int) -> float:
        """Return the minute of the hour for which an hour's sample stands."""
        slots = self.sampled_slots(range(MINUTES_PER_DAY // slot_minutes), slot_minutes)
        return statistics.fmean(slot * slot_minutes % 60 for slot in slots)

    def sampled_minutes(self, slot_minutes: int) -> int:
        """Return the usual time from one of the `sampled_slots` to the next."""
        return max(self.history_minutes or slot_minutes, slot_minutes)


METHODS = {
    "sunfield": Method(),
    "satellight": Method(
        normalisation="n2",
        clear_sky="dumortier",
        clear_sky_index="hammer",
        diffuse_fraction="skartveit-olseth-combined",
        cloud_reference="percentile",
        ground_shading=False,
        cloud_height_km=0.0,
        smoothing_km=0.0,
        snow=False,
        sun_glint=False,
    ),
}
