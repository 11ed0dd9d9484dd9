"""Clear-sky and all-sky irradiance at given instants."""

import functools
from collections.abc import Callable, Mapping

import numpy as np

from sunfield import climatology
from sunfield.atmosphere.default import default_atmosphere
from sunfield.atmosphere.fields import AtmosphereInputs
from sunfield.atmosphere.state import Atmosphere
from sunfield.atmosphere.tables import load_table
from sunfield.physics import linke_sky, lookup
from sunfield.physics.compiled import Floats, Packed
from sunfield.physics.components import components
from sunfield.physics.models import CLEAR_SKIES, CLEAR_SKY_INDICES, DIFFUSE_FRACTIONS
from sunfield.physics.packing import CLOUD_INDEX_STEP, IRRADIANCE_STEP_W_M2, pack, unpack
from sunfield.retrieval.tile import Sun, TileDay

_SECONDS_BETWEEN_ATMOSPHERES = 3 * 3600
_BRIGHTEST_INDEX = 1.2


def clear_sky(tile: TileDay, sun: Sun, air: AtmosphereInputs) -> dict[str, Packed]:
    """`ghi_clear` and `dni_clear`."""
    sky = _LookupSky(tile, sun, air) if tile.method.clear_sky == "lookup" else _LinkeSky(tile, sun)
    ghi, dni = np.zeros((2, len(sun.directions), tile.window.size), np.int16)
    for block, cos_zenith in tile.daylight(sun):
        for result, values in zip((ghi, dni), sky(block, cos_zenith), strict=True):
            pack(values, IRRADIANCE_STEP_W_M2, result[block])
    return {"ghi_clear": ghi, "dni_clear": dni}


def atmosphere_over(tile: TileDay, air: AtmosphereInputs) -> Callable[[float], Atmosphere]:
    """The tile's (row, column) atmosphere at any Unix time: the default, with what is known laid over it."""
    (lat, lon), altitude_m = tile.grid.centres(tile.window), tile.altitude_m.reshape(tile.window.shape)
    linke = climatology.linke_turbidity(tile.grid, tile.window, tile.day, smooth=True).reshape(tile.window.shape)
    default = default_atmosphere(lat[:, None], lon, altitude_m, tile.day_of_year, tile.day.year, linke)
    return lambda unix_seconds: default.overlaid(air.at(unix_seconds, lat, lon, altitude_m))


class _LinkeSky:
    def __init__(self, tile: TileDay, sun: Sun) -> None:
        self._tile, self._normal_w_m2 = tile, linke_sky.SOLAR_CONSTANT_W_M2 * sun.nearness
        self._linke = tile.method.linke_turbidity or climatology.linke_turbidity(tile.grid, tile.window, tile.day)

    def __call__(self, _: slice, cos_zenith: Floats) -> tuple[Floats, Floats]:
        model = CLEAR_SKIES[self._tile.method.clear_sky]
        assert model
        beam = linke_sky.beam_normal(cos_zenith, self._linke, self._tile.altitude_m, self._normal_w_m2)
        ghi = model(cos_zenith, self._linke, self._normal_w_m2, beam)
        return ghi, np.minimum(beam, ghi / np.maximum(cos_zenith, np.float32(1e-6)))


class _LookupSky:
    def __init__(self, tile: TileDay, sun: Sun, air: AtmosphereInputs) -> None:
        self._sun, self._air, self._table = sun, air, load_table("broadband")
        self._atmosphere_at = atmosphere_over(tile, air)
        self._parameters = functools.lru_cache(2)(self._parameters_at)

    def __call__(self, block: slice, cos_zenith: Floats) -> tuple[Floats, Floats]:
        normal_w_m2 = np.float32(self._table.normal_w_m2[0] * self._sun.nearness)
        if not self._air.fields:
            return lookup.clear_sky(cos_zenith, self._parameters(0), normal_w_m2)
        result = np.empty((2, *cos_zenith.shape), np.float32)
        for row, seconds in enumerate(self._sun.unix_seconds[block]):
            node, share = divmod(seconds / _SECONDS_BETWEEN_ATMOSPHERES, 1)
            before, after = self._parameters(node), self._parameters(node + 1)
            between = before + np.float32(share) * (after - before)
            result[:, row : row + 1] = lookup.clear_sky(cos_zenith[row : row + 1], between, normal_w_m2)
        return result[0], result[1]

    def _parameters_at(self, node: float) -> Floats:
        return self._table.at(self._atmosphere_at(node * _SECONDS_BETWEEN_ATMOSPHERES))[0]


def all_sky(tile: TileDay, instants: Mapping[str, Packed], beam: Packed | None, sun: Sun) -> dict[str, Packed]:
    """`ghi`, `dni` and `dhi` from `cloud_index`, `ghi_clear` and `dni_clear`, and the `beam`'s own index."""
    method, normal_w_m2 = tile.method, linke_sky.SOLAR_CONSTANT_W_M2 * sun.nearness
    results = {name: np.zeros(instants["ghi_clear"].shape, np.int16) for name in ("ghi", "dni", "dhi")}
    for block, cos_zenith in tile.daylight(sun):
        cloud_index = unpack(instants["cloud_index"][block], CLOUD_INDEX_STEP)
        ghi_clear, dni_clear = (
            unpack(instants[name][block], IRRADIANCE_STEP_W_M2) for name in ("ghi_clear", "dni_clear")
        )
        if relation := CLEAR_SKY_INDICES[method.clear_sky_index]:
            index = relation(cloud_index)
        else:
            assert method.clearness_line
            ghi = np.polyval(method.clearness_line, cloud_index) * normal_w_m2 * cos_zenith
            index = np.clip(ghi / np.maximum(ghi_clear, 0.1), 0, _BRIGHTEST_INDEX)
        fraction, beam_index = DIFFUSE_FRACTIONS[method.diffuse_fraction], None
        if beam is not None and method.diffuse_fraction == "lookup":
            beam_index = unpack(beam[block], CLOUD_INDEX_STEP)
        parts = components(index, ghi_clear, dni_clear, cos_zenith, normal_w_m2, fraction, beam_index)
        for result, values in zip(results.values(), parts, strict=True):
            pack(values, IRRADIANCE_STEP_W_M2, result[block])
    return results
