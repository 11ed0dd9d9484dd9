"""The two climatologies from which ours is made: CAMS's map of means, and AERONET's medians at its sites."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage

from sunfield import climatology
from sunfield.atmosphere.state import SCALE_HEIGHTS_M
from sunfield.grid import Grid

#: CAMS's nodes run north from the South Pole, and east from Greenwich.
SPACING_DEG = 0.75
NODES_LAT = np.linspace(-90, 90, 241)
NODES_LON = np.arange(480) * SPACING_DEG

_EARTH_RADIUS_KM = 6371
#: So many pixels of pvlib's altitude map lie along each side of one of CAMS's cells.
_PIXELS_PER_CELL = 9
_CHANNELS_NM = np.array([440, 675, 870])
#: A few rows in very clean air have albedos down to 0.5, which are noise. The clear-sky table ends at these.
ALBEDO_RANGE = (0.8, 0.99)


@dataclass(frozen=True)
class _Plume:
    lat: float
    lon: float
    radius_km: float


#: Outside the basins of Sichuan and the Tarim, and western Java, which has a photometer, these are all the places where
#: CAMS's median month has over 2.3 times the depth of the 7 degrees round it. Most lie at volcanoes or smelters.
_PLUMES = {
    "Mexico City and Popocatépetl": _Plume(lat=19.5, lon=-99.0, radius_km=700),
    "Kilauea": _Plume(lat=19.5, lon=-156.0, radius_km=600),
    "Rabaul": _Plume(lat=-4.5, lon=152.25, radius_km=400),
    "Mindanao": _Plume(lat=7.5, lon=122.25, radius_km=400),
    "Eastern Java": _Plume(lat=-7.5, lon=112.5, radius_km=400),
    "Nyiragongo": _Plume(lat=-1.5, lon=29.25, radius_km=300),
    "Santiago": _Plume(lat=-33.75, lon=-71.25, radius_km=300),
    "Copiapó": _Plume(lat=-27.75, lon=-70.5, radius_km=300),
}


@dataclass(frozen=True)
class CamsMap:
    """CAMS's monthly means at its nodes. Each array is (month, lat, lon), or (lat, lon).

    Attributes
    ----------
    log_depth : array
        The logarithm of the depth at 550 nm, reduced to sea level, with the plumes flattened.
    plume_factor : array
        What the depth was multiplied by to flatten them. It is 1 nearly everywhere.
    sea_share : array
        The share of the sea in the surroundings.
    """

    log_depth: np.ndarray
    plume_factor: np.ndarray
    sea_share: np.ndarray


def read_cams(folder: Path) -> CamsMap:
    """Read `cams-aod550-climatology.nc`."""
    with xr.open_dataset(folder / "cams-aod550-climatology.nc") as dataset:
        depth = dataset["aod550"].sel(lat=NODES_LAT, lon=NODES_LON).transpose("month", "lat", "lon").to_numpy()
    plume_factor = _plume_factor(depth)

    world = Grid(west=0, east=360, south=-90, north=90, step=SPACING_DEG / _PIXELS_PER_CELL)
    terrain_m = _cell_means(climatology.altitude_m(world, world.whole).reshape(world.shape))
    sea_share = _cell_means(climatology.is_sea(world, world.whole).reshape(world.shape))
    return CamsMap(
        log_depth=np.log(depth * plume_factor) + terrain_m / SCALE_HEIGHTS_M["aod550"],
        plume_factor=plume_factor,
        sea_share=smoothed(sea_share, cells=1),
    )


def read_aeronet_months(folder: Path) -> pd.DataFrame:
    """Read `aeronet-monthly-medians.csv.gz`, with a row for each site and month.

    The columns are `site`, `lat`, `lon`, `altitude_m`, `month` from 0, `count`, and the aerosol as `Atmosphere` has it.
    """
    table = pd.read_csv(folder / "aeronet-monthly-medians.csv.gz")
    depth_440 = table["AOD_Extinction-Total[440nm]"]
    depth_675 = table["AOD_Extinction-Total[675nm]"]
    share_of_675 = np.log(550 / 440) / np.log(675 / 440)
    columns = {
        "site": table["AERONET_Site"],
        "lat": table["Site_Latitude(Degrees)"],
        "lon": table["Site_Longitude(Degrees)"],
        "altitude_m": table["Site_Elevation(m)"],
        "month": table["Month"] - 1,
        "count": table["count"],
        "aod550": depth_440 * (depth_675 / depth_440) ** share_of_675,
        "angstrom_alpha": table["440-870_Angstrom_Exponent"],
        "scattering_albedo": _scattering_albedo(table).clip(*ALBEDO_RANGE),
    }
    return pd.DataFrame(columns)


def _scattering_albedo(table: pd.DataFrame) -> np.ndarray:
    """Return the albedo at 400 nm with which SPECTRL2 absorbs as much, over the three channels, as was measured.

    SPECTRL2's albedo falls with the wavelength (Bird and Riordan 1986), and that of dust rises. So the albedo at
    440 nm would absorb far too much. Each channel stands for about a third of the sunlight.
    """
    extinction = table[[f"AOD_Extinction-Total[{nm}nm]" for nm in _CHANNELS_NM]].to_numpy()
    absorption = table[[f"Absorption_AOD[{nm}nm]" for nm in _CHANNELS_NM]].to_numpy()
    relative_albedo = np.exp(-0.095 * np.log(_CHANNELS_NM / 400) ** 2)
    return (extinction - absorption).sum(axis=1) / (extinction @ relative_albedo)


def distances_km(lat: np.ndarray, lon: np.ndarray, other_lat: np.ndarray, other_lon: np.ndarray) -> np.ndarray:
    """Return the chords from some places to others, as (..., other). Unlike arcs, they keep a covariance valid."""
    cosines = _unit_vectors(lat, lon) @ _unit_vectors(other_lat, other_lon).T
    return _EARTH_RADIUS_KM * np.sqrt((2 - 2 * cosines).clip(0))


def smoothed(field: np.ndarray, cells: float) -> np.ndarray:
    """Smooth the last two axes, which are CAMS's nodes, with a Gaussian of so many cells."""
    along_meridians = ndimage.gaussian_filter1d(field, cells, axis=-2, mode="nearest")
    return ndimage.gaussian_filter1d(along_meridians, cells, axis=-1, mode="wrap")


