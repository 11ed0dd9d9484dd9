"""A product with the dimensions (init_time, lead_time, lat, lon), which grows by one forecast at a time."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, time
from functools import partial
from typing import Any

import numpy as np
from numcodecs import blosc

from sunfield.grid import Window
from sunfield.physics.compiled import Packed
from sunfield.retrieval.variables import Variable
from sunfield.store.labels import Label, joined
from sunfield.store.manifest import CHUNK_CELLS
from sunfield.store.metadata import (
    TIME_UNITS,
    array_changes,
    array_metadata,
    arrays_of,
    attributes_of,
    coordinate_chunk,
    coordinate_metadata,
    grid_chunks,
    grid_metadata,
    group_metadata,
)
from sunfield.store.objects import Change, Objects, as_json, sound_json
from sunfield.store.products import Product
from sunfield.store.records import dated_names
from sunfield.store.shards import ShardFormat

#: The attribute that marks a product from which old forecasts have been deleted.
PRUNED = {"pruned": "Forecasts without a record have been deleted, and hold no values."}

_INITS_PER_CHUNK = 2**15
#: What follows the day in the name of a forecast's record.
_RECORD_ENDING = r"T(?P<hour>[01]\d|2[0-3])(?P<minute>[0-5]\d)\.json"


@dataclass(frozen=True)
class ForecastProduct:
    """The product "nowcast" or "forecast". It shares the store, grid, tiles and attributes of the product `beside`.

    A forecast has one shard for each variable and tile. Its writer holds the product's lock while it finds the
    `position`, writes the `shards` and calls `announce`.
    """

    beside: Product
    name: str
    leads_minutes: Sequence[int]
    variables: Mapping[str, Variable]

    @property
    def path(self) -> str:
        return f"{self.name}.zarr"

    def position(self, init: datetime) -> int:
        """Return where a forecast is on the axis, or will be. Forecasts stand in the order they were first made in."""
        inits = stored_inits(self.beside.objects, self.name)
        if _unix_minutes(init) in inits:
            return inits.index(_unix_minutes(init))
        return len(inits)

    def shards(self, position: int, tile: Window, values: Mapping[str, Packed]) -> dict[str, bytes]:
        """Encode a tile's (lead, cell) values of each variable, and return the shards by key."""
        tile_name = self.beside.manifest.tile_name(tile)
        shards = {}
        for variable, packed in values.items():
            key = forecast_shard_key(self.name, variable, position, tile_name)
            shards[key] = self._format(variable).encode(packed.reshape(-1, *tile.shape))
        return shards

    def announce(self, init: datetime, position: int, label: Label, confirm: Callable[[], None]) -> None:
        """Put a forecast whose shards are written on the axis. The consolidated metadata changes last."""
        objects = self.beside.objects
        inits = stored_inits(objects, self.name)
        arrays = self._arrays(init_count=max(len(inits), position + 1))

        if not inits:
            objects.write_many(self._fixed_chunks())

        chunk_number, place_in_chunk = divmod(position, _INITS_PER_CHUNK)
        changes: dict[str, Change] = {
            f"{self.path}/init_time/c/{chunk_number}": partial(_chunk_with_init, init, place_in_chunk),
            **array_changes(self.path, arrays),
        }
        objects.update_many(changes, confirm)

        replaces_only_forecast = inits == [_unix_minutes(init)]

        def updated_group(stored: bytes | None) -> bytes:
            earlier = attributes_of(sound_json(stored))
            attributes = self._attributes(earlier, label, replaces_only_forecast)
            return as_json(group_metadata(attributes, arrays))

        objects.update_many({f"{self.path}/zarr.json": updated_group}, confirm)

    def _attributes(self, earlier: Mapping[str, Any], label: Label, replaces_only_forecast: bool) -> dict[str, Any]:
        layout = self.beside.layout
        attributes = dict(layout.attributes)
        attributes["title"] = attributes["title"].removesuffix(layout.name) + self.name
        attributes["history"] = f"The inputs of each forecast are in records/{self.name}/ of the store."

        if replaces_only_forecast:
            attributes |= label._asdict()
        else:
            attributes |= joined(earlier, label)
        if is_pruned(earlier):
            attributes |= PRUNED
        return attributes

    def _fixed_chunks(self) -> dict[str, bytes]:
        """Return the chunks of the coordinates that no later forecast changes, by key."""
        chunks = grid_chunks(self.path, self.beside.grid)
        chunks[f"{self.path}/lead_time/c/0"] = coordinate_chunk(np.array(self.leads_minutes, "<i4"))
        return chunks

    def _arrays(self, init_count: int) -> dict[str, Any]:
        """Return the metadata of the coordinates and the variables, by name."""
        lead_count = len(self.leads_minutes)
        arrays = grid_metadata(self.beside.grid)
        arrays["init_time"] = coordinate_metadata(
            dimensions=("init_time",),
            shape=(init_count,),
            chunk_shape=(_INITS_PER_CHUNK,),
            data_type="int32",
            attributes={
                "standard_name": "forecast_reference_time",
                "units": TIME_UNITS,
                "calendar": "proleptic_gregorian",
            },
        )
        arrays["lead_time"] = coordinate_metadata(
            dimensions=("lead_time",),
            shape=(lead_count,),
            chunk_shape=(lead_count,),
            data_type="int32",
            attributes={"standard_name": "forecast_period", "units": "minutes", "dtype": "timedelta64[ns]"},
        )
        for variable in self.variables:
            arrays[variable] = self._variable_metadata(variable, init_count)
        return arrays

    def _format(self, variable: str) -> ShardFormat:
        height, width = self.beside.manifest.tile_shape
        lead_count = len(self.leads_minutes)
        return ShardFormat(
            shape=(lead_count, height, width),
            chunk_shape=(lead_count, min(height, CHUNK_CELLS), min(width, CHUNK_CELLS)),
            fill=self.variables[variable].fill,
        )

    def _variable_metadata(self, variable: str, init_count: int) -> dict[str, Any]:
        # Shards are encoded in three dimensions and described in four: a leading axis of length 1 changes no byte.
        shard = self._format(variable)
        (sharding,) = shard.codecs()
        sharding["configuration"]["chunk_shape"] = (1, *shard.chunk_shape)
        return array_metadata(
            dimensions=("init_time", "lead_time", "lat", "lon"),
            shape=(init_count, len(self.leads_minutes), *self.beside.grid.shape),
            chunk_shape=(1, *shard.shape),
            data_type="int16",
            fill=shard.fill,
            codecs=[sharding],
            attributes=self.variables[variable].stored_attributes(),
        )


