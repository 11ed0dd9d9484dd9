import io

import numpy as np
import pandas as pd
import pvlib
import pytest

import sunfield
from sunfield.site.response_files import named_response
from sunfield.spectrum.cloud_colour import cloud_factor
from sunfield.spectrum.responses import average_photon_energy_ev, reference_bands

PLACE = (36.1, -79.95)


def test_illuminance_agrees_with_nrels(greensboro, command):
    path, year = greensboro
    ours = sunfield.site_daylight(path, *PLACE, stamp="end")

    # NREL's file counts in 100 lx.
    global_ratio = ours.global_lux.values / year["GH illum (lx)"]
    diffuse_ratio = ours.diffuse_lux.values / year["DH illum (lx)"]
    bright = year.ghi > 100
    dry = bright & (year.temp_dew < 0)  # in humid air the two part, by up to 17 %
    assert global_ratio[bright].median() == pytest.approx(100, rel=0.03)
    assert diffuse_ratio[dry].median() == pytest.approx(100, rel=0.03)

    flags = f"--lat {PLACE[0]} --lon {PLACE[1]} --stamp end --thresholds 20000 --tilt 90 --azimuth 0".split()
    table = pd.read_csv(io.StringIO(command("daylight", path, *flags).stdout))
    office = ours.tz_convert("Etc/GMT+5").between_time("09:00", "17:00")
    assert table.hours[0] == 8 * 365
    assert table.global_percent[0] == pytest.approx(100 * (office.global_lux > 20000).mean(), abs=0.01)
    assert table.plane_percent[0] < table.global_percent[0] / 4


def test_the_cloud_factor_follows_specmagics(samples):
    reference = pd.read_csv(samples / "applications/spectral-cloud-correction.csv", index_col="band").loc[5:23]
    np.testing.assert_allclose(cloud_factor(np.array([1, 0.525, 0.244, 0.197]))[4:23], reference.iloc[:, 1:], rtol=0.1)


def test_indices_of_the_standard_spectrum():
    assert average_photon_energy_ev(reference_bands()) == pytest.approx(1.450, abs=0.002)
    for name, useful in (("a-Si", 0.579), ("cdte", 0.675), ("c-Si", 0.810)):
        assert named_response(name).useful_fraction(reference_bands()) == pytest.approx(useful, abs=0.002)
        assert named_response(name).mismatch(0.3 * reference_bands()) == pytest.approx(1)


def test_spectra_sum_to_the_broadband_and_agree_with_pvspec(greensboro, tmp_path):
    path, year = greensboro
    roof = {"plane": sunfield.Plane(tilt=35), "stamp": "end", "step": "day"}
    tilted = sunfield.site_spectra(path, *PLACE, **roof)
    series = sunfield.site_series(path, *PLACE, **roof)
    np.testing.assert_allclose(tilted["global"].sum("band"), series.poa_global, rtol=1e-5)
    np.testing.assert_allclose(tilted["beam"].sum("band"), series.poa_direct, rtol=1e-5, atol=1e-6)

    pvlib.spectrum.get_example_spectral_response().rename("response").to_csv(tmp_path / "cell.csv")
    flat = sunfield.site_spectra(path, *PLACE, response=tmp_path / "cell.csv", stamp="end")
    times = year.index - pd.Timedelta("30min")
    place = pvlib.location.Location(*PLACE)
    air_mass = place.get_airmass(times)["airmass_absolute"].values
    index = year.ghi.values / place.get_clearsky(times).ghi.clip(lower=1).values
    ordinary = (air_mass < 3) & (index > 0.4) & (index < 1.1)
    theirs = pvlib.spectrum.spectral_factor_pvspec(air_mass[ordinary], index[ordinary], "monosi")
    assert np.percentile(np.abs(flat["mismatch"].values[ordinary] / theirs - 1), 95) < 0.03
    assert 0.4 < float(flat["par"].sum()) / year.ghi.sum() < 0.48
