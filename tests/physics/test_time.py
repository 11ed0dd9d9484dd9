import numpy as np
import pytest

from sunfield.physics.instants import to_instants
from sunfield.physics.means import hourly_and_daily_means, monthly_means
from sunfield.physics.packing import FILL, unpack
from sunfield.physics.quality import GAP_FILLED, NO_DATA, TWILIGHT

NAN = np.nan


def resample(scans, instants, mu=0.5, rate=0.0, north=(0,)):
    """Return (instant, cell) values and flags, from scans of {minute: value} that are the same in every cell."""
    minutes = np.float32(list(scans))
    values = np.float32(list(scans.values()))
    values = np.repeat(values[:, None], len(north), axis=1)
    cos_zenith = np.full((len(instants), len(north)), np.reshape(mu, (-1, 1)), np.float32)
    rates = np.full(len(minutes), rate, np.float32)
    found, flags = np.empty((2, *cos_zenith.shape), np.int16)
    to_instants(
        values[None],
        scan_minutes=minutes,
        minutes_per_degree=rates,
        north_deg=np.float32(north),
        instant_minutes=np.float32(instants),
        cos_zenith=cos_zenith,
        min_cos_zenith=0.087,
        slot_minutes=15,
        max_gap_minutes=90,
        result=found[None],
        flags=flags,
    )
    return unpack(found, 1e-3), flags


def test_values_are_brought_from_each_cells_scan_time_to_the_stamp():
    values, flags = resample({5: 0, 20: 0.3, 35: 0.6}, [15, 30], rate=1.0, north=(-4, 0, 8))
    np.testing.assert_allclose(values, [[0.28, 0.2, 0.04], [0.58, 0.5, 0.34]], atol=1e-6)
    assert not flags.any()


def test_short_gaps_are_filled_and_long_ones_left():
    values, flags = resample({0: 0, 15: NAN, 30: 0.2, 300: 1}, [0, 15, 30, 45, 150, 285, 300])
    np.testing.assert_allclose(values[:, 0], [0, 0.1, 0.2, NAN, NAN, NAN, 1], atol=1e-6)
    assert flags[:, 0].tolist() == [0, GAP_FILLED, 0, NO_DATA, NO_DATA, NO_DATA, 0]


def test_twilight_carries_a_near_value_and_night_has_none():
    values, flags = resample({100: 0.4}, [55, 70, 100, 600], mu=[-0.01, 0.03, 0.1, 0.03])
    np.testing.assert_allclose(values[:, 0], [NAN, 0.4, 0.4, NAN])
    assert flags[:, 0].tolist() == [0, TWILIGHT, 0, NO_DATA]


def half_clear_day(unknown):
    clear = np.zeros((97, 1), np.int16)
    clear[24:73] = 8000
    ghi = clear // 2
    ghi[unknown] = FILL
    flags = np.int16(ghi == FILL)
    return {"ghi": ghi, "dni": ghi, "dhi": ghi, "ghi_clear": clear, "dni_clear": clear, "quality": flags}


def test_means_span_the_whole_interval_night_included():
    hours, day = hourly_and_daily_means(half_clear_day(slice(0)), 0.8)
    assert hours["ghi"][[0, 5, 6, 18], 0].tolist() == [0, 500, 4000, 500]
    assert day["ghi"].item() == round(49 * 4000 / 96)


def test_a_gap_is_never_counted_as_zero():
    hours, day = hourly_and_daily_means(half_clear_day(slice(41, 45)), 0.8)
    assert hours["ghi"][9:12, 0].tolist() == [4000, FILL, 4000]
    assert hours["coverage"][9:12, 0].tolist() == [1000, 125, 875]
    assert hours["quality"][9:12, 0].tolist() == [0, NO_DATA, 0]
    assert day["ghi"].item() == round(49 * 4000 / 96)
    assert day["coverage"].item() == round(1000 * 45 / 49)


@pytest.mark.parametrize(("known", "expected"), [(24, 2000), (23, FILL)])
def test_a_month_needs_enough_days(known, expected):
    ghi = np.full((30, 1), FILL, np.int16)
    ghi[:known] = 2000
    month = monthly_means({"ghi": ghi, "quality": np.int16(ghi == FILL)}, 30, 0.8)
    assert (month["ghi"].item(), month["coverage"].item()) == (expected, round(1000 * known / 30))
