"""The sun at one site, for records of any length."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sunfield.physics.geometry import sun_directions, unit_vectors

Values = NDArray[np.float64]

_SAMPLE_SECONDS = 300
#: A long record is computed in parts, to bound the memory that it takes.
_INSTANTS_PER_PASS = 200_000
_SECONDS_PER_DAY = 86400
_DAYS_PER_YEAR = 365.2425
#: This keeps a night's weighted mean at 0, where it would be 0 / 0.
_SMALLEST_WEIGHT_W_M2 = 1e-9


class SunPosition(NamedTuple):
    """The cosine of the sun's true zenith angle, and its azimuth clockwise from north."""

    cos_zenith: Values
    azimuth_deg: Values


class SunAngles(NamedTuple):
    """The sun's true zenith angle, and its azimuth clockwise from north."""

    zenith_deg: Values
    azimuth_deg: Values


def unix_seconds(times: pd.Series | pd.DatetimeIndex) -> Values:
    """Convert times to seconds since 1970, to the millisecond."""
    milliseconds = pd.DatetimeIndex(times).as_unit("ms").asi8
    return milliseconds / 1000


def sun_position(seconds: Values, latitude: float, longitude: float) -> SunPosition:
    """Return the sun's position at a site, without refraction.

    The direction of the sun is projected on the site's own axes. That direction is interpolated from pvlib's SPA, which
    is itself too slow for years of minutes.

    Parameters
    ----------
    seconds : array of any shape
        Times in seconds since 1970.
    latitude, longitude : float
        The site, in degrees north and east.

    Returns
    -------
    SunPosition
        Two arrays of the shape of `seconds`. The cosine is negative at night, and the azimuth runs from 0 to 360.
    """
    # A site's east and north are the verticals of the places a quarter of a circle away.
    up_axis = unit_vectors(latitude, longitude)
    east_axis = unit_vectors(0, longitude + 90)
    north_axis = unit_vectors(latitude + 90, longitude)
    axes = np.stack([up_axis, east_axis, north_axis])

    pass_count = 1 + seconds.size // _INSTANTS_PER_PASS
    passes = np.array_split(seconds.ravel(), pass_count)
    components = np.hstack([axes @ sun_directions(part).T for part in passes])
    up, east, north = components.reshape(3, *seconds.shape)

    azimuth_deg = np.degrees(np.arctan2(east, north)) % 360
    return SunPosition(cos_zenith=up.clip(-1, 1), azimuth_deg=azimuth_deg)


@dataclass(frozen=True)
class SunOverIntervals:
    """The sun at a site during each row of a table.

    Every interval has the same number of evenly spaced samples, enough for one about every five minutes in the longest.

    Parameters
    ----------
    intervals : DataFrame
        A table with the times `start` and `end`.
    latitude, longitude : float
        The site, in degrees north and east.
    """

    intervals: pd.DataFrame
    latitude: float
    longitude: float

    @cached_property
    def seconds(self) -> Values:
        """The sampled instants in seconds since 1970, as (row, sample)."""
        start = unix_seconds(self.intervals["start"])[:, None]
        end = unix_seconds(self.intervals["end"])[:, None]
        duration = end - start

        longest_seconds = float(np.max(duration, initial=0))
        sample_count = max(1, round(longest_seconds / _SAMPLE_SECONDS))
        return start + duration * (np.arange(sample_count) + 0.5) / sample_count

    @cached_property
    def position(self) -> SunPosition:
        """The sun's position at each of `seconds`, as (row, sample)."""
        return sun_position(self.seconds, self.latitude, self.longitude)

    @cached_property
    def mean_cos_zenith(self) -> Values:
        """The mean cosine of the zenith angle in each row, with night counted as 0."""
        return self.position.cos_zenith.clip(0).mean(axis=1)

    @cached_property
    def middle(self) -> SunAngles:
        """The sun's angles at the middle of each row."""
        position = sun_position(self.seconds.mean(axis=1), self.latitude, self.longitude)
        zenith_deg = np.degrees(np.arccos(position.cos_zenith))
        return SunAngles(zenith_deg=zenith_deg, azimuth_deg=position.azimuth_deg)

    @cached_property
    def normal_w_m2(self) -> Values:
        """The normal irradiance above the atmosphere in each row."""
        from pvlib.irradiance import get_extra_radiation

        days_since_1970 = self.seconds[:, 0] / _SECONDS_PER_DAY
        day_of_year = days_since_1970 % _DAYS_PER_YEAR + 1
        return np.asarray(get_extra_radiation(day_of_year))

    @cached_property
    def clear_sky(self) -> pd.DataFrame:
        """The means of each row under a generic clear sky: pvlib's simplified Solis, with its default atmosphere.

        The columns are `ghi` and `dni` in W/m², and `cos_zenith`, which is weighted by the DNI: it is the cosine that
        the beam has on average. All three are 0 at night.
        """
        from pvlib.clearsky import simplified_solis

        cos_zenith = self.position.cos_zenith.clip(0)
        elevation_deg = np.degrees(np.arcsin(cos_zenith))
        sky = simplified_solis(elevation_deg, dni_extra=self.normal_w_m2[:, None])

        is_day = cos_zenith > 0
        ghi = np.where(is_day, sky["ghi"], 0)
        dni = np.where(is_day, sky["dni"], 0)

        total_weight = dni.sum(axis=1).clip(_SMALLEST_WEIGHT_W_M2)
        beam_cos_zenith = (dni * cos_zenith).sum(axis=1) / total_weight
        columns = {"ghi": ghi.mean(axis=1), "dni": dni.mean(axis=1), "cos_zenith": beam_cos_zenith}
        return pd.DataFrame(columns, index=self.intervals.index)
