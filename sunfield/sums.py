"""The one rule for gaps in sums, which the monthly product, a site's series, maps and reports all follow.

1. A day that is nearly whole has its own mean, in which the gaps have the clear-sky index of the rest of the day.
2. A thinner day keeps its known hours, and takes the others from the same hours of the days before and after it. Its
   own index would not do, since gaps keep to a time of day, and so do clouds.
3. Whatever is still unknown has the clear-sky index of the rest of its calendar month.

A period's coverage is the share of its clear-sky energy that needed none of this. Below the least coverage, the period
has no sum. docs/products.md gives the errors that remain.
"""

from collections.abc import Callable
from datetime import date
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Values = NDArray[np.floating]

#: The default of `min_coverage`.
MIN_COVERAGE = 0.8
HOURS_PER_DAY = 24
#: The clear sky by which the gaps of each component are weighed.
CLEAR_SKY_OF = {"ghi": "ghi_clear", "dni": "dni_clear", "dhi": "ghi_clear"}

#: Coverage is published to three decimals, and is judged as it is published.
_COVERAGE_ROUNDING = 0.0005
#: A clear day's mean GHI is about this many W/m2 for each unit of the mean cosine of the solar zenith.
_USUAL_CLEAR_SKY_W_M2 = 1000


class Hours(NamedTuple):
    """Functions from a day's index to its hourly means of a component, and of its clear sky, as (hour, cell)."""

    means: Callable[[int], Values]
    clear: Callable[[int], Values]


def completed_days(means: Values, clear: Values, is_thin: NDArray[np.bool_], hours: Hours) -> Values:
    """Give every day of a calendar month a mean of one component.

    Parameters
    ----------
    means : array (day, cell)
        The days' own means, with NaN where they have none.
    clear : array (day, cell)
        The mean clear sky of every day, in the same unit.
    is_thin : array (day, cell)
        Where a day has no mean of its own, but some hours that are known.
    hours : Hours
        The hours, with NaN where they are unknown. Only the `days_with_needed_hours` are asked for.

    Returns
    -------
    array (day, cell)
        The means. Sunlit days stay NaN in a cell of which the month knows nothing.
    """
    has_mean = ~np.isnan(means)
    if has_mean.all():
        return means

    # These two hold the part of each day that is settled so far, and the clear sky of that part.
    settled = np.where(has_mean, means, 0)
    settled_clear = np.where(has_mean, clear, 0)
    for day in np.flatnonzero(is_thin.any(axis=1)).tolist():
        cells = np.flatnonzero(is_thin[day])
        by_hour = hours.means(day).take(cells, axis=1)
        clear_by_hour = hours.clear(day).take(cells, axis=1)

        gap_hours = np.flatnonzero(np.isnan(by_hour).any(axis=1))
        around = [hours.means(other)[gap_hours].take(cells, axis=1) for other in _days_around(day, len(means))]
        by_hour[gap_hours] = _with_hours_from(around, by_hour[gap_hours])

        is_settled = ~np.isnan(by_hour + clear_by_hour)
        settled[day, cells] = by_hour.sum(axis=0, where=is_settled) / HOURS_PER_DAY
        settled_clear[day, cells] = clear_by_hour.sum(axis=0, where=is_settled) / HOURS_PER_DAY

    index = ratio(settled.sum(axis=0), settled_clear.sum(axis=0), otherwise=np.nan)
    rest_clear = clear - settled_clear
    return settled + np.where(rest_clear > 0, index * rest_clear, 0)


def days_with_needed_hours(is_thin: NDArray[np.bool_]) -> list[int]:
    """Return the indexes of the days whose hours `completed_days` asks for."""
    needed = set()
    for day in np.flatnonzero(is_thin.any(axis=1)).tolist():
        needed.update([day, *_days_around(day, len(is_thin))])
    return sorted(needed)


