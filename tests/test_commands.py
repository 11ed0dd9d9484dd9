import io
import os
import shutil
import subprocess
import sys
import textwrap
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from flows.production import daily
from tests.support import day, sunfield, write_domain

ROOT = Path(__file__).parents[1]


def states_in(csv_text):
    return pd.read_csv(io.StringIO(csv_text)).state.tolist()


def test_help_and_the_library_import_nothing_heavy():
    heavy = {"prefect", "great_expectations", "numba", "pandas"}
    code = f"import sys, sunfield, flows.cli; print(*{heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


def test_init_never_overwrites(tmp_path):
    assert sunfield("init", cwd=tmp_path).returncode == 0
    (tmp_path / "sunfield.toml").write_text("mine")
    assert "exists" in sunfield("init", cwd=tmp_path).stderr
    assert (tmp_path / "sunfield.toml").read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run absent.toml", "absent.toml does not exist"),
        ("run domain.toml --date 2020-01-01", "before the domain's start"),
        ("run domain.toml --date 03/04/2024", "either of two dates"),
        ("backfill domain.toml --start 2024-06-02 --end 2024-06-01", "Swap them"),
        ("validate domain.toml", "names no stations"),
    ],
)
def test_a_mistake_gets_one_message(tmp_path, arguments, message):
    write_domain(tmp_path, [0])
    result = sunfield(*arguments.split(), cwd=tmp_path)
    assert result.returncode != 0
    assert message in result.stderr
    assert "Traceback" not in result.stderr
    assert not (tmp_path / "store").exists()


def test_backfill_then_status(tmp_path, prefect_api):
    config = write_domain(tmp_path, [0, 2])
    result = sunfield("backfill", config, "--start", day(0), "--end", day(2))
    assert result.returncode == 0, result.stderr
    assert states_in(result.stdout) == ["published", "gap", "published"]

    result = sunfield("status", config)
    assert states_in(result.stdout) == ["published", "missing", "published"]


def test_the_demo_runs_from_a_wheel_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "installed")
    environment = {name: value for name, value in os.environ.items() if name != "PREFECT_API_URL"}
    environment |= {
        "PYTHONPATH": str(tmp_path / "installed"),
        "PREFECT_HOME": str(tmp_path / "prefect"),
        "MPLBACKEND": "Agg",
    }

    result = sunfield("demo", cwd=tmp_path, env=environment)

    assert result.returncode == 0, result.stderr
    assert list((tmp_path / "installed").rglob("*.nbi")), "the wheel's kernels were not the ones that ran"
    assert "SIMULATED" in result.stderr
    assert "Traceback" not in result.stderr
    assert (tmp_path / "sunfield-demo/map.png").stat().st_size > 10_000

    (pooled_line,) = [line for line in result.stdout.splitlines() if "all stations" in line and "hourly" in line]
    bias_w_m2 = float(pooled_line.split()[4])
    assert abs(bias_w_m2) < 10  # of about 450: the simulated clouds obey the retrieval's physics

    assert result.stdout.endswith(f"sunfield explore {tmp_path / 'sunfield-demo/store'}\n")
    _, _, after_heading = result.stdout.partition("in Python:\n\n")
    example, _, _ = after_heading.partition("\n\n")
    subprocess.run([sys.executable, "-c", textwrap.dedent(example)], env=environment, check=True)


@pytest.mark.parametrize("name", ["flows", "tasks", "schemas"])
def test_a_users_own_folder_of_the_same_name_stays_importable(tmp_path, name):
    (tmp_path / name).mkdir()
    (tmp_path / name / "mine.py").write_text("print('mine')")
    code = f"import {name}.mine, flows.cli"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True) == "mine\n"


def test_status_needs_no_folder_to_write_to(tmp_path, bare):
    config = write_domain(tmp_path, [0])
    daily(config, day(0))

    installed = tmp_path / "installed"
    for name in ("flows", "tasks", "schemas", "sunfield"):
        shutil.copytree(ROOT / name, installed / name, ignore=shutil.ignore_patterns("__pycache__"))
    for package in installed.rglob("__init__.py"):
        package.with_name("__pycache__").touch()  # a file, so that not even root can make the folder
    environment = {"PYTHONPATH": str(installed), "HOME": f"{os.devnull}/home", "PATH": os.environ["PATH"]}

    result = sunfield("status", config, cwd=tmp_path, env=environment)
    assert result.returncode == 0, result.stderr
    assert "published" in result.stdout, result.stderr

    result = sunfield("run", config, "--date", day(0), cwd=tmp_path, env=environment)
    assert "Set SUNFIELD_CACHE" in result.stderr
    assert "Traceback" not in result.stderr
