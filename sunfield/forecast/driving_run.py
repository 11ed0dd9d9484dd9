"""The weather model's run that drives a forecast: where it comes from, and what it must hold."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path

from sunfield.errors import SunfieldError
from sunfield.forecast import ecmwf, weather_files
from sunfield.forecast.afsol import FORECAST_SPAN
from sunfield.forecast.model_run import ModelRun
from sunfield.grid import Grid


@dataclass(frozen=True)
class WeatherModelSource:
    """The user's files if there is a `path`, and else ECMWF's open data. The fields are those of `[forecast]`."""

    path: Path | None = None
    radiation: str | None = None
    albedo: float | None = None
    # A server's address may hold a password.
    endpoint: str | None = field(default=None, repr=False)
    mirror: str | None = field(default=None, repr=False)


def driving_run(source: WeatherModelSource, grid: Grid, init: datetime) -> ModelRun:
    """Return the newest run that is known at `init`. Raise unless it has GHI or cloud cover beyond that time."""
    if source.path:
        run = weather_files.latest_run(source.path, grid, init, source.radiation)
    else:
        roots = ecmwf.server_roots(source.endpoint, source.mirror)
        run = ecmwf.download_run(roots, grid, at=init, until=init + FORECAST_SPAN)
    run = _without_net_radiation(run, source.albedo)
    _check_reaches_beyond(run, init)
    return run


def _without_net_radiation(run: ModelRun, albedo: float | None) -> ModelRun:
    """Drop the net radiation. If the run has no GHI, that becomes ``net / (1 - albedo)``."""
    fields = dict(run.fields)
    net = fields.pop("net", None)
    if net and "ghi" not in fields:
        if albedo is None:
            raise SunfieldError(
                f"{run.origin} has net radiation (ssr) alone. Fetch ssrd, or set the model's albedo in [forecast]."
            )
        fields["ghi"] = [replace(each, values=each.values / (1 - albedo)) for each in net]
    return replace(run, fields=fields)


def _check_reaches_beyond(run: ModelRun, init: datetime) -> None:
    driving = run.fields.get("ghi") or run.fields.get("cloud_cover")
    if not driving:
        raise SunfieldError(
            f"{run.origin} has no radiation or cloud cover over the grid. Fetch them for the domain's area."
        )
    if max(each.end_s for each in driving) <= init.timestamp():
        raise SunfieldError(
            f"The newest run, {run.origin}, ends before {init:%Y-%m-%d %H:%M} UTC. Add a newer one, or forecast from "
            f"its start: --at {run.start:%Y-%m-%dT%H:%M}Z."
        )
