"""The default aerosol, the making of its maps, and the correction of CAMS."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from benchmarks import aerosol as benchmark
from benchmarks.linke_aerosol import linke_atmosphere
from infra.aerosol.__main__ import build
from infra.aerosol.kriging import Covariance, Kriging, Pattern
from infra.aerosol.sources import read_aeronet_months
from sunfield.atmosphere.aerosol_maps import FILE, MonthlyMap, load_aerosol_maps
from sunfield.atmosphere.cams_bias import corrected_cams
from sunfield.atmosphere.default import default_atmosphere, effective_aod550
from sunfield.atmosphere.fields import CAMS_REANALYSIS, AtmosphereField, AtmosphereInputs
from sunfield.atmosphere.site import site_atmosphere
from sunfield.atmosphere.state import Atmosphere
from sunfield.atmosphere.tables import load_table

MONTHS = pd.date_range("2021-01-01", periods=12, freq="MS", tz="UTC") + pd.Timedelta(days=14)
JULY = datetime(2021, 7, 16, tzinfo=UTC).timestamp()
AEROSOL = ("aod550", "angstrom_alpha", "scattering_albedo")


@pytest.mark.parametrize(
    ("place", "median_aod550", "angstrom_alpha"),
    [
        pytest.param((31.48, 74.26, 209), 0.54, 1.0, id="Lahore"),
        pytest.param((13.78, 8.99, 456), 0.375, 0.3, id="Zinder"),
        pytest.param((39.74, -105.18, 1833), 0.047, 1.2, id="Golden"),
        pytest.param((28.47, -16.25, 52), 0.105, 0.5, id="Santa Cruz de Tenerife"),
    ],
)
def test_the_default_is_near_what_aeronet_measured(place, median_aod550, angstrom_alpha):
    atmosphere = site_atmosphere(MONTHS, *place)
    assert atmosphere.aod550.mean() == pytest.approx(median_aod550, rel=0.15, abs=0.03)
    assert atmosphere.angstrom_alpha.mean() == pytest.approx(angstrom_alpha, abs=0.25)


def test_a_mountain_is_above_the_haze_and_mexico_city_is_not_absurd():
    assert site_atmosphere(MONTHS, 28.31, -16.5, 2401).aod550.mean() == pytest.approx(0.033, abs=0.015)  # Izaña
    assert 0.1 < site_atmosphere(MONTHS, 19.33, -99.18, 2268).aod550.mean() < 0.4  # CAMS has over 1.5


@pytest.mark.parametrize("median", [0.05, 0.3, 1.0])
def test_the_effective_depth_gives_the_mean_transmission(median):
    depths = stats.gamma(2, scale=median / stats.gamma(2).median())
    expected = depths.expect(lambda depth: np.exp(-1.4 * depth))
    assert np.exp(-1.4 * effective_aod550(median)) == pytest.approx(expected, rel=0.002)


def test_a_map_is_interpolated_across_the_new_year_and_greenwich_and_up_to_the_poles():
    values = np.zeros((12, 3, 4))
    values[0, 2, 0] = 8  # January, at the North Pole, on the meridian of Greenwich
    monthly = MonthlyMap.rounded(values, step=0.5)
    assert monthly.at(15.72, [90, 45, -90], 0).ravel() == pytest.approx([8, 4, 0], abs=0.01)
    assert monthly.at(15.72, 90, [-45, 45, 315, 360]).ravel() == pytest.approx([4, 4, 4, 8], abs=0.01)
    assert monthly.at([365.75, 0.5], 90, 0).ravel() == pytest.approx([4, 4], abs=0.01)


def test_the_default_has_no_steps():
    across_the_date_line = default_atmosphere(100, -17, [179.99, -179.99, 180.01], 0)
    through_the_year = default_atmosphere([*range(1, 367), 1], 31.5, 74.3, 200)
    for name in AEROSOL:
        assert np.ptp(getattr(across_the_date_line, name)) < 0.001
        assert np.abs(np.diff(getattr(through_the_year, name).ravel())).max() < 0.02


def test_the_clear_sky_table_covers_the_whole_world():
    world = default_atmosphere(MONTHS.day_of_year, np.linspace(-90, 90, 241), np.arange(0, 360, 0.75), -430)
    for name in AEROSOL:
        nodes = load_table("broadband").axes[name]
        assert nodes[0] <= getattr(world, name).min()
        assert getattr(world, name).max() <= nodes[-1] + 1e-6
    assert FILE.stat().st_size < 1e6


def test_one_number_is_looked_up_as_an_array_of_it_is():
    numbers = Atmosphere(aod550=0.23, water_cm=1.7, pressure_pa=90_000, angstrom_alpha=0.8, scattering_albedo=0.99)
    arrays = Atmosphere(**{name: np.full(1, value) for name, value in vars(numbers).items()})
    table = load_table("broadband")
    np.testing.assert_allclose(table.at(numbers), table.at(arrays), atol=1e-5)


def test_a_given_depth_keeps_the_local_particles_unless_an_exponent_comes_with_it():
    times = MONTHS[[8, 8]]
    smoke = site_atmosphere(times, -15, 23, 1000)
    given = site_atmosphere(times, -15, 23, 1000, {"aod550": 0.4, "angstrom_alpha": np.array([np.nan, 0.5])})
    assert smoke.scattering_albedo[0] < 0.93
    assert given.aod550 == pytest.approx([0.4, 0.4])
    assert given.angstrom_alpha == pytest.approx([smoke.angstrom_alpha[0], 0.5])
    assert given.scattering_albedo == pytest.approx([smoke.scattering_albedo[0], 0.945])


def cams_field(depth, lat, lon, origin=CAMS_REANALYSIS):
    return AtmosphereField(
        "aod550", origin, np.array([JULY]), np.array([lat]), np.array([lon]), np.full((1, 1, 1), depth)
    )


def corrected(field):
    return corrected_cams([field], {}).fields[0].values.item()


def test_a_usual_day_of_cams_becomes_aeronets_median_and_smoke_is_kept(samples):
    with xr.open_dataset(samples / "atmosphere/cams-aod550-climatology.nc") as cams:
        usual = cams.aod550.sel(month=7, lat=38.25, lon=284.25).item()
    rows = read_aeronet_months(samples / "atmosphere")
    near = rows[(rows["month"] == 6) & rows["lat"].between(37.5, 39.5) & rows["lon"].between(-77, -75)]
    median = near["aod550"].median()

    assert usual > 1.5 * median
    assert corrected(cams_field(usual, 38.25, -75.75)) == pytest.approx(median, rel=0.15)
    assert corrected(cams_field(usual + 1, 38.25, -75.75)) == pytest.approx(median + 1, abs=0.03)
    assert corrected(cams_field(0, 38.25, -75.75)) == 0


def test_only_the_reanalysis_loses_its_plumes_and_only_the_depth_is_corrected():
    plume = cams_field(6, 19.5, -99)
    assert corrected(plume) < 2
    assert corrected(replace(plume, origin="CAMS forecast of 2021-07-16 00 UTC")) > 4
    assert corrected(replace(plume, name="water_cm")) == 6


def test_the_record_says_where_the_aerosol_came_from():
    field = cams_field(0.2, 40, 0)
    assert corrected_cams([field], {}).origins()["aerosol"] == "CAMS, scaled to AERONET"
    assert corrected_cams([field], {"aod550": 0.1}).origins()["aerosol"] == "as given"
    assert corrected_cams([], {}).origins()["aerosol"] == "climatology of CAMS and AERONET"
    assert AtmosphereInputs((field,)).origins()["aerosol"] == "as given"


def test_withholding_a_site_is_the_same_as_fitting_without_it():
    random = np.random.default_rng(0)
    rows = pd.DataFrame({"site": np.repeat(range(5), 12), "month": np.tile(range(12), 5), "count": 10})
    rows = rows.assign(lat=3.0 * rows["site"], lon=178.0 + rows["site"])
    values = random.normal(size=len(rows))
    predictors = random.normal(size=(len(rows), 2))
    patterns = (Pattern(1, 800), Pattern(0.5, 400, is_seasonal=True))
    covariance = Covariance(patterns, trend=0.3, site=0.2, month=0.1, single_measurement=0.3)

    is_withheld = (rows["site"] == 2).to_numpy()
    without = Kriging(rows[~is_withheld], values[~is_withheld], predictors[~is_withheld], covariance)
    trend = predictors[is_withheld] @ without.coefficients
    expected = trend + without.departures(np.array([6.0]), np.array([-180.0])).ravel()
    assert Kriging(rows, values, predictors, covariance).withheld(is_withheld) == pytest.approx(expected, abs=1e-5)


def test_the_shipped_maps_are_what_the_script_makes(samples):
    for name, made in vars(build(samples / "atmosphere")).items():
        shipped = getattr(load_aerosol_maps(), name)
        assert (shipped.lowest, shipped.step) == pytest.approx((made.lowest, made.step))
        assert np.mean(shipped.codes != made.codes) < 0.001


@pytest.mark.parametrize("station", [benchmark.palaiseau, benchmark.gobabeb])
def test_measured_clear_skies_are_met_better_than_by_the_linke_map(samples, station):
    linke = station(linke_atmosphere)
    for part, scores in station(site_atmosphere).items():
        assert scores["rmse_percent"] < linke[part]["rmse_percent"]
        assert abs(scores["bias_percent"]) < abs(linke[part]["bias_percent"])
