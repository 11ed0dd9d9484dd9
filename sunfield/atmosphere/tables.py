"""The clear-sky tables that ship with Sunfield. `sunfield tables` makes them again."""

import functools
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sunfield.atmosphere.state import Atmosphere
from sunfield.physics.compiled import Floats
from sunfield.physics.lookup import interpolate

FOLDER = Path(__file__).parent / "data"
#: The edges of Kato's 32 bands (Behrendt 2011, table 2.2).
BAND_EDGES_NM = np.array([
    240.12, 272.48, 283.41, 306.84, 327.77, 362.50, 407.50, 452.05, 517.68, 540.00, 549.50, 566.60, 605.00, 625.00,
    666.70, 684.18, 704.45, 742.61, 791.48, 844.46, 888.97, 974.91, 1045.74, 1194.19, 1515.94, 1613.45, 1964.80,
    2153.46, 2275.19, 3001.89, 3635.42, 3991.00, 4605.65,
])  # fmt: skip
#: The parameters are nearly linear in the logarithm of a quantity plus this.
_LOG_OFFSETS = {"aod550": 0.15, "water_cm": 0.02}


@dataclass(frozen=True)
class ClearSkyTable:
    """The parameters of `sunfield.physics.lookup.clear_sky`, on a lattice of atmospheres.

    Attributes
    ----------
    axes : dict of arrays
        The ascending nodes of each quantity, by its name in `Atmosphere`.
    parameters : array, (*nodes of each axis, band, parameter)
        The polynomial of the beam's optical depth, and then that of the global irradiance's.
    normal_w_m2 : array, (band,)
        The irradiance above the air at 1 AU.
    """

    axes: dict[str, Floats]
    parameters: Floats
    normal_w_m2: Floats

    def at(self, atmosphere: Atmosphere) -> Floats:
        """Interpolate the parameters, as (band, parameter, place). Beyond an axis, its last node holds.

        The places are those of the atmosphere's arrays, broadcast together and flattened.
        """
        shape = np.broadcast_shapes(*(np.shape(getattr(atmosphere, name)) for name in self.axes))

        # Each axis doubles the work for a place, so a quantity that is one number is interpolated once for all.
        parameters = self.parameters
        varying: list[np.ndarray] = []
        for axis, name in reversed(list(enumerate(self.axes))):
            positions = self._positions(name, getattr(atmosphere, name))
            if np.ndim(positions) == 0:
                parameters = _interpolate_axis(parameters, axis, float(positions))
            else:
                varying.insert(0, np.broadcast_to(positions, shape).ravel())

        *node_counts, band_count, parameter_count = parameters.shape
        by_node = np.ascontiguousarray(parameters).reshape(-1, band_count * parameter_count)
        by_axis = np.array(varying, np.float32).reshape(len(varying), math.prod(shape))
        return interpolate(by_node, np.array(node_counts, np.int64), by_axis).reshape(band_count, parameter_count, -1)

    def _positions(self, name: str, values: np.ndarray) -> np.ndarray:
        """Return fractional positions among an axis' nodes."""
        nodes = self.axes[name]
        if name in _LOG_OFFSETS:
            values = np.log(np.maximum(values, 0) + _LOG_OFFSETS[name])
            nodes = np.log(np.maximum(nodes, 0) + _LOG_OFFSETS[name])
        return np.interp(values, nodes, np.arange(len(nodes)))

    def save(self, path: Path) -> None:
        arrays: dict[str, Any] = {"parameters": self.parameters, "normal_w_m2": self.normal_w_m2, **self.axes}
        np.savez_compressed(path, **arrays)


def _interpolate_axis(parameters: Floats, axis: int, position: float) -> Floats:
    """Return the parameters at one fractional position on an axis, without that axis."""
    by_node = np.moveaxis(parameters, axis, 0)
    below, share = divmod(position, 1)
    lower = by_node[int(below)]
    if not share:
        return lower
    return lower + np.float32(share) * (by_node[int(below) + 1] - lower)


@functools.cache
def load_table(name: str) -> ClearSkyTable:
    """Load the shipped table "broadband", of the whole spectrum, or "bands", of `BAND_EDGES_NM`."""
    with np.load(FOLDER / f"{name}.npz") as saved:
        arrays = dict(saved)
    parameters = arrays.pop("parameters")
    normal_w_m2 = arrays.pop("normal_w_m2")
    return ClearSkyTable(axes=arrays, parameters=parameters, normal_w_m2=normal_w_m2)
