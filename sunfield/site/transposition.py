"""Irradiance on a plane. The sun moves within a row, so each row is spread over it as a clear sky would be."""

from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from sunfield.site.horizon import Horizon
from sunfield.site.horizon_files import read_horizon
from sunfield.site.plane import Plane
from sunfield.site.services import PVGIS, is_named, pvgis_horizon
from sunfield.site.sky import SunlitInstants
from sunfield.stations.station import VARIABLES, Station
from sunfield.sun import Values
from sunfield.tables.options import ReadOptions

_USUAL_ALBEDO = 0.2
#: Martin and Ruiz's value for the sky at ordinary tilts.
_DIFFUSE_THROUGH_GLASS = 0.955
_MAP_INSTANTS = 12_000
_MAP_TILTS_DEG = np.arange(0, 91, 5)
_MAP_AZIMUTHS_DEG = np.arange(0, 361, 15)


def horizon_of(plane: Plane, station: Station, options: ReadOptions | None = None) -> Horizon | None:
    """Return the plane's horizon at the station, reading or fetching it if the plane only names it."""
    if not plane.horizon:
        return None
    if isinstance(plane.horizon, Horizon):
        return plane.horizon
    if is_named(PVGIS, plane.horizon):
        return pvgis_horizon(station)
    return read_horizon(
        Path(plane.horizon), receiver_height_m=plane.height_m, latitude=station.latitude, options=options
    )


def with_horizon(plane: Plane, station: Station, options: ReadOptions) -> Plane:
    """Return the plane with its horizon's file read, so that it is read once and by those options.

    The terrain's horizon differs from site to site, and is left to be fetched for each.
    """
    if is_named(PVGIS, plane.horizon):
        return plane
    return replace(plane, horizon=horizon_of(plane, station, options.for_other_tables()))


def on_plane(station: Station, plane: Plane) -> pd.DataFrame:
    """Transpose a record to a plane.

    Parameters
    ----------
    station : Station
        A record with all three components.
    plane : Plane

    Returns
    -------
    DataFrame
        For each row, in W/m2: pvlib's `poa_global`, `poa_direct`, `poa_diffuse`, `poa_sky_diffuse` and
        `poa_ground_diffuse`, and the `effective_irradiance` that passes a module's glass. A row that lacks any
        component is NaN.
    """
    data = station.data
    instants = SunlitInstants.of(station)
    light = instants.on(plane, station.latitude, horizon_of(plane, station))
    samples_per_row = station.sun.seconds.shape[1]
    is_known = data[list(VARIABLES)].notna().all(axis=1)

    def row_means(values: Values) -> pd.Series:
        sums = np.bincount(instants.row, weights=values, minlength=len(data))
        return pd.Series(sums / samples_per_row, index=data.index).where(is_known)

    is_open_horizontal = not (plane.tilt or plane.tracking or plane.horizon)
    if is_open_horizontal:
        # Measured components never close exactly, and this plane must give back GHI.
        sky = np.minimum(data["dhi"], data["ghi"]).where(is_known)
        beam = data["ghi"] - sky
    else:
        sky = row_means(light.sky)
        beam = row_means(light.beam)

    ground = row_means(light.white_ground) * _albedo(station, plane)
    diffuse = sky + ground
    return pd.DataFrame(
        {
            "poa_global": beam + diffuse,
            "poa_direct": beam,
            "poa_diffuse": diffuse,
            "poa_sky_diffuse": sky,
            "poa_ground_diffuse": ground,
            "effective_irradiance": row_means(light.beam_through_glass) + _DIFFUSE_THROUGH_GLASS * diffuse,
        }
    )


def orientation_map(station: Station, plane: Plane) -> pd.DataFrame:
    """Return the energy on fixed planes as a share of the best one's, with a row a tilt and a column an azimuth.

    `plane` gives the sky model, the albedo and the horizon. For speed, only a sample of the instants is used.
    """
    instants = SunlitInstants.of(station).sampled(_MAP_INSTANTS)
    horizon = horizon_of(plane, station)
    albedo = _albedo(station, plane).to_numpy()[instants.row]

    energy = pd.DataFrame(np.nan, index=_MAP_TILTS_DEG, columns=_MAP_AZIMUTHS_DEG)
    for tilt, azimuth in product(energy.index, energy.columns):
        fixed = replace(plane, tilt=tilt, azimuth=azimuth, tracking=False)
        light = instants.on(fixed, station.latitude, horizon)
        energy.loc[tilt, azimuth] = (light.beam + light.sky + albedo * light.white_ground).sum()
    return energy / energy.max(axis=None)


def _albedo(station: Station, plane: Plane) -> pd.Series:
    data = station.data
    if plane.albedo is not None:
        return pd.Series(plane.albedo, index=data.index)
    if "albedo" in data:
        return data["albedo"].fillna(data["albedo"].median())
    return pd.Series(_USUAL_ALBEDO, index=data.index)
