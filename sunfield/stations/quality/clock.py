"""Check whether a station's clock agrees with the sun.

Each day's light is laid round a 24-hour dial. Its mean direction is the middle of the day as the logger saw it, and the
angle from the direction that a clear sky gives is the clock's lag. A positive lag means that the times are too late.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sunfield.stations.quality.instruments import solar_days
from sunfield.stations.station import Station
from sunfield.sun import Values, unix_seconds

_DAY_S = 86400
_DAY_MINUTES = 1440
_HALF_DAY_MINUTES = 720
_QUARTER_DAY_MINUTES = 360
_MINUTES_PER_DEGREE = 4
_DAYS_PER_YEAR = 365.2425

#: Light is counted between these levels, so that clouds matter little and dawn and dusk decide.
_DARK_W_M2 = 5.0
_DAYLIGHT_W_M2 = 40.0
#: A gap is harmless if it begins and ends in light below this.
_TWILIGHT_W_M2 = 100
#: For long rows these two levels rise by 1 W/m2 for so many seconds: an hour's are 100 and 150 W/m2.
_DAYLIGHT_SECONDS_PER_W_M2 = 36
_TWILIGHT_SECONDS_PER_W_M2 = 24
#: An ordinary day is expected to have this share of a clear sky's GHI.
_ORDINARY_CLEAR_SKY_INDEX = 0.6

#: A day is used if its light lasts this share of the expected time, and points to one side of the dial this clearly.
_MIN_DAY_LENGTH_SHARE = 0.9
_MIN_DIAL_SUM_S = 3 * 3600
#: A day whose rows cover this share of it has its night too.
_COMPLETE_DAY_SHARE = 0.98

_SMOOTHED_DAYS = 7
_MIN_SMOOTHED_DAYS = 4
#: A lag counts from the first size on if it lasts `_LONG_SPELL_DAYS`, and from the second size on in any case.
_MIN_LAG_MINUTES = 24
_MIN_LAG_OF_FEW_DAYS_MINUTES = 42
_LONG_SPELL_DAYS = 14

#: A lag is put down to a zone of half hours only if it is this near to one.
_HALF_HOUR_TOLERANCE_MINUTES = 8
#: Nearer to Greenwich than this, the sign of the longitude makes too little difference to be blamed.
_MIN_MIRRORED_LONGITUDE_DEG = 3
_MIRRORED_TOLERANCE_MINUTES = 20


class _DailyLight(NamedTuple):
    """Each day's seconds of light, and their sum as directions on a 24-hour dial."""

    length_s: Values
    dial_sum_s: NDArray[np.complex128]


def check_clock(station: Station) -> tuple[NDArray[np.bool_], list[str]]:
    """Return which rows have wrong times and, if any has, a sentence on what is likely wrong."""
    day_of_row = solar_days(station)
    no_rows = np.zeros(len(day_of_row), bool)
    lag_minutes = _daily_lag_minutes(station, day_of_row)
    if lag_minutes.empty:
        return no_rows, []

    lag_minutes = _unwrapped(lag_minutes)
    is_wrong_day = _wrong_days(lag_minutes)
    if not is_wrong_day.any():
        return no_rows, []

    # A day that could not be judged goes with the nearest that could.
    is_wrong_row = is_wrong_day.reindex(np.unique(day_of_row), method="nearest").reindex(day_of_row).to_numpy()
    finding = _diagnosis(
        station,
        lag_minutes=float(lag_minutes[is_wrong_day].median()),
        wrong_starts=station.data["start"][is_wrong_row],
        in_part=not is_wrong_day.all(),
    )
    return is_wrong_row, [finding]


