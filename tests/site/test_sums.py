"""One rule for gaps: by hand, on a measured year, and through everything that sums a store."""

import re
from datetime import date

import numpy as np
import pandas as pd
import pvlib
import pytest
import tifffile

import sunfield
from flows.production import backfill
from flows.verification import verify
from sunfield import sums
from sunfield.explore.sites import summarise
from sunfield.explore.view import SiteView
from tests.support import contents, day, images, write_config, write_images

pytestmark = pytest.mark.filterwarnings("ignore:.*has gaps")

GREENSBORO = (36.1, -79.95)
CELL = (47.35, 2.45)
NAN = np.nan


def test_a_thin_day_keeps_its_hours_and_takes_the_rest_from_the_days_around_and_the_month():
    # Each day has three lit hours under a clear sky of 800. The second day lacks two, and the fourth lacks all.
    by_hour = np.zeros((4, 24, 1))
    by_hour[:, 11:14, 0] = [[800, 240, NAN], [400, NAN, NAN], [800, 480, NAN], [NAN, NAN, NAN]]
    clear = np.zeros((24, 1))
    clear[11:14] = 800
    own_means = np.array([[65], [NAN], [80], [NAN]])
    is_thin = np.array([[False], [True], [False], [False]])

    hours = sums.Hours(means=lambda day: by_hour[day], clear=lambda day: clear)
    days = sums.completed_days(own_means, np.full((4, 1), 100.0), is_thin, hours)

    settled = (400 + (240 + 480) / 2) / 24
    index = (65 + settled + 80) / (100 + 1600 / 24 + 100)
    np.testing.assert_allclose(days[:, 0], [65, settled + index * 800 / 24, 80, 100 * index])


@pytest.mark.parametrize("name", ["ghi", "dni"])
def test_days_that_a_store_lacks_follow_the_season(name):
    times = pd.date_range("2024-03-01", "2024-04-01", freq="10min", tz="UTC", inclusive="left")
    sky = pvlib.location.Location(52, 0, altitude=0).get_clearsky(times, linke_turbidity=3)
    true = sky[[name]].resample("D").mean().to_numpy()
    published = np.where(np.arange(31)[:, None] < 25, true, NAN)

    ours = sums.clear_sky_of_every_day(f"{name}_clear", published, date(2024, 3, 1), np.array([52.0]))
    assert np.nanmean(published) < 0.98 * true.mean()
    assert ours.mean() == pytest.approx(true.mean(), rel=0.01)


def test_a_polar_night_says_nothing_of_the_days_after_it():
    published = np.where(np.arange(31)[:, None] < 10, 0.0, NAN)
    clear = sums.clear_sky_of_every_day("ghi_clear", published, date(2024, 1, 1), np.array([69.0]))
    assert sums.coverage_of(1.0 + published, clear) == 0


def without(rows, is_lost, path):
    rows[~is_lost][["ghi", "dni", "dhi"]].to_csv(path)
    return path


