"""The real cases, as they stand."""

from datetime import date

import numpy as np
import pandas as pd
import pvlib
import pytest

from benchmarks.cases import GOLDEN, GOLDEN_TO_SEPTEMBER, WINTER, hourly_pairs, scores
from benchmarks.nowcasts import AFTERNOON, motion_alone
from benchmarks.steadiness import gains
from flows.production import backfill, daily
from flows.validation import validate
from schemas.loading import load_config
from sunfield import open_images, open_product
from sunfield.physics.quality import SHORT_HISTORY


def clear_sky_index(product, **where):
    part = product.sel(where)
    return float(part.ghi.sum() / part.ghi_clear.where(part.ghi.notnull()).sum())


def test_desert_rock(samples, tmp_path):
    config = str(samples.parent / "cases/desert-rock.toml")
    backfill(config, date(2019, 1, 31), date(2019, 3, 31), str(tmp_path))

    modelled = open_product(tmp_path, "hourly").ghi.squeeze().to_series()
    measured = pd.read_csv(samples / "stations/desert-rock-hourly.csv", index_col=0, parse_dates=True).ghi
    measured = measured.tz_localize(None).shift(-1, "h").reindex(modelled.index)
    sun = pvlib.solarposition.spa_python(modelled.index + pd.Timedelta("30min"), 36.62373, -116.01947)
    error = (modelled - measured)[sun.zenith.values < 80]
    mean = measured[error.dropna().index].mean()
    bias, rmse = 100 * error.mean() / mean, 100 * np.sqrt((error**2).mean()) / mean
    assert error.notna().mean() >= 0.98
    assert rmse <= 12.5
    assert abs(bias) <= 2
    stated = open_product(tmp_path, "hourly").ghi_uncertainty.squeeze().to_series()
    assert 0.7 < (error.abs() <= 1.28 * stated[error.index]).mean() < 0.9

    table = validate(config, store=str(tmp_path)).set_index("period")
    assert table.loc["hourly", ["bias_percent", "rmse_percent"]].tolist() == pytest.approx([bias, rmse], abs=0.02)
    assert pd.read_csv(tmp_path / "validation/2019-01-31_2019-03-31/scores.csv").rmse.tolist() == table.rmse.tolist()


def test_meteosat(samples, tmp_path):
    summary = daily(str(samples.parent / "cases/meteosat.toml"), date(2020, 4, 1), str(tmp_path))

    hourly = open_product(tmp_path, "hourly").load()
    afternoon = slice("2020-04-01 12:00", "2020-04-01 15:00")
    assert clear_sky_index(hourly, time=afternoon, lat=slice(52, 53), lon=slice(-2, 0)) < 0.45  # England
    assert clear_sky_index(hourly, time=afternoon, lat=slice(52.6, 53.2), lon=slice(5.5, 7)) < 0.45  # Netherlands
    assert 0.95 < clear_sky_index(hourly, time=afternoon, lat=slice(47.2, 48.8), lon=slice(-1, 6)) < 1.05  # France
    assert hourly.ghi.sel(time=slice("2020-04-01 06:00", "2020-04-01 11:00")).isnull().all()
    assert hourly.ghi.sel(time=afternoon).notnull().all()
    assert (hourly.quality.sel(time=afternoon) & SHORT_HISTORY).all()
    assert open_product(tmp_path, "daily").ghi.isnull().all()
    (knmi,) = summary.scores.query("station == 'all stations' and period == 'hourly'").itertuples()
    assert (knmi.pairs, knmi.rmse <= 65, abs(knmi.bias) <= 30) == (32 * 5, True, True)

    slots, squares = open_product(tmp_path, "slots"), np.zeros((2, 3))
    for start in pd.date_range("2020-04-01 12:15", "2020-04-01 14:00", freq="35min"):
        later = slots.sel(time=start + AFTERNOON.leads)
        indices = (motion_alone(slots, start, AFTERNOON.leads_minutes), 1 - slots.cloud_index.sel(time=start).values)
        errors = [(index * later.ghi_clear - later.ghi).values[:, *AFTERNOON.inner] for index in indices]
        squares += np.nanmean(np.square(errors), axis=(2, 3))
    assert (100 * (1 - np.sqrt(squares[0] / squares[1])) >= [40, 30, 20]).all()

    # Land is brighter than sea, so the image matches pvlib's coasts best where it is not shifted.
    image = open_images(tmp_path, "2020-04-01", slice(146, 147))["reflectance"][0].sel(
        lat=slice(48.3, 49.3), lon=slice(-4.5, -1)
    )
    coarse = image.load().coarsen(lat=2, lon=2, boundary="trim").mean()
    land = np.array(
        [[pvlib.location.lookup_altitude(lat, lon) != 0 for lon in coarse.lon.values] for lat in coarse.lat.values]
    )
    match = {
        (north, east): np.corrcoef(np.roll(coarse.values, (north, east), (0, 1)).ravel(), land.ravel())[0, 1]
        for north in (-3, 0, 3)
        for east in (-3, 0, 3)
    }
    assert max(match, key=match.get) == (0, 0)


