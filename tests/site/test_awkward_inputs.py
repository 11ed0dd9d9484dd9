"""Small files that once gave wrong answers in silence. The right values are in each one's README."""

import io
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

import sunfield
from sunfield.forecast.plant import Plant, on_trough
from sunfield.site.balance import Exceedance


@pytest.fixture
def run(samples, command, monkeypatch, tmp_path):
    def run(folder, line):
        monkeypatch.chdir(samples.parent / "inputs" / folder)
        arguments = [word.replace("OUT", str(tmp_path)) for word in shlex.split(line)]
        result = command(*arguments)
        assert result.exit_code == 0
        result.table = pd.read_csv(io.StringIO(result.stdout)) if result.stdout else None
        return result

    return run


def test_half_hour_zones_keep_their_hours(run, tmp_path):
    run("half-hour-zone", "site logger.csv --lat 26.9 --lon 75.8 --stamp start --out OUT/x.epw")
    rows, head = pvlib.iotools.read_epw(tmp_path / "x.epw")
    assert head["TZ"] == 5.5
    assert rows.ghi[:24][rows.hour[:24].between(10, 14)].tolist() == [455, 595, 150, 725, 706]


def test_tonga_keeps_its_date(run, tmp_path):
    day = "--lat -21.1 --lon -175.2 --stamp start --step day --start 2024-06-01 --end 2024-06-01"
    assert run("east-of-date-line", f"site tonga.csv {day}").table.ghi.tolist() == pytest.approx([176.8], abs=0.05)
    table = pd.read_csv("tonga.csv", comment="#", index_col=0, parse_dates=True)
    table.tz_convert("UTC").to_csv(tmp_path / "utc.csv")
    assert run("east-of-date-line", f"site OUT/utc.csv {day}").table.ghi.tolist() == pytest.approx([176.8], abs=0.05)


@pytest.mark.parametrize(("zone", "percent"), [("--tz +01:00", 50), ("", 50), ("--local-tz UTC", 37.5)])
def test_madrids_hours(run, zone, percent):
    line = f"daylight day.csv --lat 40.4 --lon -3.7 {zone} --tilt 90 --azimuth 90 --thresholds 20000 --hours 9-17"
    assert run("local-time-zone", line).table.plane_percent.item() == percent


def test_weather_files_say_what_they_lack(run, tmp_path):
    line = "synthetic-year 20,35,75,120,155,160,160,135,90,50,22,15 --lat 52.4 --lon 13.1 --weather temp.csv"
    told = run("sam-file", f"{line} --out OUT/y.sam").stderr
    assert "ends in .csv" in told
    assert "no wind, and 1 m/s stands in" in told
    line = "site day.csv --lat 47.3 --lon 2.4 --horizon wall.csv --out OUT/a.epw"
    assert "shade is left out" in run("horizon-not-in-epw", line).stderr
    run("last-hour-weather", "site half-hourly.csv --out OUT/l.epw")
    assert set(pvlib.iotools.read_epw(tmp_path / "l.epw")[0].temp_air) == {20}
    run("year-starts-mid-morning", "site utc-year.csv.gz --out OUT/y.epw")
    lines = (tmp_path / "y.epw").read_text().splitlines()
    assert len(lines) == 8768
    assert lines[7].endswith("1/1,12/31")
    assert lines[8].startswith("2013,1,1,1,")
    assert lines[-1].startswith("2013,12,31,24,")


def test_dirint_at_low_sun(run, samples, tmp_path):
    dni = run("dirint-low-sun", "site ghi.csv --lat 30 --lon 5").table.dni
    np.testing.assert_allclose(dni[[6, 16, 17]], [293, 558, 135], rtol=0.02)
    truth = sunfield.site_series(
        samples / "applications/gobabeb-cams.csv", -23.5614, 15.042, altitude=407, stamp="start"
    )
    truth[["start", "end", "ghi"]].to_csv(tmp_path / "ghi.csv", index=False)
    ours = sunfield.site_series(tmp_path / "ghi.csv", -23.5614, 15.042, altitude=407).dni
    low = pvlib.solarposition.get_solarposition(truth.index, -23.5614, 15.042).zenith.between(75, 90)
    assert ours.sum() == pytest.approx(truth.dni.sum(), rel=0.01)
    assert ours[low].sum() == pytest.approx(truth.dni[low].sum(), rel=0.1)


@pytest.mark.parametrize(
    ("folder", "file", "mean", "words"),
    [("partial-profile", "south", 341.5, "taken to be open"), ("unnamed-obstacles", "two", 133.3, "2 obstacles")],
)
def test_horizons_are_not_made_up(run, caplog, folder, file, mean, words):
    line = f"site day.csv --lat 47.3 --lon 2.4 --tilt 30 --horizon {file}.csv --step day"
    assert run(f"horizon-{folder}", line).table.poa_global.tolist() == pytest.approx([mean], abs=0.3)
    assert words in caplog.text


def test_a_faultless_forecast_loses_nothing_by_the_hour_or_the_quarter(run, tmp_path):
    hours = run("plant-perfect-gap", "plant-schedule prices.csv").table
    assert hours.revenue.sum() == pytest.approx(208_545, abs=1)
    quarters = hours.loc[hours.index.repeat(4), ["price", "dni_forecast", "dni"]]
    times = pd.date_range(hours.start[0], periods=len(quarters), freq="15min", name="time")
    quarters.set_axis(times).to_csv(tmp_path / "quarters.csv")
    assert run("plant-perfect-gap", "plant-schedule OUT/quarters.csv").table.revenue.sum() == pytest.approx(
        208_545, abs=1
    )


def test_storage_losses_and_a_troughs_angle():
    dni = np.r_[850.0, np.zeros(24)]
    price = np.r_[np.zeros(24), 1]
    assert Plant(10, 5, 1, 0, storage_loss=0.2).trade(dni, dni, price).delivered_mwh.iloc[-1] == pytest.approx(8)
    noon = pd.Series(pd.to_datetime(["2024-12-21 11:51Z"]))
    assert on_trough(1000, noon, pd.Timedelta("15min"), 36.56, 0) == pytest.approx(500, abs=2)  # the zenith is 60°


def test_short_reports(run, tmp_path):
    run("report-under-a-month", "site days.csv --lat 47.3 --lon 2.4 --tilt 35 --report OUT/r.html")
    page = (tmp_path / "r.html").read_text()
    total = pd.read_csv("days.csv").ghi.sum() / 1000
    assert "Daily sums" in page
    assert f"<dd>{total:.0f}</dd>" in page
    run("report-stray-month", "site june.csv --lat -23.6 --lon 15 --report OUT/r.html")
    page = Path(tmp_path / "r.html").read_text()
    assert ">2024-06<" in page
    assert not any(stray in page for stray in (">2024-07<", ">-0<", ">-0.0<"))


def test_p90_by_hand():
    chance = Exceedance(p50=1000, weather_error=0.03, data_error=0.04)
    assert (chance.p90_of_weather, chance.p90) == pytest.approx((961.55, 935.92), abs=0.01)
