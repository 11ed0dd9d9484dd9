"""Before a first run: what it will cost, whether it fits, and `sunfield check`."""

import bz2
import math
import re
import shutil
import threading
from datetime import date
from types import SimpleNamespace

import pytest

from flows.production import backfill
from schemas.loading import load_config
from sunfield import SunfieldError
from sunfield.grid import Grid
from tasks import checks
from tasks.domain import Domain
from tests.atmosphere.cams_mock import KEY, AtmosphereStore
from tests.imagery import ahi
from tests.imagery.agency import scenes_from
from tests.imagery.test_himawari import put_file
from tests.loopback import mock_service, relay_to
from tests.support import day, write_config, write_domain

pytestmark = pytest.mark.usefixtures("impatient")
UNITS = {"kB": 1e3, "MB": 1e6, "GB": 1e9}


def estimates(result):
    return [float(number) * UNITS[unit] for number, unit in re.findall(r"about ([\d.]+) (\w+)", result.stderr)]


def size_of(folder):
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def himawari_domain(folder, endpoint):
    (folder / "domain.toml").write_text(
        'store = "store"\nstart = 2016-07-06\nslot_minutes = 10\n[grid]\nwest = 127\neast = 128\nsouth = 19\n'
        f'north = 20\nstep = 0.05\n[source]\nkind = "himawari"\nendpoint = "{endpoint}"\n[retrieval]\nhistory_days = 1'
    )
    return folder / "domain.toml"


def test_a_dry_run_tells_the_download_and_fetches_no_image(samples, s3_server, tmp_path, command):
    data = bz2.compress(ahi.unpacked(ahi.sample(samples), 3, 20, 4), 1)
    for stamp in ("20160709_0200", "20160710_0200", "20160710_0210", "20160710_1400"):  # the last is by night
        put_file(s3_server, ahi.name(stamp, 3, 20, 4), data)
    with relay_to(s3_server.port) as relay:
        config = himawari_domain(tmp_path, relay.url)
        result = command("backfill", config, "--start", "2016-07-09", "--end", "2016-07-10", "--dry-run")
        assert relay.bytes_served < len(data) / 10
        assert not (tmp_path / "store").exists()

        source = Domain(load_config(config)).source
        by_day = scenes_from(source, "2016-07-09 02:00") + scenes_from(source, "2016-07-10 02:00")
        relay.bytes_served = 0
        source.fetch(by_day)
        assert estimates(result)[0] == pytest.approx(relay.bytes_served, rel=0.05)
        result = command("check", config, "--date", "2016-07-10")
    assert result.exit_code == 0
    assert re.search(r"ok +scan +HS_H08_20160710_02.* covers 100% of the grid", result.stdout)


@pytest.mark.usefixtures("bare")
@pytest.mark.parametrize(("grid", "days"), [(Grid(2, 2.8, 47, 47.6, 0.1), 4), (Grid(0, 6, 44, 50, 0.1), 3)])
def test_a_dry_run_tells_the_stores_size(tmp_path, command, grid, days):
    config = write_domain(tmp_path, range(days), grid)
    (expected,) = estimates(command("backfill", config, "--start", day(0), "--end", day(days - 1), "--dry-run"))
    backfill(config, day(0), day(days - 1))
    assert 1 / 1.5 < expected / size_of(tmp_path / "store") < 1.5


@pytest.mark.usefixtures("bare")
def test_a_run_that_cannot_fit_says_so_first(tmp_path, monkeypatch):
    config, usage = write_domain(tmp_path, [0]), shutil.disk_usage(tmp_path)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=50_000))
    with pytest.raises(SunfieldError, match=r"need about .* kB in .*store, and the disk has 50 kB free"):
        backfill(config, day(0), day(0))
    assert not (tmp_path / "store/work").exists()


def test_check_prints_a_line_for_each_need_and_leaves_nothing(tmp_path, command, monkeypatch, s3_store):
    config = write_domain(tmp_path, [1], extra="[atmosphere]\ncams = true")
    with mock_service(cams := AtmosphereStore(0.1)) as server:
        monkeypatch.setenv("CDSAPI_URL", server.url)
        monkeypatch.setenv("CDSAPI_KEY", KEY)
        for store in ("store", s3_store):
            result = command("check", config, "--store", tmp_path / store if store == "store" else store)
            names = ["credentials", "scan", "atmosphere", "store", "cluster"]
            assert [line.split()[:2] for line in result.stdout.splitlines()] == [["ok", name] for name in names]
        assert cams.deleted == set(range(4))
        assert size_of(tmp_path / "store") == 0

        monkeypatch.setenv("CDSAPI_KEY", "wrong")
        text = (tmp_path / "domain.toml").read_text()
        (tmp_path / "domain.toml").write_text(text.replace("[retrieval]", "scale = 100\n[retrieval]"))
        result = command("check", config, "--store", tmp_path / "domain.toml/store")
    failed = dict(line.split(maxsplit=2)[1:] for line in result.stdout.splitlines() if line.startswith("FAILED"))
    assert (result.exit_code, list(failed)) == (1, ["scan", "atmosphere", "store"])
    assert "too bright" in failed["scan"]
    assert "CDSAPI_KEY" in failed["atmosphere"]


def test_a_service_that_never_answers_does_not_hold_up_the_other_checks(tmp_path, monkeypatch):
    released = threading.Event()
    with mock_service(lambda request: (released.wait(), request.reply(status=404))) as server:
        config = load_config(himawari_domain(tmp_path, server.url), None)
        running = checks.run_checks(config, date(2016, 7, 6))
        first = next(running)
        for thread in threading.enumerate():
            if thread.name.startswith("check ") and thread.name != "check scan":
                thread.join()
        monkeypatch.setattr(checks, "time", SimpleNamespace(monotonic=lambda: math.inf))  # patience has run out
        findings = [first, *running]
        released.set()
    assert [finding.name for finding in findings if not finding.passed] == ["scan"], findings
    assert "no answer" in findings[1].text


def test_check_reads_the_atmospheres_files(samples, tmp_path):
    path = samples / "atmosphere/aod550_tcwv_20121101_test.nc"
    config = load_config(write_config(tmp_path, f'[atmosphere]\npath = "{path}"'), None)
    findings = {finding.name: finding for finding in checks.run_checks(config)}
    assert "from 2012-11-01" in findings["atmosphere"].text
    assert not findings["scan"].passed
