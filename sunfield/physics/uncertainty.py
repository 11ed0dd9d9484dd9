"""The standard errors of hourly GHI and DNI."""

from typing import NamedTuple

import numpy as np

from sunfield.physics.compiled import Packed, kernel
from sunfield.physics.elementary import clip
from sunfield.physics.packing import CLOUD_INDEX_STEP, FILL, IRRADIANCE_STEP_W_M2
from sunfield.physics.quality import NEAR_EDGE

#: Thick cloud leaves this share of the clear sky's own error, and hides the rest.
_LEFT_BY_CLOUD = np.float32(0.3)
_HIDDEN_BY_CLOUD = np.float32(0.7)
#: The constant part of the clear sky's error is at most the clear sky over this.
_LEAST_CLEAR_SKY_PER_ERROR = np.float32(3)


class ErrorModel(NamedTuple):
    """The sizes of the parts of an hour's error."""

    #: The clear sky's own error: a share of it, and a constant that is added.
    clear: float
    low_sun_w_m2: float
    #: The weight of the index's standard deviation within the hour.
    spread: float
    #: Twice the error of a cloud that lets half of the light through, as a share of the clear sky.
    cloud: float
    #: The factor on the last two, in an hour that is flagged as near the images' edge.
    near_edge: float


GHI_ERRORS = ErrorModel(clear=0.02, low_sun_w_m2=10.0, spread=0.7, cloud=0.25, near_edge=1.3)
DNI_ERRORS = ErrorModel(clear=0.03, low_sun_w_m2=30.0, spread=0.7, cloud=0.3, near_edge=1.3)


@kernel
def hourly_uncertainty(index: Packed, means: Packed, clear_sky: Packed, quality: Packed, model: ErrorModel) -> Packed:
    """Return the standard error of hourly means of GHI or of DNI.

    Three shares of the clear sky add in quadrature. With k for the hour's mean over the clear sky's, they are::

        (model.clear + model.low_sun_w_m2 / clear_sky) (0.3 + 0.7 k)    the clear sky itself
        model.spread std(index)                                         the change within the hour
        model.cloud sqrt(k (1 - k))                                     the cloud's transmission

    Near the edge of the images, the last two are `model.near_edge` times as large.

    Parameters
    ----------
    index : the packed cloud index or beam index, as (instant, cell), from the first hour's start to the last one's end.
    means, clear_sky : the packed hourly means of the irradiance and of the clear sky's, as (hour, cell).
    quality : the hours' flags, as (hour, cell).
    model : `GHI_ERRORS` or `DNI_ERRORS`.

    Returns
    -------
    The error, packed as the means are. It is 0 at night, and `FILL` where the mean is.

    References
    ----------
    Hammer (2000), section 5: the spread of the index predicts the error of a cell against a point.
    """
    hours, cells = means.shape
    steps_per_hour = (len(index) - 1) // hours
    result = np.empty_like(means)

    clear_share = np.float32(model.clear)
    low_sun_steps = np.float32(model.low_sun_w_m2) / np.float32(IRRADIANCE_STEP_W_M2)
    spread_weight = np.float32(model.spread**2)
    cloud_weight = np.float32(model.cloud**2)
    edge_weight = np.float32(model.near_edge**2)

    # These are sums over the known instants of one hour.
    count = np.empty(cells, np.float32)
    total = np.empty(cells, np.float32)
    squares = np.empty(cells, np.float32)

    for hour in range(hours):
        if clear_sky[hour].max() == 0:
            result[hour] = 0
            continue

        count[:] = 0.0
        total[:] = 0.0
        squares[:] = 0.0
        for instant in range(hour * steps_per_hour, (hour + 1) * steps_per_hour + 1):
            row = index[instant]
            for cell in range(cells):
                is_known = row[cell] != FILL
                value = np.float32(row[cell] if is_known else 0) * np.float32(CLOUD_INDEX_STEP)
                count[cell] += 1.0 if is_known else 0.0
                total[cell] += value
                squares[cell] += value * value

        for cell in range(cells):
            clear = np.float32(clear_sky[hour, cell])
            known = max(count[cell], 1.0)
            variance = max(squares[cell] / known - (total[cell] / known) ** 2, 0.0)
            k = clip(np.float32(means[hour, cell]) / max(clear, np.float32(1)), 0.0, 1.0)

            low_sun_share = low_sun_steps / max(clear, _LEAST_CLEAR_SKY_PER_ERROR * low_sun_steps)
            clear_error = (clear_share + low_sun_share) * (_LEFT_BY_CLOUD + _HIDDEN_BY_CLOUD * k)
            cloud_variance = spread_weight * variance + cloud_weight * k * (1.0 - k)
            weight = edge_weight if quality[hour, cell] & NEAR_EDGE else 1.0
            error = np.sqrt(clear_error * clear_error + weight * cloud_variance)
            result[hour, cell] = FILL if means[hour, cell] == FILL else np.int32(error * clear + 0.5)
    return result
