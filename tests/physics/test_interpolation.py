"""The kernels that interpolate in tables and in time, against the same rules in plain NumPy, SciPy and pvlib."""

import numpy as np
import pvlib
import pytest
from scipy.interpolate import RegularGridInterpolator

from sunfield.physics import ground, lookup
from sunfield.physics.instants import to_instants
from sunfield.physics.packing import CLOUD_INDEX_STEP, unpack
from sunfield.physics.quality import GAP_FILLED, NO_DATA, TWILIGHT

SLOT_MINUTES = 15
MAX_GAP_MINUTES = 60
MIN_COS_ZENITH = 0.087


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_the_clear_sky_table_is_read_multilinearly(rng):
    nodes = np.array([4, 2, 5, 3])
    table = rng.random((*nodes, 2 * lookup.TERMS), np.float32)
    positions = rng.uniform(0, nodes - 1, (40, len(nodes))).astype(np.float32)
    positions[:10, 2] = positions[:10, 2].round()  # on a node, where the kernel skips half of the corners
    positions[0] = nodes - 1  # the last node has none after it

    found = lookup.interpolate(table.reshape(nodes.prod(), -1), nodes, np.ascontiguousarray(positions.T))

    expected = RegularGridInterpolator([np.arange(count) for count in nodes], table)(positions)
    np.testing.assert_allclose(found.T, expected, atol=1e-6)


def test_the_clear_sky_is_lambert_beer_with_a_cubic_for_the_log_of_the_depth():
    zenith_deg = np.array([0, 30, 60, 80, 89])
    beam_terms = [-1.2, 0.75, -0.02, 0.001]
    global_terms = [-0.35, 0.15, 0.04, -0.005]
    air_mass = pvlib.atmosphere.get_relative_airmass(zenith_deg, "young1994")
    beam_depth = np.exp(np.polynomial.polynomial.polyval(np.log(air_mass), beam_terms))
    global_depth = np.exp(np.polynomial.polynomial.polyval(np.log(air_mass), global_terms))

    by_day_and_night = np.float32([*np.cos(np.radians(zenith_deg)), -0.1]).reshape(-1, 1)
    parameters = np.float32(beam_terms + global_terms).reshape(-1, 1)
    ghi, dni = lookup.clear_sky(by_day_and_night, parameters, np.float32(1361))

    np.testing.assert_allclose(dni.ravel(), [*(1361 * np.exp(-beam_depth)), 0], rtol=1e-4)
    np.testing.assert_allclose(ghi.ravel(), [*(1.6 * 1361 * np.exp(-global_depth) / air_mass), 0], rtol=1e-4)


def test_the_ground_runs_linearly_between_hours(rng):
    hours = rng.random((24, 20), np.float32)
    positions = np.float32([0, 0.25, 7, 11.9, 22.5, 23])
    expected = [np.interp(positions, np.arange(24), cell) for cell in hours.T]
    np.testing.assert_allclose(ground.between_hours(hours, positions).T, expected, atol=1e-6)


def test_beside_an_unknown_hour_the_known_one_holds():
    hours = np.float32([[0.1, np.nan, np.nan], [np.nan, 0.3, np.nan]])
    np.testing.assert_allclose(ground.between_hours(hours, np.float32([0.4])), [[0.1, 0.3, np.nan]])


def test_unknown_hours_are_filled_from_the_nearest_known_ones(rng):
    hours = rng.random((24, 20), np.float32)
    hours[hours < 0.6] = np.nan

    filled = ground.from_nearest_hours(hours)

    for cell, found in zip(hours.T, filled.T, strict=True):
        known = np.flatnonzero(np.isfinite(cell))
        np.testing.assert_allclose(found, np.interp(np.arange(24), known, cell[known]), atol=1e-6)


def plain_instant(minutes, values, now, cos_zenith, is_end_of_day):
    """Return one cell's value and flag at an instant, from its known values and the times of their scans."""
    if cos_zenith <= 0:
        return np.nan, 0

    since_last = now - minutes[minutes <= now].max(initial=-np.inf)
    until_next = minutes[minutes >= now].min(initial=np.inf) - now
    gap = since_last + until_next
    to_nearest = min(since_last, until_next)
    reach = SLOT_MINUTES if is_end_of_day else SLOT_MINUTES / 2

    # Scans are not quite regular, so each limit on a gap has half a slot to spare.
    if gap <= MAX_GAP_MINUTES + SLOT_MINUTES / 2:
        is_observed = gap <= 1.5 * SLOT_MINUTES or to_nearest <= reach
        return np.interp(now, minutes, values), 0 if is_observed else GAP_FILLED

    nearest_value = values[np.abs(minutes - now).argmin()]
    if to_nearest <= reach:
        return nearest_value, 0

    # The sun rises by at most a quarter of a degree a minute.
    is_twilight = cos_zenith < MIN_COS_ZENITH + np.radians(SLOT_MINUTES / 4)
    if is_twilight and to_nearest <= 120:
        return nearest_value, TWILIGHT
    return np.nan, NO_DATA


@pytest.mark.parametrize("fields", [1, 2])
def test_each_cell_is_brought_from_its_own_scan_times_to_the_instants(rng, fields):
    cells = 530  # more than the kernel takes in one pass
    instant_minutes = np.arange(0, 421, SLOT_MINUTES, dtype=np.float32)
    scan_minutes = np.float32([9, 24, 39, 54, 69, 114, 129, 144, 384, 399, 414])  # with a short gap and a long one
    minutes_per_degree = rng.uniform(0.6, 0.8, len(scan_minutes)).astype(np.float32)
    north_deg = rng.uniform(-8, 8, cells).astype(np.float32)
    cos_zenith = rng.uniform(-0.05, 0.4, (len(instant_minutes), cells)).astype(np.float32)
    values = rng.random((fields, len(scan_minutes), cells), np.float32)
    values[:, values[0] < 0.25] = np.nan

    packed = np.empty((fields, *cos_zenith.shape), np.int16)
    flags = np.empty(cos_zenith.shape, np.int16)
    to_instants(
        values,
        scan_minutes,
        minutes_per_degree,
        north_deg,
        instant_minutes,
        cos_zenith,
        min_cos_zenith=MIN_COS_ZENITH,
        slot_minutes=SLOT_MINUTES,
        max_gap_minutes=MAX_GAP_MINUTES,
        result=packed,
        flags=flags,
    )

    expected = np.empty(packed.shape)
    expected_flags = np.empty_like(flags)
    for field, cell in np.ndindex(fields, cells):
        known = np.isfinite(values[field, :, cell])
        minutes = (scan_minutes + minutes_per_degree * north_deg[cell])[known]
        for step, now in enumerate(instant_minutes):
            is_end_of_day = step in (0, len(instant_minutes) - 1)
            value, flag = plain_instant(minutes, values[field, known, cell], now, cos_zenith[step, cell], is_end_of_day)
            expected[field, step, cell] = value
            expected_flags[step, cell] = flag

    assert set(expected_flags.ravel()) == {0, GAP_FILLED, TWILIGHT, NO_DATA}
    np.testing.assert_array_equal(flags, expected_flags)
    np.testing.assert_allclose(unpack(packed, CLOUD_INDEX_STEP), expected, atol=0.51 * CLOUD_INDEX_STEP)
