import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from flows.production import backfill, daily
from flows.summary import RunError, markdown_sections
from sunfield import open_product
from sunfield.physics.quality import GAP_FILLED
from sunfield.retrieval import irradiance
from sunfield.store.folder import Folder
from tasks.suites import judge
from tests.support import contents, day, images, status, write_config, write_domain, write_images


def test_bad_frames_are_set_aside_and_the_rest_is_published(tmp_path):
    frames = images(day(0))
    values = frames.reflectance.values
    values[18], values[20], values[22], values[28] = 0, values[20] * 100, values[21], np.nan
    values[30, :3] = 0
    paths = [write_images(tmp_path, frames.isel(time=[slot]), f"scan-{slot:02}") for slot in range(48)]
    paths[24].write_bytes(paths[24].read_bytes()[:3000])
    shutil.copy(paths[26], paths[26].with_name("scan-26_order-2.nc"))

    (outcome,) = daily(write_config(tmp_path), day(0)).outcomes

    assert {image["name"]: image["reason"].partition(":")[0] for image in outcome.set_aside} == {
        "scan-18.nc": "dark",
        "scan-20.nc": "out of range",
        "scan-22.nc": "frozen",
        "scan-24.nc": "unreadable",
        "scan-26_order-2.nc": "duplicate",
        "scan-28.nc": "empty",
        "scan-30.nc": "dark",
    }
    slots = open_product(tmp_path / "store", "slots").load()
    assert np.flatnonzero((slots.quality & GAP_FILLED).all(("lat", "lon"))).tolist() == [18, 20, 22, 24, 28, 30]
    assert (outcome.state, outcome.filled) == ("published", 6)
    assert slots.ghi.notnull().all()
    np.testing.assert_allclose(slots.cloud_index[18], slots.cloud_index[[17, 19]].mean("time"), atol=0.001)


def test_a_day_wholly_in_percent_fails_with_the_remedy_and_the_others_go_on(tmp_path):
    config = write_domain(tmp_path, [1])
    write_images(tmp_path, images(day(0)) * 100, "percent")
    with pytest.raises(RunError, match=r"2024-06-01 failed: No usable image.*scale = 0.01"):
        backfill(config, day(0), day(1))
    assert status(config).state.tolist() == ["failed", "published"]


def test_a_product_that_fails_its_gate_leaves_what_was_published(tmp_path, monkeypatch):
    config = write_domain(tmp_path, [0])
    daily(config, day(0))
    before = contents(tmp_path / "store")
    honest = irradiance.components

    def dimmed_ghi(*fields, **options):
        ghi, dni, dhi = honest(*fields, **options)
        return 0.9 * ghi, dni, dhi

    monkeypatch.setattr(irradiance, "components", dimmed_ghi)
    with pytest.raises(RunError, match=r"irradiance gate failed.*GHI is not DHI"):
        daily(config, day(0), force=True)
    after = contents(tmp_path / "store")
    assert b"irradiance gate" in after.pop("records/failed/2024-06-01.json")
    assert after == before


@pytest.mark.parametrize(
    "place",
    ["sunfield.engine.intake.day_samples", "sunfield.engine.steps.cloud_index", "sunfield.engine.pieces.calibrate"],
)
def test_an_unexpected_error_is_logged_with_its_whole_traceback(tmp_path, monkeypatch, caplog, place):
    def innermost_function():
        raise ZeroDivisionError("at https://user:very-" + "secret@example.org")

    def middle_function(*_):
        innermost_function()

    monkeypatch.setattr(place, middle_function)
    with pytest.raises(RunError, match="2024-06-01 to 2024-06-02 failed: ZeroDivisionError"):
        backfill(write_domain(tmp_path, [0, 1]), day(0), day(1))

    (logged,) = [record.getMessage() for record in caplog.records if record.name == "sunfield"]
    assert logged.startswith("2024-06-01 to 2024-06-02 met an unexpected error:\nTraceback")
    assert logged.index("in middle_function") < logged.index("in innermost_function")
    assert "very-secret" not in logged


def test_a_write_that_does_not_read_back_is_not_published(tmp_path, monkeypatch):
    config = write_domain(tmp_path, [0, 1, 2])
    backfill(config, day(0), day(2))
    replace = Folder.replace_many

    def lossy(self, objects):
        return replace(self, {key: each for key, each in objects.items() if "slots.zarr/ghi/" not in key})

    with monkeypatch.context() as patch, pytest.raises(RunError, match="does not return what was written"):
        patch.setattr(Folder, "replace_many", lossy)
        daily(write_config(tmp_path, "[atmosphere]\naod550 = 0.5"), day(1))
    with pytest.warns(UserWarning, match="2024-06-02: reprocessing is unfinished"):
        open_product(tmp_path / "store", "daily")
    daily(config, day(1))
    assert xr.open_zarr(tmp_path / "store/daily.zarr").ghi.notnull().all()
    assert open_product(tmp_path / "store", "daily").ghi.notnull().all()


@pytest.mark.parametrize("checked", [[], [0, 0]])
def test_no_data_is_never_a_pass(checked):
    table = pd.DataFrame({"checked": checked, "out_of_range": checked})
    assert judge("cloud index", table).outcome == "no data"


def test_a_day_for_which_a_gate_finds_no_data_is_not_published(tmp_path, monkeypatch):
    monkeypatch.setattr("sunfield.retrieval.clouds._indices_by_table", lambda *_: (np.nan, np.nan))
    with pytest.raises(RunError, match="cloud index gate found no data"):
        daily(write_domain(tmp_path, [0]), day(0))
    assert not (tmp_path / "store/slots.zarr").exists()


def test_a_check_without_a_value_is_not_a_pass():
    assert list(judge("cloud index", pd.DataFrame({"checked": [5, 5], "out_of_range": [0, np.nan]})).reasons) == [1]


def test_names_stay_text_in_artifacts():
    assert "<" not in markdown_sections({"Names": pd.DataFrame({"name": ["<script>|[a](b)"]})})
