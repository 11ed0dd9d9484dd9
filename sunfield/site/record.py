"""A site's record, made ready for use: cut to the period, with all three components."""

import functools
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta

import pandas as pd

from sunfield.errors import SunfieldError
from sunfield.site.checks import check_min_coverage
from sunfield.site.components import USED_WEATHER, completed
from sunfield.site.local_time import by_clock, day_offset, local, stated_offset
from sunfield.site.paths import expanded_source
from sunfield.site.periods import middles, with_gap_rows
from sunfield.site.step import parse_step
from sunfield.site.store_days import DaysAtPlaces, min_coverage_of
from sunfield.stations.quality import review
from sunfield.stations.series import Site, is_store, read_series, read_sites
from sunfield.stations.station import VARIABLES, Station
from sunfield.stations.typical import YEAR
from sunfield.tables.options import ReadOptions

#: Days that are asked for become empty rows only this far beyond the source's.
_MOST_DAYS_BEYOND = timedelta(days=366)
_HOUR = timedelta(hours=1)


def read_records(
    source: str,
    options: ReadOptions,
    step: str | None = None,
    days: tuple[date | None, date | None] = (None, None),
    sites: Sequence[Site] | None = None,
    clock_days: bool = False,
    min_coverage: float | None = None,
) -> list[Station]:
    """Read the record at the options' position, or at each of `sites`.

    Parameters
    ----------
    source : str
        A store or a station's file.
    options : ReadOptions
        Where the site is, and how to read a file.
    step : str, optional
        The step that the caller will average to. It only decides whether a store's hours or its slots are read.
    days : (date, date)
        The first and the last day. None stands for the source's own.
    sites : sequence of Site, optional
        Several places in a store.
    clock_days : bool
        Let days begin at the clock's midnight even if no zone is stated, as weather files need.
    min_coverage : float, optional
        The least coverage of a mean. By default it is the store's own, and 0.8 for a file.

    Returns
    -------
    list of Station
        One for each site, with all three components. A file's notes hold the findings of its quality control.
    """
    if min_coverage is not None:
        check_min_coverage("min_coverage", min_coverage)
    source = expanded_source(source)
    options = replace(options, weather=USED_WEATHER)
    is_whole_hours = step is None or parse_step(step).is_whole_hours

    first, last = days
    if first and last and first > last:
        raise SunfieldError(f"The period starts on {first}, after its end on {last}. Swap or correct the two.")

    if not is_store(source):
        if sites:
            raise SunfieldError(f"{source} is a file, which holds one place. Many sites need a store.")
        stations = [_read_file(source, options, clock_days)]
    elif is_whole_hours:
        # The published hours are the store's best means, and its days and months are made of them.
        stations = _read_store(source, "hourly", options, sites, clock_days)
        follows_local_time = step is not None or clock_days
        if follows_local_time and any(map(_straddles_hours, stations)):
            stations = _read_store(source, "slots", options, sites, clock_days)
    else:
        stations = _read_store(source, "slots", options, sites, clock_days)

    if min_coverage is not None:
        stations = [replace(station, min_coverage=float(min_coverage)) for station in stations]
    return [completed(_within(station, first, last)) for station in stations]


def _read_store(
    store: str, product: str, options: ReadOptions, sites: Sequence[Site] | None, clock_days: bool
) -> list[Station]:
    stations = read_sites(store, sites, product) if sites else [read_series(store, options, product)]

    days = DaysAtPlaces(store, stations)
    min_coverage = min_coverage_of(store)
    stations = [
        replace(station, store_days=functools.partial(days.of_place, number), min_coverage=min_coverage)
        for number, station in enumerate(stations)
    ]

    # A store's own times need no `timezone`, so here that too says where days begin.
    zone = options.local_timezone or options.timezone
    return [_in_zone(station, zone, clock_days) for station in stations]


def _read_file(path: str, options: ReadOptions, clock_days: bool) -> Station:
    station = _in_zone(read_series(path, options), options.local_timezone, clock_days)
    if station.is_typical:
        station = _wrapped_into_typical_year(station)
    return replace(station, notes=(*station.notes, *review(station).findings))


def _in_zone(station: Station, zone: str | None, clock_days: bool) -> Station:
    if zone:
        last_year = station.data["start"].iloc[-1].year
        station = replace(station, utc_offset=stated_offset(zone, last_year))
    return by_clock(station) if clock_days else station


def _straddles_hours(station: Station) -> bool:
    """Tell whether the local hours would mix those of the store, as in a zone such as +05:30."""
    return day_offset(station) % _HOUR != timedelta(0)


def _wrapped_into_typical_year(station: Station) -> Station:
    """Bring round the rows that fall outside `YEAR` in local time, since a typical year has no real ends."""
    local_years = local(middles(station.data), day_offset(station)).year.to_numpy()
    shift = (local_years - YEAR) * pd.Timedelta(days=365)
    data = station.data.assign(start=station.data["start"] - shift, end=station.data["end"] - shift)
    return replace(station, data=data.sort_values("start", ignore_index=True))


def _within(station: Station, first: date | None, last: date | None) -> Station:
    """Cut the record to those days. Days that are asked for and that the source lacks become empty rows."""
    offset = day_offset(station)
    days = local(middles(station.data), offset).normalize()
    source_first = days[0].date()
    source_last = days[-1].date()
    first = max(first or source_first, source_first - _MOST_DAYS_BEYOND)
    last = min(last or source_last, source_last + _MOST_DAYS_BEYOND)

    inside = (days >= pd.Timestamp(first)) & (days <= pd.Timestamp(last))
    if not inside.any() or station.data.loc[inside, list(VARIABLES)].isna().all(axis=None):
        raise SunfieldError(
            f"{station.name} has no values in that period. The source runs from {source_first:%Y-%m-%d} to "
            f"{source_last:%Y-%m-%d}: check the dates and the position."
        )

    station = replace(station, data=station.data[inside])
    if source_first <= first and last <= source_last:
        return station

    start = pd.Timestamp(first, tz="UTC") - offset
    end = pd.Timestamp(last, tz="UTC") - offset + pd.Timedelta(days=1)
    return with_gap_rows(station, start, end)
