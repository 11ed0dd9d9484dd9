import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sunfield.forecast.plant import Plant


def test_storage_moves_sales_to_the_dear_hour():
    sunny = np.array([850.0, 0, 0])
    price = np.array([10.0, 20, 50])
    plant = Plant(power_mw=10, storage_hours=1.5, solar_multiple=2, penalty=0.5)
    np.testing.assert_allclose(plant.trade(sunny, sunny, price).bid_mwh, [5, 5, 10])
    assert plant.trade(sunny, 0 * sunny, price).revenue.sum() == pytest.approx(-0.5 * (50 + 100 + 500))


@given(st.integers(0, 1000), st.floats(0, 12), st.floats(0, 1))
def test_energy_storage_and_the_perfect_bound(seed, storage_hours, penalty):
    random = np.random.default_rng(seed)
    is_day = np.arange(72) % 24 < 11
    forecast_dni = random.uniform(0, 1000, 72) * is_day
    actual_dni = random.uniform(0, 1000, 72) * is_day
    price = random.uniform(-20, 120, 72)
    plant = Plant(power_mw=50, storage_hours=storage_hours, solar_multiple=2, penalty=penalty)

    results = plant.compare(forecast_dni, actual_dni, price)

    for hours in results.values():
        accounted_for_mwh = hours.delivered_mwh.sum() + hours.dumped_mwh.sum() + hours.stored_mwh.iloc[-1]
        assert hours.heat_mwh.sum() == pytest.approx(accounted_for_mwh)
        assert hours.stored_mwh.between(0, 50 * storage_hours).all()
        assert hours.delivered_mwh.between(0, 50 + 1e-6).all()
        assert hours.revenue.sum() <= results["perfect"].revenue.sum() + 1e-3