def test_golden_beats_nsrdb_with_an_aged_sensor(samples, tmp_path):
    path = str(samples.parent / "cases/golden.toml")
    backfill(path, GOLDEN.first, GOLDEN.last, str(tmp_path))

    hourly = (
        validate(path, store=str(tmp_path)).query("period == 'hourly'").set_index("variable").loc[["ghi", "dni", "dhi"]]
    )
    assert (hourly.rmse_percent <= [18.5, 31.5, 38]).all()
    assert (hourly.bias_percent.abs() <= [2.5, 5, 8]).all()
    assert (hourly.common_pairs == hourly.pairs).all()  # NSRDB's instants are half-hourly
    assert hourly.peer_rmse_percent.tolist() == pytest.approx([20.7, 35.0, 39.5], abs=1)
    pairs = hourly_pairs(load_config(path, str(tmp_path)))
    assert all(70 <= scores(pairs, variable)["within_percent"] <= 90 for variable in ("ghi", "dni"))


def test_goldens_gain_does_not_follow_the_summer(samples, tmp_path, bare):
    summer = GOLDEN_TO_SEPTEMBER.produce(tmp_path, source={"path": "../data/imagery/goes15/colorado*.nc"})
    from_may = gains(summer)[date(2014, 5, 1) :]
    assert from_may.max() / from_may.min() < 1.04
    assert from_may.mean() == pytest.approx(0.75, abs=0.03)  # the sample is about a quarter too dark


def test_a_grid_of_one_cell_is_as_good_as_golden_whole(samples, tmp_path, bare):
    config = GOLDEN.produce(tmp_path, grid={"west": -105.23, "east": -105.13, "south": 39.69, "north": 39.79})
    pairs = hourly_pairs(config)
    assert scores(pairs, "ghi")["rmse_percent"] < 17.3
    assert scores(pairs, "dni")["rmse_percent"] < 31.5


# Bondville's one pixel does not see the clouds that shade it: docs/accuracy.md.
@pytest.mark.parametrize(("case", "most_bias_w_m2"), list(zip(WINTER, (45, 30, 30, 30), strict=True)))
def test_overcast_and_snow_without_history(samples, tmp_path, bare, case, most_bias_w_m2):
    summary = backfill(str(samples.parent / f"cases/{case.name}.toml"), case.first, case.last, str(tmp_path))
    assert abs(summary.scores.set_index("period").bias["hourly"]) <= most_bias_w_m2


def test_parana(samples, tmp_path):
    summary = backfill(str(samples.parent / "cases/parana.toml"), date(2015, 2, 9), date(2015, 2, 17), str(tmp_path))

    assert [outcome.day.day for outcome in summary.outcomes if outcome.state == "gap"] == [13, 14, 15]
    assert not any(outcome.set_aside for outcome in summary.outcomes)
    slots = open_product(tmp_path, "slots").load()
    assert clear_sky_index(slots, time=slice("2015-02-10 11:00", "2015-02-10 17:00")) < 0.6
    assert 0.95 < clear_sky_index(slots, time=slice("2015-02-12 11:00", "2015-02-12 16:30")) < 1.05
    assert (slots.ghi.sel(time=slice("2015-02-10 00:00", "2015-02-10 08:30")) == 0).all()
    assert slots.ghi.sel(time="2015-02-14").isnull().all()
    assert open_product(tmp_path, "daily").ghi.sel(time=slice("2015-02-13", "2015-02-15")).isnull().all()
