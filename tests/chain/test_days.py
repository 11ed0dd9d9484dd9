import json
import shutil
import time
from collections import Counter
from datetime import date

import numpy as np
import pandas as pd
import pvlib
import pytest
import xarray as xr
from compliance_checker.runner import CheckSuite, ComplianceChecker
from prefect import get_client
from prefect.artifacts import Artifact
from prefect.client.schemas.filters import TaskRunFilter

from flows.production import backfill, daily
from flows.summary import RunError
from sunfield import SunfieldError, open_product
from sunfield.grid import Grid
from sunfield.imagery.cf import CfSource
from sunfield.store import manifest as store_manifest
from tests.support import GRID, contents, day, images, modified, write_config, write_domain, write_images


@pytest.fixture(scope="module")
def produced(tmp_path_factory):
    """Four days, with a gap at the third and two days of history before the start."""
    folder = tmp_path_factory.mktemp("produced")
    summary = backfill(write_domain(folder, [-2, -1, 0, 1, 3]), day(0), day(3))
    return folder, summary, Artifact.get("sunfield-run").data


@pytest.fixture
def copy(produced, tmp_path):
    shutil.copytree(produced[0], tmp_path, dirs_exist_ok=True)
    return str(tmp_path / "domain.toml")


@pytest.fixture
def reads(monkeypatch):
    counts, read = Counter(), CfSource.read
    monkeypatch.setattr(
        CfSource, "read", lambda self, scenes: counts.update(s.time for s in scenes) or read(self, scenes)
    )
    return counts


def test_the_run_reports_each_day(produced):
    _, summary, artifact = produced
    assert [outcome.state for outcome in summary.outcomes] == ["published", "published", "gap", "published"]
    for expected in (
        "| 2024-06-01 | published | 48 | 0 | 0 | 1.0 |",
        "| irradiance | 3 | 0 | 0 | 0 |",
        "| cloud index |",
    ):
        assert expected in artifact


def test_every_step_is_a_named_task(produced):
    steps = ["download", "calibration", "reference reflectivity", "cloud index", "clear-sky lookup", "irradiance"]
    expected = {f"{step} 2024-06-01 to 2024-06-04" for step in [*steps, "publishing"]}
    assert expected <= task_run_names(expected)


def task_run_names(expected):
    with get_client(sync_client=True) as client:
        for _ in range(100):  # the server records task runs in batches
            runs = client.read_task_runs(task_run_filter=TaskRunFilter(name={"any_": list(expected)}))
            if {run.name for run in runs} == expected:
                break
            time.sleep(0.3)
    return {run.name for run in runs}


def test_any_order_and_twice_gives_the_same_store(produced, tmp_path, reads):
    config = str(produced[0] / "domain.toml")
    for offset in (3, 0, 1, 3):
        daily(config, day(offset), str(tmp_path))
    with pytest.raises(RunError, match="no daylight images on 2024-06-03"):
        daily(config, day(2), str(tmp_path))
    assert contents(tmp_path) == contents(produced[0] / "store")
    assert set(reads.values()) == {1}


def test_a_repeated_run_reads_no_image_and_writes_nothing(copy, tmp_path, reads):
    before = modified(tmp_path / "store")
    assert [outcome.state for outcome in backfill(copy, day(0), day(1)).outcomes] == ["unchanged"] * 2
    assert not reads
    assert modified(tmp_path / "store") == before


def test_late_images_recompute_just_the_days_they_touch(copy, tmp_path, reads):
    write_images(tmp_path, images(day(2)), "late")
    states = [outcome.state for outcome in backfill(copy, day(0), day(3)).outcomes]
    assert states == ["unchanged", "unchanged", "published", "published"]
    assert {moment.date() for moment in reads} == {day(2)}
    backfill(copy, day(0), day(3), str(tmp_path / "fresh"))
    assert contents(tmp_path / "store") == contents(tmp_path / "fresh")


def test_images_that_the_source_has_dropped_are_kept(copy, tmp_path):
    (tmp_path / "images/2024-06-01.nc").unlink()
    assert [outcome.state for outcome in backfill(copy, day(0), day(1)).outcomes] == ["unchanged"] * 2


def test_changed_settings_recompute_without_reading_images(copy, tmp_path, reads):
    before = open_product(tmp_path / "store", "daily").ghi_clear.values
    daily(write_config(tmp_path, "[atmosphere]\naod550 = 0.5"), day(1))
    after = open_product(tmp_path / "store", "daily").ghi_clear.values
    assert (after[1] < before[1]).all()
    np.testing.assert_array_equal(after[[0, 2, 3]], before[[0, 2, 3]])
    assert not reads


