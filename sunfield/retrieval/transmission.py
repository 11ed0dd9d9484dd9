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
from sunfield.physics.all_sky import Transmitted
from sunfield.physics.all_sky_table import Angles, cloud_reference
from sunfield.physics.compiled import Floats
from sunfield.physics.geometry import Cells, ViewGeometry, cos_to_sun_when_scanned
from sunfield.retrieval.calibration import Calibration
from sunfield.retrieval.scans import Scans, SunlitScans
from sunfield.retrieval.tile import TileDay

#: The geometry changes slowly, so the table is read once for a band of rows this high, at knots this far apart.
_BAND_HEIGHT_DEG = 0.5
_KNOT_SPACING_DEG = 2.0
_MOST_CELLS_APART = 32


class _Knots(NamedTuple):
    """The places at which the table is read for a window."""

    cells: Cells
    #: The number of bands, and of knots in each.
    shape: tuple[int, int]
    #: The `lattice` of `all_sky.transmitted`.
    lattice: tuple[int, int, int, int]


@dataclass(frozen=True)
class Transmission:
    """Some sunlit scans beside their cloud-free `surface`. All fields are (scan, cell)."""

    tile: TileDay
    scans: Scans
    sunlit: SunlitScans
    surface: Floats
    calibration: Calibration

    @property
    def _gain(self) -> np.float32:
        return np.float32(self.calibration.gain)

    @functools.cached_property
    def excess(self) -> Floats:
        """Return by how much cloud brightens the scene, to a true sensor."""
        return (self.sunlit.reflectivity - self.surface) / self._gain

    def classical_index(self) -> Floats:
        """Return Heliosat's cloud index, which places a scene between the ground (0) and the cloud reference (1)."""
        if self.tile.method.ground_shading:
            index_of = cloud.cloud_index_over_shaded_ground
        else:
            index_of = cloud.cloud_index
        return index_of(self.sunlit.reflectivity, self.surface, self._cloud_reference())

    def looked_up(self, ice_share: Floats) -> Transmitted:
        """Return what passes the cloud of the all-sky table that makes each scene as bright as it is."""
        cloud_free = (self.surface + self.sunlit.air_reflectivity()) / self._gain
        return self._read_table(self.excess, cloud_free, ice_share)

    def over_snow(
        self, by_visible: Transmitted, ice_share: Floats, shortwave: Floats, is_hidden_snow: NDArray[np.bool_]
    ) -> Transmitted:
        """Return `by_visible`, but for the scenes over snow in which the 1.6 µm channel shows a thicker cloud.

        Cloud that is no whiter than the snow under it is still brighter there.
        """
        cloud_free = surfaces.brightest_snow_at_1_6_um(self.surface / self._gain)
        by_infrared = self._read_table(shortwave - cloud_free, cloud_free, ice_share)
        is_thicker = is_hidden_snow & (by_infrared.total < by_visible.total)
        return Transmitted(
            total=np.where(is_thicker, by_infrared.total, by_visible.total),
            even_beam=np.where(is_thicker, by_infrared.even_beam, by_visible.even_beam),
            broken_beam=np.where(is_thicker, by_infrared.broken_beam, by_visible.broken_beam),
        )

    def _cloud_reference(self) -> Floats | float:
        if self.tile.method.cloud_reference != "geometric":
            return self.calibration.cloud_reflectivity

        sunlit = self.sunlit
        angles = Angles.of(sunlit.cos_zenith, sunlit.cos_view, sunlit.cos_phase, sunlit.scan.wavelength_um)
        return self._gain * cloud_reference(load_cloud_table(), angles) - sunlit.air_reflectivity()

    def _read_table(self, brightening: Floats, cloud_free: Floats, ice_share: Floats) -> Transmitted:
        knots = _knots(self.tile.grid, self.tile.window)
        image_shape = (-1, *self.tile.window.shape)
        images = all_sky.transmitted(
            load_cloud_table(),
            self._angles_at(knots),
            knots.lattice,
            brightening.reshape(image_shape),
            cloud_free.reshape(image_shape),
            self.surface.reshape(image_shape),
            ice_share.reshape(image_shape),
            self.sunlit.cos_zenith.reshape(image_shape),
            self._gain,
        )
        return Transmitted._make(image.reshape(brightening.shape) for image in images)

    def _angles_at(self, knots: _Knots) -> Angles:
        """Return the geometry as (scan, band, knot)."""
        scan = self.sunlit.scan
        view = ViewGeometry.of(knots.cells, scan.satellite_lon, scan.satellite_lat)
        sun = self.scans.sun[self.sunlit.rows]
        seconds_per_degree = self.scans.seconds_per_degree[self.sunlit.rows]
        cos_zenith = cos_to_sun_when_scanned(sun, seconds_per_degree, view.north_deg, knots.cells.up)
        cos_phase = cos_to_sun_when_scanned(sun, seconds_per_degree, view.north_deg, view.direction)

        angles = Angles.of(cos_zenith, view.cos_zenith, cos_phase, scan.wavelength_um)
        return Angles._make(angle.reshape(-1, *knots.shape) for angle in angles)


@functools.lru_cache(maxsize=64)
def _knots(grid: Grid, window: Window) -> _Knots:
    """Return a window's knots. They are counted round the globe, so that neither tiles nor the grid's edges show."""
    first_row, first_column = grid.corner_on_globe
    on_globe = window.shifted(first_row, first_column)

    band_rows = _whole_cells(_BAND_HEIGHT_DEG, grid)
    bands = np.arange(on_globe.rows.start // band_rows, (on_globe.rows.stop - 1) // band_rows + 1)
    middle_rows = bands * band_rows + (band_rows - 1) / 2
    lat = grid.lat[0] + grid.step * (middle_rows - first_row)

    # There is a knot at or before the first column, and one beyond the last.
    spacing = _whole_cells(_KNOT_SPACING_DEG, grid)
    knots = np.arange(on_globe.columns.start // spacing, (on_globe.columns.stop - 1) // spacing + 2)
    lon = grid.lon[0] + grid.step * (knots * spacing - first_column)

    return _Knots(
        cells=Cells.at(lat[:, None], lon),
        shape=(len(bands), len(knots)),
        lattice=(band_rows, spacing, on_globe.rows.start % band_rows, on_globe.columns.start % spacing),
    )


def _whole_cells(degrees: float, grid: Grid) -> int:
    cells = math.floor(degrees / grid.step + 1e-6)
    return max(1, min(cells, _MOST_CELLS_APART))
