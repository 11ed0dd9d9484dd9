"""From the moments at which cells were scanned to the instants at which the products are stamped."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sunfield.physics.compiled import Field, Floats, Packed, inlined, kernel
from sunfield.physics.elementary import NAN, lerp
from sunfield.physics.packing import CLOUD_INDEX_STEP, FILL
from sunfield.physics.quality import GAP_FILLED, NO_DATA, TWILIGHT

#: In twilight a value is carried over from a scan that is at most this far away.
TWILIGHT_REACH_MINUTES = np.float32(120)
#: The cosine of the zenith changes no faster than the Earth turns, in radians.
_FASTEST_SUNRISE_PER_MINUTE = np.float32(2 * np.pi / 1440)
#: Scans that are up to so many slots apart have none missing between them.
_REGULAR_GAP_SLOTS = np.float32(1.5)
_STEPS_PER_INDEX = np.float32(1 / CLOUD_INDEX_STEP)
#: The distance to a scan that does not exist.
_NEVER_MINUTES = np.float32(1e9)
#: So many cells are taken through the day together, which keeps the buffers small.
_CELLS_PER_PASS = 512
_FORWARDS = 1
_BACKWARDS = -1


class _ScanTimes(NamedTuple):
    """When cells were scanned: at `minutes + minutes_per_degree * north_deg`."""

    #: These three have a value for each scan. No cell is further from `minutes` than `half_duration_minutes`.
    minutes: Floats
    minutes_per_degree: Floats
    half_duration_minutes: Floats
    #: This has a value for each cell.
    north_deg: Floats


class _Neighbours(NamedTuple):
    """The nearest known values on one side of each instant, for the cells of one pass."""

    #: As (instant, field, cell).
    values: Floats
    #: As (instant, cell).
    minutes_away: Floats


def to_instants(
    values: Floats,
    scan_minutes: Floats,
    minutes_per_degree: Floats,
    north_deg: Floats,
    instant_minutes: Floats,
    cos_zenith: Floats,
    min_cos_zenith: float,
    slot_minutes: float,
    max_gap_minutes: float,
    result: Packed,
    flags: Packed,
) -> None:
    """Interpolate one or two indices from each cell's own scan times to the instants, and flag how that was done.

    Between two scans the value is interpolated, unless they are more than `max_gap_minutes` apart. Otherwise it is
    that of a scan within half a slot, or in twilight within two hours. At night it is unknown, with no flag.

    Parameters
    ----------
    values : the indices, as (field, scan, cell). A scan counts for a cell if the first field is not NaN there.
    scan_minutes : the time of each scan, in order. A cell was scanned `minutes_per_degree * north_deg` later.
    minutes_per_degree : how fast each scan moves north.
    north_deg : the angle of each cell's scan line above the sub-satellite point.
    instant_minutes : the instants, in order and on the same clock.
    cos_zenith : the cosine of the solar zenith, as (instant, cell).
    min_cos_zenith : images under a lower sun are not used, so that is where twilight begins.
    slot_minutes : the usual time from one scan to the next.
    max_gap_minutes : the longest gap that is interpolated across, with half a slot to spare.
    result : is filled with the indices in steps of `CLOUD_INDEX_STEP`, as (field, instant, cell). `FILL` is unknown.
    flags : is filled with 0, `GAP_FILLED`, `TWILIGHT` or `NO_DATA`, as (instant, cell).
    """
    # The first scan with enough sun can come a whole slot after the sun is high enough.
    twilight_cos_zenith = np.float32(min_cos_zenith + slot_minutes * _FASTEST_SUNRISE_PER_MINUTE)
    longest_gap_minutes = np.float32(max(max_gap_minutes, slot_minutes) + 0.5 * slot_minutes)
    times = _ScanTimes(
        minutes=scan_minutes,
        minutes_per_degree=minutes_per_degree,
        half_duration_minutes=np.abs(minutes_per_degree) * np.abs(north_deg).max(),
        north_deg=north_deg,
    )

    cells = min(len(north_deg), _CELLS_PER_PASS)
    earlier = _empty_neighbours(len(instant_minutes), len(values), cells)
    later = _empty_neighbours(len(instant_minutes), len(values), cells)
    for first_cell in range(0, len(north_deg), _CELLS_PER_PASS):
        _find_neighbours(values, times, instant_minutes, first_cell, _FORWARDS, earlier)
        _find_neighbours(values, times, instant_minutes, first_cell, _BACKWARDS, later)
        _join_neighbours(
            earlier,
            later,
            cos_zenith,
            first_cell,
            np.float32(slot_minutes),
            longest_gap_minutes,
            twilight_cos_zenith,
            tuple(result),  # each field is contiguous, though the whole may not be
            flags,
        )


def _empty_neighbours(instants: int, fields: int, cells: int) -> _Neighbours:
    return _Neighbours(
        values=np.empty((instants, fields, cells), np.float32),
        minutes_away=np.empty((instants, cells), np.float32),
    )


@inlined
def _in_order(turn: int, count: int, direction: int) -> int:
    """Return the index that comes at that turn, if `count` things are gone through in a direction."""
    return turn if direction == _FORWARDS else count - 1 - turn


@kernel
def _find_neighbours(
    values: Floats, times: _ScanTimes, instant_minutes: Floats, first_cell: int, direction: int, found: _Neighbours
) -> None:
    """Fill `found` with the last known values before each instant, as time runs in `direction`.

    Backwards, all times change their sign, so that the same steps find the first known values after each instant.
    """
    north_deg = times.north_deg[first_cell : first_cell + found.values.shape[2]]
    cells = len(north_deg)
    scans = len(times.minutes)
    sign = np.float32(direction)

    held = np.full((len(values), cells), NAN)
    held_minutes = np.full(cells, -_NEVER_MINUTES)
    finished_scans = 0

    for instant_turn in range(len(instant_minutes)):
        instant = _in_order(instant_turn, len(instant_minutes), direction)
        now = sign * instant_minutes[instant]

        # A scan that is under way has reached only some of the cells, and is gone through again for the next instant.
        for scan_turn in range(finished_scans, scans):
            scan = _in_order(scan_turn, scans, direction)
            middle = sign * times.minutes[scan]
            rate = sign * times.minutes_per_degree[scan]
            if middle - times.half_duration_minutes[scan] > now:
                break
            if scan_turn == finished_scans and middle + times.half_duration_minutes[scan] <= now:
                finished_scans += 1

            first_field = values[0, scan, first_cell:]
            held_first = held[0]
            for cell in range(cells):
                scanned = middle + rate * north_deg[cell]
                is_newer = ~np.isnan(first_field[cell]) & (scanned <= now)
                held_minutes[cell] = scanned if is_newer else held_minutes[cell]
                held_first[cell] = first_field[cell] if is_newer else held_first[cell]

            if len(values) > 1:
                second_field = values[1, scan, first_cell:]
                held_second = held[1]
                for cell in range(cells):
                    scanned = middle + rate * north_deg[cell]
                    is_newer = ~np.isnan(first_field[cell]) & (scanned <= now)
                    held_second[cell] = second_field[cell] if is_newer else held_second[cell]

        for field in range(len(values)):
            source = held[field]
            target = found.values[instant, field]
            for cell in range(cells):
                target[cell] = source[cell]

        minutes_away = found.minutes_away[instant]
        for cell in range(cells):
            minutes_away[cell] = now - held_minutes[cell]


@inlined
def _share_of_later(since_earlier: Field, until_later: Field, is_bridged: bool) -> Field:
    if is_bridged:
        return since_earlier / max(since_earlier + until_later, 1e-3)
    return 0.0 if since_earlier <= until_later else 1.0


@inlined
def _flag_of_unobserved(is_bridged: bool, is_carried: bool) -> int:
    if is_bridged:
        return GAP_FILLED
    return TWILIGHT if is_carried else NO_DATA


@inlined
def _blend(earlier: Field, later: Field, share_of_later: Field) -> Field:
    """Interpolate, but let a value that has no share be NaN."""
    if share_of_later == 0.0:
        return earlier
    if share_of_later == 1.0:
        return later
    return lerp(earlier, later, share_of_later)


@kernel
def _join_neighbours(
    earlier: _Neighbours,
    later: _Neighbours,
    cos_zenith: Floats,
    first_cell: int,
    slot_minutes: Field,
    longest_gap_minutes: Field,
    twilight_cos_zenith: Field,
    result: tuple[Packed, ...],
    flags: Packed,
) -> None:
    """Fill `result` and `flags` for the cells of one pass, by the rules of `to_instants`."""
    shares_of_later = np.empty(earlier.values.shape[2], np.float32)
    for instant in range(len(flags)):
        # The day's first and last instant have scans on one side only.
        is_end_of_day = instant == 0 or instant == len(flags) - 1
        reach_minutes = slot_minutes if is_end_of_day else 0.5 * slot_minutes

        mu = cos_zenith[instant, first_cell : first_cell + len(shares_of_later)]
        flag = flags[instant, first_cell:]
        since_earlier = earlier.minutes_away[instant]
        until_later = later.minutes_away[instant]
        for cell in range(len(mu)):
            gap = since_earlier[cell] + until_later[cell]
            to_nearest = min(since_earlier[cell], until_later[cell])
            is_bridged = gap <= longest_gap_minutes
            is_observed = (gap <= _REGULAR_GAP_SLOTS * slot_minutes) | (to_nearest <= reach_minutes)
            is_carried = (mu[cell] < twilight_cos_zenith) & (to_nearest <= TWILIGHT_REACH_MINUTES)

            share = _share_of_later(since_earlier[cell], until_later[cell], is_bridged)
            has_value = (mu[cell] > 0.0) & (is_bridged | is_observed | is_carried)
            shares_of_later[cell] = share if has_value else NAN

            reason = _flag_of_unobserved(is_bridged, is_carried)
            flag[cell] = 0 if is_observed | (mu[cell] <= 0.0) else reason

        for field in range(len(result)):
            before = earlier.values[instant, field]
            after = later.values[instant, field]
            packed = result[field][instant, first_cell:]
            for cell in range(len(mu)):
                value = _blend(before[cell], after[cell], shares_of_later[cell])
                steps = np.float32(FILL) if np.isnan(value) else np.rint(value * _STEPS_PER_INDEX)
                packed[cell] = np.int32(steps)


@kernel
def add_hourly_flags(flags: Packed, by_hour: Packed, hours: NDArray[np.int64], values: Packed) -> None:
    """Add to (instant, cell) `flags` the (hour, cell) flags of each instant's hour, wherever `values` has a value."""
    for instant in range(len(flags)):
        own = flags[instant]
        hourly = by_hour[hours[instant]]
        value = values[instant]
        for cell in range(len(own)):
            own[cell] |= hourly[cell] if value[cell] != FILL else np.int16(0)
