"""What can be checked of `infra/` and `examples/` without a Docker engine."""

import asyncio
import contextlib
import json
import os
import shutil
import subprocess
import sys
from datetime import date
from pathlib import Path

import pytest
import requests
import xarray as xr
from prefect.deployments.steps.core import run_steps
from typer.testing import CliRunner

from flows.cli import app
from flows.production import backfill
from schemas.loading import load_config
from sunfield import SunfieldError
from sunfield.days import Calendar
from sunfield.engine.expected_download import ExpectedDownload
from sunfield.grid import Grid
from sunfield.retrieval.method import Method
from tests.support import day, write_domain

ROOT = Path(__file__).parents[2]


def test_prefect_yaml_deploys_to_a_work_pool(prefect_api, tmp_path):
    requests.post(f"{prefect_api}/work_pools/", json={"name": "sunfield", "type": "process"}).raise_for_status()
    shutil.copy(ROOT / "infra/prefect.yaml", tmp_path)
    command = [sys.executable, "-m", "prefect", "--no-prompt", "deploy", "--all"]
    subprocess.run(command, cwd=tmp_path, env=os.environ | {"SUNFIELD_CONFIG": "/domain/a.toml"}, check=True)
    daily = requests.get(f"{prefect_api}/deployments/name/daily/sunfield").json()
    assert (daily["work_pool_name"], daily["parameters"]) == ("sunfield", {"config": "/domain/a.toml"})
    assert (len(daily["schedules"]), daily["work_queue_name"]) == (1, "scheduled")
    with contextlib.chdir(tmp_path):
        folder = Path(asyncio.run(run_steps(daily["pull_steps"]))["directory"])
    assert [path.name for path in folder.iterdir()] == ["README"]


def test_the_policy_lets_analysts_read_products_and_nothing_else(s3_server):
    operator = s3_server.client()
    s3_server.make_bucket("policy")
    policy = (ROOT / "infra/analyst-policy.json").read_text().replace("BUCKET", "policy").replace("PREFIX", "a")
    operator.put_bucket_policy(Bucket="policy", Policy=policy.replace('{ "AWS": "ANALYST_ARN" }', '"*"'))
    for key in ("a/hourly.zarr/zarr.json", "a/work/image", "a/yields/2024-06.csv", "b/private"):
        operator.put_object(Bucket="policy", Key=key, Body=b"{}")
    url = f"{s3_server.environment['AWS_ENDPOINT_URL']}/policy/a"
    assert json.loads(requests.get(f"{url}/hourly.zarr/zarr.json").content) == {}
    assert requests.get(f"{url}/work/image").status_code == 403
    assert requests.get(f"{url}/yields/2024-06.csv").ok
    for prefix, expected in (
        ("", 403),
        ("b/", 403),
        ("a/work/", 403),
        ("a/records/published/", 200),
        ("a/yields/", 200),
    ):
        assert requests.get(url.removesuffix("/a"), {"list-type": 2, "prefix": prefix}).status_code == expected, prefix
    assert requests.put(f"{url}/hourly.zarr/zarr.json", b"x").status_code == 403


@pytest.mark.parametrize(
    ("place", "expected"),
    [
        ("--lat 40.1 --lon -105.2", {"kind": "goes", "position": "east", "sector": "conus"}),
        ("--lat 21.3 --lon -157.9", {"kind": "goes", "position": "west"}),
        ("--lat -23.5 --lon -46.6", {"kind": "goes", "position": "east", "sector": "full-disc"}),
        ("--lat 52.4 --lon 13.1", {"collection": "seviri"}),
        ("--lat 28.6 --lon 77.2", {"collection": "seviri-indian-ocean"}),
        ("--box 176 -19 -178 -16", {"kind": "himawari"}),
    ],
)
def test_init_picks_the_satellite(tmp_path, place, expected):
    CliRunner().invoke(app, ["init", str(tmp_path / "a.toml"), *place.split()], catch_exceptions=False)
    source = load_config(tmp_path / "a.toml").source
    assert {key: getattr(source, key) for key in expected} == expected


@pytest.mark.parametrize(
    ("place", "slot_minutes", "rows"),
    [
        ("--lat 40 --lon -105.2", 15, 8),
        ("--lat 40 --lon -105.2 --every-scan", 5, 40),
        ("--lat -33.9 --lon 151.2", 20, 8),
        ("--box 150 -35 152 -33 --every-scan", 10, 80),
    ],
)
def test_init_chooses_slots_for_a_long_record(tmp_path, place, slot_minutes, rows):
    CliRunner().invoke(app, ["init", str(tmp_path / "a.toml"), *place.split()], catch_exceptions=False)
    config = load_config(tmp_path / "a.toml")
    assert (config.slot_minutes, config.grid.build().shape[0]) == (slot_minutes, rows)


def test_the_expected_download_counts_daylight_and_fewer_scans_in_history():
    equinox = date(2024, 3, 20)
    on_the_equator = Grid(west=0.05, east=0.1, south=0, north=0.05, step=0.05)
    method = Method(history_days=11, history_minutes=30)
    expected = ExpectedDownload(on_the_equator, Calendar(equinox, 0, 15), method, scan_bytes=1)
    # Twelve hours have 48 slots. They begin at 06:15, which gives 25 half hours.
    assert expected.total_bytes(equinox, equinox) == 48 + 10 * 25


@pytest.mark.parametrize(
    "place", ["--every-scan", "--lat 78.2 --lon 15.6", "--lat 50", "--box 5 55 15 47", "--store s3://key:secret@b"]
)
def test_init_refuses(tmp_path, place):
    with pytest.raises(SunfieldError):
        CliRunner().invoke(app, ["init", str(tmp_path / "a.toml"), *place.split()], catch_exceptions=False)
    assert not (tmp_path / "a.toml").exists()


def test_the_examples_load():
    kinds = {path.stem: load_config(path).source.kind for path in (ROOT / "examples").glob("*.toml")}
    assert kinds == {"europe": "eumetsat", "united-states": "goes", "australia": "himawari"}


def test_an_analyst_under_the_policy_opens_a_product_with_a_gap(s3_server, s3_store, tmp_path, bare):
    s3_server.make_bucket("analysts")
    backfill(write_domain(tmp_path, [70]), day(70), day(70), "s3://analysts/a")
    policy = (ROOT / "infra/analyst-policy.json").read_text().replace("BUCKET", "analysts").replace("PREFIX", "a")
    s3_server.client().put_bucket_policy(Bucket="analysts", Policy=policy.replace('{ "AWS": "ANALYST_ARN" }', '"*"'))
    ghi = xr.open_zarr("s3://analysts/a/daily.zarr", storage_options={"anon": True}).ghi[:, 0, 0]
    assert ghi.notnull().values.tolist() == [False] * 70 + [True]
