"""Irradiance for the next hours, from the last images' cloud index."""

from collections.abc import Mapping, Sequence
from datetime import datetime

import numpy as np

from sunfield.atmosphere.fields import AtmosphereInputs
from sunfield.forecast.motion import CellSize, EarlierImage, advected, cloud_motion
from sunfield.grid import KM_PER_DEGREE, Grid
from sunfield.physics.cloud import clear_sky_index
from sunfield.physics.compiled import Floats, Packed
from sunfield.physics.components import components
from sunfield.physics.models import CLEAR_SKY_INDICES
from sunfield.physics.packing import CLOUD_INDEX_STEP, FILL, IRRADIANCE_STEP_W_M2, pack, unpack
from sunfield.physics.quality import NO_DATA
from sunfield.retrieval.clear_sky import clear_sky
from sunfield.retrieval.method import Method
from sunfield.retrieval.tile import Sun, TileDay

HORIZON_MINUTES = 240
#: The quality flag of a cell whose clouds have drifted in from where nothing was seen.
INFLOW = np.int16(64)
_MIN_COS_ZENITH = 1e-6


def cell_size(grid: Grid) -> CellSize:
    """Return the height and the mean width of the grid's cells."""
    height_km = grid.step * KM_PER_DEGREE
    width_km = height_km * float(np.cos(np.radians(grid.lat)).mean())
    return CellSize(height_km=height_km, width_km=width_km)


def sun_at_leads(init: datetime, leads_minutes: Sequence[int]) -> Sun:
    return Sun.at(init.timestamp() + 60.0 * np.array(leads_minutes))


def future_indices(
    grid: Grid,
    method: Method,
    by_age: Mapping[int, Floats],
    leads_minutes: Sequence[int],
    delay_minutes: float = 0.0,
    beam: Floats | None = None,
) -> dict[str, Packed]:
    """Forecast the clear-sky indices of GHI and DNI, by moving the newest image's clouds along their motion.

    Parameters
    ----------
    grid : Grid
        The cells that the fields cover.
    method : Method
        It names the relation between the cloud index and the clear-sky index.
    by_age : mapping of int to array, (row, column)
        The cloud index of each image, by its age in minutes. The newest has age 0. NaN is a cell that was not seen.
    leads_minutes : sequence of int
        The times to forecast, ascending, from the newest image's stamp.
    delay_minutes : float
        How long before its stamp the newest image was really scanned.
    beam : array, (row, column), optional
        The newest image's DNI over the clear sky's. By default it follows from the clear-sky index.

    Returns
    -------
    dict of int16 arrays, (lead, row, column)
        `ghi` and `dni` are indices in steps of `CLOUD_INDEX_STEP`, with `FILL` far from anything that was seen.
        `quality` is `INFLOW` or 0.
    """
    to_clear_sky_index = CLEAR_SKY_INDICES[method.clear_sky_index] or clear_sky_index
    latest = to_clear_sky_index(by_age[0])
    earlier = []
    for age, field in by_age.items():
        if age != 0:
            earlier.append(EarlierImage(age_minutes=age - delay_minutes, field=to_clear_sky_index(field)))
    motion = cloud_motion(latest, earlier, cell_size(grid))

    # The beam is far from linear in the index, so it is moved and smoothed on its own.
    if beam is None:
        beam = _beam_index(latest)
    minutes_since_scan = [lead + delay_minutes for lead in leads_minutes]
    moved = advected(np.dstack([latest, beam]), motion, minutes_since_scan, cell_size(grid))

    results = {name: np.empty((len(leads_minutes), *grid.shape), np.int16) for name in ("ghi", "dni", "quality")}
    for lead, (fields, is_inflow) in enumerate(moved):
        results["ghi"][lead] = pack(fields[..., 0], CLOUD_INDEX_STEP)
        results["dni"][lead] = pack(fields[..., 1], CLOUD_INDEX_STEP)
        results["quality"][lead] = np.where(is_inflow, INFLOW, np.int16(0))
    return results


def _beam_index(index: Floats) -> Floats:
    """Return DNI over the clear sky's: the DNI under a clear beam of 1, with a GHI too large to limit it."""
    ones = np.ones_like(index)
    _, dni, _ = components(index, ghi_clear=np.full_like(index, 1000), dni_clear=ones, cos_zenith=ones)
    return dni


def tile_irradiance(sun: Sun, air: AtmosphereInputs, indices: Mapping[str, Packed], tile: TileDay) -> dict[str, Packed]:
    """Return a tile's packed (lead, cell) `ghi`, `dni`, `ghi_clear` and `quality`.

    `indices` are the whole grid's, from `future_indices`, and `sun` has an instant for each of their leads.
    """
    own = {name: tile.window.cut(field, tile.grid.whole) for name, field in indices.items()}
    clear = clear_sky(tile, sun, air).variables()
    cos_zenith = tile.cos_zenith(sun)
    is_day = cos_zenith > 0

    def scaled(index: Packed, clear_value: Packed) -> Floats:
        return np.where(is_day, unpack(index, CLOUD_INDEX_STEP) * unpack(clear_value, IRRADIANCE_STEP_W_M2), 0)

    ghi = scaled(own["ghi"], clear["ghi_clear"])
    dni = scaled(own["dni"], clear["dni_clear"])
    dni = np.minimum(dni, ghi / cos_zenith.clip(_MIN_COS_ZENITH))  # the beam is a part of GHI

    packed_ghi = pack(ghi, IRRADIANCE_STEP_W_M2)
    quality = np.where(is_day, own["quality"], np.int16(0))
    quality[packed_ghi == FILL] |= np.int16(NO_DATA)
    return {
        "ghi": packed_ghi,
        "dni": pack(dni, IRRADIANCE_STEP_W_M2),
        "ghi_clear": clear["ghi_clear"],
        "quality": quality,
    }
