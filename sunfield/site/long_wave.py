"""Cloud cover and sky temperature, for building simulation (Eicker 2012, eqs. 2.69-2.74)."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
import pvlib
from scipy.constants import zero_Celsius

from sunfield.errors import SunfieldError
from sunfield.stations.station import Station

#: In W/(m2 K4).
STEFAN_BOLTZMANN = 5.67051e-8
#: With a lower sun, the diffuse fraction says little about cloud.
_LEAST_COS_ZENITH = 0.15
_CLOUD_EMISSIVITY = 0.8


def _vapour_hpa(dew_c: pd.Series) -> pd.Series:
    """Return the vapour pressure by the Magnus formula."""
    return 6.112 * np.exp(17.62 * dew_c / (243.12 + dew_c))


#: The clear sky's emissivity, from the air's temperature in K and its dew point in °C.
EMISSIVITIES: dict[str, Callable[[pd.Series, pd.Series], pd.Series]] = {
    "berdahl-martin": lambda air_k, dew_c: 0.711 + 0.56 * dew_c / 100 + 0.73 * (dew_c / 100) ** 2,
    "swinbank": lambda air_k, dew_c: (0.0552 * air_k**0.5) ** 4,
    "fuentes": lambda air_k, dew_c: (0.037536 * air_k**0.5 + 0.32) ** 4,
    "bliss": lambda air_k, dew_c: 0.8004 + 0.00396 * dew_c,
    "elsasser": lambda air_k, dew_c: 0.21 + 0.22 * np.log(_vapour_hpa(dew_c)),
    "berdahl": lambda air_k, dew_c: 0.734 + 0.0061 * dew_c,
    "clark-allen": lambda air_k, dew_c: 0.787 + 0.0028 * dew_c,
    "berger": lambda air_k, dew_c: 0.770 + 0.0038 * dew_c,
    "brunt": lambda air_k, dew_c: 0.564 + 0.059 * _vapour_hpa(dew_c) ** 0.5,
    "chen": lambda air_k, dew_c: 0.736 + 0.00571 * dew_c + 0.3318e-5 * dew_c**2,
}


def cloud_cover(diffuse_fraction: pd.Series) -> pd.Series:
    """Return the cloud cover from 0 to 1, by Kasten's relation DHI / GHI = 0.3 + 0.7 cover^2."""
    return (1.4286 * (diffuse_fraction - 0.3)).clip(0, 1) ** 0.5


def sky_temperature_c(air_c: pd.Series, dew_c: pd.Series, cover: pd.Series, model: str) -> pd.Series:
    """Return the temperature of a black body that radiates as the sky does.

    Cloud raises the clear sky's emissivity e to e + 0.8 (1 - e) cover. The sky's temperature is the air's, in K, times
    the fourth root of that.

    Parameters
    ----------
    air_c : Series
        The air's temperature, in °C.
    dew_c : Series
        The dew point, in °C. Where it is NaN, Swinbank's model stands in, which needs none.
    cover : Series
        The cloud cover, from 0 to 1.
    model : str
        One of `EMISSIVITIES`.

    Returns
    -------
    Series
        In °C. It is NaN where the air's temperature or the cover is.
    """
    if model not in EMISSIVITIES:
        raise SunfieldError(f'There is no sky temperature model "{model}". Choose from {", ".join(EMISSIVITIES)}.')

    air_k = air_c + zero_Celsius
    clear_emissivity = EMISSIVITIES[model](air_k, dew_c)
    clear_emissivity = clear_emissivity.fillna(EMISSIVITIES["swinbank"](air_k, dew_c))
    emissivity = clear_emissivity + _CLOUD_EMISSIVITY * (1 - clear_emissivity) * cover
    return emissivity**0.25 * air_k - zero_Celsius


def dew_point_c(air_c: pd.Series, humidity_percent: pd.Series) -> pd.Series:
    """Return the dew point. The humidity is held between 1 and 100 %, since dry air has none."""
    return pvlib.atmosphere.tdew_from_rh(air_c, humidity_percent.clip(1, 100))


def with_sky(station: Station, model: str = "berdahl-martin") -> Station:
    """Add `cloud_cover`, interpolated through the night, and `temp_sky` if there is an air temperature."""
    data = station.data.copy()

    is_day = station.sun.mean_cos_zenith > _LEAST_COS_ZENITH
    diffuse_fraction = data["dhi"] / data["ghi"].where(data["ghi"] > 0)
    cover_by_day = cloud_cover(diffuse_fraction.where(is_day))
    cover = cover_by_day.where(is_day, cover_by_day.interpolate(limit_direction="both"))
    data["cloud_cover"] = cover.where(data["ghi"].notna())

    if "temp_air" in data:
        if "temp_dew" not in data and "relative_humidity" in data:
            data["temp_dew"] = dew_point_c(data["temp_air"], data["relative_humidity"])
        dew_c = data.get("temp_dew", np.nan * data["temp_air"])
        data["temp_sky"] = sky_temperature_c(data["temp_air"], dew_c, data["cloud_cover"], model)
    return replace(station, data=data)
