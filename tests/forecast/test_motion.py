import numpy as np

from sunfield.forecast.motion import CellSize, EarlierImage, advected, blurred, cloud_motion

CELL = CellSize(height_km=2, width_km=2)


def test_a_drifting_field_is_followed_and_inflow_is_flagged():
    noise = np.random.default_rng(0).normal(size=(150, 200)).astype(np.float32)
    sky = 0.6 + 2 * blurred(noise, 6, CELL)

    def seen_after(quarter_hours):
        """Return the view when the sky has drifted by one row and three columns in each quarter of an hour."""
        row = 20 - quarter_hours
        column = 30 - 3 * quarter_hours
        return sky[row : row + 110, column : column + 140].copy()

    motion = cloud_motion(seen_after(0), [EarlierImage(age_minutes=15, field=seen_after(-1))], CELL)
    np.testing.assert_allclose(15 * motion[20:-20, 20:-20].mean(axis=(0, 1)), [3, 1], atol=0.1)

    field, is_inflow = next(advected(seen_after(0), motion, [30], CELL))
    assert is_inflow[:, :5].all()
    assert not is_inflow[4:, 8:].any()
    assert np.corrcoef(field[~is_inflow], seen_after(2)[~is_inflow])[0, 1] > 0.9