def at_rows(field: np.ndarray, rows: pd.DataFrame) -> np.ndarray:
    """Interpolate a (month, lat, lon) or a (lat, lon) field to the place and month of each row."""
    by_month = np.broadcast_to(field, (12, len(NODES_LAT), len(NODES_LON)))
    positions = [rows["month"], (rows["lat"] + 90) / SPACING_DEG, rows["lon"] % 360 / SPACING_DEG]
    return ndimage.map_coordinates(by_month, positions, order=1, mode="grid-wrap")


def _unit_vectors(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    north, east = np.broadcast_arrays(np.radians(lat), np.radians(lon))
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], axis=-1)


def _cell_means(pixels: np.ndarray) -> np.ndarray:
    """Average the pixels of the world, from the south and from Greenwich, over the cell round each of CAMS's nodes."""
    means = ndimage.uniform_filter(pixels.astype(np.float32), _PIXELS_PER_CELL, mode=("nearest", "wrap"))
    rows = np.minimum(np.arange(len(NODES_LAT)) * _PIXELS_PER_CELL, len(means) - 1)
    return means[rows, ::_PIXELS_PER_CELL]


def _plume_factor(depth: np.ndarray) -> np.ndarray:
    """Return the factor that takes each plume to the geometric mean of itself and its surroundings.

    The sources are real, so some of the peak is left. The factor fades out over the outer half of the radius.
    """
    factor = np.ones_like(depth)
    for plume in _PLUMES.values():
        distance_km = distances_km(NODES_LAT[:, None], NODES_LON, np.array([plume.lat]), np.array([plume.lon]))[..., 0]
        is_near = distance_km < plume.radius_km
        near = depth[:, is_near]
        excess = np.maximum(near / np.median(near, axis=1, keepdims=True), 1)
        strength = np.interp(distance_km[is_near] / plume.radius_km, [0.5, 1], [1, 0])
        factor[:, is_near] *= excess ** (-strength / 2)
    return factor
