"""`sunfield site`, `daylight`, `spectra` and `map`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flows.cli.options import Out, say, write_table, writing
from flows.cli.reading import with_read_options
from flows.cli.site_options import (
    End,
    Format,
    MinCoverage,
    Source,
    Start,
    Step,
    Weather,
    output_series,
    parse_numbers,
    say_notes,
    with_plane_options,
    with_system_options,
)
from sunfield.errors import SunfieldError
from sunfield.site.plane import Plane
from sunfield.site.system import System
from sunfield.tables.options import ReadOptions

if TYPE_CHECKING:
    from sunfield.stations.station import Station


@with_read_options(local=True)
@with_plane_options
@with_system_options
def site(
    source: Source,
    reading: ReadOptions,
    plane: Plane,
    system: System | None,
    step: Step = None,
    sums: Annotated[bool, typer.Option("--sums", help="Give kWh/m2 and kWh for each step, not means.")] = False,
    start: Start = None,
    end: End = None,
    min_coverage: MinCoverage = None,
    sites: Annotated[Path | None, typer.Option(help="A table of name, lat, lon and perhaps tilt and azimuth.")] = None,
    weather: Weather = None,
    sky: Annotated[bool, typer.Option("--sky", help="Add cloud_cover, and temp_sky if there is a temp_air.")] = False,
    sky_model: Annotated[str, typer.Option(help="Of the clear sky's temperature.")] = "berdahl-martin",
    report: Annotated[Path | None, typer.Option(dir_okay=False, help="Write the site report here, as HTML.")] = None,
    kind: Format = None,
    out: Out = None,
) -> None:
    """Irradiance and PV yield at a site, on any plane."""
    from sunfield.site.formats import WEATHER_FORMATS, format_of
    from sunfield.site.record import read_records
    from sunfield.site.series import as_sums, series_of
    from sunfield.site.sites import read_installations
    from sunfield.site.transposition import with_horizon
    from sunfield.site.weather import each_with_weather

    reads_other_tables = bool(sites or weather or plane.horizon)
    reading = replace(reading, shared=reads_other_tables)
    file_format = format_of(out, kind)
    is_weather_file = file_format in WEATHER_FORMATS
    installations = []
    if sites:
        installations = read_installations(sites, reading.for_other_tables())

    if sites and report:
        raise SunfieldError("A report is of one site. Give --lat and --lon in place of --sites.")
    if sums and is_weather_file:
        raise SunfieldError(f"The {file_format} format holds means. Leave out --sums.")

    places = [installation.site for installation in installations]
    records = read_records(
        source, reading, step, days=(start, end), sites=places, clock_days=is_weather_file, min_coverage=min_coverage
    )
    records = each_with_weather(records, weather, reading)
    plane = with_horizon(plane, records[0], reading)

    if report:
        _write_report(records[0], plane, system, report)
        if not out:
            return
    if is_weather_file and plane.horizon:
        say(f"A weather file holds the open sky: the horizon's shade is left out of {out}. Enter it in the program.")

    # The options hold wherever the table of sites states nothing.
    setups = [(plane, system)]
    if installations:
        setups = [(installation.plane(plane), installation.system(system)) for installation in installations]

    wanted_sky_model = sky_model if sky else None
    results = []
    for record, (own_plane, own_system) in zip(records, setups, strict=True):
        series = series_of(record, own_plane, own_system, step, wanted_sky_model)
        if sums:
            series = as_sums(series)
        results.append(series)
    output_series(results, out, file_format, named=bool(sites))


def _write_report(record: "Station", plane: Plane, system: System | None, path: Path) -> None:
    from sunfield.report.site import site_report

    page = site_report(record, plane, system)
    with writing(path):
        path.write_text(page, encoding="utf-8")


@with_read_options(local=True)
@with_plane_options
def daylight(
    source: Source,
    reading: ReadOptions,
    plane: Plane,
    step: Step = None,
    start: Start = None,
    end: End = None,
    min_coverage: MinCoverage = None,
    thresholds: Annotated[str | None, typer.Option(help="Print how often these lux are exceeded: 5000,10000.")] = None,
    hours: Annotated[str, typer.Option(help="For --thresholds, in local standard time.")] = "9-17",
    out: Out = None,
) -> None:
    """Illuminance in the open and on a facade (--tilt 90)."""
    from sunfield.site.daylight import exceedance, mean_illuminance
    from sunfield.site.record import read_records
    from sunfield.site.transposition import with_horizon

    thresholds_lux = []
    if thresholds:
        thresholds_lux = parse_numbers(thresholds, separator=",", example="5000,10000")
    window = parse_numbers(hours, separator="-", example="9-17")
    if len(window) != 2:
        raise SunfieldError(f'"{hours}" is not a span of hours. Write it like 9-17.')
    from_hour, to_hour = window

    reading = replace(reading, shared=bool(plane.horizon))
    (record,) = read_records(source, reading, step, days=(start, end), min_coverage=min_coverage)
    plane = with_horizon(plane, record, reading)
    series = mean_illuminance(record, plane, None if thresholds_lux else step)
    say_notes([series])

    if thresholds_lux:
        write_table(exceedance(series, thresholds_lux, from_hour, to_hour), out, decimals=2)
    else:
        write_table(series.data, out, decimals=2)


@with_read_options(local=True)
@with_plane_options
def spectra(
    source: Source,
    reading: ReadOptions,
    plane: Plane,
    step: Step = None,
    start: Start = None,
    end: End = None,
    min_coverage: MinCoverage = None,
    response: Annotated[
        str, typer.Option(help="c-Si, a-Si, CdTe, CIGS, or a table of wavelength and response.")
    ] = "c-Si",
    bands: Annotated[
        bool, typer.Option("--bands", help="Add the 32 bands to a CSV. NetCDF (.nc) always has them.")
    ] = False,
    out: Out = None,
) -> None:
    """Spectra in 32 bands, and what they are worth to a PV technology."""
    from sunfield.site import spectra as spectral
    from sunfield.site.record import read_records
    from sunfield.site.response_files import named_response
    from sunfield.site.transposition import with_horizon

    reads_other_tables = bool(plane.horizon) or Path(response).is_file()
    reading = replace(reading, shared=reads_other_tables)
    curve = named_response(response, reading.for_other_tables())
    record = read_records(source, reading, step, days=(start, end), min_coverage=min_coverage)[0]
    plane = with_horizon(plane, record, reading)
    dataset = spectral.spectra(record, plane, curve, step)

    say_notes([record])
    gain_percent = dataset.attrs["yield_gain_percent"]
    say(f"Yield gain of {response} over the standard spectrum: {gain_percent:+.1f} %.")

    if out and out.suffix.lower() == ".nc":
        with writing(out):
            dataset.to_netcdf(out)
    else:
        write_table(spectral.as_table(dataset, with_bands=bands), out, decimals=4)


def map_(
    store: Annotated[str, typer.Argument(help="A folder or s3:// prefix.")],
    out: Annotated[Path, typer.Option(dir_okay=False, help="Ending in .png or .tif.")] = Path("map.png"),
    variable: Annotated[str, typer.Option(help="ghi, dni, dhi, ghi_clear or dni_clear.")] = "ghi",
    start: Start = None,
    end: End = None,
    min_coverage: MinCoverage = None,
    sums: Annotated[bool, typer.Option("--sums", help="Map the period's kWh/m2, not its mean.")] = False,
) -> None:
    """A map of the mean irradiance, as PNG or GeoTIFF."""
    from sunfield.report.maps import mean_field, write_geotiff, write_png

    writers = {".png": write_png, ".tif": write_geotiff, ".tiff": write_geotiff}
    write = writers.get(out.suffix.lower())
    if write is None:
        raise SunfieldError(f"{out} does not say what to write. End it in .png or .tif.")

    field = mean_field(store, variable.lower(), start, end, sums, min_coverage)
    unknown_cells = int(field.isnull().sum())
    say(f"{field.attrs['title']}; {unknown_cells:,} cells have too little coverage.")
    with writing(out):
        write(field, out)
