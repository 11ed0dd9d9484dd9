"""The `satpy` source, on real HRIT, HSD and ABI files, and on small files in other real formats."""

import itertools
import shutil

import h5py
import numpy as np
import pvlib
import pytest
import xarray as xr
from satpy.readers.seviri_l1b_native_hdr import hrit_prologue

from sunfield.errors import SunfieldError
from sunfield.grid import Grid
from sunfield.physics.geometry import ViewGeometry
from tests.imagery.agency import best_shift, land, only_image, source

SCAN = "2016-04-28 12:30"
NORTH_SEA = Grid(west=-2.0, east=10.0, south=51.0, north=58.0, step=0.05)


def hrit(samples, grid=NORTH_SEA, folder=None, **table):
    return source(grid, kind="satpy", reader="seviri_l1b_hrit", path=folder or samples / "imagery/seviri-hrit", **table)


def hrit_reflectance(samples, grid, **options):
    return only_image(hrit(samples, grid, **options), SCAN).reflectance.reshape(grid.shape)


def with_prologue(samples, folder, change):
    """Copy the scan's files into the folder, and let `change` alter the prologue's record in place."""
    for path in (samples / "imagery/seviri-hrit").glob("*2016*"):
        data = bytearray(path.read_bytes())
        if "PRO" in path.name:
            change(np.frombuffer(data, hrit_prologue, offset=len(data) - hrit_prologue.itemsize))
        (folder / path.name).write_bytes(data)
    return folder


def test_coasts_lie_in_place(samples):
    grid = Grid(west=-6.0, east=0.0, south=46.0, north=49.0, step=0.05)  # Brittany and Biscay
    image = hrit_reflectance(samples, grid)
    without_clouds = np.where(image < 0.13, image, np.nan)
    assert best_shift(without_clouds, land(grid), reach=2) == (0, 0)


def test_hrv_lies_where_the_narrow_channel_does(samples):
    grid = Grid(west=5.0, east=12.0, south=63.5, north=66.0, step=0.05)
    narrow = hrit_reflectance(samples, grid, channel="VIS006")
    broad = hrit_reflectance(samples, grid, channel="HRV")
    assert best_shift(broad, narrow, reach=1) == (0, 0)


def test_the_scan_has_line_times_and_the_actual_position(samples):
    scan = only_image(hrit(samples), SCAN).scan
    assert (scan.platform, scan.satellite_lon, scan.satellite_lat) == ("Meteosat-9", 9.6, -0.3)
    # The radiometer takes three lines of 3 km at each turn, at 100 turns a minute, going north.
    assert scan.seconds_per_degree == pytest.approx(0.6 / np.degrees(9 / 35786), rel=0.01)

    north_deg = ViewGeometry.of(NORTH_SEA.outline(), 9.5).north_deg.mean()
    seconds_past_the_half_hour = (scan.unix_seconds + north_deg * scan.seconds_per_degree) % 1800
    assert 175 < seconds_past_the_half_hour < 256


def test_the_displacement_before_2017_is_corrected_once_and_by_the_flag(samples, tmp_path):
    def corrected(prologue):
        prologue["GeometricProcessing"]["EarthModel"]["TypeOfEarthModel"] = 2

    grid = Grid(west=9.0, east=10.0, south=53.0, north=54.0, step=0.004)
    flagged_as_shifted = hrit_reflectance(samples, grid)
    flagged_as_corrected = hrit_reflectance(samples, grid, folder=with_prologue(samples, tmp_path, corrected))

    def mismatch(cells_north_and_east):
        moved = np.roll(flagged_as_corrected, cells_north_and_east, axis=(0, 1))
        return np.abs(moved - flagged_as_shifted)[20:-20, 20:-20].mean()

    # At 53.5°N, 1.5 km of the projection is 0.024° east and 0.030° south.
    shifts = itertools.product(range(-18, 19), range(-14, 15))
    assert min(shifts, key=mismatch) == pytest.approx((-7.5, 6), abs=1)


def test_infinite_gsics_coefficients_fall_back_to_nominal_and_say_so(samples, tmp_path):
    def infinite(prologue):
        for name in ("GSICSCalCoeff", "GSICSOffsetCount"):
            prologue["RadiometricProcessing"]["MPEFCalFeedback"][name] = np.inf

    folder = with_prologue(samples, tmp_path, infinite)
    image = only_image(hrit(samples, folder=folder, options={"calib_mode": "GSICS"}), SCAN)
    np.testing.assert_array_equal(image.reflectance, only_image(hrit(samples), SCAN).reflectance)
    assert "GSICS coefficients gave no values" in image.notes[0]


