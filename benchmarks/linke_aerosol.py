"""The aerosol that pvlib's map of Linke turbidity implies: the default up to release 0.2, and the one to beat."""

import numpy as np
import pandas as pd
import pvlib

from sunfield.atmosphere.site import site_atmosphere
from sunfield.atmosphere.state import SCALE_HEIGHTS_M, SEA_LEVEL_PA, Atmosphere

#: The map's months jump about, so it is averaged over the days this far away.
_SMOOTHING_DAYS = (-30, 0, 30)
#: At sea level: the aerosol of clean continental air, and the least that is taken from the map.
_BACKGROUND_AOD550 = 0.10
_MIN_AOD550 = 0.03


def linke_atmosphere(times: pd.DatetimeIndex, lat: float, lon: float, altitude_m: float) -> Atmosphere:
    """Return a site's atmosphere since 2010, with the aerosol that the default water leaves of the map's turbidity.

    The map shows the 1990s, so north of 35°N, from America to the Urals, it is averaged with clean air.
    """
    default = site_atmosphere(times, lat, lon, altitude_m)
    shifted = [times + pd.Timedelta(days=shift) for shift in _SMOOTHING_DAYS]
    turbidities = pvlib.clearsky.lookup_linke_turbidity(shifted[0].append(shifted[1:]), lat, lon)
    linke = turbidities.to_numpy().reshape(len(shifted), -1).mean(axis=0)

    # Ineichen (2008), Solar Energy 82, 1095, solved for the aerosol.
    x = SEA_LEVEL_PA / default.pressure_pa
    without_aerosol = 2 + x * (0.54 + x * (-0.5 + 0.16 * x)) + 0.376 * np.log(default.water_cm)
    mapped = (linke - without_aerosol) / (3.91 * np.exp(0.689 * x))

    above_ground = np.exp(-altitude_m / SCALE_HEIGHTS_M["aod550"])
    mapped = np.maximum(mapped, _MIN_AOD550 * above_ground)
    background_weight = 0.5 * np.interp(lat, [30, 36], [0, 1]) * np.interp(lon, [50, 65], [1, 0])
    aod550 = mapped + background_weight * (_BACKGROUND_AOD550 * above_ground - mapped)
    return Atmosphere(aod550=aod550, water_cm=default.water_cm, pressure_pa=default.pressure_pa)
