import json
import tracemalloc
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from flows.production import daily
from sunfield import SunfieldError, open_product
from sunfield.atmosphere.aeronet import read_aeronet
from sunfield.atmosphere.fields import AtmosphereInputs
from sunfield.atmosphere.files import AtmosphereFiles
from sunfield.grid import Grid
from tests.atmosphere.cams_mock import KEY, AtmosphereStore
from tests.loopback import mock_service
from tests.support import contents, day, status, write_config, write_domain


def air_at(path, lat, lon, time, altitude_m=0):
    moment = datetime.fromisoformat(time).replace(tzinfo=UTC)
    files = AtmosphereFiles(path, Grid(lon - 0.5, lon + 0.5, lat - 0.5, lat + 0.5, 0.5))
    fields = files.between(moment - timedelta(hours=12), moment + timedelta(hours=12))
    known = AtmosphereInputs(tuple(fields)).at(moment.timestamp(), np.array([lat]), np.array([lon]), altitude_m)
    return {name: value.item() for name, value in known.items()}


def test_macc_across_its_seam_and_cams_ozone(samples):
    path = samples / "atmosphere/aod550_tcwv_20121101_test.nc"
    with xr.open_dataset(path) as file:
        expected = file.sel(latitude=-30, longitude=[357, 0], time=["2012-11-01T09", "2012-11-01T12"]).mean()
    assert air_at(path, -30, -1.5, "2012-11-01 10:30") == pytest.approx(
        {"aod550": expected.aod550.item(), "water_cm": expected.tcwv.item() / 10}
    )
    assert 230 < air_at(samples / "atmosphere/cams-ozone.nc", 20, -160, "2022-11-25")["ozone_du"] < 290
    assert air_at(path, -30, -1.5, "2012-11-03") == {}
    with pytest.raises(SunfieldError, match="does not cover the grid"):
        air_at(samples / "atmosphere/cams-ozone.nc", 50, 5, "2022-11-25")


def test_merra_2_in_two_collections(tmp_path):
    axes = {
        "time": pd.date_range("2020-01-01 00:30", periods=24, freq="h"),
        "lat": [-31.0, -30, -29],
        "lon": [-1.0, 0, 1],
    }
    ones = xr.DataArray(np.ones((24, 3, 3)), axes)
    xr.Dataset({"TOTEXTTAU": 0.2 * ones, "TOTANGSTR": 0.8 * ones}).to_netcdf(tmp_path / "aer.nc4")
    xr.Dataset({"TQV": 22 * ones, "TO3": 280 * ones}).to_netcdf(tmp_path / "slv.nc4")
    expected = {"aod550": 0.2, "angstrom_alpha": 0.8, "water_cm": 2.2, "ozone_du": 280}
    assert air_at(tmp_path, -30, 0, "2020-01-01 12:00") == pytest.approx(expected)
    assert air_at(tmp_path, -30, 0, "2020-01-01 12:00", 2200)["water_cm"] == pytest.approx(2.2 / np.e)


def test_aeronet(samples):
    path = samples / "atmosphere/20190101_20191231_Sao_Paulo.lev20"
    first = read_aeronet(path)[0].data.iloc[0]
    assert first.name == pd.Timestamp("2019-01-01 09:40:09Z")
    assert first.angstrom_alpha == pytest.approx(1.450629, abs=0.01)  # the file's own fit, 440-870 nm
    assert first.aod550 == pytest.approx(0.217702 * 1.1**-1.45, rel=0.02)
    assert air_at(path, -23.5, -46.7, "2019-01-01 09:30", 786)["water_cm"] == pytest.approx(2.3, abs=0.1)
    with pytest.raises(SunfieldError, match="km from the grid"):
        air_at(path, 48, 2, "2019-01-01")


