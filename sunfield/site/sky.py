"""The light of single instants, and what a plane receives of it."""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
import pvlib

from sunfield.site.horizon import Horizon
from sunfield.site.plane import Plane
from sunfield.stations.station import VARIABLES, Station
from sunfield.sun import Values

#: These keep divisions finite: by a row's clear-sky light, and by DHI or GHI in the sky models.
_LEAST_CLEAR_W_M2 = 1e-9
_LEAST_LIGHT_W_M2 = 1e-6
#: The sky that a horizon hides from a tracker is computed at this many rotations, and interpolated.
_ROTATION_NODES = 24


class PlaneLight(NamedTuple):
    """The light on a plane at each instant, in W/m2."""

    beam: Values
    #: What a module's glass passes of the beam.
    beam_through_glass: Values
    sky: Values
    #: What the ground would reflect onto the plane if its albedo were 1.
    white_ground: Values


class _Surface(NamedTuple):
    """Where a plane faces. A tracker has a value for each instant."""

    tilt_deg: float | Values
    azimuth_deg: float | Values
    #: The share of an isotropic sky's light that the horizon hides.
    hidden_sky_share: float | Values


class _SkyLight(NamedTuple):
    """The open sky's light on a plane, in W/m2."""

    total: Values
    #: The part that comes from around the sun, and is hidden with it.
    circumsolar: float | Values


