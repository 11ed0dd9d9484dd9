"""Three days of hourly irradiance: the clear-sky lookup where the weather model sees no cloud, and else the model.

The method is AFSOL, from H.-K. Breitkreuz (2008), "Solare Strahlungsprognosen für energiewirtschaftliche Anwendungen",
dissertation, University of Würzburg.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from sunfield.atmosphere.fields import AtmosphereInputs
from sunfield.forecast.blending import HourlyNowcast
from sunfield.forecast.cloud_models import CloudModel, vapour_hpa
from sunfield.forecast.hours import HOUR_S, hourly_ghi, interpolated
from sunfield.forecast.model_run import ModelField, ModelRun
from sunfield.physics.compiled import Field, Floats, Packed
from sunfield.physics.components import components
from sunfield.physics.packing import IRRADIANCE_STEP_W_M2, pack, unpack
from sunfield.retrieval.clear_sky import atmosphere_over, clear_sky
from sunfield.retrieval.tile import Sun, TileDay
from sunfield.retrieval.variables import Variable
from sunfield.sun import Values

LEAD_HOURS = range(73)
FORECAST_SPAN = timedelta(hours=len(LEAD_HOURS))
#: Up to this cloud cover, the sky counts as clear (Breitkreuz 2008, section 6.3.1).
_MAX_CLEAR_COVER = 0.1
_MAX_CLEAR_SKY_INDEX = 1.3
_INSTANTS_PER_HOUR = 4
#: The model's radiation this far outside the forecast still shapes its first and last hours.
_RADIATION_MARGIN_S = 3 * HOUR_S
#: These stand in for a model that has no temperature or no dew point.
_USUAL_AIR_C = 15.0
_USUAL_DEW_DEPRESSION_K = 7.0
#: A divisor is held above this, so that the night gives 0.
_TINY_W_M2 = 1e-6


@dataclass(frozen=True)
class ForecastInputs:
    """What a forecast from the full hour `init` is made of. `cloud_model` serves a run that has no radiation."""

    init: datetime
    run: ModelRun
    air: AtmosphereInputs
    cloud_model: CloudModel
    nowcast: HourlyNowcast | None = None


@dataclass(frozen=True)
class _ClearHours:
    """The clear sky's (hour, cell) means from `first_s` on. `ghi_on_the_hour` has the instants between the hours."""

    first_s: float
    ghi: Floats
    dni: Floats
    beam_horizontal: Floats
    cos_zenith: Floats
    ghi_on_the_hour: Floats
    sun_nearness: float

    def leads(self, init_s: float) -> slice:
        """Return the hours that belong to the forecast."""
        first = round((init_s - self.first_s) / HOUR_S)
        return slice(first, first + len(LEAD_HOURS))


def forecast_tile(inputs: ForecastInputs, tile: TileDay) -> dict[str, Field]:
    """Forecast the hourly irradiance of one tile.

    The clear-sky index is 1 where the model has at most 10 % cloud, and elsewhere the model's GHI over the clear sky's.
    A nowcast is blended into the first hours. The index then gives GHI, and its split into beam and diffuse.

    Returns
    -------
    dict of arrays, (hour, cell)
        The means of the `LEAD_HOURS`: `ghi`, `dni`, `dhi`, `ghi_clear` and `ghi_model` in W/m2, `cloud_cover` from 0 to
        1, and `aod550`. What depends on the model is NaN beyond its reach.
    """
    init_s = inputs.init.timestamp()
    middles_s = init_s + HOUR_S * (np.array(LEAD_HOURS) + 0.5)
    model = inputs.run.at_cells(tile.grid, tile.window)
    radiation = _usable_radiation(model.get("ghi", []), init_s)

    clear = _clear_hours(tile, inputs.air, init_s, radiation)
    leads = clear.leads(init_s)
    ghi_clear = clear.ghi[leads]
    dni_clear = clear.dni[leads]
    # With the cosine weighted by the beam, the hour's means close: GHI = DHI + DNI cos z.
    beam_cos_zenith = clear.beam_horizontal[leads] / dni_clear.clip(_TINY_W_M2)

    cover = _model_at(model, "cloud_cover", middles_s, default=np.full(ghi_clear.shape, np.nan)).clip(0, 1)
    if radiation:
        ghi_model = hourly_ghi(radiation, clear.first_s, clear.ghi, clear.ghi_on_the_hour)[leads]
    else:
        water_kg_m2 = _model_at(model, "liquid_water_path", middles_s, default=np.nan)
        ghi_at_1_au = inputs.cloud_model.ghi(clear.cos_zenith[leads], cover, _vapour_hpa(model, middles_s), water_kg_m2)
        ghi_model = clear.sun_nearness * ghi_at_1_au

    model_index = np.minimum(ghi_model / ghi_clear.clip(_TINY_W_M2), _MAX_CLEAR_SKY_INDEX)
    index = np.where(cover <= _MAX_CLEAR_COVER, 1, model_index)
    if inputs.nowcast:
        index = inputs.nowcast.blended_into(index, tile.window)
    ghi, dni, dhi = components(index.astype(np.float32), ghi_clear, dni_clear, beam_cos_zenith)

    atmosphere_at = atmosphere_over(tile, inputs.air)
    return {
        "ghi": ghi,
        "dni": dni,
        "dhi": dhi,
        "ghi_clear": ghi_clear,
        "ghi_model": ghi_model,
        "cloud_cover": cover,
        "aod550": np.array([atmosphere_at(middle_s).aod550.ravel() for middle_s in middles_s]),
    }


