"""Reading parts of a remote HDF5 file without holding up other downloads."""

import io
from collections.abc import Callable
from typing import Any, TypeVar

import h5py

Result = TypeVar("Result")

#: The unit in which a file is fetched and kept. A chunk of an ABI file takes about 80 kB by day.
BLOCK_BYTES = 2**17


class _NotFetched(BaseException):
    """A read has met a block that is not here yet. It is no `Exception`, so that no reader mistakes it for damage."""


class PartialHdf5(io.RawIOBase):
    """A remote HDF5 file of which only the blocks that are read are fetched.

    h5py holds one lock for the whole process while it reads. So a read that would go to the network is abandoned, the
    bytes are fetched outside that lock, and the read starts again.

    `fetch` returns a range of the file's bytes, and `size` is their number.
    """

    def __init__(self, fetch: Callable[[range], bytes], size: int) -> None:
        self._fetch = fetch
        self._size = size
        self._position = 0
        self._blocks: dict[int, bytes] = {}
        self._missing_block: int | None = None

    def apply(self, function: Callable[[h5py.File], Result], read_ahead_bytes: int = 0) -> Result:
        """Call `function` on the open file until it has had every block that it reads. It must be safe to repeat."""
        while True:
            self._missing_block = None
            try:
                with h5py.File(self, "r") as file:
                    result = function(file)
                if self._missing_block is None:
                    return result
            except BaseException:  # HDF5 may wrap the interruption in an error of its own
                if self._missing_block is None:
                    raise
            self._fetch_from(self._missing_block, read_ahead_bytes)

    def _fetch_from(self, first_block: int, read_ahead_bytes: int) -> None:
        """Fetch a block and those after it in one request, stopping at any that is here already."""
        furthest_block = first_block + read_ahead_bytes // BLOCK_BYTES
        stop_block = first_block + 1
        while stop_block <= furthest_block and stop_block not in self._blocks:
            stop_block += 1

        stop_byte = min(stop_block * BLOCK_BYTES, self._size)
        data = self._fetch(range(first_block * BLOCK_BYTES, stop_byte))
        for number, start in enumerate(range(0, len(data), BLOCK_BYTES), first_block):
            self._blocks[number] = data[start : start + BLOCK_BYTES]

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origins = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self._size}
        self._position = origins[whence] + offset
        return self._position

    def readinto(self, buffer: Any) -> int:
        target = memoryview(buffer)
        wanted_bytes = min(len(target), self._size - self._position)
        copied_bytes = 0
        while copied_bytes < wanted_bytes:
            number, offset = divmod(self._position, BLOCK_BYTES)
            if number not in self._blocks:
                self._missing_block = number
                raise _NotFetched

            piece = self._blocks[number][offset : offset + wanted_bytes - copied_bytes]
            target[copied_bytes : copied_bytes + len(piece)] = piece
            copied_bytes += len(piece)
            self._position += len(piece)
        return copied_bytes
