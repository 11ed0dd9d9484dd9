"""The public functions for analysts. docs/analysts.md shows them at work.

Tables are indexed by the middle of each interval, in UTC, as pvlib expects.
"""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from sunfield.analysts.arguments import Day, as_day, checked
from sunfield.analysts.loading import load_site, read_options
from sunfield.errors import SunfieldError
from sunfield.site import daylight, spectra, synthetic, typical, yields
from sunfield.site.checks import plain_number
from sunfield.site.formats import write_series
from sunfield.site.local_time import stated_offset
from sunfield.site.paths import PathLike
from sunfield.site.periods import middles
from sunfield.site.plane import Plane
from sunfield.site.response_files import named_response
from sunfield.site.series import as_sums, series_of
from sunfield.site.system import System
from sunfield.site.weather import with_weather
from sunfield.stations.series import Site
from sunfield.stations.station import Station
from sunfield.tables.options import ReadOptions

_WEATHER_FORMAT_BY_SUFFIX = {".epw": "epw", ".csv": "sam"}


@checked
def site_series(
    source: PathLike,
    latitude: float | None = None,
    longitude: float | None = None,
    *,
    plane: Plane | None = None,
    system: System | None = None,
    weather: PathLike | None = None,
    step: str | None = None,
    sums: bool = False,
    start: Day = None,
    end: Day = None,
    min_coverage: float | None = None,
    **file_options: Any,
) -> pd.DataFrame:
    """Return the irradiance and PV power at a site, ready for pvlib's `ModelChain`.

    Parameters
    ----------
    source : path
        A store (a folder or an ``s3://`` prefix), or a station's file. Any path may begin with ``~``.
    latitude, longitude : float, optional
        Degrees north and east. A file may state its own.
    plane : Plane, optional
        The tilt, azimuth, tracking, albedo and horizon. By default it is the open horizontal.
    system : System, optional
        A PV system's size and losses. It adds `pv_power`, in W after the inverter.
    weather : path, optional
        A table of the air's temperature, humidity and wind, or "nasa-power" to fetch them.
    step : str, optional
        "hour", "day", "month", "year", or a length such as "30min" or "2h". By default it is the source's.
    sums : bool, default False
        Give each step's energy, as `ghi_kwh_m2`, `pv_kwh` and so on, in place of mean powers.
    start, end : date or str, optional
        The first and the last day, such as "2024-06-01". Both are included.
    min_coverage : float, optional
        The least share of a step's clear-sky energy that must be known, above 0 and up to 1. The rest is filled in.
        By default it is the store's own, and 0.8 for a file.
    **file_options
        `name`, `altitude` in metres, and `local_timezone`, at whose midnight days begin. What a table does not say
        about itself: `timezone`, `stamp`, `interval_minutes`, `date_order`, `decimal`, `encoding`, `sheet`, `columns`
        and `units`, as in docs/tables.md.

    Returns
    -------
    DataFrame
        `start` and `end`; `ghi`, `dni`, `dhi` and `poa_*` in W/m2; any weather, in pvlib's units; and with a `step`,
        its `coverage` from 0 to 1. Gaps are NaN, with a warning. ``attrs["notes"]`` says what was assumed, and
        how much was filled in.

    Raises
    ------
    SunfieldError
        If an argument or a file cannot be used. The message names the cause and the remedy.
    """
    site = load_site(
        source,
        latitude,
        longitude,
        file_options,
        plane=plane,
        weather=weather,
        step=step,
        start=start,
        end=end,
        min_coverage=min_coverage,
    )
    series = series_of(site.record, site.plane, system, step)
    if sums:
        series = as_sums(series)
    return _indexed_by_middle(series)


