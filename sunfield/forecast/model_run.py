"""A run of a weather model near a domain, whatever its file and grid."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from sunfield.errors import SunfieldError
from sunfield.grid import Grid, Window
from sunfield.physics.geometry import unit_vectors
from sunfield.sun import Values

#: The models' names for each of our quantities.
MODEL_NAMES = {
    "ghi": ("ssrd", "dswrf", "sdswrf", "avg_sdswrf", "msdwswrf"),
    "net": ("ssr",),
    "cloud_cover": ("tcc", "tcdc", "avg_tcc"),
    "temp_air": ("t2m", "2t"),
    "temp_dew": ("d2m", "2d"),
    "liquid_water_path": ("tclw",),
}
#: Nodes this far beyond the grid are kept, so that its edges can be interpolated.
_MARGIN_DEG = 1.5
#: The margin in longitude widens towards the poles, up to this latitude.
_MAX_WIDENING_LAT_DEG = 80
#: A cell's value is the mean of so many nodes, weighted by their inverse squared distance.
_NEIGHBOURS = 4
#: A node counts as at least this share of the nodes' spacing away, which keeps its weight finite.
_MIN_DISTANCE_SHARE = 1e-3
_ZERO_CELSIUS_K = 273.15


@dataclass(frozen=True)
class ModelField:
    """The mean of one quantity at each node or cell, over a span in seconds since 1970. An instant has no duration."""

    start_s: float
    end_s: float
    values: Values

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s


@dataclass(frozen=True)
class ModelRun:
    """The fields of one run by quantity, on the nodes at `lat` and `lon`. `origin` names the run in messages."""

    origin: str
    start: datetime
    lat: Values
    lon: Values
    fields: dict[str, list[ModelField]] = field(default_factory=dict)

    def at_cells(self, grid: Grid, window: Window) -> dict[str, list[ModelField]]:
        """Interpolate the `blocks` of each quantity to the window's cells. Beyond the model's nodes they are NaN."""
        if len(self.lat) < _NEIGHBOURS:
            raise SunfieldError(f"{self.origin} does not cover the grid. Fetch it for the domain's area.")
        nodes, weights = self._neighbours(grid.cells(window).up)

        def interpolate(block: ModelField) -> ModelField:
            return replace(block, values=(block.values[nodes] * weights).sum(axis=1))

        at_cells = {}
        for name, fields in self.fields.items():
            at_cells[name] = [interpolate(block) for block in blocks(fields)]
        return at_cells

    def share_covered(self, grid: Grid) -> float:
        """Return the share of the grid's outline that lies among the model's nodes."""
        if len(self.lat) < _NEIGHBOURS:
            return 0.0
        _, weights = self._neighbours(grid.outline().up)
        return float(np.isfinite(weights[:, 0]).mean())

    def _neighbours(self, unit_points: NDArray[np.floating]) -> tuple[NDArray[np.intp], Values]:
        """Return the nearest nodes and their weights, as (point, neighbour). Beyond the nodes, weights are NaN."""
        tree = KDTree(unit_vectors(self.lat, self.lon).T)
        distances_between_nodes, _ = tree.query(tree.data, _NEIGHBOURS)
        spacing = np.median(distances_between_nodes[:, -1])

        distances, nodes = tree.query(unit_points.T, _NEIGHBOURS)
        is_covered = distances[:, :1] <= spacing
        closeness = 1 / np.maximum(distances, _MIN_DISTANCE_SHARE * spacing) ** 2
        weights = np.where(is_covered, closeness, np.nan)
        return nodes, weights / weights.sum(axis=1, keepdims=True)


def in_our_units(name: str, values: Values, units: str, duration_s: float) -> Values:
    """Convert a model's values to W/m2, to cloud cover from 0 to 1, or to °C."""
    units = units.strip().lower()
    if units.startswith("j"):
        return values / duration_s
    if name == "cloud_cover" and units in ("%", "percent"):
        return values / 100
    if units == "k":
        return values - _ZERO_CELSIUS_K
    return values


def blocks(fields: list[ModelField]) -> list[ModelField]:
    """Return the means over spans that do not overlap, in order, or the instants if there are no means.

    Accumulations and running means share a start, and are taken apart. A block is never negative.
    """
    means = [each for each in fields if each.duration_s > 0]
    if not means:
        return sorted(fields, key=lambda instant: instant.end_s)
    means.sort(key=lambda mean: (mean.start_s, mean.end_s))

    result: list[ModelField] = []
    previous = None
    for mean in means:
        block = mean
        if previous and previous.start_s == mean.start_s and previous.end_s < mean.end_s:
            block = _mean_between_ends(previous, mean)
        if not result or block.start_s >= result[-1].end_s:
            result.append(replace(block, values=block.values.clip(0)))
        previous = mean
    return result


def _mean_between_ends(shorter: ModelField, longer: ModelField) -> ModelField:
    gained = longer.values * longer.duration_s - shorter.values * shorter.duration_s
    return ModelField(start_s=shorter.end_s, end_s=longer.end_s, values=gained / (longer.end_s - shorter.end_s))


def nodes_near(lat: Values, lon: Values, grid: Grid) -> NDArray[np.intp]:
    """Return the positions, in the flattened `lat` and `lon`, of the nodes in and round the grid."""
    middle_lat = (grid.north + grid.south) / 2
    is_near_in_lat = np.abs(lat.ravel() - middle_lat) <= (grid.north - grid.south) / 2 + _MARGIN_DEG

    highest_lat = min(max(abs(grid.south), abs(grid.north)), _MAX_WIDENING_LAT_DEG)
    lon_margin = _MARGIN_DEG / np.cos(np.radians(highest_lat))
    degrees_east = (lon.ravel() - grid.west + lon_margin) % 360
    is_near_in_lon = degrees_east <= grid.east - grid.west + 2 * lon_margin
    return np.flatnonzero(is_near_in_lat & is_near_in_lon)


def merged(pieces: Iterable[ModelRun], grid: Grid) -> ModelRun:
    """Join the pieces of one run. Of files that hold several regions, the one that covers most of the grid is taken."""
    regions: dict[bytes, list[ModelRun]] = {}
    for piece in pieces:
        regions.setdefault(piece.lat.tobytes() + piece.lon.tobytes(), []).append(piece)
    by_coverage = sorted(regions.values(), key=lambda region: region[0].share_covered(grid), reverse=True)
    best = by_coverage[0]

    origins = {piece.origin for piece in best}
    for region in by_coverage[1:]:
        rival = region[0]
        if rival.origin not in origins and rival.share_covered(grid) > 0:
            raise SunfieldError(f"{best[0].origin} and {rival.origin} are on different grids. Keep one model's files.")

    fields: dict[str, list[ModelField]] = {}
    for piece in best:
        for name, own in piece.fields.items():
            fields.setdefault(name, []).extend(own)
    return replace(best[0], fields=fields)
