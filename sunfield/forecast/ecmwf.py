"""ECMWF's open data (CC BY 4.0). Each file's index lets single fields be fetched."""

import functools
import json
import math
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta

from sunfield.forecast.grib import decode_grib
from sunfield.forecast.model_run import ModelRun, merged
from sunfield.grid import Grid
from sunfield.remote import web
from sunfield.remote.retry import DownloadError

ROOT = "https://data.ecmwf.int/forecasts"
MIRROR = "https://ecmwf-forecasts.s3.eu-central-1.amazonaws.com"
_STEP_HOURS = 3
_HOURS_BETWEEN_RUNS = 12
_READY_AFTER = timedelta(hours=7)
_RUNS_TRIED = 3
#: All users share 500 connections, so the server is often busy for minutes after a run comes out.
_get = functools.partial(web.get, attempts=6)


def server_roots(endpoint: str | None, mirror: str | None) -> list[str]:
    """Return the servers to ask, in order. ECMWF's mirror is a default only beside ECMWF's own server."""
    if not endpoint:
        return [ROOT, mirror or MIRROR]
    if mirror:
        return [endpoint, mirror]
    return [endpoint]


def download_run(roots: Sequence[str], grid: Grid, at: datetime, until: datetime) -> ModelRun:
    """Fetch the newest complete run of 00 or 12 UTC that could be known at `at`, from the first server that delivers.

    Only radiation and cloud cover are fetched, for the steps from `at` to `until`.
    """
    faults = []
    for root in roots:
        try:
            return _from_server(root, grid, at, until)
        except DownloadError as error:
            faults.append(str(error))
    raise DownloadError(" The mirror failed too: ".join(faults))


def _from_server(root: str, grid: Grid, at: datetime, until: datetime) -> ModelRun:
    for start in _run_starts(at):
        stems = _url_stems(root, start, at, until)
        is_complete = _get(f"{stems[-1]}.index") is not None
        if is_complete:
            origin = f"ECMWF's run of {start:%Y-%m-%d %H} UTC"
            return merged(decode_grib(_messages(stems), origin, grid), grid)
    raise DownloadError(f"{root} has no complete run before {at:%Y-%m-%d %H:%M} UTC. It keeps only the last few days.")


def _run_starts(at: datetime) -> list[datetime]:
    """Return the starts of the last runs that should be out, the newest first."""
    latest = at - _READY_AFTER
    hour = latest.hour // _HOURS_BETWEEN_RUNS * _HOURS_BETWEEN_RUNS
    newest = latest.replace(hour=hour, minute=0, second=0, microsecond=0)
    return [newest - timedelta(hours=back * _HOURS_BETWEEN_RUNS) for back in range(_RUNS_TRIED)]


def _url_stems(root: str, start: datetime, at: datetime, until: datetime) -> list[str]:
    """Return the address, without its suffix, of each step that is needed to span the period."""
    step = timedelta(hours=_STEP_HOURS)
    steps = range((at - start) // step, math.ceil((until - start) / step) + 1)
    folder = f"{root.rstrip('/')}/{start:%Y%m%d/%H}z/ifs/0p25/oper"
    return [f"{folder}/{start:%Y%m%d%H}0000-{_STEP_HOURS * number}h-oper-fc" for number in steps]


def _messages(stems: Sequence[str]) -> Iterator[bytes]:
    for stem in stems:
        for offset, length in _byte_ranges(stem):
            message = _get(f"{stem}.grib2", {"Range": f"bytes={offset}-{offset + length - 1}"})
            if message is None or len(message) != length:
                raise DownloadError(f"{stem}.grib2 does not match its index. Try again later.")
            yield message


def _byte_ranges(stem: str) -> list[tuple[int, int]]:
    """Return the offset and length of a step's radiation, and of its cloud cover if it has any."""
    try:
        index = _get(f"{stem}.index") or b""
        entries = {entry["param"]: entry for entry in map(json.loads, index.splitlines())}
        wanted = [entries["ssrd"]]
        if "tcc" in entries:
            wanted.append(entries["tcc"])
        return [(entry["_offset"], entry["_length"]) for entry in wanted]
    except (ValueError, KeyError):
        raise DownloadError(f"{stem}.index is missing, damaged or without ssrd. Try again later.") from None
