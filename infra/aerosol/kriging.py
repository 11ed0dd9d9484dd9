"""Kriging of monthly values at sites: a linear trend, and departures that are alike at near places and months.

Rasmussen and Williams (2006), Gaussian Processes for Machine Learning, has the equations: 2.25 for the prediction, and
5.12 for leaving out one value, of which leaving out a block is the plain extension.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from infra.aerosol.sources import distances_km

#: How alike two months are, as (month, month): 0.8 for neighbours, and 0.2 for those a season apart.
_MONTHS_APART = np.subtract.outer(np.arange(12), np.arange(12))
_SEASONAL_CORRELATION = np.exp(-3 * np.sin(np.pi * _MONTHS_APART / 12) ** 2)


@dataclass(frozen=True)
class Pattern:
    """Departures from the trend that have a standard deviation `spread`, and fade to 1/e over `reach_km`."""

    spread: float
    reach_km: float
    is_seasonal: bool = False

    def between_places(self, distance_km: np.ndarray) -> np.ndarray:
        return self.spread**2 * np.exp(-distance_km / self.reach_km)

    def between_months(self) -> np.ndarray:
        return _SEASONAL_CORRELATION if self.is_seasonal else np.ones((12, 12))


@dataclass(frozen=True)
class Covariance:
    """How a quantity varies. All but the patterns are standard deviations.

    Attributes
    ----------
    patterns : tuple of Pattern
        What is spread from the sites to the map.
    trend : float
        The size that is expected of the trend's coefficients.
    site : float
        What is a site's own, such as its street or its years of measurement. It is not spread.
    month, single_measurement : float
        The noise of any row, and that which shrinks with the root of the row's count.
    """

    patterns: tuple[Pattern, ...]
    trend: float
    site: float
    month: float
    single_measurement: float


class Kriging:
    """A fit to the `values` of AERONET's rows, whose trend is in `predictors`, as (row, predictor)."""

    def __init__(self, rows: pd.DataFrame, values: np.ndarray, predictors: np.ndarray, covariance: Covariance) -> None:
        self._covariance = covariance
        self._values = values
        self._month = rows["month"].to_numpy()
        self._site, _ = pd.factorize(rows["site"])
        places = rows.groupby(self._site)[["lat", "lon"]].first()
        self._site_lat = places["lat"].to_numpy()
        self._site_lon = places["lon"].to_numpy()

        noise = covariance.month**2 + covariance.single_measurement**2 / rows["count"].to_numpy()
        matrix = self._between_rows() + covariance.trend**2 * predictors @ predictors.T + np.diag(noise)
        self._precision = np.linalg.inv(matrix)
        self._weights = self._precision @ values
        #: The trend's coefficient for each predictor.
        self.coefficients = covariance.trend**2 * predictors.T @ self._weights

    def departures(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        """Return the departures from the trend on a lattice, as (month, lat, lon). Far from all sites they are 0."""
        weights = np.zeros((len(self._site_lat), 12))
        np.add.at(weights, (self._site, self._month), self._weights)

        departures = np.zeros((len(lat), len(lon), 12))
        for row, row_lat in enumerate(lat):
            distance_km = distances_km(row_lat, lon, self._site_lat, self._site_lon)
            for pattern in self._covariance.patterns:
                departures[row] += pattern.between_places(distance_km) @ weights @ pattern.between_months()
        return np.moveaxis(departures, -1, 0)

    def withheld(self, is_withheld: np.ndarray) -> np.ndarray:
        """Return what a fit to all other rows, trend included, predicts for some. They must be whole sites."""
        precision = self._precision[np.ix_(is_withheld, is_withheld)]
        return self._values[is_withheld] - np.linalg.solve(precision, self._weights[is_withheld])

    def _between_rows(self) -> np.ndarray:
        distance_km = distances_km(self._site_lat, self._site_lon, self._site_lat, self._site_lon)
        sites = np.ix_(self._site, self._site)
        months = np.ix_(self._month, self._month)

        matrix = self._covariance.site**2 * np.equal.outer(self._site, self._site)
        for pattern in self._covariance.patterns:
            matrix += pattern.between_places(distance_km)[sites] * pattern.between_months()[months]
        return matrix
