"""The `eumetsat` source, with the real eumdac, against a mock of the Data Store."""

import json
import logging
import threading
import time
from datetime import UTC, date, datetime, timedelta

import numpy as np
import psutil
import pyproj
import pytest
import satpy
from satpy.readers.seviri_l1b_native_hdr import get_native_header, hrit_prologue, native_trailer

from flows.forward import nowcast
from flows.production import backfill
from sunfield import open_product
from sunfield.errors import FatalError
from sunfield.grid import Grid
from sunfield.imagery.agency import eumetsat as module
from sunfield.imagery.scenes import THERMAL
from sunfield.remote.retry import DownloadError
from tests.imagery import fci
from tests.imagery.agency import only_image, scenes_from, source
from tests.loopback import mock_service
from tests.support import sunfield

pytestmark = pytest.mark.usefixtures("impatient")
GRID = Grid(west=4.0, east=8.0, south=52.0, north=54.0, step=0.05)
TOKEN, SECRET = "token-8f3a", "secret-51c9"
OPTIONS = "".join(f'<Parameter name="{name}"/>' for name in ("dtstart", "dtend", "sort", "set"))


class DataStore:
    def __init__(self):
        #: An account without the near-real-time licence is refused the last hour before `now`.
        self.products, self.faults, self.now = {}, [], datetime.max

    def add(self, start, entries):
        self.products[f"product-{start:%Y%m%d%H%M%S}"] = (start, entries)

    def __call__(self, request):
        if request.route == "/token":
            return request.reply({"access_token": TOKEN, "expires_in": 3600})
        if request.headers["Authorization"] != f"Bearer {TOKEN}":
            return request.reply(status=401)
        if request.route.endswith("/osdd"):
            return request.reply(f'<a><Url type="application/json">{OPTIONS}</Url></a>'.encode())
        if request.route.endswith("/os"):
            return self.search(request)
        if self.faults:
            return self.faults.pop(0)(request)
        name = request.query["name"]
        start, entries = self.products[request.route.split("/")[-2]]
        if start.minute and self.now - start < timedelta(hours=1):
            return request.reply(b"NRTLicense required to access this collection", 403)
        return request.reply_file(entries[name], {"Content-Disposition": f'attachment; filename="{name}"'})

    def search(self, request):
        first, last = (datetime.fromisoformat(request.query[key]) for key in ("dtstart", "dtend"))
        features = [
            {
                "id": name,
                "geometry": {},
                "properties": {
                    "parentIdentifier": request.query["pi"],
                    "date": f"{start.isoformat()}Z/{(start + timedelta(minutes=4)).isoformat()}Z",
                    "updated": f"{start.isoformat()}Z",
                    "extraInformation": {"md5": "0"},
                    "productInformation": {"size": sum(map(len, entries.values())) // 1024},
                    "links": {"sip-entries": [{"title": title} for title in (*entries, "manifest.xml")]},
                },
            }
            for name, (start, entries) in self.products.items()
            if first <= start <= last
        ]
        offset, count = int(request.query["si"]), int(request.query["c"])
        request.reply({"totalResults": len(features), "features": features[offset : offset + count]})


@pytest.fixture
def store(monkeypatch):
    monkeypatch.setenv("EUMETSAT_CONSUMER_KEY", "key")
    monkeypatch.setenv("EUMETSAT_CONSUMER_SECRET", SECRET)
    mock = DataStore()
    with mock_service(mock) as mock.server:
        mock.source = lambda grid=GRID, **table: source(grid, kind="eumetsat", endpoint=mock.server.url, **table)
        mock.downloads = lambda: [request for request in mock.server.requests if request.route.endswith("/entry")]
        yield mock


@pytest.fixture
def fetch(store, tmp_path):
    """Fetch one small product, and return what is then in the cache."""
    store.add(datetime(2000, 6, 1, 12), {"image.nc": b"0123456789"})

    def run():
        mviri = store.source(collection="mviri")
        mviri.fetch(scenes_from(mviri, "2000-06-01 12:00"))
        return [path.read_bytes() for path in tmp_path.glob("cache/downloads/*/*")]

    return run


def native_file(samples):
    """The real HRIT segment, prologue and epilogue of a rapid scan, laid out as a native file."""
    paths = {kind: next((samples / "imagery/seviri-hrit").glob(f"*{kind}*2016*")) for kind in ("PRO", "EPI", "VIS006")}
    scene = satpy.Scene(reader="seviri_l1b_hrit", filenames=list(map(str, paths.values())))
    scene.load(["VIS006"], calibration="counts", pad_data=False)
    header = np.zeros(1, get_native_header(True))
    limits = {"North": 3712, "South": 2321, "East": 1, "West": 3712}
    fields = {f"{side}{'Line' if side[-2:] == 'th' else 'Column'}SelectedRectangle": n for side, n in limits.items()}
    fields |= {"NumberLinesVISIR": 1392, "NumberColumnsVISIR": 3712, "NumberLinesHRV": 4176, "NumberColumnsHRV": 11136}
    for name, value in (fields | {"SelectedBandIDs": "X" * 12}).items():
        header["15_SECONDARY_PRODUCT_HEADER"][name]["Value"] = str(value)
    header["15_MAIN_PRODUCT_HEADER"]["FormatName"] = (b"FormatName".ljust(28) + b": ", b"NATIVE")
    head = bytearray(header.tobytes())
    start = header.dtype.fields["15_DATA_HEADER"][1] + 1
    head[start : start + hrit_prologue.itemsize] = paths["PRO"].read_bytes()[-hrit_prologue.itemsize :]

    lines = np.zeros((1392, 11 * (65 + 4640) + 3 * (65 + 6960)), np.uint8)
    bits = np.unpackbits(scene["VIS006"].fillna(0).values.astype(">u2")[..., None].view(np.uint8), axis=2)
    lines[-464:, 65 : 65 + 4640] = np.packbits(bits[..., 6:].reshape(464, -1), axis=1)
    days, milliseconds = np.divmod(
        (scene["VIS006"].acq_time.values - np.datetime64("1958")).astype("m8[ms]").astype(int), 86400_000
    )
    lines[-464:, 56:62] = np.hstack(
        [days.astype(">u2")[:, None].view("u1"), milliseconds.astype(">u4")[:, None].view("u1")]
    )
    return bytes(head) + lines.tobytes() + paths["EPI"].read_bytes()[-native_trailer.itemsize :]


def test_seviri_is_fetched_by_the_line_and_reads_as_the_hrit_does(store, samples, caplog):
    caplog.set_level(logging.DEBUG)
    data = native_file(samples)
    store.add(datetime(2016, 4, 28, 12, 30, 10), {"MSG2-SEVI-MSG15-0100-NA-20160428123416.448000000Z-NA.nat": data})

    image = only_image(store.source(collection="seviri-rapid-scan"), "2016-04-28 12:30")

    hrit = source(GRID, kind="satpy", reader="seviri_l1b_hrit", path=samples / "imagery/seviri-hrit")
    expected = only_image(hrit, "2016-04-28 12:30")
    assert np.abs(image.reflectance - expected.reflectance).max() < 0.02
    assert image.scan.unix_seconds == pytest.approx(expected.scan.unix_seconds, abs=2)
    spans = [request.headers["Range"][6:].split("-") for request in store.downloads()]
    fetched = sum(int(last) - int(first) for first, last in spans)
    assert fetched < 0.08 * len(data)
    (scene,) = scenes_from(store.source(collection="seviri-rapid-scan"), "2016-04-28 12:30")
    assert scene.download_bytes == pytest.approx(fetched, rel=0.01)
    assert TOKEN not in caplog.text
    assert SECRET not in caplog.text


def test_a_day_of_rapid_scans_takes_three_pages(store):
    for slot in range(289):
        store.add(datetime(2020, 1, 1) + timedelta(minutes=5 * slot), {"a.nat": b""})
    scenes = scenes_from(store.source(collection="seviri-rapid-scan"), "2020-01-01", hours=24)
    assert (len(scenes), scenes[-1].time) == (288, datetime(2020, 1, 1, 23, 55, tzinfo=UTC))
    assert [request.query["si"] for request in store.server.requests if "si" in request.query] == ["0", "100", "200"]


def test_fci_takes_the_chunks_over_the_grid_and_names_a_missing_one(store):
    chunks = {f"W_XX-FDHSI-FD--CHK-BODY---NC4E_0073_{number:04}.nc": b"" for number in range(1, 41)}
    store.add(datetime(2025, 6, 1, 12), chunks | {"W_XX-FDHSI-FD--CHK-TRAIL---NC4E_0073_0041.nc": b""})
    store.add(datetime(2025, 6, 1, 12, 10), {name: b"" for name in chunks if "0037" not in name})
    whole, lacking = scenes_from(store.source(collection="fci"), "2025-06-01 12:00")
    # From the equator, 52-54°N is 4,660-4,770 km up a disc of 11,136 km: in chunks 37 and 38.
    assert [file[-7:-3] for file in whole.files] == ["0037", "0038"]
    assert lacking.problem == "the archive lacks chunk 37"


@pytest.fixture(scope="module")
def fci_chunks(tmp_path_factory):
    return {number: fci.content(tmp_path_factory.mktemp("fci") / "chunk.nc", number) for number in (37, 38)}


def add_fci(store, chunks, *starts):
    for count, start in enumerate(starts):
        store.add(
            start,
            {
                fci.name(start, number): fci.brightened(data, count / 10) if count else data
                for number, data in chunks.items()
            },
        )


def write_fci_domain(folder, store, step, more=""):
    (folder / "domain.toml").write_text(
        'store = "store"\nstart = 2025-06-01\nslot_minutes = 10\n[grid]\nwest = 4\neast = 8\nsouth = 52\nnorth = 54\n'
        f'step = {step}\n[source]\nkind = "eumetsat"\ncollection = "fci"\nendpoint = "{store.server.url}"\n'
        f"[retrieval]\nhistory_days = 1\n{more}"
    )
    return str(folder / "domain.toml")


def test_fci_values_lie_in_their_places_and_no_file_is_left_open(store, fci_chunks):
    add_fci(store, fci_chunks, datetime(2025, 6, 1, 12))
    add_fci(store, fci_chunks | {38: fci_chunks[38][:5000]}, datetime(2025, 6, 1, 12, 10))
    archive = store.source(collection="fci", thermal_infrared=True)
    image, damaged = archive.read(scenes_from(archive, "2025-06-01 12:00"))
    assert not [file for file in psutil.Process().open_files() if "CHK-BODY" in file.path]
    assert "cannot read it" in damaged.reason
    x, y = pyproj.Proj(proj="geos", h=fci.HEIGHT_M)(*np.meshgrid(GRID.lon, GRID.lat))
    np.testing.assert_allclose(
        image.reflectance, fci.reflectance(x / fci.HEIGHT_M, y / fci.HEIGHT_M).ravel(), atol=3e-4
    )
    # 1.4388 * 955 / ln(1 + 1.191e-5 * 955^3 / 100)
    assert image.infrared[THERMAL] == pytest.approx(295.41, abs=0.02)
    assert (image.scan.satellite_lon, image.scan.seconds_per_degree > 0) == (-0.3, True)


def test_fci_is_read_again_and_again_on_several_threads_and_tiles(store, fci_chunks, tmp_path, prefect_api):
    add_fci(store, fci_chunks, *(datetime(2025, 6, 1, hour, minute) for hour in (5, 11, 17) for minute in (30, 40, 50)))
    config = write_fci_domain(tmp_path, store, 0.0125, "[compute]\nthreads = 4")
    result = sunfield("run", config, "--date", "2025-06-01")
    assert result.returncode == 0, result.stderr
    assert json.loads((tmp_path / "store/sunfield.json").read_text())["tile_shape"][1] < 320
    assert np.isfinite(open_product(tmp_path / "store", "slots").cloud_index.sel(time="2025-06-01 11:50")).all()


def test_without_the_near_real_time_licence_a_nowcast_uses_the_other_scans(store, fci_chunks, tmp_path, bare, caplog):
    caplog.set_level(logging.INFO, "sunfield")
    starts = [datetime(2025, 6, 1, 11, 20) + timedelta(minutes=10 * number) for number in range(7)]
    add_fci(store, fci_chunks, *starts)
    config, store.now = write_fci_domain(tmp_path, store, 0.1), datetime(2025, 6, 1, 12, 35)
    assert nowcast(config, store.now) == datetime(2025, 6, 1, 12, tzinfo=UTC)
    assert sum("near-real-time licence" in each.message for each in caplog.records if each.name == "sunfield") == 1
    at, store.now = store.now, datetime.max
    assert nowcast(config, at) == datetime(2025, 6, 1, 12, 20, tzinfo=UTC)


def test_throttling_is_waited_out(store, fetch):
    until = time.time() + 0.5
    store.faults = [lambda request: request.reply({"message": {"reason": "x", "retryAfter": until * 1000}}, 429)]
    assert fetch() == [b"0123456789"]
    assert time.time() >= until


def break_off(request):
    request.reply(b"01", 200, {"Content-Length": 10, "Content-Disposition": 'filename="a"'})


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda request: request.reply(status=502), "answered 502"),
        (
            lambda request: request.reply({"message": {"reason": "Maximum number of requests exceeded"}}, 429),
            "throttled",
        ),
        (lambda request: threading.Event().wait(5), "stalled"),
        (lambda request: (break_off(request), threading.Event().wait(5)), "stalled"),
        (
            break_off,
            "broke",
        ),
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
    store.faults = [lambda request: request.reply({"title": "forbidden"}, 403)] * 9
    (tmp_path / "domain.toml").write_text(
        'store = "store"\nstart = 2020-06-01\nslot_minutes = 15\n[grid]\nwest = 4\neast = 5\nsouth = 52\nnorth = 53\n'
        f'step = 0.5\n[source]\nkind = "eumetsat"\nendpoint = "{store.server.url}"\n[compute]\nthreads = 1\n'
    )
    with pytest.raises(FatalError, match="has not accepted its licence"):
        backfill(str(tmp_path / "domain.toml"), date(2020, 6, 1), date(2020, 6, 3))
    assert len(store.downloads()) == 1


def test_missing_and_wrong_credentials(store, monkeypatch):
    store.server.answer = lambda request: request.reply(status=401)
    with pytest.raises(FatalError, match="refused the key and secret"):
        scenes_from(store.source(), "2020-01-01")
    monkeypatch.delenv("EUMETSAT_CONSUMER_SECRET")
    with pytest.raises(FatalError, match="needs a free account"):
        store.source().holdings()


def test_the_cache_keeps_to_its_limit(store, tmp_path, monkeypatch):
    monkeypatch.setattr(module, "read_scan", lambda reader, files, *_, options: files)
    for hour in range(20):
        store.add(datetime(2000, 6, 1, hour), {"image.nc": bytes(100_000)})
    mviri = store.source(collection="mviri", cache_gb=0.0005, parallel_downloads=2)
    scenes = scenes_from(mviri, "2000-06-01", hours=24)
    mviri.fetch(scenes)
    assert [len(files) for files in mviri.read(scenes)] == [1] * 20
    assert sum(path.stat().st_size for path in tmp_path.glob("cache/downloads/*/*")) <= 500_000
    assert len(store.downloads()) == 20
