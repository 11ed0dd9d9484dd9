"""The `himawari` source against a real S3 server. The one real sample is thermal, and is relabelled as band 3."""

import bz2
import errno
import tempfile

import numpy as np
import pytest

from sunfield import SunfieldError
from sunfield.grid import Grid
from sunfield.imagery.agency import hsd
from sunfield.imagery.scenes import THERMAL
from sunfield.remote.public_bucket import PublicBucket
from tests.imagery import ahi
from tests.imagery.agency import best_shift, cached_bytes, nearest_pixels_by_satpy, only_image, scenes_from, source

pytestmark = pytest.mark.usefixtures("impatient")
IN_SEGMENT_8 = Grid(west=139.0, east=140.0, south=-31.0, north=-30.0, step=0.1)
EARLY_IN_SEGMENT_8 = Grid(west=139.0, east=140.0, south=-23.0, north=-22.0, step=0.1)


def put(s3_server, satellite, stamp, band, segment, of=10, data=b"x"):
    """Put a segment of band 3 or 13, at its full resolution."""
    hectometres = {3: 5, 13: 20}[band]
    name = ahi.name(stamp, band, hectometres, segment, of).replace("H08", f"H0{satellite}")
    put_file(s3_server, name, data)


def put_file(s3_server, name, data=b"x"):
    """Put a file where NOAA would, going by its name."""
    _, satellite, day, time_of_day, *_ = name.split("_")
    bucket = satellite.replace("H0", "noaa-himawari")
    key = f"AHI-L1b-FLDK/{day[:4]}/{day[4:6]}/{day[6:]}/{time_of_day}/{name}"
    s3_server.client().put_object(Bucket=bucket, Key=key, Body=data)


def resolutions_and_segments(scene):
    """Return the end of each file's name, such as R05_S0810."""
    return [file.partition("_FLDK_")[2].removesuffix(".DAT.bz2") for file in scene.files]


def himawari(s3_server, grid, **table):
    return source(grid, kind="himawari", endpoint=s3_server.environment["AWS_ENDPOINT_URL"], **table)


def test_only_the_grids_segments_are_taken_and_the_spare_satellite_stands_in(s3_server):
    for segment in range(1, 11):
        put(s3_server, satellite=9, stamp="20251011_0100", band=3, segment=segment)
        put(s3_server, satellite=8, stamp="20251011_0200", band=3, segment=segment)
    put(s3_server, satellite=9, stamp="20251011_0110", band=3, segment=8)
    # JMA's segments 8 and 9 meet at 32.3°S on the central meridian.
    grid = Grid(west=139.0, east=142.0, south=-35.0, north=-30.0, step=0.1)

    scenes = scenes_from(himawari(s3_server, grid), "2025-10-11 01:00", hours=2)

    assert [scene.name for scene in scenes] == ["HS_H09_20251011_0100", "HS_H09_20251011_0110", "HS_H08_20251011_0200"]
    assert resolutions_and_segments(scenes[0]) == ["R05_S0810", "R05_S0910"]
    assert scenes[1].problem == "the archive lacks band B03 segment 9"


def test_places_times_and_the_suns_distance(samples, s3_server):
    (path,) = (samples / "imagery/himawari-hsd").iterdir()
    relabelled = bytearray(ahi.sample(samples))
    ahi.set_band(relabelled, 3)
    # Every pixel has an albedo of 0.002 * (0 * count + 200) = 0.4.
    ahi.set_solar_calibration(relabelled, albedo_per_radiance=0.002, updated_gain=0, updated_offset=200)
    put(s3_server, satellite=8, stamp="20160706_0800", band=3, segment=1, of=1, data=bz2.compress(relabelled))
    put(s3_server, satellite=8, stamp="20160706_0800", band=13, segment=1, of=1, data=path.read_bytes())
    grid = Grid(west=126.0, east=130.0, south=18.0, north=22.0, step=0.02)

    image = only_image(himawari(s3_server, grid, thermal_infrared=True), "2016-07-06 08:00")

    assert image.reflectance == pytest.approx(0.4 * 1.01675**2, rel=1e-3)  # two days after aphelion
    assert image.scan.seconds_per_degree < 0
    ours = image.infrared[THERMAL].reshape(grid.shape)
    theirs = nearest_pixels_by_satpy(path, "ahi_hsd", "B13", grid)
    assert best_shift(ours, theirs, reach=1) == (0, 0)
    assert ours.mean() == pytest.approx(theirs.mean(), abs=0.05)


@pytest.mark.parametrize(
    ("step", "copy"), [(0.05, "R20"), (0.025, "R20"), (0.01, "R10"), (0.005, "R05"), (0.002, "R05")]
)
def test_of_three_copies_the_coarsest_that_serves_the_grid_is_taken(s3_server, step, copy):
    for hectometres in (5, 10, 20):
        put_file(s3_server, ahi.name("20170101_0300", band=3, hectometres=hectometres, segment=1, of=1))
    grid = Grid(west=151.0, east=151.1, south=-34.0, north=-33.9, step=step)
    (scene,) = scenes_from(himawari(s3_server, grid), "2017-01-01 03:00")
    assert resolutions_and_segments(scene) == [f"{copy}_S0101"]


