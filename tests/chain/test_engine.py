"""Pieces, workers and order leave no trace in the products, and a run shows what it does."""

import io
import time

import numpy as np
import pandas as pd
import pytest
import requests
import xarray as xr

import sunfield
from flows.production import backfill
from flows.summary import RunError
from sunfield import SunfieldError, open_product
from sunfield.engine.allocator import keep_freed_memory
from sunfield.grid import Grid
from sunfield.store import manifest
from tests.support import GRID, contents, day, images, modified, write_config, write_domain, write_images

WIDE = Grid(0.0, 6.4, 44.0, 47.2, 0.05)


def table(result):
    assert result.exit_code == 0, result.stderr
    return pd.read_csv(io.StringIO(result.stdout), keep_default_na=False)


def test_pieces_and_threads_do_not_show_in_the_result(tmp_path, monkeypatch):
    monkeypatch.setattr(manifest, "_LARGEST_TILE_SIDE", 32)
    config = write_domain(tmp_path, range(5), WIDE, history_days=4)
    backfill(config, day(0), day(4))
    monkeypatch.setattr(manifest, "_LONGEST_SPAN_DAYS", 2)
    monkeypatch.setattr("sunfield.engine.pieces.manifest.day_bytes", lambda *_: manifest.PIECE_BYTES // 4)
    monkeypatch.setattr(manifest, "CHUNK_CELLS", 32)
    backfill(write_config(tmp_path, "[compute]\nthreads = 1", WIDE, 4), day(0), day(4), str(tmp_path / "pieces"))
    assert manifest.Manifest.model_validate_json((tmp_path / "pieces/sunfield.json").read_text()).span_days == 2
    for product in ("slots", "hourly", "series", "daily", "monthly"):
        xr.testing.assert_identical(*(open_product(tmp_path / name, product) for name in ("store", "pieces")))
    assert contents(tmp_path / "store/records/published") == contents(tmp_path / "pieces/records/published")


def test_the_series_product_is_the_hourly_one_in_small_chunks(tmp_path):
    backfill(write_domain(tmp_path, [0], WIDE), day(0), day(0))
    series, hourly = (xr.open_zarr(tmp_path / f"store/{name}.zarr") for name in ("series", "hourly"))
    xr.testing.assert_equal(series, hourly[["ghi", "dni", "dhi", "ghi_clear", "time_bounds"]])
    assert (series.ghi.encoding["chunks"][1:], hourly.ghi.encoding["chunks"][1:]) == ((16, 16), (64, 64))


def test_the_dry_run_and_status_say_what_a_run_then_does(tmp_path, command):
    # With a gain that is learned, late images would reach beyond the references.
    config = write_domain(tmp_path, [-1, 0, 2, 3, 4], extra="cloud_reflectivity = 1.03")
    period = ("--start", day(0), "--end", day(4))
    plan = table(command("backfill", config, *period, "--dry-run"))
    assert plan.values.tolist() == [[str(day(n)), "produce" if n >= 0 else "take in", "new"] for n in (-1, 0, 2, 3, 4)]
    assert not (tmp_path / "store").exists()
    backfill(config, day(0), day(4))
    assert table(command("backfill", config, *period, "--dry-run")).empty

    write_images(tmp_path, images(day(1)), "late")
    before = modified(tmp_path / "store")
    assert table(command("backfill", config, *period, "--dry-run")).reason.tolist() == ["new", *["history changed"] * 2]
    assert table(command("run", config, "--date", day(4), "--dry-run", "--force")).reason.tolist() == ["forced"]
    assert modified(tmp_path / "store") == before
    (warning,) = backfill(config, day(1), day(1)).warnings
    assert warning.startswith("2024-06-03 to 2024-06-04: published, but now stale")
    assert table(command("status", config)).stale.tolist() == ["", "", "history changed", "history changed", ""]

    states = [outcome.state for outcome in backfill(config, day(0), day(4)).outcomes]
    assert states == ["unchanged", "unchanged", "published", "published", "unchanged"]
    assert set(table(command("status", write_config(tmp_path, "snow = false"))).stale) == {"settings changed"}


def test_a_backfill_with_nothing_to_do_starts_no_server(tmp_path, command, monkeypatch):
    config = write_domain(tmp_path, [0, 2])
    expected = backfill(config, day(0), day(2)).days().replace("published", "unchanged")
    monkeypatch.delenv("PREFECT_API_URL")
    monkeypatch.setattr("flows.cli.production.prefect_session", lambda: pytest.fail("a session was started"))
    assert command("backfill", config, "--start", day(0), "--end", day(2)).stdout == expected.to_csv(index=False)


def test_prefect_shows_the_chain_its_progress_and_the_failed_day(tmp_path, prefect_api):
    config = write_domain(tmp_path, [10, 12])
    write_images(tmp_path, images(day(11)) * 100, "percent")
    with pytest.raises(RunError):
        backfill(config, day(10), day(12))

    def found(kind, **filters):
        return requests.post(f"{prefect_api}/{kind}/filter", json=filters, timeout=30).json()

    (run,) = found("flow_runs", flow_runs={"name": {"any_": ["backfill 2024-06-11 to 2024-06-13"]}})
    of_run = {"flow_runs": {"id": {"any_": [run["id"]]}}}
    for _ in range(100):  # the server records task runs and logs in batches
        tasks = {each["name"].partition(" 2024")[0]: each for each in found("task_runs", **of_run) if each["end_time"]}
        logs = [each["message"] for each in found("logs", logs={"flow_run_id": {"any_": [run["id"]]}})]
        if "publishing" in tasks and "Published 2024-06-11, 2024-06-13." in logs:
            break
        time.sleep(0.3)
    assert [each["name"] for each in tasks.values() if each["state_type"] == "FAILED"] == [
        "calibration failed: 2024-06-12"
    ]
    names = {each["id"]: name for name, each in tasks.items()}
    upstream = {
        name: {names[each["id"]] for inputs in task["task_inputs"].values() for each in inputs}
        for name, task in tasks.items()
    }
    assert upstream["download"] == {"plan"}
    assert upstream["reference reflectivity"] == {"calibration"}
    assert upstream["irradiance"] == {"cloud index", "clear-sky lookup"}
    assert upstream["publishing"] == {"irradiance"}
    assert "Days to take in: 3 (new: 3). Days to produce: 3 (new: 3)." in logs
    assert not [line for line in logs if "Completed" in line]
    artifacts = {each["type"]: each["data"] for each in found("artifacts", **of_run)}
    assert artifacts["progress"] == 100
    for expected in ("| 3 | 2 | 0 | 0 | 1 | 144 |", "| 2024-06-12 | No usable image", "(data:image/png;base64,"):
        assert expected in artifacts["markdown"]


@pytest.mark.parametrize("product", ["slots", "hourly", "daily"])
def test_retrieve_gives_the_flows_numbers(tmp_path, product):
    frames = xr.concat([images(day(offset)) for offset in (0, 1, 3)], "time")
    frames.reflectance[70] = 0
    write_images(tmp_path, frames, "all")
    backfill(write_config(tmp_path, "[atmosphere]\naod550 = 0.3"), day(0), day(3))
    turned = (
        frames.reflectance.rename(lat="latitude").transpose("lon", "time", ...).isel(latitude=slice(None, None, -1))
    )
    with pytest.warns(UserWarning, match="1 images were set aside.*dark"):
        ours = sunfield.retrieve(
            turned, satellite_longitude=0, product=product, history_days=3, atmosphere={"aod550": 0.3}
        )
    published = open_product(tmp_path / "store", product).drop_vars(["time_bounds", "local_date"], errors="ignore")
    xr.testing.assert_equal(ours, published)
    assert ours.ghi.attrs["units"] == "W m-2"


def test_retrieve_takes_a_grid_and_infrared_channels():
    frames = images(day(0))
    frames["thermal_infrared"] = xr.full_like(frames.reflectance, 285)
    coarse = sunfield.retrieve(frames, satellite_longitude=0, grid=vars(GRID) | {"step": 0.2})
    np.testing.assert_allclose(coarse.lat, [47.1, 47.3, 47.5])
    assert coarse.ghi.notnull().all()


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda frames: frames * 100, {}, "too bright"),
        (lambda frames: frames.drop_vars("time"), {}, "no time coordinate"),
        (lambda frames: frames.isel(lon=[0, 1, 4]), {}, "Say which cells"),
        (lambda frames: frames.reflectance.values, {}, "must be an xarray"),
        (xr.Dataset.copy, {"history": 3}, "no setting 'history'"),
        (xr.Dataset.copy, {"history_days": 0}, "history_days"),
        (xr.Dataset.copy, {"satellite_longitude": 140}, "cannot see the grid"),
        (xr.Dataset.copy, {"method": "satellight", "atmosphere": {"aod550": 0.3}}, '"dumortier" ignores'),
        (xr.Dataset.copy, {"clear_sky": "esra", "atmosphere": {"aod550": 0.3}}, '"esra" ignores'),
        (xr.Dataset.copy, {"atmosphere": {"aod": 0.3}}, "no atmosphere 'aod'"),
        (xr.Dataset.copy, {"atmosphere": 0.3}, "^atmosphere: it must be a valid dictionary"),
        (xr.Dataset.copy, {"utc_offset": 99}, "^utc_offset: it must be less than or equal to 14.$"),
        (xr.Dataset.copy, {"utc_offset": 5.5}, "^utc_offset: it must be a valid integer"),
        (xr.Dataset.copy, {"slot_minutes": 7}, "^slot_minutes: it must divide an hour"),
        (xr.Dataset.copy, {"wavelength_um": 640}, "^wavelength_um: "),
        (xr.Dataset.copy, {"scan_offset_seconds": "late"}, "^scan_offset_seconds: "),
        (xr.Dataset.copy, {"product": "monthly"}, "^product: it must be 'slots', 'hourly' or 'daily'"),
    ],
)
def test_retrieve_explains_a_mistake(change, options, message):
    with pytest.raises(SunfieldError, match=message):
        sunfield.retrieve(change(images(day(0))), **{"satellite_longitude": 0} | options)


def test_retrieve_leaves_its_callers_allocator_alone():
    keep_freed_memory.cache_clear()
    sunfield.retrieve(images(day(0)), satellite_longitude=0, utc_offset=np.int64(1))
    assert keep_freed_memory.cache_info().misses == 0
