"""Which cell and which intervals a station's measurements are paired with."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from sunfield.stations.sampling import find_cell, read_cells
from sunfield.validation.matching import interval_means, pair_series


def pair(product, station):
    return pair_series(read_cells(product, [station])[0], station)


def test_means_weight_by_overlap_and_skip_gaps(make_station):
    data = make_station([100, 400, np.nan], step="40min").data
    start = pd.date_range("2024-03-19 23:00", periods=4, freq="h", tz="UTC")
    end = start + pd.Timedelta("1h")
    np.testing.assert_allclose(interval_means(data, start, end, 0)["ghi"], [np.nan, 200, 400, np.nan])
    np.testing.assert_allclose(interval_means(data, start, end, 0.5)["ghi"], [np.nan, 200, np.nan, np.nan])


def test_pairs_need_both_values(make_product, make_station):
    station = make_station([10, 30, 50, 70, 90, np.nan], step="30min")
    pairs = pair(make_product([25, np.nan, 80]), station)
    start, end = pd.to_datetime(["2024-03-20 00:00Z", "2024-03-20 01:00Z"])
    assert pairs.to_dict("records") == [{"start": start, "end": end, "variable": "ghi", "modelled": 25, "measured": 20}]


@pytest.mark.parametrize(("first", "step"), [("2024-03-20 00:30", "1h"), ("2024-03-20", "3h")])
def test_offset_and_coarse_rows_count_for_days_but_not_hours(make_product, make_station, first, step):
    station = make_station([120] * 72, first, step)
    assert pair(make_product([1] * 72), station).empty
    assert pair(make_product([1], "2024-03-21", "24h"), station)["measured"].tolist() == pytest.approx([120])


def test_daily_rows_pair_only_with_the_same_days(make_product, make_station):
    station = make_station([100, 200], step="24h")
    assert pair(make_product([1, 1], step="24h"), station)["measured"].tolist() == pytest.approx([100, 200])
    assert pair(make_product([1, 1], "2024-03-20 08:00", "24h"), station).empty


@pytest.mark.parametrize("night", [0, -4, np.nan])
def test_the_night_does_not_change_a_day(make_product, make_station, night):
    station = make_station([night] * 360 + [480] * 750 + [night] * 330, step="1min")
    assert pair(make_product([1], step="24h"), station)["measured"].tolist() == pytest.approx([480 * 750 / 1440])


@pytest.mark.parametrize(("gap_minutes", "expected"), [(6, [250]), (7, [])])
def test_a_day_bears_only_a_short_daytime_gap(make_product, make_station, gap_minutes, expected):
    station = make_station([0] * 360 + [480] * 750 + [0] * 330, step="1min")
    station = replace(station, data=station.data.drop(range(720, 720 + gap_minutes)))
    assert pair(make_product([1], step="24h"), station)["measured"].tolist() == pytest.approx(expected)


def test_an_unmeasured_polar_night_is_not_a_pair(make_product, make_station):
    product = make_product([0, 0], "2024-12-20", "24h").assign_attrs(geospatial_lat_max=90)
    pairs = pair(product, make_station([np.nan] * 24 + [0] * 24, "2024-12-20", latitude=85))
    assert pairs["start"].dt.day.tolist() == [21]


@pytest.mark.parametrize(
    ("latitude", "longitude", "cell"),
    [(0, 179, (0, 0)), (1.2, -179.5, (1, 1)), (2, 181, (1, 1)), (2.01, 180, None), (1, -178.99, None), (1, 0, None)],
)
def test_cells_across_the_date_line(make_product, make_station, latitude, longitude, cell):
    station = make_station([1], latitude=latitude, longitude=longitude)
    assert find_cell(make_product([1], west=179, size=2), station) == cell


def test_a_station_outside_is_never_paired(make_product, make_station):
    assert read_cells(make_product([1]), [make_station([1], longitude=-0.1)]) == [None]
