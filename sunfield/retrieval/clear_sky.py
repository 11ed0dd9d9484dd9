"""The irradiance that a tile would have without cloud."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sunfield import climatology
from sunfield.atmosphere.default import default_atmosphere, with_given_values
from sunfield.atmosphere.fields import AtmosphereInputs
from sunfield.atmosphere.state import Atmosphere
from sunfield.atmosphere.tables import load_table
from sunfield.physics import linke_sky, lookup
from sunfield.physics.compiled import Floats, Packed
from sunfield.physics.models import CLEAR_SKIES
from sunfield.physics.packing import IRRADIANCE_STEP_W_M2, pack
from sunfield.retrieval.tile import Sun, TileDay

#: An atmosphere that changes is looked up this often, and the table's parameters are interpolated in between.
_SECONDS_BETWEEN_ATMOSPHERES = 3 * 3600


@dataclass(frozen=True)
class ClearSky:
    """Clear-sky irradiance, packed, as (instant, cell). It is 0 at night, and is never unknown."""

    ghi: Packed
    dni: Packed

    def variables(self) -> dict[str, Packed]:
        """Return the fields by the names under which they are published."""
        return {"ghi_clear": self.ghi, "dni_clear": self.dni}


def clear_sky(tile: TileDay, sun: Sun, atmosphere: AtmosphereInputs) -> ClearSky:
    """Compute the clear sky at the sun's instants, by the method's model. Only the lookup uses `atmosphere`."""
    model: _LookupSky | _LinkeSky
    if tile.method.clear_sky == "lookup":
        model = _LookupSky(tile, sun, atmosphere)
    else:
        model = _LinkeSky(tile, sun)

    shape = (len(sun.directions), tile.window.size)
    clear = ClearSky(ghi=np.zeros(shape, np.int16), dni=np.zeros(shape, np.int16))
    for instants, cos_zenith in tile.daylight(sun):
        ghi, dni = model.ghi_and_dni(instants, cos_zenith)
        pack(ghi, IRRADIANCE_STEP_W_M2, out=clear.ghi[instants])
        pack(dni, IRRADIANCE_STEP_W_M2, out=clear.dni[instants])
    return clear


def atmosphere_over(tile: TileDay, known: AtmosphereInputs) -> Callable[[float], Atmosphere]:
    """Return a function of Unix time that gives the (row, column) atmosphere: what is known, and else the default."""
    lat, lon = tile.grid.centres(tile.window)
    altitude_m = tile.altitude_m.reshape(tile.window.shape)
    default = default_atmosphere(tile.day_of_year, lat, lon, altitude_m).indexed(0)

    def atmosphere_at(unix_seconds: float) -> Atmosphere:
        sourced = default.overlaid(known.at(unix_seconds, lat, lon, altitude_m))
        return with_given_values(sourced, known.constants)

    return atmosphere_at


class _LinkeSky:
    """One of the classical models, which know the atmosphere by its Linke turbidity alone."""

    def __init__(self, tile: TileDay, sun: Sun) -> None:
        self._tile = tile
        self._normal_w_m2 = linke_sky.SOLAR_CONSTANT_W_M2 * sun.nearness
        self._linke = tile.method.linke_turbidity or climatology.linke_turbidity(tile.grid, tile.window, tile.day)

    def ghi_and_dni(self, instants: slice, cos_zenith: Floats) -> tuple[Floats, Floats]:
        model = CLEAR_SKIES[self._tile.method.clear_sky]
        assert model
        dni = linke_sky.beam_normal(cos_zenith, self._linke, self._tile.altitude_m, self._normal_w_m2)
        ghi = model(cos_zenith, self._linke, self._normal_w_m2, dni)

        # Some models give GHI without regard to the beam, which must still fit into it.
        most_dni = ghi / np.maximum(cos_zenith, np.float32(1e-6))
        return ghi, np.minimum(dni, most_dni)


class _LookupSky:
    """The table of modified Lambert-Beer parameters, read for each cell's atmosphere."""

    def __init__(self, tile: TileDay, sun: Sun, atmosphere: AtmosphereInputs) -> None:
        self._sun = sun
        self._is_steady = not atmosphere.fields
        self._atmosphere_at = atmosphere_over(tile, atmosphere)
        self._table = load_table("broadband")
        self._normal_w_m2 = np.float32(self._table.normal_w_m2[0] * sun.nearness)
        # The instants come in order, so only the nodes before and after one of them are ever needed again.
        self._parameters = functools.lru_cache(maxsize=2)(self._look_up)

    def ghi_and_dni(self, instants: slice, cos_zenith: Floats) -> tuple[Floats, Floats]:
        if self._is_steady:
            return lookup.clear_sky(cos_zenith, self._parameters(0), self._normal_w_m2)

        ghi = np.empty_like(cos_zenith)
        dni = np.empty_like(cos_zenith)
        for number, unix_seconds in enumerate(self._sun.unix_seconds[instants]):
            node, share = divmod(unix_seconds / _SECONDS_BETWEEN_ATMOSPHERES, 1)
            before = self._parameters(node)
            after = self._parameters(node + 1)
            parameters = before + np.float32(share) * (after - before)

            row = slice(number, number + 1)
            ghi[row], dni[row] = lookup.clear_sky(cos_zenith[row], parameters, self._normal_w_m2)
        return ghi, dni

    def _look_up(self, node: float) -> Floats:
        atmosphere = self._atmosphere_at(node * _SECONDS_BETWEEN_ATMOSPHERES)
        return self._table.at(atmosphere)[0]
