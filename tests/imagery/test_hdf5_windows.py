"""A window of a remote HDF5 image has the values that h5py reads, whatever the layout."""

import io
import itertools
import zlib

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sunfield.imagery.agency.hdf5_windows import Chunk, read_windows
from sunfield.remote.partial_file import Ends, PartialFile

VALUES = np.random.default_rng(1).integers(0, 4000, (330, 470))
DEFLATED = {"chunks": (20, 30), "compression": "gzip"}
LAYOUTS = {
    "deflated": DEFLATED,
    "shuffled": DEFLATED | {"shuffle": True},
    "big-endian": DEFLATED | {"shuffle": True, "dtype": ">u2"},
    "floats": DEFLATED | {"shuffle": True, "dtype": "f4"},
    "checksummed": DEFLATED | {"fletcher32": True},
    "scaled": DEFLATED | {"scaleoffset": 0},
    "lzf": DEFLATED | {"compression": "lzf"},
    "plain chunks": {"chunks": (64, 64)},
    "contiguous": {},
}


def file_with(write, **options):
    content = io.BytesIO()
    with h5py.File(content, "w", **options) as file:
        write(file)
    return content.getvalue()


def window_of(content, rows, columns, requests=None):
    def fetch(span):
        if requests is not None:
            requests.append(span)
        return content[span.start : span.stop]

    remote = PartialFile(fetch, len(content), Ends(100, 100))
    with remote.attempt(lambda: h5py.File(remote, "r")) as file:
        (window,) = read_windows(remote, [remote.attempt(lambda: file["image"])], rows, columns)
    return window.pixels()


def image_file(layout, **options):
    return file_with(lambda file: file.create_dataset("image", data=VALUES, **{"dtype": "i2"} | layout), **options)


@pytest.mark.parametrize("libver", ["earliest", "latest"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_layout_gives_its_values(layout, libver):
    content = image_file(LAYOUTS[layout], libver=libver)
    for window in (np.s_[95:203, 58:151], np.s_[300:330, 440:470]):
        pixels = window_of(content, *window)
        np.testing.assert_array_equal(pixels, VALUES[window])
        assert pixels.dtype.isnative


DEFLATED_FILE = image_file(DEFLATED)


@given(top=st.integers(0, 329), left=st.integers(0, 469), height=st.integers(1, 60), width=st.integers(1, 90))
def test_any_window_gives_its_values_and_no_byte_is_fetched_twice(top, left, height, width):
    window = np.s_[top : min(top + height, 330), left : min(left + width, 470)]
    requests = []
    np.testing.assert_array_equal(window_of(DEFLATED_FILE, *window, requests), VALUES[window])

    requests.sort(key=lambda span: span.start)
    assert all(first.stop <= second.start for first, second in itertools.pairwise(requests))
    assert sum(map(len, requests)) < len(DEFLATED_FILE) / 2


def test_a_chunk_that_was_never_written_or_skipped_its_filter():
    def write(file):
        image = file.create_dataset("image", (4, 6), "i2", chunks=(4, 2), compression="gzip", fillvalue=-7)
        image[:, :2] = 5
        image.id.write_direct_chunk((0, 4), np.full((4, 2), 9, "i2").tobytes(), filter_mask=1)

    assert window_of(file_with(write), slice(1, 2), slice(0, 6)).tolist() == [[5, 5, -7, -7, 9, 9]]


def test_numbers_with_unused_bits_are_left_to_hdf5():
    def write(file):
        twelve_bits = h5py.h5t.STD_U16LE.copy()
        twelve_bits.set_precision(12)
        twelve_bits.set_offset(4)
        file.create_dataset("image", VALUES.shape, h5py.Datatype(twelve_bits), **DEFLATED)[...] = VALUES

    np.testing.assert_array_equal(window_of(file_with(write), slice(0, 30), slice(0, 40)), VALUES[:30, :40])


@pytest.mark.parametrize("deflated", [b"noise", zlib.compress(bytes(8))[:-1], zlib.compress(bytes(6))])
def test_a_damaged_chunk_is_refused(deflated):
    with pytest.raises(ValueError, match=r"inflate|reshape"):
        Chunk(0, 0, 2, 2, is_shuffled=False, deflated=deflated).pixels(np.dtype("i2"))
