"""Corrections on scenes that are built from geometry and optics, with pvlib's sun."""

from dataclasses import replace
from datetime import date
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pvlib
import pytest
import xarray as xr

from sunfield import retrieve
from sunfield.atmosphere.fields import AtmosphereInputs
from sunfield.days import Calendar
from sunfield.grid import Grid
from sunfield.imagery.scenes import SHORTWAVE, THERMAL, VISIBLE, Scan
from sunfield.physics.packing import FILL, pack, unpack
from sunfield.physics.quality import SNOW, SUN_GLINT
from sunfield.retrieval.calibration import Calibration
from sunfield.retrieval.clouds import cloud_index
from sunfield.retrieval.method import Method
from sunfield.retrieval.observations import ObservedDay
from sunfield.retrieval.own_ground import PackedGround, own_ground
from sunfield.retrieval.samples import day_samples
from sunfield.retrieval.scans import Scans
from sunfield.retrieval.shadows import Shadows
from sunfield.retrieval.tile import Sun, TileDay


class Scene:
    """Half-hourly images from a satellite at 0°. Reflectivities are (slot, cell), above an air that adds 0.03."""

    def __init__(self, grid, day, **settings):
        self.calendar = Calendar(day, 0, 30)
        self.tile = TileDay(grid, self.calendar, day, Method(**settings), grid.whole)
        times = pd.date_range(day, periods=48, freq="30min", tz="UTC")
        self.sun = pvlib.solarposition.spa_python(times, grid.lat.mean(), grid.lon.mean())
        self.scans = Scans.of({slot: Scan(time.timestamp(), 0.0, 0.64) for slot, time in enumerate(times)})

    def image(self, reflectivity):
        mu = np.cos(np.radians(self.sun.zenith.values))[:, None].clip(0)
        return pack(np.broadcast_to((reflectivity + 0.03) * mu, (48, self.tile.window.size)), 1e-4)

    def index(self, history, today, **channels):
        """The cloud index and flags by slot, after a `history` of days."""
        clouds = self.clouds(history, today, **channels)
        return unpack(clouds.index[:-1:2], 1e-3), clouds.quality[:-1:2]

    def clouds(self, history, today, yesterday=None, **channels):
        """`yesterday` are the infrared channels of the last day of the history."""
        infrared = [{}] * (len(history) - 1) + [yesterday or {}] * bool(history) + [channels]
        days = [{VISIBLE: self.image(each)} | more for each, more in zip((*history, today), infrared, strict=True)]
        samples = [self.samples(images) for images in days]
        snow = np.array([each.snow for each in samples if each.snow is not None])
        medians = np.stack([each.medians for each in samples], axis=1)
        ground = own_ground(self.tile, medians, snow_at_dusk=snow if len(snow) else None)

        sun = Sun.on(self.calendar, self.tile.day)
        observed = ObservedDay(self.tile.day, sun, self.scans, days[-1].keys(), self.tile.window, AtmosphereInputs())
        observations = SimpleNamespace(images=lambda day, window: days[-1])
        true_sensor = Calibration(cloud_reflectivity=1.03, gain=1.0, history_scales={})
        return cloud_index(self.tile, observed, observations, true_sensor, PackedGround.of(ground, self.tile.window))

    def samples(self, images):
        return day_samples(self.tile, self.scans, lambda window: images, self.tile.window)

    def kelvin(self, above_air):
        return pack(np.broadcast_to(self.tile.air_temperature_k + above_air, (48, self.tile.window.size)), 0.05)

    def at_1_6_um(self, reflectivity):
        return self.image(np.asarray(reflectivity) - 0.03)


def shadow_km(grid, slot, height_km, thermal, opacity=0.8, top_k=None):
    """Where the beam is dimmed by a cloud over the grid's middle, and where geometry says, north and east of that."""
    scene, lat = Scene(grid, date(2024, 6, 21)), grid.lat.mean()
    scene.scans = Scans.of(
        {key: replace(scan, satellite_lon=grid.lon.mean()) for key, scan in scene.scans.by_slot.items()}
    )
    km = ((grid.lat - lat) * 111.2, (grid.lon - grid.lon.mean()) * 111.2 * np.cos(np.radians(lat)))
    north_km, east_km = (axis.ravel() for axis in np.meshgrid(*km, indexing="ij"))
    # From the satellite's meridian, a cloud appears further from the equator by its height above the sea.
    tan_view = np.sin(np.radians(lat)) / (np.cos(np.radians(lat)) - 6378 / 42164)
    above_sea_km = height_km + pvlib.location.lookup_altitude(lat, grid.lon.mean()) / 1000
    seen = np.hypot(north_km - above_sea_km * tan_view, east_km) < 5
    channels = {THERMAL: scene.kelvin(np.where(seen, top_k or 8 - 6.5 * height_km, 16))} if thermal else {}

    beam = unpack(scene.clouds([0.08] * 5, np.where(seen, opacity, 0.08), **channels).beam[2 * slot], 1e-3)

    zenith, azimuth = np.radians(scene.sun.iloc[slot][["zenith", "azimuth"]].values)
    found = [np.average(axis, weights=(1 - beam).clip(0)) for axis in (north_km, east_km)]
    return found, -height_km * np.tan(zenith) * np.array([np.cos(azimuth), np.sin(azimuth)])


