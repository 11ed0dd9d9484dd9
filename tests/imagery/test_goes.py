"""The `goes` source against a real S3 server that is laid out like NOAA's and holds real files."""

import functools
import shutil
from dataclasses import replace
from datetime import date, datetime

import h5py
import numpy as np
import pytest
import xarray as xr

from flows.production import daily
from sunfield import open_images
from sunfield.grid import Grid
from sunfield.imagery.agency.abi_file import Crop
from sunfield.imagery.scenes import SHORTWAVE, THERMAL, Unreadable
from sunfield.remote.retry import DownloadError
from tests.imagery.agency import best_shift, nearest_pixels_by_satpy, only_image, scenes_from, source
from tests.loopback import mock_service, relay_to

pytestmark = pytest.mark.usefixtures("impatient")
CALIFORNIA = Grid(west=-123.0, east=-120.0, south=36.5, north=39.0, step=0.02)
HOUR = "2019-10-27 20:00"


def put(s3_server, name, data=b"x"):
    """Put a file where NOAA would, going by its name."""
    _, product_and_band, satellite, start, _, _ = name.split("_")
    product = product_and_band[: len("ABI-L1b-RadC")]
    hour = datetime.strptime(start[: len("sYYYYDDDHH")], "s%Y%j%H")
    bucket = satellite.replace("G", "noaa-goes")
    s3_server.client().put_object(Bucket=bucket, Key=f"{product}/{hour:%Y/%j/%H}/{name}", Body=data)


def put_conus(s3_server, satellite, start, band="C02", mode=6, made="0"):
    """Put a file that can only be listed. `made` is the last digit of the time of its making."""
    stamp = f"{datetime.fromisoformat(start):%Y%j%H%M%S}"
    put(s3_server, f"OR_ABI-L1b-RadC-M{mode}{band}_G{satellite}_s{stamp}1_e{stamp}5_c{stamp}{made}.nc")


def name_at_hour(path, hour):
    """Return the name that a file of the scan at `HOUR` would have at another hour of that day."""
    return path.name.replace("s201930020", f"s2019300{hour}")


@pytest.fixture(scope="module")
def files(samples, s3_server):
    """Put all real files into the buckets, and return those of the scan at `HOUR` by band."""
    folder = samples / "imagery/abi-l1b"
    for path in sorted(folder.glob("*.nc")):
        put(s3_server, path.name, path.read_bytes())
    return {band: next(folder.glob(f"*{band}_G17_s2019300*")) for band in ("C01", "C05", "C13")}


@pytest.fixture
def goes(s3_server):
    defaults = {
        "kind": "goes",
        "endpoint": s3_server.environment["AWS_ENDPOINT_URL"],
        "position": "west",
        "sector": "mesoscale-1",
        "channel": "C01",
    }

    def build(grid=CALIFORNIA, **table):
        return source(grid, **(defaults | table))

    return build


@pytest.fixture
def conus(goes):
    return functools.partial(goes, position="east", sector="conus", channel="C02")


def test_values_and_places_agree_with_satpy(goes, files):
    fine = Grid(west=-122.6, east=-122.0, south=37.6, north=38.2, step=0.002)  # most cells lie within one pixel
    image = only_image(goes(fine, shortwave_infrared=True, thermal_infrared=True), HOUR)

    def assert_agrees(band, values, satpy_unit, tolerance):
        ours = values.reshape(fine.shape)
        theirs = nearest_pixels_by_satpy(files[band], "abi_l1b", band, fine) * satpy_unit
        assert np.mean(np.abs(ours - theirs) < tolerance) > 0.75
        assert best_shift(ours, theirs, reach=1) == (0, 0)

    assert_agrees("C01", image.reflectance, satpy_unit=0.01, tolerance=1e-4)
    assert_agrees("C05", image.infrared[SHORTWAVE], satpy_unit=0.01, tolerance=1e-4)
    assert_agrees("C13", image.infrared[THERMAL], satpy_unit=1, tolerance=0.01)


