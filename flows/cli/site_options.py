"""What the commands for a site share."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from flows.cli.option_groups import Command, with_option_group
from flows.cli.options import day_option, say, write_table, writing
from sunfield.errors import SunfieldError
from sunfield.site.plane import Plane
from sunfield.site.system import System

if TYPE_CHECKING:
    from sunfield.stations.station import Station

Source = Annotated[str, typer.Argument(help="A store (folder or s3://), or a station's file.")]
Step = Annotated[
    str | None, typer.Option(help="hour, day, month, year, or a length such as 30min. Default: the source's.")
]
Start = Annotated[date | None, day_option("The first day.")]
End = Annotated[date | None, day_option("The last day, included.")]
MinCoverage = Annotated[
    float | None,
    typer.Option(help="The share of a period's light that must be known, up to 1. Default: the store's, or 0.8."),
]
Format = Annotated[
    Literal["csv", "parquet", "netcdf", "sam", "epw"] | None,
    typer.Option("--format", case_sensitive=False, help="Default: by the ending of --out."),
]
Weather = Annotated[
    Path | None,
    typer.Option(help="A table of time, temp_air and perhaps humidity and wind; or nasa-power, to fetch them."),
]

_PLANE_OPTIONS = {
    "tilt": Annotated[float, typer.Option(help="Degrees from the horizontal.")],
    "azimuth": Annotated[float | None, typer.Option(help="Degrees from north; 180 is south. Default: to the equator.")],
    "tracking": Annotated[bool, typer.Option("--tracking", help="One axis, which --tilt and --azimuth describe.")],
    "max_angle": Annotated[float, typer.Option(help="Degrees that a tracker can turn to either side.")],
    "ground_cover": Annotated[float, typer.Option(help="The width of a tracker's rows over their pitch.")],
    "backtrack": Annotated[bool, typer.Option(help="Turn back, so that a tracker's rows do not shade each other.")],
    "model": Annotated[
        Literal["perez", "klucher", "isotropic"], typer.Option(case_sensitive=False, help="Of the sky.")
    ],
    "albedo": Annotated[float | None, typer.Option(help="Of the ground. Default: the source's column, or 0.2.")],
    "horizon": Annotated[
        Path | None,
        typer.Option(help="A table of the skyline, or of obstacles' corners; or pvgis, to fetch the terrain's."),
    ],
    "height_m": Annotated[float, typer.Option(help="Of the plane, on the scale of the obstacles' heights.")],
}
_SYSTEM_OPTIONS = {
    "kwp": Annotated[float | None, typer.Option(help="Add the pv_power in W of a system of this size.")],
    "losses": Annotated[float | None, typer.Option(help=f"Percent, before the inverter. Default: {System.losses}.")],
    "mounting": Annotated[
        Literal["open", "roof"] | None,
        typer.Option(case_sensitive=False, help="Close to a roof is hotter. Default: open."),
    ],
    "inverter_kw": Annotated[float | None, typer.Option(help="The inverter's limit. Default: it never clips.")],
}


def with_system_options(command: Command) -> Command:
    """Replace a command's parameter `system` by its options. It is None without --kwp."""
    return with_option_group(command, "system", _SYSTEM_OPTIONS, build=_system_of)


def _system_of(**options: Any) -> System | None:
    given = {key: value for key, value in options.items() if value is not None}
    if not given:
        return None
    if "kwp" not in given:
        first_key = next(iter(given))
        flag = "--" + first_key.replace("_", "-")
        raise SunfieldError(f"{flag} describes a PV system. Give its --kwp too.")
    return System(**given)


def with_plane_options(command: Command) -> Command:
    """Replace a command's parameter `plane` by its options."""
    return with_option_group(command, "plane", _PLANE_OPTIONS, build=Plane, defaults=vars(Plane()))


def say_notes(stations: Sequence["Station"]) -> None:
    """Print the stations' notes in order. One that several stations share is printed once."""
    said = set()
    for station in stations:
        for note in station.notes:
            if note not in said:
                say(note)
                said.add(note)


def output_series(stations: Sequence["Station"], out: Path | None, file_format: str, named: bool = False) -> None:
    """Write series to `out` in that format, or else to standard output as CSV. With `named`, each names its site."""
    from sunfield.site.formats import as_one_table, write_series

    say_notes(stations)
    if out is None:
        write_table(as_one_table(stations, named), out=None, decimals=3)
        return

    with writing(out):
        warnings = write_series(stations, named, out, file_format)
        for warning in warnings:
            say(warning)


def parse_numbers(text: str, separator: str, example: str) -> list[float]:
    """Read a list of numbers. `example` is shown to a user who wrote something else."""
    try:
        return [float(part) for part in text.split(separator)]
    except ValueError:
        raise SunfieldError(f'"{text}" is not understood. Write it like {example}.') from None
