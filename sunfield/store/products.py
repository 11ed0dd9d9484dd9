"""A published product: a Zarr group of tiled variables on a regular time axis."""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sunfield.days import MINUTES_PER_DAY, Calendar
from sunfield.grid import Grid
from sunfield.retrieval.variables import Variable
from sunfield.store.arrays import TiledArray
from sunfield.store.manifest import Manifest
from sunfield.store.metadata import (
    TIME_UNITS,
    array_changes,
    arrays_of,
    attributes_of,
    coordinate_chunk,
    coordinate_metadata,
    grid_chunks,
    grid_metadata,
    group_metadata,
    holds_same_values,
)
from sunfield.store.objects import Objects, as_json, sound_json
from sunfield.store.shards import ShardFormat

Attributes = Mapping[str, Any]

_YEARS_PER_TIME_CHUNK = 10
_MONTHS_PER_YEAR = 12
_MOST_DAYS_PER_YEAR = 366
_TIME_ENCODING = {"units": TIME_UNITS, "calendar": "proleptic_gregorian", "units_metadata": "leap_seconds: none"}


@dataclass(frozen=True)
class ProductDefinition:
    """What a product holds, in whichever store."""

    name: str
    #: None for calendar months.
    step_minutes: int | None
    #: Whether the values are means over intervals, which have bounds. Other values are of instants.
    means: bool
    variables: Mapping[str, Variable]
    attributes: Mapping[str, Any] = field(default_factory=dict)

    def variables_of(self, method_revision: int) -> list[str]:
        """Return the variables that a day has if it was published by that revision of the method."""
        return [name for name, variable in self.variables.items() if variable.since_revision <= method_revision]


