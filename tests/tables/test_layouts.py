"""Layouts as they are downloaded, and what must not pass in silence."""

import json
import zipfile
from datetime import timedelta

import numpy as np
import openpyxl
import pandas as pd
import pvlib
import pytest

import sunfield
from sunfield.errors import SunfieldError
from sunfield.site.horizon_files import read_horizon
from sunfield.site.meters import read_meters
from sunfield.site.sites import read_installations
from sunfield.site.weather import read_weather
from sunfield.stations.quality import review
from sunfield.stations.read import read_stations
from sunfield.tables.options import ReadOptions

TMY3 = f"{pvlib.__path__[0]}/data/723170TYA.CSV"
EPW_HEAD = (
    "LOCATION,Pune,-,IND,X,0,18.5,73.9,5.5,560\n"
    "DESIGN CONDITIONS,0\n"
    "X,0\nX,0\nX,0\nX,0\n"
    "COMMENTS 2,{comment}\n"
    "DATA PERIODS,1,1,Data\n"
)
EPW_ROW = (
    "2021,6,1,{hour},60,?,99.9,10,70,101300,0,0,330,{ghi},0,0,0,0,0,0,200,3,2,2,9999,99999,9,9,999,0.999,999,99,"
    "999,999,99\n"
)
SAM_HEAD = "Source,Location ID,City,Latitude,Longitude,Time Zone,Elevation\nX,1,Pune,18.5,73.9,5.5,560\n"
PVGIS_HEAD = "Latitude (decimal degrees): 18.500\nLongitude (decimal degrees): 73.900\nElevation (m): 560\n"
PVGIS_ROWS = [{"time(UTC)": "20180601:0600", "G(h)": 600}, {"time(UTC)": "20180601:0700", "G(h)": 700}]
PVGIS_JSON = {
    "inputs": {"location": {"latitude": 18.5, "longitude": 73.9, "elevation": 560}},
    "outputs": {"tmy_hourly": PVGIS_ROWS},
}
PVGIS_HORIZON = [{"A": -180, "H_hor": 5}, {"A": -90, "H_hor": 30}, {"A": 0, "H_hor": 10}, {"A": 90, "H_hor": 5}]


def epw(first_hour, comment=""):
    rows = EPW_ROW.format(hour=first_hour, ghi=600) + EPW_ROW.format(hour=first_hour + 1, ghi=700)
    return EPW_HEAD.format(comment=comment) + rows


def lines(*rows):
    return "".join(f"{row}\n" for row in rows)


@pytest.fixture
def saved(tmp_path):
    """Return a function that saves a text and returns its path."""

    def save(text, name="table.csv"):
        path = tmp_path / name
        path.write_text(text)
        return path

    return save


@pytest.mark.parametrize(
    ("text", "start"),
    [
        pytest.param(epw(first_hour=12), "2021-06-01 05:30", id="EPW"),
        pytest.param(
            epw(first_hour=7, comment="Irradiance Time Offset (h):-0.5"),
            "2021-06-01 06:00",
            id="PVGIS' EPW",
        ),
        pytest.param(
            SAM_HEAD + lines("Year,Month,Day,Hour,GHI", "2021,6,1,11,600", "2021,6,1,12,700"),
            "2021-06-01 05:30",
            id="SAM",
        ),
        pytest.param(
            SAM_HEAD + lines("Year,Month,Day,Hour,Minute,GHI", "2021,6,1,11,30,600", "2021,6,1,12,30,700"),
            "2021-06-01 05:30",
            id="SAM's instants",
        ),
        pytest.param(
            PVGIS_HEAD
            + lines("Irradiance Time Offset (h): 0.5", "month,year", "6,2018")
            + pd.DataFrame(PVGIS_ROWS).to_csv(index=False)
            + "\nG(h): Global (W/m2)\nPVGIS (c) European Union, 2001-2025",
            "2001-06-01 06:00",
            id="PVGIS",
        ),
        pytest.param(json.dumps(PVGIS_JSON), "2001-06-01 05:30", id="PVGIS' JSON"),
        pytest.param(
            lines(
                "latitude,longitude,elevation,utc_offset_seconds",
                "18.5,73.9,560,19800",
                "",
                "period_end,shortwave_radiation (W/m²)",
                "2021-06-01T12:00,600",
                "2021-06-01T13:00,700",
            ),
            "2021-06-01 05:30",
            id="Open-Meteo",
        ),
        pytest.param(
            lines(
                "Latitude: 18.5 N; Longitude: 73.9 E; Elevation: 560 m",
                "All values in kJ/m2",
                "start,global",
                "2021-06-01T05:30Z,2160",
                "2021-06-01T06:30Z,2520",
            ),
            "2021-06-01 05:30",
            id="a preamble",
        ),
    ],
)
def test_files_that_state_their_place_and_time(saved, text, start):
    (station,) = read_stations(saved(text), ReadOptions())
    assert (station.latitude, station.longitude, station.altitude_m) == (18.5, 73.9, 560)
    assert station.data.start[0] == pd.Timestamp(start, tz="UTC")
    assert station.interval == pd.Timedelta("1h")
    assert station.data.ghi.tolist() == pytest.approx([600, 700])
    assert "temp_air" not in station.data


