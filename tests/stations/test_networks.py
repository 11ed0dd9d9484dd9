"""The networks' and peers' own formats. Expected values are read off the files."""

import gzip
import io
import zipfile
from datetime import date, datetime, time, timedelta

import openpyxl
import pandas as pd
import pytest
from typer.testing import CliRunner

from flows.cli import app
from sunfield.errors import SunfieldError
from sunfield.stations.download import download_stations
from sunfield.stations.read import ReadOptions, read_stations
from tests.loopback import mock_service

SURFRAD = "stations/surfrad-slv16001.dat"
DWD = "stations/10minutenwerte_SOLAR_01766_akt.zip"


def read(path, **options):
    (station,) = read_stations(path, ReadOptions(**options), need_position=False)
    return station


def row_ending(station, end):
    (row,) = station.data[station.data["end"] == pd.Timestamp(end, tz="UTC")].itertuples()
    return row


@pytest.mark.parametrize(
    ("name", "end", "minutes", "values", "place"),
    [
        ("stations/bsrn*", "2016-06-01 00:02", 1, {"ghi": 0, "dni": 0}, (46.815, 6.944)),
        (SURFRAD, "2016-01-01 00:00", 1, {"ghi": -1.8, "dni": 1.8, "dhi": 2.3}, (37.7, -105.92)),
        ("stations/abq*", "2019-02-25 00:03", 1, {"ghi": 102.6, "dhi": float("nan")}, (35.03796, -106.62211)),
        ("stations/midc_2*", "2018-10-14 07:00", 1, {"ghi": -7.69272}, None),
        ("stations/midc_raw*", "2018-10-19 06:59", 1, {"ghi": -2.18904, "dni": -0.43341}, None),
        ("stations/SRML*", "2018-01-02 08:00", 1, {"ghi": 0}, None),
        (DWD, "2023-06-09 00:10", 10, {"ghi": 0}, (52.1344, 7.6969)),
        ("stations/produkt*", "2023-01-01 02:11", 61, {"ghi": 0}, None),
        ("stations/uurgeg*", "2001-01-01 00:00", 60, {"ghi": 0, "cloud_cover": 7 / 8, "temp_air": 1.2}, None),
        ("stations/CR6*", "2015-08-19 23:00", 60, {"ghi": -3.830629}, None),
        ("peers/cams*", "2020-06-01 12:01", 1, {"ghi": 60 * 13.5893, "dni": 60 * 14.2954}, (55.7906, 12.5251)),
        ("peers/nsrdb*", "2023-01-01 07:15", 30, {"ghi": 0, "albedo": 0.65}, (40.53, -108.54)),
        ("peers/pvgis*", "2016-01-01 08:40", 60, {"ghi": 0.21 / 0.2 / 0.066987}, (45, 8)),  # from the ground's share
    ],
)
def test_a_known_row(samples, name, end, minutes, values, place):
    timezone = "+03:00" if "CR6" in name else None  # the logger's file states no zone
    station = read(next(samples.glob(name)), timezone=timezone)
    row = row_ending(station, end)
    assert row.end - row.start == pd.Timedelta(minutes=minutes)
    assert {key: getattr(row, key) for key in values} == pytest.approx(values, rel=1e-4, nan_ok=True)
    if place:
        assert (station.latitude, station.longitude) == place
    else:
        assert not station.is_located


@pytest.mark.parametrize(("name", "kwh_m2"), [("produkt*", 1099), ("uurgeg*", 939)])
def test_yearly_sums(samples, name, kwh_m2):
    data = read(next((samples / "stations").glob(name))).data
    energy_j_m2 = (data.ghi * (data.end - data.start).dt.total_seconds()).sum()
    assert energy_j_m2 / 3.6e6 == pytest.approx(kwh_m2, abs=0.6)
    assert (data.start[1:].array == data.end[:-1].array).all()  # solar hours keep their minutes, and leave no gap


@pytest.mark.parametrize("step", [5, 15, 60])
def test_srml_takes_its_interval_from_the_file(tmp_path, step):
    rows = ""
    for minute in range(step, 1441, step):
        hhmm = minute // 60 * 100 + minute % 60
        # Each value is the minute at which its row ends.
        rows += f"1\t{hhmm}\t{minute}\t12\n"
    (tmp_path / "a.txt").write_text("94255\t2018\t1000\t0\n" + rows)
    data = read(tmp_path / "a.txt").data
    assert (data.end == pd.Timestamp("2018-01-01 08:00Z") + pd.to_timedelta(data.ghi, "min")).all()
    assert set(data.end - data.start) == {pd.Timedelta(minutes=step)}


def test_nsrdb_in_utc_is_not_read_as_local_time(samples, tmp_path):
    original = samples / "peers/nsrdb-psm4.csv"
    labels, facts = original.read_text().split("\n")[:2]
    facts_in_utc = facts.replace(",-7,", ",0,", 1)
    table = pd.read_csv(original, skiprows=2)
    utc = pd.to_datetime(table[["Year", "Month", "Day", "Hour", "Minute"]]) + pd.Timedelta(hours=7)
    table = table.assign(Day=utc.dt.day, Hour=utc.dt.hour)
    (tmp_path / "utc.csv").write_text("\n".join([labels, facts_in_utc, table.to_csv(index=False)]))

    data = read(tmp_path / "utc.csv").data
    pd.testing.assert_frame_equal(data, read(original).data)
    assert data.end[data.ghi.idxmax()].hour in (18, 19, 20)  # solar noon is at 19:18 UTC


