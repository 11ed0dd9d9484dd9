"""How cloud changes the spectrum, from the all-sky table."""

import functools
from typing import NamedTuple

import numpy as np
import pandas as pd

from sunfield.atmosphere.cloud_table import load_cloud_table
from sunfield.atmosphere.site import clear_sky_bands
from sunfield.atmosphere.state import STANDARD_AIR
from sunfield.sun import Values

_USUAL_COS_ZENITH = 0.65
#: On this day the sun is at its mean distance.
_MEAN_DISTANCE_DAY = "2001-04-04"


class _CloudFactors(NamedTuple):
    """The table's clouds, from the thickest to none."""

    broadband_index: Values
    #: As (band, cloud).
    by_band: Values


def standard_bands(cos_zenith: Values) -> Values:
    """Return the standard atmosphere's clear-sky GHI in W/m2, as (band, case), with the sun at its mean distance."""
    states = STANDARD_AIR.overlaid({"albedo": np.full(len(cos_zenith), STANDARD_AIR.albedo)})
    ghi, _ = clear_sky_bands(pd.DatetimeIndex([_MEAN_DISTANCE_DAY]), cos_zenith, states, "bands")
    return ghi


def cloud_factor(clear_sky_index: Values) -> Values:
    """Return each band's clear-sky index over the broadband one.

    Parameters
    ----------
    clear_sky_index : array of shape (case,)
        GHI over the clear sky's. Beyond the table's range, its nearest cloud is taken.

    Returns
    -------
    array of shape (band, case)
        The factor by which cloud changes each band's share of the light. It is 1 under a clear sky.
    """
    factors = _cloud_factors()
    return np.array([np.interp(clear_sky_index, factors.broadband_index, band) for band in factors.by_band])


@functools.cache
def _cloud_factors() -> _CloudFactors:
    band_index = load_cloud_table().band_index[::-1].T
    clear = standard_bands(np.array([_USUAL_COS_ZENITH]))
    broadband_index = (band_index * clear).sum(axis=0) / clear.sum()
    return _CloudFactors(broadband_index=broadband_index, by_band=band_index / broadband_index)
