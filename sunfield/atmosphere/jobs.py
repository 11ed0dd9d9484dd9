"""Copernicus' Atmosphere Data Store, where a request is a job: queued, polled, and then downloaded."""

import contextlib
import os
import time
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any

import requests

from sunfield.errors import FatalError
from sunfield.remote import retry
from sunfield.remote.retry import DownloadError

_URL = "https://ads.atmosphere.copernicus.eu/api"
#: The pause between polls grows by this factor, up to the longest.
_POLL_GROWTH = 1.5
_LONGEST_POLL_SECONDS = 30
_REFUSED_STATUSES = (401, 403)
_LOST_STATUSES = (400, 404, 410)
_MAX_CAUSE_CHARACTERS = 200


class LostJobError(DownloadError):
    """The job failed, or the service has forgotten it or its result. Only a new one can help."""


def access() -> tuple[str, str]:
    """Return the service's address and the user's key, from the environment."""
    key = os.environ.get("CDSAPI_KEY", "").strip()
    if not key:
        raise FatalError(
            "CAMS needs a free account. Set CDSAPI_KEY to the token from https://ads.atmosphere.copernicus.eu/profile."
        )
    return os.environ.get("CDSAPI_URL", _URL).rstrip("/"), key


class Jobs:
    """A client of the service. It names jobs by the service's identifiers, which outlast this process."""

    def __init__(self) -> None:
        self._submitted: dict[str, Any] = {}

    def submit(self, dataset: str, request: Mapping[str, object]) -> str:
        """Queue a request, and return the job's identifier."""
        with _explained(f"the licence of {dataset}"):
            remote = self._client.submit(dataset, dict(request))
        self._submitted[remote.request_id] = remote
        return str(remote.request_id)

    def wait(self, job: str, gives_up: Callable[[], bool]) -> bool:
        """Poll a job until it is ready or `gives_up()`, and return whether it is ready.

        ECMWF's client would wait without end.
        """
        pause = retry.FIRST_PAUSE_SECONDS
        with _explained():
            while not self._remote(job).results_ready:
                pause = min(_POLL_GROWTH * pause, _LONGEST_POLL_SECONDS)
                next_poll = time.monotonic() + pause
                while time.monotonic() < next_poll:
                    if gives_up():
                        return False
                    time.sleep(retry.FIRST_PAUSE_SECONDS / 2)
        return True

    def download(self, job: str, folder: Path) -> list[Path]:
        """Download a job that is ready into a folder, and return its NetCDF files."""
        target = folder / "result"
        with _explained():
            self._remote(job).download(str(target))
            if not zipfile.is_zipfile(target):
                return [target]
            with zipfile.ZipFile(target) as archive:
                return [Path(archive.extract(name, folder)) for name in archive.namelist() if name.endswith(".nc")]

    def cancel(self, job: str) -> None:
        """Delete a job, if the service can be reached. A job in the queue holds up the account's others."""
        with contextlib.suppress(DownloadError), _explained():
            self._remote(job).delete()

    def last_day(self, dataset: str) -> date | None:
        """Return the last day of a data set, or None if the catalogue does not say or cannot be reached."""
        with contextlib.suppress(DownloadError, LookupError, ValueError), _explained():
            end = self._client.get_collection(dataset).end_datetime
            if end:
                return end.date()
        return None

    def _remote(self, job: str) -> Any:
        if job not in self._submitted:
            self._submitted[job] = self._client.get_remote(job)
        return self._submitted[job]

    @cached_property
    def _client(self) -> Any:
        from ecmwf.datastores import Client

        url, key = access()
        with warnings.catch_warnings(action="ignore"):
            return Client(
                url=url,
                key=key,
                progress=False,
                timeout=retry.TIMEOUT_SECONDS,
                maximum_tries=retry.ATTEMPTS,
                retry_after=5 * retry.FIRST_PAUSE_SECONDS,
            )


@contextlib.contextmanager
def _explained(licence: str = "the data set's licence") -> Iterator[None]:
    """Turn the client's errors into a `DownloadError`, or into a `LostJobError` if waiting cannot help."""
    from ecmwf.datastores.processing import LinkError, ProcessingFailedError

    try:
        yield
    except (OSError, RuntimeError, zipfile.BadZipFile, LinkError) as error:
        response = getattr(error, "response", None)
        status = getattr(response, "status_code", None)
        if status in _REFUSED_STATUSES:
            raise DownloadError(
                f"CAMS refused the request ({status}). Check CDSAPI_KEY, and accept {licence}."
            ) from None

        message = f"CAMS did not deliver: {_cause(error)}."
        if status in _LOST_STATUSES or isinstance(error, ProcessingFailedError | LinkError | zipfile.BadZipFile):
            raise LostJobError(message) from None
        raise DownloadError(message) from None


def _cause(error: Exception) -> str:
    """Return an error's text on one short line, without the user's key."""
    text = " ".join(str(error).split())
    if isinstance(error, requests.ConnectionError):
        text = type(error).__name__
    _, key = access()
    return text.replace(key, "…")[:_MAX_CAUSE_CHARACTERS]
