import io

import numpy as np
import pandas as pd
import pytest

from sunfield.forecast.cloud_models import CloudModel, vapour_hpa
from sunfield.forecast.cloud_reports import read_reports
from sunfield.tables.options import ReadOptions

MU = np.cos(np.radians([30, 40, 50, 60, 70, 80]))


@pytest.mark.parametrize(
    ("name", "broken", "overcast"),
    [
        ("osp", [0.5230, 0.5003, 0.4691, 0.4263, 0.3669, 0.2811], [0.2708, 0.2499, 0.2237, 0.1917, 0.1543, 0.1128]),
        ("msp0", [0.5870, 0.6486, 0.6346, 0.5688, 0.5173, 0.4205], [0.2671, 0.2994, 0.2886, 0.3160, 0.2272, 0.1878]),
        ("mspz0", [0.6308, 0.6256, 0.6149, 0.6108, 0.5209, 0.4123], [0.2462, 0.2669, 0.2820, 0.1888, 0.1455, 0.1208]),
    ],
)
def test_schewskis_check_values(name, broken, overcast):
    model = CloudModel.named(name)
    for cover, water, expected in ((0.5, 0.05, broken), (1, 0.2, overcast)):
        np.testing.assert_allclose(model.ghi(MU, cover, 10.247, water) / (1368 * MU), expected, atol=1e-4)
    assert (model.ghi(MU, 1, 10.247, 1.0) < 0.33 * 1368 * MU).all()  # without the guard, up to 1.9


def test_zillmans_check_values():
    assert vapour_hpa(15, 60) == pytest.approx(10.2470, abs=1e-4)
    ghi = CloudModel.named("Zillman").ghi(MU[2], np.array([0, 0.5, 1]), 10.247, np.nan)
    np.testing.assert_allclose(ghi, [679.62, 628.65, 271.85], atol=0.01)


def test_de_bilt_as_published_and_refitted(samples, command, tmp_path):
    path = samples / "stations/uurgeg_260_1991-2000.txt"
    reports = read_reports(path, ReadOptions(latitude=52.1, longitude=5.18))
    zillman = CloudModel.named("zillman")
    published = reports.measured(zillman).scores(zillman)
    assert published["bias_percent"] == pytest.approx(25, abs=3)
    assert published["rmse_percent"] == pytest.approx(44, abs=3)

    command("cloud-irradiance", path, "--lat", 52.1, "--lon", 5.18, "--refit", tmp_path / "fit.json")
    _, withheld = reports.refit(zillman)
    assert set(withheld.rows.start.dt.month) == {2, 4, 6, 8, 10, 12}
    assert abs(withheld.scores(CloudModel.named(tmp_path / "fit.json"))["bias_percent"]) < 3


def test_a_ship_takes_the_sun_along(command, tmp_path):
    (tmp_path / "log.csv").write_text(
        "time,lat,lon,oktas,temp_air,rh,lwp\n"
        "2007-10-05T11:48Z,45.3,0,8,15,60,0.2\n"
        "2007-10-05T11:48Z,45.3,180,8,15,60,0.2\n"
        "2007-10-05T11:48Z,0,0,8,15,60,1\n"
    )
    result = command("cloud-irradiance", tmp_path / "log.csv", "--model", "mspz0")
    table = pd.read_csv(io.StringIO(result.stdout))
    assert table.ghi[:2].tolist() == pytest.approx([0.2820 * 879.33, 0], rel=0.01)  # the sun stands at 50 degrees
    assert table["flags"][2] == "water_capped zenith_held"
