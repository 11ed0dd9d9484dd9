"""The commented configurations that `sunfield init` writes, each with advice for its user."""

import json
import math
import tomllib
from dataclasses import asdict
from datetime import date
from pathlib import Path
from typing import NamedTuple

from schemas.config import Config
from sunfield.angles import wrapped
from sunfield.engine.cost import bytes_text
from sunfield.engine.expected_download import ExpectedDownload
from sunfield.errors import SunfieldError
from sunfield.grid import Grid
from sunfield.imagery.agency.archive import Archive
from sunfield.imagery.agency.satellites import best_satellite, share_in_conus_sector
from sunfield.retrieval.settings import MAX_CELLS
from sunfield.retrieval.shadows import needed_margin
from sunfield.store.location import store_url

_STEP_DEG = 0.025
#: A box of this area or more gets the larger step.
_LARGE_AREA_DEG2 = 400
_LARGE_STEP_DEG = 0.05
#: A limit this close to a cell's edge, in steps, is on it: the difference is a rounding error.
_EDGE_TOLERANCE_STEPS = 1e-6
#: A site's grid reaches this far round it. The clouds that shade it are in the margin, which every store adds.
_SITE_REACH_DEG = 0.1
#: A nowcast also needs the clouds that will arrive within an hour.
_NOWCAST_REACH_DEG = 0.5
#: GOES scans the contiguous United States more often than its full disc.
_CONUS_SCAN_MINUTES = 5
#: A long record gets a whole number of scans to a slot, of at least so long. docs/accuracy.md has what that costs.
_LONG_RECORD_SLOT_MINUTES = 15
#: The references take one slot in so many.
_SLOTS_PER_HISTORY_SCAN = 2

_NEEDS = {
    "goes": "It needs no account.",
    "himawari": "It needs no account.",
    "eumetsat": "It needs the extra `sunfield[agency]`, and the key of a free EUMETSAT account in "
    "EUMETSAT_CONSUMER_KEY and EUMETSAT_CONSUMER_SECRET.",
}
_SOURCE_OF_FILES = """\
kind = "cf"            # NetCDF or Zarr images; `sunfield init --lat --lon` picks an agency's archive instead
path = "images/*.nc"
variable = "reflectance"
wavelength_um = 0.64
satellite_longitude = 0.0
# scale = 1.0          # value * scale + offset must be the reflectance factor, 0 to 1
# offset = 0.0
# scan_offset_seconds = 0   # added to a file's time to give the moment of observation"""
_INFRARED_KEYS = """\
shortwave_infrared = true   # 1.6 µm, to tell snow from cloud
thermal_infrared = true     # 10.8 µm, for the height of clouds"""
_HISTORY_TABLE = """
[retrieval]
history_minutes = {minutes}   # the ground is learned from one scan in so many minutes"""


class StarterConfiguration(NamedTuple):
    """The text of a configuration file, and what its user should know before the first run."""

    text: str
    advice: str


def configuration_for_files(store: str) -> StarterConfiguration:
    """Return a configuration for the user's own image files, with an example of a grid."""
    text = _as_toml(
        store=store,
        first_year=date.today().year - 1,
        slot_minutes=15,
        grid=Grid(west=5.0, east=15.0, south=47.0, north=55.0, step=0.05),
        source=_SOURCE_OF_FILES,
    )
    return StarterConfiguration(text=text, advice="Set its [grid] and [source].")


def configuration_for_site(lat: float, lon: float, store: str, every_scan: bool = False) -> StarterConfiguration:
    """Return a configuration for a small box around a site, whose position is in degrees."""
    reach_deg = _NOWCAST_REACH_DEG if every_scan else _SITE_REACH_DEG
    return configuration_for_box(
        west=lon - reach_deg,
        south=max(lat - reach_deg, -90),
        east=lon + reach_deg,
        north=min(lat + reach_deg, 90),
        store=store,
        every_scan=every_scan,
    )


