"""`verify` and `prune`."""

import io
import shutil
import tarfile
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from flows.forward import nowcast
from flows.production import backfill, daily
from flows.verification import DamageError, verify
from sunfield import SunfieldError, open_product, retrieve
from sunfield.days import Calendar
from sunfield.store import manifest
from tests.release.record import GRID, IMAGE_DAYS, write_configured_domain
from tests.support import contents, day, images, status, sunfield, write_config, write_domain

PRODUCTS = ("slots", "hourly", "series", "daily", "monthly")


@pytest.fixture
def config(tmp_path, monkeypatch, bare):
    """Six days, in shards as short as a large grid's."""
    monkeypatch.setattr(manifest, "_LARGEST_SHARD", 1)
    monkeypatch.setattr(manifest, "_LONGEST_SPAN_DAYS", 4)
    config = write_domain(tmp_path, range(7), extra="min_coverage = 0.1")
    backfill(config, day(0), day(5))
    shutil.copytree(tmp_path / "store", tmp_path / "before")
    return config


def faults(config, **options):
    with pytest.raises(DamageError) as raised:
        verify(config, **options)
    return [((each.day - day(0)).days, each.product) for each in raised.value.faults.itertuples()]


def flip_a_bit(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 3] ^= 1
    path.write_bytes(data)


def take_the_next_days(path):
    path.write_bytes((path.parents[2] / "2/0/0").read_bytes())


@pytest.mark.parametrize(
    ("key", "harm", "expected"),
    [
        ("slots.zarr/ghi/c/1/0/0", Path.unlink, [(1, "slots")]),
        ("slots.zarr/cloud_index/c/1/0/0", take_the_next_days, [(1, "slots")]),
        ("hourly.zarr/dni/c/1/0/0", flip_a_bit, [(4, "hourly"), (5, "hourly")]),
        ("daily.zarr/ghi/c/0/0/0", lambda path: path.write_bytes(b""), [(offset, "daily") for offset in range(6)]),
        ("monthly.zarr/ghi/c/0/0/0", Path.unlink, [(0, "monthly")]),
        ("series.zarr/time/c/0", Path.unlink, [(5, "series")]),
        ("hourly.zarr/zarr.json", lambda path: path.write_text("{"), [(5, "hourly")]),
        ("records/published/2024-06-03.json", lambda path: path.write_text("[]"), [(2, "record")]),
    ],
)
def test_damage_is_named_and_repaired(config, tmp_path, key, harm, expected):
    assert verify(config).empty
    harm(tmp_path / "store" / key)
    assert faults(config) == expected
    assert verify(config, repair=True).repaired.all()
    assert verify(config).empty
    assert contents(tmp_path / "store") == contents(tmp_path / "before")


def test_once_damage_is_found_status_shows_it_and_a_rerun_mends_it(config, tmp_path):
    (tmp_path / "store/slots.zarr/dhi/c/2/0/0").unlink()
    assert verify(config, day(3)).empty
    assert faults(config, start=day(2), end=day(2)) == [(2, "slots")]
    assert status(config).query("state == 'failed'").index.tolist() == [day(2)]
    with pytest.warns(UserWarning, match="2024-06-03: values are damaged"):
        open_product(tmp_path / "store")
    assert [each.day for each in backfill(config, day(0), day(5)).outcomes if each.state == "published"] == [day(2)]


def test_a_run_that_meets_a_lost_shard_goes_on_and_says_which_days_it_held(config, tmp_path):
    (tmp_path / "store/daily.zarr/ghi/c/0/0/0").unlink()
    assert "lost values of 2024-06-01 to 2024-06-06" in daily(config, day(6)).warnings[0]
    assert status(config).state.tolist() == ["failed"] * 6 + ["published"]
    verify(config, repair=True)
    assert open_product(tmp_path / "store", "daily").ghi.notnull().all()
    # The first week of June has a little less than 7 / 30 of its clear sky.
    assert (open_product(tmp_path / "store", "monthly").coverage.round(3) == 0.231).all()


def test_damage_that_cannot_be_repaired_stays_named(config, tmp_path):
    (tmp_path / "store/slots.zarr/ghi/c/1/0/0").unlink()
    shutil.rmtree(tmp_path / f"store/work/{day(1)}")
    (tmp_path / f"images/{day(1)}.nc").unlink()
    with pytest.raises(DamageError, match=r"damaged for 2024-06-02.*gone from both"):
        verify(config, repair=True)


def test_the_command_checks_and_repairs_a_store_of_the_first_release(tmp_path, prefect_api):
    with tarfile.open(Path(__file__).parents[1] / "release/0.1.0/store.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    config, before = (
        write_configured_domain(tmp_path, IMAGE_DAYS[-1:]),
        open_product(tmp_path / "store", "slots").load(),
    )
    (tmp_path / "store/slots.zarr/dni/c/1/0/0").unlink()
    result = sunfield("verify", config)
    assert (result.returncode, "have no checksums" in result.stderr) == (1, True)
    assert pd.read_csv(io.StringIO(result.stdout)).day.tolist() == [str(day(1))]
    assert verify(config, repair=True).repaired.tolist() == [True]
    # The damaged day is computed by today's method, and the others are left as they were.
    after, is_mended = open_product(tmp_path / "store", "slots").load(), before.time.dt.date == day(1)
    xr.testing.assert_equal(after.sel(time=~is_mended), before.sel(time=~is_mended))
    xr.testing.assert_equal(after.dni.isnull(), before.dni.isnull())
    afresh = retrieve(images(day(1), GRID), satellite_longitude=0)
    np.testing.assert_allclose(after.dni_clear.sel(time=is_mended), afresh.dni_clear, atol=0.11)


def test_pruning_keeps_the_products_the_references_and_the_newest(config, tmp_path, monkeypatch, command):
    monkeypatch.setattr(Calendar, "yesterday", lambda self: day(6))
    for offset in (0, 5):
        nowcast(config, datetime(2024, 6, 1 + offset, 12, tzinfo=UTC))
    with pytest.raises(SunfieldError, match="keeps everything"):
        command("prune", config)
    backfill(config, day(0), day(6), str(tmp_path / "kept"))
    (tmp_path / f"store/work/{day(0)}/notes.txt").write_text("mine")
    write_config(tmp_path, "min_coverage = 0.1\n[retention]\nimages_days = 2\nnowcast_days = 2")
    before = contents(tmp_path / "store")
    listed = pd.read_csv(io.StringIO(command("prune", config, "--dry-run").stdout))
    assert listed.kind.tolist() == ["images"] * 5 + ["nowcast"]
    assert contents(tmp_path / "store") == before
    command("prune", config)
    assert len(before) - len(contents(tmp_path / "store")) == listed.objects.sum()
    assert open_product(tmp_path / "store", "nowcast").init_time.dt.day.values.tolist() == [6]
    assert (tmp_path / f"store/work/{day(0)}/notes.txt").exists()

    for offset in range(6):
        (tmp_path / f"images/{day(offset)}.nc").unlink()
    summary = daily(config)
    assert ([each.day for each in summary.outcomes], summary.warnings) == ([day(6)], [])
    for product in PRODUCTS:
        xr.testing.assert_identical(*(open_product(tmp_path / name, product) for name in ("store", "kept")))
    monkeypatch.setattr(Calendar, "yesterday", lambda self: day(7))
    daily(write_domain(tmp_path, [7], extra="min_coverage = 0.1\n[retention]\nimages_days = 2"))
    assert [path.parent.name[-5:] for path in (tmp_path / f"store/work/{day(5)}").glob("*/reflectance-*")] == ["-live"]
