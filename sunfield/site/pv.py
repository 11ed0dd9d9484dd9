"""The power of a PV system: PVWatts (Dobos 2014), with the cooling by wind of King et al. (2004)."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pvlib

from sunfield.site.stand_ins import WIND_M_S, filled
from sunfield.site.system import System
from sunfield.stations.station import Station

#: The share of their power that cells of crystalline silicon gain for each kelvin.
_POWER_PER_K = -0.004
_INVERTER_EFFICIENCY = 0.96


class _Heating(NamedTuple):
    #: How much warmer than the air each W/m2 makes the cells, in a wind of `WIND_M_S`.
    rise_k_m2_w: float
    #: The exponential decay of that rise with the wind's speed.
    decay_s_m: float


_HEATING = {
    "open": _Heating(rise_k_m2_w=0.030, decay_s_m=0.075),
    "roof": _Heating(rise_k_m2_w=0.049, decay_s_m=0.0471),
}


def power_stages(record: Station, poa: pd.DataFrame, system: System) -> pd.DataFrame:
    """Follow a system's power from the light that reaches its cells to the grid.

    Parameters
    ----------
    record : Station
        It gives `temp_air` and `wind_speed`. Where it has none, stand-ins are used.
    poa : DataFrame
        `poa_global`, which warms the cells, and `effective_irradiance`, which they convert, in W/m2.
    system : System

    Returns
    -------
    DataFrame
        In W: what the light would give `through_glass`, what the `warm` cells make of it, and the inverter's `ac`.
        A row without irradiance is NaN.
    """
    heating = _HEATING[system.mounting]
    cooling = np.exp(-heating.decay_s_m * (filled(record, "wind_speed") - WIND_M_S))
    rise_k = poa["poa_global"] * heating.rise_k_m2_w * cooling
    cell_c = filled(record, "temp_air") + rise_k

    light = poa["effective_irradiance"]
    dc_w = pvlib.pvsystem.pvwatts_dc(light, cell_c, pdc0=1000 * system.kwp, gamma_pdc=_POWER_PER_K)

    unclipped_w = dc_w * (1 - system.losses / 100) * _INVERTER_EFFICIENCY
    ac_w = unclipped_w.clip(upper=1000 * (system.inverter_kw or np.inf))
    return pd.DataFrame({"through_glass": light * system.kwp, "warm": dc_w, "ac": ac_w})
