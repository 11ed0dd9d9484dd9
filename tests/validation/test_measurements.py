"""Gathering the stations of a validation."""

import pandas as pd
import pytest

from sunfield.errors import SunfieldError
from sunfield.remote.retry import DownloadError
from sunfield.tables.options import ReadOptions
from sunfield.validation.measurements import PeerSource, StationSource, gather_measurements

START = pd.Timestamp("2024-02-13", tz="UTC")
END = pd.Timestamp("2024-02-14", tz="UTC")


@pytest.fixture
def roof(tmp_path):
    path = tmp_path / "roof.csv"
    path.write_text("time,ghi\n2024-02-13T11:00Z,300\n2024-02-13T12:00Z,310\n")
    return path


def source(path, name=None, peer=None):
    return StationSource(ReadOptions(name=name, latitude=52, longitude=5, stamp="start"), path=path, peer=peer)


def test_stations_get_distinct_names_and_keep_their_peers(roof):
    peer = PeerSource(roof, ReadOptions(stamp="start"))
    sources = [source(roof), source(roof, peer=peer), source(roof), source(roof, name="all stations")]
    measurements = gather_measurements(sources, START, END, refuse_unreadable=True)

    names = [review.station.name for review in measurements.reviews]
    assert names == ["roof", "roof (2)", "roof (3)", "all stations (2)"]
    assert list(measurements.peers) == ["roof (2)"]
    assert measurements.peers["roof (2)"].latitude == 52


def test_an_unreadable_file_is_a_warning_unless_it_is_refused_or_the_only_one(roof, tmp_path):
    absent = source(tmp_path / "absent.csv")
    measurements = gather_measurements([absent, source(roof)], START, END, refuse_unreadable=False)
    assert len(measurements.reviews) == 1
    (warning,) = measurements.warnings
    assert "absent.csv" in warning

    with pytest.raises(SunfieldError, match=r"absent\.csv"):
        gather_measurements([absent, source(roof)], START, END, refuse_unreadable=True)
    with pytest.raises(DownloadError, match=r"absent\.csv"):
        gather_measurements([absent], START, END, refuse_unreadable=False)