def test_dwd_is_in_central_european_time_before_2000(tmp_path):
    stamps = ["199912312340", "199912312350", "200001010000", "200001010010"]
    rows = "".join(f"  1766;{stamp};2;3.0;6.0;eor\n" for stamp in stamps)
    (tmp_path / "a.txt").write_text("STATIONS_ID;MESS_DATUM;  QN;DS_10;GS_10;eor\n" + rows)
    data = read(tmp_path / "a.txt").data
    assert data.end.dt.strftime("%H:%M").tolist() == ["22:40", "22:50", "00:00", "00:10"]
    assert set(data.ghi) == {100}
    assert set(data.dhi) == {50}


@pytest.mark.parametrize(
    "name", [SURFRAD, "stations/produkt_st_stunde_Potsdam.txt", "stations/uurgeg_260_1991-2000.txt"]
)
def test_a_network_file_saved_again_reads_the_same_and_a_cut_one_is_refused(samples, tmp_path, name):
    text = "\n".join((samples / name).read_text().split("\n")[:80])
    (tmp_path / "plain").write_text(text)
    (tmp_path / "wide").write_bytes(gzip.compress(text.replace("\n", "\r\n").encode("utf-16")))
    (tmp_path / "cut").write_text(text[: text.rindex("\n") + 42])
    pd.testing.assert_frame_equal(read(tmp_path / "wide").data, read(tmp_path / "plain").data)
    with pytest.raises(SunfieldError, match=r"cut: it begins like a .* cut short"):
        read(tmp_path / "cut")


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the roof"])
    for title, value in (("June", 512.5), ("Spare", 7)):
        sheet = book.create_sheet(title)
        for row in (["Roof"], [], ["Date", "Time", "GHI (W/m²)"]):
            sheet.append(row)
        for minutes in (0, 10, 20):
            moment = datetime(2024, 6, 1, 23, 50) + timedelta(minutes=minutes)
            sheet.append([moment.date(), time(moment.hour, moment.minute), value])
    book.save(tmp_path / "roof.xlsx")
    with pytest.raises(SunfieldError, match="June and Spare all hold measurements"):
        read(tmp_path / "roof.xlsx")

    station = read(tmp_path / "roof.xlsx", sheet="june", timezone="Europe/Berlin", stamp="end")
    row = row_ending(station, "2024-06-01 22:00")
    assert row.ghi == 512.5
    assert row.end - row.start == pd.Timedelta(minutes=10)


def test_the_command_prints_what_it_can_read_again(samples, tmp_path):
    result = CliRunner().invoke(app, ["station", str(samples / SURFRAD)], catch_exceptions=False)
    assert result.stdout.split("\n")[:2] == [
        "start,end,ghi,dni,dhi,ghi_flags,dni_flags,dhi_flags",
        "2015-12-31T23:59:00Z,2016-01-01T00:00:00Z,-1.8,1.8,2.3,,,",
    ]
    assert "Alamosa: latitude 37.7, longitude -105.92" in result.stderr
    (tmp_path / "again.csv").write_text(result.stdout)
    assert CliRunner().invoke(app, ["station", str(tmp_path / "again.csv")]).stdout == result.stdout


@pytest.mark.usefixtures("impatient")
def test_downloads_by_id(samples):
    def zipped(text):
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w") as archive:
            archive.writestr("produkt.txt", "STATIONS_ID;MESS_DATUM;GS_10;eor\n" + text)
        return content.getvalue()

    files = {
        "/slv/2016/slv16001.dat": (samples / SURFRAD).read_bytes(),
        "/historical/": b'<a href="10minutenwerte_SOLAR_01766_20200101_20231231_hist.zip">',
        "/historical/10minutenwerte_SOLAR_01766_20200101_20231231_hist.zip": (samples / DWD).read_bytes(),
        "/recent/10minutenwerte_SOLAR_01766_akt.zip": zipped("1766;202306090000;9;eor\n1766;202401011200;6;eor\n"),
        "/meta_data/Meta_Daten_zehn_min_sd_01766.zip": next(samples.glob("stations/Meta*")).read_bytes(),
    }

    def serve(request):
        status = 200 if request.route in files else 404
        return request.reply(files.get(request.route, b""), status)

    with mock_service(serve) as server:

        def download(network, station_id, first, last):
            return download_stations(network, station_id, first, last, ReadOptions(), server.url)

        for _ in range(2):
            (alamosa,) = download("surfrad", "SLV", date(2016, 1, 1), date(2016, 1, 2))
        routes = [request.route for request in server.requests]
        assert routes.count("/slv/2016/slv16001.dat") == 1
        (airport,) = download("dwd", "1766", date(2023, 6, 1), date.today())
        assert download("surfrad", "dra", date(2016, 1, 1), date(2016, 1, 1)) == []

    assert alamosa.longitude == -105.92
    assert len(alamosa.data) == 1440
    assert airport.name == "Münster/Osnabrück"
    assert len(airport.data) == 289
    assert airport.data.ghi.iloc[[0, -1]].tolist() == [0, 100]
