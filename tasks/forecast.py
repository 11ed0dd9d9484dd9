"""From a weather model and the aerosol forecast to three days of hours."""

import functools
from datetime import datetime

from schemas.forecast import FORECAST
from sunfield.atmosphere.cams_bias import corrected_cams
from sunfield.atmosphere.fields import AtmosphereInputs
from sunfield.engine.account import Learned
from sunfield.forecast import afsol
from sunfield.forecast.blending import hourly_nowcast
from sunfield.forecast.cloud_models import CloudModel
from sunfield.forecast.driving_run import WeatherModelSource, driving_run
from sunfield.forecast.model_run import ModelRun
from sunfield.remote.retry import DownloadError
from sunfield.retrieval.products import Variables
from sunfield.store.reading import open_product
from tasks.run import Run
from tasks.step import StepResult, step


@step("weather model")
def weather_model(run: Run, init: datetime) -> StepResult[ModelRun]:
    """Read or download the newest run of the configured weather model."""
    settings = run.domain.config.forecast
    source = WeatherModelSource(
        path=settings.path,
        radiation=settings.radiation,
        albedo=settings.albedo,
        endpoint=settings.endpoint.get_secret_value() if settings.endpoint else None,
        mirror=settings.mirror.get_secret_value() if settings.mirror else None,
    )
    return StepResult(driving_run(source, run.domain.grid, init))


@step("aerosol forecast")
def aerosol_forecast(run: Run, init: datetime) -> StepResult[AtmosphereInputs]:
    """Read the atmosphere of the coming days. If there is none, the default stands in, with a warning."""
    settings = run.domain.config.atmosphere
    default = AtmosphereInputs(constants=settings.constants)
    if not (settings.cams or settings.path):
        return StepResult(default)

    try:
        fields = run.domain.atmosphere_source.between(init, init + afsol.FORECAST_SPAN, known_at=init)
    except DownloadError as error:
        cause = str(error).rstrip(".")
    else:
        if fields and settings.cams:
            return StepResult(corrected_cams(fields, settings.constants))
        if fields:
            return StepResult(AtmosphereInputs(tuple(fields), settings.constants))
        cause = "it has nothing for that time"
    return StepResult(default, Learned(warnings=[f"The default atmosphere stands in: {cause}."]))


@step("forecast irradiance")
def forecast_irradiance(
    run: Run, init: datetime, at: datetime, model: StepResult[ModelRun], air: StepResult[AtmosphereInputs]
) -> StepResult[list[Variables]]:
    """Return the packed forecast of each tile."""
    domain = run.domain
    settings = domain.config.forecast
    cloud_model = CloudModel.named(settings.cloud_fit or settings.cloud_model)
    nowcast = None
    if domain.store.objects.read_json("nowcast.zarr/zarr.json"):
        nowcast = hourly_nowcast(open_product(domain.config.store, "nowcast"), init, at)

    inputs = afsol.ForecastInputs(init=init, run=model.value, air=air.value, cloud_model=cloud_model, nowcast=nowcast)
    forecast_tile = functools.partial(afsol.packed_forecast_tile, inputs, FORECAST)
    tiles: list[Variables] = run.each_tile(forecast_tile, domain.calendar.day_of(at))

    warnings = []
    lacking = afsol.count_incomplete_hours(tiles)
    if lacking:
        warnings.append(f"{model.value.origin} does not cover the whole grid in {lacking} of the hours: they hold NaN.")
    return StepResult(tiles, Learned(warnings=warnings))
