"""Pair a product with measurements over the same intervals of time.

`data` and `modelled` are tables in the layout of `Station.data`.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sunfield.stations.station import VARIABLES, Station
from sunfield.sun import sun_position, unix_seconds

#: The share of an interval that must be measured for its mean to count.
MIN_COVERAGE = 0.9

#: A row may be shared between two of the product's intervals if it is at most this fraction of one.
_MAX_SHARED_FRACTION = 0.25
#: The clear sky's variable that each variable is divided by to give an index, where it is above the least.
_CLEAR_SKY_REFERENCE = {"ghi": "ghi", "dni": "dni", "dhi": "ghi"}
_MIN_CLEAR_W_M2 = 20

_DAY = pd.Timedelta(days=1)
_HOUR_S = 3600
_STEPS_PER_HOUR = 12
_STEP = pd.Timedelta(hours=1) / _STEPS_PER_HOUR


def pair_series(modelled: pd.DataFrame, station: Station) -> pd.DataFrame:
    """Return `start, end, variable, modelled, measured` wherever both are known over an interval of the series."""
    start = pd.DatetimeIndex(modelled["start"])
    end = pd.DatetimeIndex(modelled["end"])
    data = comparable_rows(station.data, modelled)
    if len(start) > 0 and end[0] - start[0] == _DAY:
        measured = _daily_means(data, start, station)
    else:
        measured = interval_means(data, start, end, MIN_COVERAGE)

    bounds = modelled[["start", "end"]]
    pairs = [
        bounds.assign(variable=name, modelled=modelled[name], measured=measured[name].to_numpy()) for name in VARIABLES
    ]
    return pd.concat(pairs).dropna().reset_index(drop=True)


def comparable_rows(data: pd.DataFrame, modelled: pd.DataFrame) -> pd.DataFrame:
    """Keep the rows that lie within one of the product's intervals, or are short enough to share.

    Spreading a longer row over two intervals would smooth the measurement and blame the product for it.
    """
    if modelled.empty:
        return data.iloc[:0]
    start_s = unix_seconds(data["start"])
    end_s = unix_seconds(data["end"])
    modelled_start_s = unix_seconds(modelled["start"])
    modelled_end_s = unix_seconds(modelled["end"])

    holding = _latest_begun(modelled_start_s, start_s)
    lies_within = (start_s >= modelled_start_s[holding]) & (end_s <= modelled_end_s[holding])

    modelled_step_s = (modelled["end"] - modelled["start"]).median().total_seconds()
    is_short = end_s - start_s <= modelled_step_s * _MAX_SHARED_FRACTION
    return data[lies_within | is_short]


def is_offset(data: pd.DataFrame, modelled: pd.DataFrame) -> bool:
    """Return whether so many rows straddle the product's intervals that few of those would be whole without them."""
    is_in_period = (data["start"] >= modelled["start"].min()) & (data["end"] <= modelled["end"].max())
    rows = data[is_in_period]
    return len(comparable_rows(rows, modelled)) < MIN_COVERAGE * len(rows)


def interval_means(
    data: pd.DataFrame,
    start: pd.DatetimeIndex,
    end: pd.DatetimeIndex,
    min_coverage: float,
    names: Sequence[str] = VARIABLES,
) -> pd.DataFrame:
    """Average `Station.data` over each interval, weighting rows by overlap. The result is indexed by `start`.

    A mean is NaN where measurements cover less than the fraction `min_coverage` of its interval.
    """
    length_s = unix_seconds(end) - unix_seconds(start)
    means = {}
    for name in names:
        energy_j_m2, covered_s = integrate(data, name, start, end)
        means[name] = _mean_if_covered(energy_j_m2, covered_s, needed_s=min_coverage * length_s)
    return pd.DataFrame(means, index=start)


