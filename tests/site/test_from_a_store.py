import io
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile

import sunfield
from flows.production import backfill
from flows.yields import yield_check
from tests.support import day, write_domain

GUIDE = Path(__file__).parents[2] / "docs/analysts.md"


@pytest.fixture(scope="module")
def folder(tmp_path_factory, prefect_api):
    folder = tmp_path_factory.mktemp("analyst")
    config = Path(write_domain(folder, [0, 1, 2], extra='[fleet]\nsystems = "fleet.csv"\nmeters = "meters.csv"'))
    config.write_text("spectral = true\n" + config.read_text())
    backfill(str(config), day(0), day(2))
    return folder


@pytest.mark.filterwarnings("ignore:.*has gaps")
def test_the_guides_examples_run(folder, command, monkeypatch):
    monkeypatch.chdir(folder)
    names = {}
    blocks = re.findall(r"```(\w+) ?(\S*)\n(.*?)```", GUIDE.read_text(), re.DOTALL)
    for kind, file, text in blocks:
        if kind == "csv":
            Path(file).write_text(text)
        elif kind == "python":
            exec(text, names)
        elif kind == "sh":
            for line in text.splitlines():
                _program, *arguments = shlex.split(line, comments=True)
                assert command(*arguments).exit_code == 0, line
    assert 0 < names["chain"].results.ac.max() < 5000


def test_many_sites_and_one_outside(folder, command, tmp_path):
    (tmp_path / "sites.csv").write_text("name,lat,lon,tilt\n=A1,47.15,2.15,\nwall,47.45,2.65,90\n")
    table = pd.read_csv(io.StringIO(command("site", folder / "store", "--sites", tmp_path / "sites.csv").stdout))
    hourly = sunfield.open_product(folder / "store")
    flat = table[table.site == "'=A1"]
    np.testing.assert_allclose(flat.poa_global, hourly.ghi.sel(lat=47.15, lon=2.15, method="nearest"), atol=0.01)
    assert table[table.site == "wall"].poa_ground_diffuse.max() > 0
    with pytest.raises(sunfield.SunfieldError, match="outside the grid"):
        sunfield.site_series(folder / "store", 47.3, -2.4)
    with pytest.warns(UserWarning, match="has gaps"):
        days = sunfield.site_series(folder / "store", 47.3, 2.4, step="day", end=day(3))
    assert days.ghi.isna().tolist() == [False, False, False, True]


def test_a_geotiff_is_north_up(folder, command, tmp_path):
    command("map", folder / "store", "--out", tmp_path / "a.tif")
    with tifffile.TiffFile(tmp_path / "a.tif") as file:
        assert file.geotiff_metadata["ModelTiepoint"][3:5] == [2.0, 47.6]
        np.testing.assert_allclose(
            file.asarray()[::-1], sunfield.open_product(folder / "store", "daily").ghi.mean("time"), rtol=1e-5
        )


def test_the_gridded_light_agrees_with_the_sites(folder):
    place = (folder / "store", 47.35, 2.45)
    cell = sunfield.open_product(place[0], "spectral").sel(lat=place[1], lon=place[2], method="nearest").load()
    spectra = sunfield.site_spectra(*place, response="CdTe")
    assert float(cell.par.sum()) == pytest.approx(float(spectra.par.sum()), rel=0.03)
    assert float(cell.mismatch_cdte.median()) == pytest.approx(float(spectra.mismatch.median()), rel=0.03)
    assert float(cell.illuminance.sum()) == pytest.approx(sunfield.site_daylight(*place).global_lux.sum(), rel=0.01)


def test_the_monthly_flow_names_the_system_that_fails(folder, tmp_path, monkeypatch):
    monkeypatch.setattr("sunfield.site.yields._LEAST_COVERAGE", 0.05)  # the store has three days
    copy = Path(shutil.copytree(folder, tmp_path / "copy"))
    (copy / "fleet.csv").write_text(
        "name,lat,lon,tilt,azimuth,kwp\nbarn,47.3,2.4,0,180,1\nshed,47.3,2.4,0,180,1\nhut,47.3,2.4,0,180,1\n"
    )
    sun_kwh = sunfield.site_series(copy / "store", 47.3, 2.4).ghi.sum() / 1000
    (copy / "meters.csv").write_text(
        f"system,start,end,energy\nbarn,{day(0)},{day(3)},{0.78 * sun_kwh:.2f}\nshed,{day(0)},{day(3)},1\n"
    )
    with pytest.raises(sunfield.SunfieldError, match=r"too little: shed\.$"):
        yield_check(str(copy / "domain.toml"), day(0))
    assert pd.read_csv(copy / "store/yields/2024-06.csv").verdict.tolist() == ["ok", "alarm", "no readings"]


def test_a_store_keeps_its_days_unless_a_zone_is_stated(folder, command, tmp_path):
    place = (folder / "store", 47.35, 2.45)
    cell = sunfield.open_product(place[0], "daily").ghi.sel(lat=place[1], lon=place[2], method="nearest")
    days = sunfield.site_series(*place, step="day")
    assert days.start.dt.tz_convert(None).tolist() == cell.indexes["time"].tolist()
    np.testing.assert_allclose(days.ghi, cell, atol=0.2)
    assert sunfield.site_series(*place, step="day", timezone="Europe/Paris").start.iloc[1].hour == 23
    hours = sunfield.site_series(*place, step="hour", local_timezone="+05:30")
    halves = sunfield.site_series(*place, step="30min").ghi
    noon = pd.Timestamp(f"{day(1)} 12:00Z")
    assert hours.ghi[noon] == pytest.approx(halves[noon - pd.Timedelta("20min") : noon + pd.Timedelta("20min")].mean())


@pytest.mark.parametrize(
    "spellings",
    [
        ("30min", "30m", "0.5h", "1800s", "30 minutes"),
        ("hour", "1h", "60min", "60m"),
        ("90min", "1.5h"),
        ("2h", "120min", "7200s"),
        ("day", "24h", "1440min"),
    ],
    ids=lambda spellings: spellings[0],
)
def test_equal_steps_give_equal_results(folder, spellings):
    first, *others = [sunfield.site_series(folder / "store", 47.35, 2.45, step=step) for step in spellings]
    for other in others:
        pd.testing.assert_frame_equal(other, first, check_exact=True)


def test_whole_hours_are_means_of_the_published_hours(folder, command):
    hourly = sunfield.open_product(folder / "store").ghi.sel(lat=47.35, lon=2.45, method="nearest")
    printed = command("site", folder / "store", "--lat", 47.35, "--lon", 2.45, "--step", "120min").stdout
    table = pd.read_csv(io.StringIO(printed))
    np.testing.assert_allclose(table.ghi, hourly.values.reshape(-1, 2).mean(axis=1), atol=0.001)


def test_a_store_may_be_named_from_the_home_folder(folder, monkeypatch):
    monkeypatch.setenv("HOME", str(folder))
    monkeypatch.setenv("USERPROFILE", str(folder))
    store = folder / "store"
    assert sunfield.site_series("~/store", 47.3, 2.4).equals(sunfield.site_series(store, 47.3, 2.4))
    assert sunfield.open_product("~/store").identical(sunfield.open_product(store))
    assert sunfield.open_images("~/store", day(1)).identical(sunfield.open_images(store, day(1)))
