"""The clear-sky tables that ship with Sunfield. `sunfield tables` makes them again."""

import functools
from dataclasses import dataclass
from pathlib import Path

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
    """`parameters` is (*nodes of each axis, band, parameter); `normal_w_m2` is each band above the air at 1 AU."""

    axes: dict[str, Floats]
    parameters: Floats
    normal_w_m2: Floats

    def at(self, atmosphere: Atmosphere) -> Floats:
        """The parameters as (band, parameter, place). Beyond an axis, its last node holds."""
        values = np.broadcast_arrays(*(np.atleast_1d(getattr(atmosphere, name)) for name in self.axes))
        positions = np.empty((len(values), values[0].size), np.float32)
        for position, (name, nodes), value in zip(positions, self.axes.items(), values, strict=True):
            value = value.ravel()[:1] if not any(value.strides) else value.ravel()
            if name in _LOG_OFFSETS:
                value, nodes = (np.log(np.maximum(each, 0) + _LOG_OFFSETS[name]) for each in (value, nodes))
            position[:] = np.interp(value, nodes, np.arange(len(nodes)))
        *nodes_shape, bands, count = self.parameters.shape
        flat = self.parameters.reshape(-1, bands * count)
        return interpolate(flat, np.array(nodes_shape), positions).reshape(bands, count, -1)

    def save(self, path: Path) -> None:
        np.savez_compressed(path, parameters=self.parameters, normal_w_m2=self.normal_w_m2, **self.axes)  # type: ignore[arg-type]


@functools.cache
def load_table(name: str) -> ClearSkyTable:
    """ "broadband" or "bands"."""
    with np.load(FOLDER / f"{name}.npz") as saved:
        arrays = dict(saved)
    parameters, normal_w_m2 = arrays.pop("parameters"), arrays.pop("normal_w_m2")
    return ClearSkyTable(arrays, parameters, normal_w_m2)