def test_the_scan_names_its_satellite_position_and_true_times(goes, files):
    scan = only_image(goes(), HOUR).scan
    assert scan.platform == "GOES-17"
    assert scan.satellite_lon == -137.2  # not the projection's origin, -137
    assert scan.wavelength_um == 0.47

    top_and_bottom_deg = np.degrees([0.115346, 0.087374])
    seconds_past_the_hour = (scan.unix_seconds + top_and_bottom_deg * scan.seconds_per_degree) % 3600
    assert seconds_past_the_hour == pytest.approx([27.5, 33.2], abs=0.2)  # as in the file's name


def test_a_coarse_grid_gets_the_mean_of_its_pixels(goes, files):
    coarse = replace(CALIFORNIA, step=0.1)
    ours = only_image(goes(coarse), HOUR).reflectance.reshape(25, 30)

    twenty_times_finer = replace(CALIFORNIA, step=0.005)
    percent = nearest_pixels_by_satpy(files["C01"], "abi_l1b", "C01", twenty_times_finer)
    expected = percent.reshape(25, 20, 30, 20).mean(axis=(1, 3)) / 100
    assert np.abs(ours - expected).mean() < 0.001


def test_only_the_chunks_over_the_grid_are_fetched_and_only_once(goes, files, s3_server, samples):
    night = next((samples / "imagery/abi-l1b").glob("*M6C02*"))
    with xr.open_dataset(night) as file:
        extent = file.geospatial_lat_lon_extent.attrs
    lat = round(extent["geospatial_lat_center"])
    lon = round(extent["geospatial_lon_center"])
    grid = Grid(west=lon, east=lon + 0.1, south=lat, north=lat + 0.1, step=0.02)

    with relay_to(s3_server.port) as relay:
        small = goes(grid, channel="C02", endpoint=relay.url)
        scenes = scenes_from(small, "2019-12-01 10:00")
        small.fetch(scenes)
        assert relay.bytes_served < night.stat().st_size / 3
        assert 1 / 1.5 < scenes[0].download_bytes / relay.bytes_served < 1.5

        relay.down = True
        (image,) = small.read(scenes)
    assert np.abs(image.reflectance).max() < 0.01


def test_a_long_run_fetches_the_same_image_in_another_process(goes, files, s3_server, monkeypatch, tmp_path):
    here = only_image(goes(thermal_infrared=True), HOUR)
    monkeypatch.setenv("SUNFIELD_CACHE", str(tmp_path / "empty"))
    monkeypatch.setattr("sunfield.imagery.agency.goes._SCANS_BEFORE_SIDE_PROCESSES", 0)
    monkeypatch.setattr("sunfield.imagery.agency.goes.usable_cores", lambda: 2)
    monkeypatch.setattr(Crop, "fetch", lambda *_: pytest.fail("it was fetched in this process"))

    long_run = goes(thermal_infrared=True)
    long_run.fetch(scenes_from(long_run, HOUR))
    aside = only_image(long_run, HOUR)
    np.testing.assert_array_equal(aside.reflectance, here.reflectance)
    np.testing.assert_array_equal(aside.infrared[THERMAL], here.infrared[THERMAL])
    assert aside.scan == here.scan


def test_quality_flags_and_negative_radiances(goes, files, s3_server, tmp_path):
    def put_flagged(band, hour, flag, count=None):
        path = shutil.copyfile(files[band], tmp_path / name_at_hour(files[band], hour))
        with h5py.File(path, "r+") as file:
            file["DQF"][...] = flag
            if count is not None:
                file["Rad"][...] = count
        put(s3_server, path.name, path.read_bytes())

    def is_usable(hour, flag):
        put_flagged("C01", hour, flag)
        return np.isfinite(only_image(goes(), f"2019-10-27 {hour}:00").reflectance).any()

    assert is_usable(hour=15, flag=1)  # conditionally usable
    assert not is_usable(hour=16, flag=2)  # out of range
    assert not is_usable(hour=17, flag=3)  # no value
    assert not is_usable(hour=18, flag=4)  # the focal plane was too warm

    put_flagged("C13", hour=15, flag=0, count=0)
    image = only_image(goes(thermal_infrared=True), "2019-10-27 15:00")
    # The lowest positive count, 36, is 0.0019 mW/m2/sr/cm-1, or 90 K by the file's Planck constants.
    assert image.infrared[THERMAL] == pytest.approx(89.6, abs=1)
    assert "negative radiances of C13" in image.notes[0]


