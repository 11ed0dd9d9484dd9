"""What was written against a release, or by it, keeps working. `record.py` made the files of each release."""

import json
import tarfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import sunfield
from flows.forward import nowcast
from flows.production import backfill, daily
from sunfield.retrieval.method import METHOD_REVISION
from tests.release import record
from tests.release.record import IMAGE_DAYS, LAST_DAY, NEXT_DAY, NOON, write_configured_domain
from tests.support import day, write_images

DAYS_PRODUCTS = ("slots", "hourly", "daily", "monthly", "spectral")


@pytest.fixture(params=["0.1.0", "0.2.0"])
def release(request):
    return Path(__file__).with_name(request.param)


@pytest.fixture
def interface(release):
    return json.loads((release / "interface.json").read_text())


@pytest.fixture
def store(release, tmp_path):
    with tarfile.open(release / "store.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path / "store"


def assert_within_a_packing_step(ours, theirs):
    assert set(ours.data_vars) == set(theirs.data_vars)
    for name in theirs.data_vars.keys() - {"time_bounds"}:
        step = theirs[name].encoding.get("scale_factor", 0)
        xr.testing.assert_allclose(ours[name], theirs[name], rtol=0, atol=1.01 * step)


@pytest.mark.parametrize("section", ["commands", "keys"])
def test_no_flag_or_key_is_gone_and_none_has_become_required(interface, section):
    today = getattr(record, section)()
    for name, then in interface[section].items():
        assert then.keys() <= today[name].keys(), name
        assert all(then.get(key) for key, is_required in today[name].items() if is_required), name


def test_functions_and_flows_take_the_same_calls(interface):
    today = record.callables()
    for name, then in interface["callables"].items():
        positional = [each for each in then if each[1] == "POSITIONAL_OR_KEYWORD"]
        assert today[name][: len(positional)] == positional, name
        assert all(each in today[name] for each in then), name
        assert all(each in then or each[2] != "required" or "VAR_" in each[1] for each in today[name]), name


@pytest.mark.parametrize("product", [*DAYS_PRODUCTS, "nowcast", "forecast"])
def test_the_store_opens_whole(store, product):
    ours = sunfield.open_product(store, product).load()
    xr.testing.assert_identical(ours, xr.open_zarr(store / f"{product}.zarr").load())
    assert ours["par" if product == "spectral" else "coverage" if product == "monthly" else "ghi"].max() > 0


def test_the_store_is_carried_on_without_its_source_files(release, store, tmp_path, prefect_api, command):
    config, before = write_configured_domain(tmp_path, [NEXT_DAY]), sunfield.open_product(store, "hourly").load()
    assert command("status", config).stdout.count("published") == 3
    assert command("verify", config).exit_code == 0
    published = json.loads((store / f"records/published/{day(0)}.json").read_text())
    is_stale = published["method_revision"] != METHOD_REVISION
    summary = daily(config, day(NEXT_DAY))
    assert [each.state for each in summary.outcomes] == ["published"]
    assert ["now stale" in each for each in summary.warnings] == ([True] if is_stale else [])
    assert command("verify", config).exit_code == 0
    # Its days are untouched, and lack what only a later method gives.
    then = sunfield.open_product(store, "hourly").sel(time=before.time)
    xr.testing.assert_equal(then[list(before)], before)
    assert then.dni_uncertainty.isnull().all() == (release.name == "0.1.0")

    outcomes = backfill(config, day(0), day(NEXT_DAY)).outcomes
    earlier_state = "published" if is_stale else "unchanged"
    assert [each.state for each in outcomes] == [earlier_state, earlier_state, "gap", earlier_state, "unchanged"]
    for product in ("slots", "hourly", "daily", "monthly"):
        ours, theirs = sunfield.open_product(store, product), xr.open_zarr(tmp_path / f"carried-on/{product}.zarr")
        xr.testing.assert_equal(ours.ghi.isnull(), theirs.ghi.isnull())
        for name in ("ghi_clear", "dni_clear"):
            xr.testing.assert_equal(ours[name].isnull(), theirs[name].isnull())
            xr.testing.assert_equal(ours[name] == 0, theirs[name] == 0)
        if not is_stale:
            assert_within_a_packing_step(ours, theirs)

    earlier = xr.open_zarr(store / "nowcast.zarr").load()
    nowcast(config, NOON.replace(day=day(NEXT_DAY).day))
    both = sunfield.open_product(store, "nowcast")
    xr.testing.assert_equal(both.isel(init_time=[0]), earlier)
    assert both.ghi[1].notnull().all()


def test_its_days_are_computed_again_from_its_own_images(store, tmp_path, prefect_api):
    hazy = "[atmosphere]\naod550 = 0.5"
    (tmp_path / "fresh").mkdir()
    for each in map(day, IMAGE_DAYS):
        write_images(tmp_path / "fresh", sunfield.open_images(store, each).reset_coords(drop=True).fillna(0), each)
    daily(write_configured_domain(tmp_path, [NEXT_DAY], hazy), day(LAST_DAY))
    daily(write_configured_domain(tmp_path / "fresh", [], hazy), day(LAST_DAY))
    ours, fresh = (sunfield.open_product(each, "daily").ghi[-1] for each in (store, tmp_path / "fresh/store"))
    np.testing.assert_allclose(ours, fresh, atol=0.11)
