"""What the clouds of a scan let through, where the satellite sees them: by the table, or by the classical index."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sunfield.atmosphere.cloud_table import load_cloud_table
from sunfield.grid import Grid, Window
from sunfield.physics import all_sky, cloud, surfaces
from sunfield.physics.all_sky import Angles, Transmitted
from sunfield.physics.compiled import Floats
from sunfield.physics.geometry import Cells, View, cos_to_sun_when_scanned
from sunfield.retrieval.references import sensor_gain
from sunfield.retrieval.tile import Scans, SunlitScans, TileDay

#: The table is read once for a band of rows this high, at knots this far apart. Both count from the grid's corner.
_BAND_DEG, _RUN_DEG = 0.5, 2.0


class _Knots(NamedTuple):
    cells: Cells
    shape: tuple[int, int]
    lattice: tuple[int, int, int, int]


@dataclass(frozen=True)
class Transmission:
    """Of some scans. Fields are (scan, cell), and `level` is the cloud reference."""

    tile: TileDay
    scans: Scans
    lit: SunlitScans
    surface: Floats
    level: float

    @property
    def gain(self) -> np.float32:
        return np.float32(sensor_gain(self.tile.method, self.level))

    @functools.cached_property
    def excess(self) -> Floats:
        """By how much cloud would brighten the scene for a calibrated sensor."""
        return (self.lit.reflectivity - self.surface) / self.gain

    def cloud_index(self) -> Floats:
        """The classical one, between the ground and the cloud reference."""
        method, lit = self.tile.method, self.lit
        invert = cloud.cloud_index_over_shaded_ground if method.ground_shading else cloud.cloud_index
        if method.cloud_reference != "geometric":
            return invert(lit.reflectivity, self.surface, self.level)
        angles = Angles.of(lit.cos_zenith, lit.cos_view, lit.cos_phase, lit.scan.wavelength_um)
        opaque = all_sky.cloud_reference(load_cloud_table(), angles)
        return invert(lit.reflectivity, self.surface, self.gain * opaque - lit.air())

    def looked_up(self, ice: Floats) -> Transmitted:
        return self._through(self.excess, (self.surface + self.lit.air()) / self.gain, ice)

    def over_snow(self, visible: Transmitted, ice: Floats, shortwave: Floats, where: NDArray[np.bool_]) -> Transmitted:
        """Cloud that is no whiter than the snow under it is still brighter at 1.6 µm. The thicker estimate holds."""
        clear = surfaces.brightest_snow_at_1_6_um(self.surface / self.gain)
        infrared = self._through(shortwave - clear, clear, ice)
        is_thicker = where & (infrared.total < visible.total)
        return Transmitted(*(np.where(is_thicker, new, old) for new, old in zip(infrared, visible, strict=True)))

    def _through(self, excess: Floats, clear: Floats, ice: Floats) -> Transmitted:
        lit, knots = self.lit, _knots(self.tile.grid, self.tile.window)
        view = View.of(knots.cells, lit.scan.satellite_lon, lit.scan.satellite_lat)
        when = (self.scans.sun[lit.scans], self.scans.seconds_per_degree[lit.scans], view.north_deg)
        cos_zenith, cos_phase = (cos_to_sun_when_scanned(*when, each) for each in (knots.cells.up, view.direction))
        angles = Angles.of(cos_zenith, view.cos_zenith, cos_phase, lit.scan.wavelength_um)
        fields = (excess, clear, self.surface, ice, lit.cos_zenith)
        result = all_sky.transmitted(
            load_cloud_table(),
            Angles(*(each.reshape(-1, *knots.shape) for each in angles)),
            knots.lattice,
            *(each.reshape(-1, *self.tile.window.shape) for each in fields),
            self.gain,
        )
        return Transmitted(*(each.reshape(excess.shape) for each in result))


@functools.lru_cache(maxsize=64)
def _knots(grid: Grid, window: Window) -> _Knots:
    band, run = (max(1, min(math.floor(degrees / grid.step + 1e-6), 32)) for degrees in (_BAND_DEG, _RUN_DEG))
    bands = np.arange(window.rows.start // band, (window.rows.stop - 1) // band + 1)
    rows = (bands * band + np.minimum((bands + 1) * band, grid.shape[0]) - 1) / 2
    columns = np.arange(window.columns.start // run, (window.columns.stop - 1) // run + 2) * run
    cells = Cells.at(grid.lat[0] + grid.step * rows[:, None], grid.lon[0] + grid.step * columns)
    return _Knots(cells, (len(rows), len(columns)), (band, run, window.rows.start % band, window.columns.start % run))