def test_mistakes_are_named(samples):
    assert "the channel at 10.6 µm is missing" in only_image(hrit(samples, thermal_infrared=True), SCAN).reason
    assert "is in K, not % or 1" in only_image(hrit(samples, channel="IR_039"), SCAN).reason
    assert "does not overlap" in only_image(hrit(samples), "2008-07-15 09:00").reason
    for reader, message in (("ahi_hsd", "is named as ahi_hsd expects"), ("sevirii", "cannot load the reader")):
        with pytest.raises(SunfieldError, match=message):
            source(NORTH_SEA, kind="satpy", reader=reader, path=samples / "imagery/seviri-hrit").holdings()


def test_level_2_reflectance_is_not_scaled_twice(samples, tmp_path):
    level_1 = next((samples / "imagery/abi-l1b").glob("*M6C01_G17*"))
    level_2 = shutil.copyfile(level_1, tmp_path / level_1.name.replace("L1b-Rad", "L2-CMIP"))
    with h5py.File(level_2, "r+") as file:
        file.move("Rad", "CMI")
        for name in ("scale_factor", "add_offset"):
            file["CMI"].attrs[name] *= file["kappa0"][()]
        file["CMI"].attrs["units"] = np.bytes_("1")
    grid = Grid(west=-122.5, east=-122.0, south=37.5, north=38.0, step=0.05)

    def reflectance(reader, path):
        files = source(grid, kind="satpy", reader=reader, path=path, channel="C01")
        return only_image(files, "2019-10-27 20:00").reflectance

    from_level_1 = reflectance("abi_l1b", level_1)
    assert 0.05 < from_level_1.mean() < 0.2
    np.testing.assert_allclose(reflectance("abi_l2_nc", level_2), from_level_1, atol=1e-4)


def write_mviri(folder):
    """Write a small disc of the climate record, with a reflectance of 0.5, scanned in 25 minutes from 12:00."""
    start = np.datetime64("2000-03-21T12:00", "s").astype(int)
    line_seconds = np.linspace(0, 1500, 100, dtype=np.uint32)
    pixel_seconds = np.repeat(line_seconds[:, None], 100, axis=1)
    variables = {
        "toa_bidirectional_reflectance_vis": (("y", "x"), np.full((200, 200), 0.5, np.float32)),
        "quality_pixel_bitmask": (("y", "x"), np.zeros((200, 200), np.uint8)),
        "time_ir_wv": (("y_ir_wv", "x_ir_wv"), pixel_seconds, {"add_offset": start, "_FillValue": 2**32 - 1}),
        # satpy's reader needs the rest to be there.
        "covariance_spectral_response_function_vis": (("srf_size", "other"), np.zeros((1, 1))),
        "channel_correlation_matrix_independent": (("channel", "other"), [[0.0]]),
        "channel_correlation_matrix_structured": (("channel", "other"), [[0.0]]),
        "distance_sun_earth": 1.0,
        "solar_irradiance_vis": 1.0,
    }
    for coefficient in ("a", "b", "bt_a", "bt_b"):
        variables[f"{coefficient}_ir"] = 1.0
        variables[f"{coefficient}_wv"] = 1.0

    coords = {"y": range(200), "x": range(200), "y_ir_wv": range(100), "x_ir_wv": range(100)}
    path = folder / "MVIRI_FCDR-EASY_L15_MET7-E0000_200003211200_200003211230_0200.nc"
    xr.Dataset(variables, coords).to_netcdf(path)


def test_mviri_is_multiplied_back_by_the_cosine_and_not_trusted_at_low_sun(tmp_path):
    write_mviri(tmp_path)
    grid = Grid(west=0.0, east=80.0, south=0.0, north=1.0, step=1.0)
    mviri = source(grid, kind="satpy", reader="mviri_l1b_fiduceo_nc", path=tmp_path)

    image = only_image(mviri, "2000-03-21 12:00")

    zenith = pvlib.solarposition.spa_python("2000-03-21 12:12:37Z", latitude=0.5, longitude=59.5).zenith.item()
    assert image.reflectance[59] == pytest.approx(0.5 * np.cos(np.radians(zenith)), abs=0.002)
    assert np.isnan(image.reflectance[79])
