"""A cloud in a standard atmosphere, solved by discrete ordinates (PythonicDISORT). Needed only to build the table."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from PythonicDISORT import pydisort, subroutines

from sunfield.atmosphere.particles import VISIBLE_UM, Crystals, Drops, Values
from sunfield.atmosphere.state import SCALE_HEIGHTS_M, STANDARD_AIR
from sunfield.physics.reflectivity import PRESSURE_SCALE_HEIGHT_M, rayleigh_depth

_RADIANCE_STREAMS = 32
_FLUX_STREAMS = 16
_AEROSOL_ASYMMETRY = 0.65
_LOWEST_BASE_M = 800
_THINNEST_M = 10
_THICKEST_M = 9000
#: The factor on the vapour of each layer: clear air is two thirds saturated, and a cloud wholly.
_MOISTENING = np.array([1, 1.5, 1])
#: The solver cannot take a layer that absorbs nothing.
_MAX_SCATTERING_ALBEDO = 1 - 2e-6


@dataclass(frozen=True)
class CloudType:
    """A kind of cloud, of any optical depth.

    It grows downwards from `top_m` with its optical depth, and upwards once it has reached the lowest base.
    """

    particles: Drops | Crystals
    top_m: float
    extinction_per_km: float

    def layer_shares(self, depth: float, scale_height_m: float) -> Values:
        """Return the shares of a column that thins exponentially: above a cloud of this depth, in it, and below it."""
        thickness_m = np.clip(1000 * depth / self.extinction_per_km, _THINNEST_M, _THICKEST_M)
        base_m = max(self.top_m - thickness_m, _LOWEST_BASE_M)
        top_m = base_m + thickness_m
        above_top, above_base = np.exp(-np.array([top_m, base_m]) / scale_height_m)
        return np.array([above_top, above_base - above_top, 1 - above_base])


#: In the order of the all-sky table's phases: water, then ice.
CLOUD_TYPES = (
    CloudType(particles=Drops(), top_m=2000, extinction_per_km=30),
    CloudType(particles=Crystals(), top_m=9000, extinction_per_km=3),
)


@dataclass(frozen=True)
class _Constituent:
    """Air, cloud, aerosol or vapour: its optical depth in each layer, and how it scatters."""

    depths: Values
    scattering_albedo: float
    moments: Values


class DiffuseResponse(NamedTuple):
    """A column's total transmittance for each sun, and the share of the ground's light that it sends back down."""

    transmittance: Values
    spherical_albedo: float


@dataclass(frozen=True)
class CloudyColumn:
    """Three plane layers from the top down, with the cloud in the middle one.

    Attributes
    ----------
    depths : array, (layer,)
        The optical depths.
    scattering_albedos : array, (layer,)
        The single-scattering albedos.
    moments : array, (layer, order)
        The Legendre moments of the phase functions.
    """

    depths: Values
    scattering_albedos: Values
    moments: Values

    @classmethod
    def visible(cls, cloud: CloudType, depth: float) -> "CloudyColumn":
        """Return the column at `VISIBLE_UM`, for radiances: with the particles' whole phase function.

        It has no aerosol, as a clear cell's haze is part of its ground.
        """
        moments = cloud.particles.moments
        particles = _Constituent(depths=np.array([0, depth, 0]), scattering_albedo=1.0, moments=moments)
        return cls._mixed([_air(cloud, depth, VISIBLE_UM, len(moments)), particles])

    @classmethod
    def at(cls, cloud: CloudType, depth: float, wavelength_um: float, vapour_depth: float) -> "CloudyColumn":
        """Return the column at any wavelength, for fluxes, with the standard aerosol.

        `depth` is the cloud's at `VISIBLE_UM`, and `vapour_depth` that of the clear sky's vapour at this wavelength.
        """
        orders = np.arange(_FLUX_STREAMS + 1)
        optics = cloud.particles.optics(wavelength_um)
        particles = _Constituent(
            depths=np.array([0, depth * optics.extinction, 0]),
            scattering_albedo=optics.scattering_albedo,
            moments=_with_asymmetry(cloud.particles.moments[orders], optics.asymmetry),
        )
        aerosol_depth = STANDARD_AIR.aod550 * (wavelength_um / 0.55) ** -STANDARD_AIR.angstrom_alpha
        aerosol = _Constituent(
            depths=aerosol_depth * cloud.layer_shares(depth, SCALE_HEIGHTS_M["aod550"]),
            scattering_albedo=STANDARD_AIR.scattering_albedo,
            moments=np.power(_AEROSOL_ASYMMETRY, orders),
        )
        vapour = _Constituent(
            depths=vapour_depth * _MOISTENING * cloud.layer_shares(depth, SCALE_HEIGHTS_M["water_cm"]),
            scattering_albedo=0.0,
            moments=np.zeros(len(orders)),
        )
        return cls._mixed([_air(cloud, depth, wavelength_um, len(orders)), particles, aerosol, vapour])

    @classmethod
    def _mixed(cls, constituents: Sequence[_Constituent]) -> "CloudyColumn":
        """Add up the depths, and weight the phase functions by what each constituent scatters."""
        depths = np.sum([each.depths for each in constituents], axis=0)
        weighted_moments = [np.outer(each.depths * each.scattering_albedo, each.moments) for each in constituents]
        moments = np.sum(weighted_moments, axis=0)
        scattering_depths = moments[:, 0]
        return cls(
            depths=depths,
            scattering_albedos=np.minimum(scattering_depths / depths, _MAX_SCATTERING_ALBEDO),
            moments=moments / scattering_depths[:, None],
        )

    def reflectance(self, cos_zenith: float, cos_view: Values, azimuth_deg: Values, albedo: float = 0.0) -> Values:
        """Compute the reflectance at the top: pi times the radiance, over the sun's irradiance on the horizontal.

        Parameters
        ----------
        cos_zenith : float
            The cosine of the sun's zenith angle.
        cos_view : array, (view,)
            The cosines of the satellite's zenith angle.
        azimuth_deg : array, (azimuth,)
            The angles between the sun's azimuth and the satellite's. 0 has the sun behind the satellite.
        albedo : float
            The albedo of the ground, which reflects evenly.

        Returns
        -------
        array, (view, azimuth)
        """
        ground = [albedo] if albedo else []
        *_, radiance = self._solve(_RADIANCE_STREAMS, cos_zenith, beam=1.0, NT_cor=True, BDRF_Fourier_modes=ground)
        with warnings.catch_warnings(action="ignore"):  # that clear air has no forward peak to correct
            radiance_towards = subroutines.interpolate(radiance, NT_cor="eval")
        at_top = radiance_towards(cos_view, 0.0, np.radians(180 - azimuth_deg))
        return np.pi / cos_zenith * np.reshape(at_top, (len(cos_view), len(azimuth_deg)))

    def from_below(self, cos_zenith: Values) -> DiffuseResponse:
        """Solve for black ground that glows evenly, with no sun.

        By reciprocity, the radiance that leaves the top in a direction is the transmittance for a sun that is there.
        """
        _, _, flux_down, radiance = self._solve(_FLUX_STREAMS, cos_zenith=1.0, beam=0.0, b_pos=1, only_flux=True)
        at_top = subroutines.interpolate(radiance)(cos_zenith, 0.0)
        diffuse_at_ground, _ = flux_down(self.depths.sum())
        return DiffuseResponse(transmittance=np.atleast_1d(at_top), spherical_albedo=float(diffuse_at_ground / np.pi))

    def _solve(self, streams: int, cos_zenith: float, beam: float, **options: Any) -> Any:
        streams = min(streams, self.moments.shape[1] - 1)
        forward_peak = self.moments[:, streams].clip(0)  # for delta-M scaling
        with warnings.catch_warnings(action="ignore"):  # that albedos are near 1
            return pydisort(
                tau_arr=np.cumsum(self.depths),
                omega_arr=self.scattering_albedos,
                NQuad=streams,
                Leg_coeffs_all=self.moments,
                mu0=cos_zenith,
                I0=beam,
                phi0=0.0,
                f_arr=forward_peak,
                **options,
            )


def _air(cloud: CloudType, depth: float, wavelength_um: float, moment_count: int) -> _Constituent:
    rayleigh_moments = np.zeros(moment_count)
    rayleigh_moments[0] = 1
    rayleigh_moments[2] = 0.1
    whole_depth = float(rayleigh_depth(wavelength_um, 0.0))
    depths = whole_depth * cloud.layer_shares(depth, PRESSURE_SCALE_HEIGHT_M)
    return _Constituent(depths=depths, scattering_albedo=1.0, moments=rayleigh_moments)


def _with_asymmetry(moments: Values, asymmetry: float) -> Values:
    """Bend a phase function to another asymmetry. Fluxes depend on little more than that and the forward peak."""
    own_asymmetry = moments[1]
    if asymmetry < own_asymmetry:
        return moments * (asymmetry / own_asymmetry) ** np.arange(len(moments))
    return 1 - (1 - moments) * (1 - asymmetry) / (1 - own_asymmetry)