def test_a_typical_year_is_one_year_but_no_measurement(command):
    theirs, _ = pvlib.iotools.read_tmy3(TMY3)
    ours = sunfield.site_series(TMY3)
    columns = ["ghi", "dni", "temp_air", "wind_speed"]
    np.testing.assert_allclose(ours[columns], theirs[columns])
    assert len(sunfield.site_series(TMY3, step="year")) == 1
    assert "typical year" in " ".join(ours.attrs["notes"])

    with pytest.raises(SunfieldError, match="typical year"):
        command("adapt", TMY3, TMY3)


def test_new_years_eve_is_no_typical_year(saved):
    path = saved(lines("start,lat,lon,ghi", "2023-12-31T23:00Z,0,0,0", "2024-01-01T00:00Z,0,0,0"))
    (station,) = read_stations(path, ReadOptions())
    assert station.data.start.dt.year.tolist() == [2023, 2024]


def test_midc_with_a_short_header_in_hawaii(saved):
    text = ",Year,DOY,HST,Global Horizontal [W/m^2]\n0,2019,319,1100,600,-7999,0\n0,2019,319,1101,601,-7999,0\n"
    (station,) = read_stations(saved(text), ReadOptions(), need_position=False)
    assert station.data.end[0] == pd.Timestamp("2019-11-15T21:00Z")
    assert station.data.ghi[0] == 600


