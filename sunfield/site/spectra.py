"""All-sky spectra in Kato's 32 bands, as in SOLIS and MAGIC (Behrendt 2011, chapter 2)."""

import functools
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from sunfield.atmosphere.site import clear_sky_bands, site_atmosphere
from sunfield.atmosphere.tables import BAND_EDGES_NM
from sunfield.site.filling import averaged
from sunfield.site.periods import hours, middles
from sunfield.site.plane import Plane
from sunfield.site.transposition import on_plane
from sunfield.spectrum.cloud_colour import cloud_factor
from sunfield.spectrum.responses import PAR_NM, Response, average_photon_energy_ev, share_within
from sunfield.stations.station import Station
from sunfield.sun import Values

#: The variables that have a value for each band.
PARTS = ("global", "beam", "diffuse")
#: A sun on the horizon has no spectrum, so it is taken to be at least this high.
_LOWEST_COS_ZENITH = 0.02
#: Some light is always left to the sky, so that its spectrum has a shape.
_MOST_BEAM_SHARE = 0.98
#: These keep divisions finite in the dark.
_LEAST_CLEAR_GHI_W_M2 = 1
_LEAST_GHI_W_M2 = 1e-6
_LEAST_TOTAL = 1e-30


class _SpectralShapes(NamedTuple):
    """Each band's share of three kinds of light, as (band, row)."""

    beam: Values
    sky: Values
    #: That of GHI, which the ground reflects unchanged.
    ground: Values


def spectra(station: Station, plane: Plane, response: Response, step: str | None = None) -> xr.Dataset:
    """Spread the irradiance on a plane over the bands, and rate the spectrum.

    The beam has the clear sky's shape. GHI has the clear sky's shape under the cloud that gives the row's clear-sky
    index, and the sky's light is the difference. So the bands always sum to the broadband values.

    Parameters
    ----------
    station : Station
        A record with all three components.
    plane : Plane
    response : Response
        The cell for which the useful fraction and the mismatch are given.
    step : str, optional
        The bands are averaged to this step before they are rated.

    Returns
    -------
    Dataset
        `global`, `beam` and `diffuse` as (time, band) in W/m2, and the indices of the global spectrum by time. Gaps
        are NaN, and so are the ratios at night. A `step` adds `coverage`.
    """
    means = averaged(station, step, functools.partial(_bands_on, plane))
    rows = means.data
    mean_beam, mean_diffuse = np.split(rows.filter(like="band ").to_numpy().T, 2)
    dataset = _dataset(rows, beam=mean_beam, diffuse=mean_diffuse, response=response)
    if step is not None:
        dataset["coverage"] = ("time", rows["coverage"].to_numpy(), {"units": "1"})
    return dataset


def _bands_on(plane: Plane, station: Station) -> Station:
    """Return a series with a column for each band of the beam, and then for each of the diffuse light."""
    poa = on_plane(station, plane)
    shapes = _spectral_shapes(station)
    beam = shapes.beam * poa["poa_direct"].to_numpy()
    sky = shapes.sky * poa["poa_sky_diffuse"].to_numpy()
    ground = shapes.ground * poa["poa_ground_diffuse"].to_numpy()

    bands = pd.DataFrame(np.vstack([beam, sky + ground]).T, index=station.data.index).add_prefix("band ")
    return replace(station, data=pd.concat([station.data[["start", "end"]], bands], axis=1))


def _spectral_shapes(station: Station) -> _SpectralShapes:
    data = station.data
    times = middles(data)
    atmosphere = site_atmosphere(times, station.latitude, station.longitude, station.altitude_m)
    cos_zenith = station.sun.clear_sky["cos_zenith"].to_numpy().clip(_LOWEST_COS_ZENITH)
    clear_global, clear_beam = clear_sky_bands(times, cos_zenith, atmosphere, "bands")

    # The bands are those of one sun, and GHI is a mean over the row, part of which may be night.
    mean_clear_ghi = clear_global.sum(axis=0) * station.sun.mean_cos_zenith / cos_zenith
    clear_sky_index = data["ghi"].fillna(0).to_numpy() / mean_clear_ghi.clip(_LEAST_CLEAR_GHI_W_M2)
    global_shape = _band_shares(clear_global * cloud_factor(clear_sky_index))
    beam_shape = _band_shares(clear_beam)

    diffuse_fraction = data["dhi"] / data["ghi"].clip(lower=_LEAST_GHI_W_M2)
    beam_share = (1 - diffuse_fraction).fillna(0).clip(0, _MOST_BEAM_SHARE).to_numpy()
    sky_shape = _band_shares((global_shape - beam_share * beam_shape).clip(0))
    return _SpectralShapes(beam=beam_shape, sky=sky_shape, ground=global_shape)


def _band_shares(bands: Values) -> Values:
    return bands / bands.sum(axis=0).clip(_LEAST_TOTAL)


def _dataset(rows: pd.DataFrame, beam: Values, diffuse: Values, response: Response) -> xr.Dataset:
    """Label spectra that are given as (band, row), and add their indices."""
    total = beam + diffuse
    broadband = total.sum(axis=0)
    par = np.where(broadband == 0, 0, broadband * share_within(total, *PAR_NM))
    variables = {
        "global": (("time", "band"), total.T, {"units": "W m-2"}),
        "beam": (("time", "band"), beam.T, {"units": "W m-2"}),
        "diffuse": (("time", "band"), diffuse.T, {"units": "W m-2"}),
        "poa_global": ("time", broadband, {"units": "W m-2"}),
        "par": ("time", par, {"units": "W m-2"}),
        "average_photon_energy": ("time", average_photon_energy_ev(total), {"units": "eV"}),
        "useful_fraction": ("time", response.useful_fraction(total), {"units": "1"}),
        "mismatch": ("time", response.mismatch(total), {"units": "1"}),
    }
    coordinates = {
        "time": middles(rows).tz_convert(None),
        "band": np.arange(1, len(total) + 1),
        "start": ("time", rows["start"].dt.tz_convert(None).to_numpy()),
        "end": ("time", rows["end"].dt.tz_convert(None).to_numpy()),
        "from_nm": ("band", BAND_EDGES_NM[:-1]),
        "to_nm": ("band", BAND_EDGES_NM[1:]),
    }

    energy_wh_m2 = np.nansum(total * hours(rows).to_numpy(), axis=1)
    yield_gain_percent = 100 * (float(response.mismatch(energy_wh_m2)) - 1)
    return xr.Dataset(variables, coords=coordinates, attrs={"yield_gain_percent": yield_gain_percent})


def as_table(dataset: xr.Dataset, with_bands: bool) -> pd.DataFrame:
    """Return the indices of `spectra` as a table, and `with_bands` also columns such as `beam_07`."""
    columns = {edge: pd.DatetimeIndex(dataset[edge].values, tz="UTC") for edge in ("start", "end")}
    for name, variable in dataset.data_vars.items():
        if name not in PARTS:
            columns[str(name)] = variable.values

    if with_bands:
        for part in PARTS:
            for band in dataset["band"].values:
                columns[f"{part}_{band:02}"] = dataset[part].sel(band=band).values
    return pd.DataFrame(columns)
