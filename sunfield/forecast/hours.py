"""From a weather model's steps to hours, through the clear-sky index (Breitkreuz 2008, section 3.2.4)."""

from dataclasses import replace

import numpy as np

from sunfield.forecast.model_run import ModelField
from sunfield.physics.compiled import Field
from sunfield.sun import Values

HOUR_S = 3600
#: Under a darker clear sky, the clear-sky index means nothing.
_MIN_CLEAR_W_M2 = 10.0
#: A longer gap between two of the model's fields is not bridged.
_MAX_GAP_S = 6 * HOUR_S
#: The index is held above 0, so that a block always has a shape to scale.
_MIN_INDEX = 1e-3
_TINY_W_M2 = 1e-9


def interpolated(fields: list[ModelField], times_s: Values) -> Values:
    """Interpolate linearly between the middles of ordered fields, passing over NaN.

    The result is (time, cell). It is NaN before the first field, after the last, and in a gap of over six hours.
    """
    starts_s = np.array([each.start_s for each in fields])
    ends_s = np.array([each.end_s for each in fields])
    middles_s = (starts_s + ends_s) / 2
    values = np.array([each.values for each in fields])

    # Interpolating each row of the identity gives the weights, as (time, field).
    weights = np.array([np.interp(times_s, middles_s, row) for row in np.eye(len(fields))]).T
    known_weight = weights @ np.isfinite(values)

    last_begun = np.searchsorted(starts_s, times_s, "right") - 1
    first_unfinished = np.searchsorted(ends_s, times_s)
    is_within_run = (last_begun >= 0) & (first_unfinished < len(fields))
    gap_s = starts_s[first_unfinished.clip(max=len(fields) - 1)] - ends_s[last_begun]
    is_covered = is_within_run & (gap_s <= _MAX_GAP_S)

    has_value = (known_weight > 0) & is_covered[:, None]
    return weights @ np.nan_to_num(values) / np.where(has_value, known_weight, np.nan)


def hourly_ghi(radiation: list[ModelField], first_s: float, clear_hours: Field, clear_on_the_hour: Field) -> Values:
    """Bring a model's GHI to hourly means.

    Interpolating GHI itself would be too low at noon, and too high near sunrise and sunset. So the clear-sky index is
    interpolated, and multiplied by each hour's clear sky. The hours of a block are then scaled to keep its energy.

    Parameters
    ----------
    radiation : list of ModelField
        The model's GHI in W/m2, in order: either all blocks or all instants. They begin and end on the hour.
    first_s : float
        The start of the first hour, in seconds since 1970.
    clear_hours : array, (hour, cell)
        The clear sky's mean GHI in W/m2. These hours must span all of `radiation`.
    clear_on_the_hour : array, (hour + 1, cell)
        The clear sky's GHI at the edges of the hours. Only instants need it.

    Returns
    -------
    array, (hour, cell)
        Mean GHI in W/m2, and NaN in the hours that the model does not cover.
    """
    indices = []
    for field in radiation:
        clear = _clear_sky_during(_hours_of(field, first_s), clear_hours, clear_on_the_hour)
        index = field.values / np.where(clear > _MIN_CLEAR_W_M2, clear, np.nan)
        indices.append(replace(field, values=index))

    middles_s: Field = first_s + HOUR_S * (np.arange(len(clear_hours)) + 0.5)
    hourly_index = np.nan_to_num(interpolated(indices, middles_s), nan=1.0).clip(_MIN_INDEX)
    unscaled = hourly_index * clear_hours

    if radiation[0].duration_s == 0:
        is_beyond_model = np.isnan(interpolated(radiation, middles_s))
        return np.where(is_beyond_model, np.nan, unscaled)

    ghi = np.full(clear_hours.shape, np.nan)
    for block in radiation:
        hours = _hours_of(block, first_s)
        ghi[hours] = unscaled[hours] * block.values / np.maximum(unscaled[hours].mean(axis=0), _TINY_W_M2)
    return ghi


def _hours_of(field: ModelField, first_s: float) -> slice:
    return slice(round((field.start_s - first_s) / HOUR_S), round((field.end_s - first_s) / HOUR_S))


def _clear_sky_during(hours: slice, clear_hours: Field, clear_on_the_hour: Field) -> Field:
    is_instant = hours.stop <= hours.start
    if is_instant:
        return clear_on_the_hour[hours.start]
    return clear_hours[hours].mean(axis=0)
