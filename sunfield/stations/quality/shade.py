"""Find the parts of the sky in which the sun is always hidden from the station."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sunfield.stations.quality.instruments import Failures, solar_days
from sunfield.stations.station import VARIABLES, Station
from sunfield.sun import Values


class _ShadeLevels(NamedTuple):
    """The lowest sun that is judged, and the clear-sky indices of a sunny day and of shade."""

    lowest_sun_deg: float
    sunny_index: float
    dark_index: float


_LEVELS = {
    "dni": _ShadeLevels(lowest_sun_deg=6, sunny_index=0.6, dark_index=0.25),
    "ghi": _ShadeLevels(lowest_sun_deg=12, sunny_index=0.85, dark_index=0.7),
}
_AZIMUTH_STEP_DEG = 3
_HEIGHT_STEP_DEG = 3
#: A patch's number is this many times its step in azimuth, plus its step in height.
_PATCHES_PER_AZIMUTH = 100

#: A day is judged by this quantile of its rows, and a patch by this quantile of its days.
_DAY_QUANTILE = 0.75
_PATCH_QUANTILE = 0.97
_MIN_SUNNY_DAYS = 4
#: The number of patches in the whole sky that clouds alone may be expected to make look as dark.
_MAX_FALSE_ALARMS = 0.002


def recurring_shade(station: Station, is_sound: NDArray[np.bool_]) -> tuple[Failures, list[str]]:
    """Find the rows in which the sun stands in a shaded patch of sky, and describe where that is.

    A patch is shaded if it is nearly always dark, on more sunny days than clouds can explain. Only the rows that are
    sound count as evidence.
    """
    # The beam shows shade best, if enough of it was measured.
    has_beam = station.data["dni"].count() > 0.5 * station.data["ghi"].count()
    name = "dni" if has_beam else "ghi"
    levels = _LEVELS[name]
    values = station.data[name]

    zenith_deg, azimuth_deg = station.sun.middle
    patch = _patch_numbers(zenith_deg, azimuth_deg)
    is_judged = is_sound & (zenith_deg < 90 - levels.lowest_sun_deg) & values.notna().to_numpy()
    rows = pd.DataFrame(
        {
            "clear_sky_index": values[is_judged] / station.sun.clear_sky[name][is_judged],
            "patch": patch[is_judged],
            "day": solar_days(station)[is_judged],
        }
    )

    is_shaded = np.isin(patch, _shaded_patches(rows, levels)) & (zenith_deg < 90)
    if not is_shaded.any():
        return {}, []
    azimuths_deg = azimuth_deg[is_shaded]
    top_deg = 90 - zenith_deg[is_shaded].min()
    finding = (
        f"Shade recurs at azimuths between {azimuths_deg.min():.0f}° and {azimuths_deg.max():.0f}°, "
        f"up to a sun height of {top_deg:.0f}°."
    )
    return dict.fromkeys(VARIABLES, is_shaded), [finding]


def _patch_numbers(zenith_deg: Values, azimuth_deg: Values) -> NDArray[np.int64]:
    azimuth_step = azimuth_deg // _AZIMUTH_STEP_DEG
    height_step = (90 - zenith_deg) // _HEIGHT_STEP_DEG
    return (azimuth_step * _PATCHES_PER_AZIMUTH + height_step).astype(int)


def _shaded_patches(rows: pd.DataFrame, levels: _ShadeLevels) -> pd.Index:
    """Return the numbers of the shaded patches, given each row's `clear_sky_index`, `patch` and `day`."""
    index_of_day = rows.groupby("day")["clear_sky_index"].quantile(_DAY_QUANTILE)
    sunny_days = index_of_day.index[index_of_day > levels.sunny_index]

    # A visit is the sun's passage through one patch on one day.
    visits = rows.groupby(["patch", "day"], as_index=False)["clear_sky_index"].mean()
    brightest = visits.groupby("patch")["clear_sky_index"].quantile(_PATCH_QUANTILE)
    sunny_visits = visits[visits["day"].isin(sunny_days)]
    sunny_day_counts = sunny_visits.groupby("patch").size().reindex(brightest.index)

    chance_of_dark_visit = (sunny_visits["clear_sky_index"] < levels.dark_index).mean()
    false_alarms = len(brightest) * chance_of_dark_visit**sunny_day_counts

    is_dark = brightest < levels.dark_index
    is_certain = (sunny_day_counts >= _MIN_SUNNY_DAYS) & (false_alarms < _MAX_FALSE_ALARMS)
    return brightest.index[is_dark & is_certain]
