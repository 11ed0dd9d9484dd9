"""What keeps unattended production whole, and tells its operator when it is not."""

import json
import threading

import pytest
from distributed import LocalCluster
from typer.testing import CliRunner

from flows.cli import app
from flows.production import daily
from flows.summary import RunError
from sunfield import SunfieldError
from sunfield.days import Calendar
from tests.loopback import mock_service
from tests.support import day, images, write_domain, write_images


@pytest.fixture
def today(monkeypatch):
    return lambda offset: monkeypatch.setattr(Calendar, "yesterday", lambda self: day(offset - 1))


def outcomes(summary):
    return {(outcome.day - day(0)).days: outcome.state for outcome in summary.outcomes}


def test_the_daily_run_looks_back_for_missed_days_and_late_images(tmp_path, today):
    config = write_domain(tmp_path, [0, 1, 2, 4], history_days=1)
    write_images(tmp_path, images(day(3)).isel(time=slice(24)), "morning")
    today(2)
    assert outcomes(daily(config)) == {1: "published"}  # and nothing from before the store's first day
    today(4)
    assert outcomes(daily(config)) == {2: "published", 3: "published"}
    write_images(tmp_path, images(day(3)).isel(time=slice(24, None)), "late")
    today(5)
    summary = daily(config)
    assert outcomes(summary) == {3: "published", 4: "published"}
    assert summary.outcomes[0].coverage == 1


def test_an_outage_calls_the_webhook_once_and_status_shows_it(tmp_path, today, monkeypatch, caplog):
    config = write_domain(tmp_path, [0, 3], history_days=1)
    write_images(tmp_path, images(day(2)) * 100, "percent")
    daily(config, day(0))
    with mock_service(lambda request: request.reply(status=500)) as hook:
        monkeypatch.setenv("SUNFIELD_WEBHOOK_URL", f"{hook.url}/very-secret")
        today(2)
        with pytest.raises(RunError, match="no daylight images on 2024-06-02"):
            daily(config)
        today(3)
        with pytest.raises(RunError, match="2024-06-03 failed"):
            daily(config)
        today(4)
        assert "2024-06-03 still fails" in daily(config).warnings[0]
    first, second = (json.loads(request.body) for request in hook.requests)
    assert (first["flow"], first["state"]) == ("daily", "Failed")
    assert "2024-06-03 failed" in second["text"]
    assert "webhook was not delivered (status 500)" in caplog.text
    assert "very-secret" not in caplog.text

    shown = CliRunner().invoke(app, ["status", config, "--max-age", "1"])
    assert shown.exit_code == 0
    assert "2024-06  # . X #\n" in shown.stderr
    today(5)
    with pytest.raises(SunfieldError, match="2024-06-04, 2 days old"):
        CliRunner().invoke(app, ["status", config, "--max-age", "1"], catch_exceptions=False)


def test_a_day_of_one_image_is_reported_and_is_not_fresh(tmp_path, today, monkeypatch, command):
    config = write_domain(tmp_path, [0], history_days=1)
    write_images(tmp_path, images(day(1)).isel(time=[24]), "one")
    daily(config, day(0))
    today(2)
    with mock_service(lambda request: request.reply()) as hook:
        monkeypatch.setenv("SUNFIELD_WEBHOOK_URL", hook.url)
        assert "2024-06-02: too few images" in daily(config).warnings[0]
    (call,) = (json.loads(request.body) for request in hook.requests)
    assert (call["state"], "too few images" in call["text"]) == ("Warning", True)
    with pytest.raises(SunfieldError, match="usable day is 2024-06-01, 2 days old"):
        command("status", config, "--max-age", "1")


def test_a_cluster_without_workers_is_reported(tmp_path, monkeypatch):
    monkeypatch.setattr("sunfield.engine.cluster.NO_WORKER_SECONDS", 0.5)
    with (
        LocalCluster(n_workers=0, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None) as cluster,
        mock_service(lambda request: request.reply()) as hook,
    ):
        monkeypatch.setenv("SUNFIELD_WEBHOOK_URL", hook.url)
        with pytest.raises(SunfieldError, match="has had no worker"):
            daily(write_domain(tmp_path, [0], extra=f'[compute]\nscheduler = "{cluster.scheduler_address}"'), day(0))
    assert b"has had no worker" in hook.requests[0].body


def test_a_stall_times_out(tmp_path, monkeypatch):
    release = threading.Event()
    monkeypatch.setattr("sunfield.engine.blocks.calibrate_block", lambda *_, **__: release.wait())
    try:
        with pytest.raises(SunfieldError, match="has stalled"):
            daily(write_domain(tmp_path, [0], extra="[compute]\nstall_minutes = 0.02"), day(0))
    finally:
        release.set()