@checked
def site_report(
    source: PathLike,
    latitude: float | None = None,
    longitude: float | None = None,
    *,
    plane: Plane | None = None,
    system: System | None = None,
    weather: PathLike | None = None,
    start: Day = None,
    end: Day = None,
    min_coverage: float | None = None,
    **file_options: Any,
) -> str:
    """Return the site report: the yield, where the energy is lost, the best orientation, and P50 and P90.

    Parameters
    ----------
    source, latitude, longitude, plane, weather, start, end, min_coverage, **file_options
        As in `site_series`.
    system : System, optional
        By default the yield is that of 1 kWp.

    Returns
    -------
    str
        One page of HTML, with its pictures inside.
    """
    # This brings in matplotlib, which the other functions do not need.
    from sunfield.report.site import site_report as report_page

    site = load_site(
        source,
        latitude,
        longitude,
        file_options,
        plane=plane,
        weather=weather,
        start=start,
        end=end,
        min_coverage=min_coverage,
    )
    return report_page(site.record, site.plane, system)


@checked
def write_weather_file(
    path: PathLike,
    source: PathLike,
    latitude: float | None = None,
    longitude: float | None = None,
    *,
    weather: PathLike | None = None,
    start: Day = None,
    end: Day = None,
    **file_options: Any,
) -> None:
    """Write a weather file in local standard time. Whatever was filled in or left out gives a warning.

    Parameters
    ----------
    path : path
        The file to write. It ends in .epw for EnergyPlus and SAM, or in .csv for SAM.
    source, latitude, longitude, weather, start, end, **file_options
        As in `site_series`.
    """
    kind = _WEATHER_FORMAT_BY_SUFFIX.get(Path(path).suffix.lower())
    if kind is None:
        raise SunfieldError(f"{path} does not say what to write. End it in .epw, or in .csv for SAM.")

    site = load_site(source, latitude, longitude, file_options, weather=weather, start=start, end=end, clock_days=True)
    try:
        notes = write_series([site.record], named=False, path=Path(path), kind=kind)
    except OSError as error:
        raise SunfieldError(f"Cannot write {path}: {error.strerror or error}. Choose another place.") from None

    for note in notes:
        # The caller is beyond this function and its checks.
        warnings.warn(note, stacklevel=3)


@checked
def site_daylight(
    source: PathLike,
    latitude: float | None = None,
    longitude: float | None = None,
    *,
    plane: Plane | None = None,
    step: str | None = None,
    start: Day = None,
    end: Day = None,
    min_coverage: float | None = None,
    **file_options: Any,
) -> pd.DataFrame:
    """Return the illuminance at a site, by the luminous efficacies of Perez et al. (1990).

    Parameters
    ----------
    source, latitude, longitude, plane, step, start, end, min_coverage, **file_options
        As in `site_series`.

    Returns
    -------
    DataFrame
        `global_lux` and `diffuse_lux` on the open horizontal, and `plane_lux`. Gaps are NaN, with a warning.
    """
    site = load_site(
        source,
        latitude,
        longitude,
        file_options,
        plane=plane,
        step=step,
        start=start,
        end=end,
        min_coverage=min_coverage,
    )
    return _indexed_by_middle(daylight.mean_illuminance(site.record, site.plane, step))


@checked
def site_spectra(
    source: PathLike,
    latitude: float | None = None,
    longitude: float | None = None,
    *,
    response: PathLike = "c-Si",
    plane: Plane | None = None,
    step: str | None = None,
    start: Day = None,
    end: Day = None,
    min_coverage: float | None = None,
    **file_options: Any,
) -> xr.Dataset:
    """Return spectra in 32 bands, and what they are worth to a PV technology.

    Parameters
    ----------
    source, latitude, longitude, plane, step, start, end, min_coverage, **file_options
        As in `site_series`.
    response : str or path, default "c-Si"
        "c-Si", "a-Si", "CdTe", "CIGS", or a table of `wavelength` in nm and `response` in A/W.

    Returns
    -------
    Dataset
        `global`, `beam` and `diffuse` on the plane as (time, band), and `par`, in W/m2; `average_photon_energy` in eV;
        `useful_fraction` and `mismatch`; and the attribute `yield_gain_percent` over the standard spectrum. Gaps are
        NaN, and so are the ratios at night.
    """
    cell = named_response(os.fspath(response))
    site = load_site(
        source,
        latitude,
        longitude,
        file_options,
        plane=plane,
        step=step,
        start=start,
        end=end,
        min_coverage=min_coverage,
    )
    return spectra.spectra(site.record, site.plane, cell, step)


