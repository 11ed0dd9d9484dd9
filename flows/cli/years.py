"""`sunfield synthetic-year` and `sunfield typical-year`."""

import calendar
from dataclasses import replace
from datetime import timedelta
from typing import Annotated, Literal

import typer

from flows.cli.options import Out
from flows.cli.reading import required_position, with_read_options
from flows.cli.site_options import Format, MinCoverage, Source, Weather, output_series, parse_numbers
from sunfield.tables.options import ReadOptions

_EXAMPLE_MEANS = "20,35,75,120,155,160,160,135,90,50,22,15"
#: The kWh/m2 a day that a value of 1 stands for, in each unit that is not a month's sum already.
_DAILY_KWH_M2_PER_UNIT = {"kwh/m2/day": 1.0, "w/m2": 0.024}


@with_read_options("latitude", "longitude", "altitude", "name", "timezone", local=True)
def synthetic_year(
    means: Annotated[str, typer.Argument(help="Twelve monthly values of GHI from January on, with commas between.")],
    reading: ReadOptions,
    unit: Annotated[
        Literal["kwh/m2", "kwh/m2/day", "w/m2"], typer.Option(case_sensitive=False, help="Sums, daily sums or means.")
    ] = "kwh/m2",
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same year.")] = 0,
    weather: Weather = None,
    kind: Format = None,
    out: Out = None,
) -> None:
    """A plausible hourly year that keeps twelve monthly means."""
    from sunfield.site import formats, long_wave, synthetic
    from sunfield.site.weather import with_weather
    from sunfield.stations.series import Site

    latitude, longitude = required_position(reading)
    values = parse_numbers(means, separator=",", example=_EXAMPLE_MEANS)
    sums_kwh_m2 = _monthly_sums_kwh_m2(values, unit, synthetic.YEAR)
    site = Site(name=reading.name or "Site", latitude=latitude, longitude=longitude, altitude_m=reading.altitude)

    year = synthetic.synthetic_year(site, sums_kwh_m2, seed, _offset_of_year(reading))
    year = with_weather(year, weather, reading)
    year = long_wave.with_sky(year)
    output_series([year], out, formats.format_of(out, kind))


def _monthly_sums_kwh_m2(values: list[float], unit: str, year: int) -> list[float]:
    if unit == "kwh/m2":
        return values

    sums = []
    for index, value in enumerate(values):
        month = index % 12 + 1  # more than twelve values are refused later, with a message
        _, days_in_month = calendar.monthrange(year, month)
        sums.append(value * _DAILY_KWH_M2_PER_UNIT[unit] * days_in_month)
    return sums


def _offset_of_year(reading: ReadOptions) -> timedelta | None:
    """Return the offset of --local-tz, or else of a --tz other than UTC. None leaves it to the place."""
    from sunfield.site.local_time import stated_offset

    if reading.local_timezone:
        return stated_offset(reading.local_timezone)
    return stated_offset(reading.timezone) or None


@with_read_options(local=True)
def typical_year(
    source: Source,
    reading: ReadOptions,
    weather: Weather = None,
    min_coverage: MinCoverage = None,
    kind: Format = None,
    out: Out = None,
) -> None:
    """The most typical of each month, from a record of at least three years."""
    from sunfield.site import formats, long_wave, record, typical
    from sunfield.site.weather import with_weather

    file_format = formats.format_of(out, kind)
    source_reading = replace(reading, shared=bool(weather))
    (series,) = record.read_records(source, source_reading, clock_days=True, min_coverage=min_coverage)
    series = with_weather(series, weather, reading)

    year = typical.typical_year(series)
    year = long_wave.with_sky(year)
    output_series([year], out, file_format)