def test_lost_afternoons_bias_neither_a_cloudy_afternoons_sum_nor_a_west_wall(greensboro, tmp_path):
    june = greensboro[1].loc["2001-06-01 01:00":"2001-07-01 00:00"]
    hour = np.arange(720) % 24
    rows = june[["ghi", "dni", "dhi"]].mul(np.where(hour < 12, 1, 0.4), axis=0)
    options = {"step": "month", "stamp": "end", "plane": sunfield.Plane(tilt=90, azimuth=270)}

    def month(is_lost):
        series = sunfield.site_series(without(rows, is_lost, tmp_path / "june.csv"), *GREENSBORO, **options)
        return series[["ghi", "dni", "poa_global"]].iloc[0]

    cut = [month((hour >= 12) & (np.arange(720) // 24 % 4 == shift)) for shift in range(4)]
    np.testing.assert_allclose(np.mean(cut, axis=0), month(hour < 0), rtol=0.015)


def headlines(page):
    return dict(re.findall("<dt>(.*?)</dt><dd>(.*?)</dd>", page))


def test_a_year_is_the_sum_of_twelve_months_and_of_no_fewer(greensboro, tmp_path):
    year = greensboro[1]
    path = without(year, (year.index.month == 12) & (year.index.day > 20), tmp_path / "year.csv")

    def sums_by(step, **options):
        return sunfield.site_series(path, *GREENSBORO, step=step, sums=True, stamp="end", **options)

    assert sums_by("year").coverage.item() > 0.97
    assert sums_by("year").ghi_kwh_m2.isna().all()
    eleven = sums_by("month").ghi_kwh_m2.sum()
    page = sunfield.site_report(path, *GREENSBORO, stamp="end")
    assert headlines(page)["GHI, kWh/m² in 11 months"] == f"{eleven:,.0f}"

    whole = sums_by("year", min_coverage=0.6)
    assert whole.ghi_kwh_m2.item() == pytest.approx(sums_by("month", min_coverage=0.6).ghi_kwh_m2.sum())
    assert whole.ghi_kwh_m2.item() == pytest.approx(year.ghi.sum() / 1000, rel=0.005)
    assert f"{100 * (1 - whole.coverage.item()):.1f} % of the light" in whole.attrs["notes"][-1]


@pytest.mark.parametrize("value", [0, 80, NAN, "0.8"])
def test_the_least_coverage_is_a_share(greensboro, value):
    with pytest.raises(sunfield.SunfieldError, match="above 0 and up to 1"):
        sunfield.site_series(greensboro[0], *GREENSBORO, min_coverage=value)


@pytest.fixture
def config(tmp_path, bare):
    """Six days of June, of which the second has only its early morning and the fourth lacks its evening."""
    for offset, last_hour in enumerate([24, 7, 24, 15, 24, 24]):
        write_images(tmp_path, images(day(offset)).isel(time=slice(2 * last_hour)), str(day(offset)))
    return write_config(tmp_path, "min_coverage = 0.15")


def test_a_month_is_the_same_wherever_it_is_summed(config, tmp_path, command):
    backfill(config, day(0), day(5))
    store = tmp_path / "store"
    daily = sunfield.open_product(store, "daily").sel(lat=CELL[0], lon=CELL[1], method="nearest")
    assert daily.ghi.isnull().values.tolist() == [False, True, False, False, False, False]
    assert verify(config).empty

    monthly = sunfield.open_product(store, "monthly").isel(time=0).load()
    cell = monthly.sel(lat=CELL[0], lon=CELL[1], method="nearest")
    series = sunfield.site_series(store, *CELL, step="month").iloc[0]
    for name in ("ghi", "dni", "dhi"):
        assert series[name] == pytest.approx(float(cell[name]), abs=0.1)
    assert series.coverage == pytest.approx(float(cell.coverage), abs=0.001)

    printed = command("map", store, "--variable", "dni", "--end", "2024-06-30", "--out", tmp_path / "june.tif")
    np.testing.assert_allclose(tifffile.imread(tmp_path / "june.tif")[::-1], monthly.dni, atol=0.06)
    assert f"{100 * (1 - float(monthly.coverage.mean())):.0f} % filled in" in printed.stderr

    explored = dict(summarise(str(store), SiteView(lat=CELL[0], lon=CELL[1])).headlines)
    assert float(explored["GHI, kWh/m² in 1 month"]) == pytest.approx(float(cell.ghi) * 0.72, abs=0.6)

    # The thin day's neighbours come in other commits, and after it.
    for offset in (1, 5, 4, 0, 3, 2):
        backfill(config, day(offset), day(offset), store=str(tmp_path / "other"))
    backfill(config, day(0), day(5), store=str(tmp_path / "other"))
    assert contents(tmp_path / "other/monthly.zarr") == contents(store / "monthly.zarr")


def test_the_least_coverage_is_the_stores_unless_it_is_given(config, tmp_path, command):
    backfill(config, day(0), day(5))
    store = tmp_path / "store"
    cell = sunfield.open_product(store, "monthly").sel(lat=CELL[0], lon=CELL[1], method="nearest")
    assert sunfield.site_series(store, *CELL, step="month").ghi.item() == pytest.approx(float(cell.ghi[0]), abs=0.1)
    assert sunfield.site_series(store, *CELL, step="month", min_coverage=0.2).ghi.isna().all()

    june = ("map", store, "--end", "2024-06-30", "--out", tmp_path / "june.tif")
    assert command(*june).exit_code == 0
    with pytest.raises(sunfield.SunfieldError, match=r"needs 0\.2\. Lower --min-coverage"):
        command(*june, "--min-coverage", 0.2)
