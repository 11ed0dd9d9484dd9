import io

import numpy as np
import pandas as pd
import pvlib
import pytest
from typer.testing import CliRunner

from benchmarks import accuracy
from flows.cli import app
from sunfield import SunfieldError
from sunfield.atmosphere import fitting
from sunfield.atmosphere.state import Atmosphere
from sunfield.atmosphere.tables import BAND_EDGES_NM, load_table
from sunfield.physics import lookup


@pytest.mark.parametrize(
    ("name", "edges", "w_m2"), [("broadband", BAND_EDGES_NM[[0, -1]], 9), ("bands", BAND_EDGES_NM, 6)]
)
def test_the_tables_follow_spectrl2_between_their_nodes_and_down_to_the_horizon(name, edges, w_m2):
    ranges = {
        "aod550": (0, 1.4),
        "water_cm": (0.1, 6),
        "pressure_pa": (60_000, 101_000),
        "angstrom_alpha": (0, 2),
        "scattering_albedo": (0.945, 0.945),
        "ozone_du": (220, 450),
        "albedo": (0.2, 0.8),
    }
    if name == "broadband":
        ranges["scattering_albedo"] = (0.9, 0.99)
    random = np.random.default_rng(0)
    low, high = np.transpose(list(ranges.values()))
    states = random.uniform(low, high, (400, len(ranges)))
    atmosphere = Atmosphere(**dict(zip(ranges, states.T, strict=True)))
    zenith_deg = random.uniform(0, 90, 400)
    expected = fitting.spectrl2_bands(atmosphere, zenith_deg, edges)

    table = load_table(name)
    cos_zenith = np.float32([np.cos(np.radians(zenith_deg))])
    found = {"ghi": [], "dni": []}
    for parameters, normal_w_m2 in zip(table.at(atmosphere), table.normal_w_m2, strict=True):
        ghi, dni = lookup.clear_sky(cos_zenith, parameters, normal_w_m2)
        found["ghi"].append(ghi[0])
        found["dni"].append(dni[0])

    for part, by_band in found.items():
        errors_w_m2 = np.abs(np.array(by_band) - expected[part])
        assert errors_w_m2.max() < w_m2
        assert errors_w_m2.mean() < w_m2 / 3


def test_the_shipped_table_is_what_the_generator_makes():
    axes = {name: nodes[:2] for name, nodes in fitting.AXES["broadband"].items()}
    made = fitting.fit_table(axes, BAND_EDGES_NM[[0, -1]])
    first_two_nodes = (slice(2),) * len(axes)
    np.testing.assert_allclose(load_table("broadband").parameters[first_two_nodes], made.parameters, atol=2e-4)


def test_palaiseau_and_payerne(samples):
    scores = accuracy.palaiseau(known=True)
    assert scores["ghi"]["rmse_percent"] <= 1.5
    assert scores["dni"]["rmse_percent"] <= 2.5
    split = accuracy.payerne_split(15)
    assert split["ours"]["rmse"] < split["dirint"]["rmse"]


def clearsky(path):
    arguments = ["clearsky", str(path), "--lat", "0", "--lon", "0", "--altitude", "0"]
    return pd.read_csv(io.StringIO(CliRunner().invoke(app, arguments, catch_exceptions=False).stdout))


def test_the_command_gives_a_row_for_each_row(tmp_path):
    noon = "2021-03-30T09:25:00Z"  # the sun is 40° from the zenith
    (tmp_path / "a.csv").write_text(
        "Clear minutes\n"
        "Time;AOD550;Angstrom alpha;water_cm;ozone_du;note\n"
        f"{noon};0,15;1,2;1,5;300;x\n"
        "2021-03-30T00:00:00Z;0,1;1;1;300;\n"
        f"{noon};;;;;\n",
        encoding="utf-16",
    )
    sky = clearsky(tmp_path / "a.csv")
    assert pvlib.solarposition.spa_python(noon, 0, 0).zenith.item() == pytest.approx(40, abs=0.1)
    assert sky.columns.tolist() == ["time", "ghi", "dni", "dhi"]
    assert sky.loc[0, ["ghi", "dni"]].tolist() == pytest.approx([808.9, 879.8], rel=0.005)  # SPECTRL2
    assert sky.loc[1, "ghi":].tolist() == [0, 0, 0]
    assert 700 < sky.loc[2, "ghi"] < 800

    (tmp_path / "a.csv").write_text(f"time,pressure_pa\n{noon},1013\n")
    with pytest.raises(SunfieldError, match=r'a\.csv: line 2: "1013" .* Check its unit'):
        clearsky(tmp_path / "a.csv")
