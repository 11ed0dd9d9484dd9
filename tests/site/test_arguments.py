"""What the public functions do with the arguments that users get wrong, and with paths that begin with ~."""

import inspect
import re
import shutil
from datetime import date, datetime
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sunfield
from sunfield import Plane, SunfieldError, System
from sunfield.analysts.arguments import FILE_OPTIONS
from sunfield.site import weather
from sunfield.site.record import read_records
from sunfield.tables.options import ReadOptions

PLACE = {"latitude": 47.3, "longitude": 2.4}
AT_SITE = {"source": "day.csv", **PLACE}
#: What each function needs, and no more.
CALLS = {
    "site_series": AT_SITE,
    "site_report": AT_SITE,
    "site_daylight": AT_SITE,
    "site_spectra": AT_SITE,
    "typical_year": AT_SITE,
    "write_weather_file": {"path": "out.epw", **AT_SITE},
    "check_yields": {"source": "day.csv", "fleet": "fleet.csv", "meters": "meters.csv"},
    "synthetic_year": {"monthly_kwh_m2": [20, 35, 75, 120, 155, 160, 160, 135, 90, 50, 22, 15], **PLACE},
}
TABLES = {
    "fleet.csv": "name,lat,lon,tilt,azimuth,kwp\nbarn,47.3,2.4,35,200,5\n",
    "meters.csv": "start,end,kwh\n2024-06-01,2024-06-01,20\n",
    "air.csv": "time,temp_air\n2024-06-01T00:00Z,10\n2024-06-02T00:00Z,34\n",
    "wall.csv": "azimuth,elevation\n0,90\n180,90\n",
    "cell.csv": "wavelength,response\n400,0.2\n900,0.6\n",
}


def call(function, **arguments):
    return getattr(sunfield, function)(**(CALLS[function] | arguments))


def write_day(path, noon_ghi):
    start = pd.date_range("2024-06-01", periods=24, freq="h", tz="UTC")
    hours_from_noon = np.arange(24) - 11.3
    ghi = noon_ghi * np.cos(hours_from_noon * np.pi / 15).clip(0) ** 1.3
    pd.DataFrame({"start": start, "end": start + pd.Timedelta("1h"), "ghi": ghi}).to_csv(path, index=False)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    """Work in a folder that holds one day of irradiance and a table of each kind."""
    folder = tmp_path / "files"
    folder.mkdir()
    write_day(folder / "day.csv", noon_ghi=800)
    for name, text in TABLES.items():
        (folder / name).write_text(text)
    monkeypatch.chdir(folder)
    return folder


@pytest.fixture
def home(files, tmp_path, monkeypatch):
    """Put the same files in the home folder."""
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setenv("USERPROFILE", str(tmp_path / "home"))
    return shutil.copytree(files, tmp_path / "home")


def test_dir_shows_every_public_name():
    assert set(sunfield.__all__) <= set(dir(sunfield))


@pytest.mark.parametrize(
    ("function", "keyword", "remedy"),
    [
        ("site_series", "tilt", "plane=sunfield.Plane(tilt=...)"),
        ("site_series", "kwp", "system=sunfield.System(kwp=...)"),
        ("site_series", "tz", "Write timezone="),
        ("site_series", "local_tz", "Write local_timezone="),
        ("site_series", "stepp", "Write step="),
        ("site_series", "sky", "sunfield site --sky"),
        ("site_series", "shared", "It takes source, latitude"),
        ("site_report", "losses", "system=sunfield.System(kwp=..., losses=...)"),
        ("site_daylight", "azimut", "plane=sunfield.Plane(azimuth=...)"),
        ("site_daylight", "kwp", "It takes"),
        ("site_spectra", "surface_tilt", "plane=sunfield.Plane(tilt=...)"),
        ("typical_year", "lat", "Write latitude="),
        ("write_weather_file", "tilt", "It takes path, source"),
        ("check_yields", "meter_stamp", "columns start and end"),
        ("synthetic_year", "tz", "Write local_timezone="),
    ],
)
def test_an_unknown_keyword_gets_its_remedy(function, keyword, remedy):
    with pytest.raises(SunfieldError, match=f"{function} has no argument `{keyword}`.*{re.escape(remedy)}"):
        call(function, **{keyword: 1})


