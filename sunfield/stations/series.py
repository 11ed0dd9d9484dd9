"""Irradiance at given places, from a store or from any station file."""

from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple

from sunfield.errors import SunfieldError
from sunfield.stations.read import read_stations
from sunfield.stations.sampling import read_cells
from sunfield.stations.station import Station
from sunfield.store.reading import SIMULATED_NOTE, is_simulated, open_product
from sunfield.tables.options import ReadOptions


class Site(NamedTuple):
    name: str
    latitude: float
    longitude: float
    altitude_m: float | None = None


def is_store(source: str) -> bool:
    return "://" in source or Path(source).is_dir()


def read_series(source: str, options: ReadOptions, product: str = "hourly") -> Station:
    """The one series that a source has, or that a store has at the options' position."""
    if not is_store(source):
        stations = read_stations(Path(source), options)
        if len(stations) > 1:
            raise SunfieldError(f"{source} holds {len(stations)} stations. Save the one that you want on its own.")
        return stations[0]
    if options.latitude is None or options.longitude is None:
        raise SunfieldError(f"{source} is a store. Say where in it: give `latitude` and `longitude`.")
    name = options.name or f"{options.latitude:g}, {options.longitude:g}"
    return read_sites(source, [Site(name, options.latitude, options.longitude, options.altitude)], product)[0]


def read_sites(store: str, sites: Sequence[Site], product: str = "hourly") -> list[Station]:
    """All sites in one pass. One that is outside the grid is refused."""
    dataset = open_product(store, "series" if product == "hourly" else product)
    stations, offset = [], timedelta(hours=dataset.attrs["utc_offset_hours"])
    notes: tuple[str, ...] = (f"Sunfield's {product} product, in the cell that holds the site.",)
    notes += (SIMULATED_NOTE,) * is_simulated(dataset)
    for site, data in zip(sites, read_cells(dataset, sites), strict=True):
        if data is None:
            south, north, west, east = (
                dataset.attrs[f"geospatial_{edge}"] for edge in ("lat_min", "lat_max", "lon_min", "lon_max")
            )
            raise SunfieldError(
                f'The site "{site.name}" is outside the grid of {store}, which covers latitudes {south:g} to {north:g} '
                f"and longitudes {west:g} to {east:g}. Check its position (west is negative)."
            )
        stations.append(Station(*site, data, notes, store_offset=offset))
    return stations
