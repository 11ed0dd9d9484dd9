"""From a weather model and the aerosol forecast to three days of hours."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from schemas.forecast import FORECAST
from sunfield.atmosphere.fields import AtmosphereInputs
from sunfield.engine.steps import Variables
from sunfield.errors import SunfieldError
from sunfield.forecast import afsol, ecmwf, weather_files
from sunfield.forecast.cloud_models import CloudModel
from sunfield.forecast.model_run import ModelRun
from sunfield.forecast.nowcast import HORIZON_MINUTES
from sunfield.physics.packing import pack
from sunfield.remote.retry import DownloadError
from sunfield.retrieval.tile import TileDay
from sunfield.store.reading import open_product
from sunfield.sun import Values
from tasks.domain import Domain
from tasks.run import Run
from tasks.step import StepResult, step

_SPAN, _HOUR = timedelta(hours=len(afsol.LEAD_HOURS)), timedelta(hours=1)


@step("weather model")
def weather_model(run: Run, init: datetime) -> StepResult[ModelRun]:
    return StepResult(_model_run(run.domain, init))


def _model_run(domain: Domain, init: datetime) -> ModelRun:
    settings = domain.config.forecast
    if settings.path:
        run = weather_files.latest_run(settings.path, domain.grid, init, settings.radiation)
    else:
        roots = [settings.endpoint.get_secret_value() if settings.endpoint else ecmwf.ROOT]
        if settings.mirror:
            roots.append(settings.mirror.get_secret_value())
        elif not settings.endpoint:
            roots.append(ecmwf.MIRROR)
        run = ecmwf.download_run(roots, domain.grid, init, init + _SPAN)
    if (net := run.records.pop("net", None)) and "ghi" not in run.records:
        if settings.albedo is None:
            raise SunfieldError(
                f"{run.origin} has net radiation (ssr) alone. Fetch ssrd, or set the model's albedo in [forecast]."
            )
        run.records["ghi"] = [each._replace(values=each.values / (1 - settings.albedo)) for each in net]
    if not (driving := run.records.get("ghi") or run.records.get("cloud_cover")):
        raise SunfieldError(
            f"{run.origin} has no radiation or cloud cover over the grid. Fetch them for the domain's area."
        )
    if max(each.end for each in driving) <= init.timestamp():
        raise SunfieldError(
            f"The newest run, {run.origin}, ends before {init:%Y-%m-%d %H:%M} UTC. Add a newer one, or forecast from "
            f"its start: --at {run.start:%Y-%m-%dT%H:%M}Z."
        )
    return run


@step("aerosol forecast")
def aerosol_forecast(run: Run, init: datetime) -> StepResult[AtmosphereInputs]:
    """With a warning if the default has to stand in."""
    settings, cause = run.domain.config.atmosphere, "it has nothing for that time"
    if not (settings.cams or settings.path):
        return StepResult(AtmosphereInputs(constants=settings.constants))
    try:
        fields = run.domain.air_source.between(init, init + _SPAN, known_at=init)
    except DownloadError as error:
        fields, cause = [], str(error).rstrip(".")
    if not fields:
        run.warn(f"The default atmosphere stands in: {cause}.")
    return StepResult(AtmosphereInputs(tuple(fields), settings.constants))


@step("forecast irradiance")
def forecast_irradiance(
    run: Run, init: datetime, at: datetime, model: StepResult[ModelRun], air: StepResult[AtmosphereInputs]
) -> StepResult[list[Variables]]:
    """For each tile."""
    domain, settings = run.domain, run.domain.config.forecast
    cloud_model, seen = CloudModel.named(settings.cloud_fit or settings.cloud_model), _nowcast(domain, init, at)
    tiles = run.each_tile(
        _tile, domain.calendar.day_of(at), init.timestamp(), model.value, air.value, cloud_model, seen
    )
    if lacking := np.any([(tile["ghi"] < 0).any(axis=1) for tile in tiles], axis=0).sum():
        run.warn(f"{model.value.origin} does not cover the whole grid in {lacking} of the hours: they hold NaN.")
    return StepResult(tiles)


def _nowcast(domain: Domain, init: datetime, at: datetime) -> tuple[Values, Values] | None:
    """The (hour, row, column) clear-sky index of a nowcast from the hour before `at`, and each hour's weight."""
    if not domain.store.objects.read_json("nowcast.zarr/zarr.json"):
        return None
    first, latest = (pd.Timestamp(each).tz_convert(None) for each in (init, at))
    recent = open_product(domain.config.store, "nowcast").sel(init_time=slice(latest - _HOUR, latest))
    if not recent.sizes["init_time"]:
        return None
    newest = recent[["ghi", "ghi_clear"]].isel(init_time=-1).load()
    hour = np.asarray((newest.indexes["lead_time"] + newest["init_time"].values - first) // _HOUR)
    means = [newest.isel(lead_time=hour == each).mean("lead_time") for each in range(hour.max() + 1)]
    leads = [newest.indexes["lead_time"][hour == each].mean() for each in range(hour.max() + 1)]
    index = np.array([each["ghi"] / each["ghi_clear"].where(each["ghi_clear"] > 0) for each in means])
    return index, 1 - (np.array([lead / timedelta(minutes=HORIZON_MINUTES) for lead in leads])) ** 2


def _tile(
    init_s: float,
    run: ModelRun,
    air: AtmosphereInputs,
    cloud_model: CloudModel,
    nowcast: tuple[Values, Values] | None,
    tile: TileDay,
) -> Variables:
    own = nowcast and (nowcast[0][:, *tile.window.within()].reshape(len(nowcast[1]), -1), nowcast[1])
    fields = afsol.forecast_tile(tile, init_s, run, air, cloud_model, own)
    return {
        name: pack(np.ascontiguousarray(values, np.float32), FORECAST[name].step or 1)
        for name, values in fields.items()
    }
