"""The commented configurations that `sunfield init` writes, each with advice for its user."""

import json
import math
from datetime import date

from sunfield.angles import wrapped
from sunfield.errors import SunfieldError
from sunfield.grid import Grid
from sunfield.imagery.agency.satellites import best_satellite, share_in_conus_sector
from sunfield.retrieval.settings import MAX_CELLS
from sunfield.store.location import store_url

_STEP_DEG = 0.025
_LARGE_STEP_DEG, _LARGE_AREA_DEG2 = 0.05, 400
#: Clouds up to this far away shade the site, or reach it within an hour.
_SITE_MARGIN_DEG = 0.5
_NEEDS = {
    "goes": "It needs no account.",
    "himawari": "It needs no account.",
    "eumetsat": "It needs the extra `sunfield[agency]`, and the key of a free EUMETSAT account in "
    "EUMETSAT_CONSUMER_KEY and EUMETSAT_CONSUMER_SECRET.",
}
_FIRST_DOWNLOAD = {
    "goes": "about 8 GB for a site and 270 GB for the United States",
    "himawari": "about 70 GB for a site and 390 GB for Australia",
    "eumetsat": "about 7 GB for a site and 70 GB for Europe",
}
_FILES = """\
kind = "cf"            # NetCDF or Zarr images; `sunfield init --lat --lon` picks an agency's archive instead
path = "images/*.nc"
variable = "reflectance"
wavelength_um = 0.64
satellite_longitude = 0.0
# scale = 1.0          # value * scale + offset must be the reflectance factor, 0 to 1
# offset = 0.0
# scan_offset_seconds = 0   # added to a file's time to give the moment of observation"""
_INFRARED = """\
shortwave_infrared = true   # 1.6 µm, to tell snow from cloud
thermal_infrared = true     # 10.8 µm, for the height of clouds"""


def configuration_for_files(store: str) -> tuple[str, str]:
    grid = Grid(5.0, 15.0, 47.0, 55.0, 0.05)
    return _text(store, date.today().year - 1, 15, grid, _FILES), "Set its [grid] and [source]."


def configuration_for_site(lat: float, lon: float, store: str) -> tuple[str, str]:
    south, north = max(lat - _SITE_MARGIN_DEG, -90), min(lat + _SITE_MARGIN_DEG, 90)
    return configuration_for_box(lon - _SITE_MARGIN_DEG, south, lon + _SITE_MARGIN_DEG, north, store)


def configuration_for_box(west: float, south: float, east: float, north: float, store: str) -> tuple[str, str]:
    if not (-90 <= south < north <= 90 and max(abs(west), abs(east)) <= 361 and west != east):
        raise SunfieldError("The box is WEST SOUTH EAST NORTH in degrees, with west and south negative. Check it.")
    width = (east - west) % 360
    west = wrapped(west)
    step = _STEP_DEG if width * (north - south) < _LARGE_AREA_DEG2 else _LARGE_STEP_DEG
    if not 0 < width * (north - south) / step**2 < MAX_CELLS:
        raise SunfieldError("That box is larger than any satellite's view. Choose a smaller one.")

    def edges(low: float, high: float) -> tuple[float, float]:
        return round(math.floor(low / step + 1e-6) * step, 6), round(math.ceil(high / step - 1e-6) * step, 6)

    grid = Grid(*edges(west, west + width), *edges(south, north), step)
    satellite = best_satellite(grid)
    keys, slot_minutes = dict(satellite.source), satellite.slot_minutes
    if keys["kind"] == "goes" and share_in_conus_sector(grid, keys["position"]) == 1:
        keys["sector"], slot_minutes = "conus", 5
    source = "\n".join([*(f'{key} = "{value}"' for key, value in keys.items()), _INFRARED])
    advice = f"{satellite.name} sees the place best. {_NEEDS[keys['kind']]}\n"
    advice += f"A first run downloads a month of history: {_FIRST_DOWNLOAD[keys['kind']]}. "
    advice += "--dry-run gives this domain's figure."
    return _text(store, satellite.first_year, slot_minutes, grid, source), advice


def _text(store: str, first_year: int, slot_minutes: int, grid: Grid, source: str) -> str:
    store_url(store)  # refuses one that holds a secret
    limits = "\n".join(f"{key} = {value}" for key, value in vars(grid).items())
    return f"""\
# A Sunfield domain. Paths are relative to this file.
{"store = " + json.dumps(store, ensure_ascii=False):22} # a folder, or s3://bucket/prefix
start = {first_year}-01-01     # the earliest day that you may ever want: fixed once the store exists
slot_minutes = {slot_minutes:<7} # minutes between images

[grid]                 # cell edges in degrees; west and south are negative
{limits}

[source]
{source}

# [schedule]           # for `sunfield serve`
# cron = "0 8 * * *"   # in UTC; by default two hours after the domain's midnight

# [[stations]]         # measurements for `sunfield validate`; they never reach the retrieval
# path = "station.csv" # with columns time and ghi, and perhaps dni and dhi
# latitude = {round((grid.south + grid.north) / 2, 3)}
# longitude = {round((grid.west + grid.east) / 2, 3)}
# stamp = "end"        # whether a time marks the start, middle or end of its interval
"""
