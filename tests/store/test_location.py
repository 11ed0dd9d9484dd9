"""How a user may name a store."""

import subprocess
import sys
import tarfile
from pathlib import Path

import pytest
import xarray as xr

import sunfield
from schemas.loading import load_config
from schemas.template import configuration_for_site
from sunfield.store.location import open_objects
from sunfield.store.records import Records

RELEASED_STORE = Path(__file__).parents[1] / "release" / "0.1.0" / "store.tar.xz"


@pytest.fixture
def store_at_home(tmp_path, monkeypatch):
    """The full path of a store that lies at ~/store."""
    home = tmp_path.resolve() / "home"
    with tarfile.open(RELEASED_STORE) as archive:
        archive.extractall(home, filter="data")
    monkeypatch.setenv("HOME", str(home))
    return home / "store"


@pytest.mark.parametrize("location", ["~/store", Path("~/store")])
def test_a_product_opens_from_the_home_folder(store_at_home, location):
    expected = sunfield.open_product(store_at_home, "daily")
    xr.testing.assert_identical(sunfield.open_product(location, "daily"), expected)


def test_images_open_from_the_home_folder(store_at_home):
    day = Records(open_objects(store_at_home)).days("published")[-1]
    expected = sunfield.open_images(store_at_home, day)
    xr.testing.assert_identical(sunfield.open_images("~/store", day), expected)


def test_a_configuration_can_name_a_store_in_the_home_folder(store_at_home, tmp_path):
    text, _ = configuration_for_site(36.6, -97.5, "~/store")
    config = tmp_path / "domain.toml"
    config.write_text(text)

    assert load_config(config).store == str(store_at_home)
    assert load_config(config, store="~/other").store == str(store_at_home.with_name("other"))


def test_a_folder_is_opened_without_the_libraries_of_s3(tmp_path):
    program = """
import sys
from sunfield.store.location import open_objects

open_objects(sys.argv[1]).read("anything")
print(sorted(sys.modules.keys() & {"botocore", "s3fs", "tenacity"}))
"""
    result = subprocess.run([sys.executable, "-c", program, tmp_path], check=True, capture_output=True, text=True)
    assert result.stdout.strip() == "[]"


def test_a_day_that_is_no_date_is_explained(tmp_path):
    with pytest.raises(sunfield.SunfieldError, match="'June 31' is not a day"):
        sunfield.open_images(tmp_path, "June 31")
