"""Yields and weather files, against NREL's own PVWatts."""

from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest
from PySAM import Pvwattsv8

import sunfield
from sunfield import Plane, System
from sunfield.site.sites import read_installations

DATA = Path(pvlib.__path__[0]) / "data"
CLIMATES = {"Greensboro": DATA / "723170TYA.CSV", "Sand Point": DATA / "703165TY.csv"}


def pvwatts_kwh(file, tracking=False, **design):
    model = Pvwattsv8.default("PVWattsNone")
    model.SolarResource.assign({"solar_resource_file": str(file), "use_wf_albedo": 0, "albedo": [0.2] * 12})
    if tracking:
        array = {"array_type": 3, "tilt": 0, "gcr": 0.35, "rotlim": 60}
    else:
        array = {"array_type": 0, "tilt": 30, "gcr": 0.01}
    model.SystemDesign.assign({"system_capacity": 5, "azimuth": 180, "dc_ac_ratio": 1.2, "losses": 14} | array | design)
    model.execute()
    return model.Outputs.ac_annual


@pytest.mark.parametrize("tracking", [False, True], ids=["fixed", "tracking"])
@pytest.mark.parametrize("climate", CLIMATES)
def test_the_years_yield_is_that_of_pvwatts(climate, tracking):
    plane = Plane(tilt=0 if tracking else 30, tracking=tracking, albedo=0.2)
    system = System(kwp=5, losses=14, inverter_kw=5 / 1.2)
    year = sunfield.site_series(CLIMATES[climate], plane=plane, system=system, step="year", sums=True)
    assert year.pv_kwh.item() == pytest.approx(pvwatts_kwh(CLIMATES[climate], tracking), rel=0.03)


@pytest.mark.parametrize("out", [["y.epw"], ["y.csv", "--format", "sam"]], ids=["epw", "sam"])
@pytest.mark.parametrize("climate", CLIMATES)
def test_sam_runs_an_export_as_it_runs_the_source(command, tmp_path, climate, out):
    command("site", CLIMATES[climate], "--out", tmp_path / out[0], *out[1:])
    assert pvwatts_kwh(tmp_path / out[0]) == pytest.approx(pvwatts_kwh(CLIMATES[climate]), rel=0.01)


def test_a_leap_year_in_utc_with_a_gap_and_no_weather_runs(greensboro, tmp_path):
    ghi = greensboro[1].ghi.tz_convert("UTC")
    times = pd.date_range("2024-01-01 01:00", periods=8784, freq="h", tz="UTC", name="time")
    from_utc_midnight = np.roll(ghi, 5)
    february_28 = from_utc_midnight[58 * 24 : 59 * 24]
    leap = pd.Series(np.insert(from_utc_midnight, 59 * 24, february_28), times, name="ghi")
    leap.drop(times[4000:4030]).to_csv(tmp_path / "utc.csv")
    for name in ("y.csv", "y.epw"):
        with pytest.warns(UserWarning) as told:
            sunfield.write_weather_file(
                tmp_path / name, tmp_path / "utc.csv", 36.1, -79.95, stamp="end", name="Łódź Süd"
            )
        words = " ".join(str(each.message) for each in told)
        assert all(each in words for each in ("29 February", "brought round", "days around", "no wind", "no air temp"))
        assert pvwatts_kwh(tmp_path / name) == pytest.approx(pvwatts_kwh(CLIMATES["Greensboro"]), rel=0.06)
    rows, head = pvlib.iotools.read_epw(tmp_path / "y.epw")
    assert (head["city"], head["TZ"], len(rows)) == ("Lodz Sud", -5, 8760)
    assert rows[["month", "day", "hour"]].iloc[[0, -1]].values.tolist() == [[1, 1, 1], [12, 31, 24]]
    assert 95 < rows.global_hor_illum.sum() / rows.ghi.sum() < 125


