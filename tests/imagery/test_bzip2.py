"""Unpacking a span of a bzip2 file."""

import bz2
import contextlib

import numpy as np
import pytest

from sunfield.imagery.agency.bzip2 import unpacked_span

DATA = np.random.default_rng(0).integers(0, 2000, 500_000, np.uint16).tobytes()
# The data in blocks of 100 kB, as bzip2 and as pbzip2 pack it.
ONE_STREAM = bz2.compress(DATA, compresslevel=1)
MANY_STREAMS = b"".join(bz2.compress(DATA[at : at + 100_000], compresslevel=1) for at in range(0, len(DATA), 100_000))


def unpack(packed, start, stop):
    return unpacked_span(packed, range(start, stop), total_bytes=len(DATA))


def spoiled(packed, share):
    """Overwrite 50 bytes, that share of the way through the file."""
    at = int(share * len(packed))
    return packed[:at] + bytes(50) + packed[at + 50 :]


@pytest.mark.parametrize("packed", [ONE_STREAM, MANY_STREAMS], ids=["bzip2", "pbzip2"])
def test_any_span_comes_out_and_the_far_end_is_not_unpacked(packed):
    for start, stop in ((0, 10), (95_000, 310_000), (0, len(DATA)), (499_000, 502_000), (999_990, len(DATA))):
        assert unpack(packed, start, stop) == DATA[start:stop]

    assert unpack(spoiled(packed, share=0.25), 650_000, 820_000) == DATA[650_000:820_000]
    with pytest.raises(OSError, match="Invalid data"):
        unpack(spoiled(packed, share=0.75), 650_000, 820_000)


@pytest.mark.parametrize("packed", [ONE_STREAM, MANY_STREAMS], ids=["bzip2", "pbzip2"])
def test_the_start_of_a_file_gives_the_right_bytes_or_none(packed):
    start = packed[: int(0.35 * len(packed))]
    assert unpack(start, 150_000, 290_000) == DATA[150_000:290_000]
    for span in ((150_000, 320_000), (900_000, 901_000)):
        with pytest.raises(EOFError):
            unpack(start, *span)


def test_the_checksum_of_the_last_block_is_tested_though_little_of_it_is_wanted():
    # The first block's checksum follows the stream's header and the block's marker.
    wrong_checksum = ONE_STREAM[:10] + bytes(4) + ONE_STREAM[14:]
    with pytest.raises(OSError, match="Invalid data"):
        unpack(wrong_checksum, 0, 10)


def test_a_file_that_is_shorter_than_it_should_be_is_not_misplaced():
    sound_but_short = bz2.compress(DATA[:-30_000], compresslevel=1)
    truncated = ONE_STREAM[:-30_000]

    assert unpack(sound_but_short, 700_000, 701_000) == DATA[700_000:701_000]
    # A truncated file may be refused, but must not give the wrong bytes.
    with contextlib.suppress(EOFError):
        assert unpack(truncated, 700_000, 701_000) == DATA[700_000:701_000]

    for packed in (sound_but_short, truncated):
        with pytest.raises(EOFError):
            unpack(packed, 990_000, 991_000)
