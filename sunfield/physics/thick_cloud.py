"""The upper end of the cloud index: how bright thick cloud appears to a sensor, calibrated on the images themselves."""

import numpy as np
from numpy.typing import NDArray

from sunfield.physics.compiled import Floats

Histograms = NDArray[np.int64]

#: The cloud level of a well calibrated sensor. A sensor's gain is its level over this.
NOMINAL_LEVEL = 1.03
#: Under a lower sun the sides of clouds are lit.
LEAST_COS_ZENITH = 0.35
#: Only clouds with colder tops are deep enough to be opaque. Fog and stratus can last for months, and are not.
WARMEST_DEEP_TOP_K = 250.0

#: Near the sun's own direction, a cloud hides its shadows and is brighter than a flat one. This is 20°.
MOST_COS_PHASE = 0.94

#: Only this share of deep clouds is brighter than the *envelope*.
_ENVELOPE_QUANTILE = 0.995
#: A scene that is under half as bright as the envelope is no deep cloud.
_CLOUDY_SHARE_OF_ENVELOPE = 0.5
#: Each of these two depends on the other, so they are found in turn, so many times.
_ITERATIONS = 3
#: Clouds that come this near to the envelope are saturated. Their median is as bright as the table's deepest cloud.
_SATURATED_SHARE_OF_ENVELOPE = 0.875

#: A day bears the gain out if this share of its scenes come this near to the brightest.
_WITNESS_SHARE = 0.01
_WITNESS_NEARNESS = 0.9
#: So many such days give it half the weight. Sensors darken with age, so a gain above 1 needs more.
_WITNESSES_IF_DARKER = 2.75
_WITNESSES_IF_BRIGHTER = 4.5
#: No imager has been flown on with less gain than this, so such clouds were thin. Trust grows from one to the other.
_IMPLAUSIBLE_GAIN = 0.56
_LEAST_PLAUSIBLE_GAIN = 0.62
_GREATEST_GAIN = 1.4

# Hammer's reference is a quantile of all reflectivities, within what thick cloud can be.
_HAMMER_QUANTILE = 0.98
_DARKEST_THICK_CLOUD = 0.7
_BRIGHTEST_THICK_CLOUD = 1.0
#: With fewer samples than this, thick cloud has its typical reflectivity.
_MIN_SAMPLES = 500
_TYPICAL_REFLECTIVITY = 0.8

_BINS = 160
_BIN_WIDTH = 0.01


def histogram(values: Floats) -> Histograms:
    """Count the finite values in bins of 0.01 from 0 to 1.6. The first and the last bin take what lies beyond."""
    bins = np.clip(values[np.isfinite(values)] / _BIN_WIDTH, 0, _BINS - 1).astype(int)
    return np.bincount(bins, minlength=_BINS)


def calibrated_level(days: Histograms) -> float:
    """Return the cloud level of a sensor, which is `NOMINAL_LEVEL` times its gain.

    A cloud's brightness saturates as it deepens, so the deepest clouds crowd just under an envelope. Their median
    brightness, over that which the table gives them, is the gain. The fewer days bear it out, the nearer the result
    stays to the nominal level::

        level = NOMINAL_LEVEL gain**weight,  weight = days**3 / (days**3 + needed**3)

    Parameters
    ----------
    days : the `histogram` of each day's scenes, as (day, bin). It is of their brightness over that of the deepest
        cloud, with 0 for scenes that are too warm or too uneven.
    """
    gain = _saturated_brightness(days.sum(axis=0))
    if gain is None:
        return NOMINAL_LEVEL

    # A day with fewer bright scenes than it takes counts in part.
    bright_scenes = days @ _share_above(_WITNESS_NEARNESS * gain)
    enough_scenes = np.maximum(_WITNESS_SHARE * days.sum(axis=1), 1)
    witnesses = np.minimum(bright_scenes / enough_scenes, 1).sum()

    needed = _WITNESSES_IF_DARKER if gain < 1 else _WITNESSES_IF_BRIGHTER
    weight = witnesses**3 / (witnesses**3 + needed**3)
    weight *= np.interp(gain, (_IMPLAUSIBLE_GAIN, _LEAST_PLAUSIBLE_GAIN), (0, 1))
    return float(NOMINAL_LEVEL * min(gain, _GREATEST_GAIN) ** weight)


def percentile_reflectivity(days: Histograms) -> float:
    """Return one reflectivity of thick cloud for all geometries: the 98th percentile (Hammer 2000), from 0.7 to 1.

    `days` holds the `histogram` of each day's reflectivities, as (day, bin).
    """
    if days.sum() < _MIN_SAMPLES:
        return _TYPICAL_REFLECTIVITY
    percentile = _quantile(days.sum(axis=0), _HAMMER_QUANTILE)
    return float(np.clip(percentile, _DARKEST_THICK_CLOUD, _BRIGHTEST_THICK_CLOUD))


def _saturated_brightness(counts: Histograms) -> float | None:
    """Return the median brightness of the scenes near the envelope, or None if no scene is cloudy.

    A percentile of all scenes, or of all clouds, would rise and fall with the season's share of thinner ones.
    """
    envelope = 1.0
    for _ in range(_ITERATIONS):
        cloudy = counts * _share_above(_CLOUDY_SHARE_OF_ENVELOPE * max(envelope, _IMPLAUSIBLE_GAIN))
        if not cloudy.any():
            return None
        envelope = _quantile(cloudy, _ENVELOPE_QUANTILE)
    return _quantile(counts * _share_above(_SATURATED_SHARE_OF_ENVELOPE * envelope), 0.5)


def _share_above(value: float) -> NDArray[np.float64]:
    """Return the share of each bin that lies above a value."""
    return np.clip(np.arange(1, _BINS + 1) - value / _BIN_WIDTH, 0, 1)


def _quantile(counts: NDArray, share: float) -> float:
    upper_edges = (np.arange(_BINS) + 1) * _BIN_WIDTH
    return float(np.interp(share, counts.cumsum() / counts.sum(), upper_edges))