def _daily_lag_minutes(station: Station, day_of_row: NDArray[np.int64]) -> pd.Series:
    """Return how much later than the sun's the middle of each day's light comes, for the days that show it."""
    data = station.data
    variable = "ghi" if data["ghi"].notna().any() else "dhi"
    light_w_m2 = data[variable].to_numpy()
    start_s = unix_seconds(data["start"])
    end_s = unix_seconds(data["end"])
    days, day_index = np.unique(day_of_row, return_inverse=True)

    interval_s = station.interval.total_seconds()
    twilight_w_m2 = max(_TWILIGHT_W_M2, interval_s / _TWILIGHT_SECONDS_PER_W_M2)
    # A long row must not saturate while it holds the sunrise, or dawn is only known to the row.
    daylight_w_m2 = max(_DAYLIGHT_W_M2, interval_s / _DAYLIGHT_SECONDS_PER_W_M2)

    ordinary_w_m2 = _ORDINARY_CLEAR_SKY_INDEX * station.sun.clear_sky["ghi"].to_numpy()
    seen = _daily_light(_daylight_share(light_w_m2, daylight_w_m2), start_s, end_s, day_index)
    expected = _daily_light(_daylight_share(ordinary_w_m2, daylight_w_m2), start_s, end_s, day_index)

    is_beside_gap = _is_beside_gap(data[variable].notna().to_numpy(), start_s, end_s)
    has_daytime_gap = np.bincount(day_index, is_beside_gap & (light_w_m2 > twilight_w_m2)) > 0
    # A dark morning or evening moves the middle too, but it shortens the day, which a wrong clock does not.
    is_long_enough = seen.length_s > _MIN_DAY_LENGTH_SHARE * expected.length_s
    has_a_middle = np.abs(seen.dial_sum_s) > _MIN_DIAL_SUM_S
    is_usable = ~has_daytime_gap & is_long_enough & has_a_middle

    # Without its nights, a record's rows may not reach the hours in which the sun really shone.
    is_complete = np.bincount(day_index, end_s - start_s) > _COMPLETE_DAY_SHARE * _DAY_S
    noon = np.where(is_complete, expected.dial_sum_s, _solar_noon_on_dial(days, station.longitude))
    lag_rad = np.angle(seen.dial_sum_s * np.conj(noon))
    return pd.Series(lag_rad[is_usable] * _HALF_DAY_MINUTES / np.pi, index=days[is_usable])


def _daylight_share(light_w_m2: Values, daylight_w_m2: float) -> Values:
    """Return 0 for a row that is dark or missing, rising to 1 for one in daylight."""
    share = (light_w_m2 - _DARK_W_M2) / (daylight_w_m2 - _DARK_W_M2)
    return np.nan_to_num(share).clip(0, 1)


def _daily_light(share: Values, start_s: Values, end_s: Values, day_index: NDArray[np.intp]) -> _DailyLight:
    light_s = share * (end_s - start_s)
    middle_rad = np.pi * (start_s + end_s) / _DAY_S
    along_s = np.bincount(day_index, light_s * np.cos(middle_rad))
    across_s = np.bincount(day_index, light_s * np.sin(middle_rad))
    return _DailyLight(length_s=np.bincount(day_index, light_s).astype(float), dial_sum_s=along_s + 1j * across_s)


def _is_beside_gap(is_known: NDArray[np.bool_], start_s: Values, end_s: Values) -> NDArray[np.bool_]:
    are_joined = is_known[1:] & is_known[:-1] & (start_s[1:] == end_s[:-1])
    joins_previous = np.r_[False, are_joined]
    joins_next = np.r_[are_joined, False]
    return is_known & ~(joins_previous & joins_next)


def _solar_noon_on_dial(days: NDArray[np.int64], longitude: float) -> NDArray[np.complex128]:
    from pvlib.solarposition import equation_of_time_spencer71

    day_of_year = days % _DAYS_PER_YEAR + 1
    noon_utc_minutes = _HALF_DAY_MINUTES - _MINUTES_PER_DEGREE * longitude - equation_of_time_spencer71(day_of_year)
    return np.exp(1j * np.pi * noon_utc_minutes / _HALF_DAY_MINUTES)


def _within_half_a_day(minutes: float | pd.Series) -> float | pd.Series:
    return (minutes + _HALF_DAY_MINUTES) % _DAY_MINUTES - _HALF_DAY_MINUTES


