"""Whatever is done to a store, no published day is lost, and every value is what its record's inputs give."""

import functools
import shutil
import tempfile
import threading
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule, run_state_machine_as_test

import sunfield
from flows.forward import nowcast
from flows.production import backfill, daily
from flows.verification import verify
from sunfield import SunfieldError, open_product
from sunfield.grid import Grid
from sunfield.store import lock, manifest
from sunfield.store.folder import Folder
from sunfield.store.image_records import ImagesRecord
from sunfield.store.objects import StoreError
from sunfield.store.records import Records
from tests.support import day, images, status, write_config, write_domain, write_images

GRID, DAYS = Grid(2.0, 2.3, 47.0, 47.2, 0.1), 4
HALVES = {"am": slice(24), "pm": slice(24, None)}
OFFSETS = st.integers(0, DAYS - 1)
PERIODS = st.tuples(OFFSETS, OFFSETS).map(sorted)
SETTINGS = st.fixed_dictionaries({"scale": st.sampled_from([1.0, 0.75]), "aod550": st.sampled_from([0.1, 0.4])})


@pytest.fixture(autouse=True)
def _hasty(monkeypatch, bare):
    """Spans of two days that share shards, and a lock that takes any pause for death."""
    monkeypatch.setattr(manifest, "_LONGEST_SPAN_DAYS", 2)
    monkeypatch.setattr(lock, "STALE_SECONDS", 0.0)
    monkeypatch.setattr(lock, "_POLL_SECONDS", 0.001)


class Interference:
    """Calls `action` before the store's write of a given number, or of a key that holds a given text."""

    def __init__(self, moment, action):
        self._moment, self._action, self._count, self._turn = moment, action, 0, threading.Lock()
        self.has_happened = False

    def __enter__(self):
        self._patch = pytest.MonkeyPatch()
        for name in ("write_many", "replace_many", "delete_many"):
            self._patch.setattr(Folder, name, self._wrapped(getattr(Folder, name)))
        return self

    def __exit__(self, *_):
        self._patch.undo()

    def _wrapped(self, write):
        def one_by_one(folder, batch):
            refused = []
            for key in batch:
                with self._turn:
                    self._count += 1
                    is_due = self._count == self._moment or (isinstance(self._moment, str) and self._moment in key)
                    is_due, self.has_happened = is_due and not self.has_happened, is_due or self.has_happened
                if is_due:
                    self._action()
                refused += write(folder, {key: batch[key]} if isinstance(batch, dict) else [key]) or []
            return refused

        return one_by_one


def configure(folder, name, scale, aod550):
    text = Path(write_config(folder, f"[atmosphere]\naod550 = {aod550}", GRID, history_days=2)).read_text()
    (folder / name).write_text(text.replace("[retrieval]", f"scale = {scale}\n[retrieval]"))
    return str(folder / name)


@functools.cache
def frames(offset, half):
    return images(day(offset), GRID).isel(time=HALVES[half])


@functools.cache
def images_by_content():
    """Every set of a day's files at every scale, by the digest that a clean store's record gives it."""
    known = {}
    for scale in (1.0, 0.75):
        for halves in (("am",), ("pm",), ("am", "pm")):
            with tempfile.TemporaryDirectory() as name:
                for offset in range(DAYS):
                    write_images(Path(name), xr.concat([frames(offset, half) for half in halves], "time"), str(offset))
                backfill(configure(Path(name), "a.toml", scale, 0.1), day(0), day(DAYS - 1))
                for offset, path in enumerate(sorted(Path(name).glob("store/records/images/*"))):
                    known[ImagesRecord.model_validate_json(path.read_text()).content] = (offset, halves, scale)
    return known


@functools.cache
def clean_run(contents, aod550, cloud_reflectivity, product):
    """The last day's values, by the function that needs no store."""
    inputs = [images_by_content()[content] for content in contents]
    given = xr.concat(
        [frames(offset, half) * np.float32(scale) for offset, halves, scale in inputs for half in halves], "time"
    )
    # The gain rests on days before these too.
    options = {"history_days": 2, "cloud_reflectivity": cloud_reflectivity, "atmosphere": {"aod550": aod550}}
    result = sunfield.retrieve(given, satellite_longitude=0, product=product, **options)
    return result.sel(time=str(day(inputs[-1][0])) if product != "daily" else [str(day(inputs[-1][0]))])


