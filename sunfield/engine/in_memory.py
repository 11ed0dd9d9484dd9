"""`sunfield.retrieve`: the flows' own taking in and the whole method, on a store that lives in memory."""

import contextlib
import functools
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from sunfield.atmosphere.fields import AtmosphereInputs
from sunfield.days import Calendar, days_between, solar_utc_offset
from sunfield.engine.gates import judge_by_rules
from sunfield.engine.intake import Intake, Order
from sunfield.engine.pieces import Span, StoredObservations
from sunfield.engine.plan import Facts, Recipe, plan
from sunfield.engine.schedule import side_by_side
from sunfield.engine.workers import Threads, Workers
from sunfield.errors import SunfieldError
from sunfield.grid import Grid, Window
from sunfield.imagery.cf import Channel
from sunfield.imagery.cf_file import ImageFile, LayoutError
from sunfield.imagery.dataset import DatasetSource, own_grid
from sunfield.imagery.scenes import SHORTWAVE, THERMAL, VISIBLE, Source
from sunfield.physics.geometry import check_in_view
from sunfield.retrieval.heliosat import retrieve_day
from sunfield.retrieval.settings import SLOT_MINUTES, RetrieveArguments
from sunfield.retrieval.shadows import needed_margin
from sunfield.retrieval.variables import HOURLY, INSTANTS, MEANS
from sunfield.store.image_records import ImagesRecord, SetAside
from sunfield.store.manifest import Manifest
from sunfield.store.objects import Memory
from sunfield.store.records import AtmosphereSettings, DaySettings
from sunfield.store.work import Work

_VARIABLES = {"slots": INSTANTS, "hourly": HOURLY, "daily": MEANS}
#: Cells times steps of the result, each of which takes about 70 bytes.
_MOST_VALUES = 100_000_000
#: No record is written, so the settings that one would hold are left empty.
_UNRECORDED = DaySettings(source={}, retrieval={}, atmosphere=AtmosphereSettings(), spectral=False)


