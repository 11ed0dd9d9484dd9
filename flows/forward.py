"""The `nowcast` and `forecast` flows."""

import functools
import logging
from collections.abc import Mapping, Sequence
from datetime import UTC, date, datetime, timedelta

from prefect import flow

from flows.chain import take_in, with_work_restored
from flows.options import FLOW_OPTIONS, name_run
from flows.outcome import summarised, warn_of_missing_history
from flows.progress import progress
from schemas.forecast import FORECAST, MAX_FORECAST_VALUES, NOWCAST
from schemas.loading import load_config
from sunfield.atmosphere.fields import AtmosphereInputs
from sunfield.engine.live import forget_earlier_images
from sunfield.engine.pieces import Piece, Span
from sunfield.engine.plan import Plan, plan
from sunfield.engine.steps import Variables
from sunfield.errors import SunfieldError
from sunfield.imagery.frames import Frame
from sunfield.imagery.scenes import WITHHELD_ADVICE
from sunfield.physics.geometry import cos_to_sun, sun_directions
from sunfield.retrieval.variables import Variable
from sunfield.store.forecasts import ForecastProduct
from tasks.atmosphere import atmosphere
from tasks.domain import Domain, Request
from tasks.gate import GateError, without_data
from tasks.publish_forecast import publish_forecast
from tasks.reference import reference
from tasks.run import Run, open_run
from tasks.step import StepResult


@flow(name="nowcast", **FLOW_OPTIONS)
def nowcast(config: str, at: datetime | None = None, store: str | None = None) -> datetime | None:
    """Forecast the next four hours from the latest images. At night there is nothing to do.

    Args:
        config: Path of the domain's configuration file.
        at: No later image is used. UTC, unless it has an offset. Default: now.
        store: A folder or s3:// prefix to use in place of the configured one.
    """
    from sunfield.forecast.nowcast import HORIZON_MINUTES
    from tasks.nowcast import nowcast_irradiance

    at = _in_utc(at)
    domain = Domain(load_config(config, store), until=at)
    name_run(f"nowcast {at:%Y-%m-%d %H:%M}")
    day, oldest = domain.calendar.day_of(at), at - timedelta(minutes=domain.method.max_gap_minutes)
    product = _product(domain, "nowcast", range(0, HORIZON_MINUTES + 1, domain.calendar.slot_minutes), NOWCAST)
    holdings, is_lit = domain.check_inputs(), [_is_lit(domain, time) for time in (oldest, at)]
    if not any(is_lit):
        return None
    domain.store.create()
    with (
        open_run(domain, Request([day])) as run,
        summarised(run, "sunfield-forecast"),
        run.turn("nowcast") as ticket,
    ):
        images = take_in(run, {day: "new"})
        _raise_failure(run, day)
        forget_earlier_images(domain.store.work, ticket)
        frames = _usable_frames(run, day)
        if not frames or (init := domain.calendar.stamp(day, max(frames))) < oldest:
            if not all(is_lit):
                return None
            cause = WITHHELD_ADVICE if WITHHELD_ADVICE in run.warnings else holdings
            raise SunfieldError(f"There is no usable image from {oldest:%Y-%m-%d %H:%M} to {at:%H:%M} UTC. {cause}")
        _take_in_history(run, day)
        airs = atmosphere(run, [day])
        _raise_failure(run, day)
        indices = with_work_restored(run, functools.partial(_move_clouds, run, airs, product, all(is_lit), images))
        tiles = nowcast_irradiance(run, init, product.leads_minutes, indices, airs[day])
        record = {"newest_image": frames[max(frames)].time.isoformat(), "atmosphere": airs[day].origins()}
        publish_forecast(run, init, product, tiles, record, ticket, all(is_lit))
    _show_warnings(run)
    return init


def _show_warnings(run: Run) -> None:
    """On a terminal: these flows return no summary."""
    for warning in run.warnings:
        logging.getLogger("sunfield").info("Warning: %s", warning)