def integrate(
    data: pd.DataFrame, name: str, start: pd.DatetimeIndex, end: pd.DatetimeIndex
) -> tuple[np.ndarray, np.ndarray]:
    """Return the energy (J/m2) measured in each interval, and the seconds that the measurements cover."""
    rows = data[["start", "end", name]].dropna()
    if rows.empty:
        return np.zeros(len(start)), np.zeros(len(start))
    row_start_s = unix_seconds(rows["start"])
    length_s = unix_seconds(rows["end"]) - row_start_s

    # The irradiance integrates to energy, and a constant 1 to covered time.
    rates = np.stack([rows[name].to_numpy(float), np.ones(len(rows))])
    in_row = rates * length_s
    before_row = np.cumsum(in_row, axis=1) - in_row

    def total_until(times: pd.DatetimeIndex) -> np.ndarray:
        time_s = unix_seconds(times)
        row = _latest_begun(row_start_s, time_s)
        elapsed_in_row_s = (time_s - row_start_s[row]).clip(0, length_s[row])
        return before_row[:, row] + rates[:, row] * elapsed_in_row_s

    energy_j_m2, covered_s = total_until(end) - total_until(start)
    return energy_j_m2, covered_s


def in_short_steps(station: Station) -> Station:
    """Bring another product's long rows to five minutes, through the clear-sky index, to share them fairly."""
    data = station.data
    start = pd.date_range(data["start"].min().ceil(_STEP), data["end"].max() - _STEP, freq=_STEP)
    fine = replace(station, data=pd.DataFrame({"start": start, "end": start + _STEP}))

    row_middle_s = station.sun.seconds.mean(axis=1)
    # The sun is sampled once in so short a step, at its middle.
    step_middle_s = fine.sun.seconds[:, 0]
    row_of_step = _latest_begun(unix_seconds(data["start"]), step_middle_s)
    is_in_row = step_middle_s < unix_seconds(data["end"])[row_of_step]

    for name, reference in _CLEAR_SKY_REFERENCE.items():
        clear = station.sun.clear_sky[reference]
        is_known = data[name].notna()
        has_index = (is_known & (clear > _MIN_CLEAR_W_M2)).to_numpy()
        index_of_step = np.full(len(start), np.nan)
        if has_index.any():
            index_of_row = data[name] / clear
            index_of_step = np.interp(step_middle_s, row_middle_s[has_index], index_of_row[has_index])

        is_covered = is_known.to_numpy()[row_of_step] & is_in_row
        fine.data[name] = (fine.sun.clear_sky[reference] * index_of_step).where(is_covered)
    return fine


def _daily_means(data: pd.DataFrame, days: pd.DatetimeIndex, station: Station) -> pd.DataFrame:
    """Average whole days, each hour of which must be measured or dark."""
    by_day_hour_step = (len(days), 24, _STEPS_PER_HOUR)
    offsets = pd.timedelta_range(0, periods=24 * _STEPS_PER_HOUR, freq=_STEP)
    start = days.repeat(len(offsets)) + np.tile(offsets, len(days))
    cos_zenith, _ = sun_position(unix_seconds(start + _STEP / 2), station.latitude, station.longitude)
    is_dark = cos_zenith < 0

    means = {}
    for name in VARIABLES:
        energy_j_m2, covered_s = integrate(data, name, start, start + _STEP)
        # Sensors read below zero at night; counting that would make a day depend on whether its night was logged.
        energy_j_m2 = np.where(is_dark, energy_j_m2.clip(min=0), energy_j_m2)
        known_s = np.where(is_dark, _STEP.total_seconds(), covered_s)

        hourly_j_m2 = energy_j_m2.reshape(by_day_hour_step).sum(axis=2)
        hourly_known_s = known_s.reshape(by_day_hour_step).sum(axis=2)
        hourly_w_m2 = _mean_if_covered(hourly_j_m2, hourly_known_s, needed_s=MIN_COVERAGE * _HOUR_S)

        # A polar night is known throughout, but is no pair unless something was measured.
        was_measured = covered_s.reshape(by_day_hour_step).any(axis=(1, 2))
        means[name] = np.where(was_measured, hourly_w_m2.mean(axis=1), np.nan)
    return pd.DataFrame(means, index=days)


def _latest_begun(starts_s: np.ndarray, times_s: np.ndarray) -> np.ndarray:
    """Return the index of the last interval that has begun at each time, or 0 before the first."""
    return (np.searchsorted(starts_s, times_s, side="right") - 1).clip(min=0)


def _mean_if_covered(energy_j_m2: np.ndarray, covered_s: np.ndarray, needed_s: np.ndarray | float) -> np.ndarray:
    is_covered = (covered_s > 0) & (covered_s >= needed_s)
    return energy_j_m2 / np.where(is_covered, covered_s, np.nan)
