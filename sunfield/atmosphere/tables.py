"""The clear-sky tables that ship with Sunfield. `sunfield tables` makes them again."""

import functools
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
        given = [np.atleast_1d(getattr(atmosphere, name)) for name in self.axes]
        quantities = np.broadcast_arrays(*given)
        positions = np.empty((len(self.axes), quantities[0].size), np.float32)
        for axis, name in enumerate(self.axes):
            positions[axis] = self._positions(name, quantities[axis])

        *node_counts, band_count, parameter_count = self.parameters.shape
        by_node = self.parameters.reshape(-1, band_count * parameter_count)
        return interpolate(by_node, np.array(node_counts), positions).reshape(band_count, parameter_count, -1)

    def _positions(self, name: str, quantity: np.ndarray) -> np.ndarray:
        """Return fractional positions among an axis' nodes: a single one, if the quantity is one number broadcast."""
        is_one_number = not any(quantity.strides)
        values = quantity.ravel()
        if is_one_number:
            values = values[:1]

        nodes = self.axes[name]
        if name in _LOG_OFFSETS:
            values = np.log(np.maximum(values, 0) + _LOG_OFFSETS[name])
            nodes = np.log(np.maximum(nodes, 0) + _LOG_OFFSETS[name])
        return np.interp(values, nodes, np.arange(len(nodes)))

    def save(self, path: Path) -> None:
        arrays: dict[str, Any] = {"parameters": self.parameters, "normal_w_m2": self.normal_w_m2, **self.axes}
        np.savez_compressed(path, **arrays)


@functools.cache
def load_table(name: str) -> ClearSkyTable:
    """Load the shipped table "broadband", of the whole spectrum, or "bands", of `BAND_EDGES_NM`."""
    with np.load(FOLDER / f"{name}.npz") as saved:
        arrays = dict(saved)
    parameters = arrays.pop("parameters")
    normal_w_m2 = arrays.pop("normal_w_m2")
    return ClearSkyTable(axes=arrays, parameters=parameters, normal_w_m2=normal_w_m2)
