"""The irradiance under the clouds: the clear sky's, times what they let through."""

from dataclasses import dataclass

import numpy as np

from sunfield.physics import linke_sky
from sunfield.physics.compiled import Floats, Packed
from sunfield.physics.components import components
from sunfield.physics.models import CLEAR_SKY_INDICES, DIFFUSE_FRACTIONS
from sunfield.physics.packing import CLOUD_INDEX_STEP, IRRADIANCE_STEP_W_M2, pack, unpack
from sunfield.retrieval.clear_sky import ClearSky
from sunfield.retrieval.clouds import CloudIndex
from sunfield.retrieval.method import Method
from sunfield.retrieval.tile import Sun, TileDay

#: A user's own line for the clearness index may give no more than this times the clear sky.
_BRIGHTEST_INDEX = 1.2


@dataclass(frozen=True)
class Irradiance:
    """All-sky irradiance, packed, as (instant, cell). It is 0 at night, and unknown where the cloud index is."""

    ghi: Packed
    dni: Packed
    dhi: Packed

    def variables(self) -> dict[str, Packed]:
        """Return the fields by the names under which they are published."""
        return {"ghi": self.ghi, "dni": self.dni, "dhi": self.dhi}


def all_sky(tile: TileDay, sun: Sun, clouds: CloudIndex, clear: ClearSky) -> Irradiance:
    """Compute GHI, DNI and DHI at the sun's instants, such that GHI = DHI + DNI cos z."""
    method = tile.method
    normal_w_m2 = linke_sky.SOLAR_CONSTANT_W_M2 * sun.nearness
    shape = clear.ghi.shape
    result = Irradiance(ghi=np.zeros(shape, np.int16), dni=np.zeros(shape, np.int16), dhi=np.zeros(shape, np.int16))

    for instants, cos_zenith in tile.daylight(sun):
        cloud_index = unpack(clouds.index[instants], CLOUD_INDEX_STEP)
        ghi_clear = unpack(clear.ghi[instants], IRRADIANCE_STEP_W_M2)
        dni_clear = unpack(clear.dni[instants], IRRADIANCE_STEP_W_M2)
        beam_index = None
        if clouds.beam is not None and method.diffuse_fraction == "lookup":
            beam_index = unpack(clouds.beam[instants], CLOUD_INDEX_STEP)

        ghi, dni, dhi = components(
            _clear_sky_index(method, cloud_index, ghi_clear, cos_zenith, normal_w_m2),
            ghi_clear,
            dni_clear,
            cos_zenith,
            normal_w_m2=normal_w_m2,
            diffuse_fraction=DIFFUSE_FRACTIONS[method.diffuse_fraction],
            beam_index=beam_index,
        )
        pack(ghi, IRRADIANCE_STEP_W_M2, out=result.ghi[instants])
        pack(dni, IRRADIANCE_STEP_W_M2, out=result.dni[instants])
        pack(dhi, IRRADIANCE_STEP_W_M2, out=result.dhi[instants])
    return result


def _clear_sky_index(
    method: Method, cloud_index: Floats, ghi_clear: Floats, cos_zenith: Floats, normal_w_m2: float
) -> Floats:
    """Return GHI over the clear sky's, by the method's relation to the cloud index."""
    relation = CLEAR_SKY_INDICES[method.clear_sky_index]
    if relation:
        return relation(cloud_index)

    # The user's own line gives the clearness index (Hammer 2000, eq. 4.3).
    assert method.clearness_line
    ghi = np.polyval(method.clearness_line, cloud_index) * normal_w_m2 * cos_zenith
    return np.clip(ghi / np.maximum(ghi_clear, IRRADIANCE_STEP_W_M2), 0, _BRIGHTEST_INDEX)
