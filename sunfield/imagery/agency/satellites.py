"""Which of today's satellites sees a place best."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sunfield.errors import SunfieldError
from sunfield.grid import Grid
from sunfield.imagery.agency.disc import scan_angles
from sunfield.physics.geometry import MAX_VIEW_ZENITH_DEG, ViewGeometry

GOES_LONGITUDES = {"east": -75.2, "west": -137.2}
HIMAWARI_LONGITUDE = 140.7

GOES_HEIGHT_M = 35_786_023


class ConusSector(NamedTuple):
    """The edges of a CONUS sector, as scan angles about the projection's longitude, which is not the satellite's."""

    projection_lon: float
    west_rad: float
    east_rad: float
    south_rad: float = 0.044268
    north_rad: float = 0.128212


CONUS_SECTORS = {
    "east": ConusSector(projection_lon=-75.0, west_rad=-0.101332, east_rad=0.038612),
    "west": ConusSector(projection_lon=-137.0, west_rad=-0.069972, east_rad=0.069972),
}


@dataclass(frozen=True)
class Satellite:
    """A satellite that can be suggested for a place.

    `source` holds the keys of its `[source]` table. Another must see the place better by `bonus_deg` to be chosen.
    """

    name: str
    longitude: float
    slot_minutes: int
    first_year: int
    source: dict[str, str]
    bonus_deg: float = 0.0


_SATELLITES = (
    Satellite(
        name="GOES-East",
        longitude=GOES_LONGITUDES["east"],
        slot_minutes=10,
        first_year=2018,
        source={"kind": "goes", "position": "east"},
        bonus_deg=3,
    ),
    Satellite(
        name="GOES-West",
        longitude=GOES_LONGITUDES["west"],
        slot_minutes=10,
        first_year=2019,
        source={"kind": "goes", "position": "west"},
    ),
    Satellite(
        name="Meteosat at 0°",
        longitude=0.0,
        slot_minutes=15,
        first_year=2004,
        source={"kind": "eumetsat", "collection": "seviri"},
        bonus_deg=8,
    ),
    Satellite(
        name="Meteosat at 45.5°E",
        longitude=45.5,
        slot_minutes=15,
        first_year=2017,
        source={"kind": "eumetsat", "collection": "seviri-indian-ocean"},
    ),
    Satellite(
        name="Himawari",
        longitude=HIMAWARI_LONGITUDE,
        slot_minutes=10,
        first_year=2015,
        source={"kind": "himawari"},
        bonus_deg=3,
    ),
)


def best_satellite(grid: Grid) -> Satellite:
    """Return the satellite whose worst view of the grid is best. A grid that none sees whole is refused."""
    zenith_deg = {satellite.name: _worst_view_zenith_deg(grid, satellite) for satellite in _SATELLITES}
    seeing = [satellite for satellite in _SATELLITES if zenith_deg[satellite.name] <= MAX_VIEW_ZENITH_DEG]
    if not seeing:
        nearest = min(zenith_deg, key=lambda name: zenith_deg[name])
        raise SunfieldError(
            f"No geostationary satellite can see all of that place: {nearest} stands {zenith_deg[nearest]:.0f}° from "
            f"its zenith, and the limit is {MAX_VIEW_ZENITH_DEG:.0f}°. Choose a smaller box, or a lower latitude."
        )
    return min(seeing, key=lambda satellite: zenith_deg[satellite.name] - satellite.bonus_deg)


def _worst_view_zenith_deg(grid: Grid, satellite: Satellite) -> float:
    view = ViewGeometry.of(grid.outline(), satellite.longitude)
    return float(np.degrees(np.arccos(view.cos_zenith.min())))


def share_in_conus_sector(grid: Grid, position: str) -> float:
    """Return the share of the grid, from 0 to 1, that lies in the CONUS sector of GOES "east" or "west"."""
    sector = CONUS_SECTORS[position]
    x, y = scan_angles(grid, sector.projection_lon, GOES_HEIGHT_M, sweep="x")
    in_columns = (x > sector.west_rad) & (x < sector.east_rad)
    in_rows = (y > sector.south_rad) & (y < sector.north_rad)
    return float(np.mean(in_columns & in_rows))
