"""Illuminance at a site, and how often it exceeds a threshold."""

import functools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sunfield.errors import SunfieldError
from sunfield.site.filling import averaged
from sunfield.site.local_time import clock_offset, local
from sunfield.site.periods import hours, middles
from sunfield.site.plane import Plane
from sunfield.site.transposition import on_plane
from sunfield.spectrum.efficacy import USUAL_WATER_CM, Efficacies, efficacies
from sunfield.stations.station import Station

#: This keeps a division by GHI finite at night.
_LEAST_GHI_W_M2 = 1e-6


def efficacies_of(station: Station) -> Efficacies:
    """Return each row's efficacies, with the precipitable water that its dew point implies (Perez et al. 1990)."""
    data = station.data
    dew_point_c = data.get("temp_dew", np.nan * data["ghi"])
    water_cm = np.exp(0.07 * dew_point_c - 0.075).fillna(USUAL_WATER_CM)
    return efficacies(
        dni=data["dni"].to_numpy(),
        dhi=data["dhi"].to_numpy(),
        cos_zenith=station.sun.clear_sky["cos_zenith"].to_numpy(),
        water_cm=water_cm.to_numpy(),
    )


def illuminance(station: Station, plane: Plane) -> Station:
    """Return `global_lux` and `diffuse_lux` on the open horizontal, and `plane_lux`.

    The beam and the sky's light each have their own efficacy, and the ground reflects their mixture. A row without
    irradiance is NaN.
    """
    data = station.data
    efficacy = efficacies_of(station)

    dhi = np.minimum(data["dhi"], data["ghi"])
    diffuse_lux = efficacy.diffuse * dhi
    global_lux = efficacy.beam * (data["ghi"] - dhi) + diffuse_lux

    poa = on_plane(station, plane)
    ground_lux = poa["poa_ground_diffuse"] * global_lux / data["ghi"].clip(lower=_LEAST_GHI_W_M2)
    plane_lux = efficacy.beam * poa["poa_direct"] + efficacy.diffuse * poa["poa_sky_diffuse"] + ground_lux

    lux = data[["start", "end"]].assign(global_lux=global_lux, diffuse_lux=diffuse_lux, plane_lux=plane_lux)
    return replace(station, data=lux)


def mean_illuminance(station: Station, plane: Plane, step: str | None) -> Station:
    """Return the `illuminance`, averaged to a step if there is one."""
    return averaged(station, step, functools.partial(illuminance, plane=plane))


def exceedance(lit: Station, thresholds_lux: Sequence[float], from_hour: float, to_hour: float) -> pd.DataFrame:
    """Return the percentage of the known time in which each `illuminance` is above each threshold.

    Only the rows between those hours of local standard time count. `hours` is how long they last in all.
    """
    times = local(middles(lit.data), clock_offset(lit))
    hour_of_day = times.hour + times.minute / 60
    rows = lit.data[(hour_of_day >= from_hour) & (hour_of_day < to_hour)].dropna()
    if rows.empty:
        raise SunfieldError(f"{lit.name} has no values from {from_hour:g} to {to_hour:g} o'clock. Choose other hours.")

    length_h = hours(rows)
    total_h = length_h.sum()
    table = pd.DataFrame({"threshold_lux": thresholds_lux})
    for part in ("global", "diffuse", "plane"):
        lux = rows[f"{part}_lux"]
        table[f"{part}_percent"] = [100 * length_h[lux > threshold].sum() / total_h for threshold in thresholds_lux]
    table["hours"] = total_h
    return table
