"""The lower end of the cloud index: the reflectivity of cloud-free ground.

Each day is reduced once to a sample for each hour and cell. The reference is built from a month of those, so no image
is read twice. Samples are packed in steps of `REFLECTANCE_STEP`. An hour is *settled* if enough days agree on it.
"""

import numpy as np
from numpy.typing import NDArray

from sunfield.physics.compiled import Field, Floats, Packed, formula, kernel
from sunfield.physics.elementary import NAN, clip, known_or, lerp
from sunfield.physics.packing import FILL, MAX_STEPS, REFLECTANCE_STEP

#: The ground where nothing better is known: vegetated land in the red.
TYPICAL_GROUND = 0.12
#: Anything brighter is cloud or snow, however steady. Sand and salt stay below.
BRIGHTEST_GROUND = 0.6
BRIGHTEST_WATER = np.float32(0.06)
#: So many days must agree before an hour's value counts as ground.
MIN_CLEAR_DAYS = 4
#: A cell without history borrows from the means of blocks of this many cells a side.
BLOCK_CELLS = 8

#: The ground's reflectivity changes with the sun's place, at most and usually by this much.
_FASTEST_CHANGE_PER_HOUR = np.float32(0.1)
_USUAL_CHANGE_PER_HOUR = np.float32(0.015)
#: This lower limit holds nothing back.
_DARKEST_REFLECTIVITY = np.float32(-1)
#: Doubt in a reflectivity begins this far below the brightest that is plausible.
_DOUBT_RANGE = np.float32(0.1)
#: Among a cell's surroundings, the typical ground counts as much as this share of clear land.
_TYPICAL_GROUND_WEIGHT = 0.02
#: Surroundings are cut off at so many widths of their Gaussian.
_SURROUNDINGS_SIGMAS = 4

#: Ground that has under this share of its reference for so many hours of a day has changed.
_LASTING_DARKNESS = 0.85
_LASTING_HOURS = 4
#: An hour with more than this share of its reference may be cloud, and tells nothing of such a change.
_BRIGHTEST_CLEAR_SHARE = np.float32(1.1)

#: So many hours in a row, whose course bends by less than this, were clear.
_STEADY_HOURS = 5
_STEADY_BEND_STEPS = np.float32(0.012 / REFLECTANCE_STEP)

#: By how much plants are brighter than in the red, to channels centred at these wavelengths.
_PLANT_WAVELENGTHS_UM = (0.65, 0.7, 0.86)
_PLANT_EXCESSES = (0, 0.06, 0.15)

#: So many cells iterate together: few enough that one slow cell holds up little.
_CELLS_PER_PASS = 512
_SORTS_LAST = np.float32(1e30)


