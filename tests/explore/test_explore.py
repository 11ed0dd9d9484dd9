"""`sunfield explore`, as its users meet it: a process on loopback, and a browser."""

import contextlib
import io
import re
import shutil
import subprocess
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import requests
from PIL import Image

import sunfield
from flows.production import backfill
from sunfield.grid import Grid
from tests.bare import without_prefect
from tests.support import SUNFIELD, contents, day, images, status, write_domain, write_images

NAME = "<script>alert(1)</script>"


@contextlib.contextmanager
def exploring(store):
    """Run the command on a free port, and yield the address that it prints."""
    command = [*SUNFIELD, "explore", str(store), "--port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            yield printed_address(server)
        finally:
            server.terminate()


def printed_address(server):
    for line in server.stderr:
        found = re.search(r"http://127.0.0.1:\d+", line)
        if found:
            return found[0]
    pytest.fail("the command ended without printing an address")


def text_at(address):
    return requests.get(address).text


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """Day 0 came late, and so leaves days 1 and 2 stale. Day 3 has no images, and day 4 a blank frame."""
    folder = tmp_path_factory.mktemp("explore")
    config = Path(write_domain(folder, [1, 2]))
    config.write_text(f'name = "{NAME}"\n' + config.read_text())

    spoilt = images(day(4))
    for values in spoilt.data_vars.values():
        values[24] = 0
    write_images(folder, spoilt, "spoilt")

    with pytest.MonkeyPatch.context() as patch:
        without_prefect(patch)
        backfill(str(config), day(1), day(4))
        write_images(folder, images(day(0)), "late")
        backfill(str(config), day(0), day(0))
    return folder / "store"


@pytest.fixture(scope="module")
def url(store):
    before = contents(store)
    with exploring(store) as url:
        yield url
    assert contents(store) == before


def click_on_map(page, across, down):
    """Click at those shares of the map's width and height, and return the position that the form then holds."""
    box = page.locator("#map").bounding_box()
    page.click("#map", position={"x": across * box["width"], "y": down * box["height"]})
    page.wait_for_selector("#python")
    lat = float(page.input_value("[name=lat]"))
    lon = float(page.input_value("[name=lon]"))
    return lat, lon


def downloaded(page, link_text):
    with page.expect_download() as download:
        page.click(f"a:text-is('{link_text}')")
    return Path(download.value.path()).read_bytes()


def test_step_click_and_download(url, store, browser, command, tmp_path):
    daily = sunfield.open_product(store, "daily")
    south = daily.attrs["geospatial_lat_min"]
    north = daily.attrs["geospatial_lat_max"]
    west = daily.attrs["geospatial_lon_min"]
    east = daily.attrs["geospatial_lon_max"]

    with browser() as page:
        requested = []
        page.on("request", lambda request: requested.append(request.url))
        page.on("dialog", lambda _: pytest.fail("a name was run"))
        page.goto(url)
        assert NAME in page.inner_text("header")

        for offset in (3, 2):
            page.click("text=Earlier")
            page.wait_for_selector(f"h2:has-text('{day(offset)}')")

        lat, lon = click_on_map(page, across=0.3, down=0.25)
        assert lat == pytest.approx(north - 0.25 * (north - south), abs=0.005)
        assert lon == pytest.approx(west + 0.3 * (east - west), abs=0.005)

        page.fill("[name=kwp]", "5")
        page.click("text=Show site")
        page.wait_for_selector("text=from 5 kWp")
        page.goto(page.url)  # the address holds all of it
        stored_ghi = float(daily.ghi[2].sel(lat=lat, lon=lon, method="nearest"))
        assert float(page.inner_text("#value")) == pytest.approx(stored_ghi, rel=1e-3)

        # Each download is what the command writes.
        for link_text, flag, name in (
            ("CSV", "--out", "a.csv"),
            ("EPW", "--out", "a.epw"),
            ("Report", "--report", "a.html"),
        ):
            command("site", store, "--lat", lat, "--lon", lon, "--tilt", 30, "--kwp", 5, flag, tmp_path / name)
            assert downloaded(page, link_text) == (tmp_path / name).read_bytes()

        with pytest.warns(UserWarning, match="has gaps"):
            assert "pv_kwh" in eval(page.inner_text("#python"))
        total_kwh = pd.read_csv(tmp_path / "a.csv").pv_power.sum() / 1000
        assert float(page.inner_text("dd")) == pytest.approx(total_kwh, abs=0.51)
        assert all(address.startswith((url, "data:")) for address in requested)


def test_the_calendar_agrees_with_status_and_leads_to_a_frame_set_aside(url, store, browser):
    expected = status(store.parent / "domain.toml")
    with browser() as page:
        page.goto(f"{url}/days")
        shown = [each.get_attribute("class") for each in page.locator(".calendar a").all()]
        assert shown == expected.state.mask(expected.stale != "", "stale").tolist()
        assert shown == ["published", "stale", "stale", "missing", "published"]

        page.click(".missing[href]")
        assert "no images" in page.inner_text(".message")

        page.goto(f"{url}/days/{day(4)}?slot=20")
        page.click("li a")
        page.wait_for_url("**slot=24")
        assert page.locator("img").evaluate("image => image.naturalWidth") > 1500  # three panels


def test_north_is_up_and_unknown_is_not_zero(url, store):
    def pixels(query):
        reply = requests.get(f"{url}/map.png?{query}")
        return Image.open(io.BytesIO(reply.content))

    def opacity_of_hour(time):
        rgba = pixels(f"product=hourly&time={time}").convert("RGBA")
        return np.array(rgba)[..., 3]

    ghi = sunfield.open_product(store, "daily").ghi[0].values[::-1]
    expected = 254 * (ghi - ghi.min()) / np.ptp(ghi)
    np.testing.assert_allclose(pixels(f"time={day(0)}T12:00"), expected, atol=1.01)

    night = opacity_of_hour(f"{day(0)}T01:00")
    gap = opacity_of_hour(f"{day(3)}T12:00")
    assert night.min() == 255
    assert gap.max() == 0


def test_a_foreign_host_is_refused(url):
    assert requests.get(url, headers={"Host": "example.org"}).status_code == 400


@pytest.mark.parametrize(
    ("address", "words"),
    [
        ("?lat=10&lon=10", "outside the grid"),
        ("?lat=47.3", "Say where"),
        ("?lat=47.3&lon=2.4&tilt=100", "between 0 and 90"),
        ("?product=nowcast", "no nowcast yet"),
        ("?lat=north", "not understood"),
        ("?time=9999-12-31T00:00", str(day(4))),
        ("days/1999-01-01", "has not been run"),
    ],
)
def test_an_odd_address_gets_an_answer(url, address, words):
    assert words in text_at(f"{url}/{address}")


def test_a_store_that_is_empty_then_of_the_first_release_then_damaged(tmp_path):
    store = tmp_path / "store"
    store.mkdir()
    with exploring(store) as url:
        assert "not a Sunfield store" in text_at(url)

        with tarfile.open(Path(__file__).parents[1] / "release/0.1.0/store.tar.xz") as archive:
            archive.extractall(tmp_path, filter="data")
        for product in ("nowcast", "forecast"):
            assert "as foreseen at" in text_at(f"{url}/?product={product}&lead_minutes=60")
        first_day = re.search(r'href="(/days/[\d-]+)"', text_at(f"{url}/days"))[1]
        assert "data:image/png" in text_at(url + first_day)

        shutil.rmtree(store / "work")
        assert "image cannot be shown" in text_at(url + first_day)

        (store / "daily.zarr/zarr.json").write_text("{")
        assert "cannot be read" in text_at(url)


def test_a_coast_on_s3_whose_last_day_failed(s3_store, tmp_path, bare):
    grid = Grid(west=-5.0, east=2.0, south=48.0, north=52.0, step=0.25)
    config = write_domain(tmp_path, [0], grid)
    write_images(tmp_path, 0 * images(day(1), grid), "blank")
    with pytest.raises(sunfield.SunfieldError, match="set aside"):
        backfill(config, day(0), day(1), s3_store)

    with exploring(s3_store) as url:
        assert "kWh in 1 day" in text_at(f"{url}/?lat=50&lon=-2")
        states = re.findall(r'<a class="(\w+)" href="/days/', text_at(f"{url}/days"))
        assert states == ["published", "failed"]
        assert "No usable image" in text_at(f"{url}/days/{day(1)}")
        outlines = text_at(f"{url}/outlines.svg")

    # The coast passes Dover, at 51.14 N and 1.38 E, in a picture of 1200 pixels a side.
    coast = np.array(re.findall(r"[ML](-?\d+) (-?\d+)", outlines), float)
    dover = 1200 * np.array([(1.38 + 5) / 7, (52 - 51.14) / 4])
    distances = np.linalg.norm(coast - dover, axis=1)
    assert distances.min() < 8
