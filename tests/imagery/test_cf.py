"""The `cf` source, on one known field in many layouts, and on real files."""

import shutil
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr

from schemas.loading import load_config
from schemas.sources import CfSourceConfig
from sunfield import SunfieldError
from sunfield.grid import Grid
from sunfield.imagery.scenes import Unreadable

GRID = Grid(west=-1.0, east=1.0, south=50.0, north=51.0, step=0.25)
TIMES = pd.date_range("2024-01-03 12:00", periods=2, freq="15min")
#: What is added to the true field at each of the times.
BRIGHTENING = np.array([0, 0.1])

HEIGHT_M = 35_785_831
GEOS = pyproj.CRS(f"+proj=geos +lon_0=9.5 +h={HEIGHT_M} +ellps=WGS84")
X_M = np.arange(-5e5, -8.5e5, -1000.0)
Y_M = np.arange(4.45e6, 4.68e6, 1000.0)


def truth(lat, lon):
    return 0.3 + 0.1 * (lat - 50) + 0.05 * lon


def regular():
    """Return the images on axes of latitude and longitude."""
    lat = np.arange(49.525, 51.5, 0.05)
    lon = np.arange(-1.475, 1.5, 0.05)
    field = xr.Dataset(coords={"time": TIMES, "lat": lat, "lon": lon})
    return field.assign(r=truth(field.lat, field.lon) + xr.DataArray(BRIGHTENING, dims="time"))


def projected_lat_lon():
    to_degrees = pyproj.Transformer.from_crs(GEOS, GEOS.geodetic_crs, always_xy=True)
    lon, lat = to_degrees.transform(*np.meshgrid(X_M, Y_M))
    return lat, lon


def projected(metres_per_unit=1.0, units="m"):
    """Return the images in the satellite's projection, with a grid mapping."""
    lat, lon = projected_lat_lon()
    values = truth(lat, lon) + BRIGHTENING[:, None, None]
    return xr.Dataset(
        data_vars={
            "r": (("time", "y", "x"), values, {"grid_mapping": "geos"}),
            "geos": ((), 0, GEOS.to_cf()),
        },
        coords={
            "time": TIMES,
            "x": ("x", X_M / metres_per_unit, {"units": units}),
            "y": ("y", Y_M / metres_per_unit, {"units": units}),
        },
    )


def swath():
    """Return the images with a latitude and a longitude for every pixel, whose dimensions differ in order."""
    lat, lon = projected_lat_lon()
    # Space, as archives mark it.
    lat[:3] = 2.1e9
    lon[:3] = np.nan
    bare = projected().drop_vars(["x", "y", "geos"]).drop_attrs().rename(y="line", x="element")
    return bare.assign(Latitude=(("line", "element"), lat), Longitude=(("element", "line"), lon.T))


def read(path, grid=GRID, **options):
    table = {"kind": "cf", "path": path, "variable": "r", "wavelength_um": 0.64, "satellite_longitude": 0} | options
    source = CfSourceConfig(**table).build(grid)
    scenes = source.scenes(datetime(2000, 1, 1, tzinfo=UTC), datetime(2030, 1, 1, tzinfo=UTC))
    return list(source.read(scenes))


def assert_true_to_place(images):
    expected = truth(GRID.lat[:, None], GRID.lon).ravel() + BRIGHTENING[:, None]
    np.testing.assert_allclose([image.reflectance for image in images], expected, atol=1e-3)
    assert [image.scan.unix_seconds for image in images] == [time.timestamp() for time in TIMES]