@pytest.mark.parametrize("function", CALLS)
def test_every_argument_is_checked(function):
    names = list(inspect.signature(getattr(sunfield, function)).parameters)
    if "file_options" in names:
        names.remove("file_options")
        names += FILE_OPTIONS

    for name in names:
        with pytest.raises(SunfieldError, match=f"^`{name}` is "):
            call(function, **{name: object()})


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        ("site_series", {"start": "2024-06-31"}, "`start` is '2024-06-31'. Give a day that exists"),
        ("site_report", {"end": "1 June"}, "`end` is '1 June'"),
        ("site_daylight", {"start": 2024}, "`start` is 2024"),
        ("site_series", {"start": np.datetime64("20000-01-01")}, "Give a day that exists"),
        ("site_spectra", {"end": pd.NaT}, "`end` is NaT"),
        ("check_yields", {"fit_until": "2024-06"}, "`fit_until` is '2024-06'"),
        ("site_series", {"start": "2024-06-02", "end": "2024-06-01"}, "after its end"),
        ("site_series", {"start": "9999-12-31"}, "no values in that period"),
        ("site_series", {"end": "0001-01-01"}, "no values in that period"),
        ("site_series", {"source": None}, "`source` is None"),
        ("site_series", {"latitude": "47.3"}, "degrees north, from -90 to 90"),
        ("site_series", {"longitude": float("nan")}, "degrees east"),
        ("site_series", {"plane": 35}, "sunfield.Plane"),
        ("site_series", {"system": 5}, "sunfield.System"),
        ("site_series", {"weather": pd.DataFrame({"temp_air": [1]})}, "of the type DataFrame"),
        ("site_series", {"step": 30}, 'step="30min"'),
        ("site_series", {"step": "week"}, "is no step"),
        ("site_series", {"sums": "no"}, "True or False"),
        ("site_series", {"stamp": "centre"}, "Choose from 'start', 'middle', 'end'"),
        ("site_series", {"timezone": "Europe/Pariss"}, "unknown timezone"),
        ("site_series", {"columns": "ghi=CMP22"}, "Write it like columns="),
        ("write_weather_file", {"path": "nowhere/out.epw"}, "Cannot write"),
        ("synthetic_year", {"latitude": 147.3}, "degrees north"),
        ("synthetic_year", {"latitude": None}, "`latitude` is None"),
        ("synthetic_year", {"seed": -1}, "from 0 up"),
        ("synthetic_year", {"monthly_kwh_m2": dict.fromkeys(range(1, 13), 20)}, "a list of twelve numbers"),
        ("synthetic_year", {"monthly_kwh_m2": "20,35,75"}, "a list of twelve numbers"),
    ],
)
def test_a_bad_value_is_named(function, arguments, message):
    with pytest.raises(SunfieldError, match=re.escape(message)):
        call(function, **arguments)


def test_an_argument_is_checked_when_given_by_position():
    with pytest.raises(SunfieldError, match="`latitude` is -105"):
        sunfield.site_series("day.csv", -105.2, 40)


@pytest.mark.parametrize("value", ["35", [35], object()])
def test_every_field_of_a_plane_and_a_system_is_checked(value):
    for kind, needed in ((Plane, {}), (System, {"kwp": 5})):
        for name in inspect.signature(kind).parameters:
            if name == "horizon" and isinstance(value, str):
                continue
            with pytest.raises(SunfieldError, match=name):
                kind(**(needed | {name: value}))


@pytest.mark.parametrize(
    "day", ["2024-06-01", date(2024, 6, 1), datetime(2024, 6, 1, 15), np.datetime64("2024-06-01T15:00")]
)
def test_values_of_other_libraries_are_accepted(day):
    plane = Plane(tilt=xr.DataArray(35), azimuth=np.int64(180), tracking=np.False_)
    series = call("site_series", latitude=np.float64(47.3), plane=plane, start=day, end=day, name=7)
    pd.testing.assert_frame_equal(series, call("site_series", plane=Plane(tilt=35)))


def test_a_position_may_be_a_coordinate_of_xarray():
    cell = {name: xr.DataArray(degrees) for name, degrees in PLACE.items()}
    for function in ("site_series", "synthetic_year"):
        pd.testing.assert_frame_equal(call(function, **cell), call(function))


def test_weather_that_a_function_cannot_use_is_ignored_with_a_warning():
    with pytest.warns(UserWarning, match="does not use `weather`"):
        lux = call("site_daylight", weather="air.csv")
    pd.testing.assert_frame_equal(lux, call("site_daylight"))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_every_path_may_begin_with_a_tilde(home):
    series = call("site_series", source="~/day.csv", weather="~/air.csv", plane=Plane(horizon=Path("~/wall.csv")))
    assert series.temp_air.iloc[0] == 10.5
    assert series.poa_direct.max() == 0

    assert call("site_spectra", response="~/cell.csv").identical(call("site_spectra", response="cell.csv"))

    verdicts = sunfield.check_yields("~/day.csv", "~/fleet.csv", "~/meters.csv")
    assert verdicts.actual_kwh.tolist() == [20]

    call("write_weather_file", path="~/out.epw")
    assert (home / "out.epw").read_text().startswith("LOCATION")


def test_the_commands_expand_a_tilde_that_the_shell_left(home, command):
    flags = ("--lat", 47.3, "--lon", 2.4)
    from_home = command("site", "~/day.csv", *flags, "--weather=~/air.csv", "--horizon=~/wall.csv")
    from_here = command("site", "day.csv", *flags, "--weather=air.csv", "--horizon=wall.csv")
    assert from_home.exit_code == 0
    assert from_home.stdout == from_here.stdout


def test_a_wrong_unit_is_judged_once_and_warned_of_at_the_callers_line():
    write_day("dim.csv", noon_ghi=8)
    with pytest.warns(UserWarning) as told:
        series = call("site_series", source="dim.csv")

    # A second judgement, of the finished record, would also find fault with the DHI that was derived.
    (warning,) = [each for each in told if each.category is UserWarning]
    assert str(warning.message).startswith("ghi is too low")
    assert str(warning.message) in series.attrs["notes"]
    assert warning.filename == __file__


def test_one_reading_of_the_weather_serves_several_sites():
    records = read_records("day.csv", ReadOptions(**PLACE)) * 3
    with mock.patch.object(weather, "open_with", wraps=weather.open_with) as opened:
        with_air = weather.each_with_weather(records, "air.csv", ReadOptions())
    assert opened.call_count == 1
    assert [record.data["temp_air"].iloc[0] for record in with_air] == [10.5] * 3
