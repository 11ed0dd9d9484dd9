"""Reading parts of a remote HDF5 file in few requests, without holding up other downloads."""

import io
import threading
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

Result = TypeVar("Result")

#: Spans that lie closer than this are fetched as one, as a request costs more than so many bytes.
_LARGEST_GAP_BYTES = 16_000
#: A small read is of a node of an index, or of flags. What is wanted next often lies as near, on either side.
_SMALL_READ_BYTES = 4_000
#: Metadata lies in clusters, and is read in no order. So much is fetched on each side of any that is missing.
_METADATA_REACH_BYTES = 24_000
#: What is read within so many bytes of a file's start or end counts towards its `Ends`.
_LONGEST_END_BYTES = 130_000
#: Files of one kind differ a little in where their metadata lies.
_SPARE_BYTES = 2_000

#: h5py takes its own lock for each of its many small calls. Threads that took turns at those would double the CPU time.
_reading = threading.Lock()


class Ends(NamedTuple):
    """How many bytes are needed from the start of a file, and how many from its end."""

    head_bytes: int
    tail_bytes: int


class _NotFetched(BaseException):
    """A read has met bytes that are not here yet. It is no `Exception`, so that no reader mistakes it for damage."""


class PartialFile(io.RawIOBase):
    """A remote file for h5py, of which only what is read is fetched.

    h5py holds one lock for the whole process while it reads. So a read that would go to the network is abandoned, the
    bytes are fetched outside that lock, and the read is made again. Every use of the file must go through `attempt` or
    `attempt_each`.

    `fetch` returns a range of the file's bytes, and `size_bytes` is their number. The `ends` are fetched at once.
    """

    def __init__(self, fetch: Callable[[range], bytes], size_bytes: int, ends: Ends) -> None:
        self._size_bytes = size_bytes
        self._fetch = fetch
        self._position = 0
        #: What has been fetched, by where it starts. No two pieces overlap.
        self._pieces: dict[int, bytes] = {}
        self._missed: list[range] = []
        self._served: list[range] = []
        self._fetch_spans([range(ends.head_bytes), range(size_bytes - ends.tail_bytes, size_bytes)])

    def used_ends(self) -> Ends:
        """Return the ends that held what was read, which the next file of this kind is likely to need."""
        heads = [span.stop for span in self._served]
        tails = [self._size_bytes - span.start for span in self._served]
        return Ends(
            head_bytes=max((each for each in heads if each <= _LONGEST_END_BYTES), default=0) + _SPARE_BYTES,
            tail_bytes=max((each for each in tails if each <= _LONGEST_END_BYTES), default=0) + _SPARE_BYTES,
        )

    def attempt(self, read: Callable[[], Result]) -> Result:
        """Call a `read` of metadata until it has had all the bytes that it wants. It must be safe to repeat."""
        (result,) = self.attempt_each([read], reach_bytes=_METADATA_REACH_BYTES)
        return result

    def attempt_each(self, reads: Sequence[Callable[[], Result]], reach_bytes: int = 0) -> list[Result]:
        """Do as `attempt` for several reads. What they all miss is fetched together, with `reach_bytes` round it."""
        results: dict[int, Result] = {}
        while len(results) < len(reads):
            self._missed = []
            with _reading:
                for number, read in enumerate(reads):
                    if number not in results:
                        self._attempt_once(read, number, results)
            self._fetch_spans(_widened(span, reach_bytes) for span in self._missed)
        return [results[number] for number in range(len(reads))]

    def _attempt_once(self, read: Callable[[], Result], number: int, results: dict[int, Result]) -> None:
        """Enter the read's result under its number, unless it missed some bytes."""
        earlier_misses = len(self._missed)
        try:
            result = read()
        except BaseException:  # HDF5 may wrap the interruption in an error of its own
            if len(self._missed) == earlier_misses:
                raise
        else:
            if len(self._missed) == earlier_misses:
                results[number] = result

    def _fetch_spans(self, spans: Iterable[range]) -> None:
        """Fetch what is not here yet of some spans, those that are close together in one request."""
        for span in _joined(spans):
            within_file = range(max(span.start, 0), min(span.stop, self._size_bytes))
            for gap in self._gaps_in(within_file):
                self._pieces[gap.start] = self._fetch(gap)

    def _gaps_in(self, span: range) -> list[range]:
        gaps = []
        position = span.start
        for start in sorted(self._pieces):
            if position < start < span.stop:
                gaps.append(range(position, start))
            if start < span.stop:
                position = max(position, start + len(self._pieces[start]))
        if position < span.stop:
            gaps.append(range(position, span.stop))
        return gaps

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origins = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self._size_bytes}
        self._position = origins[whence] + offset
        return self._position

    def readinto(self, buffer: Any) -> int:
        target = memoryview(buffer)
        wanted = range(self._position, min(self._position + len(target), self._size_bytes))

        copied_bytes = 0
        for start, piece in self._pieces.items():
            first = max(start, wanted.start)
            stop = min(start + len(piece), wanted.stop)
            if first < stop:
                target[first - wanted.start : stop - wanted.start] = memoryview(piece)[first - start : stop - start]
                copied_bytes += stop - first

        if copied_bytes < len(wanted):
            self._missed.append(wanted)
            raise _NotFetched
        self._served.append(wanted)
        self._position += copied_bytes
        return copied_bytes


def _widened(span: range, reach_bytes: int) -> range:
    if len(span) < _SMALL_READ_BYTES:
        reach_bytes = max(reach_bytes, _SMALL_READ_BYTES)
    return range(span.start - reach_bytes, span.stop + reach_bytes)


def _joined(spans: Iterable[range]) -> list[range]:
    """Return the spans in order, with those that overlap or lie close together made one."""
    joined: list[range] = []
    for span in sorted(spans, key=lambda span: span.start):
        if joined and span.start - joined[-1].stop <= _LARGEST_GAP_BYTES:
            joined[-1] = range(joined[-1].start, max(joined[-1].stop, span.stop))
        else:
            joined.append(span)
    return joined
