"""A gain that rests on a year, and a margin round the grid, in a store."""

import json
from pathlib import Path

import pytest
import xarray as xr

import sunfield
from flows.production import backfill, daily
from schemas.loading import load_config
from sunfield.engine.plan import Request
from sunfield.grid import Grid
from sunfield.physics.quality import NEAR_EDGE
from tasks.domain import Domain
from tests.support import GRID, contents, day, images, status, write_config, write_images

pytestmark = pytest.mark.usefixtures("bare")


def overcast(offset, gain):
    """Return a day of even cloud, about as bright as the deepest."""
    clear = images(day(offset)).reflectance
    daylight = sunfield.retrieve(clear, satellite_longitude=0).ghi_clear / 1000
    return (gain * 0.85 * daylight).astype("float32").to_dataset(name="reflectance")


def cloud_reflectivity(store, offset):
    return json.loads((store / f"records/published/{day(offset)}.json").read_text())["cloud_reflectivity"]


def with_source_keys(config, keys):
    Path(config).write_text(Path(config).read_text().replace("[retrieval]", f"{keys}\n[retrieval]"))
    return config


@pytest.fixture
def aged(tmp_path):
    """A sensor that shows its gain on its first four days, long before the references of its last."""
    for offset in range(4):
        write_images(tmp_path, overcast(offset, 0.75), f"overcast-{offset}")
    write_images(tmp_path, 0.3 * images(day(40)), "late")
    return write_config(tmp_path, history_days=2)


def test_a_late_day_gets_the_same_gain_whichever_days_ran_before(aged, tmp_path):
    backfill(aged, day(0), day(40))
    daily(aged, day(40), str(tmp_path / "late first"))
    assert cloud_reflectivity(tmp_path / "late first", 40) == cloud_reflectivity(tmp_path / "store", 40) < 0.9

    backfill(aged, day(0), day(39), str(tmp_path / "late first"))
    for part in ("records/published", "hourly.zarr"):
        assert contents(tmp_path / "late first" / part) == contents(tmp_path / "store" / part)


def test_images_from_before_the_references_make_a_day_stale_only_if_they_move_its_gain(aged, tmp_path):
    daily(aged, day(40))
    write_images(tmp_path, 0.3 * images(day(10)), "without deep cloud")
    domain = Domain(load_config(aged))
    assert domain.plan(Request([day(40)]))[1].retrieve == {day(40): "gain may change"}
    assert daily(aged, day(40)).outcomes[0].state == "unchanged"

    write_images(tmp_path, overcast(11, 0.7), "with deep cloud")
    (warning,) = daily(aged, day(11)).warnings
    assert warning.startswith(f"{day(40)}: published, but now stale")
    assert status(aged).stale[day(40)] == "history changed"
    assert daily(aged, day(40)).outcomes[0].state == "published"


def test_a_calibrated_source_needs_no_earlier_days_and_is_doubted_aloud(aged, tmp_path):
    config = with_source_keys(aged, 'calibrated = true\nplatform = "GOES-16"')
    daily(config, day(40))
    assert cloud_reflectivity(tmp_path / "store", 40) == 1.03
    assert len(list((tmp_path / "store/records/images").iterdir())) == 1

    longer = with_source_keys(write_config(tmp_path, history_days=4), "calibrated = true")
    (warning, *_) = daily(longer, day(3)).warnings
    assert "times as bright as the calibration that is trusted" in warning


def test_a_store_takes_in_a_margin_and_shows_only_its_grid(tmp_path):
    wide = images(day(0), Grid(west=0.5, east=4.3, south=46.0, north=48.6, step=0.1))
    # Beyond the grid's western edge the files hold zeros, which must not cost the frames.
    write_images(tmp_path, wide.where(wide.lon > GRID.west, 0), "wide")
    (outcome,) = daily(write_config(tmp_path), day(0)).outcomes

    assert not outcome.set_aside
    assert json.loads((tmp_path / "store/sunfield.json").read_text())["margin"] == [6, 6, 8, 8]
    noon = sunfield.open_images(tmp_path / "store", day(0)).reflectance[24]
    xr.testing.assert_allclose(
        noon.reset_coords(drop=True),
        wide.reflectance[24].sel(lat=noon.lat, lon=noon.lon).reset_coords(drop=True),
        atol=1e-4,
    )

    is_near_edge = (sunfield.open_product(tmp_path / "store", "hourly").quality[12] & NEAR_EDGE) > 0
    assert is_near_edge[:, 0].all()
    assert not is_near_edge[:, -1].any()
