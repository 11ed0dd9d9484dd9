"""Reading a SEVIRI native file by the line, against a satpy Scene of the same file."""

import os

import numpy as np
import pytest

from sunfield.grid import Grid
from sunfield.imagery.agency import seviri_native
from sunfield.imagery.agency.disc import strips_needed
from sunfield.imagery.agency.satpy_reader import read_scan
from sunfield.imagery.scenes import SHORTWAVE, THERMAL, VISIBLE
from tests.imagery import seviri

CHANNELS = {VISIBLE: "VIS006", SHORTWAVE: "IR_016", THERMAL: "IR_108"}
NETHERLANDS = Grid(west=4.0, east=6.5, south=52.0, north=54.0, step=0.025)
SOUTHERN_OCEAN = Grid(west=20.0, east=22.5, south=-54.0, north=-52.0, step=0.025)
# Places in the files, from EUMETSAT's description of the format.
RECORDS_START = 450_400
RECORD_BYTES = 72_830
TRAILER_BYTES = 380_363
EARTH_MODEL = 413_297


def lines_of(grid):
    return strips_needed(grid, 0.0, half_height_deg=8.916, strips=3712, margin=16)


def write_lines(path, content, grid):
    """Write the whole header and trailer, and the grid's lines."""
    line_count = (len(content) - RECORDS_START - TRAILER_BYTES) // RECORD_BYTES
    lines = lines_of(grid)
    start = RECORDS_START + (lines.start - (3712 - line_count)) * RECORD_BYTES
    with path.open("wb") as file:
        file.write(content[:RECORDS_START])
        file.seek(start)
        file.write(content[start : start + len(lines) * RECORD_BYTES])
        file.seek(len(content) - TRAILER_BYTES)
        file.write(content[-TRAILER_BYTES:])


def overwrite(path, position, data):
    with path.open("r+b") as file:
        file.seek(position)
        file.write(data)


def assert_reads_as_a_scene(path, channels, grid):
    ours = seviri_native.read_lines(path, lines_of(grid), channels, grid)
    theirs = read_scan("seviri_l1b_native", [str(path)], channels, grid, options={})

    assert ours.scan == theirs.scan
    assert np.isfinite(theirs.reflectance).all()
    np.testing.assert_array_equal(ours.reflectance, theirs.reflectance, strict=True)
    assert ours.infrared.keys() == theirs.infrared.keys()
    for role, values in theirs.infrared.items():
        assert np.isfinite(values).any()
        np.testing.assert_array_equal(ours.infrared[role], values, strict=True)


@pytest.fixture(scope="module")
def rapid_scan_content(samples):
    return seviri.native_file(samples)


@pytest.fixture
def rapid_scan(rapid_scan_content, tmp_path):
    path = tmp_path / seviri.RAPID_SCAN.name
    write_lines(path, rapid_scan_content, NETHERLANDS)
    return path


def test_a_rapid_scan_reads_exactly_as_a_scene(rapid_scan):
    assert_reads_as_a_scene(rapid_scan, CHANNELS, NETHERLANDS)


def test_so_does_one_without_the_displacement_that_ended_in_2017(rapid_scan):
    overwrite(rapid_scan, EARTH_MODEL, b"\x02")
    assert_reads_as_a_scene(rapid_scan, {VISIBLE: "VIS008"}, NETHERLANDS)


def test_so_does_a_full_disc(samples, tmp_path):
    path = tmp_path / seviri.FULL_DISC.name
    write_lines(path, seviri.native_file(samples, seviri.FULL_DISC), SOUTHERN_OCEAN)
    assert_reads_as_a_scene(path, CHANNELS, SOUTHERN_OCEAN)


def test_the_part_of_the_trailer_that_is_fetched_places_hrv(rapid_scan):
    def hrv():
        return read_scan("seviri_l1b_native", [str(rapid_scan)], {VISIBLE: "HRV"}, NETHERLANDS, options={})

    with_whole_trailer = hrv()
    size_bytes = rapid_scan.stat().st_size
    _, trailer = seviri_native.spans_after_header(size_bytes, lines_of(NETHERLANDS))
    overwrite(rapid_scan, trailer.stop, bytes(size_bytes - trailer.stop))

    # The file has no HRV lines, so the scan is fitted to the trailer's times and to the edges of its window.
    assert hrv().scan == with_whole_trailer.scan


def test_hrv_and_lines_that_do_not_cover_the_grid_are_left_to_the_scene(rapid_scan):
    lines = lines_of(NETHERLANDS)
    assert seviri_native.read_lines(rapid_scan, lines, {VISIBLE: "HRV"}, NETHERLANDS) is None
    assert seviri_native.read_lines(rapid_scan, lines[30:], CHANNELS, NETHERLANDS) is None


@pytest.mark.parametrize(
    ("usual", "unusual"), [(b"X" * 12, b"X-" + b"X" * 10), (b"1392", b"1391"), (b"NATIVE", b"??????")]
)
def test_a_header_that_describes_another_layout_is_left_to_the_scene(rapid_scan, rapid_scan_content, usual, unusual):
    overwrite(rapid_scan, rapid_scan_content.index(usual), unusual)
    assert seviri_native.read_lines(rapid_scan, lines_of(NETHERLANDS), CHANNELS, NETHERLANDS) is None


def test_a_file_of_another_size_is_wanted_whole_and_left_to_the_scene(rapid_scan):
    size_bytes = rapid_scan.stat().st_size + 1
    os.truncate(rapid_scan, size_bytes)
    lines = lines_of(NETHERLANDS)

    assert seviri_native.spans_after_header(size_bytes, lines) == [range(RECORDS_START, size_bytes)]
    assert seviri_native.read_lines(rapid_scan, lines, CHANNELS, NETHERLANDS) is None
