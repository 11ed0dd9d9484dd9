"""The monthly maps of the aerosol that ship with Sunfield. `infra.aerosol` makes them from CAMS and AERONET."""

import functools
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sunfield.physics.compiled import Floats

FILE = Path(__file__).parent / "data" / "aerosol.npz"
_DAYS_PER_MONTH = 365.25 / 12


@dataclass(frozen=True)
class MonthlyMap:
    """A quantity over the world and the year, whose value is ``lowest + step * code``.

    `codes` is (month, lat, lon). Its evenly spaced nodes run from the South Pole to the North Pole, and east from
    Greenwich. A month's value stands at its middle.
    """

    codes: NDArray[np.uint8]
    lowest: float
    step: float

    @classmethod
    def rounded(cls, values: np.ndarray, step: float) -> "MonthlyMap":
        """Round (month, lat, lon) values to multiples of a step. Those over 255 steps below the highest are raised."""
        steps = np.round(values / step)
        lowest_step = max(steps.min(), steps.max() - 255)
        codes = (steps - lowest_step).clip(0).astype(np.uint8)
        return cls(codes=codes, lowest=float(lowest_step * step), step=step)

    def at(self, day_of_year: ArrayLike, lat: ArrayLike, lon: ArrayLike) -> Floats:
        """Interpolate linearly to a (day, lat, lon) lattice. Each argument is a number or has one dimension.

        1 January is day 1, and longitudes may run past the date line.
        """
        month_count, row_count, column_count = self.codes.shape
        month_positions = (np.atleast_1d(day_of_year) - 0.5) / _DAYS_PER_MONTH - 0.5
        row_positions = (np.atleast_1d(lat).clip(-90, 90) + 90) / 180 * (row_count - 1)
        column_positions = np.atleast_1d(lon) / 360 * column_count

        axes = [
            _Neighbours.of(month_positions, month_count),
            _Neighbours.of(row_positions, row_count),
            _Neighbours.of(column_positions, column_count),
        ]
        codes = self.codes[np.ix_(*(axis.nodes for axis in axes))]
        values = np.float32(self.lowest) + np.float32(self.step) * codes
        for number, axis in enumerate(axes):
            values = axis.interpolated(values, number)
        return values


@dataclass(frozen=True)
class _Neighbours:
    """The run of an axis' `nodes` round some positions. Each is a `fraction` of the way on from the node `below` it."""

    nodes: NDArray[np.int64]
    below: NDArray[np.int64]
    fraction: Floats

    @classmethod
    def of(cls, positions: np.ndarray, node_count: int) -> "_Neighbours":
        """The axis closes on itself. At the North Pole it does so harmlessly, as the node beyond has no weight."""
        below = np.floor(positions).astype(np.int64)
        first = below.min() if below.size else 0
        nodes = np.arange(first, below.max(initial=first) + 2) % node_count
        return cls(nodes=nodes, below=below - first, fraction=(positions - below).astype(np.float32))

    def interpolated(self, values: Floats, axis: int) -> Floats:
        """Interpolate one of three axes, which runs over `nodes`."""
        shape = [1, 1, 1]
        shape[axis] = len(self.fraction)
        rise = np.diff(values, axis=axis)
        return values.take(self.below, axis) + self.fraction.reshape(shape) * rise.take(self.below, axis)


@dataclass(frozen=True)
class AerosolMaps:
    """The climatology of the aerosol, and of CAMS's errors.

    Attributes
    ----------
    log_median_aod550
        The logarithm of the median depth under a clear sky, reduced to sea level.
    angstrom_alpha, scattering_albedo
        These are as in `Atmosphere`.
    log_plume_factor
        The logarithm of the factor that flattens the reanalysis' few false plumes. Elsewhere it is 0.
    log_cams_factor
        The logarithm of the median depth over the reanalysis' mean, once that is flattened.
    """

    log_median_aod550: MonthlyMap
    angstrom_alpha: MonthlyMap
    scattering_albedo: MonthlyMap
    log_plume_factor: MonthlyMap
    log_cams_factor: MonthlyMap

    def save(self, path: Path) -> None:
        arrays: dict[str, Any] = {}
        for name, each in vars(self).items():
            # Differences along the parallels compress better. As bytes they wrap round, and so does their sum.
            arrays[name] = np.diff(each.codes, prepend=np.uint8(0))
            arrays[f"{name}_scale"] = [each.lowest, each.step]
        np.savez_compressed(path, **arrays)


@functools.cache
def load_aerosol_maps() -> AerosolMaps:
    """Load the shipped maps."""
    maps = {}
    with np.load(FILE) as saved:
        for field in fields(AerosolMaps):
            lowest, step = saved[f"{field.name}_scale"]
            codes = saved[field.name].cumsum(axis=-1, dtype=np.uint8)
            maps[field.name] = MonthlyMap(codes=codes, lowest=lowest, step=step)
    return AerosolMaps(**maps)
