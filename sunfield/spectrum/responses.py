"""What a spectrum in 32 bands is worth to a cell or a leaf (Behrendt 2011, eqs. 2.1-2.10).

A spectrum is an array of W/m2 whose first axis is the band. An index of it is NaN where there is no light.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import pvlib

from sunfield.atmosphere.fitting import band_weights
from sunfield.atmosphere.tables import BAND_EDGES_NM
from sunfield.sun import Values

#: The useful range of each technology, in nm.
TECHNOLOGIES = {"c-Si": (300, 1100), "a-Si": (350, 800), "CdTe": (350, 900), "CIGS": (350, 1150)}
PAR_NM = (400, 700)
#: The useful fraction is a share of the light in this range.
_BROADBAND_NM = (300, 3000)
#: A measured curve is useful where it is above this share of its peak.
_LEAST_USEFUL_SHARE = 0.01
#: A photon's energy times its wavelength.
_EV_NM = 1239.842
#: This keeps a division finite in a band that the standard spectrum does not reach.
_LEAST_BAND_W_M2 = 1e-12


class _StandardSpectrum(NamedTuple):
    """The global spectrum of ASTM G173."""

    wavelength_nm: Values
    #: What each wavelength adds to each band, as (band, wavelength).
    parts_w_m2: Values


@functools.cache
def _standard_spectrum() -> _StandardSpectrum:
    spectrum = pvlib.spectrum.get_reference_spectra()["global"]
    wavelength_nm = spectrum.index.to_numpy()
    parts_w_m2 = band_weights(wavelength_nm, BAND_EDGES_NM) * spectrum.to_numpy()
    return _StandardSpectrum(wavelength_nm=wavelength_nm, parts_w_m2=parts_w_m2)


def reference_bands() -> Values:
    """Return the standard spectrum's W/m2 in each band."""
    return _standard_spectrum().parts_w_m2.sum(axis=1)


def share_within(bands: Values, low_nm: float, high_nm: float) -> Values:
    """Return the share of a spectrum's energy between two wavelengths."""
    is_within = _is_within(low_nm, high_nm)
    return _mean_over_spectrum(bands, _band_means(is_within.astype(float)))


def average_photon_energy_ev(bands: Values) -> Values:
    """Return a spectrum's energy over its number of photons, from 280 to 4000 nm."""
    mean_wavelength_nm = _mean_over_spectrum(bands, _band_means(_standard_spectrum().wavelength_nm))
    return _EV_NM / mean_wavelength_nm


@dataclass(frozen=True)
class Response:
    """A PV cell's spectral response: its mean in each band, on any scale, and the range in which it is useful."""

    by_band: Values
    useful_nm: tuple[float, float]

    @classmethod
    def of_technology(cls, technology: str) -> "Response":
        """Return pvlib's measured curve for c-Si, and for the other `TECHNOLOGIES` that of an ideal cell."""
        wavelength_nm = _standard_spectrum().wavelength_nm
        useful_nm = TECHNOLOGIES[technology]
        if technology == "c-Si":
            curve = pvlib.spectrum.get_example_spectral_response(wavelength_nm).to_numpy()
        else:
            # Each photon gives one electron, so the current for a watt grows with the wavelength.
            curve = wavelength_nm * _is_within(*useful_nm)
        return cls(by_band=_band_means(curve), useful_nm=useful_nm)

    @classmethod
    def of_curve(cls, curve: pd.Series) -> "Response":
        """Return the response that a curve gives, indexed by rising wavelength in nm. Beyond its ends it is 0."""
        resampled = np.interp(_standard_spectrum().wavelength_nm, curve.index, curve, left=0, right=0)
        useful_nm = curve.index[curve > _LEAST_USEFUL_SHARE * curve.max()]
        return cls(by_band=_band_means(resampled), useful_nm=(useful_nm[0], useful_nm[-1]))

    def mismatch(self, bands: Values) -> Values:
        """Return the current that a watt of this light gives, over that from a watt of the standard spectrum."""
        return _mean_over_spectrum(bands, self.by_band) / _mean_over_spectrum(reference_bands(), self.by_band)

    def useful_fraction(self, bands: Values) -> Values:
        """Return the energy within `useful_nm`, as a share of that from 300 to 3000 nm."""
        return share_within(bands, *self.useful_nm) / share_within(bands, *_BROADBAND_NM)


def _is_within(low_nm: float, high_nm: float) -> np.ndarray:
    wavelength_nm = _standard_spectrum().wavelength_nm
    return (wavelength_nm >= low_nm) & (wavelength_nm <= high_nm)


def _band_means(curve: Values) -> Values:
    """Average a curve over each band, within which the light is taken to have the standard spectrum's shape."""
    return _standard_spectrum().parts_w_m2 @ curve / reference_bands().clip(_LEAST_BAND_W_M2)


def _mean_over_spectrum(bands: Values, by_band: Values) -> Values:
    """Average a quantity over the bands, weighted by their energy."""
    total = bands.sum(axis=0)
    return by_band @ bands / np.where(total > 0, total, np.nan)