def test_an_aeronet_file_of_several_sites(samples, tmp_path):
    path = samples / "atmosphere/20190101_20191231_Sao_Paulo.lev20"
    lines = path.read_text(encoding="latin-1").splitlines()
    header = lines[:7]
    near = lines[7:]
    far = [line.replace("Sao_Paulo", "Far").replace("-23.56", "-3.56").replace("0.2", "0.9") for line in near]
    (tmp_path / "region.lev20").write_text("\n".join(header + far + near))

    sites = read_aeronet(tmp_path / "region.lev20")
    assert [site.name for site in sites] == ["Far", "Sao_Paulo"]
    assert [round(site.latitude) for site in sites] == [-4, -24]
    assert air_at(tmp_path, -23.5, -46.7, "2019-01-01 09:30") == air_at(path, -23.5, -46.7, "2019-01-01 09:30")


@pytest.mark.parametrize("has_runs", [False, True])
def test_a_global_month_in_todays_layout_is_not_loaded_whole(tmp_path, has_runs):
    times = xr.DataArray(pd.date_range("2020-01-01", periods=248, freq="3h"), dims="valid_time")
    if has_runs:
        times = xr.DataArray(times.values.reshape(31, 8).T, dims=("forecast_period", "forecast_reference_time"))
    globe = xr.DataArray(
        np.ones((91, 180), "f4"), {"latitude": np.arange(90, -91, -2), "longitude": np.arange(0, 360, 2)}
    )
    aod550 = (times.dt.day / 100 + times.dt.hour / 1000).astype("f4") * globe
    xr.Dataset({"aod550": aod550}, {"valid_time": times.variable}).to_netcdf(tmp_path / "month.nc")

    air_at(tmp_path, -30, 0, "2020-01-02")  # so that its imports are not counted
    tracemalloc.start()
    air = air_at(tmp_path, -30, 0, "2020-01-20 09:00")
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert air["aod550"] == pytest.approx(0.209)
    assert peak_bytes < aod550.nbytes / 5


@pytest.mark.usefixtures("impatient", "prefect_api")
def test_cams_is_downloaded_recorded_and_made_up_for(tmp_path, monkeypatch):
    config = write_domain(tmp_path, [0], extra="[atmosphere]\ncams = true")
    store = AtmosphereStore(aod550=0.8)

    def aerosol_origin():
        record = json.loads((tmp_path / "store/records/published/2024-06-01.json").read_text())
        return record["atmosphere"]["aod550"], record["atmosphere"]["aerosol"]

    def mean_clear_dni():
        return open_product(tmp_path / "store", "daily").dni_clear.values.mean()

    with mock_service(store) as server:
        monkeypatch.setenv("CDSAPI_URL", server.url)
        monkeypatch.setenv("CDSAPI_KEY", KEY)
        monkeypatch.setattr("sunfield.atmosphere.cams.QUEUE_SECONDS", 0.1)
        store.status = "accepted"
        summary = daily(config, day(0))
        default = mean_clear_dni()
        assert "still queued" in summary.warnings[0]
        assert aerosol_origin() == ("default", "climatology of CAMS and AERONET")
        assert status(config).stale.tolist() == ["stand-in atmosphere"]

        store.status = "successful"
        daily(config, day(0))
        hazy = mean_clear_dni()
        assert aerosol_origin() == ("CAMS forecast of 2024-06-01 00 UTC", "CAMS, scaled to AERONET")
        assert daily(config, day(0)).outcomes[0].state == "unchanged"
        assert len(store.orders) == 1
    assert hazy < 0.6 * default
    assert open_product(tmp_path / "store").attrs["atmosphere"].startswith("CAMS")
    assert not any(KEY.encode() in data for data in contents(tmp_path / "store").values())

    # The store keeps what was delivered, as earlier releases did, so that no day is corrected twice or not at all.
    saved = json.loads((tmp_path / "store/work/2024-06-01/cams.json").read_text())
    assert min(np.min(field["values"]) for field in saved if field["name"] == "aod550") >= 0.8

    # CAMS's usual depth there is 0.23, for AERONET's 0.09 to 0.1 in central France. The rest of its 0.8 is kept.
    write_config(tmp_path, "[atmosphere]\naod550 = 0.67\nangstrom_alpha = 1\nwater_cm = 1.5")
    daily(config, day(0))
    assert mean_clear_dni() == pytest.approx(hazy, rel=0.02)
