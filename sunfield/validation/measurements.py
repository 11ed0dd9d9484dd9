"""Gather the measurements of a validation: read or download each station, name it, and check its quality."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from sunfield.errors import SunfieldError
from sunfield.remote.retry import DownloadError
from sunfield.stations.download import download_stations
from sunfield.stations.quality import Review, review
from sunfield.stations.read import read_stations
from sunfield.stations.series import read_series
from sunfield.stations.station import Station
from sunfield.tables.options import ReadOptions
from sunfield.validation.scores import POOLED


@dataclass(frozen=True)
class PeerSource:
    """A file or store with another product's series. It is read at the position of its station."""

    path: Path
    options: ReadOptions


@dataclass(frozen=True)
class StationSource:
    """The origin of measurements: a file or pattern at `path`, or else the station `station_id` of a `network`."""

    options: ReadOptions
    path: Path | None = None
    network: str | None = None
    station_id: str | None = None
    endpoint: str | None = None
    peer: PeerSource | None = None


@dataclass(frozen=True)
class GroundMeasurements:
    """The stations that could be had.

    Attributes
    ----------
    reviews : list of Review
        Each station's whole record with its flags. The stations have distinct names.
    peers : dict
        The peer of each station that has one, by the station's name.
    warnings : list of str
        Why each of the other sources could not be had.
    """

    reviews: list[Review]
    peers: dict[str, Station]
    warnings: list[str]


def gather_measurements(
    sources: Iterable[StationSource], start: pd.Timestamp, end: pd.Timestamp, *, refuse_unreadable: bool
) -> GroundMeasurements:
    """Read the files whole, download the networks' stations from `start` to `end`, and check their quality.

    A source that cannot be downloaded gives a warning. So does one that cannot be read, unless `refuse_unreadable`.
    If no station is left, the warnings are raised as a `DownloadError`.
    """
    reviews = []
    peers = {}
    warnings = []
    taken_names = {POOLED}
    for source in sources:
        try:
            stations, peer = _read_source(source, start, end)
        except SunfieldError as error:
            if refuse_unreadable and not isinstance(error, DownloadError):
                raise
            warnings.append(str(error))
            continue

        for station in stations:
            name = _free_name(station.name, taken_names)
            taken_names.add(name)
            # The whole record shows a wrong clock or shade better than the days in question do.
            reviews.append(review(replace(station, name=name)))
            if peer:
                peers[name] = peer

    if not reviews:
        raise DownloadError(" ".join(warnings))
    return GroundMeasurements(reviews, peers, warnings)


def _read_source(source: StationSource, start: pd.Timestamp, end: pd.Timestamp) -> tuple[list[Station], Station | None]:
    """Return a source's stations and its peer, none of which may be a typical year."""
    if source.path:
        stations = read_stations(source.path, source.options)
        if source.peer and len(stations) > 1:
            raise SunfieldError(f"{source.path} holds {len(stations)} stations, and a peer is for one. Split the file.")
    else:
        stations = _download(source, start, end)

    peer = None
    if source.peer:
        options = replace(source.peer.options, latitude=stations[0].latitude, longitude=stations[0].longitude)
        peer = read_series(str(source.peer.path), options)

    for station in stations:
        station.refuse_typical_year(str(source.path or station.name))
    if peer:
        peer.refuse_typical_year("The peer")
    return stations, peer


def _download(source: StationSource, start: pd.Timestamp, end: pd.Timestamp) -> list[Station]:
    assert source.network and source.station_id
    stations = download_stations(
        source.network,
        source.station_id,
        first=start.date(),
        last=end.date(),
        options=source.options,
        endpoint=source.endpoint,
    )
    if not stations:
        raise DownloadError(
            f"{source.network.upper()} has no data of station {source.station_id} for those days yet. Check its id."
        )
    return stations


def _free_name(name: str, taken_names: Collection[str]) -> str:
    """Return the name itself or, if that is taken, the first free one of "name (2)", "name (3)" and so on."""
    candidate = name
    number = 1
    while candidate in taken_names:
        number += 1
        candidate = f"{name} ({number})"
    return candidate
