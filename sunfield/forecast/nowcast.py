"""Irradiance for the next hours, from the last images' cloud index."""

from collections.abc import Mapping, Sequence

import numpy as np

from sunfield.atmosphere.fields import AtmosphereInputs
from sunfield.forecast.motion import advected, cloud_motion
from sunfield.grid import KM_PER_DEGREE, Grid
from sunfield.physics.cloud import clear_sky_index
from sunfield.physics.compiled import Floats, Packed
from sunfield.physics.components import components
from sunfield.physics.models import CLEAR_SKY_INDICES
from sunfield.physics.packing import CLOUD_INDEX_STEP, FILL, IRRADIANCE_STEP_W_M2, pack, unpack
from sunfield.physics.quality import NO_DATA
from sunfield.retrieval.irradiance import clear_sky
from sunfield.retrieval.method import Method
from sunfield.retrieval.tile import Sun, TileDay

HORIZON_MINUTES = 240
INFLOW = np.int16(64)


def cell_km(grid: Grid) -> tuple[float, float]:
    return grid.step * KM_PER_DEGREE, grid.step * KM_PER_DEGREE * float(np.cos(np.radians(grid.lat)).mean())


def future_indices(
    grid: Grid,
    method: Method,
    by_age: Mapping[int, Floats],
    leads_minutes: Sequence[int],
    delay_minutes: float = 0.0,
    beam: Floats | None = None,
) -> dict[str, Packed]:
    """The packed (lead, row, column) clear-sky indices of GHI and DNI, from cloud indices by their age in minutes.

    The newest, of age 0, was really scanned `delay_minutes` before its stamp. `beam` is its beam index, if known.
    """
    relation = CLEAR_SKY_INDICES[method.clear_sky_index] or clear_sky_index
    indices = {age: relation(field) for age, field in by_age.items()}
    latest = indices.pop(0)
    # The beam is far from linear in the index, so it is smoothed on its own.
    if beam is None:
        beam = components(latest, np.full_like(latest, 1000), np.ones_like(latest), np.ones_like(latest))[1]
    motion = cloud_motion(latest, [(age - delay_minutes, field) for age, field in indices.items()], cell_km(grid))
    results = {name: np.empty((len(leads_minutes), *grid.shape), np.int16) for name in ("ghi", "dni", "quality")}
    since_scan = [lead + delay_minutes for lead in leads_minutes]
    for lead, (fields, inflow) in enumerate(advected(np.dstack([latest, beam]), motion, since_scan, cell_km(grid))):
        results["ghi"][lead], results["dni"][lead] = pack(np.moveaxis(fields, 2, 0).copy(), CLOUD_INDEX_STEP)
        results["quality"][lead] = inflow * INFLOW
    return results


def irradiance(tile: TileDay, sun: Sun, air: AtmosphereInputs, indices: Mapping[str, Packed]) -> dict[str, Packed]:
    """The tile's (lead, cell) variables, from its part of `future_indices`."""
    clear, cos_zenith = clear_sky(tile, sun, air), tile.cos_zenith(sun)
    ghi, dni = (
        np.where(
            cos_zenith > 0,
            unpack(indices[name], CLOUD_INDEX_STEP) * unpack(clear[f"{name}_clear"], IRRADIANCE_STEP_W_M2),
            0,
        )
        for name in ("ghi", "dni")
    )
    parts = {"ghi": ghi, "dni": np.minimum(dni, ghi / cos_zenith.clip(1e-6))}
    packed = {name: pack(values, IRRADIANCE_STEP_W_M2) for name, values in parts.items()}
    quality = indices["quality"] * (cos_zenith > 0) | (packed["ghi"] == FILL) * np.int16(NO_DATA)
    return packed | {"ghi_clear": clear["ghi_clear"], "quality": quality}
