"""From how much a cloud brightens a cell to the light that it lets through, by a table from radiative transfer."""

from typing import NamedTuple

import numpy as np

from sunfield.physics.all_sky_table import (
    ALBEDO,
    ICE,
    WATER,
    Angles,
    CloudTable,
    read_at_angles,
)
from sunfield.physics.compiled import Field, Floats, inlined, kernel
from sunfield.physics.elementary import clip, lerp

#: The optical depth of single clouds in a broken field, thin rims included. It lies after this one of the table's.
_CUMULUS_DEPTH = np.float32(7.5)
_NODE_BEFORE_CUMULUS = 4
#: Over snow a cloud hardly brightens the scene. It is taken to keep this share of its contrast over black ground.
_LEAST_CONTRAST = np.float32(0.2)
#: A cloud-free cell differs from its reference by about this much.
_GROUND_NOISE = np.float32(0.01)
#: Each of the table's depths is taken to be this much brighter than the last at least, so that there is an inverse.
_LEAST_RISE = np.float32(1e-4)
_BRIGHTEST_GROUND = np.float32(0.9)
#: The beam's path through a cloud grows no longer when the sun is lower than this, which is 3 degrees.
_MIN_COS_ZENITH = np.float32(0.05)

# The ground's albedo is a line in its red reflectivity. Plants are much brighter over all than in the red, but less so
# to the light under a cloud, which has lost much of its near infrared. Snow is brighter to that light.
_ALBEDO_OF_BLACK = np.float32(0.045)
_ALBEDO_PER_REFLECTIVITY = np.float32(0.87)
_MIN_ALBEDO = np.float32(0.05)
_MAX_ALBEDO = np.float32(0.85)

# The table at one geometry is three curves over the depths, for each phase. These are their positions in `curves`.
#: What the cloud adds to the reflectance of the clear air, over black ground.
_BRIGHTENING = 0
#: The transmittance down to the ground and up to the satellite, as a share of the clear air's.
_BOTH_WAYS = 1
#: The clear-sky index.
_INDEX = 2
_CURVE_COUNT = 3


class Transmitted(NamedTuple):
    """The shares of the clear sky's light that a cloud lets through. Only `total` is NaN where the cloud is unknown."""

    #: The share of GHI.
    total: Floats
    #: The share of DNI, if the cloud is an even layer.
    even_beam: Floats
    #: The share of DNI, if the cloud is broken.
    broken_beam: Floats


class _RowCloud(NamedTuple):
    """The table's values for the cloud in each column of a row."""

    clear_sky_index: Floats
    depth: Floats
    ground_feedback: Floats


class _DepthSearch(NamedTuple):
    """How far each column of a row has climbed through the table's depths."""

    #: The fractional position among the depths, which is the result.
    position: Floats
    #: The brightening by the last depth that was tried.
    reached: Floats
    #: The brightening by the depth that is being tried.
    tried: Floats


