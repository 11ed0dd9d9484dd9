"""Real servers on loopback, for `make stack` and the tests. Each stops with its context."""

import contextlib
import json
import os
import secrets
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import botocore.exceptions
import botocore.session
import psutil

from flows.local_server import comes_up, free_port
from sunfield.errors import SunfieldError

_STOP_SECONDS = 3
_BUCKET_SECONDS = 60
_POLL_SECONDS = 0.2


@contextlib.contextmanager
def running(
    command: Sequence[object], log: Path, port: int | None = None, environment: Mapping[str, str] | None = None
) -> Iterator[subprocess.Popen[bytes]]:
    """Run a server, and wait until it listens on `port`. Afterwards none of its processes is left."""
    words = [str(word) for word in command]
    variables = dict(os.environ)
    variables.update(environment or {})

    log.parent.mkdir(parents=True, exist_ok=True)
    with log.open("ab") as output:
        server = subprocess.Popen(words, stdout=output, stderr=output, env=variables, start_new_session=True)
    try:
        if port and not comes_up(server, port):
            raise SunfieldError(f"A server did not start: see {log}.")
        yield server
    finally:
        _stop(server)


def _stop(server: subprocess.Popen[bytes]) -> None:
    # Once the server has ended, its descendants can no longer be found.
    descendants = []
    with contextlib.suppress(psutil.NoSuchProcess):
        descendants = psutil.Process(server.pid).children(recursive=True)

    server.terminate()
    with contextlib.suppress(subprocess.TimeoutExpired):
        server.wait(_STOP_SECONDS)
    server.kill()
    server.wait()

    for process in descendants:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()


def _program(name: str) -> Path:
    return Path(sys.executable).with_name(name)


class S3Server(contextlib.ExitStack):
    """A SeaweedFS server, with an operator's key made up for the occasion.

    Anyone may read the buckets named in `public`. `environment` holds the variables that a client needs.
    """

    def __init__(self, folder: Path, public: Sequence[str] = ()) -> None:
        super().__init__()
        self._folder = folder
        self._public = public
        self.port = free_port()
        self.environment = {
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{self.port}",
            "AWS_ACCESS_KEY_ID": "operator",
            "AWS_SECRET_ACCESS_KEY": secrets.token_hex(16),
            "AWS_EC2_METADATA_DISABLED": "true",
        }

    def __enter__(self) -> "S3Server":
        self._folder.mkdir(parents=True, exist_ok=True)
        access_file = self._folder / "s3.json"
        access_file.write_text(json.dumps({"identities": self._identities()}))
        self.enter_context(running(self._command(access_file), self._folder / "server.log", self.port))
        return self

    def _identities(self) -> list[dict[str, Any]]:
        key = {"accessKey": "operator", "secretKey": self.environment["AWS_SECRET_ACCESS_KEY"]}
        public_actions = []
        for bucket in self._public:
            public_actions += [f"Read:{bucket}", f"List:{bucket}"]
        return [
            {"name": "operator", "credentials": [key], "actions": ["Admin", "Read", "Write", "List"]},
            {"name": "anonymous", "actions": public_actions},
        ]

    def _command(self, access_file: Path) -> list[object]:
        inner_ports = []
        for part in ("master", "volume", "filer"):
            inner_ports.append(f"-{part}.port={free_port()}")
            inner_ports.append(f"-{part}.port.grpc={free_port()}")
        return [
            _program("weed"),
            "server",
            f"-dir={self._folder}",
            "-ip=127.0.0.1",
            "-ip.bind=127.0.0.1",
            *inner_ports,
            "-master.telemetry=false",
            "-master.volumeSizeLimitMB=256",
            "-volume.max=0",
            "-volume.preStopSeconds=0",
            "-s3",
            f"-s3.config={access_file}",
            f"-s3.port={self.port}",
            f"-s3.port.grpc={free_port()}",
            "-s3.port.iceberg=0",
            "-s3.port.lance=0",
        ]

    def client(self) -> Any:
        """Return a botocore client with the operator's key."""
        return botocore.session.Session().create_client(
            "s3",
            region_name="us-east-1",
            endpoint_url=self.environment["AWS_ENDPOINT_URL"],
            aws_access_key_id=self.environment["AWS_ACCESS_KEY_ID"],
            aws_secret_access_key=self.environment["AWS_SECRET_ACCESS_KEY"],
        )

    def make_bucket(self, name: str) -> None:
        """Make a bucket, and wait until it takes writes, which is a little after the server listens."""
        s3 = self.client()
        deadline = time.monotonic() + _BUCKET_SECONDS
        while True:
            try:
                existing = [bucket["Name"] for bucket in s3.list_buckets()["Buckets"]]
                if name not in existing:
                    s3.create_bucket(Bucket=name)
                s3.put_object(Bucket=name, Key="probe", Body=bytes(4096))
                s3.delete_object(Bucket=name, Key="probe")
                return
            except botocore.exceptions.ClientError:
                if time.monotonic() > deadline:
                    raise
                time.sleep(_POLL_SECONDS)


@contextlib.contextmanager
def dask_cluster(folder: Path, workers: int, environment: Mapping[str, str]) -> Iterator[str]:
    """Yield the scheduler's address. Each worker is a process with one thread, which is restarted if it dies."""
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    loopback_only = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    scheduler = [_program("dask"), "scheduler", "--port", port, *loopback_only]
    worker = [_program("dask"), "worker", address, "--nworkers", workers, "--nthreads", 1, *loopback_only]
    with (
        running(scheduler, folder / "scheduler.log", port=port),
        running(worker, folder / "workers.log", environment=environment),
    ):
        yield address
