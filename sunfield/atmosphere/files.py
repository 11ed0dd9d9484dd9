"""The air of any period, from the user's files."""

import functools
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from sunfield.angles import wrapped
from sunfield.atmosphere.aeronet import Photometer, read_aeronet
from sunfield.atmosphere.fields import AtmosphereField
from sunfield.atmosphere.gridded import fields_over, open_gridded
from sunfield.atmosphere.state import SCALE_HEIGHTS_M
from sunfield.errors import SunfieldError
from sunfield.grid import KM_PER_DEGREE, Grid
from sunfield.imagery.local_files import find_files

#: Values this far before or after a period still say something about it.
_MARGIN = timedelta(hours=6)
_PHOTOMETER_REACH_KM = 300


@dataclass(frozen=True)
class AtmosphereFiles:
    """NetCDF and AERONET files, told apart by content. For each quantity a photometer wins over a model."""

    pattern: Path
    grid: Grid

    def between(
        self, start: datetime, end: datetime, known_at: datetime | None = None, patience_seconds: float | None = None
    ) -> list[AtmosphereField]:
        """Files do not say when their values became known, and have no queue, so the last two change nothing."""
        first, last = pd.Timestamp(start - _MARGIN), pd.Timestamp(end + _MARGIN)
        spans, photometers = self._catalogue
        pieces: dict[str, list[AtmosphereField]] = {}
        for path, (earliest, latest) in spans.items():
            if earliest <= last and latest >= first:
                with open_gridded(path) as dataset:
                    for field in fields_over(dataset, path, path.name, self.grid, first, last):
                        pieces.setdefault(field.name, []).append(field)
        fields = {name: joined(each) for name, each in pieces.items()}
        for photometer in photometers:
            fields |= {field.name: field for field in _at_photometer(photometer, first, last)}
        within = (start.timestamp(), end.timestamp())
        return [
            each for each in fields.values() if each.unix_seconds[0] < within[1] and each.unix_seconds[-1] > within[0]
        ]

    def holdings(self) -> str:
        """Raises if the first of its days cannot be read."""
        spans, photometers = self._catalogue
        times = [
            *(time for span in spans.values() for time in span),
            *(time for each in photometers for time in each.data.index[[0, -1]]),
        ]
        self.between(min(times), min(times) + timedelta(days=1))
        return f"{self.pattern} has the atmosphere from {min(times):%Y-%m-%d} to {max(times):%Y-%m-%d}."

    @functools.cached_property
    def _catalogue(self) -> tuple[dict[Path, tuple[pd.Timestamp, pd.Timestamp]], list[Photometer]]:
        """The span of each model file, and the photometers with the nearest last."""
        spans, photometers = {}, []
        for path in find_files(self.pattern, ("",), "atmosphere.path").values():
            with path.open("rb") as file:
                is_netcdf = file.read(4).startswith((b"CDF", b"\x89HDF", b"PK"))
            if is_netcdf:
                with open_gridded(path) as dataset:
                    spans[path] = _span(dataset)
            else:
                sites = read_aeronet(path)
                photometers += [site for site in sites if self._distance_km(site) <= _PHOTOMETER_REACH_KM]
                if (distance := min(map(self._distance_km, sites))) > _PHOTOMETER_REACH_KM:
                    raise SunfieldError(
                        f"{path} was measured {distance:.0f} km from the grid's middle, and says little beyond "
                        f"{_PHOTOMETER_REACH_KM} km. Use CAMS or MERRA-2."
                    )
        return spans, sorted(photometers, key=self._distance_km, reverse=True)

    def _distance_km(self, photometer: Photometer) -> float:
        lat, lon = (self.grid.south + self.grid.north) / 2, (self.grid.west + self.grid.east) / 2
        east = wrapped(photometer.longitude - lon) * np.cos(np.radians(lat))
        return float(KM_PER_DEGREE * np.hypot(photometer.latitude - lat, east))


def _span(dataset: xr.Dataset) -> tuple[pd.Timestamp, pd.Timestamp]:
    times = dataset["valid_time"].values
    return pd.Timestamp(times.min(), tz="UTC"), pd.Timestamp(times.max(), tz="UTC")


def joined(pieces: list[AtmosphereField]) -> AtmosphereField:
    """One quantity from several files, on the lattice of the first. For a time that two have, the later file wins."""
    first = pieces[0]
    by_time = {time: piece.at(time, first.lat, first.lon) for piece in pieces for time in piece.unix_seconds}
    origin = ", ".join(dict.fromkeys(piece.origin for piece in pieces))
    times = np.array(sorted(by_time))
    return AtmosphereField(first.name, origin, times, first.lat, first.lon, np.array([by_time[time] for time in times]))


def _at_photometer(photometer: Photometer, first: pd.Timestamp, last: pd.Timestamp) -> list[AtmosphereField]:
    hourly = photometer.data[first:last].resample("h").mean()
    fields = []
    for name in hourly:
        if len(values := hourly[name].dropna()):
            at_sea_level = values.to_numpy() * np.exp(photometer.altitude_m / SCALE_HEIGHTS_M.get(name, np.inf))
            seconds, place = values.index.as_unit("s").asi8 + 1800.0, np.zeros(1)
            fields.append(
                AtmosphereField(name, f"AERONET {photometer.name}", seconds, place, place, at_sea_level[:, None, None])
            )
    return fields
