"""The `validate` flow and its page, on a simulated domain."""

import pandas as pd
import pytest
import requests

from flows.production import backfill, daily
from flows.validation import DriftError, validate
from sunfield.days import Calendar
from sunfield.demo.weather import Weather
from tests.loopback import mock_service
from tests.support import GRID, day, write_config, write_domain

NAMES = ["<script>document.title='hacked'</script>", "=1+1", "$\\frac$ & <b>"]
STATIONS = '[[stations]]\npath = "stations.csv"\nstamp = "start"\n'


@pytest.fixture(scope="module")
def folder(tmp_path_factory, prefect_api):
    folder = tmp_path_factory.mktemp("report")
    backfill(write_domain(folder, [0, 1, 2]), day(0), day(2))
    times = pd.date_range(day(0), day(3), freq="10min", tz="UTC", name="time")
    measured = Weather(GRID).measurements(times, 47.3, 2.4).round(1)
    pd.concat(measured.assign(name=name, lat=47.3, lon=2.4) for name in NAMES).to_csv(folder / "stations.csv")
    measured.to_csv(folder / "roof.csv")
    (measured * 0.9).to_csv(folder / "peer.csv")
    return folder


def test_names_stay_text_in_the_page_the_tables_and_the_artifact(folder, browser, prefect_api):
    roof = '[[stations]]\npath = "roof.csv"\nlatitude = 47.3\nlongitude = 2.4\nstamp = "start"\n'
    peer = 'peer = { path = "peer.csv", stamp = "start" }'
    scores = validate(write_config(folder, STATIONS + roof + peer))
    assert scores.query("station == 'roof'").peer_bias_percent.iloc[0] == pytest.approx(-10, abs=0.01)

    stored = folder / "store/validation/2024-06-01_2024-06-03"
    assert "\n'=1+1,ghi,hourly" in (stored / "scores.csv").read_text()
    assert set(pd.read_csv(stored / "splits.csv").split) == {"month", "sun height", "sky", "clouds"}

    artifact = requests.get(f"{prefect_api}/artifacts/sunfield-scores/latest").json()["data"]
    assert "report.html" in artifact
    assert "<script>" not in artifact

    with browser() as page:
        fetched = []
        page.on("request", lambda request: fetched.append(request.url))
        page.goto((stored / "report.html").as_uri())
        assert page.title() == "Solar irradiance from satellite images"
        assert page.locator("script, b").count() == 0
        assert page.get_by_text("GHI RMSE, hourly").count() == 1
        assert page.get_by_text("GHI RMSE, monthly").count() == 0
        assert all(page.get_by_role("cell", name=name, exact=True).count() for name in NAMES)
        widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
        assert len(widths) == 7
        assert min(widths) > 600
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert [url for url in fetched if not url.startswith("data:")] == [(stored / "report.html").as_uri()]


def test_drift_fails_validation_but_neither_it_nor_an_absent_station_blocks_production(folder, monkeypatch):
    monkeypatch.setattr(Calendar, "yesterday", lambda self: day(2))
    with mock_service(lambda request: request.reply(status=404)) as server:
        absent = f'[[stations]]\nnetwork = "surfrad"\nid = "dra"\nendpoint = "{server.url}"\n'
        config = write_config(folder, STATIONS + absent + "[validation]\nmax_rmse_percent = 0.1\n")
        monkeypatch.setenv("SUNFIELD_WEBHOOK_URL", f"{server.url}/hook")
        summary = daily(config)  # nothing new is published, but the measurements are
        assert "SURFRAD has no data of station dra" in summary.warnings[0]
        assert "RMSE is" in summary.warnings[1]
        (call,) = [request.body for request in server.requests if request.route == "/hook"]
        assert b"validate failed" in call
        assert DriftError.__name__.encode() in call
