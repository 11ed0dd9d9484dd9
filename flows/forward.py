"""The `nowcast` and `forecast` flows."""

import contextlib
import functools
import logging
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, date, datetime, timedelta

from prefect import flow

from flows import outcome
from flows.chain import take_in, with_work_restored
from flows.options import FLOW_OPTIONS, name_run
from flows.progress import with_progress
from schemas.forecast import FORECAST, MAX_FORECAST_VALUES, NOWCAST
from schemas.loading import load_config
from sunfield.atmosphere.fields import AtmosphereInputs
from sunfield.engine.account import Learned
from sunfield.engine.live import forget_earlier_images, newest_usable_frame
from sunfield.engine.pieces import Piece, Span
from sunfield.engine.plan import Plan, Request
from sunfield.errors import SunfieldError
from sunfield.imagery.scenes import WITHHELD_ADVICE
from sunfield.retrieval.products import Variables
from sunfield.retrieval.variables import Variable
from sunfield.store.forecasts import ForecastProduct
from tasks.atmosphere import atmosphere
from tasks.domain import Domain
from tasks.gate import GateError, lack_of_data, learned_at
from tasks.logbook import Logbook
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
    day = domain.calendar.day_of(at)
    product = _product(domain, "nowcast", range(0, HORIZON_MINUTES + 1, domain.calendar.slot_minutes), NOWCAST)
    holdings = domain.check_inputs()

    # A usable image may be as old as `oldest`. One must exist only if it has been day for all of that time.
    oldest = at - timedelta(minutes=domain.method.max_gap_minutes)
    is_sunlit = [domain.recipe.is_sunlit_at(time) for time in (oldest, at)]
    if not any(is_sunlit):
        return None
    needs_data = all(is_sunlit)

    domain.store.create()
    with _forward_run(domain, day) as (run, book), run.product_lock("nowcast") as ticket:
        images = take_in(run, book, {day: "new"})
        _raise_failure(book, day)
        forget_earlier_images(domain.store.work, ticket)

        newest = newest_usable_frame(domain.store.work, day, book.account.facts.images.get(day))
        if newest is None or newest.stamp < oldest:
            if not needs_data:
                return None
            cause = WITHHELD_ADVICE if WITHHELD_ADVICE in book.account.warnings else holdings
            raise SunfieldError(f"There is no usable image from {oldest:%Y-%m-%d %H:%M} to {at:%H:%M} UTC. {cause}")
        init = newest.stamp

        _take_in_history(run, book, day)
        atmospheres = book.enter(atmosphere(run, [day])).value
        _raise_failure(book, day)

        move_clouds = functools.partial(_move_clouds, run, book, atmospheres, product, needs_data, images)
        indices = with_work_restored(run, book, move_clouds)
        tiles = book.enter(nowcast_irradiance(run, init, product.leads_minutes, indices, atmospheres[day]))

        record = {"newest_image": newest.time.isoformat(), "atmosphere": atmospheres[day].origins()}
        book.enter(publish_forecast(run, init, product, tiles, record, ticket, needs_data))
        _raise_failure(book, day, GateError)
    _show_warnings(book)
    return init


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

    at = _in_utc(at)
    domain = Domain(load_config(config, store))
    init = at.replace(minute=0, second=0, microsecond=0)
    name_run(f"forecast {init:%Y-%m-%d %H:%M}")
    day = domain.calendar.day_of(init)
    product = _product(domain, "forecast", [60 * hour for hour in LEAD_HOURS], FORECAST)

    with _forward_run(domain, day) as (run, book):
        model = book.enter(weather_model(run, init))
        air = book.enter(aerosol_forecast(run, init))
        tiles = book.enter(forecast_irradiance(run, init, at, model, air))

        record = {
            "weather_model": model.value.origin.rpartition("/")[2],
            "run": model.value.start.isoformat(),
            "atmosphere": air.value.origins(),
        }
        has_daylight = any(tile["ghi_clear"].any() for tile in tiles.value)
        domain.store.create()
        with run.product_lock("forecast") as ticket:
            book.enter(publish_forecast(run, init, product, tiles, record, ticket, has_daylight))
        _raise_failure(book, day, GateError)
    _show_warnings(book)
    return init


@contextlib.contextmanager
def _forward_run(domain: Domain, day: date) -> Iterator[tuple[Run, Logbook]]:
    with open_run(domain, Request([day])) as run:
        book = Logbook(run)
        with outcome.summarised(book, "sunfield-forecast"):
            yield run, book


def _take_in_history(run: Run, book: Logbook, day: date) -> None:
    """Take in the days of history that the store lacks. Late images are left to the daily run."""
    survey = run.domain.survey()
    earlier_days = run.domain.recipe.with_calibration([day])[:-1]
    facts = survey.with_images(book.account.facts, earlier_days, to_list=earlier_days, looks_for_late_images=False)
    book.note(Learned(facts=survey.with_lost_work(facts, [day])))

    wanted = book.account.plan([day]).take_in
    if wanted:
        with with_progress(run, Plan(take_in=wanted)) as watched_run:
            take_in(watched_run, book, wanted)
    book.note(outcome.missing_history(book.account, [day]))


def _move_clouds(
    run: Run,
    book: Logbook,
    atmospheres: Mapping[date, AtmosphereInputs],
    product: ForecastProduct,
    needs_data: bool,
    after: StepResult,
) -> StepResult[Variables]:
    from tasks.nowcast import cloud_motion

    (day,) = atmospheres
    span = Span.of(run.store.work, run.domain.recipe, book.account.facts.images, atmospheres)
    piece = Piece(span, run.store.tiles)

    ground = book.enter(reference(run, piece, after))
    without_data = lack_of_data(book.account, day, ["reference"])
    if needs_data and without_data:
        book.note(learned_at([without_data]), step=ground.step)
    _raise_failure(book, day, GateError)

    return book.enter(cloud_motion(run, piece, ground, product.leads_minutes))


def _raise_failure(book: Logbook, day: date, error: type[SunfieldError] = SunfieldError) -> None:
    if day in book.account.failures:
        raise error(book.account.failures[day])


def _show_warnings(book: Logbook) -> None:
    """Repeat the warnings on the terminal, since these flows return no summary that would hold them."""
    for warning in book.account.warnings:
        logging.getLogger("sunfield").info("Warning: %s", warning)


def _in_utc(at: datetime | None) -> datetime:
    if at is None:
        return datetime.now(UTC)
    if at.tzinfo is None:
        return at.replace(tzinfo=UTC)
    return at.astimezone(UTC)


def _product(
    domain: Domain, name: str, leads_minutes: Sequence[int], variables: Mapping[str, Variable]
) -> ForecastProduct:
    cells = domain.grid.whole.size
    most_cells = MAX_FORECAST_VALUES // len(leads_minutes)
    if cells > most_cells:
        raise SunfieldError(f"The grid has {cells:,} cells, and a {name} at most {most_cells:,}. Use a smaller one.")
    return ForecastProduct(domain.store.products["slots"], name, leads_minutes, variables)