def thin_days(means: Values, coverage: Values) -> NDArray[np.bool_]:
    """Return where a day has no mean of its own, though some of it is known."""
    return np.isnan(means) & (coverage > 0)


def coverage_of(coverage: Values, clear_ghi: Values) -> Values:
    """Return a period's coverage from that of its days, which are along the first axis. Darkness lacks nothing."""
    known = np.where(coverage > 0, coverage * clear_ghi, 0)
    return ratio(known.sum(axis=0), clear_ghi.sum(axis=0), otherwise=1)


def is_enough(coverage: ArrayLike, min_coverage: float) -> NDArray[np.bool_]:
    """Return whether a period with that coverage has a sum."""
    shares = np.asarray(coverage)
    return (shares >= min_coverage - _COVERAGE_ROUNDING) & (shares > 0)


def clear_sky_of_every_day(name: str, clear: Values, first: date, latitude: Values) -> Values:
    """Give the days that a store lacks the clear sky of the month's other days, scaled by the course of the sun.

    Parameters
    ----------
    name : str
        "ghi_clear" or "dni_clear".
    clear : array (day, cell)
        The daily means of a calendar month in W/m2, with NaN on the days that were not published.
    first : date
        The month's first day.
    latitude : array (cell,)
        Degrees north.
    """
    is_published = ~np.isnan(clear)
    if is_published.all():
        return clear

    latitudes, row_of_cell = np.unique(latitude, return_inverse=True)
    course = _course_of_sun(name, first, len(clear), latitudes).astype(clear.dtype)[:, row_of_cell]

    published_clear = np.where(is_published, clear, 0).sum(axis=0)
    published_course = np.where(is_published, course, 0).sum(axis=0)
    scale = ratio(published_clear, published_course, otherwise=0)
    # At the end of a polar night, the published days say nothing about the others.
    scale[scale == 0] = _USUAL_CLEAR_SKY_W_M2
    return np.where(is_published, clear, scale * course)


def ratio(part: Values, whole: Values, otherwise: float) -> Values:
    """Divide where the whole is above 0."""
    return np.divide(part, whole, out=np.full_like(part, otherwise), where=whole > 0)


def percent_text(share: float) -> str:
    """Write a share such as the filled one, which is "0 %" only if it is nothing."""
    if _COVERAGE_ROUNDING <= share < 0.1:
        return f"{100 * share:.1f} %"
    return f"{100 * abs(share):.0f} %"


def _days_around(day: int, days_in_month: int) -> list[int]:
    """Return the days before and after, within the month, so that a month depends on no other."""
    return [other for other in (day - 1, day + 1) if 0 <= other < days_in_month]


def _with_hours_from(around: list[Values], own: Values) -> Values:
    # These two pass over NaN, so a day that alone has the hour counts twice.
    mean_around = (np.fmin(around[0], around[-1]) + np.fmax(around[0], around[-1])) / 2
    return np.where(np.isnan(own), mean_around, own)


def _course_of_sun(name: str, first: date, day_count: int, latitude: Values) -> Values:
    """Return what a day's mean clear sky is nearly proportional to, as (day, latitude).

    For GHI, that is the mean cosine of the zenith. DNI lies between that and the length of the day.
    """
    day_of_year = first.timetuple().tm_yday + np.arange(day_count)[:, None]
    declination = np.radians(23.45) * np.sin(2 * np.pi * (284 + day_of_year) / 365)  # Cooper (1969)
    lat = np.radians(latitude)

    sunset_angle = np.arccos(np.clip(-np.tan(lat) * np.tan(declination), -1, 1))
    steady_part = sunset_angle * np.sin(lat) * np.sin(declination)
    turning_part = np.sin(sunset_angle) * np.cos(lat) * np.cos(declination)
    mean_cos_zenith = np.maximum(steady_part + turning_part, 0) / np.pi
    if name == "ghi_clear":
        return mean_cos_zenith
    return np.sqrt(mean_cos_zenith * sunset_angle / np.pi)
