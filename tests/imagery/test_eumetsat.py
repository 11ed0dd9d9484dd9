"""The `eumetsat` source, with the real eumdac, against a mock of the Data Store."""

import itertools
import json
import logging
import threading
import time
from datetime import UTC, date, datetime, timedelta

import numpy as np
import psutil
import pyproj
import pytest

from flows.forward import nowcast
from flows.production import backfill
from sunfield import open_product
from sunfield.errors import FatalError
from sunfield.grid import Grid
from sunfield.imagery.agency import eumetsat
from sunfield.imagery.scenes import THERMAL
from sunfield.remote.retry import DownloadError
from tests.imagery import fci, seviri
from tests.imagery.agency import cached_bytes, cached_files, only_image, scenes_from, source
from tests.imagery.data_store import TOKEN, MockDataStore
from tests.loopback import mock_service
from tests.support import sunfield

pytestmark = pytest.mark.usefixtures("impatient")
GRID = Grid(west=4.0, east=8.0, south=52.0, north=54.0, step=0.05)
SECRET = "secret-51c9"


@pytest.fixture
def store(monkeypatch):
    monkeypatch.setenv("EUMETSAT_CONSUMER_KEY", "key")
    monkeypatch.setenv("EUMETSAT_CONSUMER_SECRET", SECRET)
    mock = MockDataStore()
    with mock_service(mock) as server:
        mock.server = server
        yield mock


def source_of(store, **table):
    return source(GRID, kind="eumetsat", endpoint=store.server.url, **table)


@pytest.fixture
def fetch(store, tmp_path):
    """Return a function that fetches one small product, and returns what is then in the cache."""
    store.add(datetime(2000, 6, 1, 12), {"image.nc": b"0123456789"})

    def run():
        mviri = source_of(store, collection="mviri")
        mviri.fetch(scenes_from(mviri, "2000-06-01 12:00"))
        return [path.read_bytes() for path in cached_files(tmp_path)]

    return run


def requested_bytes(request):
    first, last = request.headers["Range"].removeprefix("bytes=").split("-")
    return int(last) - int(first) + 1


def test_seviri_is_fetched_by_the_line_and_reads_as_the_hrit_does(store, samples, caplog):
    caplog.set_level(logging.DEBUG)
    data = seviri.native_file(samples)
    store.add(datetime(2016, 4, 28, 12, 30, 10), {"MSG2-SEVI-MSG15-0100-NA-20160428123416.448000000Z-NA.nat": data})

    image = only_image(source_of(store, collection="seviri-rapid-scan"), "2016-04-28 12:30")

    hrit = source(GRID, kind="satpy", reader="seviri_l1b_hrit", path=samples / "imagery/seviri-hrit")
    expected = only_image(hrit, "2016-04-28 12:30")
    assert np.abs(image.reflectance - expected.reflectance).max() < 0.02
    assert image.scan.unix_seconds == pytest.approx(expected.scan.unix_seconds, abs=2)

    fetched = sum(requested_bytes(request) for request in store.downloads())
    assert fetched < 0.08 * len(data)
    (scene,) = scenes_from(source_of(store, collection="seviri-rapid-scan"), "2016-04-28 12:30")
    assert scene.download_bytes == pytest.approx(fetched, rel=0.01)

    assert TOKEN not in caplog.text
    assert SECRET not in caplog.text


def test_a_day_of_rapid_scans_takes_three_pages(store):
    for slot in range(289):
        store.add(datetime(2020, 1, 1) + timedelta(minutes=5 * slot), {"a.nat": b""})
    scenes = scenes_from(source_of(store, collection="seviri-rapid-scan"), "2020-01-01", hours=24)

    assert len(scenes) == 288
    assert scenes[-1].time == datetime(2020, 1, 1, 23, 55, tzinfo=UTC)
    page_offsets = [request.query["si"] for request in store.server.requests if "si" in request.query]
    assert page_offsets == ["0", "100", "200"]


