"""Irradiance at given places, from a store or from any station file."""

import os
from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple

from sunfield.errors import SunfieldError
from sunfield.stations.read import read_stations
from sunfield.stations.sampling import grid_edges, read_cells
from sunfield.stations.station import Station
from sunfield.store.reading import SIMULATED_NOTE, is_simulated, open_product
from sunfield.tables.options import ReadOptions


class Site(NamedTuple):
    """A named place, in degrees north and east."""

    name: str
    latitude: float
    longitude: float
    altitude_m: float | None = None


def is_store(source: str) -> bool:
    return "://" in source or os.path.isdir(os.path.expanduser(source))  # noqa: PTH111, PTH112  (pathlib raises for "~x.csv")


def read_series(source: str, options: ReadOptions, product: str = "hourly") -> Station:
    """Read the one series that a file has, or that a store's `product` has at the options' position."""
    if not is_store(source):
        stations = read_stations(Path(source), options)
        if len(stations) > 1:
            raise SunfieldError(f"{source} holds {len(stations)} stations. Save the one that you want on its own.")
        return stations[0]

    if options.latitude is None or options.longitude is None:
        raise SunfieldError(f"{source} is a store. Say where in it: give `latitude` and `longitude`.")
    name = options.name or f"{options.latitude:g}, {options.longitude:g}"
    site = Site(name, options.latitude, options.longitude, options.altitude)
    return read_sites(source, [site], product)[0]


def read_sites(store: str, sites: Sequence[Site], product: str = "hourly") -> list[Station]:
    """Read a product at all sites in one pass. A site that is outside the grid is refused."""
    # "series" has the hourly values too, and is the quicker to read at a place.
    dataset = open_product(store, "series" if product == "hourly" else product)
    store_offset = timedelta(hours=dataset.attrs["utc_offset_hours"])
    notes = [f"Sunfield's {product} product, in the cell that holds the site."]
    if is_simulated(dataset):
        notes.append(SIMULATED_NOTE)

    stations = []
    for site, data in zip(sites, read_cells(dataset, sites), strict=True):
        if data is None:
            edges = grid_edges(dataset)
            raise SunfieldError(
                f'The site "{site.name}" is outside the grid of {store}, '
                f"which covers latitudes {edges.south:g} to {edges.north:g} "
                f"and longitudes {edges.west:g} to {edges.east:g}. Check its position (west is negative)."
            )
        station = Station(
            name=site.name,
            latitude=site.latitude,
            longitude=site.longitude,
            altitude_m=site.altitude_m,
            data=data,
            notes=tuple(notes),
            store_offset=store_offset,
        )
        stations.append(station)
    return stations