def is_pruned(attributes: Mapping[str, Any]) -> bool:
    """Return whether a product with these attributes has times on its axis whose forecasts were deleted."""
    return PRUNED.keys() <= attributes.keys()


def stored_inits(objects: Objects, name: str) -> list[int]:
    """Return a product's `init_time` in the order of its axis, in minutes since 1970."""
    group = objects.read_json(f"{name}.zarr/zarr.json")
    if not group:
        return []

    count = arrays_of(group)["init_time"]["shape"][0]
    chunk_count = math.ceil(count / _INITS_PER_CHUNK)
    chunks = objects.read_many([f"{name}.zarr/init_time/c/{number}" for number in range(chunk_count)])
    decoded = b"".join(blosc.decompress(chunk) for chunk in chunks)
    return np.frombuffer(decoded, "<i4")[:count].tolist()


def recorded_inits(objects: Objects, name: str) -> list[datetime]:
    """Return the times of a product's forecasts that have a record, in order."""
    inits = []
    for day, match in dated_names(objects, f"records/{name}", _RECORD_ENDING):
        time_of_day = time(int(match["hour"]), int(match["minute"]))
        inits.append(datetime.combine(day, time_of_day, UTC))
    return inits


def forecast_record_key(name: str, init: datetime) -> str:
    return f"records/{name}/{init:%Y-%m-%dT%H%M}.json"


def forecast_shard_key(name: str, variable: str, position: int, tile_name: str) -> str:
    # A shard holds all the leads, so its number along that axis is 0.
    return f"{name}.zarr/{variable}/c/{position}/0/{tile_name}"


def _chunk_with_init(init: datetime, place: int, stored: bytes | None) -> bytes:
    minutes = np.zeros(_INITS_PER_CHUNK, "<i4")
    if stored:
        minutes = np.frombuffer(blosc.decompress(stored), "<i4").copy()
    minutes[place] = _unix_minutes(init)
    return coordinate_chunk(minutes)


def _unix_minutes(moment: datetime) -> int:
    return int(moment.timestamp()) // 60
