"""The whole retrieval as one function: the flows' own steps, on a store that lives in memory."""

import contextlib
import functools
import warnings
from collections.abc import Mapping, Sequence
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import ValidationError

from sunfield.atmosphere.fields import AtmosphereInputs
from sunfield.days import Calendar, days_between, solar_utc_offset
from sunfield.engine import intake
from sunfield.engine.pieces import Span
from sunfield.engine.plan import Facts, Recipe, plan
from sunfield.engine.reference import ground_of
from sunfield.engine.steps import Variables, clear_sky_of, cloud_index_of, irradiance_of
from sunfield.engine.workers import Threads
from sunfield.errors import SunfieldError
from sunfield.grid import Grid, Window
from sunfield.imagery.cf import Channel
from sunfield.imagery.cf_file import ImageFile, LayoutError
from sunfield.imagery.dataset import DatasetSource, own_grid
from sunfield.imagery.frames import FRAME_RULES, SCENE_RULES, broken_rules, frame_table
from sunfield.imagery.scenes import SHORTWAVE, THERMAL, VISIBLE, Source
from sunfield.physics.geometry import check_in_view
from sunfield.retrieval.method import METHODS
from sunfield.retrieval.settings import AtmosphereConstants, GridSettings, MethodSettings
from sunfield.retrieval.variables import HOURLY, INSTANTS, MEANS
from sunfield.store.image_records import Images
from sunfield.store.manifest import Manifest
from sunfield.store.objects import Memory
from sunfield.store.records import AtmosphereSettings, DaySettings
from sunfield.store.work import Work

_PRODUCTS = {"slots": INSTANTS, "hourly": HOURLY, "daily": MEANS}
_SLOT_MINUTES = (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60)
#: Cells times steps of the result, each of which takes about 70 bytes.
_MOST_VALUES = 100_000_000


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
        if they are on a lattice of latitude and longitude.
    crs : the projection of ``x`` and ``y``, if the images have no CF grid mapping.
    slot_minutes : the step of "slots", which must divide an hour. Default: the images' usual step.
    utc_offset : whole hours at which days begin. Default: the longitude's.
    scan_offset_seconds : added to the images' times to give the moment of observation.
    sun_distance_corrected : False if the reflectance has not been brought to 1 AU.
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
    try:
        _check_choices(product, method, slot_minutes, wavelength_um, retrieval, atmosphere or {})
        visible = ImageFile(dataset, channels[VISIBLE].variable, {}, contextlib.nullcontext())
        seconds = np.unique((visible.times() - np.datetime64(0, "s")) / np.timedelta64(1, "s")) + scan_offset_seconds
        cells = GridSettings.model_validate(grid).build() if grid else own_grid(visible, crs)
        check_in_view(cells.outline(), satellite_longitude)
        settings = MethodSettings(**retrieval).build(method)
        air = AtmosphereInputs(constants=AtmosphereConstants(**atmosphere or {}).constants)
    except ValidationError as error:
        raise SunfieldError("; ".join(f"{'.'.join(map(str, e['loc']))}: {e['msg']}" for e in error.errors())) from None
    except (LayoutError, ValueError) as error:
        raise SunfieldError(f"Cannot use the images: {str(error).replace('source.', '')}.") from None
    calendar, days = _calendar(seconds[np.isfinite(seconds)], cells, slot_minutes, utc_offset)
    source = DatasetSource(
        *(cells, channels, Path("images"), float(wavelength_um), float(satellite_longitude)),
        *(sun_distance_corrected, scan_offset_seconds, crs),
        dataset=dataset,
    )
    unrecorded = DaySettings(source={}, retrieval={}, atmosphere=AtmosphereSettings(), spectral=False)
    return _Retrieval(source, Recipe(cells, calendar, settings, unrecorded), air, days, product).run()


def _channels(images: xr.DataArray | xr.Dataset) -> tuple[xr.Dataset, dict[str, Channel]]:
    if not isinstance(images, xr.DataArray | xr.Dataset):
        raise SunfieldError("The images must be an xarray DataArray or Dataset, with times and positions.")
    dataset = images.to_dataset(name=VISIBLE) if isinstance(images, xr.DataArray) else images
    others = [
        str(name) for name, each in dataset.data_vars.items() if each.ndim > 2 and name not in (SHORTWAVE, THERMAL)
    ]
    if VISIBLE not in dataset and len(others) != 1:
        raise SunfieldError(
            f'Name the visible channel "{VISIBLE}", as in images.rename({(*others, "c02")[0]}="{VISIBLE}").'
        )
    infrared = {role: Channel(role) for role in (SHORTWAVE, THERMAL) if role in dataset}
    return dataset, {VISIBLE: Channel(VISIBLE if VISIBLE in dataset else others[0])} | infrared


def _check_choices(
    product: str, method: str, slot_minutes: int | None, wavelength_um: float, retrieval: Mapping, atmosphere: Mapping
) -> None:
    choices: list[tuple[str, Any, Any]] = [("product", product, _PRODUCTS), ("method", method, METHODS)]
    choices += [("slot_minutes", slot_minutes, _SLOT_MINUTES)] if slot_minutes is not None else []
    choices += [("setting", key, MethodSettings.model_fields) for key in retrieval]
    choices += [("atmosphere", key, AtmosphereConstants.model_fields) for key in atmosphere]
    for name, chosen, known in choices:
        if chosen not in known:
            raise SunfieldError(f"There is no {name} {chosen!r}. Choose from {', '.join(map(str, known))}.")
    if not 0.4 <= wavelength_um <= 1.0:
        raise SunfieldError(f"wavelength_um is {wavelength_um:g}. Give the visible channel's, from 0.4 to 1.0 µm.")


