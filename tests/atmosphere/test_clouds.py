"""The all-sky table, and the retrieval through it, against the solver between its nodes."""

import numpy as np
import pytest

from sunfield.atmosphere.cloud_fitting import band_shares, band_transmittances
from sunfield.atmosphere.cloud_table import load_cloud_table
from sunfield.atmosphere.column import CLOUD_TYPES, CloudyColumn
from sunfield.physics.all_sky import transmitted
from sunfield.physics.all_sky_table import ICE, WATER, Angles


def cos(degrees):
    return np.cos(np.radians(degrees))


def retrieved(scene, clear, ground, phase, sun_deg, view_deg, azimuth_deg):
    """Return what the table lets through for one cell's reflectivity, with no gas above the cloud."""

    def at_both_nodes(value):
        return np.full((1, 1, 2), value)

    def one_cell(value):
        return np.full((1, 1, 1), value, np.float32)

    cos_phase = cos(sun_deg) * cos(view_deg) + cos(90 - sun_deg) * cos(90 - view_deg) * cos(azimuth_deg)
    angles = Angles.of(at_both_nodes(cos(sun_deg)), at_both_nodes(cos(view_deg)), at_both_nodes(cos_phase), 0.64)
    without_gas = angles._replace(gas=np.ones_like(angles.gas))
    fields = [one_cell(value) for value in (scene - clear, clear, ground, phase, cos(sun_deg))]
    shares = transmitted(load_cloud_table(), without_gas, (1, 1, 0, 0), *fields, np.float32(1))
    return [share.item() for share in shares]


def solved_reflectance(cloud, depth, sun_deg, view_deg, azimuth_deg, ground):
    column = CloudyColumn.visible(cloud, depth)
    return column.reflectance(cos(sun_deg), cos(np.array([view_deg])), np.array([azimuth_deg]), ground).item()


def solved_clear_sky_index(cloud, depth, sun_deg, albedo):
    suns_deg = np.array([sun_deg], float)
    cloudy = band_transmittances(cloud, depth, cos(suns_deg), np.array([albedo])).ravel()
    cloudless = band_transmittances(cloud, 0, cos(suns_deg), np.array([albedo])).ravel()
    return band_shares(suns_deg).ravel() @ (cloudy / cloudless)


@pytest.mark.parametrize(
    ("phase", "depth", "sun_deg", "view_deg", "azimuth_deg", "ground"),
    [
        (WATER, 3, 33, 47, 112, 0.05),
        (WATER, 12, 57, 38, 63, 0.3),
        (WATER, 47, 72, 53, 27, 0.12),
        (ICE, 1.7, 48, 62, 88, 0.1),
        (ICE, 28, 22, 8, 143, 0.45),
    ],
)
def test_a_scene_from_the_solver_gives_the_solvers_light(phase, depth, sun_deg, view_deg, azimuth_deg, ground):
    cloud = CLOUD_TYPES[phase]
    scene = solved_reflectance(cloud, depth, sun_deg, view_deg, azimuth_deg, ground)
    clear = solved_reflectance(cloud, 0, sun_deg, view_deg, azimuth_deg, ground)
    expected = solved_clear_sky_index(cloud, depth, sun_deg, albedo=0.045 + 0.87 * ground)

    total, even_beam, broken_beam = retrieved(scene, clear, ground, phase, sun_deg, view_deg, azimuth_deg)

    assert total == pytest.approx(expected, abs=0.012)
    assert np.exp(-depth / cos(sun_deg)) < even_beam <= broken_beam < total


def test_the_table_conserves_energy():
    """Clouds absorb next to nothing at 0.64 µm, so what is not reflected is transmitted."""
    table = load_cloud_table()
    views = np.radians(np.arange(0, 91, 5))
    flux_weights = np.sin(2 * views)[:, None, None]

    over_azimuth = np.trapezoid(table.reflectance, axis=2) / 36
    to_the_horizon = np.concatenate([over_azimuth, over_azimuth[:, -1:]], axis=1)
    reflected = np.trapezoid(to_the_horizon * flux_weights, views, axis=1)
    np.testing.assert_allclose((reflected + table.transmittance)[:15], 1, atol=0.015)

    diffuse_transmittance = np.trapezoid(table.transmittance * flux_weights[:-1], views[:-1], axis=0)
    np.testing.assert_allclose(diffuse_transmittance + table.spherical_albedo, 1, atol=0.015)


def test_thicker_cloud_reflects_more_and_passes_less():
    table = load_cloud_table()
    assert (np.diff(table.clear_sky_index) < 0).all()
    assert (np.diff(table.reflectance[:14, :14]) > 0).all()
    # The infrared is absorbed too, so less of all light gets through than of the red.
    red = table.transmittance / (1 - 0.2 * table.spherical_albedo)
    assert (table.clear_sky_index < red / red[..., :1])[:14, :, table.depths >= 10].all()


def test_drops_and_crystals_have_their_published_asymmetry():
    # Hansen and Travis (1974) for 10 µm, and Platnick et al. (2017).
    asymmetries = [cloud.particles.optics(0.64).asymmetry for cloud in CLOUD_TYPES]
    assert asymmetries == pytest.approx([0.862, 0.75], abs=0.004)
    assert CLOUD_TYPES[WATER].particles.optics(1.64).scattering_albedo == pytest.approx(0.994, abs=0.001)


def test_unknown_scenes_stay_unknown_and_clear_ones_clear():
    assert np.isnan(retrieved(np.nan, 0.1, 0.07, WATER, 40, 50, 60)[0])
    assert retrieved(0.08, 0.1, 0.07, WATER, 40, 50, 60) == [1, 1, 1]
