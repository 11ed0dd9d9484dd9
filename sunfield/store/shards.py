"""Zarr v3 shards of 16-bit integers, encoded and decoded a chunk at a time.

zarr-python reads these, but writes them through one event loop and without a condition. Holding chunks as bytes lets
tiles be encoded on many threads, wait for their gates, and be merged into a shard that is written in one go.

Shards and chunks have the dimensions (step, row, column). A *layer* is all the chunks that hold the same steps. The
bytes of a shard are, in this order:

1. a preamble, usually empty, which readers skip;
2. the chunks, layer by layer and row by row, each compressed and followed by its checksum;
3. the index, which gives each chunk's offset and size as two 64-bit integers, followed by its own checksum.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import google_crc32c
import numpy as np
from numcodecs import blosc
from numpy.typing import NDArray

from sunfield.physics.compiled import Packed, compiled

Shape = tuple[int, int, int]
#: A chunk's compressed bytes and their checksum. None is a chunk of the fill value, which is not stored.
Chunk = bytes | memoryview | None

#: The offset and the size that Zarr's index gives for a chunk that is not stored.
_ABSENT = 2**64 - 1
_INDEX_ENTRY_BYTES = 16
_CHECKSUM_BYTES = 4
_LZ4_LEVEL = 1

_LITTLE_ENDIAN_CODEC = {"name": "bytes", "configuration": {"endian": "little"}}
_COMPRESSION_CODEC = {
    "name": "blosc",
    "configuration": {"cname": "lz4", "clevel": _LZ4_LEVEL, "shuffle": "bitshuffle", "typesize": 2, "blocksize": 0},
}
_CHECKSUM_CODEC = {"name": "crc32c"}

# Tiles are already parallel, and Blosc's own threads share one lock.
blosc.use_threads = False


class ShardParts(NamedTuple):
    """A shard taken apart. The chunks are still compressed."""

    chunks: list[Chunk]
    preamble: bytes


@dataclass(frozen=True)
class ShardFormat:
    """The shape of an array's shards, the shape of the chunks that divide them, and the value that means "none"."""

    shape: Shape
    chunk_shape: Shape
    fill: int

    def codecs(self) -> list[dict[str, Any]]:
        """Return the `codecs` entry of the array's metadata."""
        sharding = {
            "chunk_shape": self.chunk_shape,
            "codecs": [_LITTLE_ENDIAN_CODEC, _COMPRESSION_CODEC, _CHECKSUM_CODEC],
            "index_codecs": [_LITTLE_ENDIAN_CODEC, _CHECKSUM_CODEC],
            "index_location": "end",
        }
        return [{"name": "sharding_indexed", "configuration": sharding}]

    @property
    def steps(self) -> int:
        return self.shape[0]

    @property
    def layer_steps(self) -> int:
        return self.chunk_shape[0]

    @property
    def _layer_shape(self) -> tuple[int, int]:
        """The numbers of rows and of columns of chunks in a layer."""
        _, shard_height, shard_width = self.shape
        _, chunk_height, chunk_width = self.chunk_shape
        return shard_height // chunk_height, shard_width // chunk_width

    def layer(self, number: int) -> slice:
        """Return where a layer's chunks are among all of the shard's."""
        chunks_per_layer = math.prod(self._layer_shape)
        return slice(number * chunks_per_layer, (number + 1) * chunks_per_layer)

    def encode(self, values: Packed) -> bytes:
        """Encode values that begin at the shard's corner. Whatever they do not reach holds the fill value."""
        chunks = []
        for first_step in range(0, self.steps, self.layer_steps):
            chunks += self.encode_layer(values[first_step : first_step + self.layer_steps])
        return self.join(chunks)

    def encode_layer(self, values: Packed) -> list[Chunk]:
        """Encode the (step, row, column) values of one layer. Whatever they do not reach holds the fill value."""
        chunk_rows, chunk_columns = self._layer_shape
        _, chunk_height, _ = self.chunk_shape
        # numba would compile the kernels again for a strided or a read-only array.
        values = np.require(values, np.int16, ["C_CONTIGUOUS", "WRITEABLE"])
        buffers = np.empty((chunk_columns, *self.chunk_shape), "<i2")

        chunks = []
        for chunk_row in range(chunk_rows):
            are_uniform = _gather_row(values, chunk_row * chunk_height, self.fill, buffers).tolist()
            for buffer, is_uniform in zip(buffers, are_uniform, strict=True):
                chunks.append(self._encode_chunk(buffer, is_uniform))
        return chunks

    def join(self, chunks: Sequence[Chunk], preamble: bytes = b"") -> bytes:
        """Return the bytes of a shard of these chunks.

        A `preamble` makes the shard differ from an earlier one of the same values, so that a write on condition of
        that earlier one fails.
        """
        parts: list[bytes | memoryview] = [preamble]
        index = []
        offset = len(preamble)
        for chunk in chunks:
            if chunk is None:
                index.append((_ABSENT, _ABSENT))
            else:
                parts.append(chunk)
                index.append((offset, len(chunk)))
                offset += len(chunk)

        parts.append(_with_checksum(np.array(index, "<u8").tobytes()))
        return b"".join(parts)

    def split(self, data: bytes | None) -> ShardParts:
        """Take a shard apart, without copying its chunks. A missing shard, given as None, has no chunk stored.

        Raises ValueError if the shard's index is damaged.
        """
        chunk_count = math.prod(self.shape) // math.prod(self.chunk_shape)
        if data is None:
            return ShardParts(chunks=[None] * chunk_count, preamble=b"")

        index_start = max(len(data) - chunk_count * _INDEX_ENTRY_BYTES - _CHECKSUM_BYTES, 0)
        index = np.frombuffer(_checked(data[index_start:]), "<u8").reshape(chunk_count, 2)

        view = memoryview(data)
        chunks: list[Chunk] = []
        preamble_end = index_start
        for offset, size in index.tolist():
            if offset == _ABSENT:
                chunks.append(None)
                continue
            chunks.append(view[offset : offset + size])
            if offset < preamble_end:
                preamble_end = offset
        return ShardParts(chunks, preamble=data[:preamble_end])

    def decode_into(self, out: Packed, chunks: Sequence[Chunk], corner: Shape = (0, 0, 0)) -> None:
        """Fill `out` with the values from `corner` on, decoding only the chunks that it overlaps.

        Raises ValueError if one of them is damaged.
        """
        chunk_rows, chunk_columns = self._layer_shape
        buffer = np.empty(self.chunk_shape, "<i2")
        # The night's chunks are so many that it pays to know them by their bytes.
        zeros = _uniform_chunk(0, buffer.size)

        region = [range(first, first + size) for first, size in zip(corner, out.shape, strict=True)]
        for overlap in overlaps(self.chunk_shape, region):
            layer, row, column = overlap.block
            chunk = chunks[(layer * chunk_rows + row) * chunk_columns + column]
            if chunk is None:
                out[overlap.target] = self.fill
            elif len(chunk) == len(zeros) and chunk == zeros:
                out[overlap.target] = 0
            else:
                blosc.decompress(_checked(chunk), buffer)
                out[overlap.target] = buffer[overlap.source]

    def _encode_chunk(self, buffer: Packed, is_uniform: bool) -> Chunk:
        """Encode what `_gather` has left in a buffer. Of a uniform chunk, that is only the first value."""
        if not is_uniform:
            return _compressed(buffer)

        value = int(buffer[0, 0, 0])
        if value == self.fill:
            return None
        return _uniform_chunk(value, buffer.size)


