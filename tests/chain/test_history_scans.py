"""With `history_minutes`, a day that serves only as history needs fewer of its scans."""

from pathlib import Path

import pytest
import xarray as xr

from flows.production import backfill, daily
from sunfield import open_images
from sunfield.retrieval.method import Method
from tests.support import contents, day, images, status, write_config, write_images

pytestmark = pytest.mark.usefixtures("bare")


@pytest.fixture
def config(tmp_path):
    for offset in range(3):
        write_images(tmp_path, images(day(offset)), str(offset))
    path = Path(write_config(tmp_path))
    path.write_text(path.read_text().replace("[retrieval]", "[retrieval]\nhistory_minutes = 60"))
    return str(path)


def minutes_read(store, offset):
    frames = open_images(store, day(offset))
    return frames.time[frames.usable].dt.minute.values.tolist()


def test_the_first_slot_of_each_period_is_sampled():
    assert Method(history_minutes=30).sampled_slots([5, 6, 7, 9, 10], slot_minutes=15) == [5, 6, 9, 10]
    assert Method(history_minutes=10).sampled_slots([5, 6, 7], slot_minutes=15) == [5, 6, 7]


@pytest.mark.parametrize(
    ("slot_minutes", "history_minutes", "minute"), [(15, None, 22.5), (15, 30, 15), (20, 40, 20), (5, 60, 0)]
)
def test_an_hours_sample_stands_for_the_middle_of_its_scans(slot_minutes, history_minutes, minute):
    assert Method(history_minutes=history_minutes).mean_sampled_minute(slot_minutes) == minute


def test_history_takes_half_the_scans_and_any_order_of_runs_gives_the_same_store(config, tmp_path):
    store = tmp_path / "store"
    daily(config, day(2))
    assert minutes_read(store, 1).count(30) <= 1 < minutes_read(store, 2).count(30)
    assert daily(config, day(2)).outcomes[0].state == "unchanged"

    backfill(config, day(0), day(1))
    assert minutes_read(store, 1) == minutes_read(store, 2)
    assert set(status(config).stale) == {""}

    backfill(config, day(0), day(2), str(tmp_path / "in order"))
    for part in ("records/published", "records/images", "hourly.zarr"):
        assert contents(store / part) == contents(tmp_path / "in order" / part)


def test_without_the_setting_the_history_is_read_whole_again(config, tmp_path):
    daily(config, day(2))
    Path(config).write_text(Path(config).read_text().replace("history_minutes = 60", ""))
    daily(config, day(2))
    daily(config, day(2), str(tmp_path / "never thinned"))

    assert minutes_read(tmp_path / "store", 1) == minutes_read(tmp_path / "store", 2)
    hours = [xr.open_zarr(tmp_path / store / "hourly.zarr").load() for store in ("store", "never thinned")]
    xr.testing.assert_equal(*hours)