@kernel
def transmitted(
    table: CloudTable,
    knots: Angles,
    lattice: tuple[int, int, int, int],
    brightening: Floats,
    clear: Floats,
    surface: Floats,
    ice: Floats,
    cos_zenith: Floats,
    gain: Field,
) -> Transmitted:
    """Find the cloud that explains each cell's brightness, and return the light that it lets through.

    Over ground of reflectivity a, a cloud of optical depth tau has the reflectance::

        R(tau) + a T(tau, sun) T(tau, view) / (1 - a s(tau))

    where R is its own reflectance, T its transmittance and s its spherical albedo. This is solved for tau, at which
    the table gives the clear-sky index. tests/physics/test_all_sky.py has the same steps for one cell in plain NumPy.

    Parameters
    ----------
    table : the all-sky table.
    knots : the geometry, as (scan, band of rows, knot). It changes slowly, so the table is read only at the knots, and
        interpolated along each band.
    lattice : the rows in a band, the columns between knots, and the first row's and column's places within those.
    brightening : by how much the cloud raises the reflectivity, as (scan, row, column). NaN is unknown.
    clear : the reflectivity that the satellite would see without cloud, the air's included, in the same shape.
    surface : the ground's reflectivity in the red as the sensor reports it, in the same shape.
    ice : the share of the cloud that is ice, in the same shape. One scan may stand for all.
    cos_zenith : the cosine of the solar zenith, in the same shape.
    gain : the sensor's gain, by which `surface` is divided. `brightening` and `clear` are calibrated already.

    Returns
    -------
    The shares of the clear sky's GHI and DNI, from 0 to 1, as (scan, row, column).
    """
    band_rows, knot_columns, first_row, first_column = lattice
    scans, rows, columns = clear.shape
    phases, depths = table.spherical_albedo.shape
    knot_count = knots.sun.shape[2]
    result = Transmitted(total=np.empty_like(clear), even_beam=np.empty_like(clear), broken_beam=np.empty_like(clear))

    # The curves of one band, and the reflectance of its clear air: at the knots, and then in each column.
    knot_curves = np.empty((knot_count, _CURVE_COUNT, phases, depths), np.float32)
    knot_air = np.empty((knot_count, 1), np.float32)
    curves = np.empty((_CURVE_COUNT, phases, depths, columns), np.float32)
    air = np.empty(columns, np.float32)
    shares = np.arange(knot_columns).astype(np.float32) / np.float32(knot_columns)

    # The values of one row.
    excess = np.empty(columns, np.float32)
    ground = np.empty(columns, np.float32)
    albedo = np.empty(columns, np.float32)
    slant = np.empty(columns, np.float32)
    search = _DepthSearch(position=np.empty_like(air), reached=np.empty_like(air), tried=np.empty_like(air))
    cloud = _RowCloud(clear_sky_index=np.empty_like(air), depth=np.empty_like(air), ground_feedback=np.empty_like(air))

    for scan in range(scans):
        for row in range(rows):
            if row == 0 or (row + first_row) % band_rows == 0:
                band = (row + first_row) // band_rows
                for knot in range(knot_count):
                    knot_air[knot, 0] = _read_curves(table, knots, (scan, band, knot), knot_curves[knot])
                _between_knots(knot_curves.reshape(knot_count, -1), first_column, shares, curves.reshape(-1, columns))
                _between_knots(knot_air, first_column, shares, air.reshape(1, columns))

            for i in range(columns):
                excess[i] = _without_noise(brightening[scan, row, i])
            for i in range(columns):
                ground[i] = clip(clear[scan, row, i] - air[i], 0.0, _BRIGHTEST_GROUND)
            for i in range(columns):
                # The search takes an unknown cell for a clear one, so its NaN reaches the total by way of the albedo.
                albedo[i] = _broadband_albedo(surface[scan, row, i] / gain) + 0.0 * excess[i]

            row_ice = ice[scan % len(ice), row]
            _find_depths(table.spherical_albedo, curves, excess, ground, row_ice, search)
            _read_cloud(table, curves[_INDEX], search.position, row_ice, cloud)
            _fill_total(cloud, albedo, result.total[scan, row])

            _fill_slant(table.beam_depth_share, row_ice, cos_zenith[scan, row], slant)
            _fill_even_beam(cloud.depth, slant, result.even_beam[scan, row])
            _fill_broken_beam(table.depths, curves, cloud, slant, result.broken_beam[scan, row])
    return result


@inlined
def _without_noise(brightening: Field) -> Field:
    """Fade out a brightening that is no greater than the noise of cloud-free ground, and keep a greater one."""
    return brightening * brightening * brightening / (brightening * brightening + _GROUND_NOISE * _GROUND_NOISE)


@inlined
def _broadband_albedo(red_reflectivity: Field) -> Field:
    return clip(_ALBEDO_OF_BLACK + _ALBEDO_PER_REFLECTIVITY * red_reflectivity, _MIN_ALBEDO, _MAX_ALBEDO)


@inlined
def _beam_through(slant_depth: Field) -> Field:
    """Return the beam's transmittance of a closed layer, which is uneven all the same.

    It is (1 + depth / 4)**-4: the mean of exp(-depth) over a gamma distribution of shape 4 (Barker 1996).
    """
    root = 1.0 / (1.0 + 0.25 * slant_depth)
    return (root * root) * (root * root)