def test_fci_takes_the_chunks_over_the_grid_and_names_a_missing_one(store):
    chunks = {f"W_XX-FDHSI-FD--CHK-BODY---NC4E_0073_{number:04}.nc": b"" for number in range(1, 41)}
    store.add(datetime(2025, 6, 1, 12), chunks | {"W_XX-FDHSI-FD--CHK-TRAIL---NC4E_0073_0041.nc": b""})
    store.add(datetime(2025, 6, 1, 12, 10), {name: b"" for name in chunks if "0037" not in name})

    whole, lacking = scenes_from(source_of(store, collection="fci"), "2025-06-01 12:00")
    # From the equator, 52-54°N is 4,660-4,770 km up a disc of 11,136 km: in chunks 37 and 38.
    assert [file[-7:-3] for file in whole.files] == ["0037", "0038"]
    assert lacking.problem == "the archive lacks chunk 37"


@pytest.fixture(scope="module")
def fci_chunks(tmp_path_factory):
    return {number: fci.content(tmp_path_factory.mktemp("fci") / "chunk.nc", number) for number in (37, 38)}


def add_fci(store, chunks, *starts):
    """Add a scan of the same chunks at each time, each a little brighter than the one before."""
    for count, start in enumerate(starts):
        entries = {}
        for number, data in chunks.items():
            # The first is left as it is, as it may be damaged on purpose.
            if count > 0:
                data = fci.brightened(data, radiance=count / 10)
            entries[fci.name(start, number)] = data
        store.add(start, entries)


def write_fci_domain(folder, store, step, more=""):
    config = folder / "domain.toml"
    config.write_text(f"""
        store = "store"
        start = 2025-06-01
        slot_minutes = 10
        grid = {{ west = 4, east = 8, south = 52, north = 54, step = {step} }}
        source = {{ kind = "eumetsat", collection = "fci", endpoint = "{store.server.url}" }}
        retrieval = {{ history_days = 1 }}
        {more}
    """)
    return str(config)


def test_fci_values_lie_in_their_places_and_no_file_is_left_open(store, fci_chunks):
    add_fci(store, fci_chunks, datetime(2025, 6, 1, 12))
    add_fci(store, fci_chunks | {38: fci_chunks[38][:5000]}, datetime(2025, 6, 1, 12, 10))
    archive = source_of(store, collection="fci", thermal_infrared=True)

    image, damaged = archive.read(scenes_from(archive, "2025-06-01 12:00"))

    assert not [file for file in psutil.Process().open_files() if "CHK-BODY" in file.path]
    assert "cannot read it" in damaged.reason

    lon, lat = np.meshgrid(GRID.lon, GRID.lat)
    x_m, y_m = pyproj.Proj(proj="geos", h=fci.HEIGHT_M)(lon, lat)
    expected = fci.reflectance(east=x_m / fci.HEIGHT_M, north=y_m / fci.HEIGHT_M)
    np.testing.assert_allclose(image.reflectance, expected.ravel(), atol=3e-4)
    # 1.4388 * 955 / ln(1 + 1.191e-5 * 955^3 / 100)
    assert image.infrared[THERMAL] == pytest.approx(295.41, abs=0.02)
    assert image.scan.satellite_lon == -0.3
    assert image.scan.seconds_per_degree > 0


def test_fci_is_read_again_and_again_on_several_threads_and_tiles(store, fci_chunks, tmp_path, prefect_api):
    hours_and_minutes = itertools.product((5, 11, 17), (30, 40, 50))
    starts = [datetime(2025, 6, 1, hour, minute) for hour, minute in hours_and_minutes]
    add_fci(store, fci_chunks, *starts)
    config = write_fci_domain(tmp_path, store, step=0.0125, more="compute = { threads = 4 }")

    result = sunfield("run", config, "--date", "2025-06-01")

    assert result.returncode == 0, result.stderr
    manifest = json.loads((tmp_path / "store/sunfield.json").read_text())
    assert manifest["tile_shape"][1] < 320  # the grid's width
    slots = open_product(tmp_path / "store", "slots")
    assert np.isfinite(slots.cloud_index.sel(time="2025-06-01 11:50")).all()


