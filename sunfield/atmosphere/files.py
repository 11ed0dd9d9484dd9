"""The air of any period, from the user's files."""

import functools
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from sunfield.angles import wrapped
from sunfield.atmosphere.aeronet import Photometer, read_aeronet
from sunfield.atmosphere.fields import AtmosphereField, joined_by_quantity
from sunfield.atmosphere.gridded import fields_over, open_gridded
from sunfield.atmosphere.state import SCALE_HEIGHTS_M
from sunfield.errors import SunfieldError
from sunfield.grid import KM_PER_DEGREE, Grid
from sunfield.imagery.local_files import find_files

#: Values this far before or after a period still say something about it.
_MARGIN = timedelta(hours=6)
_PHOTOMETER_REACH_KM = 300
#: The first bytes of classic NetCDF, of HDF5, and of a zip archive, for which the NetCDF reader has advice.
_MODEL_FILE_SIGNATURES = (b"CDF", b"\x89HDF", b"PK")
_HALF_HOUR_S = 1800.0


@dataclass(frozen=True)
class _ModelFile:
    path: Path
    first_time: pd.Timestamp
    last_time: pd.Timestamp


@dataclass(frozen=True)
class _AtmosphereCatalogue:
    """The model files that a pattern matches, and the photometers within reach, with the nearest last."""

    model_files: list[_ModelFile]
    photometers: list[Photometer]


@dataclass(frozen=True)
class AtmosphereFiles:
    """The NetCDF and AERONET files that a pattern matches, told apart by their content."""

    pattern: Path
    grid: Grid

    def between(
        self, start: datetime, end: datetime, known_at: datetime | None = None, patience_seconds: float | None = None
    ) -> list[AtmosphereField]:
        """Read the fields that reach into a period. For each quantity, the nearest photometer wins over a model.

        `known_at` and `patience_seconds` are those of `Cams.between`. They change nothing here, as files have no queue
        and do not say when their values became known.
        """
        first = pd.Timestamp(start - _MARGIN)
        last = pd.Timestamp(end + _MARGIN)
        by_name = {field.name: field for field in self._model_fields(first, last)}
        for photometer in self._catalogue.photometers:
            for field in _photometer_fields(photometer, first, last):
                by_name[field.name] = field
        return [field for field in by_name.values() if _reaches_into(field, start, end)]

    def holdings(self) -> str:
        """Return a sentence on the period that the files cover. Raise if the first of its days cannot be read."""
        times = []
        for file in self._catalogue.model_files:
            times += [file.first_time, file.last_time]
        for photometer in self._catalogue.photometers:
            times += [photometer.data.index[0], photometer.data.index[-1]]

        first = min(times)
        self.between(first, first + timedelta(days=1))
        return f"{self.pattern} has the atmosphere from {first:%Y-%m-%d} to {max(times):%Y-%m-%d}."

    def _model_fields(self, first: pd.Timestamp, last: pd.Timestamp) -> list[AtmosphereField]:
        pieces = []
        for file in self._catalogue.model_files:
            if file.first_time <= last and file.last_time >= first:
                with open_gridded(file.path) as dataset:
                    pieces += fields_over(dataset, file.path, file.path.name, self.grid, first, last)
        return joined_by_quantity(pieces)

    @functools.cached_property
    def _catalogue(self) -> _AtmosphereCatalogue:
        model_files = []
        photometers = []
        for path in find_files(self.pattern, ("",), "atmosphere.path").values():
            if _is_model_file(path):
                model_files.append(_survey_model_file(path))
            else:
                photometers += self._photometers_within_reach(path)
        photometers.sort(key=self._distance_km, reverse=True)
        return _AtmosphereCatalogue(model_files=model_files, photometers=photometers)

    def _photometers_within_reach(self, path: Path) -> list[Photometer]:
        sites = read_aeronet(path)
        nearest_km = min(map(self._distance_km, sites))
        if nearest_km > _PHOTOMETER_REACH_KM:
            raise SunfieldError(
                f"{path} was measured {nearest_km:.0f} km from the grid's middle, and says little beyond "
                f"{_PHOTOMETER_REACH_KM} km. Use CAMS or MERRA-2."
            )
        return [site for site in sites if self._distance_km(site) <= _PHOTOMETER_REACH_KM]

    def _distance_km(self, photometer: Photometer) -> float:
        middle_lat = (self.grid.south + self.grid.north) / 2
        middle_lon = (self.grid.west + self.grid.east) / 2
        north_deg = photometer.latitude - middle_lat
        east_deg = wrapped(photometer.longitude - middle_lon) * np.cos(np.radians(middle_lat))
        return float(KM_PER_DEGREE * np.hypot(north_deg, east_deg))


def _is_model_file(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4).startswith(_MODEL_FILE_SIGNATURES)


def _survey_model_file(path: Path) -> _ModelFile:
    with open_gridded(path) as dataset:
        times = dataset["valid_time"].values
    first_time = pd.Timestamp(times.min(), tz="UTC")
    last_time = pd.Timestamp(times.max(), tz="UTC")
    return _ModelFile(path=path, first_time=first_time, last_time=last_time)


def _reaches_into(field: AtmosphereField, start: datetime, end: datetime) -> bool:
    return field.unix_seconds[0] < end.timestamp() and field.unix_seconds[-1] > start.timestamp()


def _photometer_fields(photometer: Photometer, first: pd.Timestamp, last: pd.Timestamp) -> list[AtmosphereField]:
    """Return a photometer's hourly means as fields of one node, which therefore hold everywhere."""
    hourly = photometer.data[first:last].resample("h").mean()
    fields = []
    for name in hourly:
        measured = hourly[name].dropna()
        if measured.empty:
            continue
        at_sea_level = measured.to_numpy() * np.exp(photometer.altitude_m / SCALE_HEIGHTS_M.get(name, np.inf))
        field = AtmosphereField(
            name=name,
            origin=f"AERONET {photometer.name}",
            unix_seconds=measured.index.as_unit("s").asi8 + _HALF_HOUR_S,
            lat=np.zeros(1),
            lon=np.zeros(1),
            values=at_sea_level[:, None, None],
        )
        fields.append(field)
    return fields
