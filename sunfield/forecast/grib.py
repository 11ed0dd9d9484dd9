"""GRIB messages, which state their own time spans."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sunfield.errors import SunfieldError
from sunfield.forecast.model_run import MODEL_NAMES, ModelField, ModelRun, in_our_units, nodes_near
from sunfield.grid import Grid
from sunfield.sun import Values

_WHOLE_COLUMN_OR_GROUND = ("surface", "heightAboveGround", "atmosphere", "entireAtmosphere", "atmosphereSingleLayer")


@dataclass(frozen=True)
class _NearNodes:
    """The nodes of a GRIB grid that are near ours, and their `positions` among a message's values."""

    positions: NDArray[np.intp]
    lat: Values
    lon: Values


def import_eccodes() -> Any:
    try:
        import pyproj  # noqa: F401  ecCodes' wheel brings its own PROJ, which must not be loaded first

        import eccodes  # isort: skip
    except (ImportError, RuntimeError):
        raise SunfieldError('Reading GRIB needs ecCodes: pip install "sunfield[grib]".') from None
    return eccodes


def read_grib(path: Path, grid: Grid) -> Iterator[ModelRun]:
    """Yield a run of one field for each useful message in a file."""
    with path.open("rb") as file:
        eccodes = import_eccodes()
        handles = iter(lambda: eccodes.codes_grib_new_from_file(file), None)
        yield from _MessageReader(str(path), grid).runs(handles)


def decode_grib(messages: Iterable[bytes], origin: str, grid: Grid) -> Iterator[ModelRun]:
    """Yield a run of one field for each useful message."""
    handles = map(import_eccodes().codes_new_from_message, messages)
    return _MessageReader(origin, grid).runs(handles)


class _MessageReader:
    """A reader of ecCodes' handles, which finds the nodes near our grid once for each GRIB grid."""

    def __init__(self, origin: str, grid: Grid) -> None:
        self._origin = origin
        self._grid = grid
        self._eccodes = import_eccodes()
        self._nodes_by_checksum: dict[str, _NearNodes] = {}

    def runs(self, handles: Iterator[Any]) -> Iterator[ModelRun]:
        try:
            for handle in handles:
                run = self._run(handle)
                self._eccodes.codes_release(handle)
                if run:
                    yield run
        except self._eccodes.CodesInternalError as error:
            raise SunfieldError(f"{self._origin} is damaged GRIB ({error}). Fetch it again.") from None

    def _run(self, handle: Any) -> ModelRun | None:
        get = self._eccodes.codes_get
        name = _quantity_called(get(handle, "shortName"))
        if not name or get(handle, "typeOfLevel") not in _WHOLE_COLUMN_OR_GROUND:
            return None
        nodes = self._near_nodes(handle)

        stamp = f"{get(handle, 'dataDate')}{get(handle, 'dataTime'):04}"
        run_start = datetime.strptime(stamp, "%Y%m%d%H%M").replace(tzinfo=UTC)
        self._eccodes.codes_set(handle, "stepUnits", "m")
        start_s = run_start.timestamp() + 60 * get(handle, "startStep", int)
        end_s = run_start.timestamp() + 60 * get(handle, "endStep", int)

        values = self._eccodes.codes_get_values(handle)[nodes.positions]
        if get(handle, "bitmapPresent"):
            values[values == get(handle, "missingValue")] = np.nan

        units = get(handle, "units")
        is_instant = get(handle, "stepType") == "instant"
        if is_instant and units.startswith("J"):  # ECMWF's GRIB 1 does not mark its accumulations
            start_s = run_start.timestamp()
            is_instant = False
        if end_s <= start_s and not is_instant:
            return None

        field = ModelField(start_s=start_s, end_s=end_s, values=in_our_units(name, values, units, end_s - start_s))
        return ModelRun(origin=self._origin, start=run_start, lat=nodes.lat, lon=nodes.lon, fields={name: [field]})

    def _near_nodes(self, handle: Any) -> _NearNodes:
        checksum = self._eccodes.codes_get(handle, "md5GridSection")
        if checksum not in self._nodes_by_checksum:
            lat = self._eccodes.codes_get_array(handle, "latitudes")
            lon = self._eccodes.codes_get_array(handle, "longitudes")
            positions = nodes_near(lat, lon, self._grid)
            self._nodes_by_checksum[checksum] = _NearNodes(positions=positions, lat=lat[positions], lon=lon[positions])
        return self._nodes_by_checksum[checksum]


def _quantity_called(short_name: str) -> str | None:
    for name, model_names in MODEL_NAMES.items():
        if short_name in model_names:
            return name
    return None
