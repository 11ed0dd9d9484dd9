"""What a day gives to the references, and the ground's reference from a month of that."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sunfield.atmosphere.cloud_table import load_cloud_table
from sunfield.imagery.scenes import THERMAL, VISIBLE
from sunfield.physics import ground, surfaces, thick_cloud
from sunfield.physics.all_sky import Angles, opaque_reflectance
from sunfield.physics.compiled import Floats, Packed
from sunfield.physics.packing import FILL, REFLECTANCE_STEP, TEMPERATURE_STEP_K, pack, unpack
from sunfield.physics.reflectivity import air_reflectivity
from sunfield.retrieval.method import Method
from sunfield.retrieval.sightings import Snow, hourly_medians
from sunfield.retrieval.tile import Scans, SunlitScans, TileDay

_HISTOGRAM_CELLS = 2500
#: What is known of each hour's ground. A `STEADY` one has too short a history to be settled, but was seen clear.
UNSETTLED, SETTLED, SNOWY, STEADY = 0, 1, 2, 3


@dataclass(frozen=True)
class DaySamples:
    """Each hour's packed median reflectivity, a histogram for the cloud reference, and `Snow.left_at_dusk`, packed."""

    medians: Packed
    histogram: NDArray[np.int64]
    snow: Packed | None


def day_samples(tile: TileDay, images: Mapping[str, Packed], scans: Scans) -> DaySamples:
    values = np.full((len(scans.by_slot), tile.window.size), np.nan, np.float32)
    histogram = thick_cloud.histogram(values[:0])
    stride = math.ceil(math.sqrt(tile.grid.whole.size / _HISTOGRAM_CELLS))
    on_lattice = [np.array(cells) % stride == 0 for cells in (tile.window.rows, tile.window.columns)]
    sparse = np.flatnonzero(np.outer(*on_lattice))
    for lit in tile.lit(images[VISIBLE], scans):
        values[lit.scans], sampled = lit.reflectivity, lit.reflectivity[:, sparse]
        if tile.method.cloud_reference == "geometric":
            sampled = _over_opaque_cloud(lit, sparse)
            if THERMAL in images:
                top_k = unpack(images[THERMAL][np.ix_(scans.slots[lit.scans], sparse)], TEMPERATURE_STEP_K)
                sampled[top_k > thick_cloud.WARMEST_DEEP_TOP_K] = 0
        histogram += thick_cloud.histogram(sampled[lit.cos_zenith[:, sparse] > thick_cloud.LEAST_COS_ZENITH])
    medians = hourly_medians(values, scans.slots * tile.calendar.slot_minutes // 60)
    snow = Snow.seen(tile, images, scans)
    return DaySamples(
        pack(medians, REFLECTANCE_STEP), histogram, pack(snow.left_at_dusk(), REFLECTANCE_STEP) if snow else None
    )


def _over_opaque_cloud(lit: SunlitScans, cells: NDArray[np.intp]) -> Floats:
    """The brightness of some cells, over that of opaque cloud."""
    geometry = (lit.cos_zenith[:, cells], lit.cos_view[cells], lit.cos_phase[:, cells])
    opaque = opaque_reflectance(load_cloud_table(), Angles.of(*geometry, lit.scan.wavelength_um))
    return (lit.reflectivity[:, cells] + air_reflectivity(*geometry, lit.rayleigh_depth[cells])) / opaque


def sensor_gain(method: Method, cloud_level: float) -> float:
    """One reflectivity for all geometries tells nothing of it."""
    return cloud_level / thick_cloud.NOMINAL_LEVEL if method.cloud_reference == "geometric" else 1.0


@dataclass(frozen=True)
class Ground:
    """As (hour, cell): the reflectivity, and what is known of it."""

    reflectivity: Floats
    state: Packed


def ground_reference(
    tile: TileDay, samples: Packed, first_hour: int = 0, gain: float = 1.0, snow: Packed | None = None
) -> Ground:
    """From packed (hour, day, cell) samples that end with today's. Hours before and after theirs have none.

    `gain` is the sensor's, and `snow` is the (day, cell) snow at dusk of the last days, up to today.
    """
    method, cells = tile.method, samples.shape[2]
    reflectivity, state = np.full((24, cells), np.nan, np.float32), np.zeros((24, cells), np.int16)
    hours = slice(first_hour, first_hour + len(samples))
    seen, settled = ground.ground_reference(samples, method.ground_margin * gain)
    state[hours] = settled
    if method.ground_shading:
        if (lacking := np.flatnonzero(ground.lacks_history(seen, settled))).size:
            steady = ground.steady_day(samples.take(lacking, axis=2), np.float32(method.plausible_ground * gain))
            seen[:, lacking] = np.where(np.isnan(steady), seen[:, lacking], steady)
            state[hours, lacking] = np.where(np.isnan(steady), UNSETTLED, STEADY)
        seen = ground.darkened_today(seen, unpack(samples[:, -1], REFLECTANCE_STEP))
    reflectivity[hours] = seen
    is_cold = tile.air_temperature_k < surfaces.WARMEST_SNOW_K
    if method.snow and is_cold.any():
        bare = np.where(settled, seen, np.minimum(seen, np.float32(method.plausible_ground)))
        lasting = surfaces.persistent_snow(np.ascontiguousarray(samples[:, -surfaces.SNOW_DAYS :]), bare, is_cold)
        if (covered := np.flatnonzero(np.isfinite(lasting).any(axis=0))).size:
            level = ground.median_of_known(np.ascontiguousarray(lasting[:, covered]))
            reflectivity[:, covered], state[:, covered] = level, SNOWY
            reflectivity[hours, covered] = np.where(np.isnan(lasting[:, covered]), level, lasting[:, covered])
    if method.snow and snow is not None:
        _remember_snow(snow, reflectivity, state)
    return Ground(reflectivity, state)


def _remember_snow(days: Packed, reflectivity: Floats, state: Packed) -> None:
    """Snow that was seen on an earlier day lies under the clouds since."""
    latest = len(days) - 1 - np.argmax(days[::-1] != FILL, axis=0)
    level = unpack(days[latest, np.arange(days.shape[1])], REFLECTANCE_STEP)
    covered = (level > 0) & (latest < len(days) - 1) & (state[0] != SNOWY)
    reflectivity[:, covered], state[:, covered] = level[covered], SNOWY
