"""Arguments that several commands share, and where their output goes."""

import contextlib
import sys
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sunfield.errors import SunfieldError

if TYPE_CHECKING:
    import pandas as pd

    from schemas.config import Config
    from tasks.domain import Domain


def _parse_day(text: str) -> date:
    from schemas.sections import parse_day

    try:
        return parse_day(text)
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None


def day_option(explanation: str) -> Any:
    """Return an option that takes a day, with `explanation` as its help."""
    return typer.Option(parser=_parse_day, metavar="YYYY-MM-DD", help=explanation)


def _in_existing_folder(path: Path | None) -> Path | None:
    if path is not None and not path.absolute().parent.is_dir():
        raise typer.BadParameter(f"the folder {path.parent} does not exist; create it first")
    return path


ConfigFile = Annotated[Path, typer.Argument(metavar="CONFIG", help="The domain's TOML file.")]
Store = Annotated[
    str | None, typer.Option(metavar="URL", help="A folder or s3:// prefix, in place of the configured one.")
]
Latitude = Annotated[float | None, typer.Option("--lat", min=-90, max=90, help="Degrees north.")]
Longitude = Annotated[float | None, typer.Option("--lon", min=-180, max=360, help="Degrees east; west is negative.")]
Force = Annotated[bool, typer.Option("--force", help="Read the images and compute again, even if nothing changed.")]
AllowLessCoverage = Annotated[
    bool, typer.Option("--allow-less-coverage", help="Let a day be replaced by one that covers less. Values are lost.")
]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Print which days would be done and why, and write nothing.")]
Out = Annotated[
    Path | None,
    typer.Option(dir_okay=False, callback=_in_existing_folder, help="Write the table here, not to standard output."),
]


def open_domain(config: Path, store: str | None) -> "Domain":
    """Open the configured domain.

    This finds the user's mistakes before Prefect takes its seconds to start, and before it records any parameter.
    """
    from schemas.loading import load_config
    from tasks.domain import Domain

    return Domain(load_config(config, store))


def store_parameter(given: str | None, settings: "Config") -> str | None:
    """Return a flow's `store` parameter: --store as the configuration resolved it, if it was given."""
    if given:
        return settings.store
    return given


def say(message: str) -> None:
    """Print a message to standard error, which keeps standard output free for tables."""
    print(message, file=sys.stderr, flush=True)


def write_table(table: "pd.DataFrame", out: Path | None, decimals: int = 8) -> None:
    """Write a table as CSV, to `out` or else to standard output."""
    from sunfield.tables.export import csv_pieces, write_csv

    if out is None:
        sys.stdout.writelines(csv_pieces(table, decimals))
        sys.stdout.flush()
        return

    try:
        write_csv(table, out, decimals)
    except OSError as error:
        raise SunfieldError(f"Cannot write {out}: {error.strerror}. Choose another --out.") from None


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Tell the user that the block wrote `path`, or why it could not."""
    try:
        yield
    except OSError as error:
        raise SunfieldError(f"Cannot write {path}: {error.strerror or error}. Choose another place.") from None
    say(f"Wrote {path}.")