def configuration_for_box(
    west: float, south: float, east: float, north: float, store: str, every_scan: bool = False
) -> StarterConfiguration:
    """Return a configuration for a box in degrees, with the archive of the satellite that sees it best.

    Its slots suit a long record, unless `every_scan` is to have one.
    """
    grid = _grid_around(west=west, south=south, east=east, north=north)
    satellite = best_satellite(grid)

    source_keys = dict(satellite.source)
    kind = source_keys["kind"]
    scan_minutes = satellite.slot_minutes
    if kind == "goes" and share_in_conus_sector(grid, source_keys["position"]) == 1:
        source_keys["sector"] = "conus"
        scan_minutes = _CONUS_SCAN_MINUTES

    long_record_minutes = scan_minutes * math.ceil(_LONG_RECORD_SLOT_MINUTES / scan_minutes)
    history_minutes = _SLOTS_PER_HISTORY_SCAN * long_record_minutes
    lines = [f'{key} = "{value}"' for key, value in source_keys.items()]
    lines += [_INFRARED_KEYS, _HISTORY_TABLE.format(minutes=history_minutes)]
    text = _as_toml(
        store=store,
        first_year=satellite.first_year,
        slot_minutes=scan_minutes if every_scan else long_record_minutes,
        grid=grid,
        source="\n".join(lines),
    )
    advice = f"{satellite.name} sees the place best. {_NEEDS[kind]}\n{_downloads_text(text)}"
    return StarterConfiguration(text=text, advice=advice)


def _downloads_text(configuration: str) -> str:
    """Say what a first run of a configuration will download, and what last year will."""
    tables = tomllib.loads(configuration)
    config = Config.model_validate(tables, context={"folder": Path()})
    recipe = config.recipe()
    margin = needed_margin(recipe.grid, config.slot_minutes, recipe.method, config.source.has_thermal_channel)
    source = config.source.build(recipe.grid.with_margin(margin))
    assert isinstance(source, Archive)
    scan_bytes = source.typical_scan_bytes()
    assert scan_bytes is not None  # as for each satellite that is suggested
    expected = ExpectedDownload(recipe.grid, recipe.calendar, recipe.method, scan_bytes)

    yesterday = recipe.calendar.yesterday()
    last_year = yesterday.year - 1
    first_run = bytes_text(expected.total_bytes(yesterday, yesterday))
    year = bytes_text(expected.total_bytes(date(last_year, 1, 1), date(last_year, 12, 31)))
    return f"A first run downloads about {first_run} at this season, history included, and a year about {year}."


def _grid_around(west: float, south: float, east: float, north: float) -> Grid:
    """Return the smallest grid of whole cells that holds the box, which may cross the antimeridian."""
    latitudes_fit = -90 <= south < north <= 90
    longitudes_fit = max(abs(west), abs(east)) <= 361 and west != east
    if not (latitudes_fit and longitudes_fit):
        raise SunfieldError("The box is WEST SOUTH EAST NORTH in degrees, with west and south negative. Check it.")

    width_deg = (east - west) % 360
    area_deg2 = width_deg * (north - south)
    step = _STEP_DEG if area_deg2 < _LARGE_AREA_DEG2 else _LARGE_STEP_DEG
    cell_count = area_deg2 / step**2
    if not 0 < cell_count < MAX_CELLS:
        raise SunfieldError("That box is larger than any satellite's view. Choose a smaller one.")

    wrapped_west = wrapped(west)
    return Grid(
        west=_edge_below(wrapped_west, step),
        east=_edge_above(wrapped_west + width_deg, step),
        south=_edge_below(south, step),
        north=_edge_above(north, step),
        step=step,
    )


def _edge_below(degrees: float, step: float) -> float:
    steps = math.floor(degrees / step + _EDGE_TOLERANCE_STEPS)
    return round(steps * step, 6)


def _edge_above(degrees: float, step: float) -> float:
    steps = math.ceil(degrees / step - _EDGE_TOLERANCE_STEPS)
    return round(steps * step, 6)


def _as_toml(store: str, first_year: int, slot_minutes: int, grid: Grid, source: str) -> str:
    # This refuses a store that holds a secret, before the secret is written to a file.
    store_url(store)

    store_line = f"store = {json.dumps(store, ensure_ascii=False)}"
    grid_lines = "\n".join(f"{key} = {value}" for key, value in asdict(grid).items())
    middle_lat = round((grid.south + grid.north) / 2, 3)
    middle_lon = round((grid.west + grid.east) / 2, 3)
    return f"""\
# A Sunfield domain. Paths are relative to this file.
{store_line:22} # a folder, or s3://bucket/prefix
start = {first_year}-01-01     # the earliest day that you may ever want: fixed once the store exists
slot_minutes = {slot_minutes:<7} # minutes between images: fixed too

[grid]                 # cell edges in degrees; west and south are negative
{grid_lines}

[source]
{source}

# [schedule]           # for `sunfield serve`
# cron = "0 8 * * *"   # in UTC; by default two hours after the domain's midnight

# [[stations]]         # measurements for `sunfield validate`; they never reach the retrieval
# path = "station.csv" # with columns time and ghi, and perhaps dni and dhi
# latitude = {middle_lat}
# longitude = {middle_lon}
# stamp = "end"        # whether a time marks the start, middle or end of its interval
"""