LAYOUTS = {
    "plain": regular,
    "descending": lambda: regular().isel(lat=slice(None, None, -1), lon=slice(None, None, -1)),
    "transposed": lambda: regular().transpose("lon", "time", "lat"),
    "0 to 360": lambda: regular().assign_coords(lon=regular().lon % 360),
    "0 to 360, sorted": lambda: regular().assign_coords(lon=regular().lon % 360).sortby("lon"),
    "capitals": lambda: regular().rename(lat="LATITUDE", lon="Longitude", time="Time", r="R"),
    "one band": lambda: regular().expand_dims(band=[2]),
    "metres": projected,
    "kilometres": lambda: projected(1000, "km").transpose("x", "y", "time"),
    "radians": lambda: projected(HEIGHT_M, "rad"),
    "swath": swath,
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_image(tmp_path, layout):
    LAYOUTS[layout]().to_netcdf(tmp_path / "a.nc")
    assert_true_to_place(read(tmp_path / "a.nc"))


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("zarr_format", [2, 3])
def test_zarr_plain_and_zipped(tmp_path, zarr_format):
    regular().to_zarr(tmp_path / "a.zarr", zarr_format=zarr_format)
    assert_true_to_place(read(tmp_path / "a.zarr"))

    shutil.make_archive(tmp_path / "flat", "zip", root_dir=tmp_path / "a.zarr")
    assert_true_to_place(read(tmp_path / "flat.zip"))

    shutil.make_archive(tmp_path / "nested", "zip", root_dir=tmp_path, base_dir="a.zarr")
    assert_true_to_place(read(tmp_path / "nested.zip"))


def test_a_folder_of_single_images_with_scalar_times(tmp_path):
    # The names sort against the order of time.
    regular().isel(time=0).to_netcdf(tmp_path / "1.nc")
    regular().isel(time=1).to_netcdf(tmp_path / "0.nc")
    assert_true_to_place(read(tmp_path))


def test_counts_are_calibrated_to_one_astronomical_unit(tmp_path):
    regular().assign(r=lambda data: xr.full_like(data.r, 300)).to_netcdf(tmp_path / "a.nc")
    image = read(tmp_path / "a.nc", scale=0.001, offset=-0.1, sun_distance_corrected=False, scan_offset_seconds=-80)[0]

    perihelion_au = 0.98331
    np.testing.assert_allclose(image.reflectance, 0.2 * perihelion_au**2, rtol=1e-4)
    assert image.scan.unix_seconds == TIMES[0].timestamp() - 80


def test_finer_pixels_are_averaged_and_cells_beyond_the_image_are_unknown(tmp_path):
    dataset = regular().sel(lon=slice(None, 0.5))
    dataset["r"] = xr.zeros_like(dataset.r).transpose("time", ...)
    dataset.r[:, ::5, ::5] = 1  # one of the 25 pixels in each cell
    dataset.to_netcdf(tmp_path / "a.nc")

    cells = read(tmp_path / "a.nc")[0].reflectance.reshape(GRID.shape)
    np.testing.assert_allclose(cells[:, :6], 1 / 25, atol=0.025)
    assert np.isnan(cells[:, 6:]).all()


@pytest.mark.parametrize("file_format", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_a_truncated_file_is_reported(tmp_path, file_format):
    for index in range(2):
        regular().isel(time=[index]).to_netcdf(tmp_path / f"{index}.nc", format=file_format, engine="netcdf4")
    second = tmp_path / "1.nc"
    second.write_bytes(second.read_bytes()[:-200])

    good, bad = read(tmp_path)
    assert np.isfinite(good.reflectance).all()
    assert isinstance(bad, Unreadable)
    assert "truncated" in bad.reason


@pytest.mark.parametrize(
    ("dataset", "remedy"),
    [
        (lambda: regular().rename(r="vis"), "set source.variable to one of: vis"),
        (lambda: regular().expand_dims(band=[1, 2]), r"source.select = \{ band"),
        (lambda: projected().drop_vars("geos"), "set source.crs"),
        (lambda: regular().assign_coords(time=[0, 1]), "CF units"),
    ],
)
def test_a_layout_that_needs_an_option_names_it(tmp_path, dataset, remedy):
    dataset().to_netcdf(tmp_path / "a.nc")
    with pytest.raises(SunfieldError, match=f"a.nc.*{remedy}"):
        read(tmp_path / "a.nc")


def test_real_zipped_channels(samples):
    crs = "+proj=geos +lon_0=9.5 +h=35785831 +a=6378169 +rf=295.488065897014"
    options = {
        "variable": "data",
        "select": {"variable": "VIS006"},
        "scale": 0.9489 / 1023,
        "offset": -0.011,
        "crs": crs,
    }
    images = read(samples / "imagery/seviri-zarr-zip/*.zip", **options)
    assert len(images) == 2
    # At a December noon here cos(zenith) is 0.28, and no cloud is much brighter than that.
    assert all(0.02 < image.reflectance.min() < image.reflectance.max() < 0.35 for image in images)


def test_satpys_cf_output_has_its_time_in_an_attribute(samples):
    config = load_config(samples.parent / "inputs/satpy-cf-no-time/domain.toml", None)
    files = config.source.build(config.grid.build())
    (scene,) = files.scenes(*config.calendar.span(config.start))
    assert scene.time.isoformat() == "2024-06-01T12:00:00+00:00"
    assert np.isfinite(next(files.read([scene])).reflectance).all()