def retrieve(
    images: xr.DataArray | xr.Dataset,
    *,
    satellite_longitude: float,
    wavelength_um: float = 0.64,
    product: Literal["slots", "hourly", "daily"] = "slots",
    grid: Mapping[str, float] | None = None,
    crs: str | None = None,
    slot_minutes: int | None = None,
    utc_offset: int | None = None,
    scan_offset_seconds: float = 0.0,
    sun_distance_corrected: bool = True,
    calibrated: bool = False,
    method: str = "sunfield",
    atmosphere: Mapping[str, float] | None = None,
    **retrieval: Any,
) -> xr.Dataset:
    """Solar irradiance at the ground from satellite images in memory, with no store, configuration file or Prefect.

    The numbers are those that a backfill of the same images publishes. Each day learns the ground from itself and the
    29 days before, so give as many as you have. Dark, too bright and frozen frames are set aside with a warning.

    Parameters
    ----------
    images : the reflectance factor near 0.6 µm, from 0 to 1 and not divided by the cosine of the solar zenith, over
        time (UTC) and two horizontal dimensions. A Dataset holds it as ``reflectance``, or as its only images, and may
        add ``shortwave_infrared`` (the same at 1.6 µm) and ``thermal_infrared`` (K, at 10.8 µm).
    satellite_longitude : degrees east.
    wavelength_um : the middle of the visible channel.
    product : "slots" for instants, or "hourly" or "daily" for means, stamped at their start.
    grid : ``west``, ``east``, ``south``, ``north`` (cell edges) and ``step``, in degrees. Default: the images' own,
        if they are on a lattice of latitude and longitude. Shadows come from up to 90 km away, so cells that are
        nearer than that to the images' edge may be flagged ``near_edge``.
    crs : the projection of ``x`` and ``y``, if the images have no CF grid mapping.
    slot_minutes : the step of "slots", which must divide an hour. Default: the images' usual step.
    utc_offset : whole hours at which days begin. Default: the longitude's.
    scan_offset_seconds : added to the images' times to give the moment of observation.
    sun_distance_corrected : False if the reflectance has not been brought to 1 AU.
    calibrated : True if the reflectance can be trusted as it is. Otherwise the gain is found from deep clouds.
    method : "sunfield" or "satellight".
    atmosphere : constants, as in a configuration's ``[atmosphere]``: ``{"aod550": 0.1, "water_cm": 1.5}``.
    **retrieval : the keys of a configuration's ``[retrieval]``, such as ``history_days=15``.

    Returns
    -------
    ``ghi``, ``dni``, ``dhi``, ``ghi_clear`` and ``dni_clear`` in W/m², ``quality`` flags, and the product's further
    variables, as (time, lat, lon) over whole days. Night is 0, and unknown is NaN.

    References
    ----------
    A. Hammer (2000), Anwendungsspezifische Solarstrahlungsinformationen aus Meteosat-Daten, University of Oldenburg.
    """
    dataset, channels = _channels(images)
    arguments = RetrieveArguments.checked(
        satellite_longitude=satellite_longitude,
        wavelength_um=wavelength_um,
        product=product,
        grid=grid or None,
        slot_minutes=slot_minutes,
        utc_offset=utc_offset,
        scan_offset_seconds=scan_offset_seconds,
        calibrated=calibrated,
        method=method,
        atmosphere=atmosphere or {},
        retrieval=retrieval,
    )

    try:
        visible = ImageFile(dataset, channels[VISIBLE].variable, {}, contextlib.nullcontext())
        unix_seconds = _unix_seconds(visible) + arguments.scan_offset_seconds
        cells = arguments.grid.build() if arguments.grid else own_grid(visible, crs)
        check_in_view(cells.outline(), arguments.satellite_longitude)
    except (LayoutError, ValueError) as error:
        raise SunfieldError(f"Cannot use the images: {str(error).replace('source.', '')}.") from None

    calendar, days = _calendar(unix_seconds, cells, arguments.slot_minutes, arguments.utc_offset)
    settings = arguments.retrieval.build(arguments.method)
    if arguments.calibrated:
        settings = replace(settings, calibration="agency")
    recipe = Recipe(cells, calendar, settings, _UNRECORDED)
    manifest = Manifest.new(cells, calendar, needed_margin(cells, calendar.slot_minutes, settings, THERMAL in channels))

    source = DatasetSource(
        grid=manifest.image_grid,
        channels=channels,
        path=Path("images"),
        wavelength_um=arguments.wavelength_um,
        satellite_longitude=arguments.satellite_longitude,
        sun_distance_corrected=sun_distance_corrected,
        scan_offset_seconds=arguments.scan_offset_seconds,
        crs=crs,
        dataset=dataset,
    )

    result = _Result(recipe, days, arguments.product)

    work = Work(Memory("memory"), manifest, "images")
    with contextlib.closing(Threads()) as workers, contextlib.ExitStack() as stack:
        stack.callback(work.forget_cache)
        records = _take_in(source, work, recipe, workers, days)
        for span in _spans(work, recipe, records, days, AtmosphereInputs(constants=arguments.atmosphere.constants)):
            workers.map([functools.partial(result.fill, span, tile) for tile in work.manifest.tiles])

    _warn_of_images_set_aside(records)
    return result.as_dataset()


def _channels(images: xr.DataArray | xr.Dataset) -> tuple[xr.Dataset, dict[str, Channel]]:
    """Return the images as a Dataset, and the variable that plays each role."""
    if isinstance(images, xr.DataArray):
        return images.to_dataset(name=VISIBLE), {VISIBLE: Channel(VISIBLE)}
    if not isinstance(images, xr.Dataset):
        raise SunfieldError("The images must be an xarray DataArray or Dataset, with times and positions.")

    channels = {VISIBLE: Channel(_visible_variable(images))}
    channels |= {role: Channel(role) for role in (SHORTWAVE, THERMAL) if role in images}
    return images, channels


def _visible_variable(dataset: xr.Dataset) -> str:
    if VISIBLE in dataset:
        return VISIBLE
    images = [str(name) for name, values in dataset.data_vars.items() if values.ndim > 2]
    candidates = [name for name in images if name not in (SHORTWAVE, THERMAL)]
    if len(candidates) == 1:
        return candidates[0]
    example = candidates[0] if candidates else "c02"
    raise SunfieldError(f'Name the visible channel "{VISIBLE}", as in images.rename({example}="{VISIBLE}").')


def _unix_seconds(images: ImageFile) -> NDArray[np.float64]:
    """Return the images' distinct times, in order."""
    seconds = np.unique((images.times() - np.datetime64(0, "s")) / np.timedelta64(1, "s"))
    return seconds[np.isfinite(seconds)]


