"""From a public function's checked arguments to a site's record and plane."""

import os
import re
import warnings
from dataclasses import replace
from typing import Any, NamedTuple

from sunfield.analysts.arguments import Day, as_day
from sunfield.site.checks import plain_number
from sunfield.site.paths import PathLike
from sunfield.site.periods import gap_note
from sunfield.site.plane import Plane
from sunfield.site.record import read_records
from sunfield.site.transposition import with_horizon
from sunfield.site.weather import with_weather
from sunfield.stations.station import Station
from sunfield.tables.options import ReadOptions

#: How quality control's findings begin when a file's unit looks wrong.
_WRONG_SCALE = re.compile(r"(ghi|dni|dhi) is too (high|low) ")
#: The user's line is beyond `load_site`, the public function and its checks.
_USERS_STACK_LEVEL = 4


class LoadedSite(NamedTuple):
    """A site's record with its weather, and its plane with the horizon read."""

    record: Station
    plane: Plane


def load_site(
    source: PathLike,
    latitude: float | None,
    longitude: float | None,
    file_options: dict[str, Any],
    *,
    plane: Plane | None = None,
    weather: PathLike | None = None,
    step: str | None = None,
    start: Day = None,
    end: Day = None,
    clock_days: bool = False,
    min_coverage: float | None = None,
) -> LoadedSite:
    """Read a site's record, its weather and its horizon, and warn of gaps and of a unit that looks wrong.

    The arguments are those of `site_series`, and `clock_days` that of `read_records`.
    """
    plane = plane or Plane()
    has_other_tables = bool(weather or plane.horizon)
    options = read_options(file_options | {"latitude": latitude, "longitude": longitude}, shared=has_other_tables)

    days = (as_day("start", start), as_day("end", end))
    (record,) = read_records(
        os.fspath(source), options, step=step, days=days, clock_days=clock_days, min_coverage=min_coverage
    )
    for doubt in _doubts(record):
        warnings.warn(doubt, stacklevel=_USERS_STACK_LEVEL)

    return LoadedSite(record=with_weather(record, weather, options), plane=with_horizon(plane, record, options))


def read_options(file_options: dict[str, Any], shared: bool) -> ReadOptions:
    """Return the options for reading the source. They are `shared` if other tables are read by them too."""
    plain = {name: plain_number(value) for name, value in file_options.items()}
    options = ReadOptions(**plain, shared=shared)
    if options.name is None:
        return options
    # A site may go by a number.
    return replace(options, name=str(options.name))


def _doubts(record: Station) -> list[str]:
    """Return the notes that matter too much to be left in a table's attributes."""
    wrong_scales = [note for note in record.notes if _WRONG_SCALE.match(note)]
    gaps = gap_note(record)
    if gaps is None:
        return wrong_scales
    return [gaps, *wrong_scales]
