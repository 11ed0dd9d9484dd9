"""NASA POWER and PVGIS, as mocks that follow their documentation."""

import time

import pandas as pd
import pytest

import sunfield
from tests.loopback import mock_service


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.setenv("SUNFIELD_CACHE", str(tmp_path))
    monkeypatch.setattr("sunfield.remote.retry.FIRST_PAUSE_SECONDS", 0)
    (tmp_path / "a.csv").write_text("start,end,ghi,dni,dhi\n2020-12-21T11:00Z,2020-12-21T12:00Z,300,600,100\n")

    def series(server, **options):
        monkeypatch.setenv("SUNFIELD_NASA_POWER_URL", server.url)
        monkeypatch.setenv("SUNFIELD_PVGIS_URL", server.url)
        return sunfield.site_series(tmp_path / "a.csv", 47, 2, **options).iloc[0]

    return series


def answer(request):
    if request.route == "/printhorizon":  # azimuths count from the south
        profile = [{"A": at, "H_hor": 30 * (abs(at) < 45)} for at in range(-180, 181, 15)]
        return request.reply({"meta": {}, "outputs": {"horizon_profile": profile}})
    hours = pd.date_range(request.query["start"], f"{request.query['end']} 23:00", freq="h")
    values = {"T2M": hours.hour, "T2MDEW": 0 * hours.hour - 999, "RH2M": hours.hour + 50, "WS10M": hours.month}
    stamps = hours.strftime("%Y%m%d%H")
    asked = {name: dict(zip(stamps, values[name], strict=True)) for name in request.query["parameters"].split(",")}
    frame = {"header": {"fill_value": -999}, "times": {}, "parameters": {}, "geometry": {"coordinates": [2, 47, 100]}}
    return request.reply(frame | {"properties": {"parameter": asked}})


def test_each_is_fetched_once_and_only_when_asked_for(site):
    with mock_service(answer) as server:
        assert site(server).poa_direct > 0
        assert not server.requests
        for _ in range(2):
            row = site(server, weather="nasa-power", plane=sunfield.Plane(horizon="pvgis"))
            assert row[["temp_air", "relative_humidity", "wind_speed", "poa_direct"]].tolist() == [11, 61, 12, 0]
        assert len(server.requests) == 2


@pytest.mark.parametrize("options", [{"weather": "nasa-power"}, {"plane": sunfield.Plane(horizon="pvgis")}])
def test_faults_are_named(site, monkeypatch, options):
    faults = {
        "over the sea": lambda request: request.reply({"message": "Location over the sea"}, 400),
        "4 attempts": lambda request: request.reply(b"<html>Bad gateway", 502),
        "Timeout": lambda _: time.sleep(1),
    }
    for words, fault in faults.items():
        monkeypatch.setattr("sunfield.remote.retry.TIMEOUT_SECONDS", 0.1 if words == "Timeout" else 20)
        with mock_service(fault) as server, pytest.raises(sunfield.SunfieldError, match=words):
            site(server, **options)
