"""What is expected of each quantity of the aerosol before AERONET is heard, and how AERONET may depart from that."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from infra.aerosol.kriging import Covariance, Kriging, Pattern
from infra.aerosol.sources import NODES_LAT, NODES_LON, CamsMap, at_rows, smoothed
from sunfield.atmosphere.state import SCALE_HEIGHTS_M, STANDARD_AIR

_LOG_DEPTH = Covariance(
    patterns=(
        Pattern(spread=0.15, reach_km=2000),
        Pattern(spread=0.10, reach_km=300),
        Pattern(spread=0.15, reach_km=2000, is_seasonal=True),
        Pattern(spread=0.08, reach_km=400, is_seasonal=True),
    ),
    trend=0.3,
    site=0.08,
    month=0.07,
    single_measurement=0.35,
)
_ANGSTROM_ALPHA = Covariance(
    patterns=(
        Pattern(spread=0.30, reach_km=2500),
        Pattern(spread=0.08, reach_km=300),
        Pattern(spread=0.22, reach_km=2000, is_seasonal=True),
    ),
    trend=0.3,
    site=0.07,
    month=0.07,
    single_measurement=0.35,
)
#: Absorption is measured poorly, and only in haze, so a site counts for less than it does in the others.
_SCATTERING_ALBEDO = Covariance(
    patterns=(Pattern(spread=0.025, reach_km=2500), Pattern(spread=0.012, reach_km=1500, is_seasonal=True)),
    trend=0.02,
    site=0.02,
    month=0.01,
    single_measurement=0.03,
)
#: The sites end here, and the trend with latitude is not carried beyond them.
_LAST_LATITUDE_DEG = 50
_SURROUNDINGS_CELLS = 3
#: Level 2 needs a depth of 0.4 at 440 nm for absorption, which is about this at 550 nm.
_LEAST_HAZE_AOD550 = 0.3


@dataclass(frozen=True)
class Quantity:
    """One quantity's first guess and the predictors of its trend, as fields that broadcast to (month, lat, lon)."""

    first_guess: np.ndarray
    predictors: list[np.ndarray]
    covariance: Covariance


class Fit:
    """One quantity, fitted to its `measured` value in each of AERONET's rows."""

    def __init__(self, quantity: Quantity, rows: pd.DataFrame, measured: np.ndarray) -> None:
        self._quantity = quantity
        self._guess_at_rows = at_rows(quantity.first_guess, rows)
        predictors = np.column_stack([at_rows(each, rows) for each in quantity.predictors])
        self._kriging = Kriging(rows, measured - self._guess_at_rows, predictors, quantity.covariance)

    def world(self) -> np.ndarray:
        """Return the quantity at CAMS's nodes, as (month, lat, lon)."""
        field = self._quantity.first_guess + self._kriging.departures(NODES_LAT, NODES_LON)
        for coefficient, predictor in zip(self._kriging.coefficients, self._quantity.predictors, strict=True):
            field += coefficient * predictor
        return field

    def withheld(self, is_withheld: np.ndarray) -> np.ndarray:
        """Return the quantity in the rows of some sites, as fitted without them."""
        return self._guess_at_rows[is_withheld] + self._kriging.withheld(is_withheld)


def fit_log_depth(cams: CamsMap, rows: pd.DataFrame) -> Fit:
    """Fit the logarithm of the median depth at sea level, starting from CAMS's mean.

    CAMS is highest against AERONET away from the tropics. It also overstates its peaks, both in space and in the year,
    as a mean is moved by single fires and storms, and a median is not.
    """
    from_equator = np.minimum(np.abs(NODES_LAT), _LAST_LATITUDE_DEG)[:, None] / 30
    over_surroundings = cams.log_depth - smoothed(cams.log_depth, _SURROUNDINGS_CELLS)
    neighbouring_months = (np.roll(cams.log_depth, 1, axis=0) + np.roll(cams.log_depth, -1, axis=0)) / 2
    quantity = Quantity(
        first_guess=cams.log_depth,
        predictors=[np.ones(1), from_equator, over_surroundings, cams.log_depth - neighbouring_months],
        covariance=_LOG_DEPTH,
    )
    at_sea_level = np.log(rows["aod550"]) + rows["altitude_m"] / SCALE_HEIGHTS_M["aod550"]
    return Fit(quantity, rows, at_sea_level.to_numpy())


def fit_angstrom_alpha(cams: CamsMap, rows: pd.DataFrame) -> Fit:
    """Fit the Ångström exponent. Sea salt is coarse, so it is lower at sea."""
    quantity = Quantity(first_guess=np.array(1.2), predictors=[np.ones(1), cams.sea_share], covariance=_ANGSTROM_ALPHA)
    return Fit(quantity, rows, rows["angstrom_alpha"].to_numpy())


def fit_scattering_albedo(cams: CamsMap, rows: pd.DataFrame) -> Fit:
    """Fit the scattering albedo. Sea salt does not absorb, so it is higher at sea.

    Level 2 has absorption only in haze, so a clean month's row repeats the albedo of the site's smoke or dust. That
    is trusted in proportion to the month's depth, and the rest of its aerosol is taken to be the standard one.
    """
    standard = STANDARD_AIR.scattering_albedo
    share_of_haze = np.minimum(rows["aod550"] / _LEAST_HAZE_AOD550, 1)
    albedo = standard + share_of_haze * (rows["scattering_albedo"] - standard)
    predictors = [np.ones(1), cams.sea_share]
    quantity = Quantity(first_guess=np.array(standard), predictors=predictors, covariance=_SCATTERING_ALBEDO)
    return Fit(quantity, rows, albedo.to_numpy())