@kernel
def median_of_known(values: Floats) -> Floats:
    """Return the median along the first axis of (sample, cell), ignoring NaN. It is NaN if all samples are."""
    samples, cells = values.shape
    ordered = np.empty_like(values)
    known_counts = np.zeros(cells, np.int32)

    # An insertion sort of all cells at once, which vectorises, and suits the few samples of an hour.
    for sample in range(samples):
        for cell in range(cells):
            value = values[sample, cell]
            ordered[sample, cell] = known_or(value, _SORTS_LAST)
            known_counts[cell] += not np.isnan(value)
        for rank in range(sample, 0, -1):
            lower = ordered[rank - 1]
            upper = ordered[rank]
            for cell in range(cells):
                smaller = min(lower[cell], upper[cell])
                greater = max(lower[cell], upper[cell])
                lower[cell] = smaller
                upper[cell] = greater

    median = np.empty(cells, np.float32)
    for cell, count in enumerate(known_counts):
        if count:
            median[cell] = 0.5 * (ordered[(count - 1) // 2, cell] + ordered[count // 2, cell])
        else:
            median[cell] = NAN
    return median


@kernel
def iterated_mean(samples: Packed, margin: Field) -> tuple[Floats, Floats]:
    """Take the mean of each cell's samples, drop what lies above it by more than a margin, and repeat until stable.

    This leaves the clear days. A minimum would pick cloud shadows.

    Parameters
    ----------
    samples : packed reflectivities, as (day, cell). `FILL` is left out.
    margin : the margin, in the steps of `samples`.

    Returns
    -------
    Each cell's mean in those steps, which is NaN if it has no sample, and how many samples lie within `margin` of it.

    References
    ----------
    Hammer (2000), section 4.
    """
    days, cells = samples.shape
    means = np.full(cells, MAX_STEPS, np.float32)
    agreeing_days = np.zeros(cells, np.float32)
    limit = np.empty(_CELLS_PER_PASS, np.int16)
    count = np.empty(_CELLS_PER_PASS, np.int16)
    total = np.empty(_CELLS_PER_PASS, np.int32)

    for first in range(0, cells, _CELLS_PER_PASS):
        mean = means[first : first + _CELLS_PER_PASS]
        moving_cells = len(mean)
        while moving_cells:
            for cell in range(len(mean)):
                limit[cell] = 0.0 if np.isnan(mean[cell]) else np.floor(min(mean[cell] + margin, MAX_STEPS))
                count[cell] = 0
                total[cell] = 0

            for day in range(days):
                sample = samples[day, first : first + _CELLS_PER_PASS]
                for cell in range(len(mean)):
                    is_kept = (sample[cell] != FILL) & (sample[cell] <= limit[cell])
                    total[cell] += sample[cell] * is_kept
                    count[cell] += is_kept

            moving_cells = 0
            for cell in range(len(mean)):
                mean[cell] = np.float32(total[cell]) / np.float32(count[cell])
                moving_cells += np.floor(mean[cell] + margin) < np.float32(limit[cell])

        agreeing = agreeing_days[first : first + _CELLS_PER_PASS]
        for day in range(days):
            sample = samples[day, first : first + _CELLS_PER_PASS]
            for cell in range(len(mean)):
                agreeing[cell] += 1.0 if abs(np.float32(sample[cell]) - mean[cell]) <= margin else 0.0
    return means, agreeing_days


def ground_reference(samples: Packed, margin: float) -> tuple[Floats, NDArray[np.bool_]]:
    """Return the reflectivity of cloud-free ground for each hour, and where it is settled.

    Each hour is the `iterated_mean` of its days. One that was never seen clear borrows from the hours beside it, as
    the ground brightens only so fast.

    Parameters
    ----------
    samples : packed reflectivities, as (hour, day, cell).
    margin : a sample whose reflectivity is this far above the mean is cloud.

    Returns
    -------
    The reflectivity as (hour, cell), which is NaN for an hour with no sample, and whether each value is settled.
    """
    hours, _, cells = samples.shape
    ground = np.full((hours, cells), np.nan, np.float32)
    settled = np.zeros((hours, cells), bool)
    for hour, days in enumerate(samples):
        # By day the last sample nearly always answers this, and spares a pass over the rest.
        has_samples = days[-1].max() > FILL or days.max() > FILL
        if has_samples:
            mean_steps, agreeing_days = iterated_mean(days, np.float32(margin / REFLECTANCE_STEP))
            ground[hour] = mean_steps * np.float32(REFLECTANCE_STEP)
            settled[hour] = (agreeing_days >= MIN_CLEAR_DAYS) & (ground[hour] <= BRIGHTEST_GROUND)

    # With under half of its hours settled, a cell's steadiest view may still be of cloud.
    is_seen = np.isfinite(ground)
    settled &= 2 * settled.sum(axis=0) >= is_seen.sum(axis=0)

    seen_hours = np.flatnonzero(is_seen.any(axis=1)).tolist()
    for hour in seen_hours[1:]:
        ground[hour] = _held_near(ground[hour], settled[hour], ground[hour - 1], settled[hour - 1])
    for hour in reversed(seen_hours[:-1]):
        ground[hour] = _held_near(ground[hour], settled[hour], ground[hour + 1], settled[hour + 1])
    return ground, settled


@formula
def _held_near(ground: Field, settled: Field, neighbour: Field, neighbour_settled: Field) -> Field:
    """Hold an hour's ground near the next one's. An unsettled hour may be cloud, and moves no settled one."""
    if settled:
        if neighbour_settled:
            return clip(ground, _DARKEST_REFLECTIVITY, neighbour + _FASTEST_CHANGE_PER_HOUR)
        return ground

    # An unsettled hour that is much darker than a settled one is a shadow.
    darkest = neighbour - _FASTEST_CHANGE_PER_HOUR if neighbour_settled else _DARKEST_REFLECTIVITY
    return clip(ground, darkest, neighbour + _USUAL_CHANGE_PER_HOUR)


@kernel
def steady_day(samples: Packed, plausible: Field) -> Floats:
    """Return the latest reflectivity of each hour that ran smoothly through five hours of its day.

    Only a clear sky does so, whereas the darkest of a few days is often a shadow.

    Parameters
    ----------
    samples : packed reflectivities, as (hour, day, cell).
    plausible : a reflectivity that is this bright is not taken for ground, however smooth.

    Returns
    -------
    The reflectivity, as (hour, cell). It is NaN where no day was steady.
    """
    hours, days, cells = samples.shape
    result = np.full((hours, cells), NAN)
    brightest_steps = plausible / np.float32(REFLECTANCE_STEP)

    # It takes three hours to tell a bend. This counts the smooth threes in a row that end at the present hour.
    smooth_threes = np.empty(cells, np.int16)
    needed_threes = _STEADY_HOURS - 2

    for day in range(days):
        smooth_threes[:] = 0
        for hour in range(2, hours):
            firsts = samples[hour - 2, day]
            middles = samples[hour - 1, day]
            lasts = samples[hour, day]
            for cell in range(cells):
                first = np.float32(firsts[cell])
                middle = np.float32(middles[cell])
                last = np.float32(lasts[cell])
                may_be_ground = (min(first, middle, last) > FILL) & (max(first, middle, last) < brightest_steps)
                is_straight = abs(first - middle - middle + last) < _STEADY_BEND_STEPS
                smooth_threes[cell] = smooth_threes[cell] + 1 if may_be_ground & is_straight else 0

            if smooth_threes.max() < needed_threes:
                continue
            for hours_back in range(_STEADY_HOURS):
                source = samples[hour - hours_back, day]
                target = result[hour - hours_back]
                for cell in range(cells):
                    value = np.float32(source[cell]) * np.float32(REFLECTANCE_STEP)
                    target[cell] = value if smooth_threes[cell] >= needed_threes else target[cell]
    return result


def from_nearest_hours(hours: Floats) -> Floats:
    """Fill the NaN of (hour, cell) values linearly between known hours, and hold the first and the last known."""
    count = len(hours)
    clock = np.arange(count)[:, None]
    known = np.isfinite(hours)

    # The nearest known hour on either side, or one off the clock if there is none.
    last_known = np.maximum.accumulate(np.where(known, clock, -1))
    next_known = np.minimum.accumulate(np.where(known, clock, count)[::-1])[::-1]
    before = np.where(last_known < 0, next_known, last_known)
    after = np.where(next_known == count, last_known, next_known)

    start = np.take_along_axis(hours, before.clip(0, count - 1), axis=0)
    end = np.take_along_axis(hours, after.clip(0, count - 1), axis=0)
    return (start + (end - start) * (clock - before) / np.maximum(after - before, 1)).astype(np.float32)


@kernel
def between_hours(hours: Floats, positions: Floats) -> Floats:
    """Interpolate (hour, cell) values linearly to fractional hours, and return them as (position, cell).

    If one of the two hours is NaN, the other holds. `positions` must lie between 0 and the last hour.
    """
    result = np.empty((len(positions), hours.shape[1]), np.float32)
    for row, position in enumerate(positions):
        before = hours[int(position)]
        after = hours[int(np.ceil(position))]
        share = position - np.floor(position)
        target = result[row]
        for cell in range(len(target)):
            start = known_or(before[cell], after[cell])
            end = known_or(after[cell], before[cell])
            target[cell] = lerp(start, end, share)
    return result


def darkened_today(ground: Floats, today: Floats) -> Floats:
    """Lower the ground at once where today's is much darker for hours on end, as after a thaw or a flood.

    Both are reflectivities, as (hour, cell). `ground` is changed in place, by the median of their ratio, and returned.
    """
    shares = _share_of_ground(today, ground)
    is_lasting = np.count_nonzero(shares < _LASTING_DARKNESS, axis=0) >= _LASTING_HOURS
    if is_lasting.any():
        usual_share = median_of_known(np.ascontiguousarray(shares[:, is_lasting]))
        ground[:, is_lasting] *= np.where(usual_share < _LASTING_DARKNESS, usual_share, 1)
    return ground


@formula
def _share_of_ground(today: Field, ground: Field) -> Field:
    is_clear_land = (today < _BRIGHTEST_CLEAR_SHARE * ground) & (ground > BRIGHTEST_WATER)
    return today / ground if is_clear_land else NAN


def near_infrared_excess(wavelength_um: float) -> float:
    """Return by how much plants are brighter than in the red, to a channel centred there.

    Broad channels reach beyond 0.7 µm.
    """
    return float(np.interp(wavelength_um, _PLANT_WAVELENGTHS_UM, _PLANT_EXCESSES))


def lacks_history(ground: Floats, settled: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Return which cells of an (hour, cell) reference were seen, but have no settled hour."""
    return np.asarray(np.isfinite(ground).any(axis=0) & ~settled.any(axis=0))


@formula
def bounded_ground(ground: Field, surroundings: Field, plausible: Field) -> Field:
    """Replace a reflectivity that is too bright to be `plausible` ground by that of the cell's surroundings.

    The change is gradual below the bound, so that it draws no contour into the maps.
    """
    doubt = clip((ground - plausible) / _DOUBT_RANGE + 1.0, 0.0, 1.0)
    return lerp(ground, surroundings, doubt)


def is_doubtful(ground: Floats, plausible: float) -> NDArray[np.bool_]:
    """Return where `bounded_ground` may change anything, with a little room for rounding."""
    return ground > plausible - 1.001 * _DOUBT_RANGE


def plausible_block_sums(ground: Floats, is_land: NDArray[np.bool_], plausible: float) -> Floats:
    """Add up, in blocks of `BLOCK_CELLS` a side, the ground that is surely land seen clear.

    Parameters
    ----------
    ground : reflectivities, as (hour, row, column). Each cell's darkest hour counts, and NaN does not.
    is_land : the land, as (row, column).
    plausible : the bound of `bounded_ground`. Only ground that it leaves alone counts.

    Returns
    -------
    The sum of the reflectivities and their count, as (2, row of blocks, column of blocks).
    """
    darkest = np.fmin.reduce(ground)
    is_sure = is_land & (darkest > BRIGHTEST_WATER) & (darkest < plausible - _DOUBT_RANGE)
    sums = np.stack([np.where(is_sure, darkest, 0), is_sure], dtype=np.float32)
    for axis in (1, 2):
        block_starts = np.arange(0, sums.shape[axis], BLOCK_CELLS)
        sums = np.add.reduceat(sums, block_starts, axis)
    return sums


def surroundings_radius(reach_blocks: float) -> int:
    """Return the distance in blocks beyond which `surrounding_ground` takes no account of anything."""
    return int(_SURROUNDINGS_SIGMAS * reach_blocks + 0.5)


def surrounding_ground(total: Floats, count: Floats, reach_blocks: float, typical: float) -> Floats:
    """Return the reflectivity of the clear land round each block, which tends to the `typical` far from any.

    `total` and `count` are the `plausible_block_sums`, which are smoothed by a Gaussian of width `reach_blocks`.
    """
    from scipy.ndimage import gaussian_filter

    radius = surroundings_radius(reach_blocks)
    smooth_total = gaussian_filter(total, reach_blocks, mode="nearest", radius=radius)
    smooth_count = gaussian_filter(count, reach_blocks, mode="nearest", radius=radius)
    typical_count = _TYPICAL_GROUND_WEIGHT * BLOCK_CELLS**2
    return (smooth_total + typical_count * typical) / (smooth_count + typical_count)


def blocks_at_cells(blocks: Floats, rows: NDArray[np.intp], columns: NDArray[np.intp]) -> Floats:
    """Interpolate a field of blocks bilinearly to the centres of the cells in those rows and columns."""
    from scipy.ndimage import map_coordinates

    positions = (np.array([rows, columns]) + 0.5) / BLOCK_CELLS - 0.5
    return map_coordinates(blocks, positions, order=1, mode="nearest")