def _calendar(
    unix_seconds: NDArray[np.float64], grid: Grid, slot_minutes: int | None, utc_offset: int | None
) -> tuple[Calendar, list[date]]:
    """Return a calendar for images of those times, and the days from their first to their last."""
    if unix_seconds.size < (1 if slot_minutes else 2):
        raise SunfieldError("There are too few images to tell their step. Give more, or slot_minutes.")
    if slot_minutes is None:
        usual_minutes = float(np.median(np.diff(unix_seconds))) / 60
        slot_minutes = min(SLOT_MINUTES, key=lambda minutes: abs(minutes - usual_minutes))
    if utc_offset is None:
        utc_offset = solar_utc_offset(grid)

    # An image belongs to the day of the slot that is nearest to it.
    to_local_day = timedelta(hours=utc_offset, minutes=slot_minutes / 2)
    first = (datetime.fromtimestamp(unix_seconds[0], UTC) + to_local_day).date()
    last = (datetime.fromtimestamp(unix_seconds[-1], UTC) + to_local_day).date()
    return Calendar(first, utc_offset, slot_minutes), days_between(first, last)


def _take_in(
    source: Source, work: Work, recipe: Recipe, workers: Workers, days: Sequence[date]
) -> dict[date, ImagesRecord]:
    """Take the days in, and return the records of those that have images."""
    intake = Intake(source, work, recipe, workers, judge_by_rules)
    taken_in = side_by_side(
        lambda day: intake.calibrate(intake.download(Order(day), variants={})), days, workers.count + 1, workers
    )
    return {day: result.record for day, result in zip(days, taken_in, strict=True) if result}


def _spans(
    work: Work, recipe: Recipe, records: Mapping[date, ImagesRecord], days: Sequence[date], atmosphere: AtmosphereInputs
) -> list[Span]:
    planned = plan(days, Facts(images=records), recipe)
    if not planned.retrieve:
        raise SunfieldError(next(iter(planned.impossible.values()), "There are no daylight images."))

    to_retrieve = list(planned.retrieve)
    length = work.manifest.span_days
    groups = [to_retrieve[first : first + length] for first in range(0, len(to_retrieve), length)]
    return [Span.of(work, recipe, records, dict.fromkeys(group, atmosphere)) for group in groups]


def _warn_of_images_set_aside(records: Mapping[date, ImagesRecord]) -> None:
    set_aside: list[SetAside] = []
    for record in records.values():
        set_aside += record.set_aside
    if set_aside:
        first = set_aside[0]
        message = f"{len(set_aside)} images were set aside, first {first['time']} as {first['reason']}."
        warnings.warn(message, stacklevel=3)


class _Result:
    """The arrays of one product, which the workers fill tile by tile. A day without images stays unknown."""

    def __init__(self, recipe: Recipe, days: Sequence[date], product: str) -> None:
        self._recipe = recipe
        self._days = days
        self._product = product
        self._steps_per_day = {"slots": recipe.calendar.slots_per_day, "hourly": 24, "daily": 1}[product]

        values = len(days) * self._steps_per_day * recipe.grid.whole.size
        if values > _MOST_VALUES:
            raise SunfieldError(
                f"The result would have {values:,} cells and times, and the limit is {_MOST_VALUES:,}. "
                "Ask for a coarser product, fewer days or a smaller grid, or use `sunfield backfill`."
            )
        shape = (len(days), self._steps_per_day, *recipe.grid.shape)
        self._packed = {name: np.full(shape, variable.fill, np.int16) for name, variable in _VARIABLES[product].items()}

    def fill(self, span: Span, tile: Window) -> None:
        """Retrieve a span's days on one tile."""
        observations = StoredObservations(span)
        rows, columns = tile.within()
        for day, inputs in span.days.items():
            products = retrieve_day(span.tile_day(day, tile), inputs.observed, observations)

            day_number = (day - self._days[0]).days
            for name, values in products.by_name()[self._product].items():
                self._packed[name][day_number, :, rows, columns] = values.reshape(-1, *tile.shape)

    def as_dataset(self) -> xr.Dataset:
        grid = self._recipe.grid
        calendar = self._recipe.calendar
        time = pd.date_range(
            start=calendar.midnight(self._days[0]).replace(tzinfo=None),
            periods=len(self._days) * self._steps_per_day,
            freq=pd.Timedelta(days=1) / self._steps_per_day,
        )
        variables = {
            name: (("time", "lat", "lon"), self._packed[name].reshape(-1, *grid.shape), variable.stored_attributes())
            for name, variable in _VARIABLES[self._product].items()
        }
        packed = xr.Dataset(
            variables,
            coords={"time": time, "lat": grid.lat, "lon": grid.lon},
            attrs={"utc_offset_hours": calendar.utc_offset_hours},
        )
        return xr.decode_cf(packed).load()
