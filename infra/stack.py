"""`make stack`: Prefect, S3 and Dask on loopback, serving the simulated demo domain until it is interrupted."""

import argparse
import contextlib
import signal
import sys
from collections.abc import Iterator
from pathlib import Path

from flows.local_server import free_port, local_server
from infra.servers import S3Server, dask_cluster, running
from sunfield.demo.domain import FIRST_DAY, LAST_DAY, write_demo_domain
from sunfield.errors import SunfieldError

BUCKET = "sunfield"
STORE = f"s3://{BUCKET}/demo"
_DASK_WORKERS = 2


@contextlib.contextmanager
def stack(folder: Path, ui_port: int) -> Iterator[tuple[str, str]]:
    """Yield the addresses of the Prefect UI and of S3."""
    free_port(ui_port)  # a port that is taken shows before anything is started
    with contextlib.ExitStack() as servers:
        s3 = servers.enter_context(S3Server(folder / "s3", public=[BUCKET]))
        scheduler = servers.enter_context(dask_cluster(folder, _DASK_WORKERS, s3.environment))
        demo_config = folder / "domain" / "demo.toml"
        api = servers.enter_context(local_server(ui_port, meanwhile=lambda: write_demo_domain(demo_config.parent)))

        config = demo_config.with_name("stack.toml")
        config.write_text(f'{demo_config.read_text()}\n[compute]\nscheduler = "{scheduler}"\n')
        s3.make_bucket(BUCKET)

        serve = [sys.executable, "-m", "flows.cli", "serve", config, "--store", STORE]
        environment = s3.environment | {"PREFECT_API_URL": api}
        servers.enter_context(running(serve, folder / "serve.log", environment=environment))
        yield api.removesuffix("/api"), s3.environment["AWS_ENDPOINT_URL"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path("sunfield-stack"), help="for data and logs")
    parser.add_argument("--port", type=int, default=4200, help="of the Prefect UI")
    options = parser.parse_args()

    # Each of these then raises KeyboardInterrupt, which stops the servers in order.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)

    print("Starting SeaweedFS, Dask and Prefect, and simulating the demo's images.", flush=True)
    with contextlib.suppress(KeyboardInterrupt), stack(options.folder.absolute(), options.port) as (ui_url, s3_url):
        storage_options = {"anon": True, "endpoint_url": s3_url}
        print(f"Prefect UI: {ui_url}/deployments")
        print(f"Start backfill/stack there for days from {FIRST_DAY} to {LAST_DAY}, then:")
        print(f"    xr.open_zarr('{STORE}/hourly.zarr', storage_options={storage_options})")
        print("Ctrl-C stops all.", flush=True)
        signal.pause()


if __name__ == "__main__":
    try:
        main()
    except SunfieldError as error:
        sys.exit(f"Error: {error}")
