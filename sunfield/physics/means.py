"""Means over hours, days and months, in which a gap is never counted as zero.

Variables come and go packed. In between they are floats, but still in their packing's steps.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from sunfield.physics.compiled import Field, Floats, Packed, formula, kernel
from sunfield.physics.elementary import NAN
from sunfield.physics.packing import COVERAGE_STEP, FILL, pack
from sunfield.physics.quality import NO_DATA

#: The clear sky by which the gaps of each variable are weighed.
_CLEAR_SKY_OF = {"ghi": "ghi_clear", "dni": "dni_clear", "dhi": "ghi_clear"}
_CLEAR_SKIES = ("ghi_clear", "dni_clear")
_HOURS_PER_DAY = 24


def hourly_and_daily_means(
    instants: Mapping[str, Packed], min_coverage: float
) -> tuple[dict[str, Packed], dict[str, Packed]]:
    """Return a day's hourly means and its daily mean, by the trapezoid rule.

    Coverage is the share of an interval's clear-sky energy for which GHI is known. The rest is taken to have the same
    clear-sky index as the known part.

    Parameters
    ----------
    instants : packed ``ghi``, ``dni``, ``dhi``, ``ghi_clear`` and ``dni_clear``, and ``quality``, as (instant, cell).
        The instants run from 00:00 to 24:00 inclusive, with a whole number of steps in an hour.
    min_coverage : below this share, a mean is unknown.

    Returns
    -------
    The same variables and ``coverage``, packed, as (hour, cell) and as (1, cell). ``quality`` has the flags of all of
    an interval's instants, but `NO_DATA` only if its mean is unknown.
    """
    ghi = instants["ghi"]
    steps = (len(ghi) - 1) // _HOURS_PER_DAY
    is_lit = np.maximum(instants["dni_clear"].max(axis=1), instants["ghi_clear"].max(axis=1)) > 0

    # `whole` holds means over all instants. `known` holds those with 0 for the instants that lack GHI.
    whole = {name: _integrate(instants[name], instants[name], steps, is_lit) for name in _CLEAR_SKIES}
    known = {name: _integrate(instants[name], ghi, steps, is_lit) for name in _CLEAR_SKY_OF}
    has_gaps = ghi.min() == FILL
    for name in _CLEAR_SKIES:
        if has_gaps:
            known[name] = _integrate(instants[name], ghi, steps, is_lit)
        else:
            known[name] = whole[name]

    hourly_flags = _hourly_flags(instants["quality"], steps)
    if has_gaps:
        hourly = _completed_means(known, whole, hourly_flags, min_coverage)
    else:
        hourly = _gapless_means(known, hourly_flags)

    daily_flags = np.bitwise_or.reduce(hourly_flags, keepdims=True)
    daily = _completed_means(_over_day(known), _over_day(whole), daily_flags, min_coverage)
    return hourly, daily


def monthly_means(days: Mapping[str, Packed], days_in_month: int, min_coverage: float) -> dict[str, Packed]:
    """Return the mean of a month's known days, as releases 0.1 and 0.2 published it.

    It serves to verify their stores. Months are now made by the rule of `sunfield.sums`.

    Parameters
    ----------
    days : packed daily variables with ``ghi`` and ``quality`` among them, as (day, cell).
    days_in_month : the length of the month. Coverage is the share of that for which there is a value.
    min_coverage : below this share, a mean is unknown.

    Returns
    -------
    The same variables and ``coverage``, packed, as (1, cell).
    """
    # A day counts only if all of its variables are there, as a commit may be half way through them.
    is_known = np.all([values != FILL for values in days.values()], axis=0)
    known_days = is_known.sum(axis=0, keepdims=True, dtype=np.float32)
    coverage = known_days / np.float32(days_in_month)

    means = {}
    for name, values in days.items():
        if name not in ("coverage", "quality"):
            total = (values * is_known).sum(axis=0, dtype=np.float32)
            means[name] = _completed(total, known_days, coverage, min_coverage)

    flags = np.bitwise_or.reduce(days["quality"] * is_known, keepdims=True)
    return _with_quality(_rounded(means), coverage, flags)


@kernel
def _integrate(values: Packed, known_where: Packed, steps: int, is_lit: NDArray[np.bool_]) -> Floats:
    """Return trapezoid means of (instant, cell) over runs of `steps`, with 0 for instants that `known_where` lacks."""
    means = np.zeros(((len(values) - 1) // steps, values.shape[1]), np.float32)
    for interval in range(len(means)):
        mean = means[interval]
        for step in range(steps + 1):
            instant = interval * steps + step
            if not is_lit[instant]:
                continue

            is_end = step == 0 or step == steps
            weight = (0.5 if is_end else 1.0) / np.float32(steps)
            row = values[instant]
            known = known_where[instant]
            for cell in range(len(row)):
                weighted = weight * np.float32(row[cell])
                mean[cell] += weighted if known[cell] != FILL else 0.0
    return means


def _hourly_flags(flags: Packed, steps: int) -> Packed:
    """Join the flags of each hour's instants, those at both of its ends included."""
    hourly = np.bitwise_or.reduce(flags[:-1].reshape(_HOURS_PER_DAY, steps, -1), axis=1)
    hourly |= flags[steps::steps]
    return hourly


def _over_day(hours: dict[str, Floats]) -> dict[str, Floats]:
    return {name: values.mean(axis=0, keepdims=True) for name, values in hours.items()}


def _gapless_means(means: dict[str, Floats], flags: Packed) -> dict[str, Packed]:
    """Return what `_completed_means` would for intervals with no gap, at less cost."""
    full_coverage = np.full_like(flags, round(1 / COVERAGE_STEP))
    return _rounded(means) | {"coverage": full_coverage, "quality": flags & ~NO_DATA}


def _completed_means(
    known: dict[str, Floats], whole: dict[str, Floats], flags: Packed, min_coverage: float
) -> dict[str, Packed]:
    """Scale the means of the known instants up by the share of the clear sky that they stand for."""
    known_shares = {name: _share(known[name], whole[name]) for name in _CLEAR_SKIES}
    coverage = known_shares["ghi_clear"]
    means = {}
    for name, clear_sky in _CLEAR_SKY_OF.items():
        means[name] = _completed(known[name], known_shares[clear_sky], coverage, min_coverage)
    return _with_quality(_rounded(means | whole), coverage, flags)


@formula
def _share(part: Field, whole: Field) -> Field:
    """Return the share of a whole. All of a night is known."""
    return part / whole if whole > 0.0 else 1.0


@formula
def _completed(known_part: Field, known_weight: Field, coverage: Field, min_coverage: Field) -> Field:
    if coverage < min_coverage:
        return NAN
    return known_part / known_weight if known_weight > 0.0 else 0.0


def _rounded(means: dict[str, Floats]) -> dict[str, Packed]:
    return {name: pack(steps, step=1) for name, steps in means.items()}


def _with_quality(means: dict[str, Packed], coverage: Floats, flags: Packed) -> dict[str, Packed]:
    no_data = (means["ghi"] == FILL) * np.int16(NO_DATA)
    quality = (flags & ~NO_DATA) | no_data
    return means | {"coverage": pack(coverage, COVERAGE_STEP), "quality": quality}
