"""A (time, lat, lon) Zarr array whose shards are one tile wide."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sunfield.errors import SunfieldError
from sunfield.grid import Window
from sunfield.physics.compiled import Packed
from sunfield.store.metadata import array_metadata
from sunfield.store.objects import Objects
from sunfield.store.shards import ShardFormat, overlaps


class DamagedShardError(SunfieldError):
    """A shard fails its checksum."""


@dataclass(frozen=True)
class TiledArray:
    """One variable's packed values, in shards under `path`. They are written through a `Patch`."""

    objects: Objects
    path: str
    grid_shape: tuple[int, int]
    format: ShardFormat

    def metadata(self, length: int, attributes: Mapping[str, Any]) -> dict[str, Any]:
        """Return the content of the array's `zarr.json`, for a time axis of `length` steps."""
        return array_metadata(
            dimensions=("time", "lat", "lon"),
            shape=(length, *self.grid_shape),
            chunk_shape=self.format.shape,
            data_type="int16",
            fill=self.format.fill,
            codecs=self.format.codecs(),
            attributes=attributes,
        )

    def key(self, step: int, tile: Window) -> str:
        """Return the key of the shard that holds a step of a tile. A window that is not exactly a tile is refused."""
        shard_steps, tile_height, tile_width = self.format.shape
        grid_height, grid_width = self.grid_shape

        has_rows_of_tile = _is_side_of_tile(tile.rows, tile_height, grid_height)
        has_columns_of_tile = _is_side_of_tile(tile.columns, tile_width, grid_width)
        if not (has_rows_of_tile and has_columns_of_tile):
            raise ValueError(f"{tile} is not a tile of {self.path}: writing it could undo another writer's work")

        block = (step // shard_steps, tile.rows.start // tile_height, tile.columns.start // tile_width)
        return self._key_of_block(block)

    def read(self, steps: range, window: Window) -> Packed:
        """Return the values as (step, cell), with the fill value wherever nothing is stored."""
        out = np.empty((len(steps), *window.shape), np.int16)
        parts = overlaps(self.format.shape, (steps, window.rows, window.columns))
        keys = [self._key_of_block(part.block) for part in parts]

        for part, key, data in zip(parts, keys, self.objects.read_many(keys), strict=True):
            try:
                chunks = self.format.split(data).chunks
                self.format.decode_into(out[part.target], chunks, part.corner)
            except ValueError as error:
                raise DamagedShardError(
                    f"{self.objects.url}/{key} is damaged: {error}. Restore it, or run `sunfield verify --repair`."
                ) from error
        return out.reshape(len(steps), window.size)

    def _key_of_block(self, block: Sequence[int]) -> str:
        time, row, column = block
        return f"{self.path}/c/{time}/{row}/{column}"


def _is_side_of_tile(cells: range, tile_side: int, grid_side: int) -> bool:
    tile_stop = min(cells.start + tile_side, grid_side)
    return cells.start % tile_side == 0 and cells.stop == tile_stop
