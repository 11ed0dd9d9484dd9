"""The correction of CAMS's aerosol depth, which is too high against AERONET in clean air.

Stores keep CAMS's fields as they were delivered. They are corrected each time that they are used, and so only once.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from sunfield.atmosphere.aerosol_maps import load_aerosol_maps
from sunfield.atmosphere.fields import CAMS_REANALYSIS, AtmosphereField, AtmosphereInputs


def corrected_cams(fields: Iterable[AtmosphereField], constants: Mapping[str, float]) -> AtmosphereInputs:
    """Return the inputs for CAMS's fields as delivered, with the aerosol depth brought to AERONET's level."""
    corrected = tuple(_corrected_depth(each) if each.name == "aod550" else each for each in fields)
    return AtmosphereInputs(corrected, constants, is_corrected=True).rounded()


def _corrected_depth(field: AtmosphereField) -> AtmosphereField:
    """Scale the depth so that CAMS's usual value for the place and month becomes AERONET's median.

    The bias is one of the background. What a day has beyond the usual is a fire or a storm, and is kept whole. That
    also lifts the mean of the days above their median, as AERONET's is.
    """
    maps = load_aerosol_maps()
    times = field.unix_seconds.astype("datetime64[s]")
    day_of_year = (times - times.astype("datetime64[Y]")) / np.timedelta64(1, "D") + 0.5
    lattice = (day_of_year, field.lat, field.lon)

    depth = field.values
    # The forecasts have other emissions than the reanalysis, whose plumes say nothing about them.
    if field.origin == CAMS_REANALYSIS:
        depth = depth * np.exp(maps.log_plume_factor.at(*lattice))

    factor = np.exp(maps.log_cams_factor.at(*lattice))
    usual = np.exp(maps.log_median_aod550.at(*lattice)) / factor
    background = np.minimum(depth, usual)
    return replace(field, values=factor * background + (depth - background))