def _unwrapped(lag_minutes: pd.Series) -> pd.Series:
    """Bring the lags to within half a day of the usual one, so that those near 12 hours agree in sign."""
    size_minutes = lag_minutes.abs()
    if size_minutes.median() < _QUARTER_DAY_MINUTES:
        usual_minutes = lag_minutes.median()
    else:
        # The median of lags near +12 and -12 hours could be 0, so the lag of median size is taken.
        middle = size_minutes.argsort().iloc[len(lag_minutes) // 2]
        usual_minutes = lag_minutes.iloc[middle]
    return _within_half_a_day(lag_minutes - usual_minutes) + usual_minutes


def _wrong_days(lag_minutes: pd.Series) -> pd.Series:
    """Return for each day whether its lag is too large and too lasting to be the weather's."""
    day_count = len(lag_minutes)
    window = lag_minutes.rolling(_SMOOTHED_DAYS, center=True, min_periods=min(day_count, _MIN_SMOOTHED_DAYS))
    smooth_minutes = window.median().bfill().ffill()
    size_minutes = smooth_minutes.abs()
    if day_count >= _SMOOTHED_DAYS:
        is_wrong = size_minutes >= _MIN_LAG_MINUTES
    else:
        is_wrong = size_minutes >= _MIN_LAG_OF_FEW_DAYS_MINUTES

    # Hills and morning fog can move a week's light by that much too, but not for longer, nor by a zone's step.
    spell = (is_wrong != is_wrong.shift()).cumsum()
    is_long = is_wrong.groupby(spell).transform("size") >= min(day_count, _LONG_SPELL_DAYS)
    is_large = size_minutes.groupby(spell).transform("median") >= _MIN_LAG_OF_FEW_DAYS_MINUTES
    is_wrong &= is_long | is_large
    if not is_wrong.any():
        return is_wrong

    # If all other days lean the same way by over half as much, the clock is wrong throughout.
    share_of_lag = smooth_minutes[~is_wrong] / lag_minutes[is_wrong].median()
    if (share_of_lag > 0.5).all():
        return pd.Series(True, index=is_wrong.index)
    return is_wrong


def _diagnosis(station: Station, lag_minutes: float, wrong_starts: pd.Series, in_part: bool) -> str:
    shift_minutes = _rounded_to_a_zone(lag_minutes)
    size_minutes = abs(shift_minutes)
    interval_s = station.interval.total_seconds()

    causes = []
    if _fits_mirrored_longitude(lag_minutes, station.longitude):
        causes.append(f"the longitude has the wrong sign, and should be {-station.longitude:g}")
    if in_part and size_minutes == 60:
        causes.append("the logger follows summer time and the time zone given does not, or the reverse")
    else:
        if size_minutes * 60 in (interval_s, interval_s / 2):
            causes.append("the times mark another point of their interval than `stamp` says")
        causes.append("the time zone is wrong")

    when = ""
    if in_part:
        when = f" between {wrong_starts.min():%Y-%m-%d} and {wrong_starts.max():%Y-%m-%d}"
    direction = "late" if shift_minutes > 0 else "early"
    return (
        f"The clock disagrees with the sun{when}: times are about {size_minutes} min ({size_minutes / 60:g} h) too "
        f"{direction}, and need a shift of {-shift_minutes:+} min. Likely {', or '.join(causes)}."
    )


def _rounded_to_a_zone(lag_minutes: float) -> int:
    """Round to whole hours, unless the lag is short or plainly at a half hour."""
    is_short = abs(lag_minutes) < 45
    is_at_half_hour = abs(lag_minutes % 60 - 30) < _HALF_HOUR_TOLERANCE_MINUTES
    step_minutes = 30 if is_short or is_at_half_hour else 60
    return step_minutes * round(lag_minutes / step_minutes)


def _fits_mirrored_longitude(lag_minutes: float, longitude: float) -> bool:
    mirrored_lag_minutes = 2 * _MINUTES_PER_DEGREE * longitude
    misfit_minutes = abs(_within_half_a_day(lag_minutes - mirrored_lag_minutes))
    return abs(longitude) > _MIN_MIRRORED_LONGITUDE_DEG and misfit_minutes < _MIRRORED_TOLERANCE_MINUTES
