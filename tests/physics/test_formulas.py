import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sunfield.physics import cloud, elementary
from sunfield.physics.compiled import formula
from sunfield.physics.packing import FILL, pack, unpack
from sunfield.physics.reflectivity import rayleigh_depth, reflectivity


@formula
def _elementary(which, x):
    if which == 0:
        return elementary.exp(x)
    if which == 1:
        return elementary.log(x)
    return elementary.elevation_deg(x)


def test_elementary_functions_agree_with_numpy():
    x = np.linspace(0.001, 1, 5000)
    np.testing.assert_allclose(_elementary(0, 60 * x - 50), np.exp(60 * x - 50), rtol=2e-5)
    np.testing.assert_allclose(_elementary(1, 40 * x), np.log(40 * x), atol=2e-6)
    np.testing.assert_allclose(_elementary(2, x), np.degrees(np.arcsin(x)), atol=0.005)
    assert np.isnan(_elementary([0, 1, 2], np.nan)).all()


def test_formulas_broadcast():
    result = cloud.cloud_index([[0.2], [0.5]], [0.2, 0.0], 0.8)
    np.testing.assert_allclose(result, [[0, 0.25], [0.5, 0.625]], atol=1e-6)
    assert result.dtype == np.float32


def test_backscatter_is_single_rayleigh_scattering():
    assert rayleigh_depth(0.64, 0.0) == pytest.approx(0.053, abs=0.001)
    # 3/16 * 2 * (1 - exp(-0.053 * 4)) / 1 = 0.07164
    assert reflectivity(0.2, 0.5, 0.5, 1, 0.053) == pytest.approx(0.4 - 0.07164, abs=1e-4)


def test_zero_and_percent_are_not_reflectances():
    assert np.isnan(reflectivity([0, -0.04, 20], 0.5, 0.5, 1, 0.053)).all()


@given(st.floats(width=32))
def test_packing_keeps_values_and_gaps_apart(value):
    packed = pack(np.float32([value]), 0.1)
    assert (packed[0] == FILL) == np.isnan(value)
    np.testing.assert_allclose(unpack(packed, 0.1), np.clip(value, -3276.7, 3276.7), atol=0.0505)
