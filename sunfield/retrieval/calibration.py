"""The upper end of the scale: the sensor's gain, from its agency or from the deep clouds in its images."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from sunfield.cache import fingerprint
from sunfield.physics import thick_cloud
from sunfield.retrieval.agency_gains import agency_gain
from sunfield.retrieval.method import Method
from sunfield.retrieval.observations import SampledDay

#: A level that is learned is rounded, so that one more image in a year seldom makes the days after it stale.
_LEVEL_DECIMALS = 3
#: Self-calibration is good to a few percent. An agency's gain is doubted if the images differ by more than this.
_DOUBTFUL_DIFFERENCE = 0.15


@dataclass(frozen=True)
class Calibration:
    """How a day's images, and those in its references, are to be read."""

    #: The cloud reference, which the day's record keeps.
    cloud_reflectivity: float
    #: The sensor's signal over that of a true one.
    gain: float
    #: The days in the references, in order, each with the factor that brings it to the scale of this day's images.
    history_scales: Mapping[date, float]

    def digest(self) -> str:
        """Return a digest of all that shapes the day's values."""
        return fingerprint(self.cloud_reflectivity, list(self.history_scales.values()))


def calibrate(method: Method, day: date, sampled_days: Mapping[date, SampledDay]) -> Calibration:
    """Find the gain of a day, and of each day in its references.

    An agency's calibration is trusted, with its published corrections. Otherwise each satellite is calibrated on its
    own deep clouds of the last year. Either way the ground that one satellite saw can serve its successor.
    """
    history = {other: sampled_days[other] for other in method.history(day) if other in sampled_days}
    if method.calibration == "images" or method.cloud_reference != "geometric":
        by_platform = _levels_in_images(method, day, sampled_days)
        levels = {other: by_platform[sampled.platform] for other, sampled in history.items()}
    else:
        levels = {other: _stated_level(method, other, sampled) for other, sampled in history.items()}
    history_scales = {other: levels[day] / level for other, level in levels.items()}

    cloud_reflectivity = method.cloud_reflectivity or levels[day]
    if method.cloud_reference == "geometric":
        gain = cloud_reflectivity / thick_cloud.NOMINAL_LEVEL
    else:
        gain = 1.0  # one reflectivity for all geometries tells nothing of the gain
    return Calibration(cloud_reflectivity, gain, history_scales)


def doubtful_gain(method: Method, day: date, sampled_days: Mapping[date, SampledDay]) -> float | None:
    """Return the gain that the images show, over the one that is trusted, if the two are far apart."""
    if method.calibration == "images" or method.cloud_reference != "geometric" or method.cloud_reflectivity:
        return None
    shown_level = _levels_in_images(method, day, sampled_days)[sampled_days[day].platform]
    ratio = shown_level / _stated_level(method, day, sampled_days[day])
    return ratio if abs(ratio - 1) > _DOUBTFUL_DIFFERENCE else None


def _stated_level(method: Method, day: date, sampled: SampledDay) -> float:
    if method.calibration == "given":
        return thick_cloud.NOMINAL_LEVEL
    return thick_cloud.NOMINAL_LEVEL * agency_gain(sampled.platform, sampled.wavelength_um, day)


def _levels_in_images(method: Method, day: date, sampled_days: Mapping[date, SampledDay]) -> dict[str, float]:
    """Return how bright thick cloud was to each satellite, in the days that calibrate a day."""
    histograms = defaultdict(list)
    first = (day - timedelta(days=method.calibration_days - 1)).toordinal()
    for other in map(date.fromordinal, range(first, day.toordinal() + 1)):
        if other in sampled_days:
            histograms[sampled_days[other].platform].append(sampled_days[other].histogram)

    if method.cloud_reference == "geometric":
        level_of = thick_cloud.calibrated_level
    else:
        level_of = thick_cloud.percentile_reflectivity
    return {platform: round(level_of(np.array(days)), _LEVEL_DECIMALS) for platform, days in histograms.items()}
