import time
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from flows.forward import forecast
from sunfield import SunfieldError, open_product
from sunfield.forecast.driving_run import WeatherModelSource, driving_run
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


def middle_node(hrrr, decimals):
    lat = float(hrrr.latitude[2, 2])
    lon = (float(hrrr.longitude[2, 2]) + 180) % 360 - 180
    return round(lat, decimals), round(lon, decimals)


def test_breitkreuzs_check_values():
    accumulated = [
        ModelField(start_s=0, end_s=10800, values=np.array([2.16e6 / 10800])),
        ModelField(start_s=0, end_s=21600, values=np.array([7.56e6 / 21600])),
    ]
    assert [block.values[0] for block in blocks(accumulated)] == pytest.approx([200, 500])

    clear_hours = np.repeat([[400.0], [625.0]], 3, axis=0)
    hours = hourly_ghi(blocks(accumulated), first_s=0, clear_hours=clear_hours, clear_on_the_hour=None)[:, 0]
    # The index runs between the blocks' 0.5 and 0.8, and is then scaled to keep each block's mean.
    first_index = np.array([0.5, 0.5, 0.6])
    second_index = np.array([0.7, 0.8, 0.8])
    np.testing.assert_allclose(hours[:3], 200 * first_index / first_index.mean())
    np.testing.assert_allclose(hours[3:], 500 * second_index / second_index.mean())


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
    hrrr = xr.open_dataset(samples / "forecast/hrrr_hourly.nc")
    lat, lon = middle_node(hrrr, 3)
    grid = Grid(lon - 0.005, lon + 0.005, lat - 0.005, lat + 0.005, 0.01)
    forecast(tucson(tmp_path, samples / "forecast/hrrr_hourly.nc", grid), datetime(2019, 5, 15))
    ours = open_product(tmp_path / "store", "forecast").squeeze()
    assert ours.ghi_model.values[:36].sum() == pytest.approx(np.trapezoid(hrrr.dswrf.isel(x=2, y=2)), rel=0.02)
    assert np.isnan(ours.ghi.values[36:][ours.ghi_clear.values[36:] > 0]).all()


def test_era5_holds_single_hours_of_net_radiation(samples):
    path = samples / "forecast/data_stream-oper_stepType-accum.nc"
    run = latest_run(path, Grid(-74, -73, -40.5, -39.5, 0.25), LATER)
    first = run.fields["net"][0]
    assert list(run.fields) == ["net"]
    assert first.duration_s == 3600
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
    lat, lon = middle_node(cloud_only, 2)
    one_cell = Grid(lon, lon + 0.01, lat, lat + 0.01, 0.01)
    forecast(tucson(tmp_path, tmp_path / "overcast.nc", one_cell), datetime(2019, 5, 15))
    noon = open_product(tmp_path / "store", "forecast").squeeze().isel(lead_time=19)
    assert float(noon.ghi / noon.ghi_clear) == pytest.approx(0.4, abs=0.04)  # Zillman's overcast


@pytest.mark.parametrize(
    ("grid", "least_mj_m2", "most_mj_m2"),
    [(Grid(-1, 0, 52, 53, 0.5), 3.5, 17.9), (Grid(75, 76, 26, 27, 0.5), 24.5, 69.1)],
)
def test_of_two_regions_in_a_file_the_grids_is_taken(samples, grid, least_mj_m2, most_mj_m2):
    """The limits are the extremes of each region's energy since the run began."""
    run = latest_run(samples / "forecast/ifs-ssrd-two-regions.grib", grid, LATER)
    (block,) = run.at_cells(grid, grid.whole)["ghi"]
    assert block.duration_s == 60 * 3600
    assert least_mj_m2 < block.values.mean() * block.duration_s / 1e6 < most_mj_m2


def test_net_radiation_becomes_ghi_by_the_albedo(samples):
    path = samples / "forecast/data_stream-oper_stepType-accum.nc"
    grid = Grid(-74, -73, -40.5, -39.5, 0.25)
    init = datetime(2000, 1, 1, 12, tzinfo=UTC)

    run = driving_run(WeatherModelSource(path=path, albedo=0.2), grid, init)
    assert list(run.fields) == ["ghi"]
    assert run.fields["ghi"][0].values[0] == pytest.approx(951296 / 3600 / 0.8)
    with pytest.raises(SunfieldError, match="net radiation"):
        driving_run(WeatherModelSource(path=path), grid, init)


@pytest.mark.usefixtures("impatient", "bare")
def test_a_busy_server_is_waited_for_and_then_the_mirror_is_asked(tmp_path, monkeypatch):
    noon = datetime(2024, 6, 1, 12)
    asked = []

    def busy_at_first(request):
        asked.append(time.monotonic())
        if len(asked) == 1:
            return request.reply(b"", 429, {"Retry-After": 1})
        return ecmwf_mock.answer(request)

    with mock_service(busy_at_first) as server, mock_service(ecmwf_mock.answer) as mirror:
        monkeypatch.setattr("sunfield.forecast.ecmwf.ROOT", server.url)
        monkeypatch.setattr("sunfield.forecast.ecmwf.MIRROR", mirror.url)
        forecast(write_config(tmp_path), noon)
        assert asked[1] - asked[0] >= 1
        assert not mirror.requests
        server.answer = lambda request: request.reply(b"", 503, {"Retry-After": "Sat, 01 Jun 2024 12:00:00 GMT"})
        forecast(write_config(tmp_path), noon, str(tmp_path / "mirrored"))
    xr.testing.assert_equal(
        open_product(tmp_path / "store", "forecast"), open_product(tmp_path / "mirrored", "forecast")
    )
