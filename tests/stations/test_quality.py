"""Faults put into a month of real minutes from Payerne."""

from dataclasses import replace

import pandas as pd
import pytest

from sunfield.stations.quality import review
from sunfield.stations.read import ReadOptions, read_stations

ALL = ["ghi", "dni", "dhi"]


@pytest.fixture(scope="module")
def payerne(samples):
    return read_stations(samples / "stations/bsrn-pay0616.dat.gz", ReadOptions())[0]


def review_changed(station, rows, **values):
    """Review the station with those rows set to other values."""
    data = station.data.copy()
    for name, value in values.items():
        data.loc[rows, name] = value
    return review(replace(station, data=data))


def flagged_share(result, variable, check, rows):
    """Return the share of the values in those rows whose flags match `check`."""
    known = rows & result.station.data[variable].notna()
    return result.names(variable)[known].str.contains(check).mean()


def review_shifted(station, minutes, rows=slice(None)):
    move = pd.Timedelta(minutes=minutes)
    return review_changed(station, rows, start=station.data.start + move, end=station.data.end + move)


def hourly(station):
    sums_of_whole_hours = station.data.set_index("start")[ALL].resample("h").sum(min_count=60)
    means = (sums_of_whole_hours / 60).reset_index()
    return replace(station, data=means.assign(end=means.start + pd.Timedelta("1h")))


def test_the_clean_file_loses_little(payerne):
    for station in (payerne, hourly(payerne)):
        result = review(station)
        is_day = station.sun.mean_cos_zenith > 0
        is_flagged = result.flags.any(axis=1)
        assert (is_flagged & is_day).sum() < 0.03 * is_day.sum()
        assert result.counts()[["clock", "stuck", "shade", "night_offset"]].sum(axis=None) == 0


@pytest.mark.parametrize(("minutes", "coarse"), [(60, False), (-60, False), (-420, False), (60, True), (-60, True)])
def test_a_shifted_clock_is_named(payerne, minutes, coarse):
    station = hourly(payerne) if coarse else payerne
    result = review_shifted(station, minutes)
    assert f"need a shift of {-minutes:+} min" in result.findings[0]
    assert result.clean.data.ghi.isna().all()


def test_summer_time_and_the_sign_of_the_longitude(payerne):
    late = payerne.data.start >= "2016-06-16"
    result = review_shifted(payerne, 60, late)
    assert "summer time" in result.findings[0]
    assert flagged_share(result, "ghi", "clock", late) > 0.9
    assert flagged_share(result, "ghi", "clock", payerne.data.start < "2016-06-11") < 0.1

    mirrored = review(replace(payerne, longitude=-6.944))
    assert "wrong sign, and should be 6.944" in mirrored.findings[0]


@pytest.mark.parametrize("value", [0, 312])
def test_a_stuck_day(payerne, value):
    day = payerne.data.start.dt.day == 14
    result = review_changed(payerne, day, ghi=value)
    assert flagged_share(result, "ghi", "stuck", day) == 1
    assert flagged_share(result, "ghi", "stuck", (payerne.data.start.dt.day - 14).abs() > 1) == 0


@pytest.mark.parametrize("diffuse_too", [True, False])
def test_a_stopped_tracker(payerne, diffuse_too):
    day = payerne.data.start.dt.day == 23
    fault = {"dni": 0}
    if diffuse_too:
        fault["dhi"] = payerne.data.ghi
    result = review_changed(payerne, day, **fault)

    by_day = day & (payerne.sun.mean_cos_zenith > 0.1)
    assert [flagged_share(result, name, "tracker", by_day) for name in ALL] == [0, 1, diffuse_too]
    assert flagged_share(result, "ghi", ".", by_day) < 0.01


def test_a_night_offset_and_a_spike(payerne):
    day = payerne.data.start.dt.day == 23
    with_offset = review_changed(payerne, day, ghi=payerne.data.ghi + 25)
    assert flagged_share(with_offset, "ghi", "night_offset", day) > 0.95

    with_spike = review_changed(payerne, 700, ghi=1900)
    assert with_spike.names("ghi")[700] == "limits|closure"


@pytest.mark.parametrize("with_beam", [True, False])
def test_recurring_shade(payerne, with_beam):
    zenith, azimuth = payerne.sun.middle
    behind = pd.Series((azimuth > 96) & (azimuth < 108) & (zenith < 90))
    if with_beam:
        result = review_changed(payerne, behind, ghi=payerne.data.dhi, dni=0)
    else:
        without_beam = replace(payerne, data=payerne.data.assign(dni=float("nan")))
        result = review_changed(without_beam, behind, ghi=payerne.data.dhi)
    assert flagged_share(result, "ghi", "shade", behind) > 0.6
    assert flagged_share(result, "ghi", "shade", ~behind) == 0