@checked
def check_yields(
    source: PathLike,
    fleet: PathLike,
    meters: PathLike,
    *,
    fit_until: Day = None,
    min_coverage: float | None = None,
    **file_options: Any,
) -> pd.DataFrame:
    """Compare what PV systems made with what they should have made, month by month.

    Parameters
    ----------
    source : path
        A store, or the file of a station nearby.
    fleet, meters : path
        The tables of the systems and of their readings, as in docs/analysts.md.
    fit_until : date or str, optional
        Fit each system's size on its readings up to this day.
    min_coverage : float, optional
        The least share of a month's daylight that meter and irradiance must both have. The default is 0.8.
    **file_options
        As in `site_series`, and a station's `latitude` and `longitude`.

    Returns
    -------
    DataFrame
        For each `system` and `month`: `expected_kwh`, its 90 % band `low_kwh` to `high_kwh`, `actual_kwh`, their
        `ratio`, the `coverage` from 0 to 1, `kwp` and a `verdict`.
    """
    options = read_options(file_options, shared=True)
    return yields.check_fleet(
        source=os.fspath(source),
        fleet_file=Path(fleet),
        meter_file=Path(meters),
        fit_until=as_day("fit_until", fit_until),
        options=options,
        meter_options=options.for_other_tables(),
        min_coverage=min_coverage,
    )


@checked
def synthetic_year(
    monthly_kwh_m2: Sequence[float],
    latitude: float,
    longitude: float,
    *,
    seed: int = 0,
    weather: PathLike | None = None,
    local_timezone: str | None = None,
) -> pd.DataFrame:
    """Return plausible hours that keep twelve monthly sums of GHI.

    The days are distributed as by Hollands and Huget, and the hours as by Aguiar and Collares-Pereira.

    Parameters
    ----------
    monthly_kwh_m2 : sequence of float
        The sums, from January on.
    latitude, longitude : float
        Degrees north and east.
    seed : int, default 0
        The same seed gives the same year.
    weather : path, optional
        A table that is dated 2001, or "nasa-power".
    local_timezone : str, optional
        Such as "+01:00". By default it is the place's standard time.

    Returns
    -------
    DataFrame
        8760 rows of `ghi`, `dni` and `dhi` in W/m2, dated 2001.
    """
    site = Site("Site", plain_number(latitude), plain_number(longitude))
    sums_kwh_m2 = [plain_number(value) for value in monthly_kwh_m2]
    year = synthetic.synthetic_year(site, sums_kwh_m2, seed, stated_offset(local_timezone))
    return _indexed_by_middle(with_weather(year, weather, ReadOptions()))


@checked
def typical_year(
    source: PathLike,
    latitude: float | None = None,
    longitude: float | None = None,
    *,
    weather: PathLike | None = None,
    min_coverage: float | None = None,
    **file_options: Any,
) -> pd.DataFrame:
    """Return a year made of the most typical of each month, from a record of at least three years.

    Parameters
    ----------
    source, latitude, longitude, weather, min_coverage, **file_options
        As in `site_series`.

    Returns
    -------
    DataFrame
        8760 real hours of `ghi`, `dni` and `dhi` in W/m2, and any weather, dated 2001.
    """
    site = load_site(
        source, latitude, longitude, file_options, weather=weather, clock_days=True, min_coverage=min_coverage
    )
    return _indexed_by_middle(typical.typical_year(site.record))


def _indexed_by_middle(station: Station) -> pd.DataFrame:
    table = station.data.set_axis(middles(station.data).rename("time"))
    table.attrs["notes"] = list(station.notes)
    return table
