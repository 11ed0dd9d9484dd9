"""Images that are already an xarray object, read as the `cf` source reads a file."""

import contextlib
import functools
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from sunfield.errors import SunfieldError
from sunfield.grid import Grid
from sunfield.imagery.cf import CfSource
from sunfield.imagery.cf_catalogue import Catalogue, FileEntry
from sunfield.imagery.cf_file import NETCDF_LOCK, GuardedDataset, ImageFile
from sunfield.imagery.geolocation import Axes, Degrees
from sunfield.imagery.scenes import VISIBLE

#: Steps count as equal if they differ by less than this share of their mean.
_STEP_TOLERANCE = 0.01
_DECIMALS_OF_DEGREES = 6
_NOT_A_LATTICE = (
    "The images are not on a lattice of equal steps in latitude and longitude. Say which cells you want: "
    "grid={'west': ..., 'east': ..., 'south': ..., 'north': ..., 'step': ...}."
)


@dataclass(frozen=True, kw_only=True)
class DatasetSource(CfSource):
    """A `Source` that reads an open `dataset`. Its `path` is only the name that messages use."""

    dataset: xr.Dataset

    def _open_dataset(self, path: Path) -> contextlib.AbstractContextManager[GuardedDataset]:
        # The dataset may be backed by a NetCDF file. It is the caller's to close.
        return contextlib.nullcontext(GuardedDataset(self.dataset, guard=NETCDF_LOCK))

    @functools.cached_property
    def _catalogue(self) -> Catalogue:
        with self._open(self.path, roles=[VISIBLE]) as files:
            entry = FileEntry.of(version="", times=files[VISIBLE].times())
        name = self.path.name
        return Catalogue.of(entries={name: entry}, paths={name: self.path}, offset_seconds=self.scan_offset_seconds)


def own_grid(images: ImageFile, crs: str | None) -> Grid:
    """Return the grid whose cells are the pixels, which must lie at equal steps in latitude and longitude."""
    axes = images.geolocation(crs, lone_width_deg=0.0)
    if not isinstance(axes, Axes) or axes.crs:
        raise SunfieldError(_NOT_A_LATTICE)

    lat = np.sort(axes.y)
    lon = np.sort(np.unwrap(axes.x, period=360))
    step = _common_step(lat, lon)
    if step is None:
        raise SunfieldError(_NOT_A_LATTICE)

    south, north = _outer_edges(lat, step)
    west, east = _outer_edges(lon, step)
    return Grid(west=west, east=east, south=south, north=north, step=step)


def _common_step(lat: Degrees, lon: Degrees) -> float | None:
    steps = np.r_[np.diff(lat), np.diff(lon)]
    if not steps.size:
        return None
    mean_step = round(float(steps.mean()), _DECIMALS_OF_DEGREES)
    if np.ptp(steps) < _STEP_TOLERANCE * mean_step:
        return mean_step
    return None


def _outer_edges(centres: Degrees, step: float) -> tuple[float, float]:
    first = round(float(centres[0]) - step / 2, _DECIMALS_OF_DEGREES)
    last = round(first + len(centres) * step, _DECIMALS_OF_DEGREES)
    return first, last
