"""How cloud drops and ice crystals scatter and absorb. Needed only to build the all-sky table."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from importlib.resources import files

import miepython
import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

Values = NDArray[np.float64]
#: The red channel of today's imagers. Optical depths are given at this wavelength.
VISIBLE_UM = 0.64
#: Half the opening of a pyrheliometer (WMO). What is scattered by less counts as beam.
_APERTURE_DEG = 2.5
#: A phase function has Legendre moments up to this order, integrated over so many angles.
_HIGHEST_ORDER = 700
_ANGLES = 1000
#: The distribution of radii is sampled at these multiples of the effective radius.
_RELATIVE_RADII = np.linspace(0.1, 2.8, 150)
_ICE_REAL_INDEX = 1.3
#: The effective variance of the gamma distribution of radii (Hansen and Travis 1974).
_VARIANCE = 0.15
#: The imaginary part of the refractive index of ice, by wavelength in µm: rounded from Warren and Brandt (2008).
_ICE = np.array([
    (0.4, 2.4e-11), (0.5, 5.9e-10), (0.6, 5.7e-9), (0.7, 2.9e-8), (0.8, 1.3e-7), (0.9, 4.2e-7), (1.03, 2.3e-6),
    (1.1, 1.7e-6), (1.25, 1.3e-5), (1.4, 2e-5), (1.5, 5.4e-4), (1.6, 2.9e-4), (1.8, 1.4e-4), (2.0, 1.6e-3),
    (2.2, 2.6e-4), (2.4, 5.7e-4), (2.7, 2e-3), (3.0, 0.44), (3.5, 0.016), (4.5, 0.03),
])  # fmt: skip


@dataclass(frozen=True)
class Optics:
    """The bulk properties of a cloud's particles at one wavelength.

    Attributes
    ----------
    extinction : float
        The optical depth, relative to that at `VISIBLE_UM`.
    scattering_albedo : float
        The share of the extinction that is scattering.
    asymmetry : float
        The mean cosine of the scattering angle.
    """

    extinction: float
    scattering_albedo: float
    asymmetry: float


@dataclass(frozen=True)
class _Efficiencies:
    """Mie's cross sections over the geometric one, averaged over the radii. `forward` is scattering times asymmetry."""

    extinction: float
    scattering: float
    forward: float


@dataclass(frozen=True)
class Drops:
    """Spheres of liquid water, by Mie's theory."""

    effective_radius_um: float = 10.0

    @functools.cached_property
    def moments(self) -> Values:
        """Return the Legendre moments of the phase function at `VISIBLE_UM`. The first is 1."""
        cosines, quadrature_weights = legendre.leggauss(_ANGLES)
        index = _water_index(VISIBLE_UM)
        sizes = _size_parameters(self.effective_radius_um, VISIBLE_UM)
        intensities = [miepython.i_unpolarized(index, size, cosines, norm="qsca") for size in sizes]
        phase_function = _area_shares() @ intensities

        moments = (quadrature_weights * phase_function) @ legendre.legvander(cosines, _HIGHEST_ORDER)
        return moments / moments[0]

    def optics(self, wavelength_um: float) -> Optics:
        own = _efficiencies(self.effective_radius_um, wavelength_um, _water_index)
        visible = _efficiencies(self.effective_radius_um, VISIBLE_UM, _water_index)
        return Optics(
            extinction=own.extinction / visible.extinction,
            scattering_albedo=own.scattering / own.extinction,
            asymmetry=own.forward / own.scattering,
        )


@dataclass(frozen=True)
class Crystals:
    """Rough ice, with the asymmetry of 0.75 and the flat backward half that satellites see (Platnick et al. 2017).

    Half of the light is diffracted. The rest is a Henyey-Greenstein lobe and an even share. It absorbs as much as ice
    spheres of the same effective radius.
    """

    effective_radius_um: float = 30.0

    @functools.cached_property
    def moments(self) -> Values:
        """Return the Legendre moments of the phase function. A Henyey-Greenstein lobe's are ``asymmetry ** order``."""
        orders = np.arange(_HIGHEST_ORDER + 1)
        diffracted = 0.5 * 0.99**orders
        lobe = 0.355 * 0.72**orders
        even = np.where(orders == 0, 0.145, 0.0)
        return diffracted + lobe + even

    def optics(self, wavelength_um: float) -> Optics:
        spheres = _efficiencies(self.effective_radius_um, wavelength_um, _ice_index)
        albedo = spheres.scattering / spheres.extinction

        # Absorption takes from the rays that enter a crystal, and leaves the diffracted half.
        surviving_rays = max(2 * albedo - 1, 0.1)
        visible_asymmetry = self.moments[1]
        asymmetry = 1 - (1 - visible_asymmetry) * surviving_rays / albedo
        return Optics(extinction=1.0, scattering_albedo=albedo, asymmetry=asymmetry)


def share_beyond_aperture(moments: Values) -> float:
    """Return the share of scattered light that a pyrheliometer no longer sees (Shiobara and Asano 1994).

    It is the integral of the phase function, given by its Legendre moments, over the angles beyond the aperture.
    """
    orders = np.arange(len(moments))
    phase_function = (2 * orders + 1) * moments / 2
    integral_from_behind = legendre.legint(phase_function, lbnd=-1)
    return float(legendre.legval(np.cos(np.radians(_APERTURE_DEG)), integral_from_behind))


def _size_parameters(effective_radius_um: float, wavelength_um: float) -> Values:
    radii_um = effective_radius_um * _RELATIVE_RADII
    return 2 * np.pi * radii_um / wavelength_um


def _area_shares() -> Values:
    """Return each radius' share of the cross-sectional area, in a gamma distribution."""
    areas = _RELATIVE_RADII ** (1 / _VARIANCE - 1) * np.exp(-_RELATIVE_RADII / _VARIANCE)
    return areas / areas.sum()


@functools.cache
def _efficiencies(
    effective_radius_um: float, wavelength_um: float, refractive_index: Callable[[float], complex]
) -> _Efficiencies:
    sizes = _size_parameters(effective_radius_um, wavelength_um)
    extinction, scattering, _, asymmetry = miepython.efficiencies_mx(refractive_index(wavelength_um), sizes)
    shares = _area_shares()
    return _Efficiencies(
        extinction=float(shares @ extinction),
        scattering=float(shares @ scattering),
        forward=float(shares @ (scattering * asymmetry)),
    )


@functools.cache
def _water_index(wavelength_um: float) -> complex:
    """Return the refractive index of water from Segelstein (1981), as miepython ships it."""
    with (files("miepython") / "data" / "segelstein81_index.txt").open() as file:
        wavelengths_um, real_parts, imaginary_parts = np.loadtxt(file, skiprows=4, unpack=True)
    real = np.interp(wavelength_um, wavelengths_um, real_parts)
    imaginary = np.interp(wavelength_um, wavelengths_um, imaginary_parts)
    return complex(real, -imaginary)


def _ice_index(wavelength_um: float) -> complex:
    wavelengths_um, imaginary_parts = _ICE.T
    imaginary = np.exp(np.interp(wavelength_um, wavelengths_um, np.log(imaginary_parts)))
    return complex(_ICE_REAL_INDEX, -imaginary)