def _is_lit(domain: Domain, time: datetime) -> bool:
    return cos_to_sun(sun_directions(time.timestamp()), domain.grid.outline().up).max() >= domain.method.min_cos_zenith


def _raise_failure(run: Run, day: date) -> None:
    if day in run.failures:
        raise SunfieldError(run.failures[day])


def _usable_frames(run: Run, day: date) -> dict[int, Frame]:
    index = run.store.work.read_indexes({day: run.facts.images[day]})[day] if day in run.facts.images else None
    return {slot: index.frames[slot] for slot in index.usable} if index else {}


def _take_in_history(run: Run, day: date) -> None:
    """What the store lacks of it. The daily run looks for late images."""
    survey, history = run.domain.survey(), run.domain.recipe.history(day)[:-1]
    survey.add_images(run.facts, history, listed=history, late=False)
    survey.check_work(run.facts, [day])
    wanted = Plan(take_in=plan([day], run.facts, run.domain.recipe).take_in)
    with progress(run, wanted):
        if wanted.take_in:
            take_in(run, wanted.take_in)
    warn_of_missing_history(run, [day])


def _move_clouds(
    run: Run, airs: Mapping[date, AtmosphereInputs], product: ForecastProduct, needs_data: bool, images: StepResult
) -> StepResult[Variables]:
    from tasks.nowcast import cloud_motion

    (day,), tiles = airs, run.store.tiles
    piece = Piece(Span.of(run.store.work, run.domain.recipe, run.facts.images, airs), tiles, 0, len(tiles))
    ground = reference(run, piece, images)
    if fault := run.failures.get(day) or without_data(run, day, ["reference"] * needs_data):
        raise GateError(fault)
    return cloud_motion(run, piece, ground, product.leads_minutes)


@flow(name="forecast", **FLOW_OPTIONS)
def forecast(config: str, at: datetime | None = None, store: str | None = None) -> datetime:
    """Forecast the hours of the next three days, from a weather model and the aerosol.

    Args:
        config: Path of the domain's configuration file.
        at: The forecast starts in this hour, and uses no later run. UTC, unless it has an offset. Default: now.
        store: A folder or s3:// prefix to use in place of the configured one.
    """
    from sunfield.forecast.afsol import LEAD_HOURS
    from tasks.forecast import aerosol_forecast, forecast_irradiance, weather_model

    domain, at = Domain(load_config(config, store)), _in_utc(at)
    init = at.replace(minute=0, second=0, microsecond=0)
    name_run(f"forecast {init:%Y-%m-%d %H:%M}")
    product = _product(domain, "forecast", [60 * hour for hour in LEAD_HOURS], FORECAST)
    with open_run(domain, Request([domain.calendar.day_of(at)])) as run, summarised(run, "sunfield-forecast"):
        model = weather_model(run, init)
        air = aerosol_forecast(run, init)
        tiles = forecast_irradiance(run, init, at, model, air)
        record = {
            "weather_model": model.value.origin.rpartition("/")[2],
            "run": model.value.start.isoformat(),
            "atmosphere": air.value.origins(),
        }
        domain.store.create()
        with run.turn("forecast") as ticket:
            publish_forecast(
                run, init, product, tiles, record, ticket, any(tile["ghi_clear"].any() for tile in tiles.value)
            )
    _show_warnings(run)
    return init


def _in_utc(at: datetime | None) -> datetime:
    return datetime.now(UTC) if at is None else at.replace(tzinfo=at.tzinfo or UTC).astimezone(UTC)


def _product(
    domain: Domain, name: str, leads_minutes: Sequence[int], variables: Mapping[str, Variable]
) -> ForecastProduct:
    if domain.grid.whole.size > (most := MAX_FORECAST_VALUES // len(leads_minutes)):
        raise SunfieldError(
            f"The grid has {domain.grid.whole.size:,} cells, and a {name} at most {most:,}. Use a smaller one."
        )
    return ForecastProduct(domain.store.products["slots"], name, leads_minutes, variables)
