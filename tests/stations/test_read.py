"""Plain tables of measurements: what is read, and what is refused."""

import numpy as np
import pandas as pd
import pytest

from sunfield.errors import SunfieldError
from sunfield.stations.read import ReadOptions, read_stations
from sunfield.tables import layout

CLEAN = "time,ghi\n2024-02-13T11:00Z,1012.5\n2024-02-13T12:00Z,\n2024-02-13T13:00Z,-1.5\n"
NETWORK_HEADER = "station,name,lat,lon,alt,time,ghi\n"
NO_SITE = {"latitude": None, "longitude": None}


@pytest.fixture
def read(tmp_path):
    def read(text, saved_as="utf-8", **options):
        path = tmp_path / "roof.csv"
        path.write_bytes(text.encode(saved_as))
        options = {"latitude": 52, "longitude": 5, "stamp": "start"} | options
        return read_stations(path, ReadOptions(**options))

    return read


def utc(*times):
    return [pd.Timestamp(time, tz="UTC") for time in times]


def table_at(*stamps):
    return "time;ghi\n" + "".join(f"{stamp};1\n" for stamp in stamps)


def table_at_minutes(*counts):
    stamps = [f"2024-02-13T{count // 60:02}:{count % 60:02}Z" for count in counts]
    return table_at(*stamps)


def test_desert_rock(samples):
    options = ReadOptions(name="Desert Rock", latitude=36.62, longitude=-116.02, altitude=1007, stamp="end")
    (station,) = read_stations(samples / "stations/desert-rock-hourly.csv", options)
    assert (station.name, station.altitude_m, len(station.data)) == ("Desert Rock", 1007, 2169)
    assert station.data.iloc[1, :3].tolist() == [*utc("2019-01-01 00:00", "2019-01-01 01:00"), 10.937]


def test_knmi(samples):
    stations = read_stations(samples / "stations/knmi-2020-04-01.csv", ReadOptions(stamp="start"))
    first = stations[0]
    assert [len(station.data) for station in stations] == [24] * 32
    assert (first.name, first.latitude, first.longitude, first.altitude_m) == ("Voorschoten", 52.1396, 4.4364, -1.1)
    assert first.data.iloc[5, :3].tolist() == [*utc("2020-04-01 05:00", "2020-04-01 06:00"), 27.8]


def test_logger_export(samples):
    options = ReadOptions(latitude=39.7, longitude=-105.2, stamp="end", timezone="-07:00")
    (station,) = read_stations(samples / "stations/irradiance_RMIS_NREL.csv", options)
    first = station.data[["start", "end", "dni"]].iloc[0]
    assert first.tolist() == [*utc("2019-02-01 07:00", "2019-02-01 07:05"), -1.006687]


SPELLINGS = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n"),
    "spaces": CLEAN.replace(",\n", ",NaN\n").replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "grouped": CLEAN.replace("1012.5", '"1,012.5"').replace("-1.5", "\u22121.5"),
    "title": "sep=,\nTime and GHI on the roof\n\n" + CLEAN,
    "units": CLEAN.replace("ghi\n", "ghi\nUTC,W/m²\n,Avg\n").replace("Z", ""),
    "aliases": CLEAN.replace("time,ghi", "TIMESTAMP,Global Horizontal [W/m^2]"),
    "clear sky beside it": CLEAN.replace("ghi", "GHI_Avg,GHI (clear sky)"),
    "notes": CLEAN + "\n,\n# cleaned, levelled, dried, checked\ntime,ghi\nTotal,1011\nEnd of report\n",
    "marker": CLEAN.replace(",\n", ",-999\n"),
    "high marker": CLEAN.replace(",\n", ",9999\n"),
    "word": CLEAN.replace(",\n", ",#N/A\n"),
    "formula error": CLEAN.replace(",\n", ",#DIV/0!\n"),
    "full-width digits": CLEAN.replace("1012", "\uff11\uff10\uff11\uff12"),
    "wrapped header": CLEAN.replace("ghi", '"GHI\n(W/m2)"'),
    "wrapped first row": "note," + CLEAN.replace("\n2", "\n,2").replace("\n,", '\n"a\nb",', 1),
    "unsorted repeats": CLEAN.replace("ghi\n", "ghi\n2024-02-13T13:00Z,\n2024-02-13T11:00Z,1012.5\n"),
    "two columns": CLEAN.replace("T", ",").replace("time", "Date,Time"),
    "hhmm": CLEAN.replace("T", ",").replace("time", "date,time_utc").replace(":00Z", "00"),
    "five columns": CLEAN.replace("time", "year,month,day,hour (UTC),minute")
    .replace("2024-02-13T", "2024,2,13,")
    .replace(":00Z", ",0"),
}