GIRONDE = Grid(west=-0.5, east=0.5, south=44.7, north=45.3, step=0.01)


@pytest.mark.parametrize(("height_km", "thermal"), [(2, False), (8.5, True)])
@pytest.mark.parametrize("slot", [19, 24, 29])
def test_a_cloud_darkens_the_ground_where_its_shadow_falls(height_km, thermal, slot):
    found, expected = shadow_km(GIRONDE, slot, height_km, thermal)
    assert found == pytest.approx(expected, abs=0.6)


def test_a_cloud_over_high_ground_is_seen_displaced_by_that_too():
    tibet = Grid(west=85.5, east=86.5, south=33.7, north=34.3, step=0.01)
    found, expected = shadow_km(tibet, 12, 2, thermal=False)
    assert found == pytest.approx(expected, abs=0.6)


def test_thin_cloud_is_put_at_its_own_height_not_at_that_of_its_temperature():
    # Of optical depth 1.3, it passes a third of the ground's radiance, and so looks 30 K warmer than it is at 9 km.
    air_k = Scene(GIRONDE, date(2024, 6, 21)).tile.air_temperature_k.mean()
    ground, cloud = (1 / np.expm1(1332 / (air_k + each)) for each in (16, 8 - 6.5 * 9))
    seen_k = 1332 / np.log1p(1 / (0.35 * ground + 0.65 * cloud))
    found, expected = shadow_km(GIRONDE, 24, 9, thermal=True, opacity=0.18, top_k=seen_k - air_k)
    assert found == pytest.approx(expected, abs=1.7)  # its temperature alone would put it 4 km off


def test_broken_water_cloud_lets_more_beam_through_than_a_veil_of_the_same_light():
    scene = Scene(Grid(west=0, east=0.8, south=45, north=45.8, step=0.1), date(2024, 6, 21), cloud_height_km=0)
    patchy = 0.3 + 0.1 * (np.indices((8, 8)).sum(axis=0).ravel() % 2 - 0.5)
    skies = {"cumulus": (patchy, -3), "stratus": (0.3, -3), "cirrus": (patchy, -45)}
    clouds = {name: scene.clouds([0.08] * 5, seen, **{THERMAL: scene.kelvin(k)}) for name, (seen, k) in skies.items()}
    beam, index = (
        {name: getattr(each, field)[48].mean() / 1000 for name, each in clouds.items()} for field in ("beam", "index")
    )
    assert max(index.values()) - min(index.values()) < 0.1
    assert beam["cumulus"] > 1.5 * max(beam["stratus"], beam["cirrus"])


@pytest.mark.parametrize(("pixel_cells", "sigma_km"), [(0.1, 4.5), (10, np.hypot(4.5, 0.4 * 9.35))])
def test_coarse_pixels_are_averaged_more_widely(pixel_cells, sigma_km):
    scene = Scene(GIRONDE, date(2024, 6, 21))
    scans = Scans.of({slot: replace(scan, pixel_cells=pixel_cells) for slot, scan in scene.scans.by_slot.items()})
    assert Shadows(scene.tile, scans, False, scene.tile.window).smoothing_km == pytest.approx(sigma_km, abs=0.02)


ALPS = Grid(west=10.0, east=10.3, south=47.0, north=47.1, step=0.1)


def overcast(seed):
    return np.random.default_rng(seed).uniform(0.5, 0.8, (48, 1))


def test_fresh_snow_is_told_from_cloud_at_1_6_um():
    scene = Scene(ALPS, date(2024, 2, 20), smoothing_km=0, cloud_height_km=0)
    # Snow, water cloud and ice cloud are equally white, and reflect 0.08, 0.55 and 0.25 at 1.6 µm.
    index, flags = scene.index([0.1] * 6, 0.65, **{SHORTWAVE: scene.at_1_6_um([0.08, 0.55, 0.25])})
    assert index[24, 0] == pytest.approx(0, abs=0.01)
    assert (index[24, 1:] > 0.6).all()
    assert ((flags[24] & SNOW) > 0).tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("last_days", "today", "is_snow", "expected"),
    [
        ([0.65], 0.655, True, (0, 0.05)),
        ([0.65, 0.65], 0.9, True, (0.6, 1.3)),  # cloud over the snow
        ([0.65, 0.65], 0.1, False, (-0.05, 0.05)),  # a thaw
        ([overcast(1), overcast(2), overcast(3)], overcast(4), False, (0.4, 1.1)),
    ],
)
def test_snow_is_told_from_cloud_by_persistence(last_days, today, is_snow, expected):
    index, flags = Scene(ALPS, date(2024, 2, 20)).index([0.1] * 6 + last_days, today)
    assert expected[0] <= index[24, 0] <= expected[1]
    assert bool(flags[24, 0] & SNOW) == is_snow