def test_a_system_by_hand(tmp_path):
    """Diffuse light of 500 W/m2, of which glass passes 95.5 %, warms the cells from 10 to 25 degrees."""
    (tmp_path / "a.csv").write_text(
        "start,end,ghi,dni,dhi,temp_air\n2024-06-01T11:00Z,2024-06-01T13:00Z,500,0,500,10\n"
    )

    def row(sums=False, **system):
        return sunfield.site_series(tmp_path / "a.csv", 47, 2, system=System(kwp=2, **system), sums=sums).iloc[0]

    assert row(losses=10).pv_power == pytest.approx(955 * 0.9 * 0.96, rel=0.01)
    assert row(mounting="roof").pv_power / row().pv_power == pytest.approx(1 - 0.004 * 9.5, abs=0.001)
    assert row(sums=True, inverter_kw=0.6)[["pv_kwh", "ghi_kwh_m2"]].tolist() == pytest.approx([1.2, 1])
    with pytest.raises(sunfield.SunfieldError, match="in percent"):
        System(kwp=2, losses=0.14)


def test_a_fleets_trackers_take_their_own_limits(tmp_path):
    (tmp_path / "a.csv").write_text("lat,lon,tracking,Max angle,GCR,Backtracking\n36,-80,yes,45,0.5,no\n")
    plane = read_installations(tmp_path / "a.csv")[0].plane(Plane())
    assert plane == Plane(tracking=True, max_angle=45, ground_cover=0.5, backtrack=False)
    ours = sunfield.site_series(
        CLIMATES["Greensboro"], plane=plane, system=System(kwp=5, losses=14, inverter_kw=5 / 1.2)
    )
    theirs = pvwatts_kwh(CLIMATES["Greensboro"], True, array_type=2, rotlim=45, gcr=0.5)
    assert ours.pv_power.sum() / 1000 == pytest.approx(theirs, rel=0.03)


@pytest.mark.parametrize("climate", CLIMATES)
def test_a_synthetic_year_has_the_real_ones_beam(climate):
    real, place = pvlib.iotools.read_tmy3(CLIMATES[climate], coerce_year=2001)
    year = sunfield.synthetic_year(
        real.ghi.groupby(real.index.month).sum() / 1000, place["latitude"], place["longitude"]
    )
    assert year.dni.sum() == pytest.approx(real.dni.sum(), rel=0.1)


def test_illuminance_in_miami(tmp_path):
    year, place = pvlib.iotools.read_tmy2(DATA / "12839.tm2")
    table = year[["GHI", "DNI", "DHI"]].assign(temp_dew=year.DewPoint / 10)
    table.set_axis(pd.date_range("2001", periods=8760, freq="h", tz="Etc/GMT+5", name="time")).to_csv(
        tmp_path / "a.csv"
    )
    lux = sunfield.site_daylight(tmp_path / "a.csv", place["latitude"], place["longitude"], stamp="start")
    assert lux.global_lux.sum() == pytest.approx(100 * year.GHillum.sum(), rel=0.03)
    assert lux.diffuse_lux.sum() == pytest.approx(100 * year.DHillum.sum(), rel=0.03)


def test_a_typical_years_weather_serves_any_year_and_days_are_whole(greensboro, tmp_path):
    hours = pd.date_range("2024-06-01", periods=48, freq="h", tz="UTC", name="time")
    pd.Series(300.0 * hours.hour.isin(range(12, 23)), hours, name="ghi").to_csv(tmp_path / "a.csv")
    with pytest.warns(UserWarning, match="not one whole year"):
        sunfield.write_weather_file(
            tmp_path / "a.epw", tmp_path / "a.csv", 36.1, -79.95, weather=CLIMATES["Greensboro"], stamp="start"
        )
    rows = pvlib.iotools.read_epw(tmp_path / "a.epw")[0]
    rows = rows[rows.month == 6]
    assert rows.hour.tolist() == 2 * list(range(1, 25))
    np.testing.assert_allclose(rows.temp_air[:43], greensboro[1].temp_air["2001-06-01 01:00":][:43])