def test_without_the_near_real_time_licence_a_nowcast_uses_the_other_scans(store, fci_chunks, tmp_path, bare, caplog):
    caplog.set_level(logging.INFO, "sunfield")
    starts = [datetime(2025, 6, 1, 11, 20) + timedelta(minutes=10 * number) for number in range(7)]
    add_fci(store, fci_chunks, *starts)
    config = write_fci_domain(tmp_path, store, step=0.1)
    now = datetime(2025, 6, 1, 12, 35)

    store.now = now
    assert nowcast(config, now) == datetime(2025, 6, 1, 12, tzinfo=UTC)
    messages = [record.message for record in caplog.records if record.name == "sunfield"]
    assert sum("near-real-time licence" in message for message in messages) == 1

    # Once nothing is withheld, the scans that were refused are asked for again.
    store.now = datetime.max
    assert nowcast(config, now) == datetime(2025, 6, 1, 12, 20, tzinfo=UTC)


def test_throttling_is_waited_out(store, fetch):
    until = time.time() + 0.5
    store.faults = [lambda request: request.reply({"message": {"reason": "x", "retryAfter": until * 1000}}, status=429)]
    assert fetch() == [b"0123456789"]
    assert time.time() >= until


def bad_gateway(request):
    request.reply(status=502)


def throttle(request):
    request.reply({"message": {"reason": "Maximum number of requests exceeded"}}, status=429)


def stall(request):
    threading.Event().wait(5)


def break_off(request):
    request.reply(b"01", headers={"Content-Length": 10, "Content-Disposition": 'filename="a"'})


def stall_midway(request):
    break_off(request)
    stall(request)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (bad_gateway, "answered 502"),
        (throttle, "throttled"),
        (stall, "stalled"),
        (stall_midway, "stalled"),
        (break_off, "broke"),
    ],
)
def test_faults_are_retried_a_bounded_number_of_times(store, fetch, monkeypatch, fault, message):
    monkeypatch.setattr("sunfield.remote.retry.TIMEOUT_SECONDS", 0.3)
    store.faults = [fault] * 5
    with pytest.raises(DownloadError, match=f"4 attempts.*{message}"):
        fetch()
    assert len(store.downloads()) == 4
    assert fetch() == [b"0123456789"]


def test_a_licence_that_is_not_accepted_stops_the_run_at_once(store, tmp_path, prefect_api):
    for day in (1, 2, 3):
        store.add(datetime(2020, 6, day, 12), {"a.nat": b""})
    store.faults = [lambda request: request.reply({"title": "forbidden"}, status=403)] * 9
    config = tmp_path / "domain.toml"
    config.write_text(f"""
        store = "store"
        start = 2020-06-01
        slot_minutes = 15
        grid = {{ west = 4, east = 5, south = 52, north = 53, step = 0.5 }}
        source = {{ kind = "eumetsat", endpoint = "{store.server.url}" }}
        compute = {{ threads = 1 }}
    """)

    with pytest.raises(FatalError, match="has not accepted its licence"):
        backfill(str(config), date(2020, 6, 1), date(2020, 6, 3))
    assert len(store.downloads()) == 1


def test_missing_and_wrong_credentials(store, monkeypatch):
    store.server.answer = lambda request: request.reply(status=401)
    with pytest.raises(FatalError, match="refused the key and secret"):
        scenes_from(source_of(store), "2020-01-01")

    monkeypatch.delenv("EUMETSAT_CONSUMER_SECRET")
    with pytest.raises(FatalError, match="needs a free account"):
        source_of(store).holdings()


def test_the_cache_keeps_to_its_limit(store, tmp_path, monkeypatch):
    # The products are not images, so reading one gives the names of its files instead.
    monkeypatch.setattr(eumetsat, "read_scan", lambda reader, files, *_, options: files)
    for hour in range(20):
        store.add(datetime(2000, 6, 1, hour), {"image.nc": bytes(100_000)})
    mviri = source_of(store, collection="mviri", cache_gb=0.0005, parallel_downloads=2)
    scenes = scenes_from(mviri, "2000-06-01", hours=24)

    mviri.fetch(scenes)
    assert [len(files) for files in mviri.read(scenes)] == [1] * 20
    assert cached_bytes(tmp_path) <= 500_000
    assert len(store.downloads()) == 20
