"""PAR, illuminance and mismatch for every cell, under a standard atmosphere."""

import functools
from collections.abc import Mapping

import numpy as np
from scipy.ndimage import map_coordinates

from sunfield.spectrum.cloud_colour import cloud_factor, standard_bands
from sunfield.spectrum.efficacy import efficacies
from sunfield.spectrum.responses import PAR_NM, TECHNOLOGIES, Response, share_within
from sunfield.sun import Values

#: The tables' nodes, both in the cosine of the zenith angle and in the clear-sky index.
_NODES = np.linspace(0, 1, 41)
#: A sun on the horizon has no spectrum, so the first node is taken a little above it.
_LOWEST_COS_ZENITH = 0.02
#: This keeps the clear-sky index finite at night.
_LEAST_CLEAR_GHI_W_M2 = 0.1


def spectral_fields(means: Mapping[str, Values], cos_zenith: Values) -> dict[str, Values]:
    """Compute the fields of the spectral product.

    The spectrum's shape is that of the standard atmosphere under the cloud that gives the cell's clear-sky index. So
    PAR's share and each mismatch factor can be interpolated in a small table.

    Parameters
    ----------
    means : mapping of arrays
        `ghi`, `dni`, `dhi` and `ghi_clear`, in W/m2.
    cos_zenith : array
        The cosine of the sun's zenith angle, in the same shape.

    Returns
    -------
    dict of arrays
        `par` in W/m2, `illuminance` in lx, and a `mismatch_*` for each technology. Mismatch is NaN at night, and all
        are NaN where GHI is.
    """
    ghi = means["ghi"]
    dhi = means["dhi"]
    clear_sky_index = np.nan_to_num(ghi / np.maximum(means["ghi_clear"], _LEAST_CLEAR_GHI_W_M2))
    position = np.clip([cos_zenith, clear_sky_index], 0, 1) * (len(_NODES) - 1)

    fields = {}
    for name, table in _tables().items():
        values = map_coordinates(table, position, order=1, mode="nearest")
        if name == "par":
            fields[name] = values * ghi
        else:
            fields[name] = np.where(ghi > 0, values, np.nan)

    efficacy = efficacies(means["dni"], dhi, cos_zenith)
    fields["illuminance"] = efficacy.beam * (ghi - dhi) + efficacy.diffuse * dhi
    return fields


@functools.cache
def _tables() -> dict[str, Values]:
    """Tabulate each mismatch factor and PAR's share of GHI, as (cos_zenith, clear-sky index)."""
    clear = standard_bands(_NODES.clip(_LOWEST_COS_ZENITH))
    cloudy = clear[:, :, None] * cloud_factor(_NODES)[:, None]
    bands = cloudy.reshape(len(cloudy), -1)
    shape = (len(_NODES), len(_NODES))

    tables = {}
    for technology in TECHNOLOGIES:
        suffix = technology.lower().replace("-", "")
        tables[f"mismatch_{suffix}"] = Response.of_technology(technology).mismatch(bands).reshape(shape)
    tables["par"] = share_within(bands, *PAR_NM).reshape(shape)
    return tables
