"""The public functions for analysts. docs/analysts.md shows them at work.

Tables are indexed by the middle of each interval, in UTC, as pvlib expects.
"""

import os
import warnings
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from sunfield.errors import SunfieldError
from sunfield.site import daylight, spectra, synthetic, typical, yields
from sunfield.site.formats import write_series
from sunfield.site.local_time import stated_offset
from sunfield.site.periods import at_step, gap_note, middles
from sunfield.site.plane import Plane
from sunfield.site.record import read_records
from sunfield.site.responses import Response
from sunfield.site.series import as_sums, series_of
from sunfield.site.system import System
from sunfield.site.transposition import with_horizon
from sunfield.site.weather import with_weather
from sunfield.stations.quality.scale import unlikely_scales
from sunfield.stations.series import Site, is_store
from sunfield.stations.station import Station
from sunfield.tables.options import ReadOptions

Source = str | os.PathLike[str]
Day = date | str | None


def site_series(
    source: Source,
    latitude: float | None = None,
    longitude: float | None = None,
    *,
    plane: Plane | None = None,
    system: System | None = None,
    weather: Source | None = None,
    step: str | None = None,
    sums: bool = False,
    start: Day = None,
    end: Day = None,
    **file_options: Any,
) -> pd.DataFrame:
    """Irradiance and PV power at a site, ready for pvlib's `ModelChain`.

    Parameters
    ----------
    source : a store (a folder or ``s3://`` prefix), or a station's file.
    latitude, longitude : degrees north and east. A file may state its own.
    plane : default: the open horizontal.
    system : adds `pv_power`, in W after the inverter.
    weather : a table of the air's temperature, humidity and wind, or "nasa-power" to fetch them.
    step : "hour", "day", "month", "year" or a length such as "30min". Default: the source's.
    sums : give each step's energy, as `ghi_kwh_m2`, `pv_kwh` and so on, in place of mean powers.
    start, end : the first and last day.
    file_options : the keys of docs/tables.md, such as `timezone`; and `local_timezone`, where days begin.

    Returns
    -------
    `start` and `end`; `ghi`, `dni`, `dhi` and `poa_*` in W/m2; any weather, in pvlib's units; and with a `step`, its
    `coverage` from 0 to 1. Gaps are NaN, with a warning. ``attrs["notes"]`` says what was assumed.
    """
    site = _site(source, latitude, longitude, file_options, plane, weather, step, (start, end))
    series = series_of(site.record, site.plane, system, step)
    return _indexed(as_sums(series) if sums else series)


def site_report(
    source: Source,
    latitude: float | None = None,
    longitude: float | None = None,
    *,
    plane: Plane | None = None,
    system: System | None = None,
    weather: Source | None = None,
    start: Day = None,
    end: Day = None,
    **file_options: Any,
) -> str:
    """The site report. The parameters are those of `site_series`; without a `system`, the yield is that of 1 kWp.

    Returns
    -------
    One page of HTML, with its pictures inside.
    """
    from sunfield.report.site import site_report as report

    site = _site(source, latitude, longitude, file_options, plane, weather, days=(start, end))
    return report(site.record, site.plane, system)


def write_weather_file(
    path: Source,
    source: Source,
    latitude: float | None = None,
    longitude: float | None = None,
    *,
    weather: Source | None = None,
    start: Day = None,
    end: Day = None,
    **file_options: Any,
) -> None:
    """Write a weather file in local standard time. Whatever was filled in or left out gives a warning.

    Parameters
    ----------
    path : ending in .epw for EnergyPlus and SAM, or in .csv for SAM. The others are those of `site_series`.
    """
    if not (kind := {".epw": "epw", ".csv": "sam"}.get(Path(path).suffix.lower())):
        raise SunfieldError(f"{path} does not say what to write. End it in .epw, or in .csv for SAM.")
    site = _site(source, latitude, longitude, file_options, None, weather, days=(start, end), clock_days=True)
    for note in write_series([site.record], False, Path(path), kind):
        warnings.warn(note, stacklevel=2)


def site_daylight(
    source: Source,
    latitude: float | None = None,
    longitude: float | None = None,
    *,
    plane: Plane | None = None,
    step: str | None = None,
    start: Day = None,
    end: Day = None,
    **file_options: Any,
) -> pd.DataFrame:
    """Illuminance at a site. The parameters are those of `site_series`.

    Returns
    -------
    `global_lux` and `diffuse_lux` on the open horizontal, and `plane_lux`.
    """
    site = _site(source, latitude, longitude, file_options, plane, None, step, (start, end))
    return _indexed(at_step(daylight.illuminance(site.record, site.plane), step))