@pytest.mark.parametrize("text", SPELLINGS.values(), ids=SPELLINGS)
@pytest.mark.parametrize("saved_as", ["utf-8", "utf-16"])
def test_spellings_give_the_same_station(read, text, saved_as):
    (station,) = read(text, saved_as)
    assert (station.name, station.latitude, station.longitude, station.altitude_m) == ("roof", 52, 5, None)
    assert list(station.data) == ["start", "end", "ghi", "dni", "dhi"]
    assert station.data["start"].tolist() == utc("2024-02-13 11:00", "2024-02-13 12:00", "2024-02-13 13:00")
    assert station.data["end"].tolist() == utc("2024-02-13 12:00", "2024-02-13 13:00", "2024-02-13 14:00")
    np.testing.assert_array_equal(station.data["ghi"], [1012.5, np.nan, -1.5])


@pytest.mark.parametrize(
    "stamp",
    [
        "2024-02-14 01:00",
        "2024/2/14 1:00:00 AM",
        "2024-02-13T24:00Z",
        "2024-02-13t17:00:00.000-0700",
        "2024-02-14 00:59:59.999",
        "14.02.2024 01:00",
        "14/02/2024 05:30 UTC+5:30",
        "2/14/2024 12:00 am UTC",
        "14-FEB-2024 01:00",
        "February 14th, 2024, 1:00",
        "Wed, 14 Feb 2024 00:00:00 GMT",
        "202402140100",
        "20240214T000000Z",
    ],
)
def test_time_spellings(read, stamp):
    (station,) = read(table_at(stamp), timezone="+01:00", interval_minutes=60)
    assert station.data["start"].tolist() == utc("2024-02-14 00:00")


@pytest.mark.parametrize(("order", "day"), [("dmy", "2003-02-01"), ("mdy", "2003-01-02"), ("ymd", "2001-02-03")])
def test_date_order(read, order, day):
    (station,) = read(table_at("01/02/03", "01/02/03 1:00"), timezone="UTC", date_order=order)
    assert station.data["start"].tolist() == utc(day, f"{day} 01:00")


@pytest.mark.parametrize(("stamp", "start"), [("start", "00:10"), ("middle", "00:05"), ("end", "00:00")])
def test_stamp_and_an_interval_that_gaps_do_not_stretch(read, stamp, start):
    (station,) = read(table_at_minutes(10, 30, 40, 70, 100, 130), stamp=stamp)
    assert station.data["start"].iloc[:1].tolist() == utc(f"2024-02-13 {start}")
    assert set(station.data["end"] - station.data["start"]) == {pd.Timedelta(minutes=10)}


@pytest.mark.parametrize("direction", [1, -1])
def test_row_order_settles_the_repeated_autumn_hour(read, direction):
    lines = [f"2023-10-29 {hour}:00,{count}" for count, hour in enumerate([1, 2, 2, 3])]
    (station,) = read("\n".join(["time,ghi", *lines[::direction]]), timezone="Europe/Berlin")
    assert station.data["start"].dt.hour.tolist() == [23, 0, 1, 2]
    assert station.data["ghi"].tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize(("unit", "value"), [("kW/m2", 600), ("Wh/m²", 3.6), ("J/cm2", 10), ("MJ m-2", 1000)])
def test_units_in_the_header(read, unit, value):
    (station,) = read(f"time,ghi ({unit})\n2024-02-13T11:00Z,0.6", interval_minutes=10)
    assert station.data["ghi"].item() == pytest.approx(value)


@pytest.mark.parametrize(("decimal", "value"), [(",", 1.012), (".", 1012)])
def test_decimal_option(read, decimal, value):
    (station,) = read("time;ghi\n2024-02-13T11:00Z;1,012", decimal=decimal, interval_minutes=1)
    assert station.data["ghi"].tolist() == [value]


def test_interleaved_stations_keep_their_names_and_a_short_record_borrows_its_interval(read):
    lines = [
        "1,NA,52,5,-999,2024-02-13T11:00Z,1",
        "2,Ede,51,4,7,2024-02-13T11:00Z,2",
        "1,,,,,2024-02-13T12:00Z,3",
        "3,Ede,50,3,8,2024-02-13T11:00Z,4",
    ]
    stations = read(NETWORK_HEADER + "\n".join(lines), **NO_SITE)
    assert [(each.name, each.latitude, each.altitude_m, each.data["ghi"].tolist()) for each in stations] == [
        ("NA", 52, None, [1, 3]),
        ("Ede (2)", 51, 7, [2]),
        ("Ede (3)", 50, 8, [4]),
    ]
    assert stations[1].data["end"].tolist() == utc("2024-02-13 12:00")