class Overlap(NamedTuple):
    """The part that one block of a regular division has in common with a region. Each field has an entry per axis."""

    #: The block's number.
    block: tuple[int, int, int]
    #: Where the part lies in the block.
    source: tuple[slice, slice, slice]
    #: Where the part lies in the region.
    target: tuple[slice, slice, slice]

    @property
    def corner(self) -> Shape:
        """The step, row and column of the block at which the part begins."""
        steps, rows, columns = self.source
        return steps.start, rows.start, columns.start


class _AxisOverlap(NamedTuple):
    """One axis's entries of an `Overlap`."""

    block: int
    source: slice
    target: slice


def overlaps(block_shape: Shape, wanted: Sequence[range]) -> list[Overlap]:
    """Return the blocks, be they shards or chunks, that hold part of the `wanted` steps, rows and columns."""
    by_axis = [_overlaps_along(cells, size) for cells, size in zip(wanted, block_shape, strict=True)]

    found = []
    for steps, rows, columns in itertools.product(*by_axis):
        block = (steps.block, rows.block, columns.block)
        source = (steps.source, rows.source, columns.source)
        target = (steps.target, rows.target, columns.target)
        found.append(Overlap(block, source, target))
    return found


def _overlaps_along(wanted: range, block_size: int) -> Iterator[_AxisOverlap]:
    for block in range(wanted.start // block_size, math.ceil(wanted.stop / block_size)):
        block_start = block * block_size
        start = max(wanted.start, block_start)
        stop = min(wanted.stop, block_start + block_size)

        source = slice(start - block_start, stop - block_start)
        target = slice(start - wanted.start, stop - wanted.start)
        yield _AxisOverlap(block, source, target)


@compiled
def _gather_row(values: Packed, row: int, fill: int, chunks: Packed) -> NDArray[np.bool_]:
    """Apply `_gather` to the chunks that begin at a row, from west to east, and return which of them are uniform."""
    chunk_width = chunks.shape[3]
    are_uniform = np.empty(len(chunks), np.bool_)
    for number in range(len(chunks)):
        are_uniform[number] = _gather(values, row, number * chunk_width, fill, chunks[number])
    return are_uniform


@compiled
def _gather(values: Packed, row: int, column: int, fill: int, chunk: Packed) -> bool:
    """Copy the chunk that begins at a row and column into `chunk`, and return whether it is uniform.

    Of a uniform chunk only the first value is copied. Where `values` ends inside the chunk, the rest is `fill`.
    """
    steps = min(len(chunk), len(values))
    height = max(0, min(chunk.shape[1], values.shape[1] - row))
    width = max(0, min(chunk.shape[2], values.shape[2] - column))
    is_padded = (steps, height, width) != chunk.shape

    # A padded chunk holds the fill value, so can be uniform in no other.
    candidate = np.int16(fill)
    if not is_padded:
        candidate = values[0, row, column]
    if _holds_only(candidate, values[:steps], row, height, column, width):
        chunk[0, 0, 0] = candidate
        return True

    if is_padded:
        chunk[:] = fill
    for step in range(steps):
        for y in range(height):
            source = values[step, row + y, column:]
            target = chunk[step, y]
            for x in range(width):
                target[x] = source[x]
    return False


@compiled
def _holds_only(value: Any, values: Packed, row: int, height: int, column: int, width: int) -> bool:
    """Return whether a rectangle holds just one value at every step."""
    # The last step, -1, comes first, as a dawn lies at the end of its chunk.
    for step in range(-1, len(values) - 1):
        image = values[step]
        # Bits are gathered in place of a test of each value, so that the loop has no branch and is vectorised.
        differing_bits = np.int16(0)
        for y in range(height):
            line = image[row + y, column:]
            for x in range(width):
                differing_bits = np.int16(differing_bits | (line[x] ^ value))
        if differing_bits:
            return False
    return True


def _compressed(chunk: Packed) -> bytes:
    return _with_checksum(blosc.compress(chunk, b"lz4", _LZ4_LEVEL, blosc.BITSHUFFLE))


@functools.lru_cache(maxsize=64)
def _uniform_chunk(value: int, size: int) -> bytes:
    """Return the encoded chunk that holds one value only, as those of the night do."""
    return _compressed(np.full(size, value, "<i2"))


def _with_checksum(data: bytes) -> bytes:
    return data + google_crc32c.value(data).to_bytes(_CHECKSUM_BYTES, "little")


def _checked(data: bytes | memoryview) -> bytes:
    """Return the data without the checksum that ends it. Raise ValueError if the two do not agree."""
    content = bytes(data[:-_CHECKSUM_BYTES])
    checksum = int.from_bytes(data[-_CHECKSUM_BYTES:], "little")
    if not content or google_crc32c.value(content) != checksum:
        raise ValueError("its checksum is wrong")
    return content
