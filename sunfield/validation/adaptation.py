"""Site adaptation: correct a long modelled series with a short record of measurements (Polo et al. 2016)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from sunfield.errors import SunfieldError
from sunfield.stations.station import VARIABLES, Station
from sunfield.sun import Values
from sunfield.validation.matching import MIN_COVERAGE, comparable_rows, interval_means
from sunfield.validation.metrics import errors, kolmogorov_smirnov_integral
from sunfield.validation.pairs import MAX_ZENITH_DEG

Method = Literal["linear", "quantile"]
#: A function from the modelled clear-sky index to the corrected one.
_IndexMapping = Callable[[Values], Values]

_MIN_PAIRS = 50
#: Under a dimmer clear sky the index means little.
_MIN_CLEAR_W_M2 = 50
_QUANTILES = np.linspace(0.01, 0.99, 50)
#: This keeps a series of zeros from being divided by zero.
_MIN_SUM_W_M2 = 1e-9


@dataclass(frozen=True)
class Adaptation:
    """The corrected `series`, the `scores` before and after on withheld measurements, and `notes` for the user."""

    series: pd.DataFrame
    scores: pd.DataFrame
    notes: tuple[str, ...]


def adapt(modelled: Station, measured: Station, method: Method, fit_until: pd.Timestamp | None = None) -> Adaptation:
    """Correct a modelled series by mapping its clear-sky indices of GHI and DNI to those that were measured.

    DHI is what remains, so that the components close. See Polo et al. (2016).

    Parameters
    ----------
    modelled : Station
        The long series. Where it is NaN, so is the result.
    measured : Station
        Measurements that overlap it, in steps no longer than its own.
    method : {"linear", "quantile"}
        Whether the index is mapped by a line or by its distribution.
    fit_until : pandas.Timestamp, optional
        The pairs before this are fitted, and those after it scored. Without it, odd weeks are scored with a fit to
        even ones and the reverse, and the series gets a fit to all.

    Returns
    -------
    Adaptation
        Its series has `start`, `end`, `ghi`, `dni` and `dhi` (W/m2) for each modelled row.
    """
    data = modelled.data
    clear_sky = modelled.sun.clear_sky
    truth = _measured_on_rows(measured, data)

    if fit_until is None:
        withheld = _corrected_by_other_weeks(data, truth, clear_sky, method)
        series = _corrected(data, truth, clear_sky, method)
        scored_on = "weeks that were left out of the fit in turn"
    else:
        series = _corrected(data, truth[data["end"] <= fit_until], clear_sky, method)
        withheld = series[data["start"] >= fit_until]
        scored_on = f"the measurements from {fit_until:%Y-%m-%d} on"

    is_sun_high = clear_sky["cos_zenith"] > np.cos(np.radians(MAX_ZENITH_DEG))
    scores = _score(before=data, after=withheld, truth=truth, is_scored=is_sun_high)
    if scores.empty:
        raise SunfieldError(
            "No measurements are left to score the fit on. Choose an earlier --fit-until, or leave it out."
        )

    notes = [f"Fitted by {method} mapping of the clear-sky index, and scored on {scored_on}."]
    if data["dni"].notna().any() and truth["dni"].isna().all():
        notes.append("The station has no DNI, so the modelled share of the beam is kept.")
    return Adaptation(series, scores, tuple(notes))


def _measured_on_rows(measured: Station, data: pd.DataFrame) -> pd.DataFrame:
    start = pd.DatetimeIndex(data["start"])
    end = pd.DatetimeIndex(data["end"])
    means = interval_means(comparable_rows(measured.data, data), start, end, MIN_COVERAGE)
    return means.set_axis(data.index)


def _score(before: pd.DataFrame, after: pd.DataFrame, truth: pd.DataFrame, is_scored: pd.Series) -> pd.DataFrame:
    """Score both series on the rows that all three tables have."""
    rows = []
    for name in VARIABLES:
        common = pd.DataFrame({"before": before[name], "after": after[name], "measured": truth[name]})
        common = common[is_scored].dropna()
        if common.empty:
            continue
        for stage in ("before", "after"):
            scores = errors(common[stage], common["measured"])
            scores |= kolmogorov_smirnov_integral(common[stage], common["measured"])
            rows.append({"variable": name, "series": stage, **scores})
    return pd.DataFrame(rows)


def _corrected_by_other_weeks(
    data: pd.DataFrame, truth: pd.DataFrame, clear_sky: pd.DataFrame, method: Method
) -> pd.DataFrame:
    """Correct the even weeks by a fit to the odd ones, and the reverse."""
    week = (data["start"] - data["start"].min()).dt.days // 7
    is_odd = week % 2 == 1
    even_weeks = _corrected(data, truth[is_odd], clear_sky, method)[~is_odd]
    odd_weeks = _corrected(data, truth[~is_odd], clear_sky, method)[is_odd]
    return pd.concat([even_weeks, odd_weeks])


def _corrected(data: pd.DataFrame, truth: pd.DataFrame, clear_sky: pd.DataFrame, method: Method) -> pd.DataFrame:
    """Correct all rows of `data` by a fit to those that `truth` has."""
    ghi = _mapped(data["ghi"], truth["ghi"], clear_sky["ghi"], method)
    if truth["dni"].notna().any() and data["dni"].notna().any():
        dni = _mapped(data["dni"], truth["dni"], clear_sky["dni"], method)
    else:
        ghi_factor = (ghi / data["ghi"]).where(data["ghi"] > 0, 1.0)
        dni = data["dni"] * ghi_factor

    # The beam cannot be more than all of GHI.
    cos_zenith = clear_sky["cos_zenith"]
    max_dni = (ghi / cos_zenith).where(cos_zenith > 0, 0.0)
    dni = dni.clip(upper=max_dni).where(ghi.notna())
    dhi = (ghi - dni * cos_zenith).clip(lower=0)
    return data[["start", "end"]].assign(ghi=ghi, dni=dni, dhi=dhi)


def _mapped(modelled: pd.Series, measured: pd.Series, clear: pd.Series, method: Method) -> pd.Series:
    """Correct one variable. All three series are in W/m2."""
    mapping = _fit(modelled, measured, clear, method)

    # At twilight the index means little, so the correction fades out with the clear sky.
    index = modelled / clear.clip(lower=_MIN_CLEAR_W_M2)
    change = (mapping(index.to_numpy()) - index) * clear
    corrected = (modelled + change.where(modelled > 0, 0.0)).clip(lower=0)

    # Whatever bias is left is scaled away.
    paired = (corrected + measured).dropna().index
    measured_sum = measured[paired].clip(lower=0).sum()
    corrected_sum = max(corrected[paired].sum(), _MIN_SUM_W_M2)
    return corrected * (measured_sum / corrected_sum)


def _fit(modelled: pd.Series, measured: pd.Series, clear: pd.Series, method: Method) -> _IndexMapping:
    pairs = pd.DataFrame({"modelled": modelled, "measured": measured, "clear": clear}).dropna()
    pairs = pairs[pairs["clear"] > _MIN_CLEAR_W_M2]
    if len(pairs) < _MIN_PAIRS:
        raise SunfieldError(
            f"A fit of {modelled.name} needs {_MIN_PAIRS} daytime pairs, and there are {len(pairs)}. Give a few weeks "
            "of measurements that overlap the series, in steps no longer than its own."
        )

    clear_w_m2 = pairs["clear"].to_numpy()
    modelled_index = pairs["modelled"].to_numpy() / clear_w_m2
    measured_index = pairs["measured"].to_numpy() / clear_w_m2
    if method == "linear":
        # With these weights it is the error in W/m2 that is least.
        return np.polynomial.Polynomial.fit(modelled_index, measured_index, deg=1, w=clear_w_m2)
    return _fit_quantiles(modelled_index, measured_index, weights=clear_w_m2)


def _fit_quantiles(modelled_index: Values, measured_index: Values, weights: Values) -> _IndexMapping:
    modelled_quantiles = np.quantile(modelled_index, _QUANTILES, weights=weights, method="inverted_cdf")
    measured_quantiles = np.quantile(measured_index, _QUANTILES, weights=weights, method="inverted_cdf")
    corrections = measured_quantiles - modelled_quantiles

    def mapping(index: Values) -> Values:
        return index + np.interp(index, modelled_quantiles, corrections)

    return mapping