TWO_STATIONS = NETWORK_HEADER + "1,A,52,5,0,2024-02-13T11:00Z,1\n2,B,51,4,0,2024-02-13T11:00Z,2\n"
REFUSALS = [
    (CLEAN, {"stamp": None}, "Set stamp"),
    (CLEAN, NO_SITE, "no position"),
    (CLEAN, {"latitude": 116}, "latitude = 116 is out of range"),
    (CLEAN, {"timezone": "Mars/Olympus"}, "unknown timezone"),
    (CLEAN, {"interval_minutes": 120}, "line 3.*less than 120 min"),
    (CLEAN, {"interval_minutes": 0}, "out of range"),
    (CLEAN, {"columns": {"gni": "ghi"}}, 'unknown key "gni"'),
    (CLEAN, {"columns": {"dni": "Beam"}}, 'column for "Beam"'),
    (CLEAN.replace("Z", ""), {}, "line 2.*no time zone.*timezone"),
    (CLEAN.replace("ghi", "power"), {}, "ghi, dni or dhi.*columns"),
    (CLEAN.replace("ghi", "ghi,global"), {}, 'both "ghi" and "global"'),
    (CLEAN.replace("ghi", "ghi (kW/m2)"), {}, "too high"),
    (CLEAN.replace("ghi", "ghi\n,µmol/m²"), {}, "not in W/m2"),
    (CLEAN.replace("-1.5", "1,5"), {}, "line 4 has more cells"),
    (CLEAN.replace("-1.5", "low"), {}, 'line 4: "low".*not a number'),
    (CLEAN.replace("-1.5", "36000"), {}, "line 4.*too high"),
    (CLEAN.replace("-1.5", '"1'), {}, "never closed"),
    (CLEAN.replace("2024-02-13T13:00Z", ""), {}, "line 4.*not a date"),
    (CLEAN.replace("13T13", "30T13"), {}, 'line 4: "2024-02-30".*not a date'),
    (CLEAN.replace("13:00Z", "24:30Z"), {}, "line 4.*not a time of day"),
    (CLEAN.replace("13:00Z", "13:00 CST"), {}, "line 4.*not a time of day"),
    (CLEAN + "2024-02-13T11:00Z,7", {}, "lines 2 and 5 give different values"),
    ('time,ghi,note\n2024-02-13T11:00Z,1,"a\nb"\n\n2024-02-13T12:00Z,x,', {}, 'line 5: "x"'),
    ("time;ghi\n2024-02-13T11:00Z;1.012", {}, "line 2.*Set decimal"),
    ("time,ghi", {}, "no data follow"),
    ("time,ghi\n\n", {}, "no data follow"),
    (table_at("01/02/2024 10:00Z"), {}, 'line 2: "01/02/2024".*date_order'),
    (table_at("13/02/2024 10:00Z", "02/14/2024 10:00Z"), {}, "line 3.*not a date"),
    (table_at("2024-02-01", "2024-02-02"), {"stamp": "end"}, "no time of day"),
    (table_at("2023-03-26 02:30"), {"timezone": "Europe/Berlin"}, "does not exist"),
    (table_at("2023-10-29 02:30"), {"timezone": "Europe/Berlin"}, "occurs twice"),
    (table_at_minutes(0), {}, "Set `interval_minutes`"),
    (table_at_minutes(*range(0, 600, 60), 550), {}, "line 12.*10 min.*60 min apart"),
    (TWO_STATIONS, {}, "`latitude` describes one station"),
    (TWO_STATIONS + "1,A,53,5,0,2024-02-13T12:00Z,1", NO_SITE, "line 4.*differs"),
    (TWO_STATIONS + ",,,,,2024-02-13T12:00Z,1", NO_SITE, "line 4.*which station"),
]


@pytest.mark.parametrize(("text", "options", "message"), REFUSALS, ids=[case[2] for case in REFUSALS])
def test_doubtful_tables_are_refused(read, text, options, message):
    with pytest.raises(SunfieldError, match=f"roof.csv: .*{message}"):
        read(text, **options)


@pytest.mark.parametrize("line", range(3, 10))
@pytest.mark.parametrize("excess", [",5", ",5,6,7"])
def test_line_numbers_hold_across_blocks(read, monkeypatch, line, excess):
    monkeypatch.setattr(layout, "_BLOCK_ROWS", 3)
    monkeypatch.setattr(layout, "_HEAD_LINES", 2)
    lines = table_at_minutes(*range(8)).replace(";", ",").split("\n")
    lines[line - 1] += excess
    with pytest.raises(SunfieldError, match=f"line {line} has more cells"):
        read("\n".join(lines))