def test_a_zip_with_notes_and_names_in_two_compositions(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("about.txt", "These data are preliminary. " * 20)
        archive.writestr(
            "data.csv", "name,start,ghi\nOrle\u0301ans,2024-06-13T10:00Z,5\nORL\u00c9ANS,2024-06-13T11:00Z,6\n"
        )
    (station,) = read_stations(tmp_path / "a.zip", ReadOptions(), need_position=False)
    assert station.name == "Orl\u00e9ans"
    assert len(station.data) == 2


@pytest.mark.parametrize("cell", ["XFD1048576", "Z1048576"])
def test_a_stray_cell_is_named(tmp_path, cell):
    book = openpyxl.Workbook()
    book.active.append(["time", "ghi"])
    book.active[cell] = "note"
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(SunfieldError, match=f"stray cell.*{cell}"):
        read_stations(tmp_path / "far.xlsx", ReadOptions())


def test_far_dates_cost_nothing(saved):
    with pytest.warns(UserWarning, match="gaps"):
        assert len(sunfield.site_series(TMY3, step="year", start="1900-01-01", end="9999-12-31")) < 6
    stray = saved("start,end,ghi\n1900-01-01T10:00Z,1900-01-01T10:05Z,1\n2024-06-01T10:00Z,2024-06-01T10:05Z,1\n")
    with pytest.raises(SunfieldError, match="nothing from 1900-01-01 to 2024-06-01"):
        sunfield.site_series(stray, 47, 2)


@pytest.mark.parametrize(("scale", "finding"), [(1e-3, "too low"), (0.36, "too low"), (2.5, "too high"), (1, "")])
def test_irradiance_is_judged_against_the_sun(saved, scale, finding):
    year, _ = pvlib.iotools.read_tmy3(TMY3, coerce_year=2001)
    ghi = scale * year.ghi[:2000]
    path = saved(ghi.rename_axis("end").to_csv())
    (station,) = read_stations(path, ReadOptions(latitude=36.1, longitude=-79.95))

    about_units = [text for text in review(station).findings if "option units" in text]
    if finding:
        assert len(about_units) == 1
        assert finding in about_units[0]
    else:
        assert about_units == []


def test_humidity_as_a_fraction_is_refused_until_that_is_said(saved):
    path = saved("time,temp_air,RH\n2024-12-21T00:00Z,10,0.8\n")
    with pytest.raises(SunfieldError, match=r"too low.*fraction"):
        read_weather(path, ReadOptions())
    assert read_weather(path, ReadOptions(units={"rh": "fraction"})).relative_humidity.item() == 80


def test_an_unused_column_that_looks_wanted_is_named(saved, caplog):
    text = lines(
        "start,ghi,Shaded pyranometer (diffuse),ghi_clear,battery",
        "2024-06-13T10:00Z,5,1,9,12",
        "2024-06-13T11:00Z,6,1,9,12",
    )
    read_stations(saved(text), ReadOptions(), need_position=False)
    (field,) = read_installations(saved("name,lat,lon,tracker,azimut angle\nA,1,2,single-axis,90\n"))

    quoted_headers = [message.split('"')[1] for message in caplog.messages]
    assert quoted_headers == ["Shaded pyranometer (diffuse)", "azimut angle"]
    assert field.given == {"tracking": True}


@pytest.mark.parametrize(
    ("name", "text"),
    [
        pytest.param(
            "pvgis.csv",
            lines(
                "Latitude (deg.): 47.3",
                "",
                "A\t\tH_hor\t\tA_sun(w)",
                "-180.0\t\t5.0\t\t0",
                "-90.0\t\t30.0\t\t0",
                "0.0\t\t10.0\t\t0",
                "90.0\t\t5.0\t\t0",
                "",
                "A: Azimuth (0 = S, 90 = W, -90 = E) (degree)",
            ),
            id="PVGIS",
        ),
        pytest.param("pvgis.json", json.dumps({"outputs": {"horizon_profile": PVGIS_HORIZON}}), id="PVGIS' JSON"),
        pytest.param(
            "pvsyst.csv",
            lines("Horizon of the site", "Azimuth;Height", "[°];[°]", "-180;5", "-90;30", "0;10", "90;5"),
            id="PVsyst",
        ),
        pytest.param(
            "pvsyst.hor",
            lines("Horizon at Latitude 47.3, Longitude 2.4", "-180 5", "-90 30", "0 10", "90 5"),
            id="PVsyst's .hor",
        ),
    ],
)
def test_horizons_of_other_programs(saved, name, text):
    horizon = read_horizon(saved(text, name), latitude=47)
    assert horizon.elevation_deg[[0, 900, 1800, 2700]] == pytest.approx([5, 30, 10, 5], abs=0.05)
    if "pvsyst" in name:
        with pytest.raises(SunfieldError, match="south of the equator"):
            read_horizon(saved(text, name), latitude=-30)


def test_obstacles_in_feet_and_either_case(saved):
    horizon = read_horizon(saved("obstacle,azimuth,distance (ft),height (m)\nTOWER,150,32.81,10\ntower,210,32.81,10\n"))
    assert horizon.elevation_deg[1800] == pytest.approx(45, abs=0.01)


@pytest.mark.parametrize(
    ("text", "start", "end"),
    [
        pytest.param(
            lines("Date/Time,Energy Produced (Wh)", "06/13/2024 00:00,10000", "06/14/2024 00:00,20000", "Total,30000"),
            "06-13",
            "06-15",
            id="days and their total",
        ),
        pytest.param(
            lines("Time,PV(kWh),Purchased Energy(kWh),Feed-in(kWh)", "2024-06-13,10,5,1", "2024-06-14,20,5,1"),
            "06-13",
            "06-15",
            id="PV as energy",
        ),
        pytest.param(
            lines("Time,PV(kW),Load(kW)", "2024-06-13 00:00,10,1", "2024-06-13 01:00,20,1"),
            "06-13",
            "06-13 02:00",
            id="PV as power",
        ),
        pytest.param(
            lines(
                "sep=;",
                "Version CSV1",
                "",
                ";Inverter;Inverter",
                ";0123;0123",
                ";Metering.TotWhOut;Metering.GridMs.TotWhIn",
                ";Counter;Analog",
                "MM.DD.YYYY hh:mm;[Wh];[Wh]",
                "06.01.2024 00:00;5000;NaN",
                "06.02.2024 00:00;35000;NaN",
            ),
            "06-01",
            "06-02",
            id="a counter under many headers",
        ),
        pytest.param(
            lines(
                "Date and time,Energy | Inverter (1),PV production",
                "[dd.MM.yyyy HH:mm],[Wh],[Wh]",
                "01.06.2024 00:00,1,10000",
                "01.06.2024 00:05,1,20000",
            ),
            "06-01",
            "06-01 00:10",
            id="a format in the row of units",
        ),
        pytest.param(lines("quarter,yield", "Q1 2024,10", "2024-Q2,20"), "01-01", "07-01", id="quarters"),
        pytest.param(lines("year,month,kwh", "2024,May,10", "2024,6,20"), "05-01", "07-01", id="months"),
        pytest.param(lines("date,energy", "2024-01-01,10", "2024-04-01,20"), "01-01", "07-01", id="quarters by date"),
    ],
)
def test_the_exports_of_inverters_portals(saved, text, start, end):
    rows = read_meters(saved(text), {"roof": timedelta(0)}, ReadOptions(timezone="UTC"))["roof"]
    assert rows.start.min() == pd.Timestamp(f"2024-{start}", tz="UTC")
    assert rows.end.max() == pd.Timestamp(f"2024-{end}", tz="UTC")
    assert rows.actual_kwh.sum() == pytest.approx(30)


def test_long_readings_get_one_verdict_each_and_columns_are_named_for_any_table(saved, command):
    fleet = saved("name,lat,lon,tilt,azimuth,Rating (Wp)\nroof,36.1,-79.95,0,180,1000\n", "fleet.csv")
    meters = saved("start,end,Inverter 1\n2001-01-01,2001-03-31,250\n2001-04-01,2001-12-31,100\n")
    named = ("--columns", "kwp=Rating", "--columns", "meters.energy=Inverter 1,dni=Nothing")
    result = command("yield-check", TMY3, fleet, meters, *named)
    rows = [line.split(",") for line in result.stdout.splitlines()[1:]]
    verdicts = [(row[1], row[-1]) for row in rows]
    assert verdicts == [("2001Q1", "ok"), ("2001-04-01/2001-12-31", "alarm")]
    assert "--columns dni=Nothing was not used" in result.stderr


def test_a_row_of_names_above_gives_units_by_position(tmp_path):
    names = "Source,Location ID,City,State,Country,Latitude,Longitude,Time Zone,Elevation,Wind Speed,Cloud Type -1"
    rows = "Year,Month,Day,Hour,Minute,GHI,Wind Speed\n2014,4,1,12,0,500,36\n2014,4,1,12,30,500,36\n"
    (tmp_path / "a.csv").write_text(f"{names}\nNSRDB,1,-,-,-,39.7,-105.2,-7,1820,km/h,N/A\n{rows}")
    (station,) = read_stations(tmp_path / "a.csv", ReadOptions())
    assert station.data.wind_speed.tolist() == pytest.approx([10, 10])


def test_python_warns_of_an_unlikely_unit(tmp_path):
    hours = pd.date_range("2024-06-01", periods=24, freq="h", tz="UTC", name="time")
    is_day = abs(hours.hour - 12) < 6
    ghi_kw_m2 = np.where(is_day, 0.8, 0.0)
    pd.Series(ghi_kw_m2, index=hours, name="ghi").to_csv(tmp_path / "a.csv")
    with pytest.warns(UserWarning, match="ghi is too low"):
        sunfield.site_series(tmp_path / "a.csv", 47, 2, stamp="start")
