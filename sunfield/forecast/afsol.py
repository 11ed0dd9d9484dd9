"""Three days of hourly irradiance: the clear-sky lookup where the weather model sees no cloud, and else the model."""

from collections.abc import Mapping

import numpy as np

from sunfield.atmosphere.fields import AtmosphereInputs
from sunfield.forecast.cloud_models import CloudModel, vapour_hpa
from sunfield.forecast.hours import HOUR_S, hourly_ghi, interpolated
from sunfield.forecast.model_run import ModelRun, Record
from sunfield.physics.compiled import Field
from sunfield.physics.components import components
from sunfield.physics.packing import IRRADIANCE_STEP_W_M2, unpack
from sunfield.retrieval.irradiance import atmosphere_over, clear_sky
from sunfield.retrieval.tile import Sun, TileDay
from sunfield.sun import Values

LEAD_HOURS = range(73)
#: Breitkreuz (2008), section 6.3.1.
_CLEAR_COVER = 0.1
_INSTANTS_PER_HOUR = 4
_BRIGHTEST_INDEX = 1.3
_USUAL_AIR_C, _USUAL_DEW_DEPRESSION_K = 15.0, 7.0


def forecast_tile(
    tile: TileDay,
    init_s: float,
    run: ModelRun,
    air: AtmosphereInputs,
    cloud_model: CloudModel,
    nowcast: tuple[Values, Values] | None,
) -> dict[str, Field]:
    """(hour, cell) means from `init_s` on. `nowcast` is the first hours' clear-sky index, and its weights."""
    last_s = init_s + HOUR_S * len(LEAD_HOURS)
    model = run.on(tile.grid, tile.window)
    radiation = [
        each for each in model.get("ghi", []) if each.end > init_s - 3 * HOUR_S and each.start < last_s + 3 * HOUR_S
    ]
    radiation = [each for each in radiation if each.start % HOUR_S == each.end % HOUR_S == 0]
    first_s, end_s = (
        min([init_s, *(each.start for each in radiation)]),
        max([last_s, *(each.end for each in radiation)]),
    )
    sun = Sun.at(np.arange(first_s, end_s + 1, HOUR_S / _INSTANTS_PER_HOUR))
    instants = {name: unpack(values, IRRADIANCE_STEP_W_M2) for name, values in clear_sky(tile, sun, air).items()}
    mu = tile.cos_zenith(sun).clip(0)
    leads = slice(round((init_s - first_s) / HOUR_S), round((last_s - first_s) / HOUR_S))
    ghi_clear, dni_clear = (_hour_means(instants[name])[leads] for name in ("ghi_clear", "dni_clear"))
    beam_cos = _hour_means(instants["dni_clear"] * mu)[leads] / dni_clear.clip(1e-6)
    middles = init_s + HOUR_S * (np.array(LEAD_HOURS) + 0.5)
    cover = _at(model, "cloud_cover", middles, np.full(ghi_clear.shape, np.nan)).clip(0, 1)
    if radiation:
        on_the_hour = instants["ghi_clear"][::_INSTANTS_PER_HOUR]
        ghi_model = hourly_ghi(radiation, first_s, _hour_means(instants["ghi_clear"]), on_the_hour)[leads]
    else:
        air_c = _at(model, "temp_air", middles, _USUAL_AIR_C)
        vapour = vapour_hpa(_at(model, "temp_dew", middles, air_c - _USUAL_DEW_DEPRESSION_K), 100)
        water = _at(model, "liquid_water_path", middles, np.nan)
        ghi_model = sun.nearness * cloud_model.ghi(_hour_means(mu)[leads], cover, vapour, water)

    index = np.where(cover <= _CLEAR_COVER, 1, np.minimum(ghi_model / ghi_clear.clip(1e-6), _BRIGHTEST_INDEX))
    if nowcast:
        seen, weight = nowcast
        blend = index[: len(seen)] + weight[:, None] * (seen - index[: len(seen)])
        index[: len(seen)] = np.where(np.isnan(seen), index[: len(seen)], blend)
    ghi, dni, dhi = components(index.astype(np.float32), ghi_clear, dni_clear, beam_cos)
    known = {"ghi": ghi, "dni": dni, "dhi": dhi, "ghi_clear": ghi_clear, "ghi_model": ghi_model, "cloud_cover": cover}
    atmosphere_at = atmosphere_over(tile, air)
    return known | {"aod550": np.array([atmosphere_at(each).aod550.ravel() for each in middles])}


def _hour_means(instants: Field) -> Field:
    return ((instants[1:] + instants[:-1]) / 2).reshape(-1, _INSTANTS_PER_HOUR, instants.shape[1]).mean(axis=1)


def _at(model: Mapping[str, list[Record]], name: str, seconds: Values, otherwise: Values | float) -> Values:
    return interpolated(model[name], seconds) if model.get(name) else np.asarray(otherwise)
