"""Unpacking part of a bzip2 file, from whichever end is nearer.

A file is one stream or several. A stream is a header, some blocks, an end marker and a checksum, padded to a whole
byte. The blocks are independent of each other, and begin at any bit with a marker and a checksum of their own. They do
not say how much they hold, so there is no jumping to the middle.
"""

import bz2
import itertools
from collections.abc import Iterator

_BLOCK_MARKER = 0x314159265359
_END_MARKER = 0x177245385090
_MARKER_BITS = 48
_CHECKSUM_BITS = 32
_ENDING_BITS = _MARKER_BITS + _CHECKSUM_BITS

#: The header's last character is the level, which gives the size of a block. Level 9 admits any block.
_STREAM_HEADER = b"BZh9"
_STREAM_HEADER_BITS = 8 * len(_STREAM_HEADER)
_BLOCK_BYTES_PER_LEVEL = 100_000
LARGEST_BLOCK_BYTES = 9 * _BLOCK_BYTES_PER_LEVEL
#: This is far less than a block of an image takes, so little is unpacked beyond the one that is wanted.
_PACKED_BYTES_PER_STEP = 16_384

#: pbzip2 packs a little more than a block into each of its streams, which leaves a block of a few bytes.
_LEFTOVER_BITS = 1000
#: A full block unpacks to nearly, but not exactly, the size that the level gives.
_LENGTH_TOLERANCE = 1e-3


def unpacked_start(packed: bytes, length: int) -> bytes:
    """Unpack the first `length` bytes, or all if there are fewer."""
    return _checked_start(packed, range(length))


def unpacked_span(packed: bytes, span: range, total_bytes: int) -> bytes:
    """Unpack a span of the bytes of a file that should hold `total_bytes`. Damage raises OSError or EOFError.

    `packed` may be only the start of the file, if that reaches the end of the span's last block.
    """
    bytes_from_the_start = span.stop
    bytes_from_the_end = total_bytes - span.start
    if bytes_from_the_end < bytes_from_the_start:
        found = _from_the_end(packed, span, total_bytes)
        if found is not None:
            return found
    return _from_the_start(packed, span)


def _from_the_start(packed: bytes, span: range) -> bytes:
    found = _checked_start(packed, span)
    if len(found) < len(span):
        raise EOFError("it ends early")
    return found


def _checked_start(packed: bytes, span: range) -> bytes:
    """Unpack a span, or as much of it as there is, and go on to the end of its last block, to test the checksum."""
    parts = []
    position = 0
    for content in _unpacked_pieces(packed):
        parts.append(content[max(span.start - position, 0) : max(span.stop - position, 0)])
        position += len(content)
        is_between_blocks = not content
        if is_between_blocks and position >= span.stop:
            break
    return b"".join(parts)


def _unpacked_pieces(packed: bytes) -> Iterator[bytes]:
    """Yield the content piece by piece, and an empty piece whenever all so far has passed its checksums."""
    decompressor = bz2.BZ2Decompressor()
    position = 0
    while position < len(packed):
        data = packed[position : position + _PACKED_BYTES_PER_STEP]
        position += len(data)
        # Nothing comes of a block until all of it has gone in.
        while not decompressor.eof and (content := decompressor.decompress(data, LARGEST_BLOCK_BYTES)):
            yield content
            data = b""
        yield b""

        if decompressor.eof:
            position -= len(decompressor.unused_data)
            decompressor = bz2.BZ2Decompressor()


def _from_the_end(packed: bytes, span: range, total_bytes: int) -> bytes | None:
    """Unpack blocks from the last one backwards. Return None if one fails, or if the span's place is in doubt."""
    blocks = _blocks(packed)
    parts = []
    position = total_bytes
    while blocks and position > span.start:
        try:
            content = _unpacked_block(packed, blocks.pop())
        except (OSError, ValueError):
            return None
        position -= len(content)
        start_in_block = max(span.start - position, 0)
        stop_in_block = max(span.stop - position, 0)
        parts.append(content[start_in_block:stop_in_block])

    # A short file would be misplaced, so the skipped blocks must be as many as `total_bytes` implies.
    level = packed[len(_STREAM_HEADER) - 1] - ord("0")
    full_blocks = sum(len(block) > _LEFTOVER_BITS for block in blocks)
    skipped_bytes = full_blocks * level * _BLOCK_BYTES_PER_LEVEL
    if abs(position - skipped_bytes) > _LENGTH_TOLERANCE * position:
        return None
    return b"".join(reversed(parts))


def _blocks(packed: bytes) -> list[range]:
    """Return the bits from each block's marker to the next, or to the end of the file."""
    starts = []
    for shift in range(8):
        starts += _markers_at_shift(packed, shift)
    edges = [*sorted(starts), 8 * len(packed)]
    return [range(start, stop) for start, stop in itertools.pairwise(edges)]


def _markers_at_shift(packed: bytes, shift: int) -> list[int]:
    """Return the places, in bits, of the block markers that begin `shift` bits into a byte."""
    # Such a marker lies within seven bytes, and fills the middle five. Those can be searched for quickly.
    seven_bytes = (_BLOCK_MARKER << (8 - shift)).to_bytes(7)
    middle_bytes = seven_bytes[1:6]

    starts = []
    found_at = packed.find(middle_bytes, 1)
    while found_at != -1:
        start = 8 * (found_at - 1) + shift
        if _read_bits(packed, start, _MARKER_BITS) == _BLOCK_MARKER:
            starts.append(start)
        found_at = packed.find(middle_bytes, found_at + 1)
    return starts


def _unpacked_block(packed: bytes, bits: range) -> bytes:
    """Unpack a block by making it a stream of its own, whose checksum is then the block's."""
    block_bits = _end_of_block(packed, bits) - bits.start
    block = _read_bits(packed, bits.start, block_bits)
    checksum = _read_bits(packed, bits.start + _MARKER_BITS, _CHECKSUM_BITS)

    ending = (_END_MARKER << _CHECKSUM_BITS) | checksum
    stream = (block << _ENDING_BITS) | ending
    stream_bits = block_bits + _ENDING_BITS
    padded = stream << _bits_to_whole_byte(stream_bits)
    return bz2.decompress(_STREAM_HEADER + padded.to_bytes(_bytes_holding(stream_bits)))


def _end_of_block(packed: bytes, bits: range) -> int:
    """Return where the block itself stops. The end of a stream may follow, its padding, and the header of another."""
    for header_bits in (0, _STREAM_HEADER_BITS):
        for padding_bits in range(8):
            end = bits.stop - header_bits - padding_bits - _ENDING_BITS
            if _read_bits(packed, end, _MARKER_BITS) == _END_MARKER:
                return end
    return bits.stop


def _read_bits(data: bytes, start: int, count: int) -> int:
    """Return `count` bits, from bit `start` on, as a number. The most significant bit of a byte comes first."""
    stop = start + count
    whole_bytes = int.from_bytes(data[start // 8 : _bytes_holding(stop)])
    mask = (1 << count) - 1
    return (whole_bytes >> _bits_to_whole_byte(stop)) & mask


def _bytes_holding(bits: int) -> int:
    return (bits + 7) // 8


def _bits_to_whole_byte(bits: int) -> int:
    return -bits % 8