def site_spectra(
    source: Source,
    latitude: float | None = None,
    longitude: float | None = None,
    *,
    response: Source = "c-Si",
    plane: Plane | None = None,
    step: str | None = None,
    start: Day = None,
    end: Day = None,
    **file_options: Any,
) -> xr.Dataset:
    """Spectra in 32 bands, and what they are worth to a PV technology.

    Parameters
    ----------
    response : "c-Si", "a-Si", "CdTe", "CIGS", or a table of wavelength and response. The rest are as in `site_series`.

    Returns
    -------
    `global`, `beam` and `diffuse` on the plane as (time, band), and `par`, in W/m2; `average_photon_energy` in eV;
    `useful_fraction` and `mismatch`; and the attribute `yield_gain_percent` over the standard spectrum.
    """
    site = _site(source, latitude, longitude, file_options, plane, None, step, (start, end))
    return spectra.spectra(site.record, site.plane, Response.named(os.fspath(response)), step)


def check_yields(
    source: Source, fleet: Source, meters: Source, *, fit_until: Day = None, **file_options: Any
) -> pd.DataFrame:
    """Expected against actual energy.

    Parameters
    ----------
    source : a store, or the file of a station nearby.
    fleet, meters : the tables of the systems and of their readings, as in docs/analysts.md.
    fit_until : fit each system's size on its readings up to this day.

    Returns
    -------
    For each `system` and `month`: `expected_kwh`, its 90 % band `low_kwh` to `high_kwh`, `actual_kwh`, their `ratio`,
    the `coverage` from 0 to 1, `kwp` and a `verdict`.
    """
    options, files = ReadOptions(**file_options, shared=True), (Path(fleet), Path(meters))
    return yields.check_fleet(os.fspath(source), *files, _day(fit_until), options, options.for_other_tables())


def synthetic_year(
    monthly_kwh_m2: Sequence[float],
    latitude: float,
    longitude: float,
    *,
    seed: int = 0,
    weather: Source | None = None,
    local_timezone: str | None = None,
) -> pd.DataFrame:
    """Plausible hours that keep twelve monthly sums of GHI.

    Parameters
    ----------
    monthly_kwh_m2 : from January on.
    seed : the same seed gives the same year.
    weather : a table that is dated 2001, or "nasa-power".
    local_timezone : such as "+01:00". Default: the place's standard time.

    Returns
    -------
    8760 rows of `ghi`, `dni` and `dhi` in W/m2, dated 2001.
    """
    site = Site("Site", latitude, longitude)
    year = synthetic.synthetic_year(site, monthly_kwh_m2, seed, stated_offset(local_timezone))
    return _indexed(with_weather(year, weather, ReadOptions()))


def typical_year(
    source: Source,
    latitude: float | None = None,
    longitude: float | None = None,
    *,
    weather: Source | None = None,
    **file_options: Any,
) -> pd.DataFrame:
    """The most typical of each month, from a record of at least three years. The parameters are as in `site_series`.

    Returns
    -------
    8760 real hours of `ghi`, `dni` and `dhi` in W/m2, and any weather, dated 2001.
    """
    site = _site(source, latitude, longitude, file_options, None, weather, clock_days=True)
    return _indexed(typical.typical_year(site.record))


class _Prepared(NamedTuple):
    record: Station
    plane: Plane


def _site(
    source: Source,
    latitude: float | None,
    longitude: float | None,
    options: dict[str, Any],
    plane: Plane | None,
    weather: Source | None,
    step: str | None = None,
    days: tuple[Day, Day] = (None, None),
    clock_days: bool = False,
) -> _Prepared:
    plane = plane or Plane()
    reading = ReadOptions(latitude=latitude, longitude=longitude, shared=bool(weather or plane.horizon), **options)
    (record,) = read_records(os.fspath(source), reading, step, (_day(days[0]), _day(days[1])), clock_days=clock_days)
    for note in filter(None, [gap_note(record), *([] if is_store(os.fspath(source)) else unlikely_scales(record))]):
        warnings.warn(note, stacklevel=3)
    return _Prepared(with_weather(record, weather, reading), with_horizon(plane, record, reading))


def _day(day: Day) -> date | None:
    return date.fromisoformat(day) if isinstance(day, str) else day and pd.Timestamp(day).date()


def _indexed(station: Station) -> pd.DataFrame:
    table = station.data.set_axis(middles(station.data).rename("time"))
    table.attrs["notes"] = list(station.notes)
    return table