@pytest.fixture(scope="module")
def segments(samples, s3_server, tmp_path_factory):
    """Put two whole segments of two bands into the bucket, and return a folder that holds them too."""
    folder = tmp_path_factory.mktemp("ahi")
    for band, segment in ((3, 8), (3, 9), (13, 8), (13, 9)):
        data = bz2.compress(ahi.unpacked(ahi.sample(samples), band, hectometres=20, segment=segment))
        name = ahi.name("20160707_0800", band, hectometres=20, segment=segment)
        put_file(s3_server, name, data)
        # satpy takes a packed file of band 3 only if its name says R05.
        (folder / name.replace("B03_FLDK_R20", "B03_FLDK_R05")).write_bytes(data)
    return folder


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    """Return an empty folder that takes the place of the system's temporary one."""
    folder = tmp_path / "tmp"
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


def test_whole_segments_read_as_in_satpy_and_no_copy_is_left(segments, s3_server, temporary, tmp_path):
    # It reaches from the end of one segment into the start of the next.
    grid = Grid(west=139.0, east=142.0, south=-34.0, north=-31.0, step=0.025)
    ours = only_image(himawari(s3_server, grid, thermal_infrared=True), "2016-07-07 08:00")
    local = source(grid, kind="satpy", reader="ahi_hsd", path=segments, thermal_infrared=True)
    theirs = only_image(local, "2016-07-07 08:00")

    assert np.isfinite(ours.reflectance).all()
    np.testing.assert_allclose(ours.reflectance, theirs.reflectance, atol=1e-3)
    np.testing.assert_allclose(ours.infrared[THERMAL], theirs.infrared[THERMAL], atol=0.1)
    assert vars(ours.scan) == pytest.approx(vars(theirs.scan), abs=0.02)
    assert not list(temporary.iterdir())
    assert cached_bytes(tmp_path) < 10 * grid.whole.size


@pytest.fixture
def downloaded(monkeypatch):
    """Return a list that gains the length of each download."""
    lengths = []
    read = PublicBucket.read

    def counted(*arguments):
        content = read(*arguments)
        lengths.append(len(content))
        return content

    monkeypatch.setattr(PublicBucket, "read", counted)
    return lengths


def on_grid_from_unpacked(content, grid):
    return hsd.on_grid([hsd.Segment.of(content, number=8, count=10)], grid)


def test_only_the_start_of_a_segment_is_fetched_for_lines_near_it(segments, s3_server, downloaded):
    archive = himawari(s3_server, EARLY_IN_SEGMENT_8)
    (scene,) = scenes_from(archive, "2016-07-07 08:00")
    (image,) = archive.read([scene])

    packed = next(segments.glob("*B03*S0810*")).read_bytes()
    assert downloaded == [scene.download_bytes]
    assert scene.download_bytes < 0.6 * len(packed)
    np.testing.assert_array_equal(image.reflectance, on_grid_from_unpacked(bz2.decompress(packed), EARLY_IN_SEGMENT_8))


def test_a_segment_is_fetched_whole_if_its_start_falls_short(samples, s3_server, downloaded):
    # All but the first 170 lines pack to nearly nothing.
    counts = np.full((550, 5500), 400)
    counts[:170] = np.random.default_rng(0).integers(100, 900, (170, 5500))
    content = ahi.unpacked(ahi.sample(samples), band=3, hectometres=20, segment=8, counts=counts)
    packed = bz2.compress(content)
    put_file(s3_server, ahi.name("20160709_0800", band=3, hectometres=20, segment=8), packed)

    image = only_image(himawari(s3_server, EARLY_IN_SEGMENT_8), "2016-07-09 08:00")

    assert downloaded[1:] == [len(packed)]
    np.testing.assert_array_equal(image.reflectance, on_grid_from_unpacked(content, EARLY_IN_SEGMENT_8))


def test_a_full_disk_is_not_taken_for_damage(segments, temporary, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("shutil.copyfileobj", full)
    local = source(IN_SEGMENT_8, kind="satpy", reader="ahi_hsd", path=segments)
    with pytest.raises(SunfieldError, match="no room"):
        only_image(local, "2016-07-07 08:00")
    assert not list(temporary.iterdir())


def test_damage_is_named(samples, s3_server):
    whole = ahi.unpacked(ahi.sample(samples), band=3, hectometres=20, segment=8, counts=400)
    faulty_by_stamp = {
        "20160708_0800": b"x",
        "20160708_0810": bz2.compress(whole[:500_000]),  # cut before it was packed
        "20160708_0820": bz2.compress(whole)[:-60],  # cut afterwards
        "20160708_0830": whole[:2000],  # cut, and never packed
    }
    for stamp, data in faulty_by_stamp.items():
        put_file(s3_server, ahi.name(stamp, band=3, hectometres=20, segment=8), data)

    archive = himawari(s3_server, IN_SEGMENT_8)
    images = list(archive.read(scenes_from(archive, "2016-07-08 08:00")))

    assert len(images) == 4
    for image in images:
        assert ".DAT.bz2 is damaged" in image.reason
        assert not image.try_again
