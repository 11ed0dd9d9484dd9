"""Scores of small products and stations, with values worked out by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from sunfield.validation.metrics import kolmogorov_smirnov_integral
from sunfield.validation.pairs import compare
from sunfield.validation.scores import drift, score_table, split_table


def score_stations(hourly, daily, stations, peers=None, slots=None):
    """Return the hourly and daily scores of the stations, which are named "0", "1" and so on."""
    named = [replace(station, name=str(number)) for number, station in enumerate(stations)]
    if slots is None:
        slots = hourly.assign(ghi=hourly.ghi * np.nan)
    comparison = compare({"hourly": hourly, "daily": daily, "slots": slots}, named, peers or {})
    return score_table(comparison).query("period != 'monthly'").reset_index(drop=True)


@pytest.fixture
def products(make_product):
    hourly = make_product([0] * 6 + [100] * 13 + [0] * 5, size=2)
    daily = make_product([60], step="24h", size=2)
    return hourly, daily


@pytest.fixture
def make_clear_station(make_station):
    def make_clear_station(first, rows=24, step="1h"):
        clear_ghi = make_station([0] * rows, first, step).sun.clear_sky["ghi"]
        return make_station(clear_ghi, first, step)

    return make_clear_station


def test_scores_by_hand(products, make_station):
    scores = score_stations(*products, [make_station([70, 110], "2024-03-20 11:00")])
    assert scores["period"].tolist() == ["hourly", "daily"]
    expected = [2, 90, 10, 20, 500**0.5, 100 / 9, 200 / 9, 500**0.5 / 0.9]
    assert scores.loc[0, "pairs":"rmse_percent"].tolist() == pytest.approx(expected)
    assert "gaps" in scores.loc[1, "note"]


def test_low_sun_counts_for_days_only(products, make_station):
    station = make_station([0] * 6 + [96] * 13 + [0] * 5)
    # The sun is 6 degrees high at 06:30 and 9.3 at 17:30, which leaves the ten hours between.
    scores = score_stations(*products, [station])
    assert scores["pairs"].tolist() == [10, 1]
    assert scores["bias"].tolist() == pytest.approx([4, 8])


def test_pooling_weights_pairs_and_notes_explain_the_rest(products, make_station):
    noon = "2024-03-20 11:00"
    stations = [
        make_station([90, 90], noon),
        make_station([1], noon, latitude=40),
        make_station([1060], noon, longitude=1.5),
        make_station([1], "2020-01-01"),
        make_station([np.nan], noon),
        make_station([0]),
        make_station([1], "2024-03-20 11:30"),
    ]
    hourly = score_stations(*products, stations).query("period == 'hourly'")
    assert hourly["pairs"].tolist() == [2, 0, 1, 0, 0, 0, 0, 3]
    np.testing.assert_allclose(hourly["bias"], [10, np.nan, 40, np.nan, np.nan, np.nan, np.nan, 20])
    assert hourly["station"].iloc[-1] == "all stations"
    causes = ["", "outside the grid", "", "no overlap", "no measurements", "sun high enough", "no overlap", ""]
    for cause, note in zip(causes, hourly["note"], strict=True):
        assert cause in note
        assert bool(cause) == bool(note)


@pytest.mark.parametrize("where", [{"latitude": 40}, {"first": "2020-01-01"}])
def test_no_pairs_at_all(products, make_station, where):
    scores = score_stations(*products, [make_station([1], **where)] * 2)
    assert scores["pairs"].tolist() == [0] * 6
    assert scores["rmse"].isna().all()


def test_only_the_stations_chunks_are_read_once(products, make_station):
    hourly, daily = products
    reads = []

    def record(block, block_id=None):
        reads.append(block_id)
        return block

    lazy = hourly["ghi"].chunk(lat=1, lon=1).data.map_blocks(record, meta=np.empty((0, 0, 0)))
    stations = [make_station([1] * 24, longitude=longitude) for longitude in (0.1, 0.2, 1.5)]
    score_stations(hourly.assign(ghi=(hourly["ghi"].dims, lazy)), daily, stations)
    assert sorted(reads) == [(0, 0, 0), (0, 0, 1)]


def test_hours_of_solar_time_are_paired_with_the_slots(products, make_product, make_station):
    slots = make_product(np.arange(288.0), step="5min").drop_vars("time_bounds")
    scores = score_stations(*products, [make_station([140, 152], "2024-03-20 11:10")], slots=slots)
    assert scores.loc[0, ["pairs", "rmse"]].tolist() == pytest.approx([2, 0], abs=1e-6)  # slots 134-146 and 146-158


def test_a_peer_is_scored_on_identical_pairs(products, make_station):
    station = make_station([90, 70, 80], "2024-03-20 11:00")
    peer = make_station([95, np.nan, 65], "2024-03-20 11:00")
    row = score_stations(*products, [station], {"0": peer}).iloc[0]
    assert row[["pairs", "bias", "common_pairs", "common_bias", "peer_bias"]].tolist() == [3, 20, 2, 15, -5]


def test_a_peers_offset_hours_are_shared_through_the_clear_sky(products, make_clear_station):
    station = make_clear_station("2024-03-20")
    peer = make_clear_station("2024-03-19 23:40")
    row = score_stations(*products, [station], {"0": peer}).iloc[0]
    assert row["common_pairs"] == 10
    assert row["peer_rmse"] == pytest.approx(0, abs=0.1)


def test_a_peers_half_hours_round_the_stamps_are_shared_too(products, make_clear_station):
    station = make_clear_station("2024-03-20")
    peer = make_clear_station("2024-03-19 23:45", rows=49, step="30min")
    row = score_stations(*products, [station], {"0": peer}).iloc[0]
    assert row["common_pairs"] == 10
    assert row["peer_rmse"] == pytest.approx(0, abs=0.1)


def test_a_peer_of_other_days_is_said_to_be_unpaired(products, make_station):
    hourly, daily = products
    station = make_station([90, 70, 80], "2024-03-20 11:00")
    peer = make_station([95, 65], "2023-03-20 11:00")
    named = {"hourly": hourly, "daily": daily, "slots": None}
    (warning,) = compare(named, [station], {station.name: peer}).unpaired_peers()
    assert "has no values in the hours that were scored" in warning


def test_the_daily_cycle_does_not_count_for_the_detrended_correlation(make_product, make_station):
    cycle = 50.0 * np.arange(24)
    clouds = np.tile([20, -10, 5, -15], 6)
    hourly = make_product(cycle + clouds)
    daily = make_product([1], step="24h")
    row = score_stations(hourly, daily, [make_station(cycle - clouds)]).iloc[0]
    assert row["correlation"] > 0.98
    assert row["detrended_rank_correlation"] == pytest.approx(-1, abs=0.06)


def test_ksi_by_hand():
    measured = pd.Series(np.linspace(0, 90, 100))
    scores = kolmogorov_smirnov_integral(measured[::-1] + 10, measured)
    assert scores == pytest.approx({"ksi": 10, "ksi_percent": 100 * 10 / (1.63 / 10 * 100)})


def test_months_splits_and_drift(make_product, make_station):
    hourly = make_product([110] * 24 * 42)
    daily = make_product([110] * 42, step="24h")
    hourly["ghi_clear"] = hourly.ghi * 0 + 400
    comparison = compare({"hourly": hourly, "daily": daily}, [make_station([100] * 24 * 42)], {})
    scores = score_table(comparison)
    # March is too short, which leaves April.
    assert scores.loc[2, ["period", "pairs", "bias"]].tolist() == ["monthly", 1, pytest.approx(10)]

    classes = split_table(comparison).groupby("split")["class"].agg(list)
    assert classes["month"] == ["2024-03", "2024-04"]
    assert classes["sky"] == ["overcast"]

    beyond = drift(scores, max_bias_percent=9, max_rmse_percent=11, min_pairs=24)
    assert beyond == ["A: hourly GHI bias is 10.0 %, and the limit is 9 %"]
