"""Speed behind a network: writing to S3, and reading from it."""

import contextlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import xarray as xr

from benchmarks.cases import DESERT_ROCK
from benchmarks.scenes import START
from benchmarks.timing import Figure, Figures, day, run_module, stopwatch
from infra.servers import S3Server
from schemas.loading import load_config
from sunfield.store.domain import DomainStore
from tasks.domain import Domain
from tests.loopback import relay_to

_S3_LATENCY_SECONDS = 0.03

TEN_YEARS_DAYS = 3653
_HOURS_PER_YEAR = 8766
#: A shard of the region's hourly and series products holds this many days.
_SHARD_DAYS = 4
#: The position in time of the region's shards that are copied.
_COPIED_SHARD = 5
#: This many shards, with the part-filled last one, cover the store's last year.
_SHARDS_PER_YEAR = 93
#: The hour whose map is read, counted from the store's end. It lies in the last whole shard.
_MAP_HOUR = -84


@contextlib.contextmanager
def _bucket(folder: Path, name: str, latency_seconds: float = 0) -> Iterator[Any]:
    """Start an S3 server with one public bucket, and set the environment to reach it.

    Yield a relay to it that delays and counts requests.
    """
    with S3Server(folder / "s3", public=[name]) as server, relay_to(server.port, latency_seconds) as relay:
        server.make_bucket(name)
        os.environ.update(server.environment)
        yield relay


def to_s3(folder: Path) -> Figures:
    """Time a backfill of the Desert Rock case to S3, against the same to a folder."""
    if not DESERT_ROCK.path.exists():
        return

    def seconds_to(store: Path | str) -> float:
        options = ["--start", DESERT_ROCK.first, "--end", DESERT_ROCK.last, "--store", store]
        return run_module("flows.cli", "backfill", DESERT_ROCK.path, *options).seconds

    local_seconds = min(seconds_to(folder / "warm"), seconds_to(folder / "store"))
    with _bucket(folder, "bench", _S3_LATENCY_SECONDS) as relay:
        os.environ["AWS_ENDPOINT_URL"] = relay.url
        s3_seconds = seconds_to("s3://bench/rock")

    days = (DESERT_ROCK.last - DESERT_ROCK.first).days + 1
    yield Figure(
        f"Backfill, {days} days of Desert Rock to S3 behind 30 ms, against a folder",
        f"{s3_seconds / local_seconds:.1f} x: {s3_seconds:.0f} s and {local_seconds:.0f} s; "
        f"{relay.requests / days:.0f} requests a day",
    )


def reading(config: Path) -> Figures:
    """Time plain xarray on a store of ten years in S3, whose last year is filled with copies of the region's shards.

    `config` is the region's configuration, with its finished store beside it.
    """
    with _bucket(config.parent, "bench") as relay:
        _write_ten_year_store(config, "s3://bench/old")

        def open_through_relay(product: str) -> xr.Dataset:
            return xr.open_zarr(f"s3://bench/old/{product}.zarr", storage_options={"endpoint_url": relay.url})

        one_map = open_through_relay("hourly")["ghi"][_MAP_HOUR]
        series = open_through_relay("series")[["ghi", "dni", "dhi"]]
        # The cell lies in the first tile, which alone is filled for the whole year.
        year_at_site = series.isel(time=slice(-_HOURS_PER_YEAR, None), lat=70, lon=70)

        yield _cost_of_reading("opening a ten-year store", lambda: open_through_relay("hourly"), relay)
        yield _cost_of_reading("one hourly map", one_map.compute, relay)
        yield _cost_of_reading(
            "ten years of hourly GHI, DNI and DHI at a site, scaled from one", year_at_site.compute, relay, scale=10
        )


def _cost_of_reading(what: str, read: Callable[[], object], relay: Any, scale: int = 1) -> Figure:
    relay.requests = 0
    relay.bytes_served = 0
    seconds = stopwatch(read)
    megabytes = relay.bytes_served / 1e6
    return Figure(
        f"From S3, {what}",
        f"{scale * seconds:.2f} s; {scale * relay.requests:.0f} requests, {scale * megabytes:.1f} MB",
    )


def _write_ten_year_store(region_config: Path, url: str) -> None:
    old_config = region_config.with_name("old.toml")
    old_start = day(-TEN_YEARS_DAYS)
    old_config.write_text(region_config.read_text().replace(str(START), str(old_start)))
    store = Domain(load_config(old_config, url)).store

    variables_by_product = {"hourly": ["ghi"], "series": ["ghi", "dni", "dhi"]}
    for product, variables in variables_by_product.items():
        store.products[product].extend_to(day(-1))
        for variable in variables:
            _repeat_shards(region_config.parent / "store", store, f"{product}.zarr/{variable}")


def _repeat_shards(region_store: Path, store: DomainStore, array: str) -> None:
    """Fill the last year of an array's first tile, and its last whole shard in every tile: only those are read."""
    every_tile = list((region_store / array / f"c/{_COPIED_SHARD}").glob("*/*"))
    first_tile = [path for path in every_tile if path.match("0/0")]

    last_shard = TEN_YEARS_DAYS // _SHARD_DAYS
    for shard in range(last_shard - _SHARDS_PER_YEAR, last_shard + 1):
        if shard == last_shard - 1:
            paths = every_tile
        else:
            paths = first_tile
        copies = {f"{array}/c/{shard}/{path.parent.name}/{path.name}": path.read_bytes() for path in paths}
        store.objects.write_many(copies)
