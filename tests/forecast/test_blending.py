from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import xarray as xr

from sunfield.forecast.blending import HourlyNowcast, hourly_nowcast
from sunfield.grid import Window

NOON = datetime(2024, 6, 1, 12, tzinfo=UTC)


def test_a_nowcast_is_averaged_over_the_forecasts_hours_while_it_is_fresh():
    axes = {
        "init_time": pd.to_datetime(["2024-06-01 12:30"]),
        "lead_time": pd.to_timedelta([0, 30, 60], "min"),
        "lat": [47.0],
        "lon": [2.0],
    }
    ghi = xr.DataArray(np.reshape([400.0, 200, 100], (1, 3, 1, 1)), axes)
    nowcasts = xr.Dataset({"ghi": ghi, "ghi_clear": xr.full_like(ghi, 500)})

    hourly = hourly_nowcast(nowcasts, init=NOON, at=NOON + timedelta(minutes=40))
    np.testing.assert_allclose(hourly.index.ravel(), [400 / 500, 150 / 500])
    np.testing.assert_allclose(hourly.weights, [1, 1 - (45 / 240) ** 2])

    assert hourly_nowcast(nowcasts, init=NOON, at=NOON + timedelta(minutes=20)) is None
    assert hourly_nowcast(nowcasts, init=NOON + timedelta(hours=1), at=NOON + timedelta(minutes=91)) is None


def test_the_model_holds_where_the_nowcast_has_no_value():
    nowcast = HourlyNowcast(index=np.array([[[0.2, np.nan]]]), weights=np.array([0.75]))
    blended = nowcast.blended_into(np.ones((2, 2)), Window(rows=range(1), columns=range(2)))
    np.testing.assert_allclose(blended, [[0.4, 1], [1, 1]])
