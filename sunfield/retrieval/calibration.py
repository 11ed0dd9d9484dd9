"""The upper end of the scale: how bright thick cloud is to the sensor, learned from the images themselves."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np

from sunfield.physics import thick_cloud
from sunfield.retrieval.method import Method
from sunfield.retrieval.observations import SampledDay


@dataclass(frozen=True)
class Calibration:
    """How a day's images, and those in its references, are to be read."""

    #: The cloud reference, which the day's record keeps.
    cloud_reflectivity: float
    #: The sensor's signal over that of a true one.
    gain: float
    #: The days in the references, in order, each with the factor that brings it to the scale of this day's satellite.
    history_scales: Mapping[date, float]


def calibrate(method: Method, day: date, sampled_days: Mapping[date, SampledDay]) -> Calibration:
    """Calibrate a day on the brightest clouds of its history.

    Each satellite is calibrated on its own days, so the ground that one of them saw can serve its successor.
    """
    history = {other: sampled_days[other] for other in method.history(day) if other in sampled_days}
    levels = _cloud_levels(method, history)
    own_level = levels[history[day].platform]
    history_scales = {other: own_level / levels[sampled.platform] for other, sampled in history.items()}

    cloud_reflectivity = method.cloud_reflectivity or own_level
    if method.cloud_reference == "geometric":
        gain = cloud_reflectivity / thick_cloud.NOMINAL_LEVEL
    else:
        gain = 1.0  # one reflectivity for all geometries tells nothing of the gain
    return Calibration(cloud_reflectivity, gain, history_scales)


def _cloud_levels(method: Method, history: Mapping[date, SampledDay]) -> dict[str, float]:
    """Return how bright thick cloud was to each satellite."""
    histograms = defaultdict(list)
    for sampled in history.values():
        histograms[sampled.platform].append(sampled.histogram)

    if method.cloud_reference == "geometric":
        level_of = thick_cloud.calibrated_level
    else:
        level_of = thick_cloud.percentile_reflectivity
    return {platform: level_of(np.array(days)) for platform, days in histograms.items()}