@dataclass(frozen=True)
class SunlitInstants:
    """The instants of a record at which the sun is up. Each field has a value for each instant."""

    #: The position of the record's row that the instant belongs to.
    row: np.ndarray
    zenith_deg: Values
    azimuth_deg: Values
    ghi: Values
    dni: Values
    dhi: Values
    #: The irradiance above the atmosphere.
    normal_w_m2: Values

    @classmethod
    def of(cls, station: Station) -> "SunlitInstants":
        """Spread each row's means over its instants as a clear sky's would be. Rows with a gap are left out."""
        cos_zenith, azimuth_deg = station.sun.position
        samples_per_row = cos_zenith.shape[1]
        is_known = station.data[list(VARIABLES)].notna().all(axis=1).to_numpy()
        is_lit = (cos_zenith > 0) & is_known[:, None]

        row = np.nonzero(is_lit)[0]
        lit_cos_zenith = cos_zenith[is_lit]
        clear = pvlib.clearsky.simplified_solis(np.degrees(np.arcsin(lit_cos_zenith)))

        def spread(name: str) -> Values:
            weight = clear[name] + _LEAST_CLEAR_W_M2
            weight_of_row = np.bincount(row, weight)[row]
            return station.data[name].to_numpy()[row] * weight * samples_per_row / weight_of_row

        normal_w_m2 = station.sun.normal_w_m2[row]
        return cls(
            row=row,
            zenith_deg=np.degrees(np.arccos(lit_cos_zenith)),
            azimuth_deg=azimuth_deg[is_lit],
            ghi=spread("ghi"),
            dni=spread("dni").clip(0, normal_w_m2),
            dhi=spread("dhi"),
            normal_w_m2=normal_w_m2,
        )

    def sampled(self, count: int) -> "SunlitInstants":
        """Return at most `count` of the instants, chosen at random but the same each time."""
        chosen = np.random.default_rng(0).permutation(len(self.row))[:count]
        return SunlitInstants(**{field.name: getattr(self, field.name)[chosen] for field in fields(self)})

    def on(self, plane: Plane, latitude: float, horizon: Horizon | None) -> PlaneLight:
        """Transpose the light to a plane.

        A horizon hides the beam and the light round the sun while the sun is behind it, and its share of the rest of
        the sky at all times. The glass reflects as in Martin and Ruiz's model.

        Parameters
        ----------
        plane : Plane
        latitude : float
            Degrees north, which says where a plane without an azimuth faces.
        horizon : Horizon or None
            The plane's horizon, once it has been read or fetched.
        """
        surface = self._surface(plane, latitude, horizon)
        incidence_deg = pvlib.irradiance.aoi(surface.tilt_deg, surface.azimuth_deg, self.zenith_deg, self.azimuth_deg)
        beam = self.dni * np.cos(np.radians(incidence_deg)).clip(0)
        if plane.tracking and not plane.backtrack:
            beam = beam * (1 - self._share_shaded_by_rows(plane, latitude))

        open_sky = self._sky_light(plane.model, surface)
        sky = open_sky.total
        if horizon:
            is_in_sun = ~horizon.hides(self.zenith_deg, self.azimuth_deg)
            beam = beam * is_in_sun
            rest_of_sky = (open_sky.total - open_sky.circumsolar) * (1 - surface.hidden_sky_share)
            sky = (open_sky.circumsolar * is_in_sun + rest_of_sky).clip(0)

        return PlaneLight(
            beam=beam,
            beam_through_glass=beam * pvlib.iam.martin_ruiz(incidence_deg),
            sky=sky,
            white_ground=pvlib.irradiance.get_ground_diffuse(surface.tilt_deg, self.ghi, albedo=1.0),
        )

    def _sky_light(self, model: str, surface: _Surface) -> _SkyLight:
        if model == "perez":
            parts = pvlib.irradiance.perez(
                surface_tilt=surface.tilt_deg,
                surface_azimuth=surface.azimuth_deg,
                dhi=self.dhi.clip(_LEAST_LIGHT_W_M2),
                dni=self.dni,
                dni_extra=self.normal_w_m2,
                solar_zenith=self.zenith_deg,
                solar_azimuth=self.azimuth_deg,
                airmass=pvlib.atmosphere.get_relative_airmass(self.zenith_deg),
                return_components=True,
            )
            total, _isotropic, circumsolar, _horizon_band = parts.values()
            return _SkyLight(total=total, circumsolar=circumsolar)

        # On the horizontal, Klucher's model would not give back DHI.
        if model == "klucher" and np.any(surface.tilt_deg):
            total = pvlib.irradiance.klucher(
                surface_tilt=surface.tilt_deg,
                surface_azimuth=surface.azimuth_deg,
                dhi=self.dhi,
                ghi=np.maximum(self.ghi, self.dhi).clip(_LEAST_LIGHT_W_M2),
                solar_zenith=self.zenith_deg,
                solar_azimuth=self.azimuth_deg,
            )
        else:
            total = pvlib.irradiance.isotropic(surface.tilt_deg, self.dhi)
        return _SkyLight(total=total, circumsolar=0.0)

    def _share_shaded_by_rows(self, plane: Plane, latitude: float) -> Values:
        """Return the share of a row in its neighbour's shadow, if both follow the sun as far as they can."""
        axis_azimuth_deg = plane.azimuth_at(latitude)
        ideal_rotation_deg = pvlib.shading.projected_solar_zenith_angle(
            self.zenith_deg, self.azimuth_deg, axis_tilt=plane.tilt, axis_azimuth=axis_azimuth_deg
        )
        return pvlib.shading.shaded_fraction1d(
            self.zenith_deg,
            self.azimuth_deg,
            axis_azimuth=axis_azimuth_deg,
            shaded_row_rotation=np.clip(ideal_rotation_deg, -plane.max_angle, plane.max_angle),
            collector_width=plane.ground_cover,
            pitch=1,
            axis_tilt=plane.tilt,
        )

    def _surface(self, plane: Plane, latitude: float, horizon: Horizon | None) -> _Surface:
        azimuth_deg = plane.azimuth_at(latitude)
        if not plane.tracking:
            hidden_share = horizon.hidden_sky_share(plane.tilt, azimuth_deg) if horizon else 0.0
            return _Surface(tilt_deg=plane.tilt, azimuth_deg=azimuth_deg, hidden_sky_share=hidden_share)

        tracker = pvlib.tracking.singleaxis(
            self.zenith_deg,
            self.azimuth_deg,
            axis_tilt=plane.tilt,
            axis_azimuth=azimuth_deg,
            max_angle=plane.max_angle,
            backtrack=plane.backtrack,
            gcr=plane.ground_cover,
        )
        rotation_deg = np.nan_to_num(tracker["tracker_theta"])
        turned = pvlib.tracking.calc_surface_orientation(rotation_deg, plane.tilt, azimuth_deg)
        return _Surface(
            tilt_deg=turned["surface_tilt"],
            azimuth_deg=turned["surface_azimuth"],
            hidden_sky_share=_sky_hidden_from_tracker(horizon, plane, azimuth_deg, rotation_deg),
        )


def _sky_hidden_from_tracker(
    horizon: Horizon | None, plane: Plane, axis_azimuth_deg: float, rotation_deg: Values
) -> float | Values:
    if horizon is None:
        return 0.0

    # The nodes must differ even for a tracker that cannot turn.
    nodes_deg = np.linspace(-1, 1, _ROTATION_NODES) * max(plane.max_angle, 1)
    at_nodes = pvlib.tracking.calc_surface_orientation(nodes_deg, plane.tilt, axis_azimuth_deg)
    surfaces = zip(at_nodes["surface_tilt"], at_nodes["surface_azimuth"], strict=True)
    shares = [horizon.hidden_sky_share(tilt_deg, azimuth_deg) for tilt_deg, azimuth_deg in surfaces]
    return np.interp(rotation_deg, nodes_deg, shares)
