"""The `cf` source: NetCDF or Zarr images on this machine."""

import contextlib
import functools
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sunfield.cache import fingerprint
from sunfield.grid import Grid
from sunfield.imagery.cf_catalogue import Catalogue, FileEntry, read_catalogue
from sunfield.imagery.regrid import Regridder, regridder
from sunfield.imagery.scenes import THERMAL, VISIBLE, Image, Scan, Scene, Unreadable
from sunfield.physics.compiled import Floats
from sunfield.physics.geometry import sun_distance_au

# `cf_file` imports xarray, which is slow to load, and not needed to list files that the cache knows.
if TYPE_CHECKING:
    from sunfield.imagery.cf_file import GuardedDataset, ImageFile

#: Images are read several at a time, as each reading has a cost of its own.
_PIXELS_PER_READ = 1_000_000
_LONGEST_ERROR_DETAIL = 100


@dataclass(frozen=True)
class Channel:
    """Where a file holds a channel, whose physical value is ``scale * stored + offset``.

    `select` gives a label for each dimension of the `variable` beyond time and the horizontal ones.
    """

    variable: str
    scale: float = 1.0
    offset: float = 0.0
    select: Mapping[str, str | int | float] = field(default_factory=dict)


@dataclass(frozen=True)
class CfSource:
    """A `Source` that reads the files at `path`. The fields from there on are keys of the `[source]` table."""

    grid: Grid
    channels: Mapping[str, Channel]
    path: Path
    wavelength_um: float
    satellite_longitude: float
    sun_distance_corrected: bool = True
    scan_offset_seconds: float = 0.0
    crs: str | None = None
    platform: str = ""

    def __getstate__(self) -> dict[str, Any]:
        # Workers are told which scenes to read, and need no catalogue.
        return {name: value for name, value in vars(self).items() if name != "_catalogue"}

    def scenes(self, start: datetime, end: datetime) -> list[Scene]:
        return self._catalogue.scenes(start, end)

    def fetch(self, scenes: Sequence[Scene], share_of_cache: float = 1.0) -> None:
        """Do nothing, as the files are read where they lie."""

    def holdings(self) -> str:
        return f"{self.path} has images {self._catalogue.period()}."

    def read(self, scenes: Sequence[Scene]) -> Iterator[Image | Unreadable]:
        for (path,), scenes_of_file in itertools.groupby(scenes, key=lambda scene: scene.files):
            yield from self._read_file(Path(path), list(scenes_of_file))

    def _read_file(self, path: Path, scenes: Sequence[Scene]) -> Iterator[Image | Unreadable]:
        with contextlib.ExitStack() as stack:
            try:
                files = stack.enter_context(self._open(path, roles=list(self.channels)))
                geolocations = {role: file.geolocation(self.crs, self.grid.step) for role, file in files.items()}
            except Exception as error:  # each format and codec reports damage in its own way
                yield from [Unreadable(_reason(error))] * len(scenes)
                return

            to_grid = {role: regridder(geolocation, self.grid) for role, geolocation in geolocations.items()}
            if not to_grid[VISIBLE].overlaps:
                reason = "it does not overlap the grid; check [grid], the signs of its longitudes, and source.crs"
                yield from [Unreadable(reason)] * len(scenes)
                return

            pixels_per_image = math.prod(to_grid[VISIBLE].crop_shape)
            images_per_read = max(1, _PIXELS_PER_READ // pixels_per_image)
            for first in range(0, len(scenes), images_per_read):
                yield from self._read_together(files, to_grid, scenes[first : first + images_per_read])

    @contextlib.contextmanager
    def _open(self, path: Path, roles: Sequence[str]) -> Iterator[dict[str, "ImageFile"]]:
        from sunfield.imagery.cf_file import ImageFile

        with self._open_dataset(path) as opened:
            files = {}
            for role in roles:
                channel = self.channels[role]
                files[role] = ImageFile(opened.dataset, channel.variable, channel.select, opened.guard)
            yield files

    def _open_dataset(self, path: Path) -> contextlib.AbstractContextManager["GuardedDataset"]:
        from sunfield.imagery.cf_file import open_file

        return open_file(path)

    def _read_together(
        self, files: Mapping[str, "ImageFile"], to_grid: Mapping[str, Regridder], scenes: Sequence[Scene]
    ) -> list[Image | Unreadable]:
        images: list[Image | Unreadable] = []
        indices = [scene.index for scene in scenes]
        try:
            pixels = {role: file.pixels(indices, to_grid[role].crop) for role, file in files.items()}
        except Exception as error:
            if len(scenes) == 1:
                return [Unreadable(_reason(error))]
            # One damaged image must not cost the others.
            for scene in scenes:
                images += self._read_together(files, to_grid, [scene])
            return images

        for number, scene in enumerate(scenes):
            on_grid = {role: to_grid[role](pixels[role][number]) for role in files}
            images.append(self._calibrated(scene, on_grid, to_grid[VISIBLE].pixel_cells))
        return images

    def _calibrated(self, scene: Scene, on_grid: dict[str, Floats], pixel_cells: float) -> Image:
        """Scale the stored values, in place, to reflectance factors at 1 AU or to kelvins."""
        unix_seconds = scene.time.timestamp()
        distance_squared: Any = 1.0
        if not self.sun_distance_corrected:
            distance_squared = sun_distance_au(unix_seconds) ** 2

        for role, channel in self.channels.items():
            to_one_au = 1.0 if role == THERMAL else distance_squared
            on_grid[role] *= np.float32(channel.scale * to_one_au)
            on_grid[role] += np.float32(channel.offset * to_one_au)

        scan = Scan(
            unix_seconds=unix_seconds,
            satellite_lon=self.satellite_longitude,
            wavelength_um=self.wavelength_um,
            platform=self.platform,
            pixel_cells=pixel_cells,
        )
        return Image.of_channels(on_grid, scan)

    @functools.cached_property
    def _catalogue(self) -> Catalogue:
        cache_key = fingerprint(self.path, self.channels[VISIBLE], self.crs)
        return read_catalogue(self.path, cache_key, self._inspect, self.scan_offset_seconds)

    def _inspect(self, path: Path, version: str) -> FileEntry:
        try:
            with self._open(path, roles=[VISIBLE]) as files:
                times = files[VISIBLE].times()
                # So that a file whose pixels cannot be placed is reported when it is listed.
                files[VISIBLE].geolocation(self.crs, self.grid.step)
        except Exception as error:
            return FileEntry(version=version, problem=_reason(error))
        return FileEntry.of(version, times)


def _reason(error: Exception) -> str:
    """Explain to the user why a file could not be read."""
    from sunfield.imagery.cf_file import LayoutError

    if isinstance(error, LayoutError):
        return str(error)

    detail = str(error).partition("\n")[0]
    if isinstance(error, OSError) and error.strerror:
        detail = error.strerror
    detail = detail[:_LONGEST_ERROR_DETAIL].strip()
    return f"it is truncated, damaged or not NetCDF or Zarr ({detail}); fetch it again"