def _calendar(
    seconds: np.ndarray, grid: Grid, slot_minutes: int | None, utc_offset: int | None
) -> tuple[Calendar, list[date]]:
    if seconds.size < (1 if slot_minutes else 2):
        raise SunfieldError("There are too few images to tell their step. Give more, or slot_minutes.")
    if slot_minutes is None:
        usual = float(np.median(np.diff(seconds))) / 60
        slot_minutes = min(_SLOT_MINUTES, key=lambda minutes: abs(minutes - usual))
    offset = solar_utc_offset(grid) if utc_offset is None else utc_offset
    stamps = (datetime.fromtimestamp(each + 30 * slot_minutes, UTC) for each in (seconds[0], seconds[-1]))
    first, last = ((stamp + timedelta(hours=offset)).date() for stamp in stamps)
    return Calendar(first, offset, slot_minutes), days_between(first, last)


class _Retrieval:
    def __init__(
        self, source: Source, recipe: Recipe, air: AtmosphereInputs, days: Sequence[date], product: str
    ) -> None:
        self._source, self._recipe, self._air, self._days, self._product = source, recipe, air, days, product
        self._work = Work(Memory("memory"), Manifest.new(recipe.grid, recipe.calendar), "images")
        self._steps = {"slots": recipe.calendar.slots_per_day, "hourly": 24, "daily": 1}[product]
        if (values := len(days) * self._steps * recipe.grid.whole.size) > _MOST_VALUES:
            raise SunfieldError(
                f"The result would have {values:,} cells and times, and the limit is {_MOST_VALUES:,}. "
                "Ask for a coarser product, fewer days or a smaller grid, or use `sunfield backfill`."
            )
        shape = (len(days), self._steps, *recipe.grid.shape)
        self._packed = {name: np.full(shape, each.fill, np.int16) for name, each in _PRODUCTS[product].items()}

    def run(self) -> xr.Dataset:
        fixed = self._work.manifest
        with contextlib.closing(Threads()) as workers, contextlib.ExitStack() as stack:
            stack.callback(self._work.forget_cache)
            records = workers.map([functools.partial(self._take_in, day) for day in self._days])
            facts = Facts(images={day: each for day, each in zip(self._days, records, strict=True) if each})
            planned = plan(self._days, facts, self._recipe)
            if not planned.retrieve:
                raise SunfieldError(next(iter(planned.impossible.values()), "There are no daylight images."))
            days = list(planned.retrieve)
            for first in range(0, len(days), fixed.span_days):
                airs = dict.fromkeys(days[first : first + fixed.span_days], self._air)
                span = Span.of(self._work, self._recipe, facts.images, airs)
                workers.map([functools.partial(self._retrieve, span, tile) for tile in fixed.tiles])
        if rejected := [image for record in facts.images.values() for image in record.set_aside]:
            first_rejected = f"first {rejected[0]['time']} as {rejected[0]['reason']}"
            warnings.warn(f"{len(rejected)} images were set aside, {first_rejected}.", stacklevel=3)
        return self._dataset()

    def _take_in(self, day: date) -> Images | None:
        source, work = self._source, self._work
        if not (listing := intake.Listing.of(source, work, day)).scenes:
            return None
        fetched = intake.Download.of(intake.Order(day), listing, intake.Earlier.nothing(list(source.channels)))
        blocks = [intake.calibrate(source, work, fetched, block) for block in fetched.blocks(work)]
        index = intake.with_blocks(fetched.kept, blocks)
        rejected = broken_rules(frame_table(index.frames.values()), FRAME_RULES)
        index = intake.judged(index, rejected)
        samples = [intake.sample(work, self._recipe.method, day, index, tile) for tile in work.manifest.tiles]
        set_aside = intake.set_aside(fetched, index, broken_rules(listing.table(), SCENE_RULES), rejected)
        return intake.record(work, fetched, index, set_aside, {self._recipe.samples_key: intake.joined(samples)}).record

    def _retrieve(self, span: Span, tile: Window) -> None:
        def keep(day: date, products: Mapping[str, Variables]) -> dict[str, int]:
            for name, values in products[self._product].items():
                self._packed[name][(day - self._days[0]).days, :, *tile.within()] = values.reshape(-1, *tile.shape)
            return {}

        ground = ground_of(span, tile)
        clouds, sky = cloud_index_of(span, tile, ground), clear_sky_of(span, tile)
        for result in (ground, clouds, sky, irradiance_of(span, tile, clouds, sky, False, keep)):
            for day, error in result.report.errors.items():
                raise SunfieldError(f"{day} failed: {error}")

    def _dataset(self) -> xr.Dataset:
        grid, calendar = self._recipe.grid, self._recipe.calendar
        start = calendar.midnight(self._days[0]).replace(tzinfo=None)
        time = pd.date_range(start, periods=len(self._days) * self._steps, freq=pd.Timedelta(days=1) / self._steps)
        variables = {
            name: (("time", "lat", "lon"), self._packed[name].reshape(-1, *grid.shape), each.stored_attributes())
            for name, each in _PRODUCTS[self._product].items()
        }
        attributes = {"utc_offset_hours": calendar.utc_offset_hours}
        return xr.decode_cf(xr.Dataset(variables, {"time": time, "lat": grid.lat, "lon": grid.lon}, attributes)).load()