def test_a_damaged_file_is_named(goes, files, s3_server):
    truncated = files["C01"].read_bytes()[:300_000]
    put(s3_server, name_at_hour(files["C01"], 22), truncated)
    image = only_image(goes(), "2019-10-27 22:00")
    assert "damaged in the archive" in image.reason
    assert not image.try_again


def test_an_hour_without_a_folder_is_a_gap_in_any_scan_mode(conus, s3_server):
    put_conus(s3_server, 16, "2021-03-01 10:01", mode=6)
    put_conus(s3_server, 16, "2021-03-01 12:02", mode=3)
    put_conus(s3_server, 16, "2021-03-01 12:02", mode=3, made="9")

    scenes = scenes_from(conus(), "2021-03-01 10:00", hours=4)
    # Of the two copies of the second scan, the one that was made later is taken.
    assert [scene.name[-5:] for scene in scenes] == ["00.nc", "09.nc"]


def test_the_satellite_follows_the_date(conus, s3_server):
    for satellite in (16, 19):
        put_conus(s3_server, satellite, "2025-04-07 10:01")
        put_conus(s3_server, satellite, "2025-04-07 18:01")
    put_conus(s3_server, 16, "2025-04-07 15:01")

    scenes = scenes_from(conus(), "2025-04-07", hours=24)
    # The handover is at 15:00, but GOES-19 has nothing in that hour.
    assert [scene.name.split("_")[2] for scene in scenes] == ["G16", "G16", "G19"]


def test_a_second_listing_sees_a_new_scene(conus, s3_server):
    listing = conus()
    put_conus(s3_server, 16, "2021-04-01 10:01")
    assert len(scenes_from(listing, "2021-04-01 10:00")) == 1
    put_conus(s3_server, 16, "2021-04-01 10:06")
    assert len(scenes_from(listing, "2021-04-01 10:00")) == 2


def test_a_missing_band_is_named(conus, s3_server):
    for band in ("C02", "C05"):
        put_conus(s3_server, 19, "2025-10-20 16:11", band)
    (scene,) = scenes_from(conus(shortwave_infrared=True, thermal_infrared=True), "2025-10-20 16:00")
    assert scene.problem == "the archive lacks band C13"


def test_a_failing_server_is_asked_a_bounded_number_of_times(goes, files):
    scenes = scenes_from(goes(), HOUR)
    with mock_service(lambda request: request.reply(status=503)) as server:
        with pytest.raises(DownloadError, match="4 attempts: the server answered 503"):
            scenes_from(goes(endpoint=server.url), HOUR)
        assert len(server.requests) == 4
        (image,) = goes(endpoint=server.url).read(scenes)
    assert isinstance(image, Unreadable)
    assert image.try_again


def test_a_daily_run_from_the_bucket(files, s3_server, tmp_path, prefect_api):
    config = tmp_path / "goes.toml"
    config.write_text(f"""
        store = "store"
        start = 2019-10-01
        slot_minutes = 5
        grid = {{ west = -122, east = -121, south = 37, north = 38, step = 0.05 }}

        [source]
        kind = "goes"
        position = "west"
        sector = "mesoscale-1"
        channel = "C01"
        shortwave_infrared = true
        thermal_infrared = true
        endpoint = "{s3_server.environment["AWS_ENDPOINT_URL"]}"

        [retrieval]
        history_days = 2
    """)

    daily(str(config), date(2019, 10, 27))

    noon = xr.open_zarr(tmp_path / "store/slots.zarr").sel(time=HOUR).load()
    assert 0.85 < (noon.ghi / noon.ghi_clear).median() < 1.1  # a cloudless day, with some smoke
    noon_slot = 144
    kelvin = open_images(tmp_path / "store", "2019-10-27")[THERMAL][noon_slot]
    assert 285 < kelvin.mean() < 310
