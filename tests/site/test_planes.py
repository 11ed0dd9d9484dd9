import io

import numpy as np
import pandas as pd
import pvlib
import pytest
import xarray as xr

import sunfield
from sunfield import Plane, SunfieldError
from sunfield.site.horizon import Horizon, row_pitch
from sunfield.site.horizon_files import read_horizon
from sunfield.site.sky import SunlitInstants

PLACE = (36.1, -79.95)
FLAGS = ("--lat", PLACE[0], "--lon", PLACE[1], "--stamp", "end")


def test_five_measured_planes_at_golden(samples):
    path = samples / "applications/golden-five-planes.csv"
    measured = pd.read_csv(path)
    bright = measured["ghi"] > 100
    planes = {
        "south_40": Plane(tilt=40, azimuth=180),
        "north_90": Plane(tilt=90, azimuth=0),
        "east_90": Plane(tilt=90, azimuth=90),
        "south_90": Plane(tilt=90, azimuth=180),
        "west_90": Plane(tilt=90, azimuth=270),
    }

    errors = []
    for name, plane in planes.items():
        with pytest.warns(UserWarning, match="gaps"):
            ours = sunfield.site_series(path, 39.74, -105.18, plane=plane, stamp="end")
        theirs = measured[name].values[bright]
        rmse = np.sqrt(np.mean((ours["poa_global"].values[bright] - theirs) ** 2))
        errors.append(rmse / theirs.mean())
    assert np.mean(errors) <= 0.09


@pytest.mark.parametrize(
    ("model", "zenith", "tilt", "ghi", "dhi", "expected"),
    [
        ("isotropic", 77.7, 77.7, 131.7, 95.5, (169.8, 57.9, 10.4)),  # Eicker, example 7
        ("perez", 77.7, 77.7, 131.7, 95.5, (169.8, 134.1, 10.4)),  # example 8, with the coefficients of 1990
        ("klucher", 50, 37, 600, 150, (682.13, 194.53, 12.08)),  # Behrendt
    ],
)
def test_check_values(model, zenith, tilt, ghi, dhi, expected):
    dni = (ghi - dhi) / np.cos(np.radians(zenith))
    noon = SunlitInstants(
        row=np.array([0]),
        zenith_deg=np.array([zenith], float),
        azimuth_deg=np.array([180.0]),
        ghi=np.array([ghi], float),
        dni=np.array([dni]),
        dhi=np.array([dhi], float),
        normal_w_m2=np.array([1321.9]),
    )
    light = noon.on(Plane(tilt=tilt, model=model), latitude=48.8, horizon=None)
    assert (light.beam[0], light.sky[0], 0.2 * light.white_ground[0]) == pytest.approx(expected, rel=0.01)


def test_shading_check_values(tmp_path):
    (tmp_path / "corners.csv").write_text("Azimuth;Distance (m);Height (m)\n144,5;17,2;18\n180;14;18\n")
    horizon = read_horizon(tmp_path / "corners.csv", 8)
    assert 300 * horizon.hidden_sky_share(0, 180) == pytest.approx(8.71, abs=0.03)
    assert horizon.hides(np.array([60, 50, 60.0]), np.array([170, 170, 190.0])).tolist() == [True, False, False]
    level = Horizon.of_obstacles([(np.array([144.5, 180]), np.array([32.85, 32.85]))])
    assert level.hidden_sky_share(45, 180) == pytest.approx(26.33 / 256.07, rel=0.002)
    assert level.hidden_sky_share(90, 0) == 0
    assert Horizon.of_profile([0], [90]).hidden_sky_share(60, 10) == pytest.approx(1)
    assert row_pitch(40, 48.8) == pytest.approx(2.774, abs=0.001)