class Operations(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder = Path(tempfile.mkdtemp())
        self.store, self.coverages = self.folder / "store", {}
        self.restore_files()

    def teardown(self):
        shutil.rmtree(self.folder)

    def attempt(self, config, period, force=False):
        """Return whether it ended well. Any error must be one that is meant for users."""
        try:
            backfill(config, *map(day, period), force=force)
        except SunfieldError as error:
            assert "(in " not in str(error)
            return False
        return True

    @initialize(chosen=SETTINGS)
    def begin(self, chosen):
        self.change_settings(chosen)

    @rule(chosen=SETTINGS)
    def change_settings(self, chosen):
        self.config = configure(self.folder, "first.toml", **chosen)

    @rule(period=PERIODS, force=st.booleans())
    def run(self, period, force):
        if self.attempt(self.config, period, force):
            assert "failed" not in status(self.config).state[day(period[0]) : day(period[1])].tolist()

    @rule(offset=OFFSETS, halves=st.sets(st.sampled_from(list(HALVES)), min_size=1))
    def delete_files(self, offset, halves):
        for half in halves:
            (self.folder / f"images/{offset}-{half}.nc").unlink(missing_ok=True)

    @rule()
    def restore_files(self):
        for offset in range(DAYS):
            for half in HALVES:
                if not (self.folder / f"images/{offset}-{half}.nc").exists():
                    write_images(self.folder, frames(offset, half), f"{offset}-{half}")

    @rule(offset=OFFSETS)
    def let_work_expire(self, offset):
        shutil.rmtree(self.store / f"work/{day(offset)}", ignore_errors=True)

    @rule(period=PERIODS, force=st.booleans(), moment=st.integers(1, 120))
    def run_with_a_failing_write(self, period, force, moment):
        def fail():
            raise StoreError("The disk is full.")

        with Interference(moment, fail):
            self.attempt(self.config, period, force)

    @rule(period=PERIODS, moment=st.integers(1, 60), other_period=PERIODS, other=SETTINGS, force=st.booleans())
    def run_that_stalls_while_another_writes(self, period, moment, other_period, other, force):
        second = configure(self.folder, "second.toml", **other)
        with Interference(moment, functools.partial(self.attempt, second, other_period, force)):
            self.attempt(self.config, period)

    @invariant()
    def nothing_is_lost_or_wrong(self):
        records = Records(Folder(str(self.store)))
        published, unfinished = dict(records.published(records.days("published"))), records.unfinished()
        assert not records.days("damaged")
        for each, coverage in self.coverages.items():
            assert published[each].coverage >= coverage - 0.005
        self.coverages = {each: record.coverage for each, record in published.items()}
        for product in ("slots", "hourly", "daily") if published else ():
            stored = (
                xr.open_zarr(self.store / f"{product}.zarr", chunks=None)
                .drop_vars("local_date", errors="ignore")
                .load()
            )
            for each, record in published.items():
                aod550 = record.settings.atmosphere.constants["aod550"]
                expected = clean_run(tuple(record.history.values()), aod550, record.cloud_reflectivity, product)
                found = stored[list(expected)].sel(time=expected.time)
                if each in unfinished:  # which `status` and `open_product` say; it has old values or new ones
                    assert found.ghi.notnull().sum() >= expected.ghi.notnull().sum()
                else:
                    xr.testing.assert_equal(found, expected)


def test_any_sequence_of_operations():
    images_by_content()
    many = settings(max_examples=12, stateful_step_count=12, suppress_health_check=list(HealthCheck))
    run_state_machine_as_test(Operations, settings=many)


@pytest.mark.parametrize(
    "moment", ["hourly.zarr/ghi/c", "daily.zarr/dni/c", "monthly.zarr/coverage/c", "daily.zarr/zarr.json"]
)
@pytest.mark.parametrize("other_day", [1, 2])
def test_a_stalled_writer_cannot_erase_another_runs_day(tmp_path, moment, other_day):
    config = write_domain(tmp_path, [0, 1, 2], extra="min_coverage = 0.05")
    with Interference(moment, lambda: daily(config, day(other_day))) as stall:
        try:
            daily(config, day(0))
        except lock.TakenOverError:
            assert other_day == 1  # of the same span, and so of the same lock
    assert stall.has_happened
    assert status(config).state[day(other_day)] == "published"
    daily(config, day(0))
    assert verify(config).empty
    assert open_product(tmp_path / "store", "monthly").ghi.notnull().all()


@pytest.mark.parametrize("moment", ["slots.zarr/dni/c", "records/published"])
def test_a_stalled_writer_is_kept_out_even_if_its_successor_writes_the_old_bytes_again(tmp_path, moment):
    write_domain(tmp_path, [0], GRID)
    old, new = configure(tmp_path, "old.toml", 1.0, 0.1), configure(tmp_path, "new.toml", 1.0, 0.4)
    daily(old, day(0))
    with Interference(moment, lambda: daily(old, day(0))), pytest.raises(lock.TakenOverError):
        daily(new, day(0))
    assert verify(old).empty
    assert status(old).stale.tolist() == [""]


@pytest.mark.parametrize("moment", ["nowcast.zarr/ghi/c", "init_time/c", "nowcast.zarr/zarr.json"])
def test_a_stalled_nowcast_cannot_undo_another(tmp_path, moment):
    config, noon = write_domain(tmp_path, [0]), datetime(2024, 6, 1, 12, tzinfo=UTC)
    for store in (None, str(tmp_path / "clean")):
        nowcast(config, noon.replace(hour=11), store)
    nowcast(config, noon.replace(hour=13), str(tmp_path / "clean"))
    with Interference(moment, lambda: nowcast(config, noon.replace(hour=13))), pytest.raises(lock.TakenOverError):
        nowcast(config, noon)
    xr.testing.assert_identical(*(open_product(tmp_path / name, "nowcast") for name in ("store", "clean")))