def test_another_grid_is_refused(copy, tmp_path):
    with pytest.raises(SunfieldError, match="was made with grid"):
        daily(write_config(tmp_path, grid=Grid(2.0, 2.8, 47.0, 47.6, 0.2)), day(0))


def test_a_newer_format_is_refused(copy, tmp_path):
    manifest = tmp_path / "store/sunfield.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format_version": 99}))
    with pytest.raises(SunfieldError, match="Upgrade Sunfield"):
        open_product(tmp_path / "store")


def test_tiles_do_not_show_in_the_result(tmp_path, monkeypatch):
    config = write_domain(tmp_path, [0], Grid(0.0, 7.0, 44.0, 47.5, 0.05))
    daily(config, day(0))
    monkeypatch.setattr(store_manifest, "_LARGEST_TILE_SIDE", 64)
    daily(config, day(0), str(tmp_path / "tiled"))
    whole, tiled = (open_product(tmp_path / name, "slots") for name in ("store", "tiled"))
    assert tiled.ghi.encoding["shards"][1:] == (35, 47)
    xr.testing.assert_equal(whole[["quality", "ghi_clear"]], tiled[["quality", "ghi_clear"]])
    xr.testing.assert_allclose(whole.cloud_index, tiled.cloud_index, rtol=0, atol=0.0011)  # one step of the packing
    assert (abs(whole.ghi - tiled.ghi) > 0).mean() < 0.001


def test_plain_xarray_finds_night_zero_gaps_unknown_and_components_closed(produced):
    slots = xr.open_zarr(produced[0] / "store/slots.zarr").isel(lat=2, lon=3).load()
    assert slots.ghi.sel(time="2024-06-03").isnull().all()
    slots = slots.dropna("time", subset=["ghi"])
    assert slots.sizes["time"] == 3 * 48
    zenith = pvlib.solarposition.spa_python(pd.DatetimeIndex(slots.time), GRID.lat[2], GRID.lon[3]).zenith.values
    np.testing.assert_array_equal(slots.ghi == 0, zenith > 90)
    np.testing.assert_allclose(slots.dhi + slots.dni * np.cos(np.radians(zenith)), slots.ghi, atol=0.3)


def test_hours_add_up_to_days_and_a_sparse_month_is_unknown(produced):
    hourly, days, months = (xr.open_zarr(produced[0] / f"store/{name}.zarr") for name in ("hourly", "daily", "monthly"))
    np.testing.assert_allclose(hourly.ghi.resample(time="D").mean(), days.ghi, atol=0.1)
    assert months.ghi.isnull().all()
    # Early June's clear sky is 1 % weaker than the month's.
    np.testing.assert_allclose(months.coverage, 0.099)


def test_a_month_has_the_clear_sky_index_of_its_days_and_open_product_trims(tmp_path):
    config = write_domain(tmp_path, [-1, 0, 1], start=date(2024, 4, 20), extra="min_coverage = 0.05")
    backfill(config, day(-1), day(1))
    days, months = (open_product(tmp_path / "store", name) for name in ("daily", "monthly"))
    assert (days.sizes["time"], months.time.dt.month.values.tolist()) == (3, [5, 6])
    assert months.ghi[0].isnull().all()
    index = days.ghi[1:].sum("time") / days.ghi_clear[1:].sum("time")
    np.testing.assert_allclose(months.ghi[1], index * months.ghi_clear[1], atol=0.11)


def test_the_polar_night_is_zero_not_a_gap(tmp_path):
    config = write_domain(tmp_path, [200], Grid(0.0, 0.4, 69.0, 69.4, 0.1))
    assert daily(config, day(200)).outcomes[0].state == "published"
    assert (open_product(tmp_path / "store", "daily").ghi == 0).all()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["slots", "hourly", "daily", "monthly"])
def test_products_pass_the_cf_checker(produced, tmp_path, name):
    stored = xr.open_zarr(produced[0] / f"store/{name}.zarr", decode_cf=False).load().drop_encoding()
    # JSON attributes have no type; NetCDF's do.
    stored.quality.attrs["flag_masks"] = np.int16(stored.quality.flag_masks)
    stored.to_netcdf(tmp_path / "product.nc", encoding={axis: {"_FillValue": None} for axis in ("lat", "lon")})
    CheckSuite.load_all_available_checkers()
    report = tmp_path / "report.txt"
    passed, crashed = ComplianceChecker.run_checker(
        str(tmp_path / "product.nc"), ["cf:1.11"], 0, "normal", output_filename=str(report)
    )
    assert (passed, crashed) == (True, False), report.read_text()