@inlined
def _read_curves(table: CloudTable, knots: Angles, knot: tuple[int, int, int], curves: Floats) -> Field:
    """Fill the (curve, phase, depth) `curves` of one knot, and return the reflectance of the table's clear air."""
    sun = knots.sun[knot]
    view = knots.satellite[knot]
    gas = knots.gas[knot]
    phases, depths = table.spherical_albedo.shape

    # The reflectance is read into the place of the brightening, which is made from it below.
    reflectance = table.reflectance.reshape((*table.reflectance.shape[:3], phases * depths))
    read_at_angles(reflectance, sun, view, knots.azimuth[knot], curves[_BRIGHTENING].reshape(phases * depths))
    air = curves[_BRIGHTENING, WATER, 0]

    for phase in range(phases):
        for node in range(depths):
            curves[_BRIGHTENING, phase, node] = gas * (curves[_BRIGHTENING, phase, node] - air)
            down = _at_zenith(table.transmittance, sun, phase, node)
            up = _at_zenith(table.transmittance, view, phase, node)
            curves[_BOTH_WAYS, phase, node] = down * up
            curves[_INDEX, phase, node] = _at_zenith(table.clear_sky_index, sun, phase, node)

        # Backwards, as the divisor is the first of them.
        for node in range(depths - 1, -1, -1):
            curves[_BOTH_WAYS, phase, node] /= curves[_BOTH_WAYS, phase, 0]
    return gas * air


@inlined
def _at_zenith(values: Floats, position: Field, phase: int, depth_node: int) -> Field:
    """Interpolate (zenith, phase, depth) values to a position among the zeniths."""
    below = int(position)
    return lerp(values[below, phase, depth_node], values[below + 1, phase, depth_node], position - np.float32(below))


@inlined
def _between_knots(at_knots: Floats, first_column: int, shares: Floats, out: Floats) -> None:
    """Interpolate (knot, value) to the (value, column) `out`, which begins `first_column` after the first knot.

    `shares` holds, for each column from one knot to the next, the share of the way that it has come.
    """
    knot_columns = len(shares)
    for knot in range(len(at_knots) - 1):
        knot_column = knot * knot_columns - first_column
        start = max(knot_column, 0)
        stop = min(knot_column + knot_columns, out.shape[1])
        share = shares[start - knot_column :]

        for value in range(len(out)):
            left = at_knots[knot, value]
            rise = at_knots[knot + 1, value] - left
            target = out[value, start:stop]
            for column in range(len(target)):
                target[column] = left + rise * share[column]


@inlined
def _find_depths(
    spherical_albedo: Floats, curves: Floats, excess: Floats, ground: Floats, ice: Floats, search: _DepthSearch
) -> None:
    """Fill `search.position` with the place among the table's depths at which cloud explains each column's `excess`.

    The whole row climbs together, which vectorises. Each step from one depth to the next adds the share of it that
    the column still needs: 1 while its cloud is deeper, a fraction once, and then 0.
    """
    position, reached, tried = search
    for i in range(len(excess)):
        position[i] = 0.0
        reached[i] = 0.0

    air_albedo = spherical_albedo[WATER, 0]
    for node in range(1, spherical_albedo.shape[1]):
        water_brightening = curves[_BRIGHTENING, WATER, node]
        ice_brightening = curves[_BRIGHTENING, ICE, node]
        water_both_ways = curves[_BOTH_WAYS, WATER, node]
        ice_both_ways = curves[_BOTH_WAYS, ICE, node]
        water_albedo = spherical_albedo[WATER, node]
        ice_albedo = spherical_albedo[ICE, node]

        for i in range(len(excess)):
            over_black = lerp(water_brightening[i], ice_brightening[i], ice[i])
            bounces = (1.0 - ground[i] * air_albedo) / (1.0 - ground[i] * lerp(water_albedo, ice_albedo, ice[i]))
            both_ways = lerp(water_both_ways[i], ice_both_ways[i], ice[i])
            over_ground = over_black + ground[i] * (both_ways * bounces - 1.0)
            least = _LEAST_CONTRAST * over_black
            tried[i] = over_ground if over_ground > least else least

        # Unlike `max` and `clip`, these comparisons turn NaN into the limit, so that every position is in the table.
        still_climbing = np.int32(0)
        for i in range(len(excess)):
            rise = tried[i] - reached[i]
            rise = rise if rise > _LEAST_RISE else _LEAST_RISE
            needed = (excess[i] - reached[i]) / rise
            taken = needed if needed < 1.0 else 1.0
            position[i] += taken if needed > 0.0 else 0.0
            reached[i] += rise
            still_climbing = np.int32(still_climbing + (needed > 1.0))
        if not still_climbing:
            break