def packed_forecast_tile(inputs: ForecastInputs, variables: Mapping[str, Variable], tile: TileDay) -> dict[str, Packed]:
    """Return `forecast_tile`, with each variable packed in its step."""
    packed = {}
    for name, values in forecast_tile(inputs, tile).items():
        packed[name] = pack(np.ascontiguousarray(values, np.float32), variables[name].step or 1)
    return packed


def count_incomplete_hours(packed_tiles: Sequence[Mapping[str, Packed]]) -> int:
    """Return the number of hours in which any cell of any tile has no GHI."""
    has_gap = [(tile["ghi"] < 0).any(axis=1) for tile in packed_tiles]  # the fill value is negative
    return int(np.any(has_gap, axis=0).sum())


def _usable_radiation(radiation: list[ModelField], init_s: float) -> list[ModelField]:
    """Return the fields in and round the forecast that begin and end on the hour."""
    earliest_s = init_s - _RADIATION_MARGIN_S
    latest_s = init_s + FORECAST_SPAN.total_seconds() + _RADIATION_MARGIN_S
    nearby = [each for each in radiation if each.end_s > earliest_s and each.start_s < latest_s]
    return [each for each in nearby if each.start_s % HOUR_S == 0 and each.end_s % HOUR_S == 0]


def _clear_hours(tile: TileDay, air: AtmosphereInputs, init_s: float, radiation: list[ModelField]) -> _ClearHours:
    """Return the clear sky over the forecast, and as far beyond it as the model's radiation reaches."""
    first_s = init_s
    last_s = init_s + FORECAST_SPAN.total_seconds()
    for each in radiation:
        first_s = min(first_s, each.start_s)
        last_s = max(last_s, each.end_s)

    sun = Sun.at(np.arange(first_s, last_s + 1, HOUR_S / _INSTANTS_PER_HOUR))
    packed = clear_sky(tile, sun, air).variables()
    ghi = unpack(packed["ghi_clear"], IRRADIANCE_STEP_W_M2)
    dni = unpack(packed["dni_clear"], IRRADIANCE_STEP_W_M2)
    cos_zenith = tile.cos_zenith(sun).clip(0)
    return _ClearHours(
        first_s=first_s,
        ghi=_hour_means(ghi),
        dni=_hour_means(dni),
        beam_horizontal=_hour_means(dni * cos_zenith),
        cos_zenith=_hour_means(cos_zenith),
        ghi_on_the_hour=ghi[::_INSTANTS_PER_HOUR],
        sun_nearness=sun.nearness,
    )


def _hour_means(instants: Field) -> Field:
    """Average (instant, cell) values over each hour, by the trapezoid rule."""
    between_instants = (instants[1:] + instants[:-1]) / 2
    return between_instants.reshape(-1, _INSTANTS_PER_HOUR, instants.shape[1]).mean(axis=1)


def _vapour_hpa(model: Mapping[str, list[ModelField]], times_s: Values) -> Values:
    air_c = _model_at(model, "temp_air", times_s, default=_USUAL_AIR_C)
    dew_point_c = _model_at(model, "temp_dew", times_s, default=air_c - _USUAL_DEW_DEPRESSION_K)
    return vapour_hpa(dew_point_c, humidity_percent=100)


def _model_at(model: Mapping[str, list[ModelField]], name: str, times_s: Values, default: Values | float) -> Values:
    if not model.get(name):
        return np.asarray(default)
    return interpolated(model[name], times_s)
