"""Every model that can be chosen by name, against check values of Hammer (2000), pvlib and hand calculation."""

import numpy as np
import pvlib
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sunfield.physics import cloud, linke_sky, models
from sunfield.physics.components import components


def cos(degrees):
    return np.cos(np.radians(degrees))


@pytest.mark.parametrize(
    ("zenith", "linke", "dni", "diffuse", "ghi"),
    [
        (30, 3, 960.6, (98.8, 114.0, 108.9), (811.0, 905.6)),
        (60, 3, 800.9, (81.8, 84.8, 89.8), (431.2, 488.3)),
        (80, 5, 232.8, (68.7, 59.5, 66.1), (127.8, 91.6)),
    ],
)
def test_clear_skies(zenith, linke, dni, diffuse, ghi):
    beam = linke_sky.beam_normal(cos(zenith), linke, 0, 1367)
    found = {name: model(cos(zenith), linke, 1367, beam) for name, model in models.CLEAR_SKIES.items() if model}
    dumortier, westerhellweg, esra = dni * cos(zenith) + np.array(diffuse)
    bourges, kasten = ghi
    expected = {
        "dumortier": dumortier,
        "westerhellweg": westerhellweg,
        "esra": esra,
        "bourges": bourges,
        "perrin": bourges * 0.81 / 0.7,
        "kasten": kasten,
    }
    assert beam == pytest.approx(dni, abs=0.1)
    assert found == pytest.approx(expected, abs=0.15)


@pytest.mark.parametrize(("name", "counts", "power"), [("n1", 12.249, 1.15), ("n2", 12.993, 1), ("cano", 10, 1.15)])
def test_normalisations(name, counts, power):
    found = models.NORMALISATIONS[name](100 / 225, cos(50), cos(58), cos(30), 0)
    assert found * 225 * cos(50) ** power == pytest.approx(100 - counts, abs=0.005)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("hammer", [1.2, 0.98, 0.5, 0.0667, 0.05]),
        ("capped", [1.02, 0.98, 0.5, 0.0667, 0.05]),
        ("linear", [1.2, 0.98, 0.5, 0, 0]),
        ("specmagic", [1.05, 1, 0.5, 0.06, 0.05]),
    ],
)
def test_clear_sky_indices(name, expected):
    np.testing.assert_allclose(
        models.CLEAR_SKY_INDICES[name]([-0.4, 0.02, 0.5, 1, 1.3, np.nan]), [*expected, np.nan], atol=1e-4
    )


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("skartveit-olseth", (0.6867, 0.2360, 0.5018, 1)),
        ("skartveit-olseth-refit", (0.6259, 0.1617, 0.5130, 1)),
        ("skartveit-olseth-combined", (0.6259, 0.2360, 0.5130, 1)),
        ("orgill-hollands", (0.637, 0.177, 0.269, 0.9751)),
        ("reindl", (0.615, 0.1975, 0.281, 0.9952)),
        ("reindl-sun", (0.614, 0.2238, 0.2064, 1)),
    ],
)
def test_diffuse_fractions(name, expected):
    found = models.DIFFUSE_FRACTIONS[name]([0.5, 0.75, 0.7, 0.1], cos(90 - np.array([30, 50, 10, 40])))
    np.testing.assert_allclose(found, expected, atol=3e-4)


def test_erbs_and_suehrcke():
    ghi = np.linspace(10, 1100, 30)
    reference = pvlib.irradiance.erbs(ghi, 30, 80)
    np.testing.assert_allclose(
        models.DIFFUSE_FRACTIONS["erbs"](reference["kt"], cos(30)), reference["dhi"] / ghi, atol=1e-4
    )
    # At m = 1.994: dc = 0.09847, and the clear sky's kt is 0.72812.
    np.testing.assert_allclose(
        models.DIFFUSE_FRACTIONS["suehrcke-mccormick"]([0.5, 0.8], 0.5), [0.8275, 0.1795], atol=5e-4
    )


@pytest.mark.parametrize("name", models.DIFFUSE_FRACTIONS)
@given(st.floats(0.05, 1.2), st.floats(-0.2, 1), st.floats(1.5, 7), st.floats(0, 4000))
def test_components_close_and_stay_physical(name, index, mu, linke, altitude):
    beam = linke_sky.beam_normal(mu, linke, altitude, 1367)
    clear = models.CLEAR_SKIES["dumortier"](np.float32(mu), linke, 1367, beam)
    ghi, dni, dhi = components(index, clear, beam, mu, 1367, models.DIFFUSE_FRACTIONS[name])
    assert ghi == pytest.approx(dhi + dni * mu, abs=0.01)
    assert 0 <= dhi <= ghi
    assert 0 <= dni <= min(1367, 1.2001 * beam)
    assert mu > 0 or ghi == 0
    assert mu < 0.01 or np.isnan(components(np.nan, clear, beam, mu, 1367, models.DIFFUSE_FRACTIONS[name])).all()


def test_shaded_ground_inverts_two_crossings_of_the_cloud():
    n = np.array([0, 0.1, 0.5, 1])
    np.testing.assert_allclose(
        cloud.cloud_index_over_shaded_ground(0.9 * n + 0.2 * (1 - n) ** 2, 0.2, 0.9), n, atol=1e-6
    )
    assert cloud.cloud_index_over_shaded_ground(0.605, 0.6, 0.9) < 0.04  # noise over snow stays small
