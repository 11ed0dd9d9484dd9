"""What hides the sky from a point (Eicker 2012, section 2.6)."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from sunfield.angles import wrapped
from sunfield.sun import Values

_STEP_DEG = 0.1
#: The middles of the sectors into which the skyline is divided, clockwise from north.
AZIMUTHS_DEG = np.arange(0, 360, _STEP_DEG) + _STEP_DEG / 2
_SOLSTICE_DECLINATION_DEG = 23.45


@dataclass(frozen=True)
class Horizon:
    """A skyline, given by its elevation at each of `AZIMUTHS_DEG`."""

    elevation_deg: Values

    @classmethod
    def of_profile(cls, azimuth_deg: ArrayLike, elevation_deg: ArrayLike) -> "Horizon":
        """Join points all round by straight lines. What lies below the horizontal hides nothing."""
        skyline = np.interp(AZIMUTHS_DEG, np.asarray(azimuth_deg), np.asarray(elevation_deg), period=360)
        return cls(skyline.clip(0))

    @classmethod
    def of_obstacles(cls, outlines: list[tuple[Values, Values]]) -> "Horizon":
        """Return the skyline of several obstacles, between which the sky is free.

        Each outline is the azimuths and the elevations of an obstacle's corners, in degrees and in order.
        """
        skyline = np.zeros_like(AZIMUTHS_DEG)
        for azimuths, elevations in outlines:
            corners = zip(azimuths, elevations, strict=True)
            for (from_azimuth, from_elevation), (to_azimuth, to_elevation) in pairwise(corners):
                width_deg = wrapped(to_azimuth - from_azimuth)
                if width_deg == 0:
                    continue

                # This runs from 0 at one corner to 1 at the next.
                along = wrapped(AZIMUTHS_DEG - from_azimuth) / width_deg
                edge = from_elevation + along * (to_elevation - from_elevation)
                skyline = np.maximum(skyline, np.where((along >= 0) & (along <= 1), edge, 0))
        return cls(skyline)

    def hides(self, zenith_deg: Values, azimuth_deg: Values) -> np.ndarray:
        """Tell for each position of the sun whether it is behind the skyline."""
        sector = (azimuth_deg / _STEP_DEG).astype(int) % len(AZIMUTHS_DEG)
        return 90 - zenith_deg < self.elevation_deg[sector]

    def hidden_sky_share(self, tilt_deg: float, azimuth_deg: float) -> float:
        """Return the share of an isotropic sky's light on a plane that the skyline hides.

        In each sector, the cosine of incidence is integrated from the lowest sky in front of the plane up to the
        skyline (Eicker 2012, eq. 2.67). The open sky gives (1 + cos tilt) / 2.

        Parameters
        ----------
        tilt_deg, azimuth_deg : float
            The plane's angle from the horizontal, and its direction clockwise from north.
        """
        cos_tilt = np.cos(np.radians(tilt_deg))
        sin_tilt = np.sin(np.radians(tilt_deg))
        # This is the part of the plane's normal that points towards each sector. Behind the plane it is negative.
        facing = sin_tilt * np.cos(np.radians(AZIMUTHS_DEG - azimuth_deg))

        def light_below(elevation_rad: Values) -> Values:
            sin_elevation = np.sin(elevation_rad)
            return cos_tilt * sin_elevation**2 + facing * (elevation_rad + sin_elevation * np.cos(elevation_rad))

        lowest_rad = np.arctan2(np.maximum(-facing, 0), cos_tilt)
        skyline_rad = np.maximum(np.radians(self.elevation_deg), lowest_rad)
        hidden = light_below(skyline_rad) - light_below(lowest_rad)
        return float(2 * hidden.mean() / (1 + cos_tilt))


def row_pitch(tilt_deg: float, latitude: float) -> float:
    """Return the pitch of rows, over the collector's length, at which none shades the next at noon in midwinter.

    It is cos(tilt) + sin(tilt) / tan(the sun's elevation), and NaN where the sun then stays down.
    """
    tilt_rad = np.radians(tilt_deg)
    sun_elevation_rad = np.radians(90 - abs(latitude) - _SOLSTICE_DECLINATION_DEG)
    if sun_elevation_rad <= 0:
        return np.nan
    return float(np.cos(tilt_rad) + np.sin(tilt_rad) / np.tan(sun_elevation_rad))
