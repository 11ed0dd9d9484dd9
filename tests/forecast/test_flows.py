import io
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from flows.deployments import deployments
from flows.forward import forecast, nowcast
from flows.production import daily
from flows.validation import validate
from schemas.loading import load_config
from sunfield import SunfieldError, open_product
from sunfield.atmosphere.aeronet import Photometer
from sunfield.forecast.verification import aerosol_errors
from tests.atmosphere.cams_mock import KEY, AtmosphereStore
from tests.forecast import ecmwf_mock
from tests.loopback import mock_service
from tests.support import contents, day, images, write_config, write_domain, write_images

pytestmark = pytest.mark.usefixtures("prefect_api")
NOON = datetime(2024, 6, 1, 12, tzinfo=UTC)
#: The hours of the forecast from `NOON` are numbers 36 to 108 of these.
HOURS = pd.date_range("2024-05-31", "2024-06-05", freq="h", tz="UTC", name="time")
MAST = '[[stations]]\npath = "mast.csv"\nlatitude = 47.35\nlongitude = 2.45\nstamp = "start"\n'


def test_a_nowcast_sees_no_later_image_and_leaves_the_day_alone(tmp_path):
    config = write_domain(tmp_path, [-1, 0])
    daily(config, day(0), str(tmp_path / "plain"))
    assert nowcast(config, NOON.replace(hour=14, minute=10)) == NOON.replace(hour=14)
    nowcast(config, NOON)
    daily(config, day(0))
    assert contents(tmp_path / "store/slots.zarr") == contents(tmp_path / "plain/slots.zarr")
    nowcast(config, NOON)
    assert nowcast(config, NOON.replace(hour=1)) is None

    ours = xr.open_zarr(tmp_path / "store/nowcast.zarr")
    assert ours.ghi.dims == ("init_time", "lead_time", "lat", "lon")
    assert ours.sizes["init_time"] == 2
    assert ours.lead_time.values[-1] == np.timedelta64(4, "h")
    ours = ours.sel(init_time="2024-06-01 12:00")
    slots = open_product(tmp_path / "store", "slots")
    np.testing.assert_allclose(ours.ghi[0], slots.ghi.sel(time="2024-06-01 12:00"), atol=40)

    write_images(tmp_path, images(day(0)).sel(time=slice(None, "2024-06-01 12:00")), str(day(0)))
    nowcast(config, NOON, str(tmp_path / "early"))
    np.testing.assert_array_equal(open_product(tmp_path / "early", "nowcast").ghi[0], ours.ghi)
    with pytest.raises(SunfieldError, match="no usable image"):
        nowcast(config, NOON.replace(hour=15), str(tmp_path / "early"))


def test_ecmwf_and_cams_make_a_forecast_that_is_blended_verified_and_traded(tmp_path, monkeypatch, impatient, command):
    write_domain(tmp_path, [0, 1])
    cams = AtmosphereStore(0.43)  # in June CAMS lies 0.13 above AERONET there, and is corrected
    with mock_service(ecmwf_mock.answer) as ecmwf, mock_service(cams) as ads:
        monkeypatch.setenv("CDSAPI_KEY", KEY)
        monkeypatch.setenv("CDSAPI_URL", ads.url)
        extra = f'[forecast]\nendpoint = "{ecmwf.url}"\n{MAST}'
        forecast(write_config(tmp_path, f"{extra}[atmosphere]\ncams = true"), NOON, str(tmp_path / "alone"))

        config = write_config(tmp_path, extra)
        nowcast(config, NOON)
        forecast(config, NOON)
        with pytest.raises(SunfieldError, match="no complete run"):
            forecast(config, NOON.replace(hour=6))  # the run of 00 UTC is not out yet
    assert cams.orders[0]["time"] == ["00:00"]

    alone = at_mast(tmp_path / "alone", "forecast")
    block_means = alone.ghi_model.values[:72].reshape(-1, 3).mean(axis=1)
    blocks_from_noon = np.tile(np.roll(ecmwf_mock.BLOCKS, -4), 3)
    np.testing.assert_allclose(block_means, blocks_from_noon, atol=0.2)
    np.testing.assert_allclose(alone.aod550, 0.3, atol=0.03)

    blended = at_mast(tmp_path / "store", "forecast")
    seen = at_mast(tmp_path / "store", "nowcast")
    assert alone.dni[24] < blended.dni[24] - 50  # a cloudless noon, in hazier air than the default
    assert float(blended.ghi[0]) == pytest.approx(float(seen.ghi[:2].mean()), rel=0.03)
    assert float(blended.ghi[5]) == pytest.approx(float(blended.ghi_model[5]), abs=0.1)

    check_aerosol_is_verified(tmp_path / "alone")
    check_irradiance_is_verified(tmp_path, config)
    check_the_bid_takes_the_forecast(tmp_path, command)


def at_mast(store, product):
    return open_product(store, product).isel(init_time=0, lat=3, lon=4)


def check_aerosol_is_verified(store):
    photometer = Photometer("Roof", 47.35, 2.45, 0, pd.DataFrame({"aod550": 0.2}, HOURS))
    aerosol = aerosol_errors(open_product(store, "forecast"), [photometer])
    assert aerosol.pairs.tolist() == [24, 24, 24, 1]
    np.testing.assert_allclose(aerosol.bias, float(at_mast(store, "forecast").aod550[0]) - 0.2, atol=0.002)


def check_irradiance_is_verified(folder, config):
    """Check the report for a mast that measures 10 W/m2 less than the forecast, after a darker day."""
    predicted = pd.Series(at_mast(folder / "store", "forecast").ghi.values, HOURS[36:109], name="ghi")
    day_before = predicted.iloc[:24].shift(-24, "h") * 0.8
    pd.concat([day_before, predicted - 10]).to_csv(folder / "mast.csv")

    daily(config, day(0))
    validate(config)

    results = folder / "store/validation/2024-06-01_2024-06-01"
    skill = pd.read_csv(results / "forecast.csv").query("sky == 'all'")
    np.testing.assert_allclose(skill[["bias", "rmse"]], 10, atol=0.01)
    assert (skill.skill_over_persistence_percent > 50).all()
    assert pd.read_csv(results / "nowcast.csv").query("sky == 'all'").lead_hours.tolist() == [1, 2, 3, 4]
    assert "Skill over persistence" in (results / "report.html").read_text()


def check_the_bid_takes_the_forecast(folder, command):
    pd.Series(np.arange(24.0), HOURS[48:72], name="price").to_csv(folder / "prices.csv")
    result = command(
        "plant-schedule", folder / "prices.csv", "--store", folder / "store", "--lat", 47.35, "--lon", 2.45
    )
    bid = pd.read_csv(io.StringIO(result.stdout))
    np.testing.assert_allclose(bid.dni_forecast, at_mast(folder / "store", "forecast").dni[12:36])


def test_a_nowcast_to_s3_and_its_deployment(tmp_path, s3_store):
    config = write_domain(tmp_path, [0], extra="[forecast]\nnowcast = true\ndays_ahead = true")
    nowcast(config, NOON, s3_store)
    nowcast(config, NOON)
    xr.testing.assert_equal(xr.open_zarr(f"{s3_store}/nowcast.zarr"), xr.open_zarr(tmp_path / "store/nowcast.zarr"))
    served = {each.flow_name: each for each in deployments(tmp_path / "domain.toml", load_config(config, None), None)}
    assert served["nowcast"].schedules[0].schedule.cron == "*/30 * * * *"
    assert served["forecast"].entrypoint == "flows.forward.forecast"
