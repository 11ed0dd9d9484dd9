"""`sunfield init`."""

from pathlib import Path
from typing import Annotated

import typer

from flows.cli.options import Latitude, Longitude, say
from sunfield.errors import SunfieldError


def init(
    path: Annotated[Path, typer.Argument(help="The file to write.")] = Path("sunfield.toml"),
    lat: Latitude = None,
    lon: Longitude = None,
    box: Annotated[
        tuple[float, float, float, float] | None,
        typer.Option(metavar="WEST SOUTH EAST NORTH", help="A region, in place of --lat and --lon."),
    ] = None,
    store: Annotated[str, typer.Option(metavar="URL", help="A folder or s3:// prefix for the products.")] = "store",
    every_scan: Annotated[
        bool,
        typer.Option(
            "--every-scan", help="For nowcasts: a slot for each scan, and a wider box round a site. It downloads more."
        ),
    ] = False,
) -> None:
    """Write a commented configuration, for the satellite that sees a place or else for files of your own."""
    from schemas.template import configuration_for_box, configuration_for_files, configuration_for_site

    has_half_a_position = (lat is None) != (lon is None)
    has_box_and_position = box and lat is not None
    if has_half_a_position or has_box_and_position:
        raise SunfieldError("Give --lat and --lon together, or --box alone.")
    if every_scan and not box and lat is None:
        raise SunfieldError("--every-scan needs --lat and --lon, or --box. For files of your own, set slot_minutes.")

    if box:
        text, advice = configuration_for_box(*box, store, every_scan)
    elif lat is not None and lon is not None:
        text, advice = configuration_for_site(lat, lon, store, every_scan)
    else:
        text, advice = configuration_for_files(store)

    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise SunfieldError(f"{path} exists, and was left as it is. Name another file.") from None
    except OSError as error:
        raise SunfieldError(f"Cannot write {path}: {error.strerror}. Name a file in an existing folder.") from None
    say(f"Wrote {path}. {advice}\nNext: sunfield check {path}, and then sunfield run {path}")
