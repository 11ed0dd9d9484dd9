import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sunfield
from sunfield.site import long_wave, synthetic


def test_check_values_of_the_generators():
    z = synthetic.autoregressive(np.array([0.3, 0.1, 0.9, 0.65, 0.2, 0.5]), 0.3)
    np.testing.assert_allclose(z, [-0.4975, -1.3715, 0.8108, 0.6086, -0.6174, -0.1852], atol=1e-4)
    # With no slope the density is a triangle, whose mean is a third of its base.
    probability = stats.norm.cdf(z)
    np.testing.assert_allclose(
        synthetic.daily_clearness(0.288, probability), 0.864 * (1 - np.sqrt(1 - probability)), atol=1e-3
    )
    heights = np.sin(np.radians([3.46, 12.32, 21.83, 31.66, 41.46, 50.72]))
    hourly = synthetic.hourly_clearness(0.6, heights, np.array([0.3, 0.1, 0.2, 0.9, 0.8]))
    np.testing.assert_allclose(hourly, [0.4841, 0.4636, 0.4457, 0.5140, 0.6808, 0.7072], atol=3e-4)


def test_check_values_of_the_sky():
    air = pd.Series([20.0])
    dew = pd.Series([10.0])
    expected = [275.0, 277.1, 282.2, 280.6, 273.9, 276.8, 278.5, 277.9, 274.7, 276.7]
    clear = [long_wave.sky_temperature_c(air, dew, 0, name)[0] + 273.15 for name in long_wave.EMISSIVITIES]
    np.testing.assert_allclose(clear, expected, atol=0.1)
    assert long_wave.cloud_cover(pd.Series([0.2, 0.5, 1])).tolist() == pytest.approx([0, 0.5345, 1], abs=1e-4)


def test_a_year_from_potsdams_means(samples):
    measured = pd.read_csv(
        samples / "stations/produkt_st_stunde_Potsdam.txt", sep=";", na_values=[-999], skipinitialspace=True
    )
    days = measured["FG_LBERG"].groupby(pd.to_datetime(measured["MESS_DATUM"].str[:8])).sum() / 360
    months = days.groupby(days.index.month).sum()
    year = sunfield.synthetic_year(months, 52.38, 13.06, seed=3).tz_convert("Etc/GMT-1")
    np.testing.assert_allclose(year.ghi.groupby(year.index.month).sum() / 1000, months, rtol=0.01)
    assert year.equals(sunfield.synthetic_year(months, 52.38, 13.06, seed=3).tz_convert("Etc/GMT-1"))

    beam_kwh_m2 = (measured["FG_LBERG"] - measured["FD_LBERG"]).sum() / 360
    assert (year.ghi - year.dhi).sum() / 1000 == pytest.approx(beam_kwh_m2, rel=0.1)

    def clearness(sums):
        n = sums.index.day_of_year.values
        lat = np.radians(52.38)
        declination = np.radians(23.45) * np.sin(2 * np.pi * (284 + n) / 365)
        sunset = np.arccos(-np.tan(lat) * np.tan(declination))
        shape = sunset * np.sin(lat) * np.sin(declination) + np.cos(lat) * np.cos(declination) * np.sin(sunset)
        return sums.values / (24 / np.pi * 1.367 * (1 + 0.033 * np.cos(2 * np.pi * n / 365)) * shape)

    assert stats.ks_2samp(clearness(year.ghi.resample("D").sum() / 1000), clearness(days)).statistic < 0.1


def test_polar_and_impossible_means():
    year = sunfield.synthetic_year([0, 1, 25, 95, 160, 165, 130, 75, 28, 3, 0, 0], 78.2, 15.6)
    assert year.ghi.sum() / 1000 == pytest.approx(682, rel=0.01)
    assert year[["ghi", "dni", "dhi"]].notna().all(axis=None)
    with pytest.raises(sunfield.SunfieldError, match="impossible in January"):
        sunfield.synthetic_year([200] * 12, 52, 13)


def test_the_typical_year_is_the_middle_one(greensboro, command, tmp_path):
    ghi = greensboro[1].ghi
    years = [
        (ghi * scale).set_axis(ghi.index + pd.Timedelta(days=365 * shift)) for shift, scale in enumerate((0.8, 0.9, 1))
    ]
    pd.concat(years).to_csv(tmp_path / "long.csv")
    typical = sunfield.typical_year(tmp_path / "long.csv", 36.1, -79.95, stamp="end")
    np.testing.assert_allclose(typical.ghi, 0.9 * ghi, atol=1e-4)
    pd.concat(years).drop(years[1].index[4000]).to_csv(tmp_path / "long.csv")
    with pytest.warns(UserWarning, match="has gaps"):
        typical = sunfield.typical_year(tmp_path / "long.csv", 36.1, -79.95, stamp="end")
    assert typical.ghi.iloc[4000] == pytest.approx(0.9 * ghi.iloc[[3976, 4024]].mean())
    with pytest.raises(sunfield.SunfieldError, match="needs 3"):
        command("typical-year", greensboro[0], "--lat", 36.1, "--lon", -79.95, "--stamp", "end")


@pytest.mark.filterwarnings("ignore:.*has gaps")
def test_a_typical_year_takes_months_with_gaps_if_the_others_are_too_few(greensboro, tmp_path):
    ghi = greensboro[1].ghi
    years = pd.concat([ghi.shift(365 * shift, "D") for shift in range(3)])
    years.drop(years.index[240:360]).to_csv(tmp_path / "long.csv")  # five days of the first January
    place = (tmp_path / "long.csv", 36.1, -79.95)
    assert sunfield.typical_year(*place, stamp="end").ghi.sum() == pytest.approx(ghi.sum(), rel=0.005)
    with pytest.raises(sunfield.SunfieldError, match="January nearly whole in 2 years"):
        sunfield.typical_year(*place, stamp="end", min_coverage=0.9)


def test_the_report_gives_p90_apart_from_the_weathers(greensboro, tmp_path):
    year = greensboro[1][["ghi", "dni", "dhi", "temp_air"]]
    years = [
        (year * [scale, scale, scale, 1]).shift(365 * shift, "D") for shift, scale in enumerate((0.9, 1, 0.95, 0.9, 1))
    ]
    pd.concat(years).to_csv(tmp_path / "long.csv")
    place = (tmp_path / "long.csv", 36.1, -79.95)
    kwh = sunfield.site_series(*place, system=sunfield.System(kwp=1), step="year", sums=True, stamp="end").pv_kwh
    of_weather = kwh.std() * 1.2**0.5
    page = sunfield.site_report(*place, stamp="end")
    assert f"P90 is {kwh.mean() - 1.2816 * np.hypot(of_weather, 0.05 * kwh.mean()):,.0f} kWh" in page
    assert f"a P90 of {kwh.mean() - 1.2816 * of_weather:,.0f} kWh" in page