def test_a_tracker_agrees_with_pvlib_and_a_wall_takes_all_the_beam(greensboro, tmp_path):
    path, year = greensboro
    sun = pvlib.solarposition.get_solarposition(year.index - pd.Timedelta("30min"), *PLACE).set_axis(year.index)
    turned = pvlib.tracking.singleaxis(sun.zenith, sun.azimuth, max_angle=60, gcr=0.35)
    theirs = pvlib.irradiance.get_total_irradiance(
        turned.surface_tilt, turned.surface_azimuth, sun.zenith, sun.azimuth, year.dni, year.ghi, year.dhi, albedo=0.2
    )
    ours = sunfield.site_series(path, *PLACE, plane=Plane(tracking=True, model="isotropic"), stamp="end")
    assert ours.poa_global.sum() == pytest.approx(theirs.poa_global.sum(), rel=0.015)
    (tmp_path / "wall.csv").write_text("azimuth,elevation\n0,90\n180,90\n")
    walled = sunfield.site_series(path, *PLACE, plane=Plane(tracking=True, horizon=tmp_path / "wall.csv"), stamp="end")
    assert walled.poa_direct.max() == 0
    assert walled.poa_sky_diffuse.max() < 0.01


def test_a_gap_is_never_summed_as_zero(greensboro, tmp_path):
    path, year = greensboro
    rows = pd.read_csv(path)
    rows.drop(range(24 * 35, 24 * 45)).to_csv(tmp_path / "gappy.csv", index=False)
    with pytest.warns(UserWarning, match="has gaps"):
        months = sunfield.site_series(tmp_path / "gappy.csv", *PLACE, step="month", stamp="end")
    assert months.ghi.isna().tolist() == [False, True, *[False] * 10]
    assert months.coverage.iloc[1] == pytest.approx(18 / 28, abs=0.03)
    assert months.ghi.iloc[0] == pytest.approx(year.ghi[: 24 * 31].mean())
    with pytest.raises(SunfieldError, match="too fine"):
        sunfield.site_series(path, *PLACE, step="15min", stamp="end")


def test_every_format_reads_back(greensboro, command, tmp_path):
    path, year = greensboro
    for name in ("a.epw", "a.sam", "a.parquet", "a.nc"):
        assert command("site", path, *FLAGS, "--tilt", 30, "--out", tmp_path / name).exit_code == 0
    epw, place = pvlib.iotools.read_epw(tmp_path / "a.epw")
    sam, _ = pvlib.iotools.read_nsrdb_psm4(tmp_path / "a.sam")
    assert (place["latitude"], place["longitude"]) == PLACE
    assert (epw.index[0], sam.index[0]) == (year.index[0] - pd.Timedelta("1h"), year.index[0] - pd.Timedelta("30min"))
    printed = pd.read_csv(io.StringIO(command("site", path, *FLAGS).stdout))
    assert list(printed)[:6] == ["start", "end", "ghi", "dni", "dhi", "poa_global"]
    for table in (epw, sam, printed, pd.read_parquet(tmp_path / "a.parquet"), xr.load_dataset(tmp_path / "a.nc")):
        for name in ("ghi", "dni", "dhi", "temp_air"):
            np.testing.assert_allclose(table[name], year[name], atol=0.01)


def test_the_report(greensboro, command, tmp_path):
    command("site", greensboro[0], *FLAGS, "--tilt", 30, "--name", "<script>", "--report", tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert "<script>" not in page
    assert page.count("data:image/png") == 5
    assert f"{greensboro[1].ghi.sum() / 1000:,.1f}" in page
    assert "30° / 180°" in page or "35° / 180°" in page


def test_weather_from_another_table_keeps_its_units(greensboro, command, tmp_path):
    (tmp_path / "air.csv").write_text("time,temperature (°F)\n2001-01-01T05:30Z,32\n2001-01-01T07:30Z,50\n")
    printed = command("site", greensboro[0], *FLAGS, "--weather", tmp_path / "air.csv", "--sky").stdout
    table = pd.read_csv(io.StringIO(printed))
    assert table.temp_air[:3].tolist() == [0, 5, 10]
    assert table.temp_sky[48:].isna().all()
