"""Measures of agreement. Errors are modelled minus measured."""

import numpy as np
import pandas as pd

#: A percentage of next to nothing, as of DNI under cloud, says nothing.
_MIN_MEAN_FOR_PERCENT = 5
_MIN_CORRELATED_PAIRS = 3
#: The critical distance between two distributions is this over the root of the number of pairs, from 35 pairs on.
_KSI_CRITICAL_FACTOR = 1.63
_KSI_MIN_PAIRS = 35


def errors(modelled: pd.Series, measured: pd.Series) -> dict[str, float]:
    """Return the mean, the mean absolute and the root mean square error.

    Parameters
    ----------
    modelled, measured : pandas.Series
        Pairs of values in one unit, with the same index and without NaN.

    Returns
    -------
    dict
        The number of `pairs`; `mean_measured`, `bias`, `mae` and `rmse` in the values' unit; and `bias_percent`,
        `mae_percent` and `rmse_percent` of the measured mean, which are NaN if that is below 5.
    """
    error = (modelled - measured).astype(float)
    mean_measured = measured.mean()
    absolute = {
        "bias": error.mean(),
        "mae": error.abs().mean(),
        "rmse": np.sqrt((error**2).mean()),
    }
    relative = {f"{name}_percent": _percent_of(value, mean_measured) for name, value in absolute.items()}
    return {"pairs": len(error), "mean_measured": mean_measured, **absolute, **relative}


def _percent_of(value: float, mean: float) -> float:
    if mean >= _MIN_MEAN_FOR_PERCENT:
        return 100 * value / mean
    return np.nan


def correlation(first: pd.Series, second: pd.Series, by_rank: bool = False) -> float:
    """Return Pearson's or, `by_rank`, Spearman's coefficient. It is NaN for a constant series or too few pairs."""
    both = pd.DataFrame({"first": first, "second": second}, dtype=float).dropna()
    is_constant = both.nunique() < 2
    if len(both) < _MIN_CORRELATED_PAIRS or is_constant.any():
        return np.nan
    method = "spearman" if by_rank else "pearson"
    return float(both.corr(method).iloc[0, 1])


def kolmogorov_smirnov_integral(modelled: pd.Series, measured: pd.Series) -> dict[str, float]:
    """Return the area between the two cumulative distributions (Espinar et al. 2009).

    Parameters
    ----------
    modelled, measured : pandas.Series
        Equally many values in one unit, without NaN.

    Returns
    -------
    dict
        `ksi` is the area, in the values' unit. `ksi_percent` is its share of the critical area, under which the
        distributions cannot be told apart. That is NaN for fewer than 35 pairs, or if all values are the same.
    """
    if modelled.empty:
        return {"ksi": np.nan, "ksi_percent": np.nan}

    # For samples of one size, the area is the mean distance between the values of the same rank.
    area = float(np.abs(np.sort(modelled) - np.sort(measured)).mean())
    span = max(modelled.max(), measured.max()) - min(modelled.min(), measured.min())
    if len(modelled) < _KSI_MIN_PAIRS or span == 0:
        return {"ksi": area, "ksi_percent": np.nan}

    critical_area = _KSI_CRITICAL_FACTOR / np.sqrt(len(modelled)) * span
    return {"ksi": area, "ksi_percent": 100 * area / critical_area}
