"""Site adaptation of CAMS to the BSRN station Gobabeb."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pvlib
import pytest

from sunfield.errors import SunfieldError
from sunfield.stations.read import ReadOptions, read_stations
from sunfield.validation.adaptation import adapt

NEW_YEAR = pd.Timestamp("2014-01-01", tz="UTC")


@pytest.fixture(scope="module")
def gobabeb(samples):
    """Return CAMS' series and the measurements, which are columns of one table."""
    path = samples / "applications/gobabeb-cams.csv"
    options = ReadOptions(latitude=-23.5614, longitude=15.042, stamp="start")
    cams_columns = {name: f"cams_{name}" for name in ("ghi", "dni", "dhi")}
    (cams,) = read_stations(path, replace(options, columns=cams_columns))
    (measured,) = read_stations(path, options)
    return cams, measured


def with_ghi_doubled(station, rows):
    ghi = station.data["ghi"]
    return replace(station, data=station.data.assign(ghi=ghi.mask(rows, ghi * 2)))


@pytest.mark.parametrize("method", ["linear", "quantile"])
def test_gobabeb_fitted_on_2013_and_scored_on_2014(gobabeb, method):
    cams, measured = gobabeb
    result = adapt(cams, measured, method, NEW_YEAR)
    later = measured.data["start"] >= NEW_YEAR
    for name, bias_before in (("ghi", -0.05), ("dni", -0.12)):
        truth = measured.data[name][later]
        before = cams.data[name][later]
        after = result.series[name][later]
        assert before.sum() / truth.sum() - 1 == pytest.approx(bias_before, abs=0.01)
        assert abs(after.sum() / truth.sum() - 1) < 0.015
        assert ((after - truth) ** 2).mean() < ((before - truth) ** 2).mean()

    middle = result.series["start"] + pd.Timedelta("30min")
    zenith = pvlib.solarposition.spa_python(middle, -23.5614, 15.042).zenith.values
    ghi, dni, dhi = result.series[["ghi", "dni", "dhi"]].to_numpy().T
    closure_error = ghi - dhi - dni * np.cos(np.radians(zenith))
    assert np.abs(closure_error)[zenith < 70].max() < 8
    assert min(ghi.min(), dni.min(), dhi.min()) == 0


def test_withheld_measurements_never_reach_the_fit(gobabeb):
    cams, measured = gobabeb
    data = measured.data
    spoiled = with_ghi_doubled(measured, data["start"] >= NEW_YEAR)
    result = adapt(cams, spoiled, "linear", NEW_YEAR)
    pd.testing.assert_frame_equal(result.series, adapt(cams, measured, "linear", NEW_YEAR).series)
    assert result.scores.loc[1, "bias_percent"] == pytest.approx(-50, abs=1)

    odd_weeks = (data["start"] - data["start"].min()).dt.days // 7 % 2 == 1
    uneven = with_ghi_doubled(measured, odd_weeks)
    assert adapt(cams, uneven, "linear").scores.loc[1, "rmse_percent"] > 65  # a fit to all would give about 40


def test_too_short_a_record_is_refused(gobabeb):
    with pytest.raises(SunfieldError, match="needs 50 daytime pairs"):
        adapt(*gobabeb, "linear", pd.Timestamp("2013-01-02", tz="UTC"))