@inlined
def _read_cloud(table: CloudTable, index: Floats, position: Floats, ice: Floats, cloud: _RowCloud) -> None:
    """Fill `cloud` from each column's position among the depths. The clear-sky `index` is (phase, depth, column)."""
    depths = table.depths
    feedback = table.ground_feedback
    for i in range(len(position)):
        if position[i] == 0.0:
            cloud.clear_sky_index[i] = 1.0
            cloud.depth[i] = 0.0
            cloud.ground_feedback[i] = 0.0
            continue

        # An unsigned index spares Numba's test for a negative one.
        below = np.uint32(min(int(position[i]), len(depths) - 2))
        above = below + np.uint32(1)
        share = position[i] - np.float32(below)

        water_index = lerp(index[WATER, below, i], index[WATER, above, i], share)
        ice_index = lerp(index[ICE, below, i], index[ICE, above, i], share)
        cloud.clear_sky_index[i] = lerp(water_index, ice_index, ice[i])

        cloud.depth[i] = lerp(depths[below], depths[above], share)

        water_feedback = lerp(feedback[WATER, below], feedback[WATER, above], share)
        ice_feedback = lerp(feedback[ICE, below], feedback[ICE, above], share)
        cloud.ground_feedback[i] = lerp(water_feedback, ice_feedback, ice[i])


@inlined
def _fill_total(cloud: _RowCloud, albedo: Floats, total: Floats) -> None:
    """Correct the clear-sky index for the light that bounces between the cloud and ground of that albedo."""
    for i in range(len(total)):
        returned = (albedo[i] - ALBEDO) * cloud.ground_feedback[i]
        total[i] = clip(cloud.clear_sky_index[i] / (1.0 - returned), 0.0, 1.0)


@inlined
def _fill_slant(beam_depth_share: Floats, ice: Floats, cos_zenith: Floats, slant: Floats) -> None:
    """Fill `slant` with the optical depth that the beam crosses, for each unit of the cloud's own."""
    water_share = beam_depth_share[WATER]
    ice_share = beam_depth_share[ICE]
    for i in range(len(slant)):
        slant[i] = lerp(water_share, ice_share, ice[i]) / clip(cos_zenith[i], _MIN_COS_ZENITH, 1.0)


@inlined
def _fill_even_beam(depth: Floats, slant: Floats, beam: Floats) -> None:
    for i in range(len(beam)):
        beam[i] = _beam_through(slant[i] * depth[i])


@inlined
def _fill_broken_beam(depths: Floats, curves: Floats, cloud: _RowCloud, slant: Floats, beam: Floats) -> None:
    """Take the cloud for as many single water clouds as give the same index, with sun between them."""
    node = _NODE_BEFORE_CUMULUS
    share = (_CUMULUS_DEPTH - depths[node]) / (depths[node + 1] - depths[node])
    thinner_index = curves[_INDEX, WATER, node]
    thicker_index = curves[_INDEX, WATER, node + 1]
    for i in range(len(beam)):
        single_index = lerp(thinner_index[i], thicker_index[i], share)
        cover = clip((1.0 - cloud.clear_sky_index[i]) / (1.0 - single_index), 0.0, 1.0)
        depth = max(cloud.depth[i], _CUMULUS_DEPTH)
        beam[i] = 1.0 - cover + cover * _beam_through(slant[i] * depth)
