"""Shards and metadata, with zarr and xarray as the judges of what is written."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from hypothesis import given
from hypothesis import strategies as st

from schemas.products import layouts
from sunfield import SunfieldError
from sunfield.days import Calendar
from sunfield.grid import Grid, Margin, Window
from sunfield.physics.packing import FILL
from sunfield.store.arrays import TiledArray
from sunfield.store.folder import Folder
from sunfield.store.manifest import Manifest
from sunfield.store.objects import Memory
from sunfield.store.patches import Patch
from sunfield.store.products import Product
from sunfield.store.shards import ShardFormat

GRID = Grid(west=0, east=11, south=0, north=7, step=1)
ROWS = 7
COLUMNS = 11
CELLS = ROWS * COLUMNS


def new_array(objects, shard_shape, chunk_shape):
    return TiledArray(objects, "a", GRID.shape, ShardFormat(shard_shape, chunk_shape, FILL))


def write(array, first_step, tile, values, wanted_steps=None):
    """Write (step, cell) values as a commit does, and return the new shards by key."""
    if wanted_steps is None:
        wanted_steps = range(first_step, first_step + len(values))
    patch = Patch(array, tile)
    patch.add(first_step, values)
    return array.objects.update_many(patch.merges(wanted_steps))


@st.composite
def ranges_within(draw, size):
    start = draw(st.integers(0, size - 1))
    stop = draw(st.integers(start + 1, size))
    return range(start, stop)


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """An array of 8 steps and its values. Some steps were written, out of order, and the tiles overhang the grid."""
    folder = Folder(str(tmp_path_factory.mktemp("array")))
    array = new_array(folder, shard_shape=(4, 4, 6), chunk_shape=(2, 2, 3))
    values = np.random.default_rng(0).integers(-32767, 32767, (8, ROWS, COLUMNS), np.int16)
    values[[2, 3, 5]] = FILL

    for step in (7, 0, 4, 1, 6):
        for tile in GRID.tiles((4, 6)):
            of_tile = values[step][tile.within()]
            write(array, step, tile, of_tile.reshape(1, -1))
    folder.write_json("a/zarr.json", array.metadata(length=8, attributes={}))
    return array, values


def test_zarr_reads_the_shards(written):
    array, values = written
    np.testing.assert_array_equal(zarr.open_array(f"{array.objects.url}/a")[:], values)


@given(steps=ranges_within(8), rows=ranges_within(ROWS), columns=ranges_within(COLUMNS))
def test_any_window_reads_back(written, steps, rows, columns):
    array, values = written
    expected = values[np.ix_(steps, rows, columns)].reshape(len(steps), -1)
    np.testing.assert_array_equal(array.read(steps, Window(rows, columns)), expected)


def test_unaligned_regions_are_refused(written):
    array, _ = written
    shifted_tile = Window(rows=range(1, 5), columns=range(6))
    with pytest.raises(ValueError, match="not a tile"):
        write(array, 0, shifted_tile, np.zeros((1, shifted_tile.size), np.int16))


#: The steps that a patch has values of, and steps that are not to be written.
patch_steps = st.tuples(ranges_within(12), st.sets(st.integers(0, 11)))


@given(st.lists(patch_steps, max_size=5))
def test_patches_change_the_wanted_steps_and_no_others(patches):
    array = new_array(Memory("memory"), shard_shape=(4, 8, 12), chunk_shape=(2, 4, 6))
    expected = np.full((12, CELLS), FILL, np.int16)
    random = np.random.default_rng(0)

    for steps, dropped_steps in patches:
        values = random.integers(0, 3, (12, CELLS), np.int16)
        wanted_steps = sorted(set(steps) - dropped_steps)
        if wanted_steps:
            write(array, steps.start, GRID.whole, values[steps], wanted_steps)
            expected[wanted_steps] = values[wanted_steps]

    np.testing.assert_array_equal(array.read(range(12), GRID.whole), expected)


def test_zarr_reads_a_shard_with_a_preamble(tmp_path):
    array = new_array(Folder(str(tmp_path)), shard_shape=(2, ROWS, COLUMNS), chunk_shape=(1, ROWS, COLUMNS))
    first_step = np.arange(CELLS, dtype=np.int16).reshape(1, CELLS)
    second_step = np.ones((1, CELLS), np.int16)

    patch = Patch(array, GRID.whole)
    patch.add(0, first_step)
    array.objects.update_many(patch.merges([0], preamble=b"fence"))
    (shard,) = write(array, 1, GRID.whole, second_step).values()
    array.objects.write_json("a/zarr.json", array.metadata(length=2, attributes={}))

    assert shard.startswith(b"fence")
    stored = zarr.open_array(tmp_path / "a")[:]
    np.testing.assert_array_equal(stored.reshape(2, CELLS), np.vstack([first_step, second_step]))


def test_a_damaged_shard_is_named(tmp_path):
    array = new_array(Folder(str(tmp_path)), shard_shape=(1, ROWS, COLUMNS), chunk_shape=(1, ROWS, COLUMNS))
    write(array, 0, GRID.whole, np.ones((1, CELLS), np.int16))
    shard = tmp_path / "a/c/0/0/0"
    shard.write_bytes(b"\xff" + shard.read_bytes()[1:])

    with pytest.raises(SunfieldError, match="a/c/0/0/0 is damaged"):
        array.read(range(1), GRID.whole)


@pytest.mark.parametrize(
    ("name", "frequency"), [("slots", "10min"), ("hourly", "h"), ("daily", "D"), ("monthly", "MS")]
)
def test_times_read_back_after_the_axis_grows(tmp_path, name, frequency):
    calendar = Calendar(start=date(2010, 1, 1), utc_offset_hours=10, slot_minutes=10)
    layout = layouts(GRID, calendar, None)[name]
    product = Product(Folder(str(tmp_path)), layout, Manifest.new(GRID, calendar, Margin()))

    # The third day lies in a second chunk of times, and the fourth must not shorten the axis.
    for day in (date(2010, 1, 1), date(2010, 2, 3), date(2022, 3, 31), date(2015, 1, 1)):
        product.extend_to(day)

    stored = xr.open_zarr(tmp_path / f"{name}.zarr")
    edges = pd.date_range("2010-01-01", "2022-04-01", freq=frequency) - pd.Timedelta(hours=10)
    np.testing.assert_array_equal(stored.time, edges[:-1])
    assert stored.time.encoding["dtype"].kind == "i"
    if name != "slots":
        np.testing.assert_array_equal(stored.time_bounds, np.column_stack([edges[:-1], edges[1:]]))
    if name == "monthly":
        assert (stored.local_date.dt.day == 1).all()
    assert stored.ghi[-1].isnull().all()