def test_patchy_snow_is_followed_as_it_melts():
    scene = Scene(ALPS, date(2024, 2, 20), smoothing_km=0, cloud_height_km=0)
    cover = np.interp(np.arange(48), [16, 30], [0.65, 0.25])[:, None]
    # A mixture of snow and dry grass, at 0.6 and 1.6 µm.
    channels = {SHORTWAVE: scene.at_1_6_um(0.08 * cover + 0.3 * (1 - cover)), THERMAL: scene.kelvin(3)}
    index, flags = scene.index([0.12] * 6, 0.8 * cover + 0.12 * (1 - cover), **channels)
    assert np.abs(index[18:29]).max() < 0.03
    assert (flags[18:29] & SNOW).all()


def test_snow_is_remembered_under_the_next_days_cloud_which_shows_at_1_6_um():
    scene = Scene(ALPS, date(2024, 2, 20), smoothing_km=0, cloud_height_km=0)
    cloudy = {SHORTWAVE: scene.at_1_6_um(0.5)}
    over_snow, flags = scene.index([0.1] * 6 + [0.7], 0.66, yesterday={SHORTWAVE: scene.at_1_6_um(0.1)}, **cloudy)
    over_grass, _ = scene.index([0.1] * 7, 0.66, **cloudy)
    assert (flags[24] & SNOW).all()
    assert (over_snow[24] > 0.1).all()
    assert (over_snow[24] < over_grass[24] - 0.2).all()


@pytest.mark.parametrize(("above_air_k", "expected"), [(22, (-0.03, 0.03)), (-8, (0.25, 0.6))])
def test_bright_ground_without_history_is_no_cloud_if_it_is_warm(above_air_k, expected):
    scene = Scene(Grid(west=10.0, east=10.3, south=25.0, north=25.1, step=0.1), date(2024, 6, 21))
    grid, times = scene.tile.grid, scene.sun.index.tz_localize(None)
    channels = {VISIBLE: unpack(scene.image(0.42), 1e-4), THERMAL: unpack(scene.kelvin(above_air_k), 0.05)}
    images = {role: (("time", "lat", "lon"), each.reshape(48, *grid.shape)) for role, each in channels.items()}
    slots = retrieve(
        xr.Dataset(images, {"time": times, "lat": grid.lat, "lon": grid.lon}),
        satellite_longitude=0,
        grid=vars(grid),
        utc_offset=0,
    )
    assert expected[0] < slots.cloud_index[23].min() <= slots.cloud_index[23].max() < expected[1]


def test_one_clear_day_shows_the_next_days_shadow():
    scene = Scene(ALPS, date(2024, 6, 21), smoothing_km=0, cloud_height_km=0)
    shaded = np.where(np.arange(48) // 2 == 11, 0.05, 0.16)[:, None]
    index, _ = scene.index([0.16], shaded)
    assert (index[22:24] > 0.5).all()
    assert np.abs(index[26:32]).max() < 0.03


def test_the_suns_glint_on_the_sea_is_not_cloud():
    sea = Grid(west=-0.1, east=0.1, south=-0.1, north=0.1, step=0.1)
    scene = Scene(sea, date(2024, 3, 20))
    # Below the satellite, a facet mirrors the sun if tilted by half its zenith angle. The wind is 7 m/s.
    tilt, variance = np.radians(scene.sun.zenith.values.clip(0, 89) / 2)[:, None], 0.039
    glint = (
        0.8 * 0.021 * np.exp(-(np.tan(tilt) ** 2) / variance) / (4 * variance * np.cos(2 * tilt) * np.cos(tilt) ** 4)
    )
    weeks_before = [0.02 + 0.4 * glint] * 5  # the sun passed further south, and the glint with it

    index, flags = scene.index(weeks_before, 0.02 + glint)
    scene.tile = replace(scene.tile, method=Method(sun_glint=False))
    uncorrected, _ = scene.index(weeks_before, 0.02 + glint)

    assert np.abs(index[22:27]).max() < 0.03 < 0.05 < uncorrected[24].min()
    assert (flags[24] & SUN_GLINT).all()
    assert not (flags[16] & SUN_GLINT).any()
    assert (pack(index, 1e-3)[0] == FILL).all()
