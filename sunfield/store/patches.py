"""New values for some steps of a tile, on their way into shards that may hold other steps."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from sunfield.grid import Window
from sunfield.physics.compiled import Packed
from sunfield.store.arrays import TiledArray
from sunfield.store.shards import Chunk, ShardFormat, ShardParts

#: Runs of consecutive steps of one layer, as (step, row, column) values by their first step within the layer.
Runs = dict[int, Packed]


@dataclass
class Patch:
    """The new values of one variable in one tile.

    A layer of chunks is encoded as soon as all its steps are there. The others stay arrays, and are encoded once, when
    they meet what the shard already holds. Here layers are numbered along the whole time axis.
    """

    array: TiledArray
    tile: Window
    _whole_layers: dict[int, list[Chunk]] = field(default_factory=dict)
    _partial_layers: dict[int, Runs] = field(default_factory=dict)

    def add(self, first_step: int, values: Packed) -> None:
        """Take (step, cell) values that begin at `first_step` of the time axis."""
        layer_steps = self.array.format.layer_steps
        images = values.reshape(len(values), *self.tile.shape)
        first_layer = first_step // layer_steps
        stop_layer = math.ceil((first_step + len(values)) / layer_steps)

        for layer in range(first_layer, stop_layer):
            layer_start = layer * layer_steps
            start = max(layer_start, first_step)
            stop = layer_start + layer_steps
            run = images[start - first_step : stop - first_step]
            if len(run) == layer_steps:
                self._whole_layers[layer] = self.array.format.encode_layer(run)
            else:
                self._add_run(layer, start - layer_start, run)

    def merges(self, steps: Collection[int], preamble: bytes | None = None) -> dict[str, "Merge"]:
        """Return, by the key of each shard, the change that puts in place those new values that are among `steps`.

        Unless a `preamble` is given, each shard keeps its own.
        """
        shard = self.array.format
        merges: dict[str, Merge] = {}
        for layer in sorted(self._whole_layers.keys() | self._partial_layers.keys()):
            layer_start = layer * shard.layer_steps
            steps_of_layer = range(layer_start, layer_start + shard.layer_steps)
            is_wanted = np.array([step in steps for step in steps_of_layer])
            if not is_wanted.any():
                continue

            key = self.array.key(layer_start, self.tile)
            shard_start = layer_start - layer_start % shard.steps
            if key not in merges:
                merges[key] = Merge(format=shard, tile=self.tile, first_step=shard_start, preamble=preamble)

            number_in_shard = (layer_start - shard_start) // shard.layer_steps
            merges[key].layers[number_in_shard] = _NewLayer(
                is_wanted=is_wanted,
                chunks=self._whole_layers.get(layer),
                runs=self._partial_layers.get(layer, {}),
            )
        return merges

    def _add_run(self, layer: int, start_in_layer: int, run: Packed) -> None:
        """Keep part of a layer, and encode the layer if that completes it."""
        runs = self._partial_layers.setdefault(layer, {})
        runs[start_in_layer] = run.copy()

        held_steps = sum(len(values) for values in runs.values())
        if held_steps >= self.array.format.layer_steps:
            values = np.concatenate([runs[start] for start in sorted(runs)])
            self._whole_layers[layer] = self.array.format.encode_layer(values)
            del self._partial_layers[layer]


@dataclass(frozen=True)
class _NewLayer:
    """The new values of one layer: its encoded `chunks` if it is whole, and otherwise its `runs`."""

    #: Whether each of the layer's steps is to be written.
    is_wanted: NDArray[np.bool_]
    chunks: list[Chunk] | None
    runs: Runs


@dataclass
class Merge:
    """A `Change` that puts new layers, or steps of them, into one shard.

    It can be called again with another writer's shard. What is damaged in the stored shard is replaced by the fill
    value, so that damage cannot keep new days out.
    """

    format: ShardFormat
    tile: Window
    #: Where the shard begins on the time axis.
    first_step: int
    preamble: bytes | None
    #: By their number within the shard.
    layers: dict[int, _NewLayer] = field(default_factory=dict)
    #: The steps for which the stored shard had nothing sound, at the last call.
    lost_steps: list[range] = field(default_factory=list)

    def __call__(self, stored: bytes | None) -> bytes:
        self.lost_steps = []
        chunks, preamble = self._split_or_start_anew(stored)

        for number, layer in self.layers.items():
            place = self.format.layer(number)
            if layer.chunks is not None and layer.is_wanted.all():
                chunks[place] = layer.chunks
            else:
                chunks[place] = self._merged_layer(number, layer, chunks[place])

        if self.preamble is not None:
            preamble = self.preamble
        return self.format.join(chunks, preamble)

    def _split_or_start_anew(self, stored: bytes | None) -> ShardParts:
        if stored is not None:
            try:
                return self.format.split(stored)
            except ValueError:
                pass  # without its index, a shard is as good as missing

        self.lost_steps.append(range(self.first_step, self.first_step + self.format.steps))
        return self.format.split(None)

    def _merged_layer(self, number: int, layer: _NewLayer, stored_chunks: list[Chunk]) -> list[Chunk]:
        layer_steps = self.format.layer_steps
        values = np.empty((layer_steps, *self.tile.shape), np.int16)
        try:
            self.format.decode_into(values, stored_chunks)
        except ValueError:
            values[:] = self.format.fill
            layer_start = self.first_step + number * layer_steps
            self.lost_steps.append(range(layer_start, layer_start + layer_steps))

        runs = layer.runs
        if layer.chunks is not None:
            # The layer was encoded whole, but not all of its steps are wanted.
            new_values = np.empty_like(values)
            self.format.decode_into(new_values, layer.chunks)
            runs = {0: new_values}

        for start, run in runs.items():
            wanted = np.flatnonzero(layer.is_wanted[start : start + len(run)])
            values[start + wanted] = run[wanted]
        return self.format.encode_layer(values)
