import time
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from flows.forward import forecast
from sunfield import SunfieldError, open_product
from sunfield.forecast.hours import hourly_ghi
from sunfield.forecast.model_run import ModelField, blocks
from sunfield.forecast.weather_files import latest_run
from sunfield.grid import Grid
from tests.forecast import ecmwf_mock
from tests.loopback import mock_service
from tests.support import write_config

TUCSON = Grid(west=-111.05, east=-110.85, south=31.95, north=32.15, step=0.1)
LATER = datetime(2030, 1, 1, tzinfo=UTC)


def tucson(folder, path, grid=TUCSON):
    config = folder / "domain.toml"
    write_config(folder, f'[forecast]\npath = "{path}"', grid)
    config.write_text(config.read_text().replace("satellite_longitude = 0", "satellite_longitude = -100"))
    return str(config)


def test_breitkreuzs_check_values():
    accumulated = [ModelField(0, end, np.array([joules / end])) for end, joules in ((10800, 2.16e6), (21600, 7.56e6))]
    assert [each.values[0] for each in blocks(accumulated)] == pytest.approx([200, 500])
    hours = hourly_ghi(blocks(accumulated), 0, np.repeat([[400.0], [625.0]], 3, axis=0), None)[:, 0]
    index = np.array([0.5, 0.5, 0.6, 0.7, 0.8, 0.8])  # between the blocks' 0.5 and 0.8, then scaled to keep each block
    np.testing.assert_allclose(hours, np.r_[200 * index[:3] / index[:3].mean(), 500 * index[3:] / index[3:].mean()])


def test_gfs_running_means_keep_their_energy(samples, tmp_path, prefect_api):
    path = samples / "forecast/gfs_0p25.nc"
    forecast(tucson(tmp_path, path), datetime(2019, 7, 15, 0, 20))
    ours = xr.open_zarr(tmp_path / "store/forecast.zarr").isel(lat=0, lon=0).sel(init_time="2019-07-15").squeeze()
    six_hour_means = xr.open_dataset(path).dswrf.values[6:73:6, 0, 0]
    np.testing.assert_allclose(ours.ghi_model.values[:72].reshape(12, 6).mean(axis=1), six_hour_means, atol=1.5)
    assert ours.lead_time.values[72] == np.timedelta64(72, "h")
    clear = ours.cloud_cover.values <= 0.09
    np.testing.assert_array_equal(ours.ghi.values[clear], ours.ghi_clear.values[clear])
    np.testing.assert_allclose(ours.ghi.values[0], 300, atol=0.1)
    assert ours.dni.max() > 800
    with pytest.raises(SunfieldError, match="--at 2019-07-15T00:00Z"):
        forecast(str(tmp_path / "domain.toml"))


def test_hrrr_instants_on_a_projected_grid_end_in_nan(samples, tmp_path, prefect_api):
    hrrr = xr.open_dataset(samples / "forecast/hrrr_hourly.nc").isel(x=2, y=2)
    lat, lon = round(float(hrrr.latitude), 3), round((float(hrrr.longitude) + 180) % 360 - 180, 3)
    grid = Grid(lon - 0.005, lon + 0.005, lat - 0.005, lat + 0.005, 0.01)
    forecast(tucson(tmp_path, samples / "forecast/hrrr_hourly.nc", grid), datetime(2019, 5, 15))
    ours = open_product(tmp_path / "store", "forecast").squeeze()
    assert ours.ghi_model.values[:36].sum() == pytest.approx(np.trapezoid(hrrr.dswrf), rel=0.02)
    assert np.isnan(ours.ghi.values[36:][ours.ghi_clear.values[36:] > 0]).all()


def test_era5_holds_single_hours_of_net_radiation(samples):
    path = samples / "forecast/data_stream-oper_stepType-accum.nc"
    run = latest_run(path, Grid(-74, -73, -40.5, -39.5, 0.25), LATER)
    first = run.fields["net"][0]
    assert (list(run.fields), first.duration_s) == (["net"], 3600)
    assert first.end_s == pd.Timestamp("2000-01-01T12:00Z").timestamp()
    assert first.values[0] == pytest.approx(951296 / 3600)


def test_a_grib_file_without_radiation_goes_by_its_cloud(samples, tmp_path, prefect_api):
    path = samples / "forecast/rap.t00z.awp130pgrbf01.grib2"
    run = latest_run(path, TUCSON, LATER)
    assert run.start == datetime(2020, 5, 13, tzinfo=UTC)
    at_cells = run.at_cells(TUCSON, TUCSON.whole)
    assert 20 < at_cells["temp_air"][0].values.mean() < 35
    assert 0 <= at_cells["cloud_cover"][0].values.max() <= 1

    cloud_only = xr.open_dataset(samples / "forecast/hrrr_hourly.nc")[["tcdc", "t2m"]]
    cloud_only.assign(tcdc=cloud_only.tcdc.clip(100)).to_netcdf(tmp_path / "overcast.nc")
    lat, lon = (
        round(float(cloud_only.latitude[2, 2]), 2),
        round((float(cloud_only.longitude[2, 2]) + 180) % 360 - 180, 2),
    )
    forecast(
        tucson(tmp_path, tmp_path / "overcast.nc", Grid(lon, lon + 0.01, lat, lat + 0.01, 0.01)), datetime(2019, 5, 15)
    )
    noon = open_product(tmp_path / "store", "forecast").squeeze().isel(lead_time=19)
    assert float(noon.ghi / noon.ghi_clear) == pytest.approx(0.4, abs=0.04)  # Zillman's overcast


def test_of_two_regions_in_a_file_the_grids_is_taken(samples):
    path = samples / "forecast/ifs-ssrd-two-regions.grib"
    # With the least and the most of each region, in MJ/m2 since the run began.
    for grid, least, most in ((Grid(-1, 0, 52, 53, 0.5), 3.5, 17.9), (Grid(75, 76, 26, 27, 0.5), 24.5, 69.1)):
        (record,) = latest_run(path, grid, LATER).at_cells(grid, grid.whole)["ghi"]
        assert record.duration_s == 60 * 3600
        assert least < record.values.mean() * 60 * 3600 / 1e6 < most


@pytest.mark.usefixtures("impatient", "bare")
def test_a_busy_server_is_waited_for_and_then_the_mirror_is_asked(tmp_path, monkeypatch):
    noon, asked = datetime(2024, 6, 1, 12), []

    def busy_at_first(request):
        asked.append(time.monotonic())
        return ecmwf_mock.answer(request) if len(asked) > 1 else request.reply(b"", 429, {"Retry-After": 1})

    with mock_service(busy_at_first) as server, mock_service(ecmwf_mock.answer) as mirror:
        monkeypatch.setattr("sunfield.forecast.ecmwf.ROOT", server.url)
        monkeypatch.setattr("sunfield.forecast.ecmwf.MIRROR", mirror.url)
        forecast(write_config(tmp_path), noon)
        assert asked[1] - asked[0] >= 1
        assert not mirror.requests
        server.answer = lambda request: request.reply(b"", 503, {"Retry-After": "Sat, 01 Jun 2024 12:00:00 GMT"})
        forecast(write_config(tmp_path), noon, str(tmp_path / "mirrored"))
    xr.testing.assert_equal(*(open_product(tmp_path / name, "forecast") for name in ("store", "mirrored")))