@dataclass(frozen=True)
class Product:
    """One product of one store. Its time axis begins at the domain's start, and grows as days are published."""

    objects: Objects
    layout: ProductDefinition
    manifest: Manifest

    @property
    def grid(self) -> Grid:
        return self.manifest.grid

    @cached_property
    def calendar(self) -> Calendar:
        return self.manifest.calendar

    @property
    def path(self) -> str:
        return f"{self.layout.name}.zarr"

    def array(self, name: str) -> TiledArray:
        chunking = self.manifest.chunking[self.layout.name]
        shard = ShardFormat(
            shape=(chunking.shard_steps, *self.manifest.tile_shape),
            chunk_shape=chunking.chunk_shape,
            fill=self.layout.variables[name].fill,
        )
        return TiledArray(self.objects, f"{self.path}/{name}", self.grid.shape, shard)

    def steps(self, day: date) -> range:
        """Return where a day lies on the time axis. In the monthly product, that is its month."""
        start = self.calendar.start
        if self.layout.step_minutes is None:
            month = (day.year - start.year) * _MONTHS_PER_YEAR + day.month - start.month
            return range(month, month + 1)

        steps_per_day = MINUTES_PER_DAY // self.layout.step_minutes
        first = (day - start).days * steps_per_day
        return range(first, first + steps_per_day)

    def days_in(self, steps: range) -> list[date]:
        """Return the days that have any of the steps. This is not for the monthly product."""
        start = self.calendar.start
        steps_per_day = len(self.steps(start))
        offsets = range(steps.start // steps_per_day, math.ceil(steps.stop / steps_per_day))
        return [start + timedelta(days=offset) for offset in offsets]

    def extend_to(self, day: date, relabel: Callable[[Attributes], Attributes] = lambda _: {}) -> None:
        """Lengthen the time axis to hold the day. It never shrinks, whoever else is doing the same.

        `relabel` is given the stored attributes, and returns those that are added to the layout's.
        """
        needed_length = self.steps(day).stop

        def extended_group(stored: bytes | None) -> bytes:
            group = sound_json(stored)
            stored_length = axis_length(group)
            arrays = self._arrays(max(needed_length, stored_length))

            # These are written from inside the change, so they are there before the group that announces them.
            if needed_length > stored_length or json.loads(as_json(arrays)) != arrays_of(group):
                self.objects.write_many(self._coordinate_chunks(needed_length, stored_length))
                self.objects.update_many(array_changes(self.path, arrays))

            attributes = {**self.layout.attributes, **relabel(attributes_of(group))}
            return as_json(group_metadata(attributes, arrays))

        self.objects.update_many({self._group_key: extended_group})

    def unsound_metadata(self, last_day: date) -> str | None:
        """Return the key of metadata or a coordinate that would keep a reader from the days up to `last_day`."""
        group = sound_json(self.objects.read(self._group_key))
        length = axis_length(group)
        if length < self.steps(last_day).stop or not self._describes_arrays(group, length):
            return self._group_key

        expected_chunks = self._coordinate_chunks(length)
        keys = list(expected_chunks)
        for key, stored in zip(keys, self.objects.read_many(keys), strict=True):
            if not holds_same_values(stored, expected_chunks[key]):
                return key
        return None

    def restore_metadata(self, last_day: date, labels: Attributes) -> None:
        """Write all the metadata and coordinates anew, with a time axis that reaches at least to `last_day`."""

        def restored_group(stored: bytes | None) -> bytes:
            length = max(self.steps(last_day).stop, axis_length(sound_json(stored)))
            arrays = self._arrays(length)

            contents = self._coordinate_chunks(length)
            for name, metadata in arrays.items():
                contents[f"{self.path}/{name}/zarr.json"] = as_json(metadata)
            self.objects.write_many(contents)

            attributes = {**self.layout.attributes, **labels}
            return as_json(group_metadata(attributes, arrays))

        self.objects.update_many({self._group_key: restored_group})

    @property
    def _group_key(self) -> str:
        return f"{self.path}/zarr.json"

    @property
    def _has_local_date(self) -> bool:
        """Whether the steps are days or months, whose start in UTC can lie on another date."""
        return self.layout.step_minutes in (None, MINUTES_PER_DAY)

    @property
    def _steps_per_time_chunk(self) -> int:
        if self.layout.step_minutes is None:
            return _YEARS_PER_TIME_CHUNK * _MONTHS_PER_YEAR
        steps_per_year = _MOST_DAYS_PER_YEAR * MINUTES_PER_DAY // self.layout.step_minutes
        return _YEARS_PER_TIME_CHUNK * steps_per_year

    def _describes_arrays(self, group: Any, length: int) -> bool:
        """Return whether the group's consolidated metadata is what would be written for an axis of that length."""
        stored = arrays_of(group)
        expected = self._arrays(length)
        for name, variable in self.layout.variables.items():
            # A variable that a later revision of the method added appears only with the next commit.
            if variable.since_revision and name not in stored:
                del expected[name]

        # Going through JSON turns tuples into lists, as they are in what was read.
        return _without_flags(stored) == _without_flags(json.loads(as_json(expected)))

    def _arrays(self, length: int) -> dict[str, Any]:
        """Return the metadata of the coordinates and the variables, by name."""
        arrays = self._time_metadata(length) | grid_metadata(self.grid)
        for name, variable in self.layout.variables.items():
            attributes = dict(variable.stored_attributes())
            if self._has_local_date:
                attributes["coordinates"] = "local_date"
            arrays[name] = self.array(name).metadata(length, attributes)
        return arrays

    def _time_metadata(self, length: int) -> dict[str, Any]:
        """Return the metadata of `time`, and of `time_bounds` and `local_date` where the product has them."""
        steps_per_chunk = self._steps_per_time_chunk

        def along_time(attributes: Attributes) -> dict[str, Any]:
            return coordinate_metadata(
                dimensions=("time",),
                shape=(length,),
                chunk_shape=(steps_per_chunk,),
                data_type="int32",
                attributes=attributes,
            )

        time_attributes = {"standard_name": "time", "axis": "T", **_TIME_ENCODING}
        if self.layout.means:
            time_attributes |= {"long_name": "start of the interval, UTC", "bounds": "time_bounds"}
        arrays = {"time": along_time(time_attributes)}

        if self.layout.means:
            arrays["time_bounds"] = coordinate_metadata(
                dimensions=("time", "bounds"),
                shape=(length, 2),
                chunk_shape=(steps_per_chunk, 2),
                data_type="int32",
                attributes={},
            )
        if self._has_local_date:
            long_name = "first day of the interval at the domain's UTC offset"
            arrays["local_date"] = along_time({"long_name": long_name, **_TIME_ENCODING})
        return arrays

    def _coordinate_chunks(self, length: int, stored_length: int = 0) -> dict[str, bytes]:
        """Return, by key, the chunks of coordinates that an axis of `length` needs and one of `stored_length` lacks."""
        chunks: dict[str, bytes] = {}
        if not stored_length:
            chunks |= grid_chunks(self.path, self.grid)

        stored_count = math.ceil(stored_length / self._steps_per_time_chunk)
        needed_count = math.ceil(length / self._steps_per_time_chunk)
        for number in range(stored_count, needed_count):
            chunks |= self._time_chunks(number)
        return chunks

    def _time_chunks(self, number: int) -> dict[str, bytes]:
        """Return one chunk of each time coordinate. It is whole, so need not be written again as the axis grows."""
        first_step = number * self._steps_per_time_chunk
        edge_steps = np.arange(first_step, first_step + self._steps_per_time_chunk + 1)
        local_edges = self._local_minutes(edge_steps)
        utc_edges = local_edges - np.int32(60 * self.calendar.utc_offset_hours)

        chunks = {f"{self.path}/time/c/{number}": coordinate_chunk(utc_edges[:-1])}
        if self.layout.means:
            bounds = np.stack([utc_edges[:-1], utc_edges[1:]], axis=1)
            chunks[f"{self.path}/time_bounds/c/{number}/0"] = coordinate_chunk(bounds)
        if self._has_local_date:
            chunks[f"{self.path}/local_date/c/{number}"] = coordinate_chunk(local_edges[:-1])
        return chunks

    def _local_minutes(self, steps: NDArray[np.int64]) -> NDArray[np.int32]:
        """Return when each step begins on the domain's own clock, in minutes since 1970."""
        if self.layout.step_minutes is None:
            months = np.datetime64(self.calendar.start, "M") + steps
            times = months.astype("datetime64[m]")
        else:
            times = np.datetime64(self.calendar.start, "m") + steps * self.layout.step_minutes
        return times.astype("<i4")


def axis_length(group: Any) -> int:
    """Return the length of the time axis from the content of a product's `zarr.json`, or 0 if that is None."""
    if not group:
        return 0
    return arrays_of(group)["time"]["shape"][0]


def _without_flags(arrays: dict[str, Any]) -> dict[str, Any]:
    """Leave out the list of quality flags. One that a later revision added appears only with the next commit."""
    if "quality" not in arrays:
        return arrays
    attributes = arrays["quality"].get("attributes", {})
    others = {name: value for name, value in attributes.items() if not name.startswith("flag_")}
    return arrays | {"quality": arrays["quality"] | {"attributes": others}}
