"""What is asked of CAMS and when, with its real client against a mock."""

from datetime import UTC, date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from flows.production import backfill
from sunfield.atmosphere.cams import Cams
from sunfield.days import Calendar, days_between
from sunfield.engine.cams_days import CamsDays
from sunfield.remote.retry import DownloadError
from sunfield.store.location import open_objects
from tests.atmosphere.cams_mock import KEY, AtmosphereStore
from tests.loopback import mock_service
from tests.support import DAY, GRID, status, write_domain

JUNE = days_between(date(2024, 6, 1), date(2024, 6, 4))


@pytest.fixture
def ads(monkeypatch, impatient):
    mock = AtmosphereStore(0.1, daily_rise=0.01)
    with mock_service(mock) as server:
        monkeypatch.setenv("CDSAPI_URL", server.url)
        monkeypatch.setenv("CDSAPI_KEY", KEY)
        monkeypatch.setattr("sunfield.atmosphere.cams.QUEUE_SECONDS", 0.02)
        yield mock


@pytest.fixture
def new_run(ads, tmp_path):
    """Return a function that starts another run on the same store."""
    objects = open_objects(tmp_path / "store")

    def start(utc_offset_hours=0):
        return CamsDays(Cams(GRID), objects, Calendar(JUNE[0], utc_offset_hours, 30), lambda: None)

    return start


def aerosol(fields):
    (field,) = [each for each in fields if each.name == "aod550"]
    return field


def test_years_are_ordered_by_the_month_and_ahead_from_the_reanalysis(ads, new_run):
    run = new_run()
    run.expect(days_between(date(2015, 1, 1), date(2016, 12, 31)))
    assert [order["date"] for order in ads.orders[:2]] == ["2015-01-01/2015-02-01", "2015-02-01/2015-03-01"]
    assert len(ads.orders) == 6

    first = aerosol(run.on(date(2015, 1, 1)))
    later = aerosol(run.on(date(2015, 1, 21)))
    assert len(ads.orders) == 7
    assert {order["dataset"] for order in ads.orders} == {"cams-global-reanalysis-eac4"}
    assert later.origin == "CAMS reanalysis"
    assert len(later.unix_seconds) == 9
    assert later.values[4] / first.values[4] == pytest.approx(0.31 / 0.11, rel=1e-3)


def test_the_catalogue_says_where_the_reanalysis_ends(ads, new_run):
    ads.last_reanalysis = "2024-06-03"
    run = new_run()
    run.expect(JUNE)
    assert aerosol(run.on(JUNE[1])).origin == "CAMS reanalysis"
    assert aerosol(run.on(JUNE[2])).origin == "CAMS forecast of 2024-06-03 00 UTC"
    assert len(ads.orders) == 2


@pytest.mark.parametrize("offset", [-7, 0, 10])
def test_a_day_gets_the_same_forecast_alone_and_in_a_month(ads, new_run, tmp_path, offset):
    ads.now = pd.Timestamp(JUNE[3]) + pd.Timedelta(hours=2 - offset)  # when the schedule runs
    alone = aerosol(new_run(offset).on(JUNE[2]))
    (tmp_path / f"store/work/{JUNE[2]}/cams.json").unlink()
    run = new_run(offset)
    run.expect(JUNE[:3])
    assert aerosol(run.on(JUNE[2])).as_record() == alone.as_record()
    midnight = datetime(2024, 6, 3, tzinfo=UTC).timestamp() - 3600 * offset
    assert alone.unix_seconds[0] <= midnight <= alone.unix_seconds[-1] - 86400
    assert np.ptp(alone.values, axis=0).max() == 0  # of one run


def test_a_damaged_copy_is_fetched_again(new_run, tmp_path):
    expected = aerosol(new_run().on(JUNE[0])).as_record()
    (tmp_path / f"store/work/{JUNE[0]}/cams.json").write_text("[{")
    assert aerosol(new_run().on(JUNE[0])).as_record() == expected


@pytest.mark.parametrize(
    ("expired_jobs", "first_days_ordered"), [(set(), ["06-01", "06-04"]), ({0}, ["06-01", "06-04", "06-01"])]
)
def test_a_slow_job_is_taken_up_by_the_next_run(ads, new_run, tmp_path, expired_jobs, first_days_ordered):
    ads.status = "accepted"
    run = new_run()
    run.expect(JUNE[:3])
    for day in JUNE[:3]:
        with pytest.raises(DownloadError, match="still queued"):
            run.on(day)

    ads.status = "successful"
    ads.deleted.update(expired_jobs)
    run = new_run()
    run.expect(JUNE[1:])
    assert all(map(run.on, JUNE))
    assert [order["date"][5:10] for order in ads.orders] == first_days_ordered
    assert not list(tmp_path.glob("store/records/cams-jobs/*"))


def test_a_queue_that_stands_still_is_not_filled(ads, new_run):
    ads.status = "accepted"
    firsts = [date(2020, month, 1) for month in range(1, 13)]
    run = new_run()
    run.expect(firsts)
    for day in firsts:
        with pytest.raises(DownloadError, match="still queued"):
            run.on(day)
    assert len(ads.orders) == 6


def test_morning_nowcasts_share_the_last_run_that_is_out(ads, new_run):
    ads.now = pd.Timestamp("2024-06-02 07:00")
    morning = datetime(2024, 6, 2, 7, tzinfo=UTC)
    for minutes in (0, 10):
        fields = new_run().on(JUNE[1], morning + timedelta(minutes=minutes))
        assert aerosol(fields).origin == "CAMS forecast of 2024-06-01 12 UTC"
    assert len(ads.orders) == 1
    ads.now += pd.Timedelta(days=1)
    assert aerosol(new_run().on(JUNE[1])).origin == "CAMS forecast of 2024-06-02 00 UTC"


def test_a_forecast_asks_only_for_runs_that_exist_and_cancels_what_it_gives_up(ads):
    evening = datetime(2016, 3, 1, 23, tzinfo=UTC)
    end = evening + timedelta(days=3)
    assert aerosol(Cams(GRID).between(evening, end, known_at=evening)).origin == "CAMS forecast of 2016-03-01 00 UTC"

    ads.status = "running"
    with pytest.raises(DownloadError, match="still queued"):
        Cams(GRID).between(evening, end, known_at=evening)
    assert ads.deleted == {1}


@pytest.mark.usefixtures("bare")
def test_a_backfill_of_several_spans_orders_each_month_once(ads, tmp_path):
    offsets = [0, 1, 35, 63, 64, 130]  # June, July, August on both sides of a span's end, and October
    config = write_domain(tmp_path, offsets, extra="[atmosphere]\ncams = true")
    ads.status = "accepted"
    assert "stands in" in backfill(config, DAY, DAY + timedelta(130)).warnings[0]
    assert (status(config).stale == "stand-in atmosphere").sum() == len(offsets)
    ads.status = "successful"
    backfill(config, DAY, DAY + timedelta(130))
    assert not (status(config).stale == "stand-in atmosphere").any()
    assert [order["date"][5:7] for order in ads.orders] == ["06", "07", "08", "10"]
