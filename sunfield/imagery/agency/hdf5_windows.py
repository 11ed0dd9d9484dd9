"""Windows of a remote HDF5 file's images, which stay deflated until they are needed.

HDF5 finds each chunk, but does not inflate it, as it would hold its lock on the whole process meanwhile.
"""

import contextlib
import functools
import itertools
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import h5py
import numpy as np
from numpy.typing import NDArray

from sunfield.remote.partial_file import PartialFile

_DEFLATED = [h5py.h5z.FILTER_DEFLATE]
_SHUFFLED_AND_DEFLATED = [h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_DEFLATE]
_FASTEST_LEVEL = 1


class Chunk(NamedTuple):
    """A rectangle of pixels, deflated. `top` and `left` count from the corner of the whole image."""

    top: int
    left: int
    height: int
    width: int
    #: Whether the first bytes of all values come before all their second bytes, and so on.
    is_shuffled: bool
    deflated: bytes

    def pixels(self, dtype: np.dtype) -> NDArray[Any]:
        """Inflate the chunk. Raise ValueError if it is damaged."""
        try:
            content = zlib.decompress(self.deflated, bufsize=self.height * self.width * dtype.itemsize)
        except zlib.error as error:
            raise ValueError(f"a chunk does not inflate: {error}") from None

        values = np.frombuffer(content, np.uint8)
        if self.is_shuffled:
            values = np.stack(list(values.reshape(dtype.itemsize, -1)), axis=1)
        return values.view(dtype).reshape(self.height, self.width)


@dataclass(frozen=True)
class DeflatedWindow:
    """The chunks that cover the rows from `top` up to `bottom`, and the columns from `left` up to `right`."""

    top: int
    bottom: int
    left: int
    right: int
    dtype: str
    chunks: Sequence[Chunk]

    def pixels(self) -> NDArray[Any]:
        """Return the window's values, in this machine's byte order. Raise ValueError if a chunk is damaged."""
        stored_dtype = np.dtype(self.dtype)
        window = np.empty((self.bottom - self.top, self.right - self.left), stored_dtype.newbyteorder("="))
        for chunk in self.chunks:
            rows_in_window, rows_in_chunk = _overlap(self.top, self.bottom, chunk.top, chunk.height)
            columns_in_window, columns_in_chunk = _overlap(self.left, self.right, chunk.left, chunk.width)
            window[rows_in_window, columns_in_window] = chunk.pixels(stored_dtype)[rows_in_chunk, columns_in_chunk]
        return window


def _overlap(start: int, stop: int, chunk_start: int, chunk_length: int) -> tuple[slice, slice]:
    """Return what a window and a chunk share of an axis, counted from the window's start and from the chunk's."""
    first = max(start, chunk_start)
    end = min(stop, chunk_start + chunk_length)
    return slice(first - start, end - start), slice(first - chunk_start, end - chunk_start)


def read_windows(
    file: PartialFile, images: Sequence[h5py.Dataset], rows: slice, columns: slice
) -> list[DeflatedWindow]:
    """Fetch the same window of several images of a file, which may have any layout that HDF5 reads."""
    reads_by_image = [file.attempt(functools.partial(_chunk_reads, image, rows, columns)) for image in images]
    chunks = iter(file.attempt_each(list(itertools.chain(*reads_by_image))))

    windows = []
    for image, reads in zip(images, reads_by_image, strict=True):
        own_chunks = list(itertools.islice(chunks, len(reads)))
        windows.append(DeflatedWindow(rows.start, rows.stop, columns.start, columns.stop, image.dtype.str, own_chunks))
    return windows


def _chunk_reads(image: h5py.Dataset, rows: slice, columns: slice) -> list[Callable[[], Chunk]]:
    """Return a function that reads each chunk of a window."""
    if rows.start == rows.stop:
        return []
    if image.chunks is None:
        # Whole rows lie together in the file.
        return [functools.partial(_decoded_by_hdf5, image, rows.start, 0, (rows.stop - rows.start, image.shape[1]))]

    properties = image.id.get_create_plist()
    filters = [properties.get_filter(number)[0] for number in range(properties.get_nfilters())]
    has_plain_numbers = image.id.get_type() == h5py.h5t.py_create(image.dtype)
    read: Callable[..., Chunk] = _decoded_by_hdf5
    if has_plain_numbers and filters in (_DEFLATED, _SHUFFLED_AND_DEFLATED):
        read = functools.partial(_as_stored, is_shuffled=filters == _SHUFFLED_AND_DEFLATED)

    height, width = image.chunks
    tops = range(rows.start // height * height, rows.stop, height)
    lefts = range(columns.start // width * width, columns.stop, width)
    return [functools.partial(read, image, top, left, (height, width)) for top, left in itertools.product(tops, lefts)]


def _as_stored(image: h5py.Dataset, top: int, left: int, shape: tuple[int, int], is_shuffled: bool) -> Chunk:
    """Return a chunk as the file has it. One that was never written, or has skipped a filter, is left to HDF5."""
    with contextlib.suppress(RuntimeError, OSError):
        skipped_filters, deflated = image.id.read_direct_chunk((top, left))
        if deflated and not skipped_filters:
            return Chunk(top, left, *shape, is_shuffled, deflated)
    return _decoded_by_hdf5(image, top, left, shape)


def _decoded_by_hdf5(image: h5py.Dataset, top: int, left: int, shape: tuple[int, int]) -> Chunk:
    values = image[top : top + shape[0], left : left + shape[1]].astype(image.dtype)
    height, width = values.shape
    return Chunk(top, left, height, width, is_shuffled=False, deflated=zlib.compress(values, _FASTEST_LEVEL))
