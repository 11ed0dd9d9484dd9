"""When and from where a day's images were taken, and the sunlit part of them that the retrieval works on."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from sunfield.imagery.scenes import SHORTWAVE, THERMAL, Scan
from sunfield.physics.compiled import Floats, Packed
from sunfield.physics.geometry import sun_directions
from sunfield.physics.packing import REFLECTANCE_STEP, TEMPERATURE_STEP_K, unpack
from sunfield.physics.reflectivity import air_reflectivity

#: A day's packed (slot, cell) images, by the role of their channel.
Channels = Mapping[str, Packed]

_USUAL_WAVELENGTH_UM = 0.64


@dataclass(frozen=True)
class Scans:
    """A day's usable scans, in the order of time. Arrays of the form (scan, cell) have a row for each of them."""

    by_slot: Mapping[int, Scan]
    #: The direction of the sun, as (scan, 3).
    sun: Floats

    @classmethod
    def of(cls, by_slot: Mapping[int, Scan]) -> Self:
        ordered = dict(sorted(by_slot.items()))
        return cls(ordered, sun_directions([scan.unix_seconds for scan in ordered.values()]))

    def __len__(self) -> int:
        return len(self.by_slot)

    @cached_property
    def slots(self) -> NDArray[np.intp]:
        return np.fromiter(self.by_slot, np.intp)

    def hours(self, slot_minutes: int) -> NDArray[np.intp]:
        """Return the hour of the day in which each scan's slot lies."""
        return self.slots * slot_minutes // 60

    @property
    def wavelength_um(self) -> float:
        """Return the middle of the visible channel of the day's last scan."""
        if not self.by_slot:
            return _USUAL_WAVELENGTH_UM
        return self.by_slot[max(self.by_slot)].wavelength_um

    @property
    def platform(self) -> str:
        """Return the name of the satellite that took the day's last scan, which is empty if it is not known."""
        if not self.by_slot:
            return ""
        return self.by_slot[max(self.by_slot)].platform

    @property
    def satellite_lon(self) -> float:
        """Return the longitude from which the day's first scan was taken."""
        if not self.by_slot:
            return 0.0
        return self.by_slot[min(self.by_slot)].satellite_lon

    @cached_property
    def pixel_cells(self) -> float:
        """Return the side of the day's coarsest pixels, in cells of the grid."""
        return max((scan.pixel_cells for scan in self.by_slot.values()), default=1.0)

    @cached_property
    def seconds_per_degree(self) -> Floats:
        """Return how fast each scan moved north."""
        return np.array([scan.seconds_per_degree for scan in self.by_slot.values()], np.float32)

    def is_shown(self, image: Packed) -> NDArray[np.bool_]:
        """Return which cells of a (slot, cell) channel show anything in one of the scans. Zeros are a file's fill."""
        brightest = np.zeros(image.shape[1], np.int16)
        for slot in self.by_slot:
            np.maximum(brightest, image[slot], out=brightest)
        return brightest > 0

    def by_viewpoint(self) -> Iterator[tuple[Scan, slice]]:
        """Yield the first scan and the rows of each run of scans that share a position and a wavelength."""
        first_row = 0
        for _, group in itertools.groupby(self.by_slot.values(), _viewpoint):
            run = list(group)
            yield run[0], slice(first_row, first_row + len(run))
            first_row += len(run)


def _viewpoint(scan: Scan) -> tuple[float, float, float]:
    return scan.satellite_lon, scan.satellite_lat, scan.wavelength_um


@dataclass(frozen=True)
class SunlitScans:
    """Some consecutive scans of a tile from one position, with their geometry."""

    #: Their place among the day's `Scans`, and their slots.
    rows: slice
    slots: NDArray[np.intp]
    #: One of them, for the position and the wavelength that they share.
    scan: Scan
    #: The scene's reflectivity without the air's, as (scan, cell). It is NaN at low sun and near the limb of the disc.
    reflectivity: Floats
    #: The cosines of the solar zenith and of the angle between the sun and the satellite, as (scan, cell).
    cos_zenith: Floats
    cos_phase: Floats
    #: The cosine of the satellite's zenith and the air's optical depth, for each cell.
    cos_view: Floats
    rayleigh_depth: Floats

    def air_reflectivity(self) -> Floats:
        """Return the reflectivity of the air, which the normalisation has taken off."""
        return air_reflectivity(self.cos_zenith, self.cos_view, self.cos_phase, self.rayleigh_depth)

    def shortwave_reflectivity(self, images: Channels) -> Floats:
        """Return the reflectivity at 1.6 µm, as (scan, cell)."""
        return unpack(images[SHORTWAVE][self.slots], REFLECTANCE_STEP) / self.cos_zenith

    def temperature_k(self, images: Channels) -> Floats:
        """Return the brightness temperature at 10.8 µm as (scan, cell), or a lone NaN if there is no such channel."""
        if THERMAL not in images:
            return np.full(1, np.nan, np.float32)
        return unpack(images[THERMAL][self.slots], TEMPERATURE_STEP_K)
